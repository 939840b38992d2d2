//! The running sum of a pass: the one mechanism behind threads, resuming, added files and shards.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::plan::{Entry, Piece};

/// What a pass sums.
pub trait Sum: Send + Sized {
    fn merge(&mut self, later: Self);
}

fn merge_into<S: Sum>(total: &mut Option<S>, later: Option<S>) {
    match (total.as_mut(), later) {
        (Some(total), Some(later)) => total.merge(later),
        (None, later) => *total = later,
        (_, None) => {}
    }
}

/// The sum of a source that is partly read. It joins the total only once the source has proved readable.
#[derive(Serialize, Deserialize)]
struct Open<S> {
    key: u64,
    next_part: usize,
    sum: Option<S>,
}

#[derive(Serialize, Deserialize)]
pub struct Fold<S> {
    total: Option<S>,
    /// The keys of the sources in the total.
    done: BTreeSet<u64>,
    open: Option<Open<S>>,
}

impl<S> Default for Fold<S> {
    fn default() -> Self {
        Self {
            total: None,
            done: BTreeSet::new(),
            open: None,
        }
    }
}

impl<S> Fold<S> {
    /// The same progress with each sum converted.
    pub fn map<T>(self, convert: impl Fn(S) -> T) -> Fold<T> {
        let open = self.open.map(
            |Open {
                 key,
                 next_part,
                 sum,
             }| Open {
                key,
                next_part,
                sum: sum.map(&convert),
            },
        );
        Fold {
            total: self.total.map(convert),
            done: self.done,
            open,
        }
    }
}

impl<S: Sum> Fold<S> {
    pub fn total_mut(&mut self) -> Option<&mut S> {
        self.total.as_mut()
    }

    pub fn total(&self) -> Option<&S> {
        self.total.as_ref()
    }

    /// The total and the open source's sum.
    pub fn sums(&self) -> impl Iterator<Item = &S> {
        self.total
            .iter()
            .chain(self.open.iter().flat_map(|open| &open.sum))
    }

    /// Everything that was added, whether its source is complete or not.
    pub fn into_sum(mut self) -> Option<S> {
        merge_into(&mut self.total, self.open.and_then(|open| open.sum));
        self.total
    }

    /// What is still to be read: the rest of the open source, then the others in order.
    pub fn remaining(&self, entries: &[Entry]) -> Vec<Piece> {
        let piece = |(entry, Entry { key, source }): (usize, &Entry)| {
            let start = self
                .open
                .as_ref()
                .filter(|open| open.key == *key)
                .map_or(0, |open| open.next_part);
            Piece {
                entry,
                parts: start..source.all().end,
            }
        };
        let mut pieces: Vec<Piece> = entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| !self.done.contains(&entry.key))
            .map(piece)
            .collect();
        pieces.sort_by_key(|piece| piece.parts.start == 0);
        pieces
    }

    /// Adds the sum of the next unit.
    pub fn add(&mut self, entries: &[Entry], unit: &[Piece], mut sum: Option<S>) {
        if let [piece] = unit
            && !piece.is_whole(entries)
        {
            let Entry { key, source } = &entries[piece.entry];
            let mut so_far = self.open.take().and_then(|open| open.sum);
            merge_into(&mut so_far, sum);
            if piece.parts.end < source.all().end {
                self.open = Some(Open {
                    key: *key,
                    next_part: piece.parts.end,
                    sum: so_far,
                });
                return;
            }
            sum = so_far;
        }
        merge_into(&mut self.total, sum);
        self.done
            .extend(unit.iter().map(|piece| entries[piece.entry].key));
    }

    pub fn includes(&self, key: u64) -> bool {
        self.done.contains(&key)
    }

    /// Takes a source out. If it is in the total already, the pass has to start again.
    pub fn forget(&mut self, key: u64) {
        if self.includes(key) {
            *self = Self::default();
        }
        self.open.take_if(|open| open.key == key);
    }
}
