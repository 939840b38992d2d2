//! Blocks of whole tracks. Windows of one track are not independent, but blocks are, so they give honest errors.

use std::collections::BTreeMap;
use std::ops::Range;

use lpod_core::calculus::add_to;
use serde::{Deserialize, Serialize};

use crate::statistic::finite;

/// Enough to know an error to an eighth of itself.
pub const BLOCKS: usize = 32;
/// The scatter of fewer tracks, or of fewer blocks of them, is too uncertain to be given as an error.
pub const FEWEST_TRACKS: usize = 8;
/// Fewer blocks with data give no noise of an angle.
pub const FEWEST_BLOCKS: usize = 4;

/// The block of a track. It follows from the names alone, so every thread and shard finds the same.
pub fn block_of(source: &str, id: &str) -> usize {
    let hash = twox_hash::XxHash3_64::oneshot_with_seed(
        twox_hash::XxHash3_64::oneshot(source.as_bytes()),
        id.as_bytes(),
    );
    (hash % BLOCKS as u64) as usize
}

/// The standard error of any function of some sums, by leaving out one block at a time. `without` gives it so.
pub fn jackknife(
    blocks: impl Iterator<Item = usize>,
    without: impl Fn(usize) -> f64,
) -> Option<f64> {
    let values: Vec<f64> = blocks.map(without).collect();
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let scatter: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    Some((scatter * (count - 1.0) / count).sqrt())
        .filter(|error| error.is_finite() && values.len() >= FEWEST_TRACKS)
}

/// Sums that are kept apart for each block. A block takes no memory until it has data.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ByBlock(BTreeMap<usize, Vec<f64>>);

impl ByBlock {
    /// The `size` sums of one block.
    pub fn of(&mut self, block: usize, size: usize) -> &mut [f64] {
        self.0.entry(block).or_insert_with(|| vec![0.0; size])
    }

    pub fn merge(&mut self, later: &Self) {
        for (&block, more) in &later.0 {
            add_to(self.of(block, more.len()), more);
        }
    }

    /// Those that have data, each with its number.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.0.iter().map(|(&block, sums)| (block, &sums[..]))
    }

    /// The sums over all blocks, each taken so many times. It is empty if none has data.
    pub fn weighted(&self, weight: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut total = vec![0.0; self.iter().next().map_or(0, |(_, sums)| sums.len())];
        for (block, sums) in self.iter() {
            let weight = weight(block);
            for (total, sum) in total.iter_mut().zip(sums) {
                *total += weight * sum;
            }
        }
        total
    }

    /// Some `measures` of the sums at these places, each with its standard error. It is empty if no block has data.
    pub fn estimate(
        &self,
        places: Range<usize>,
        measures: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Vec<Measured> {
        let blocks: Vec<&[f64]> = self
            .iter()
            .map(|(_, sums)| &sums[places.clone()])
            .filter(|sums| sums.iter().any(|&sum| sum != 0.0))
            .collect();
        // Summing the others anew, where subtracting one would lose the digits that it dominates.
        let without = |left_out: Option<usize>| {
            let mut total = vec![0.0; places.len()];
            for (_, sums) in blocks
                .iter()
                .enumerate()
                .filter(|(at, _)| Some(*at) != left_out)
            {
                add_to(&mut total, sums);
            }
            measures(&total)
        };
        let replicates: Vec<Vec<f64>> = (0..blocks.len()).map(|at| without(Some(at))).collect();
        let measured = |(at, value): (usize, f64)| Measured {
            value: finite(value),
            stderr: jackknife(0..replicates.len(), |block| replicates[block][at])
                .filter(|_| value.is_finite()),
        };
        without(None)
            .into_iter()
            .enumerate()
            .map(measured)
            .collect()
    }
}

/// A value with its standard error over blocks of tracks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Measured {
    /// `None` for a ratio of zeros.
    pub value: Option<f64>,
    /// `None` for too few tracks.
    pub stderr: Option<f64>,
}

impl Measured {
    /// Whether it lies beyond `low` or `high`, and is more than three errors from `usual`.
    pub fn is_clearly_outside(&self, [low, high]: [f64; 2], usual: f64) -> bool {
        self.value.zip(self.stderr).is_some_and(|(value, error)| {
            !(low..=high).contains(&value) && (value - usual).abs() > 3.0 * error
        })
    }
}

/// How often each block is drawn in one replicate of the bootstrap. It is the same in every run.
pub fn drawn_counts(replicate: u64, blocks: &[usize]) -> [f64; BLOCKS] {
    let mut counts = [0.0; BLOCKS];
    for draw in 0..blocks.len() {
        let hash =
            twox_hash::XxHash3_64::oneshot_with_seed(replicate, &(draw as u64).to_le_bytes());
        counts[blocks[(hash % blocks.len() as u64) as usize]] += 1.0;
    }
    counts
}
