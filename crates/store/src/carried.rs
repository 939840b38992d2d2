//! The columns of `input.carry` in the tables that lpod writes.

use std::collections::HashMap;
use std::sync::Arc;

use lpod_core::ColumnSummary;

use crate::table::Table;

/// One carried column.
#[derive(Clone, Debug)]
pub struct CarriedColumn {
    /// As `input.carry` has it.
    pub name: String,
    /// As the input states it.
    pub unit: Option<String>,
    /// Its texts, by the bits of their codes. A column without any holds numbers.
    pub texts: HashMap<u64, Arc<str>>,
}

impl CarriedColumn {
    /// Whether it holds numbers, and no texts.
    pub fn holds_numbers(&self) -> bool {
        self.texts.is_empty()
    }

    /// A number among texts comes from a file without types, or from a column of very large integers.
    fn text_of(&self, code: f64) -> Option<Arc<str>> {
        let listed = self.texts.get(&code.to_bits()).cloned();
        listed.or_else(|| (!code.is_nan()).then(|| code.to_string().into()))
    }
}

impl Table {
    /// A carried column must not hide one of lpod's own, so it gets a prefix if its name is taken.
    fn free_name(&self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        // The ids of some tables are added last.
        while self.has(&name) || name == "id" {
            name.insert_str(0, "carried_");
        }
        name
    }

    /// Appends a carried column from its values or codes, under `name` if that is free. NaN is null.
    pub fn carried(
        self,
        name: &str,
        column: &CarriedColumn,
        values: impl Iterator<Item = f64>,
    ) -> Self {
        let name = self.free_name(name);
        if column.holds_numbers() {
            let numbers = values.map(|value| (!value.is_nan()).then_some(value));
            return self
                .numbers(&name, numbers)
                .with_unit(&name, column.unit.as_deref());
        }
        let texts: Vec<_> = values.map(|code| column.text_of(code)).collect();
        self.optional_texts(&name, texts.iter().map(Option::as_deref))
    }

    /// Appends what windows have of a carried column: a text at their start, or the mean and the extremes of a number.
    pub(crate) fn carried_by_windows<'a>(
        self,
        column: &CarriedColumn,
        windows: impl Iterator<Item = &'a ColumnSummary> + Clone,
    ) -> Self {
        let name = &column.name;
        if !column.holds_numbers() {
            return self.carried(name, column, windows.map(|window| window.start));
        }
        self.carried(
            &format!("{name}_mean"),
            column,
            windows.clone().map(|window| window.mean),
        )
        .carried(
            &format!("{name}_min"),
            column,
            windows.clone().map(|window| window.min),
        )
        .carried(
            &format!("{name}_max"),
            column,
            windows.map(|window| window.max),
        )
    }
}
