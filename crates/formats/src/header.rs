//! The columns of a table as a format reports them.

use lpod_core::quantity::Quantity;
use lpod_core::schema::StoredType;

use crate::options::{InputOptions, Layout};
use crate::selection::Selection;
use crate::unit_options::without_direction;

/// The most names that a message lists.
const NAMES_SHOWN: usize = 40;

/// A name without its unit, letter case and word separators: `Track_ID` is `trackid`, `x [mm]` is `x`.
pub fn plain(name: &str) -> String {
    let name = name.split(['[', '(']).next().unwrap_or_default();
    name.chars()
        .filter(|c| !c.is_whitespace() && !"_-\u{feff}\u{200b}".contains(*c))
        .flat_map(char::to_lowercase)
        .collect()
}

/// The unit in a name such as `x [mm]`, or nothing.
fn unit_in(name: &str) -> &str {
    name.split(['[', '(', ']', ')']).nth(1).unwrap_or_default()
}

/// One column of a [`Header`].
#[derive(Clone, Default)]
pub struct HeaderColumn {
    /// As the file spells it.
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
    /// The type of its cells in the file.
    pub stored_type: StoredType,
    /// The file's attributes say what it is.
    pub is_declared: bool,
}

impl HeaderColumn {
    /// One with the unit that its name may hold, as `x [mm]` does.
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
    /// In the order of the file.
    pub columns: Vec<HeaderColumn>,
    /// The file's attribute [`Self::MESH_ATTRIBUTE`], if it has one.
    pub mesh: Option<String>,
}

impl Header {
    /// The attribute in which Parcels says what its positions are.
    pub const MESH_ATTRIBUTE: &str = "parcels_mesh";

    /// One of which only the names are known.
    pub fn new(names: Vec<String>) -> Self {
        Self {
            columns: names.into_iter().map(HeaderColumn::named).collect(),
            mesh: None,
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

    /// As the file spells it.
    pub fn name(&self, at: usize) -> &str {
        &self.columns[at].name
    }

    /// Those of all columns.
    pub fn names(&self) -> Vec<String> {
        self.columns
            .iter()
            .map(|column| column.name.clone())
            .collect()
    }

    /// The same, made to differ where the file repeats one.
    pub fn distinct_names(&self) -> Vec<String> {
        crate::inventory::distinct_names(self.columns.iter().map(|column| &*column.name))
    }

    /// The names of the columns at these places.
    pub fn names_of(&self, places: &[usize]) -> Vec<&str> {
        places.iter().map(|&at| self.name(at)).collect()
    }

    /// The name by which rules know a column.
    pub fn usual_name(&self, at: usize) -> &str {
        &self.columns[at].usual_name
    }

    /// It is empty if the file states none.
    pub fn unit(&self, at: usize) -> &str {
        &self.columns[at].unit
    }

    /// What a column's stated unit measures.
    pub fn quantity(&self, at: usize) -> Option<Quantity> {
        Quantity::parse(self.unit(at))
    }

    /// The first column with one of these usual names.
    pub fn first_named(&self, names: &[&str]) -> Option<usize> {
        self.columns
            .iter()
            .position(|column| names.contains(&&*column.usual_name))
    }

    /// A table needs times unless it is one step in time.
    pub fn require_time(
        &self,
        selection: &Selection,
        options: &InputOptions,
    ) -> Result<(), String> {
        if selection.time.is_some() || options.layout == Layout::Snapshots {
            Ok(())
        } else {
            Err(self.missing("time") + &selection.notes_on_misnamed())
        }
    }

    /// The problem that no column has a role.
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

    /// The names of the first columns, for a message.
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
