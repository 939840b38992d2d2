//! The time step where rounding alone does not explain the differences between times.

use std::collections::BTreeMap;

use super::decimal::tidy;
use crate::resampling::Resampling;

/// Two times are a whole number of steps apart if they miss that by no more than this share of a step.
pub const JITTER: f64 = 0.025;
/// After a gap of this many steps, a track may go on at any time.
pub const LONG_GAP: f64 = 8.0;
/// Differences off the grid are rare if they are no more than one in this many.
const RARE: u64 = 20;

/// The count and the sum of time differences, in 256 bins an octave.
#[derive(Default)]
pub struct FineSteps(BTreeMap<u32, (u64, f64)>);

/// An even grid that all but a few times lie near.
pub struct Grid {
    pub step: f64,
    /// How far jitter may have moved `step`.
    pub error: f64,
    pub has_strays: bool,
}

fn key(difference: f64) -> u32 {
    (difference.to_bits() >> 44) as u32
}

impl FineSteps {
    pub fn count(&mut self, difference: f64, count: u64, sum: f64) {
        let bin = self.0.entry(key(difference)).or_default();
        *bin = (bin.0 + count, bin.1 + sum);
    }

    pub fn merge(&mut self, other: Self) {
        for (key, (count, sum)) in other.0 {
            let bin = self.0.entry(key).or_default();
            *bin = (bin.0 + count, bin.1 + sum);
        }
    }

    /// The count and the mean of each bin.
    fn bins(&self) -> impl Iterator<Item = (u64, f64)> {
        self.0
            .values()
            .map(|&(count, sum)| (count, sum / count as f64))
    }

    pub fn total(&self) -> u64 {
        self.bins().map(|(count, _)| count).sum()
    }

    /// The number of differences above `limit`.
    pub fn above(&self, limit: f64) -> u64 {
        self.bins()
            .filter(|&(_, mean)| mean > limit)
            .map(|(count, _)| count)
            .sum()
    }

    /// The count and the mean of the differences within jitter of `step`.
    fn near(&self, step: f64) -> (u64, f64) {
        let bins = self
            .0
            .range(key(step * (1.0 - JITTER))..=key(step * (1.0 + JITTER)));
        let (count, sum) = bins.fold((0, 0.0), |(count, sum), (_, bin)| {
            (count + bin.0, sum + bin.1)
        });
        (count, sum / count as f64)
    }

    /// `None` if the times are too uneven for any grid.
    pub fn grid(&self, tracks: u64) -> Option<Grid> {
        let candidates: Vec<_> = self.bins().map(|(_, mean)| self.near(mean)).collect();
        let most = candidates.iter().map(|(count, _)| *count).max()?;
        let shortest_common = *candidates.iter().find(|(count, _)| 4 * count >= most)?;
        let (singles, step) = (0..4).fold(shortest_common, |(_, step), _| self.near(step));
        let is_stray =
            |steps: f64| steps < LONG_GAP && (steps - steps.round().max(1.0)).abs() > JITTER;
        let strays: u64 = self
            .bins()
            .filter(|(_, mean)| is_stray(mean / step))
            .map(|(count, _)| count)
            .sum();
        // One row off the grid spoils two differences, and is rare in any but a tiny file.
        let are_common = strays * RARE > self.total();
        let is_one_row_among_many = strays <= 2 && singles >= 10;
        if are_common && !is_one_row_among_many {
            return None;
        }
        // Jitter cancels within a segment, and is left only at its two ends.
        let segments = (tracks + self.total() - singles) as f64;
        let error = |ends: f64| JITTER * step * (ends / singles as f64).min(1.0);
        Some(Grid {
            step: tidy(step, error(segments.sqrt())),
            error: error(segments),
            has_strays: strays > 0,
        })
    }

    fn quantile(&self, share: f64) -> f64 {
        let wanted = share * self.total() as f64;
        let mut passed = 0;
        let reached = self.bins().find(|(count, _)| {
            passed += count;
            passed as f64 >= wanted
        });
        reached.map_or(1.0, |(_, mean)| mean)
    }

    /// A round step near the median difference, and a gap that bridges nearly all, up to ten steps.
    pub fn resampling(&self) -> Resampling {
        let step = tidy(self.quantile(0.5), 0.03 * self.quantile(0.5));
        let steps = (1.2 * self.quantile(0.99) / step).ceil().clamp(3.0, 10.0);
        Resampling {
            step,
            max_gap: tidy(steps * step, 1e-9 * step),
        }
    }
}
