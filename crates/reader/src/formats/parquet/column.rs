//! One column, whichever way it is decoded.

use std::ops::Range;

use arrow_array::{Array, RecordBatch};
use lpod_core::Id;

use super::Damage;
use super::arrays::{append_numbers, id_runs, list_row};
use super::paged::PagedColumn;

/// Ids, each with the end of its run of rows.
pub type IdRuns = Vec<(Option<Id>, usize)>;

pub enum Column {
    Paged(Box<PagedColumn>),
    /// Its place in the record batches.
    Arrow(usize),
}

/// What to read next.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    /// The next rows of the columns that go through Arrow, if any do.
    pub batch: Option<&'a RecordBatch>,
    pub rows: usize,
    /// Instead of all rows, the items of this one.
    pub list: Option<usize>,
}

impl<'a> Cells<'a> {
    fn array(self, at: usize) -> &'a dyn Array {
        self.batch.expect("there is a column for it").column(at)
    }
}

impl Column {
    pub fn id_runs(&mut self, cells: Cells<'_>) -> Result<IdRuns, Damage> {
        let mut runs = IdRuns::new();
        match self {
            Self::Arrow(at) => id_runs(cells.array(*at), &mut |id, end| runs.push((id, end)))?,
            Self::Paged(column) => {
                let kind = column.kind;
                let mut add = |id, count| runs.push((id, runs.last().map_or(0, |(_, end)| *end) + count));
                column.read(cells.rows, |values| values.id_runs(kind, &mut add))?;
            }
        }
        Ok(runs)
    }

    /// Puts the numbers in `out` from `start` on, and returns where they went. Unless they are
    /// `wanted`, `out` may stay short: what it lacks was finite.
    pub fn numbers(
        &mut self,
        cells: Cells<'_>,
        wanted: bool,
        out: &mut Vec<f64>,
        start: usize,
    ) -> Result<Range<usize>, Damage> {
        let mut end = start;
        match self {
            Self::Arrow(at) => {
                match cells.list {
                    Some(row) => append_numbers(&list_row(cells.array(*at), row), out)?,
                    None => append_numbers(cells.array(*at), out)?,
                }
                end = out.len();
            }
            Self::Paged(column) => {
                let kind = column.kind;
                column.read(if cells.list.is_some() { 1 } else { cells.rows }, |values| {
                    if wanted || !values.is_complete(kind) {
                        out.resize(end, 0.0);
                        values.append_numbers(kind, out);
                    }
                    end += values.len(kind);
                })?;
            }
        }
        Ok(start..end)
    }
}
