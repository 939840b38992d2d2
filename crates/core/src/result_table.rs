//! A small table of results, before it is stored.

use crate::declaration::TableKind;

/// The values of one column of a [`ResultTable`]. `None` is written as null.
pub enum Cells {
    /// Measurements.
    Numbers(Vec<Option<f64>>),
    /// Whole numbers.
    Counts(Vec<Option<usize>>),
    /// Labels.
    Texts(Vec<String>),
}

/// A table as plain data, so that a statistic can lay out its results without knowing about files.
pub struct ResultTable {
    /// What its statistic has declared of it.
    pub kind: &'static TableKind,
    /// Its columns with their names. All are equally long.
    pub columns: Vec<(String, Cells)>,
}

impl ResultTable {
    /// A table without columns.
    pub fn new(kind: &'static TableKind) -> Self {
        Self {
            kind,
            columns: Vec::new(),
        }
    }

    fn with(mut self, name: &str, cells: Cells) -> Self {
        self.columns.push((name.into(), cells));
        self
    }

    /// Adds a column of measurements. Panics unless it is declared, since no finding could withhold it then.
    pub fn numbers<T: Into<Option<f64>>>(
        self,
        name: &str,
        values: impl IntoIterator<Item = T>,
    ) -> Self {
        assert!(
            self.kind.column(name, "").is_some(),
            "`{name}` of {} is not declared",
            self.kind.path
        );
        self.with(
            name,
            Cells::Numbers(values.into_iter().map(Into::into).collect()),
        )
    }

    /// Adds a column of whole numbers.
    pub fn counts<T: Into<Option<usize>>>(
        self,
        name: &str,
        values: impl IntoIterator<Item = T>,
    ) -> Self {
        self.with(
            name,
            Cells::Counts(values.into_iter().map(Into::into).collect()),
        )
    }

    /// The same with a first column that has one text in all rows.
    pub fn labelled(mut self, name: &str, text: &str) -> Self {
        let rows = match self.columns.first() {
            Some((_, Cells::Numbers(cells))) => cells.len(),
            Some((_, Cells::Counts(cells))) => cells.len(),
            Some((_, Cells::Texts(cells))) => cells.len(),
            None => 0,
        };
        self.columns
            .insert(0, (name.into(), Cells::Texts(vec![text.into(); rows])));
        self
    }

    /// Appends the rows of a table with the same columns.
    pub fn append(&mut self, other: Self) {
        for ((_, own), (_, more)) in self.columns.iter_mut().zip(other.columns) {
            match (own, more) {
                (Cells::Numbers(own), Cells::Numbers(more)) => own.extend(more),
                (Cells::Counts(own), Cells::Counts(more)) => own.extend(more),
                (Cells::Texts(own), Cells::Texts(more)) => own.extend(more),
                _ => panic!("tables of one statistic have the same columns"),
            }
        }
    }

    /// Adds a column of labels.
    pub fn texts(self, name: &str, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(
            name,
            Cells::Texts(values.into_iter().map(Into::into).collect()),
        )
    }
}
