//! Record batches to rows.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use lpod_core::{Id, Result};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use super::arrays::{append_numbers, id_runs, list_row, ranges};
use super::bytes::Storage;
use crate::InputFile;
use crate::guard::{damaged, guarded};
use crate::rows::{Decoder, Rows, all_finite};

/// Where ids or times come from.
pub enum Input<T> {
    Column(usize),
    Constant(T),
    Numbered,
}

pub struct Batches {
    pub file: InputFile,
    pub storage: Storage,
    pub reader: ParquetRecordBatchReader,
    pub id: Input<Option<Id>>,
    pub time: Input<f64>,
    pub values: Vec<usize>,
    pub lists: bool,
    /// Rows of the table still to come.
    pub unread: Range<u64>,
}

type IdRuns = Vec<(Option<Id>, usize)>;

impl Batches {
    fn id_runs(&self, batch: &RecordBatch) -> Result<IdRuns, ArrowError> {
        let mut runs = Vec::new();
        match &self.id {
            Input::Column(at) => id_runs(batch.column(*at), &mut |id, end| runs.push((id, end)))?,
            Input::Constant(id) => runs.push((id.clone(), batch.num_rows())),
            Input::Numbered => {
                runs.extend((self.unread.start as i64..).map(Id::Number).map(Some).zip(1..=batch.num_rows()))
            }
        }
        Ok(runs)
    }

    fn convert(&self, batch: &RecordBatch, rows: &mut Rows) -> Result<()> {
        let broken = |error| damaged(&self.file, error);
        let ids = self.id_runs(batch).map_err(broken)?;
        let mut labelled: Vec<(Option<&Id>, usize, usize)> = Vec::with_capacity(ids.len());
        if self.lists {
            for (id, row) in ranges(&ids).flat_map(|(id, range)| range.map(move |row| (id, row))) {
                self.append_track(batch, row, rows)?;
                labelled.push((id.as_ref(), rows.len(), row));
            }
        } else {
            match self.time {
                Input::Column(at) => append_numbers(batch.column(at), &mut rows.time).map_err(broken)?,
                Input::Constant(time) => rows.time.resize(batch.num_rows(), time),
                Input::Numbered => unreachable!("the long layout has a time column"),
            }
            for (column, &at) in rows.values.iter_mut().zip(&self.values) {
                append_numbers(batch.column(at), column).map_err(broken)?;
            }
            labelled.extend(ranges(&ids).map(|(id, range)| (id.as_ref(), range.end, range.start)));
        }

        let placeable = all_finite(&rows.time) && ids.iter().all(|(id, _)| id.is_some());
        let unfiltered = (!placeable).then(|| std::mem::take(rows));
        let (mut start, mut record) = (0, Vec::new());
        for (id, end, table_row) in labelled {
            match (&unfiltered, id) {
                (None, Some(id)) if end > start => rows.label(id, end, self.unread.start + table_row as u64),
                (None, _) => {}
                (Some(all), _) => {
                    rows.values.resize_with(all.values.len(), Vec::new);
                    for row in start..end {
                        record.clear();
                        all.records(row..row + 1, &mut record);
                        rows.push(id, record[0], &record[1..]);
                    }
                }
            }
            start = end;
        }
        Ok(())
    }

    fn append_track(&self, batch: &RecordBatch, row: usize, rows: &mut Rows) -> Result<()> {
        let broken = |error| damaged(&self.file, error);
        let list = |at: usize| list_row(batch.column(at), row);
        let start = rows.len();
        match self.time {
            Input::Column(at) => append_numbers(&list(at), &mut rows.time).map_err(broken)?,
            _ => rows.time.extend((0..list(self.values[0]).len()).map(|n| n as f64)),
        }
        for (column, &at) in rows.values.iter_mut().zip(&self.values) {
            append_numbers(&list(at), column).map_err(broken)?;
            if column.len() != rows.time.len() {
                return Err(self.file.error(format!(
                    "row {}: the list `{}` has {} values where {} are expected. A track's lists must be equally long",
                    self.unread.start + row as u64,
                    batch.schema_ref().field(at).name(),
                    column.len() - start,
                    rows.time.len() - start
                )));
            }
        }
        Ok(())
    }
}

impl Decoder for Batches {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let next = || self.reader.next().transpose().map_err(|error| self.storage.explain(&self.file, error));
        match guarded(&self.file, next)? {
            Some(batch) => {
                self.convert(&batch, rows)?;
                self.unread.start += batch.num_rows() as u64;
                Ok(true)
            }
            None if self.unread.is_empty() => Ok(false),
            None => Err(damaged(&self.file, format!("it ends at row {}, before its footer says", self.unread.start))),
        }
    }
}
