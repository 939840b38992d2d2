//! Columns to rows.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;
use lpod_core::{Id, Result};
use lpod_storage::InputFile;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use super::arrays::{append_text_times, ranges};
use super::column::{Cells, Column, Purpose, Read};
use super::error::{DecodeError, library};
use super::extra::ExtraDecoder;
use super::source::ByteSource;
use crate::decoder::Decoder;
use crate::missing::all_ordinary;
use crate::rows::Rows;
use crate::time::{DateFormat, TimeUnit};

/// Ids, each with the end of its run of rows.
type IdRuns = Vec<(Option<Id>, usize)>;

/// Where ids or times come from.
pub enum Provider<T> {
    Column(Column),
    Constant(T),
    Numbered,
}

pub enum Times {
    Numbers(Provider<f64>),
    /// By its place in the record batches.
    Text(usize, Option<DateFormat>),
}

pub struct ValueColumn {
    pub column: Column,
    pub name: String,
    pub purpose: Purpose,
}

pub struct Batches {
    pub file: Arc<InputFile>,
    pub storage: ByteSource,
    /// For the columns that go through Arrow.
    pub reader: Option<ParquetRecordBatchReader>,
    pub batch_rows: usize,
    pub id: Provider<Option<Id>>,
    pub time: Times,
    pub values: Vec<ValueColumn>,
    pub extra: Vec<ExtraDecoder>,
    pub lists: bool,
    pub time_unit: Option<TimeUnit>,
    /// The ids of the next rows, which are read ahead of their other columns.
    pub ids: IdRuns,
    /// Rows of the table still to come.
    pub unread: Range<u64>,
}

impl Batches {
    /// Reads ids until those of `rows` rows are known.
    fn read_ids(&mut self, batch: Option<&RecordBatch>, rows: usize) -> Result<(), DecodeError> {
        let known = self.ids.last().map_or(0, |(_, end)| *end);
        let first = self.unread.start as i64 + known as i64;
        let count = rows - known;
        let mut add = |id: Option<Id>, count: usize| match self.ids.last_mut() {
            Some((last, end)) if *last == id => *end += count,
            last => {
                let end = last.map_or(0, |(_, end)| *end) + count;
                // Unlike `push`, this makes the pair where it will lie. A frame has one for every row.
                self.ids.extend(std::iter::once_with(|| (id, end)));
            }
        };
        match &mut self.id {
            _ if count == 0 => {}
            Provider::Column(column) => column.id_runs(
                Cells {
                    batch,
                    rows: count,
                    list: None,
                },
                &mut add,
            )?,
            Provider::Constant(id) => add(id.clone(), count),
            Provider::Numbered => (first..)
                .take(count)
                .for_each(|number| add(Some(Id::Number(number)), 1)),
        }
        Ok(())
    }

    /// The ids of the next batch, which ends with a track if it can, so that windows can be cut from it in place.
    fn take_whole_tracks(&mut self) -> IdRuns {
        let later = self
            .ids
            .split_off(self.ids.len() - usize::from(self.ids.len() > 1));
        let ids = std::mem::replace(&mut self.ids, later);
        for (_, end) in self.ids.iter_mut() {
            *end -= ids[ids.len() - 1].1;
        }
        ids
    }

    fn convert(&mut self, cells: Cells<'_>, ids: &IdRuns, rows: &mut Rows) -> Result<()> {
        let mut labelled: Vec<(Option<&Id>, usize, usize)> = Vec::with_capacity(ids.len());
        rows.known_complete = true;
        if self.lists {
            for (id, row) in ranges(ids).flat_map(|(id, range)| range.map(move |row| (id, row))) {
                self.append(
                    Cells {
                        list: Some(row),
                        ..cells
                    },
                    rows,
                )?;
                labelled.push((id.as_ref(), rows.len(), row));
            }
        } else {
            self.append(cells, rows)?;
            labelled.extend(ranges(ids).map(|(id, range)| (id.as_ref(), range.end, range.start)));
        }

        let placeable = (rows.known_complete || all_ordinary(&rows.time))
            && ids.iter().all(|(id, _)| id.is_some());
        let partial = rows
            .values
            .iter_mut()
            .filter(|column| !placeable || !column.is_empty());
        for column in partial {
            column.resize(rows.time.len(), 0.0);
        }
        let unfiltered = (!placeable).then(|| std::mem::take(rows));
        let mut start = 0;
        let mut record = Vec::new();
        for (id, end, table_row) in labelled {
            match (&unfiltered, id) {
                (None, Some(id)) if end > start => {
                    rows.assign_id(id, end, self.unread.start + table_row as u64)
                }
                (None, _) => {}
                (Some(all), _) => {
                    rows.values.resize_with(all.values.len(), Vec::new);
                    rows.texts.clone_from(&all.texts);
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

    /// Appends the times and values of all rows, or of one track's lists.
    fn append(&mut self, cells: Cells<'_>, rows: &mut Rows) -> Result<()> {
        let start = rows.len();
        let broken = |damage| self.storage.explain(&self.file, damage);
        match &mut self.time {
            Times::Text(at, format) => {
                let problem = |problem| {
                    self.file
                        .error(format!("a time after row {}: {problem}", self.unread.start))
                };
                append_text_times(&cells.values(*at), format.as_ref(), &mut rows.time)
                    .map_err(problem)?;
                rows.known_complete = false;
            }
            Times::Numbers(Provider::Column(column)) => {
                rows.known_complete &= column
                    .numbers(cells, Purpose::Use, &mut rows.time, start)
                    .map_err(broken)?
                    .is_ordinary
            }
            Times::Numbers(Provider::Constant(time)) => {
                rows.time.resize(cells.rows, *time);
                rows.known_complete &= time.is_finite();
            }
            Times::Numbers(Provider::Numbered) => {}
        }
        let measured = rows.values.len().saturating_sub(self.extra.len());
        for (
            at,
            ValueColumn {
                column,
                name,
                purpose,
            },
        ) in self.values.iter_mut().enumerate()
        {
            let read = match rows.values[..measured].get_mut(at) {
                Some(out) => column.numbers(cells, *purpose, out, start),
                None => column.numbers(cells, Purpose::Check, &mut Vec::new(), 0),
            };
            let Read { count, is_ordinary } = read.map_err(broken)?;
            rows.known_complete &= is_ordinary;
            if at == 0 && matches!(self.time, Times::Numbers(Provider::Numbered)) {
                rows.time.extend((0..count).map(|n| n as f64));
            }
            if count != rows.len() - start {
                return Err(self.file.error(format!(
                    "row {}: the list `{name}` has {count} values where {} are expected. A track's lists must be equally long",
                    self.unread.start + cells.list.unwrap_or(0) as u64,
                    rows.len() - start
                )));
            }
        }
        for (column, extra) in (measured..rows.values.len()).zip(&mut self.extra) {
            extra
                .append(cells, self.unread.start, column, rows)
                .map_err(broken)?;
        }
        Ok(())
    }

    fn read_batch(&mut self, rows: &mut Rows) -> Result<()> {
        let batch = self.reader.as_mut().map(|reader| {
            match library(|| reader.next().transpose()).transpose() {
                Some(batch) => batch.map_err(|error| self.storage.explain(&self.file, error)),
                None => Err(self.file.damaged(format!(
                    "it ends at row {}, before its footer says",
                    self.unread.start
                ))),
            }
        });
        let batch = batch.transpose()?;
        let most = (self.unread.end - self.unread.start).min(self.batch_rows as u64) as usize;
        let count = batch.as_ref().map_or(most, |batch| batch.num_rows());
        self.read_ids(batch.as_ref(), count)
            .map_err(|damage| self.storage.explain(&self.file, damage))?;
        let ids = if batch.is_none() {
            self.take_whole_tracks()
        } else {
            std::mem::take(&mut self.ids)
        };
        let count = ids.last().map_or(0, |(_, end)| *end);
        self.convert(
            Cells {
                batch: batch.as_ref(),
                rows: count,
                list: None,
            },
            &ids,
            rows,
        )?;
        self.unread.start += count as u64;
        if let Some(unit) = self.time_unit {
            unit.to_seconds(&mut rows.time);
        }
        Ok(())
    }
}

impl Decoder for Batches {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        if self.unread.is_empty() {
            return Ok(false);
        }
        self.read_batch(rows).map(|()| true)
    }
}
