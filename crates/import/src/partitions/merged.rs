//! The runs of some partition files as one table in order of id and time.
//!
//! The ids are cut into slices. An entry is a slice's number in its upper bits, and a row of that slice in the lower.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use lpod_core::{Id, Result};
use lpod_formats::{CHUNK_ROWS, Decoder, Rows, Seekable, Wanted};

use super::cursor::Cursor;
use super::file::{Contents, PartitionFile};

const ROW_BITS: u32 = 40;
const SAMPLED_IDS_A_SLICE: usize = 8;
const SLICES_SURVEYED_AT_ONCE: usize = 16;

pub struct Merged {
    partitions: Vec<Arc<PartitionFile>>,
    /// The first id of each slice but the first.
    bounds: Arc<[Id]>,
}

impl Merged {
    /// Threads share the open files, of which a process may have only so many.
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        static OPEN: Mutex<Vec<Weak<PartitionFile>>> = Mutex::new(Vec::new());
        let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
        open.retain(|partition| partition.strong_count() > 0);
        let mut share = |path: &PathBuf| match open
            .iter()
            .filter_map(Weak::upgrade)
            .find(|partition| partition.path == *path)
        {
            Some(partition) => Ok(partition),
            None => PartitionFile::open(path)
                .map(Arc::new)
                .inspect(|partition| open.push(Arc::downgrade(partition))),
        };
        let partitions = paths.iter().map(&mut share).collect::<Result<Vec<_>>>()?;
        let mut sample: Vec<&Id> = partitions
            .iter()
            .flat_map(|partition| &partition.contents.sample)
            .collect();
        sample.sort_unstable();
        let mut bounds: Vec<Id> = sample
            .into_iter()
            .step_by(SAMPLED_IDS_A_SLICE)
            .skip(1)
            .cloned()
            .collect();
        bounds.dedup();
        Ok(Self {
            bounds: bounds.into(),
            partitions,
        })
    }

    pub fn contents(&self) -> impl Iterator<Item = &Contents> {
        self.partitions.iter().map(|partition| &partition.contents)
    }
}

impl Seekable for Merged {
    fn entries(&self) -> u64 {
        (self.bounds.len() as u64 + 1) << ROW_BITS
    }

    fn least_part(&self) -> u64 {
        0
    }

    fn slices(&self) -> Vec<Range<u64>> {
        let size = SLICES_SURVEYED_AT_ONCE << ROW_BITS;
        (0..self.entries())
            .step_by(size)
            .map(|start| start..self.entries().min(start + size as u64))
            .collect()
    }

    fn decoder(&self, entries: Range<u64>, _: Wanted) -> Result<Box<dyn Decoder>> {
        let slice = (entries.start >> ROW_BITS) as usize;
        let first = slice
            .checked_sub(1)
            .and_then(|before| self.bounds.get(before));
        let cursors = self
            .partitions
            .iter()
            .flat_map(|partition| {
                partition
                    .runs
                    .iter()
                    .map(move |run| Cursor::new(partition, run, first))
            })
            .collect::<Result<_>>()?;
        let bounds = self.bounds.clone();
        let next = (slice as u64) << ROW_BITS;
        Ok(Box::new(Merge {
            cursors,
            bounds,
            wanted: entries,
            next,
            id: Id::Number(0),
            queue: VecDeque::new(),
        }))
    }
}

struct Merge {
    cursors: Vec<Cursor>,
    bounds: Arc<[Id]>,
    wanted: Range<u64>,
    /// The entry of the next row.
    next: u64,
    /// The current track, and the cursors that are on it with their next times, in order.
    id: Id,
    queue: VecDeque<(f64, usize)>,
}

impl Merge {
    /// False if there is none.
    fn next_track(&mut self) -> bool {
        let Some(id) = self.cursors.iter().filter_map(Cursor::id).min() else {
            return false;
        };
        let on_it = self
            .cursors
            .iter()
            .enumerate()
            .filter(|(_, cursor)| cursor.id() == Some(id));
        self.queue
            .extend(on_it.map(|(at, cursor)| (cursor.time(), at)));
        self.queue
            .make_contiguous()
            .sort_by(|a, b| a.0.total_cmp(&b.0));
        while self
            .bounds
            .get((self.next >> ROW_BITS) as usize)
            .is_some_and(|bound| bound <= id)
        {
            self.next = ((self.next >> ROW_BITS) + 1) << ROW_BITS;
        }
        self.id = id.clone();
        true
    }
}

impl Decoder for Merge {
    /// It ends with a track if it can, so that windows can be cut from the rows in place.
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        while rows.len()
            < if self.queue.is_empty() {
                CHUNK_ROWS
            } else {
                2 * CHUNK_ROWS
            }
        {
            if (self.queue.is_empty() && !self.next_track()) || self.next >= self.wanted.end {
                break;
            }
            let Some((_, at)) = self.queue.pop_front() else {
                break;
            };
            let cursor = &mut self.cursors[at];
            let is_wanted = self.next >= self.wanted.start;
            let most = if is_wanted {
                self.wanted.end
            } else {
                self.wanted.start
            } - self.next;
            let count = cursor.take(
                self.queue.front().map_or(f64::INFINITY, |&(time, _)| time),
                most as usize,
                is_wanted.then_some(&mut *rows),
            )?;
            if is_wanted {
                rows.assign_id(&self.id, rows.len(), self.next);
            }
            self.next += count as u64;
            if cursor.id() == Some(&self.id) {
                self.queue.insert(
                    self.queue
                        .partition_point(|&(time, _)| time < cursor.time()),
                    (cursor.time(), at),
                );
            }
        }
        Ok(!rows.is_empty())
    }
}
