//! All that a file of arrays holds, for an archive: the arrays that go with the tracks as columns, and small ones as attributes.

use std::rc::Rc;
use std::sync::Arc;

use arrow_schema::{DataType, TimeUnit};
use lpod_codec::ColumnRole;
use lpod_core::Result;
use lpod_core::schema::{Field, Role, StoredType};
use lpod_storage::InputFile;
use serde_json::{Map, Value};

use super::ragged;
use super::scope::Scope;
use crate::arrays::catalogue::{Attributes, Catalogue, Values, Variable, split_path};
use crate::arrays::packing::is_marked_unsigned;
use crate::description::Description;
use crate::format::FileProbe;
use crate::inventory::{InputColumn, Inventory, datatype_of, distinct_names};
use crate::sheets::sheet::{Column, Extra, SAMPLES, Sheet, TRACKS};

/// An array with more components is no vector that a particle carries.
const MOST_COMPONENTS: usize = 256;

/// Arrays that go with no track are kept as attributes, up to so many values in all.
const MOST_OTHER_VALUES: usize = 1 << 16;

/// What libraries note for themselves.
const BOOKKEEPING: [&str; 8] = [
    "CLASS",
    "DIMENSION_LIST",
    "NAME",
    "REFERENCE_LIST",
    "_ARRAY_DIMENSIONS",
    "_NCProperties",
    "_Netcdf4Coordinates",
    "_Netcdf4Dimid",
];

/// JSON has no NaN and no infinity, so those are text.
fn json_of(values: &Values) -> Value {
    let mut all: Vec<Value> = match values {
        Values::Floats(values) => values
            .iter()
            .map(|&value| {
                if value.is_finite() {
                    value.into()
                } else {
                    value.to_string().into()
                }
            })
            .collect(),
        Values::Integers(values) => values.iter().copied().map(Value::from).collect(),
        Values::Texts(texts) => texts.iter().cloned().map(Value::from).collect(),
    };
    if all.len() == 1 {
        all.remove(0)
    } else {
        all.into()
    }
}

fn attributes_of(attributes: &Attributes) -> Map<String, Value> {
    let own = attributes
        .0
        .iter()
        .filter(|(name, _)| !BOOKKEEPING.contains(&name.as_str()));
    own.map(|(name, values)| (name.clone(), json_of(values)))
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

fn can_be_read(variable: &Variable) -> bool {
    variable.len() > 0 && (variable.read)(&vec![0..1; variable.shape.len()]).is_ok()
}

/// One column that an array gives.
struct Found {
    /// Its axes are laid along the sheet's, unless it is a list with a value for each track of a ragged table.
    column: Column,
    is_list: bool,
    motion: Option<usize>,
}

type Fit<'a> = &'a dyn Fn(&Column) -> Option<Column>;

/// The array whole, or else each of its components. None if it does not go with the tracks.
fn columns_of(variable: &Rc<Variable>, sheet: &Sheet, fit: Fit<'_>) -> Vec<Found> {
    let is_own = |column: &&Column| Rc::ptr_eq(&column.variable, variable);
    let found = |column: Column| {
        let motion = sheet
            .values
            .iter()
            .position(|own| is_own(&own) && own.component == column.component);
        Found {
            column: motion.map_or(column, |at| sheet.values[at].clone()),
            is_list: false,
            motion,
        }
    };
    let along = |axis: Option<usize>| -> Option<Vec<Found>> {
        let count = Some(axis.map_or(1, |axis| variable.shape[axis]))
            .filter(|&count| count <= MOST_COMPONENTS)?;
        (0..count)
            .map(|at| fit(&Column::new(variable, axis.map(|axis| (axis, at)))).map(found))
            .collect()
    };
    if let Some(motion) = sheet.values.iter().find(is_own) {
        let of_motion = || {
            sheet
                .values
                .iter()
                .filter(is_own)
                .cloned()
                .map(found)
                .collect()
        };
        return along(motion.component.map(|(axis, _)| axis)).unwrap_or_else(of_motion);
    }
    if !can_be_read(variable) {
        return Vec::new();
    }
    let as_list = || {
        ragged::has_one_for_each_track(variable, sheet).then(|| {
            vec![Found {
                column: Column::new(variable, None),
                is_list: true,
                motion: None,
            }]
        })
    };
    // A vector's components are not told from samples by their number alone, so a plain list has none.
    let by_components = || {
        variable
            .axes_as_seen()
            .into_iter()
            .rev()
            .filter(|_| variable.shape.len() > 1)
            .find_map(|axis| along(Some(axis)))
    };
    along(None)
        .or_else(as_list)
        .or_else(by_components)
        .unwrap_or_default()
}

/// Lists the arrays of a scope that go with its sheet, and adds those to the sheet that the archive asks for.
/// `keys` are the arrays of the ids and of the times.
pub fn take(
    probe: &FileProbe<'_>,
    scope: &Scope,
    (keys, fit): ([Option<&Rc<Variable>>; 2], Fit<'_>),
    sheet: &mut Sheet,
    description: &mut Description,
) -> Result<()> {
    let variables = scope.main.iter().chain(
        scope
            .variables
            .iter()
            .filter(|variable| !scope.is_main(variable)),
    );
    let found: Vec<Found> = variables
        .flat_map(|variable| columns_of(variable, sheet, fit))
        .collect();
    let name_of = |Found { column, .. }: &Found| {
        // The name of a collection's member is that of its track.
        let own = if scope.is_member && scope.is_main(&column.variable) {
            ""
        } else {
            column.variable.name()
        };
        let own = if own.is_empty() { "values" } else { own };
        column
            .component
            .map_or(own.into(), |(_, at)| format!("{own}_{at}"))
    };
    let names = distinct_names(
        found
            .iter()
            .map(name_of)
            .collect::<Vec<_>>()
            .iter()
            .map(String::as_str),
    );
    let mut inventory = Inventory::default();
    for (Found { column, motion, .. }, name) in found.iter().zip(&names) {
        let variable = &column.variable;
        let is_key = |key: usize, used: Option<&Column>| match used {
            Some(used) => {
                Rc::ptr_eq(&used.variable, variable) && used.component == column.component
            }
            None => {
                keys[key].is_some_and(|own| Rc::ptr_eq(own, variable)) && column.axes == [None; 2]
            }
        };
        let role = match motion {
            Some(_) => ColumnRole::Motion,
            None if is_key(0, sheet.ids.column()) && sheet.listed_ids.is_none() => ColumnRole::Id,
            None if is_key(1, sheet.times.column()) => ColumnRole::Time,
            None => ColumnRole::Other,
        };
        inventory.columns.push(InputColumn {
            name: name.clone(),
            role,
            motion: *motion,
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
        });
        inventory.set_attributes(name, attributes_of(&variable.attributes));
        inventory.held.insert(variable.path.clone());
    }
    description.inventory = Some(inventory.into());

    let schema = Arc::make_mut(&mut description.schema);
    let mut wanted = Vec::new();
    for asked in &probe.options.extra {
        let Some(Found {
            column, is_list, ..
        }) = names
            .iter()
            .position(|name| *name == asked.name)
            .map(|at| &found[at])
        else {
            continue;
        };
        let stored_type = match column.variable.stored_type {
            // It is asked for unpacked, so its numbers are no integers.
            _ if asked.role == Role::Carried => StoredType::Float(64),
            own => own,
        };
        let field = Field {
            name: asked.name.clone(),
            role: asked.role,
            stored_type,
            unit: None,
            ..schema.id.clone()
        };
        let extra = if *is_list {
            ragged::for_each_track(probe, &column.variable, &field, sheet)?
        } else {
            Some(Extra::of_column(field, column.clone()))
        };
        wanted.extend(extra);
    }
    // The second column of an id stays the last.
    schema
        .extra
        .splice(..0, wanted.iter().map(|extra| extra.field.clone()));
    sheet.extra.splice(..0, wanted);
    Ok(())
}

/// The members of a collection have the columns of the one that was looked at. `paths` are those of all their arrays.
pub fn hold_namesakes(inventory: &mut Inventory, paths: Vec<String>) {
    let is_one_array_each = inventory
        .columns
        .iter()
        .all(|column| column.name.starts_with("values"));
    let names: Vec<String> = inventory
        .held
        .iter()
        .map(|path| split_path(path).1.into())
        .collect();
    let is_held =
        |path: &String| is_one_array_each || names.iter().any(|name| name == split_path(path).1);
    inventory.held.extend(paths.into_iter().filter(is_held));
}

/// Adds the attributes of the groups and the small arrays that are no columns, and notes what is left.
pub fn add_the_rest(file: &InputFile, catalogue: &Catalogue, inventory: &mut Inventory) {
    let mut room = MOST_OTHER_VALUES;
    for (path, attributes) in &catalogue.groups {
        let own = attributes_of(attributes).into_iter();
        inventory.attributes.file.extend(own.map(|(name, value)| {
            (
                if path.is_empty() {
                    name
                } else {
                    format!("{path}/{name}")
                },
                value,
            )
        }));
    }
    for variable in catalogue
        .variables
        .iter()
        .filter(|variable| variable.len() > 0)
    {
        let path = &variable.path;
        let attributes = attributes_of(&variable.attributes);
        if inventory.held.contains(path) {
            // Each member of a collection may say something of its own.
            if !attributes.is_empty()
                && !inventory
                    .attributes
                    .columns
                    .values()
                    .any(|known| *known == attributes)
            {
                inventory.attributes.file.insert(
                    path.clone(),
                    serde_json::json!({ "attributes": attributes }),
                );
            }
            continue;
        }
        match (variable.len() <= room).then(|| (variable.read)(&variable.all())) {
            Some(Ok(values)) => {
                room -= variable.len();
                let kept = serde_json::json!({ "shape": variable.shape, "type": datatype(variable).to_string(), "values": json_of(&values), "attributes": attributes });
                inventory.attributes.file.insert(path.clone(), kept);
            }
            Some(Err(_)) => inventory
                .left_out
                .push(format!("{path} of {}, which cannot be read", file.name)),
            None => inventory.left_out.push(format!(
                "{path} of {}, whose shape {:?} does not go with the tracks",
                file.name,
                variable.shape_as_seen()
            )),
        }
    }
    inventory.left_out.extend(
        catalogue
            .unreadable
            .keys()
            .map(|path| format!("{path} of {}, which cannot be read", file.name)),
    );
}
