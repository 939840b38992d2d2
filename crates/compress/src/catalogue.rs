//! The columns of all input files together, and the extra columns by which rows bring their values.
//!
//! Rows hold only f64. So a column of 64-bit integers comes in two *lanes*, its value and its remainder, and a text as its code.

use std::collections::{BTreeMap, BTreeSet};

use arrow_schema::DataType;
use lpod_codec::{Attributes, ColumnRole, MOST_STREAMS};
use lpod_core::schema::Role;
use lpod_core::{Cancel, Error, Result};
use lpod_formats::{
    Description, ExtraColumn, InputColumn, InputFile, InputOptions, Inventory, is_held_as_integers,
    plain, value_type,
};

use lpod_pipeline::Budget;
use lpod_pipeline::Config;

/// One lane of a chunk of rows, in each of the places that hold such a chunk.
const LANE_BYTES: usize = 256 << 10;

/// How the values of a column come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrival {
    /// As the position or the velocity at this place.
    Motion(usize),
    /// As the file stores them.
    Floats,
    /// As the numbers that they stand for, since the files pack them differently.
    Unpacked,
    /// Whole numbers that f64 holds.
    Integers,
    /// Whole numbers with their remainders.
    WideIntegers,
    /// As numbers with remainders, or as texts. Only all its values tell its type.
    Untyped,
    /// As the codes of texts.
    Texts,
}

impl Arrival {
    fn of(column: &InputColumn) -> Self {
        match (column.motion, column.datatype.as_ref().map(value_type)) {
            (Some(place), _) => Self::Motion(place),
            (_, None) => Self::Untyped,
            (_, Some(own)) if own.is_floating() => Self::Floats,
            (_, Some(own)) if is_held_as_integers(own) && own.primitive_width() == Some(8) => {
                Self::WideIntegers
            }
            (_, Some(own)) if is_held_as_integers(own) => Self::Integers,
            _ => Self::Texts,
        }
    }

    fn lanes(self) -> &'static [Role] {
        match self {
            Self::Motion(_) => &[],
            Self::Floats | Self::Integers => &[Role::Archived],
            Self::Unpacked => &[Role::Carried],
            Self::WideIntegers | Self::Untyped => &[Role::Archived, Role::Remainder],
            Self::Texts => &[Role::Spelling],
        }
    }
}

/// One column of the input.
#[derive(Clone, Debug)]
pub struct Entry {
    pub column: InputColumn,
    pub arrival: Arrival,
    /// Its first lane among the extra columns.
    pub lane: usize,
    /// No file declares its type, so it can be read as it is spelled.
    pub is_spelled: bool,
}

impl Entry {
    /// Takes in the column of another file. Gives the reason if one column cannot hold both.
    fn merge(&mut self, other: &InputColumn) -> Result<(), &'static str> {
        let own = &mut self.column;
        self.is_spelled &= other.datatype.is_none();
        own.is_per_row |= other.is_per_row;
        own.traits.merge(&other.traits);
        own.decoder_bytes = own.decoder_bytes.max(other.decoder_bytes);
        if own.role != other.role && own.motion.or(other.motion).is_some() {
            return Err("is a position or a velocity in only some files");
        }
        if own.motion.is_none()
            && own.unit.is_some()
            && other.unit.is_some()
            && own.unit != other.unit
        {
            return Err("has different units in different files");
        }
        own.unit = own.unit.take().or(other.unit.clone());
        let types =
            [&own.datatype, &other.datatype].map(|datatype| datatype.as_ref().map(value_type));
        let are_all =
            |is_so: fn(&DataType) -> bool| types.iter().all(|datatype| datatype.is_none_or(is_so));
        if own.packing != other.packing || self.arrival == Arrival::Unpacked {
            own.packing = None;
            own.datatype = Some(DataType::Float64);
            self.arrival = own.motion.map_or(Arrival::Unpacked, Arrival::Motion);
            return Ok(());
        }
        own.datatype = match types {
            // Each file has its own dictionary, and together they may have more entries than its keys can count.
            [Some(values), Some(more)]
                if values == more && matches!(own.datatype, Some(DataType::Dictionary(..))) =>
            {
                Some(DataType::Dictionary(
                    DataType::Int32.into(),
                    values.clone().into(),
                ))
            }
            [first, second] if first == second => own.datatype.clone(),
            [Some(DataType::Null), _] => other.datatype.clone(),
            [_, Some(DataType::Null)] => own.datatype.clone(),
            _ if own.motion.is_some() => Some(DataType::Float64),
            _ if are_all(|datatype| datatype.is_integer() || datatype.is_floating()) => None,
            _ if are_all(DataType::is_string) => Some(DataType::Utf8),
            _ => return Err("has different types in different files"),
        };
        self.arrival = Arrival::of(own);
        Ok(())
    }

    /// From now on it is read as text.
    pub fn spell(&mut self) {
        self.column.datatype = Some(DataType::Utf8);
        self.arrival = Arrival::Texts;
    }
}

/// All that the input holds.
#[derive(Clone, Default)]
pub struct Catalogue {
    pub entries: Vec<Entry>,
    /// Those of the first file.
    pub attributes: Option<Attributes>,
    /// Those of the other files, where they differ.
    pub other_attributes: BTreeMap<String, Attributes>,
    /// What cannot be stored, by the name that `--drop` takes. Each reason goes on from "which".
    pub left_out: BTreeMap<String, String>,
    /// About the size of the different texts in the files that must be imported.
    pub imported_text_bytes: usize,
    /// The columns that are not read.
    pub dropped: BTreeSet<String>,
}

/// For a format that lists nothing: its positions and velocities, and the names of the rest.
fn bare_inventory(description: &Description) -> Inventory {
    let schema = &description.schema;
    let motion = schema
        .position
        .iter()
        .chain(&schema.velocity)
        .enumerate()
        .map(|(place, field)| InputColumn {
            name: field.name.clone(),
            role: ColumnRole::Motion,
            motion: Some(place),
            unit: field.unit.as_ref().map(|unit| unit.spelling.clone()),
            is_per_row: true,
            ..InputColumn::default()
        });
    let unread = |name: &String| (name.clone(), "is not read in this format".into());
    Inventory {
        columns: motion.collect(),
        left_out: description.unused.iter().map(unread).collect(),
        ..Inventory::default()
    }
}

impl Catalogue {
    /// Opens every file. One that cannot be read is left to the survey, which reports it.
    pub fn of(config: &Config, files: &[InputFile], cancel: &Cancel) -> Result<Self> {
        let options = &InputOptions {
            takes_inventory: true,
            ..config.input.clone()
        };
        let mut reader = config.reader("".as_ref(), cancel);
        let allowance = Budget::new(config, None, files.len())?.allowance;
        let groups = lpod_formats::group_files(files.to_vec(), options);
        let mut all = Self::default();
        for group in &groups {
            let together = if lpod_formats::is_sequence(group, options) {
                group.len()
            } else {
                1
            };
            for files in group.chunks(together) {
                cancel.check()?;
                let mut description =
                    match lpod_interpret::open_within(files, options, cancel, allowance) {
                        Ok((description, _)) => description,
                        Err(Error::Unreadable { .. }) => continue,
                        Err(other) => return Err(other),
                    };
                let inventory = description
                    .inventory
                    .take()
                    .map_or_else(|| bare_inventory(&description), |own| *own);
                if inventory.text_bytes > LANE_BYTES
                    && !reader.importer().starts_in_order(files).unwrap_or(false)
                {
                    all.imported_text_bytes += inventory.text_bytes;
                }
                all.add(&files[0].name, inventory);
            }
        }
        Ok(all)
    }

    /// Leaves out the columns that an archive has no room for.
    pub fn limit_columns(&mut self) {
        let further = self
            .entries
            .iter()
            .filter(|entry| entry.column.motion.is_none());
        let beyond: Vec<_> = further
            .skip(MOST_STREAMS)
            .map(|entry| entry.column.name.clone())
            .collect();
        for name in beyond {
            self.leave_out(
                &name,
                &format!("is beyond the first {MOST_STREAMS} columns"),
            );
        }
    }

    /// What cannot be stored, each thing with its reason.
    pub fn omissions(&self) -> impl Iterator<Item = String> {
        self.left_out
            .iter()
            .map(|(name, reason)| format!("`{name}`, which {reason}"))
    }

    fn add(&mut self, file: &str, inventory: Inventory) {
        let others = inventory.other_attributes.into_iter();
        self.other_attributes
            .extend(others.map(|(name, own)| (format!("{file}/{name}"), own)));
        self.left_out.extend(inventory.left_out);
        if *self
            .attributes
            .get_or_insert_with(|| inventory.attributes.clone())
            != inventory.attributes
        {
            self.other_attributes
                .insert(file.into(), inventory.attributes);
        }
        for column in inventory.columns {
            let is_same = |entry: &&mut Entry| {
                if column.motion.is_some() {
                    entry.column.motion == column.motion
                } else {
                    entry.column.name == column.name
                }
            };
            match self
                .entries
                .iter_mut()
                .find(is_same)
                .map(|entry| entry.merge(&column))
            {
                Some(Ok(())) => {}
                Some(Err(reason)) => self.leave_out(&column.name, reason),
                None if self.dropped.contains(&column.name) && column.motion.is_none() => {}
                None => self.entries.push(Entry {
                    arrival: Arrival::of(&column),
                    lane: 0,
                    is_spelled: column.datatype.is_none(),
                    column,
                }),
            }
        }
    }

    /// Leaves out a column that is no position or velocity.
    pub fn drop(&mut self, name: &str) {
        self.entries
            .retain(|entry| entry.column.name != name || entry.column.motion.is_some());
        self.dropped.insert(name.into());
    }

    /// The same for one that cannot be stored. `reason` goes on from "which".
    pub fn leave_out(&mut self, name: &str, reason: &str) {
        self.drop(name);
        self.left_out.insert(name.into(), reason.into());
    }

    /// The places of the columns that a user means by a name: that column, or all components of that array.
    pub fn named(&self, name: &str, flag: &str) -> Result<Vec<usize>> {
        let is_component = |own: &str| {
            own.strip_prefix(name)
                .and_then(|rest| rest.strip_prefix('_'))
                .is_some_and(|number| number.parse::<u8>().is_ok())
        };
        let tests: [&dyn Fn(&str) -> bool; 3] = [&|own| own == name, &is_component, &|own| {
            plain(own) == plain(name)
        }];
        let passing = |test: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.entries.len())
                .filter(|&at| test(&self.entries[at].column.name))
                .collect()
        };
        tests
            .into_iter()
            .map(passing)
            .find(|places| !places.is_empty())
            .ok_or_else(|| {
                let names: Vec<&str> = self
                    .entries
                    .iter()
                    .map(|entry| &*entry.column.name)
                    .collect();
                Error::Usage(format!(
                    "{flag}: the input has no column `{name}`. It has {}",
                    names.join(", ")
                ))
            })
    }

    /// Gives each column its lanes, and returns the configuration that reads them.
    pub fn reading(&mut self, config: &Config) -> Config {
        let mut own = config.clone();
        own.input.extra.clear();
        for entry in &mut self.entries {
            entry.lane = own.input.extra.len();
            own.input
                .extra
                .extend(entry.arrival.lanes().iter().map(|&role| ExtraColumn {
                    name: entry.column.name.clone(),
                    role,
                }));
        }
        let further = self
            .entries
            .iter()
            .filter(|entry| entry.column.motion.is_none());
        own.input.extra_bytes = Some(
            further
                .map(|entry| LANE_BYTES + entry.column.decoder_bytes)
                .sum(),
        );
        own
    }
}

/// The configuration that reads rows for an archive. That is the same whatever it says of cleaning, windows and groups.
pub fn for_archive(config: &Config) -> Config {
    let mut plain = config.without_windows();
    plain.clean = Default::default();
    plain.window = Default::default();
    plain.input.carry.clear();
    plain.list_extra_columns();
    plain.input.is_for_archive = true;
    plain
}
