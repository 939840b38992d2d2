//! As many rows as fit in memory, put in order of id and time.

use std::io;
use std::ops::Range;

use lpod_core::Id;
use lpod_formats::Rows;

use crate::packing::{Packing, time_of};
use crate::slots::Slots;

/// What a row takes beside its packed form: its slot, and its place in the order.
pub const INDEX_BYTES: usize = 2 * size_of::<u32>();
/// Sorted rows lie all over the buffer. So many are brought into the cache at once.
const FETCHED_ROWS: usize = 2048;

pub struct SortBuffer {
    /// The rows as they came, all packed alike.
    rows: Vec<u8>,
    packing: Packing,
    /// For each row, its id's number in order of appearance.
    slots: Vec<u32>,
    ids: Slots,
    /// The last row's time, unless times have fallen, and NaN then.
    latest: f64,
    memory: usize,
}

impl SortBuffer {
    /// For rows of `width` values, within `memory` bytes.
    pub fn new(width: usize, memory: usize) -> Self {
        let packing = Packing {
            width,
            is_narrow: true,
        };
        // Reserved at once, so that growing never holds two copies. Untouched pages cost nothing.
        Self {
            rows: Vec::with_capacity(memory),
            packing,
            slots: Vec::with_capacity(memory / (packing.row_bytes() + INDEX_BYTES)),
            ids: Slots::new(memory),
            latest: f64::NEG_INFINITY,
            memory,
        }
    }

    pub fn width(&self) -> usize {
        self.packing.width
    }

    pub fn memory(&self) -> usize {
        self.memory
    }

    /// Whether it can take so many more rows, which need this packing or a wider one. An empty one takes any.
    pub fn has_room(&self, rows: usize, needed: Packing) -> bool {
        let row_bytes = self.packing.row_bytes() + INDEX_BYTES;
        let bytes = (self.slots.len() + rows) * row_bytes + self.ids.bytes;
        let is_wide_enough = needed.is_narrow || !self.packing.is_narrow;
        self.slots.is_empty() || (bytes <= self.memory && is_wide_enough)
    }

    /// Takes one or more rows for which it [has room](Self::has_room).
    pub fn push(&mut self, rows: &Rows, range: Range<usize>, needed: Packing) {
        if self.slots.is_empty() {
            self.packing = needed;
        }
        self.packing.pack_rows(rows, range.clone(), &mut self.rows);
        let times = &rows.time[range.clone()];
        let is_in_order = self.latest <= times[0] && times.is_sorted();
        self.latest = if is_in_order {
            times[times.len() - 1]
        } else {
            f64::NAN
        };

        let run_of = |row: usize| rows.runs.partition_point(|run| run.end <= row);
        let runs = &rows.runs[run_of(range.start)..=run_of(range.end - 1)];
        if runs.len() == range.len() {
            // As in a frame. A loop this short lets the misses of the cache overlap.
            self.slots
                .extend(runs.iter().map(|run| self.ids.of(&run.id)));
        } else {
            let before = self.slots.len();
            for run in runs {
                self.slots.resize(
                    before + run.end.min(range.end) - range.start,
                    self.ids.of(&run.id),
                );
            }
        }
    }

    /// Hands `take` each id in turn with its rows, at most `most` at a time, and whether those are its last. It is empty afterwards.
    pub fn drain(
        &mut self,
        most: usize,
        mut take: impl FnMut(&Id, Packing, &[u8], bool) -> io::Result<()>,
    ) -> io::Result<()> {
        let ids = self.ids.take_sorted();
        let (order, ends) = self.order(&ids);
        let mut gathered = Vec::new();
        let mut fetched = 0;
        let mut start = 0;
        for ((id, _), end) in ids.iter().zip(ends) {
            while start < end {
                let rows = &order[start..end.min(start + most)];
                if fetched < start + rows.len() {
                    fetched = order.len().min(start + rows.len().max(FETCHED_ROWS));
                    self.fetch(&order[start..fetched]);
                }
                gathered.clear();
                for &row in rows {
                    gathered.extend_from_slice(self.row(row));
                }
                start += rows.len();
                take(id, self.packing, &gathered, start == end)?;
            }
        }
        self.rows.clear();
        self.slots.clear();
        self.latest = f64::NEG_INFINITY;
        Ok(())
    }

    fn row(&self, row: u32) -> &[u8] {
        let size = self.packing.row_bytes();
        &self.rows[row as usize * size..][..size]
    }

    /// Brings rows into the cache. A loop this short lets their misses overlap.
    fn fetch(&self, rows: &[u32]) {
        let size = self.packing.row_bytes();
        let ends =
            |&row: &u32| self.rows[row as usize * size] ^ self.rows[row as usize * size + size - 1];
        std::hint::black_box(rows.iter().map(ends).fold(0, |any, byte| any ^ byte));
    }

    /// The rows in order, and for each of `ids` the end of its rows among them.
    ///
    /// It is a counting sort by id. Rows ordered by frame are then in time order already.
    fn order(&self, ids: &[(Id, u32)]) -> (Vec<u32>, Vec<usize>) {
        let mut next = vec![0u32; ids.len()];
        for &slot in self.slots.iter() {
            next[slot as usize] += 1;
        }
        let mut ends = Vec::with_capacity(ids.len());
        let mut end = 0;
        for (_, slot) in ids {
            end += std::mem::replace(&mut next[*slot as usize], end);
            ends.push(end as usize);
        }
        let mut order = vec![0u32; self.slots.len()];
        for (row, &slot) in (0..).zip(&self.slots) {
            order[next[slot as usize] as usize] = row;
            next[slot as usize] += 1;
        }
        if self.latest.is_nan() {
            let mut start = 0;
            for &end in &ends {
                order[std::mem::replace(&mut start, end)..end].sort_unstable_by(|&a, &b| {
                    time_of(self.row(a)).total_cmp(&time_of(self.row(b)))
                });
            }
        }
        (order, ends)
    }
}
