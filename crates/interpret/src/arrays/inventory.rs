//! Ticks off every object of a file of arrays: it is in a column, it is kept as an attribute, or it is left out.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use arrow_schema::{DataType, TimeUnit};
use lpod_codec::Traits;
use lpod_core::schema::StoredType;
use lpod_core::{Error, Result};
use lpod_formats::arrays::catalogue::{Attributes, Catalogue, Object, Substance, Values, Variable};
use lpod_formats::arrays::packing::{invalid, is_marked_unsigned, read_ids};
use lpod_formats::sheets::sheet::{SAMPLES, Sheet, TRACKS};
use lpod_formats::{InputColumn, Inventory, Opening, datatype_of};
use serde_json::{Map, Value, json};

use super::archived::ArrayColumn;
use super::rowless::{self, Occupied};

/// Arrays that go with no track are kept as attributes, up to so many values in all.
const MOST_OTHER_VALUES: usize = 1 << 16;

/// What libraries note of any object for themselves, and what they note of a dimension.
const BOOKKEEPING: [&str; 6] = [
    "DIMENSION_LIST",
    "REFERENCE_LIST",
    "_ARRAY_DIMENSIONS",
    "_NCProperties",
    "_Netcdf4Coordinates",
    "_Netcdf4Dimid",
];
const OF_DIMENSIONS: [&str; 2] = ["CLASS", "NAME"];

fn is_bookkeeping(name: &str, attributes: &Attributes) -> bool {
    BOOKKEEPING.contains(&name)
        || (OF_DIMENSIONS.contains(&name) && attributes.text("CLASS") == Some("DIMENSION_SCALE"))
}

fn as_json(attributes: &Attributes) -> Map<String, Value> {
    let plain = attributes
        .plain
        .iter()
        .map(|(name, values)| (name.clone(), values.to_json(StoredType::Other)));
    let all = plain.chain(attributes.others.clone());
    all.filter(|(name, _)| !is_bookkeeping(name, attributes))
        .collect()
}

fn datatype(variable: &Variable) -> DataType {
    let ticks = [
        ("s", TimeUnit::Second),
        ("ms", TimeUnit::Millisecond),
        ("us", TimeUnit::Microsecond),
        ("ns", TimeUnit::Nanosecond),
    ];
    let tick = ticks
        .into_iter()
        .find(|(name, _)| variable.unit().strip_suffix(" since 1970-01-01") == Some(name));
    let stored = match (variable.stored_type, tick) {
        (StoredType::Temporal, Some((_, tick))) => return DataType::Timestamp(tick, None),
        (StoredType::Signed(bits), _) if is_marked_unsigned(variable) => StoredType::Unsigned(bits),
        (other, _) => other,
    };
    datatype_of(stored).unwrap_or(DataType::Float64)
}

fn packing(variable: &Variable) -> Option<[f64; 2]> {
    let [scale, offset] = ["scale_factor", "add_offset"]
        .map(|name| variable.attributes.numbers(name).first().copied());
    Some([scale.unwrap_or(1.0), offset.unwrap_or(0.0)]).filter(|&own @ [scale, offset]| {
        own != [1.0, 0.0] && scale.is_normal() && offset.is_finite()
    })
}

fn input_column(found: &ArrayColumn, sheet: &Sheet) -> InputColumn {
    let column = &found.column;
    let variable = &column.variable;
    InputColumn {
        name: found.name.clone(),
        role: found.role(sheet),
        motion: found.motion,
        // Values that were scaled to a range are read in their own units, which that type may not hold.
        datatype: Some(if column.range.is_some() {
            DataType::Float64
        } else {
            datatype(variable)
        }),
        unit: Some(variable.unit())
            .filter(|unit| !unit.is_empty())
            .map(String::from),
        packing: packing(variable),
        is_per_row: [TRACKS, SAMPLES]
            .iter()
            .all(|&along| column.axes[along].is_some() || sheet.extent[along] == 1),
        traits: Traits {
            invalid: invalid(variable),
            ..Traits::default()
        },
        decoder_bytes: 0,
    }
}

struct Checklist<'a> {
    opening: &'a Opening<'a>,
    inventory: Inventory,
    /// The paths of the objects whose values have been dealt with.
    ticked: HashSet<&'a str>,
    /// The values that attributes may still take.
    room: usize,
}

/// `variables` are all of the catalogue as the file has them, and `columns` are those of each sheet.
pub fn take<'a>(
    opening: &'a Opening<'a>,
    catalogue: &'a Catalogue,
    variables: &'a [Rc<Variable>],
    sheets: &[Sheet],
    columns: &'a [Vec<ArrayColumn>],
) -> Result<Inventory> {
    let mut list = Checklist {
        opening,
        inventory: Inventory::default(),
        ticked: HashSet::new(),
        room: MOST_OTHER_VALUES,
    };
    for (sheet, own) in sheets.iter().zip(columns) {
        list.add_columns(sheet, own)?;
    }
    for variable in variables {
        if list.ticked.insert(&variable.origin) {
            list.keep_whole(variable)?;
        }
    }
    let objects = catalogue
        .objects
        .as_ref()
        .expect("an inventory was asked for");
    for (path, object) in objects {
        list.tick_off(path, object, objects);
    }
    for (path, problem) in &catalogue.unreadable {
        let cause = problem.split(". ").next().unwrap_or_default();
        list.inventory.leave_out(path, cause);
    }
    let lengths: Map<String, Value> = variables
        .iter()
        .flat_map(|variable| {
            (0..variable.shape.len()).filter_map(|axis| {
                Some((
                    variable.dimension(axis)?.into(),
                    variable.shape[axis].into(),
                ))
            })
        })
        .collect();
    if !lengths.is_empty() {
        list.inventory
            .attributes
            .keep("lpod:dimensions".into(), lengths.into());
    }
    Ok(list.inventory)
}

impl<'a> Checklist<'a> {
    fn add_columns(&mut self, sheet: &Sheet, columns: &'a [ArrayColumn]) -> Result<()> {
        let mut components: HashMap<&str, usize> = HashMap::new();
        let mut whole = Vec::new();
        for found in columns {
            let column = input_column(found, sheet);
            if !self.inventory.columns.contains(&column) {
                self.inventory.columns.push(column);
            }
            let variable = &*found.column.variable;
            self.add_attributes(&found.name, variable);
            let count = components.entry(&variable.origin).or_default();
            *count += 1;
            if *count
                == found
                    .column
                    .component
                    .map_or(1, |(axis, _)| variable.shape[axis])
            {
                self.ticked.insert(&variable.origin);
                whole.push(found);
            }
            if variable.stored_type == StoredType::Text {
                self.inventory.text_bytes += variable.len().saturating_mul(variable.value_bytes);
            }
        }
        let lists = whole.iter().filter(|found| found.is_list);
        let longest_list = lists
            .map(|found| found.column.variable.len())
            .max()
            .unwrap_or(0);
        let is_shared_by_rows =
            |found: &&ArrayColumn| found.column.axes.contains(&None) && found.motion.is_none();
        let occupied = whole
            .iter()
            .any(is_shared_by_rows)
            .then(|| rowless::occupied(self.opening, sheet, longest_list))
            .transpose()?;
        whole
            .into_iter()
            .try_for_each(|found| self.keep_rowless(found, sheet, occupied.as_ref()))
    }

    /// Each member of a collection may say something of its own.
    fn add_attributes(&mut self, column: &str, variable: &Variable) {
        let mut own = as_json(&variable.attributes);
        if let Some(fill) = variable.fill.filter(|&fill| {
            fill != 0.0 && fill.is_finite() && variable.stored_type != StoredType::Temporal
        }) && !own.contains_key("_FillValue")
        {
            own.entry("fill_value").or_insert(fill.into());
        }
        match self.inventory.attributes.columns.get(column) {
            None => self.inventory.set_attributes(column, own),
            Some(usual) if *usual == own || own.is_empty() => {}
            Some(_) => drop(
                self.inventory
                    .attributes
                    .file
                    .insert(variable.origin.clone(), json!({ "attributes": own })),
            ),
        }
    }

    /// Keeps what the array of a column holds for tracks or times that have no rows.
    fn keep_rowless(
        &mut self,
        found: &ArrayColumn,
        sheet: &Sheet,
        occupied: Option<&Occupied>,
    ) -> Result<()> {
        let variable = &found.column.variable;
        let is_table = sheet.values[0].axes[TRACKS].is_none();
        let (axis, runs) = match (found.column.axes, occupied) {
            (_, Some(occupied)) if found.is_list => {
                let axis = variable
                    .shape
                    .iter()
                    .position(|&size| size == variable.len())
                    .unwrap_or(0);
                (axis, rowless::vacant(&occupied.in_lists, variable.len()))
            }
            // A writer may have left room to spare.
            ([_, Some(axis)], _) if is_table => (
                axis,
                std::iter::once(sheet.extent[SAMPLES]..variable.shape[axis]).collect(),
            ),
            ([Some(axis), None], Some(occupied)) => (
                axis,
                rowless::vacant(&occupied.along[TRACKS], variable.shape[axis]),
            ),
            ([None, Some(axis)], Some(occupied)) => (
                axis,
                rowless::vacant(&occupied.along[SAMPLES], variable.shape[axis]),
            ),
            _ => return Ok(()),
        };
        let pieces = |run: Range<usize>| {
            run.clone()
                .step_by(MOST_OTHER_VALUES)
                .map(move |start| start..run.end.min(start + MOST_OTHER_VALUES))
        };
        let mut kept = Vec::new();
        for piece in runs
            .into_iter()
            .filter(|_| !variable.shape.is_empty())
            .flat_map(pieces)
        {
            let mut slab = variable.all();
            slab[axis] = piece.clone();
            let cells = read_ids(self.opening.file, variable, &slab)?;
            let is_value = |cell: &lpod_core::Id| {
                cell.to_string()
                    .parse()
                    .ok()
                    .is_none_or(lpod_formats::is_present)
            };
            if !cells.iter().flatten().any(is_value) {
                continue;
            }
            let Some(left) = self.room.checked_sub(cells.len()) else {
                self.inventory.leave_out(
                    &variable.origin,
                    "has too many values for tracks without rows. Those are left out",
                );
                return Ok(());
            };
            self.room = left;
            kept.push(json!({ "from": piece.start, "values": (variable.read)(&slab)?.to_json(variable.stored_type) }));
        }
        if !kept.is_empty() {
            self.inventory
                .attributes
                .keep(variable.origin.clone(), json!({ "without_rows": kept }));
        }
        Ok(())
    }

    /// Keeps an array that is no column as an attribute.
    fn keep_whole(&mut self, variable: &Variable) -> Result<()> {
        let Some(left) = self.room.checked_sub(variable.len()) else {
            let reason = format!(
                "has the shape {:?}, and does not go with the tracks",
                variable.shape_as_seen()
            );
            self.inventory.leave_out(&variable.origin, reason);
            return Ok(());
        };
        let read = if variable.is_empty() {
            Ok(Values::Floats(Vec::new()))
        } else {
            (variable.read)(&variable.all())
        };
        let values = match read {
            Ok(Values::Texts(letters))
                if variable.value_bytes == 1 && variable.shape.len() == 1 =>
            {
                let spelled: String = letters
                    .iter()
                    .map(|letter| if letter.is_empty() { "\0" } else { letter })
                    .collect();
                spelled.trim_end_matches('\0').into()
            }
            Ok(values) => values.to_json(variable.stored_type),
            Err(Error::Unreadable { .. }) => {
                self.inventory.leave_out(&variable.origin, "cannot be read");
                return Ok(());
            }
            Err(other) => return Err(other),
        };
        self.room = left;
        let mut kept = json!({ "shape": variable.shape, "type": datatype(variable).to_string(), "values": values, "attributes": as_json(&variable.attributes) });
        if variable.dimensions.iter().any(|name| !name.is_empty()) {
            kept["dimensions"] = json!(variable.dimensions);
        }
        self.inventory
            .attributes
            .keep(variable.origin.clone(), kept);
        Ok(())
    }

    /// The attributes of a variable have been kept with it. Those of any other object are kept here.
    fn tick_off(
        &mut self,
        path: &str,
        Object {
            substance,
            attributes,
        }: &Object,
        all: &BTreeMap<String, Object>,
    ) {
        let kept = as_json(attributes);
        match substance {
            Substance::Bookkeeping => return,
            Substance::Values if self.ticked.contains(path) => {}
            Substance::Values => {
                return self
                    .inventory
                    .leave_out(path, "is of a kind that an archive does not hold");
            }
            Substance::Link(target) => self
                .inventory
                .attributes
                .keep(path.into(), json!({ "link": target })),
            Substance::Nothing => {
                let below = format!("{path}/");
                let has_members = all
                    .range(below.clone()..)
                    .next()
                    .is_some_and(|(next, _)| next.starts_with(&below));
                if kept.is_empty() && !has_members && !path.is_empty() {
                    self.inventory.attributes.keep(path.into(), json!({}));
                }
                for (name, value) in kept.clone() {
                    self.inventory.attributes.keep(
                        if path.is_empty() {
                            name
                        } else {
                            format!("{below}{name}")
                        },
                        value,
                    );
                }
            }
        }
        for name in attributes
            .names
            .iter()
            .filter(|&name| !kept.contains_key(name) && !is_bookkeeping(name, attributes))
        {
            let holder = if path.is_empty() { "/" } else { path };
            self.inventory.leave_out(
                format!("{holder}@{name}"),
                "is an attribute of a type that an archive does not hold",
            );
        }
    }
}
