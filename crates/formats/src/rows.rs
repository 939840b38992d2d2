//! What every format decodes to.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use lpod_core::Id;
use lpod_core::schema::Schema;
use lpod_state::stored;

use crate::id_spellings::IdSpellings;
use crate::missing::is_present;

/// Rows that a decoder hands on at once: few enough to stay in the cache.
pub const CHUNK_ROWS: usize = 4096;

/// Consecutive rows with one id.
#[derive(Clone, Debug)]
pub struct Run {
    /// Their track.
    pub id: Id,
    /// One past its last row.
    pub end: usize,
    /// Where a decoder that can seek finds its first row.
    pub offset: u64,
}

/// A chunk of rows, column by column.
#[derive(Debug, Default)]
pub struct Rows {
    /// The ids of all rows, in order.
    pub runs: Vec<Run>,
    /// The time column, as the file has it.
    pub time: Vec<f64>,
    /// The value columns, in the order of their source's [`Schema`]. A missing value is NaN.
    pub values: Vec<Vec<f64>>,
    /// The extra columns, once they have been [set apart](Self::set_extra_apart). One that was not wanted may be empty.
    pub extra: Vec<Vec<f64>>,
    /// The cells of extra columns that are text, by the bits of their codes.
    pub texts: BTreeMap<u64, Arc<str>>,
    /// The rows of the chunk that are not among these.
    pub dropped: Dropped,
    /// Those rows themselves, for an archive.
    pub loose: LooseRows,
    /// How a text file spells the ids.
    pub id_spellings: IdSpellings,
    /// The decoder saw that no time, position or velocity is missing, which spares a look at them.
    pub known_complete: bool,
}

/// Rows without an id or without a time.
#[derive(Debug, Default)]
pub struct LooseRows {
    pub(crate) ids: Vec<Option<Id>>,
    /// Each row's time, and then its values.
    pub(crate) records: Vec<f64>,
}

/// How many rows cannot be placed on any track.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dropped {
    /// Rows without an id.
    pub without_id: u64,
    /// Rows with an id, but no time.
    pub without_time: u64,
}

stored!(Dropped => source::Dropped { without_id, without_time });

impl Dropped {
    /// Adds the counts of other rows.
    pub fn merge(&mut self, other: Self) {
        self.without_id += other.without_id;
        self.without_time += other.without_time;
    }
}

impl Rows {
    /// The number of rows on tracks.
    pub fn len(&self) -> usize {
        self.time.len()
    }

    /// Whether there are no rows on tracks.
    pub fn is_empty(&self) -> bool {
        self.time.is_empty()
    }

    /// The components of the position.
    #[inline]
    pub fn position(&self, schema: &Schema) -> &[Vec<f64>] {
        &self.values[schema.position_columns()]
    }

    /// The components of the velocity.
    #[inline]
    pub fn velocity(&self, schema: &Schema) -> &[Vec<f64>] {
        &self.values[schema.velocity_columns()]
    }

    /// The value column with this name.
    pub fn column(&self, schema: &Schema, name: &str) -> Option<&[f64]> {
        self.values
            .get(schema.column_named(name)?)
            .map(Vec::as_slice)
    }

    /// Empties the rows, keeping their allocations.
    pub fn reset(&mut self, width: usize) {
        self.runs.clear();
        self.time.clear();
        // Columns that were set apart return, so that their allocations serve again.
        if self.values.len() < width {
            self.values.append(&mut self.extra);
        }
        self.extra.iter_mut().for_each(Vec::clear);
        self.texts.clear();
        self.id_spellings = IdSpellings::default();
        self.values.resize_with(width, Vec::new);
        self.values.iter_mut().for_each(Vec::clear);
        self.dropped = Dropped::default();
        self.loose.ids.clear();
        self.loose.records.clear();
        self.known_complete = false;
    }

    /// Moves the last `count` value columns to `extra`, where they cannot be taken for a position or a velocity.
    pub fn set_extra_apart(&mut self, count: usize) {
        self.extra.clear();
        self.extra
            .extend(self.values.drain(self.values.len() - count..));
    }

    /// Appends a row, or counts it as dropped. Surplus `values` are ignored.
    #[inline]
    pub fn push(&mut self, id: Option<&Id>, time: f64, values: &[f64]) {
        let Some(id) = id.filter(|_| is_present(time)) else {
            return self.push_loose(id, time, values);
        };
        self.time.push(time);
        for (column, &value) in self.values.iter_mut().zip(values) {
            column.push(value);
        }
        self.assign_id(id, self.len(), 0);
    }

    fn push_loose(&mut self, id: Option<&Id>, time: f64, values: &[f64]) {
        match id {
            None => self.dropped.without_id += 1,
            Some(_) => self.dropped.without_time += 1,
        }
        self.loose.ids.push(id.cloned());
        self.loose.records.push(time);
        self.loose.records.extend(
            values
                .iter()
                .copied()
                .chain(std::iter::repeat(f64::NAN))
                .take(self.values.len()),
        );
    }

    /// Gives `id` to the rows from the last run's end up to `end`.
    #[inline]
    pub fn assign_id(&mut self, id: &Id, end: usize, offset: u64) {
        match self.runs.last_mut() {
            Some(run) if run.id == *id => run.end = end,
            // Unlike `push`, this makes the run where it will lie. A frame has one for every row.
            _ => self.runs.extend(std::iter::once_with(|| Run {
                id: id.clone(),
                end,
                offset,
            })),
        }
    }

    /// Appends another chunk.
    pub fn append(&mut self, other: &Self) {
        let start = self.len();
        for run in other.runs.iter() {
            self.assign_id(&run.id, start + run.end, run.offset);
        }
        self.time.extend_from_slice(&other.time);
        for (column, more) in self.values.iter_mut().zip(&other.values) {
            column.extend_from_slice(more);
        }
        self.texts
            .extend(other.texts.iter().map(|(code, text)| (*code, text.clone())));
        self.dropped.merge(other.dropped);
        self.loose.ids.extend_from_slice(&other.loose.ids);
        self.loose.records.extend_from_slice(&other.loose.records);
        self.id_spellings.merge(other.id_spellings);
    }

    /// Appends some rows of another chunk, without their ids.
    pub fn append_values(&mut self, other: &Self, range: Range<usize>) {
        self.time.extend_from_slice(&other.time[range.clone()]);
        self.extra.resize_with(other.extra.len(), Vec::new);
        for (column, more) in self.extra.iter_mut().zip(&other.extra) {
            column.extend_from_slice(more.get(range.clone()).unwrap_or_default());
        }
        self.values.resize_with(other.values.len(), Vec::new);
        for (column, more) in self.values.iter_mut().zip(&other.values) {
            column.extend_from_slice(&more[range.clone()]);
        }
    }

    /// Removes the first rows of a chunk that has no ids.
    pub fn remove_first(&mut self, count: usize) {
        self.values
            .iter_mut()
            .chain([&mut self.time])
            .for_each(|column| drop(column.drain(..count)));
        for column in &mut self.extra {
            column.drain(..count.min(column.len()));
        }
    }

    /// Counts the rows of these ids as dropped, and removes them.
    pub fn drop_ids(&mut self, ids: &[Id]) {
        if self.runs.iter().any(|run| ids.contains(&run.id)) {
            let mut all = std::mem::take(self);
            self.texts = std::mem::take(&mut all.texts);
            self.dropped = all.dropped;
            self.values = vec![Vec::new(); all.values.len()];
            for (run, range) in all.by_run() {
                if ids.contains(&run.id) {
                    self.dropped.without_id += range.len() as u64;
                } else {
                    self.append_values(&all, range);
                    self.assign_id(&run.id, self.len(), run.offset);
                }
            }
        }
    }

    /// The bytes of the ids that are text.
    pub fn id_bytes(&self) -> usize {
        self.runs
            .iter()
            .map(|run| {
                if let Id::Text(text) = &run.id {
                    text.len()
                } else {
                    0
                }
            })
            .sum()
    }

    /// The id of one row.
    pub fn id_of(&self, row: usize) -> &Id {
        &self.runs[self.runs.partition_point(|run| run.end <= row)].id
    }

    /// Each run with its rows.
    pub fn by_run(&self) -> impl Iterator<Item = (&Run, Range<usize>)> {
        self.runs.iter().scan(0, |start, run| {
            Some((run, std::mem::replace(start, run.end)..run.end))
        })
    }

    /// Appends rows to `records`, each as its time and then its values.
    pub fn records(&self, range: Range<usize>, records: &mut Vec<f64>) {
        let start = records.len();
        let stride = self.values.len() + 1;
        records.resize(start + range.len() * stride, 0.0);
        for (at, column) in std::iter::once(&self.time).chain(&self.values).enumerate() {
            let places = records[start..].chunks_exact_mut(stride);
            for (record, &value) in places.zip(&column[range.clone()]) {
                record[at] = value;
            }
        }
    }
}
