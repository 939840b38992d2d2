//! Which stored tracks continue which. The ends of each source are merged from their sorted runs, in order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use lpod_core::{Cancel, Result};
use lpod_repair::{End, Joiner, Surroundings};
use serde::{Deserialize, Serialize};

use super::pieces::{EndRun, PiecesSummary};
use super::plan::Plan;
use crate::config::Config;
use crate::plan::in_mib;
use crate::tracks::Parts;

/// The ends that are read from a run at once. No file stays open, since there may be thousands of runs.
const BUFFERED_ENDS: usize = 32;
/// A join in both lists, while they grow and are saved.
const BYTES_A_JOIN: usize = 64;
/// An end in a queue that may be half empty.
const BYTES_AN_END: usize = 2 * size_of::<End>() + 128;

/// By the addresses of stored tracks.
#[derive(Default, Serialize, Deserialize)]
pub struct Links {
    /// Each track that is continued with its continuation, in order.
    successors: Vec<[u64; 2]>,
    /// All continuations, in order.
    continuations: Vec<u64>,
}

/// The next ends of a run.
struct Cursor<'a> {
    unit: usize,
    run: &'a EndRun,
    taken: usize,
    /// The next one is last.
    buffer: Vec<End>,
}

impl Cursor<'_> {
    /// The next end's time, as a number that sorts like it.
    fn peek(&mut self, parts: &Parts<PiecesSummary>) -> Result<Option<i64>> {
        if self.buffer.is_empty() && self.taken < self.run.count {
            let mut bytes = vec![[0; End::BYTES]; BUFFERED_ENDS.min(self.run.count - self.taken)];
            parts
                .open(
                    self.unit,
                    self.run.offset + (self.taken * End::BYTES) as u64,
                    0,
                )?
                .read(bytes.as_flattened_mut())?;
            self.taken += bytes.len();
            self.buffer.extend(bytes.iter().rev().map(End::decode));
        }
        Ok(self.buffer.last().map(|end| {
            let bits = end.time.to_bits() as i64;
            if bits < 0 { bits ^ i64::MAX } else { bits }
        }))
    }
}

impl Links {
    /// `room` is the memory for the joins and for the ends within one longest gap.
    pub fn find(
        config: &Config,
        plan: &Plan,
        parts: &Parts<PiecesSummary>,
        room: usize,
        cancel: &Cancel,
    ) -> Result<Self> {
        let runs: Vec<(usize, &EndRun)> = parts
            .summaries()
            .enumerate()
            .flat_map(|(unit, part)| part.runs.iter().map(move |run| (unit, run)))
            .collect();
        let mut successors = Vec::new();
        for runs in runs.chunk_by(|(_, a), (_, b)| a.source == b.source) {
            let mut surroundings = Surroundings::default();
            let mut cursors = Vec::new();
            let mut next = BinaryHeap::new();
            for (at, &(unit, run)) in runs.iter().enumerate() {
                surroundings.merge(&run.surroundings);
                cursors.push(Cursor {
                    unit,
                    run,
                    taken: 0,
                    buffer: Vec::new(),
                });
                next.extend(cursors[at].peek(parts)?.map(|time| Reverse((time, at))));
            }
            let mut joiner = Joiner::new(
                &plan.model,
                plan.grid.max_gap,
                surroundings,
                plan.grid.chart.is_on_globe,
            );
            while let Some(Reverse((_, at))) = next.pop() {
                cancel.check()?;
                joiner.add(cursors[at].buffer.pop().expect("it was peeked at"));
                next.extend(cursors[at].peek(parts)?.map(|time| Reverse((time, at))));

                let ends = joiner.held() + cursors.len() * BUFFERED_ENDS / 2;
                let needed =
                    ends * BYTES_AN_END + (successors.len() + joiner.joins()) * BYTES_A_JOIN;
                if needed > room {
                    let problem = format!(
                        "leaves {} for joining, which is too little for the joins and for the \
                         ends within one gap. Give several times the memory, or lower \
                         repair.max_gap",
                        in_mib(room)
                    );
                    return Err(config.error("run.memory", problem));
                }
            }
            successors.extend(joiner.finish());
        }
        successors.sort_unstable();
        let mut continuations: Vec<u64> = successors.iter().map(|[_, later]| *later).collect();
        continuations.sort_unstable();
        Ok(Self {
            successors,
            continuations,
        })
    }

    pub fn successor(&self, track: u64) -> Option<u64> {
        self.successors
            .binary_search_by_key(&track, |[earlier, _]| *earlier)
            .ok()
            .map(|at| self.successors[at][1])
    }

    pub fn is_continuation(&self, track: u64) -> bool {
        self.continuations.binary_search(&track).is_ok()
    }
}
