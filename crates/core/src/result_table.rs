//! A small table of results, before it is stored.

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
    /// Its path below the run directory.
    pub path: &'static str,
    /// Its columns with their names. All are equally long.
    pub columns: Vec<(String, Cells)>,
}

impl ResultTable {
    /// A table without columns.
    pub fn new(path: &'static str) -> Self {
        Self {
            path,
            columns: Vec::new(),
        }
    }

    fn with(mut self, name: &str, cells: Cells) -> Self {
        self.columns.push((name.into(), cells));
        self
    }

    /// Adds a column of measurements.
    pub fn numbers<T: Into<Option<f64>>>(
        self,
        name: &str,
        values: impl IntoIterator<Item = T>,
    ) -> Self {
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

    /// Adds a column of labels.
    pub fn texts(self, name: &str, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(
            name,
            Cells::Texts(values.into_iter().map(Into::into).collect()),
        )
    }
}
