//! The columns of a table as a format reports them, and the ways of finding one.

use lpod_core::quantity::Quantity;
use lpod_core::schema::StoredType;

use super::column_names::{IDS, plain, unit_in};
use crate::options::Column;
use crate::unit_options::without_direction;

/// The most names that a message lists.
const NAMES_SHOWN: usize = 40;

/// One column of a [`Header`].
#[derive(Clone, Default)]
pub struct HeaderColumn {
    pub name: String,
    /// The name by which rules know it, in [plain] form. It is empty for a column that only the configuration may choose.
    pub usual_name: String,
    /// It is empty if the file states none.
    pub unit: String,
    /// The unit of the array that it is a component of. It may hold for only some components, so no rule rests on it.
    pub unit_of_array: String,
    /// The CF attribute of that name, for a column of times. It is empty if the file has none.
    pub calendar: String,
    /// It grows downwards.
    pub points_down: bool,
    pub stored_type: StoredType,
    /// The file's attributes say what it is.
    pub is_declared: bool,
}

impl HeaderColumn {
    pub fn named(name: String) -> Self {
        let mut column = Self {
            usual_name: plain(&name),
            ..Self::default()
        };
        column.set_unit(unit_in(&name));
        Self { name, ..column }
    }

    /// Sets a unit that the file gives apart from the name. An empty one changes nothing.
    pub fn set_unit(&mut self, unit: &str) {
        if !unit.is_empty() {
            let (size, points_down) = without_direction(unit.trim_matches(['(', ')', '[', ']']));
            self.unit = size.into();
            self.points_down = points_down.unwrap_or(self.points_down);
        }
    }
}

/// The columns of a table. Errors are the problem alone, for the caller to put the file's name to.
#[derive(Clone, Default)]
pub struct Header {
    pub columns: Vec<HeaderColumn>,
    /// The file declares its positions to be Cartesian, whatever their names and units say.
    pub is_flat: bool,
}

impl Header {
    pub fn new(names: Vec<String>) -> Self {
        Self {
            columns: names.into_iter().map(HeaderColumn::named).collect(),
            is_flat: false,
        }
    }

    /// The same with the units that a file gives apart from the names.
    pub fn with_units(mut self, units: impl IntoIterator<Item = String>) -> Self {
        for (column, unit) in self.columns.iter_mut().zip(units) {
            column.set_unit(&unit);
        }
        self
    }

    /// The same with the types of the first columns.
    pub fn with_types(mut self, types: impl IntoIterator<Item = StoredType>) -> Self {
        for (column, stored_type) in self.columns.iter_mut().zip(types) {
            column.stored_type = stored_type;
        }
        self
    }

    /// The same for a format whose specification says what each column is.
    pub fn declared(mut self) -> Self {
        for column in &mut self.columns {
            column.is_declared = true;
        }
        self
    }

    /// The same, where these columns are used only if the configuration names them.
    pub fn passing_over(mut self, names: &[&str]) -> Self {
        for column in self
            .columns
            .iter_mut()
            .filter(|column| names.contains(&&*column.usual_name))
        {
            column.usual_name.clear();
        }
        self
    }

    /// The same without an id that repeats the name and the cells of an earlier one, as an index that pandas kept does.
    pub fn without_copies(mut self, rows: &[Vec<Vec<u8>>]) -> Self {
        for at in 0..self.columns.len() {
            let is_original = |first: usize| {
                self.name(first) == self.name(at)
                    && rows.iter().all(|row| row.get(first) == row.get(at))
            };
            if IDS.contains(&self.usual_name(at)) && !rows.is_empty() && (0..at).any(is_original) {
                self.columns[at].usual_name.clear();
            }
        }
        self
    }

    pub fn name(&self, at: usize) -> &str {
        &self.columns[at].name
    }

    pub fn names(&self) -> Vec<String> {
        self.columns
            .iter()
            .map(|column| column.name.clone())
            .collect()
    }

    pub fn distinct_names(&self) -> Vec<String> {
        crate::inventory::distinct_names(self.columns.iter().map(|column| &*column.name))
    }

    pub fn names_of(&self, places: &[usize]) -> Vec<&str> {
        places.iter().map(|&at| self.name(at)).collect()
    }

    pub fn usual_name(&self, at: usize) -> &str {
        &self.columns[at].usual_name
    }

    pub fn unit(&self, at: usize) -> &str {
        &self.columns[at].unit
    }

    /// What a column's stated unit measures.
    pub fn quantity(&self, at: usize) -> Option<Quantity> {
        Quantity::parse(self.unit(at))
    }

    /// The column of dates that goes with a time of day.
    pub fn date(&self) -> Option<usize> {
        self.first_named(&["date"])
    }

    /// The first column with one of these usual names.
    pub fn first_named(&self, names: &[&str]) -> Option<usize> {
        self.columns
            .iter()
            .position(|column| names.contains(&&*column.usual_name))
    }

    /// The column with one of these usual names. Fails if there are several.
    pub fn only_named(&self, names: &[&str], role: &str) -> Result<Option<usize>, String> {
        let found: Vec<usize> = (0..self.columns.len())
            .filter(|&at| names.contains(&self.usual_name(at)))
            .collect();
        if found.len() > 1 {
            return Err(ambiguous(
                role,
                found
                    .iter()
                    .map(|&at| format!("`{}` (column {at})", self.name(at))),
            ));
        }
        Ok(found.first().copied())
    }

    /// The column that the configuration names for a role.
    pub fn configured(&self, column: &Column, role: &str) -> Result<usize, String> {
        let not_found = |wanted| {
            format!(
                "no column {wanted} among {}. Correct input.columns.{role}",
                self.listing()
            )
        };
        match column {
            Column::Index(at) if *at < self.columns.len() => Ok(*at),
            Column::Index(at) => Err(not_found(format!("number {at}"))),
            Column::Name(name) => match self.columns.iter().position(|own| own.name == *name) {
                Some(exact) => Ok(exact),
                None => self
                    .only_named(&[&plain(name)], role)?
                    .ok_or_else(|| not_found(format!("`{name}`"))),
            },
        }
    }

    /// The column with this name, or else the first that differs from it only in its spelling.
    pub fn spelled_like(&self, name: &str) -> Option<usize> {
        let exact = self.columns.iter().position(|own| own.name == name);
        exact.or_else(|| {
            self.columns
                .iter()
                .position(|own| plain(&own.name) == plain(name))
        })
    }

    pub fn missing(&self, role: &str) -> String {
        let or_else = if role == "time" {
            "; or if each file is one step in time, set input.layout = \"snapshots\""
        } else {
            ""
        };
        format!(
            "no {role} column among {}. Name it with input.columns.{role}{or_else}",
            self.listing()
        )
    }

    pub fn listing(&self) -> String {
        let shown = self
            .columns
            .iter()
            .take(NAMES_SHOWN)
            .map(|column| crate::text::excerpt(column.name.as_bytes()));
        let more = if self.columns.len() > NAMES_SHOWN {
            ", …"
        } else {
            ""
        };
        shown.collect::<Vec<_>>().join(", ") + more
    }
}

pub fn ambiguous(role: &str, choices: impl Iterator<Item = String>) -> String {
    format!(
        "the {role} could be {}. Choose with input.columns.{role}",
        choices.collect::<Vec<_>>().join(" or ")
    )
}
