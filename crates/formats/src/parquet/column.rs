//! One column, whichever way it is decoded.

use arrow_array::{Array, ArrayRef, RecordBatch};
use lpod_core::Id;

use super::arrays::{append_numbers, id_runs, list_row};
use super::error::DecodeError;
use super::paged::PagedColumn;
use crate::missing::all_ordinary;

pub enum Column {
    Paged(Box<PagedColumn>),
    /// Its place in the record batches.
    Arrow(usize),
}

/// Why a column is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Use,
    /// Only for its missing values or its length.
    Check,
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

/// What was found in a column.
pub struct Read {
    pub count: usize,
    /// False if a number may be missing, NaN or infinite.
    pub is_ordinary: bool,
}

impl<'a> Cells<'a> {
    fn array(self, at: usize) -> &'a dyn Array {
        self.batch.expect("there is a column for it").column(at)
    }

    pub fn values(self, at: usize) -> ArrayRef {
        let array = self.array(at);
        self.list
            .map_or_else(|| array.slice(0, array.len()), |row| list_row(array, row))
    }
}

impl Column {
    /// Calls `run` with each run of equal ids and its length.
    pub fn id_runs(
        &mut self,
        cells: Cells<'_>,
        run: &mut impl FnMut(Option<Id>, usize),
    ) -> Result<(), DecodeError> {
        match self {
            Self::Arrow(at) => Ok(id_runs(cells.array(*at), run)?),
            Self::Paged(column) => {
                let kind = column.kind;
                column.read(cells.rows, |values| values.id_runs(kind, run))
            }
        }
    }

    /// Puts the numbers in `out` from `start` on. If they are only checked, `out` may stay short: what it lacks was finite.
    pub fn numbers(
        &mut self,
        cells: Cells<'_>,
        purpose: Purpose,
        out: &mut Vec<f64>,
        start: usize,
    ) -> Result<Read, DecodeError> {
        let mut end = start;
        let mut is_ordinary = true;
        match self {
            Self::Arrow(at) => {
                match cells.list {
                    Some(row) => append_numbers(&list_row(cells.array(*at), row), out)?,
                    None => append_numbers(cells.array(*at), out)?,
                }
                end = out.len();
                is_ordinary = all_ordinary(&out[start..]);
            }
            Self::Paged(column) => {
                let kind = column.kind;
                column.read(
                    if cells.list.is_some() { 1 } else { cells.rows },
                    |values| {
                        let is_complete = values.is_complete(kind);
                        is_ordinary &= is_complete;
                        if purpose == Purpose::Use || !is_complete {
                            out.resize(end, 0.0);
                            values.append_numbers(kind, out);
                        }
                        end += values.len(kind);
                    },
                )?;
            }
        }
        Ok(Read {
            count: end - start,
            is_ordinary,
        })
    }
}
