//! pandas keeps an evenly spaced index only as its start and its step, in the footer.

use serde_json::{Value, json};

/// The key of pandas' note in the footer.
pub const NOTE: &str = "pandas";

/// What pandas calls the column of an index without a name of its own.
const UNNAMED: &str = "__index_level_0__";

#[derive(Clone)]
pub struct RangeIndex {
    pub name: Option<String>,
    start: i64,
    step: i64,
    note: Value,
}

impl RangeIndex {
    /// `None` if the note has no such index, or one that only counts the rows from 0.
    pub fn in_note(note: &str) -> Option<Self> {
        let note: Value = serde_json::from_str(note).ok()?;
        let index = note["index_columns"]
            .as_array()?
            .iter()
            .find(|index| index["kind"] == "range")?;
        let own = Self {
            name: index["name"].as_str().map(String::from),
            start: index["start"].as_i64()?,
            step: index["step"].as_i64()?,
            note: note.clone(),
        };
        (own.name.is_some() || (own.start, own.step) != (0, 1)).then_some(own)
    }

    /// Its value in a row of the table.
    pub fn at(&self, row: u64) -> i128 {
        i128::from(self.start) + i128::from(row) * i128::from(self.step)
    }

    /// What it is called as a column beside these.
    pub fn column_name(&self, others: &[String]) -> String {
        self.name
            .clone()
            .filter(|name| !others.contains(name))
            .unwrap_or(UNNAMED.into())
    }

    /// pandas' note for a table that has the index as a column.
    pub fn note_with_column(&self, column: &str) -> String {
        let mut note = self.note.clone();
        note["index_columns"] = json!([column]);
        if let Some(columns) = note["columns"].as_array_mut() {
            columns.push(json!({ "name": self.name, "field_name": column, "pandas_type": "int64", "numpy_type": "int64", "metadata": null }));
        }
        note.to_string()
    }
}
