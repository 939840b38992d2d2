//! What every format decodes to.

use std::ops::Range;

use lpod_core::simd::vectorized;
use lpod_core::{Id, Result};
use serde::{Deserialize, Serialize};

use crate::Format;

/// Rows that a decoder hands on at once: few enough to stay in the cache.
pub const CHUNK_ROWS: usize = 4096;

/// A stream of rows, in the file's order.
pub trait Decoder {
    /// Fills `rows`, which arrives empty. Returns false, with nothing added, at the end.
    fn read(&mut self, rows: &mut Rows) -> Result<bool>;

    /// Offers threads to a format that can use several.
    fn use_threads(&mut self, _: usize) {}
}

/// What a format with separate columns must decode. Ids are always wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    NoValues,
    /// A position column may be left empty where none of its values is missing. Without `times`, they may all be 0.
    Velocities {
        times: bool,
    },
    Everything,
}

/// A decoder with what it knows of its rows.
pub type Opened<'a> = (Description, Box<dyn Decoder + 'a>);

/// What was recognised in a file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    pub format: Format,
    pub id: String,
    pub time: String,
    /// Column names; either list may be empty.
    pub position: Vec<String>,
    pub velocity: Vec<String>,
    /// The time column counts frames, so only `input.dt` gives physical times.
    pub counts_frames: bool,
    pub velocity_per_frame: bool,
    pub(crate) placeholders: Placeholders,
    pub warnings: Vec<String>,
}

impl Description {
    pub fn dims(&self) -> usize {
        self.position.len().max(self.velocity.len())
    }

    /// Value columns: the positions, then the velocities.
    pub(crate) fn width(&self) -> usize {
        self.position.len() + self.velocity.len()
    }
}

/// Velocities that a tracker writes as 0 when it has none. They reach the splitter as NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Placeholders {
    None,
    /// The decoder knows them by their row.
    Marked,
    /// At either end of a track, which is known only after regrouping.
    TrackEnds,
}

/// Consecutive rows with one id.
#[derive(Clone, Debug)]
pub struct Run {
    pub id: Id,
    /// One past its last row.
    pub end: usize,
    /// Where a decoder that can seek finds its first row.
    pub place: u64,
}

#[derive(Debug, Default)]
pub struct Rows {
    pub runs: Vec<Run>,
    pub time: Vec<f64>,
    pub values: Vec<Vec<f64>>,
    pub dropped: Dropped,
    /// The decoder saw that no time or value is missing, which spares a look at them.
    pub known_finite: bool,
}

/// Rows that cannot be placed on any track.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Dropped {
    pub without_id: u64,
    pub without_time: u64,
}

impl Dropped {
    pub fn merge(&mut self, other: Self) {
        self.without_id += other.without_id;
        self.without_time += other.without_time;
    }
}

impl Rows {
    pub fn len(&self) -> usize {
        self.time.len()
    }

    /// Empties the rows, keeping their allocations.
    pub fn reset(&mut self, width: usize) {
        self.runs.clear();
        self.time.clear();
        self.values.resize_with(width, Vec::new);
        self.values.iter_mut().for_each(Vec::clear);
        (self.dropped, self.known_finite) = (Dropped::default(), false);
    }

    #[inline]
    pub fn push(&mut self, id: Option<&Id>, time: f64, values: &[f64]) {
        let Some(id) = id else { return self.dropped.without_id += 1 };
        if !time.is_finite() {
            return self.dropped.without_time += 1;
        }
        self.time.push(time);
        self.values.iter_mut().zip(values).for_each(|(column, &value)| column.push(value));
        self.label(id, self.len(), 0);
    }

    /// Gives `id` to the rows from the last run's end up to `end`.
    #[inline]
    pub fn label(&mut self, id: &Id, end: usize, place: u64) {
        match self.runs.last_mut() {
            Some(run) if run.id == *id => run.end = end,
            _ => self.runs.push(Run { id: id.clone(), end, place }),
        }
    }

    pub fn append(&mut self, other: &Self) {
        let start = self.len();
        other.runs.iter().for_each(|run| self.label(&run.id, start + run.end, run.place));
        self.time.extend_from_slice(&other.time);
        self.values.iter_mut().zip(&other.values).for_each(|(column, more)| column.extend_from_slice(more));
        self.dropped.merge(other.dropped);
    }

    pub fn by_run(&self) -> impl Iterator<Item = (&Run, Range<usize>)> {
        self.runs.iter().scan(0, |start, run| Some((run, std::mem::replace(start, run.end)..run.end)))
    }

    /// Appends rows to `records`, each as its time and then its values.
    pub fn records(&self, range: Range<usize>, records: &mut Vec<f64>) {
        let (start, stride) = (records.len(), self.values.len() + 1);
        records.resize(start + range.len() * stride, 0.0);
        for (at, column) in std::iter::once(&self.time).chain(&self.values).enumerate() {
            let places = records[start..].chunks_exact_mut(stride);
            places.zip(&column[range.clone()]).for_each(|(record, &value)| record[at] = value);
        }
    }
}

/// Whether no value is NaN or infinite. It does not stop early, so that it vectorises.
pub fn all_finite(values: &[f64]) -> bool {
    const EXPONENT: u64 = 0x7ff << 52;
    // Only a full exponent carries into the sign bit.
    vectorized(
        #[inline(always)]
        || values.iter().fold(0, |any, value| any | ((value.to_bits() & EXPONENT) + (1 << 52))) >> 63 == 0,
    )
}
