//! Columns that wrap around, as positions in a periodic box and longitudes do.
//!
//! A piece is coded unwrapped, with the samples at which it crosses an edge. Those are exact, so a value comes back on
//! its own side of the edge, and a period that is wrong only costs space.

use crate::integers::Series;
use crate::range::{Coder, Damaged};

/// A crossing is a step of over half the column's range, between two steps of under this share of it.
const SMALL_STEP: f64 = 0.1;

/// Each is a sample, with the periods by which the column jumps onto it.
#[derive(Default)]
pub struct Crossings(Vec<(usize, i64)>);

#[derive(Default)]
pub struct CrossingModel {
    count: Series,
    distance: Series,
    turns: Series,
}

impl Crossings {
    pub fn find(values: &[f64], period: f64, is_special: impl Fn(f64) -> bool) -> Self {
        let steps = (1..values.len()).map(|n| (n, values[n] - values[n - 1]));
        let jumps = steps.filter(|&(n, step)| {
            step.abs() > 0.5 * period && !is_special(values[n]) && !is_special(values[n - 1])
        });
        Self(
            jumps
                .map(|(n, step)| (n, (step / period).round() as i64))
                .collect(),
        )
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Makes the jumps. With the negative period, it closes them.
    pub fn apply(&self, values: &mut [f64], period: f64) {
        let mut turns = 0i64;
        for (at, &(start, more)) in self.0.iter().enumerate() {
            turns = turns.wrapping_add(more);
            let end = self.0.get(at + 1).map_or(values.len(), |&(next, _)| next);
            for value in &mut values[start..end] {
                *value += turns as f64 * period;
            }
        }
    }

    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        model: &mut CrossingModel,
        samples: usize,
    ) -> Result<(), Damaged> {
        let outside = Damaged("a track crosses an edge outside its samples");
        let count = model.count.unsigned(coder, self.0.len() as u64) as usize;
        if count >= samples {
            return Err(outside);
        }
        self.0.resize(count, (0, 0));
        let mut before = 0usize;
        for (sample, turns) in &mut self.0 {
            before = before.saturating_add(
                model
                    .distance
                    .unsigned(coder, sample.wrapping_sub(before) as u64) as usize,
            );
            *sample = before;
            *turns = model.turns.signed(coder, *turns);
        }
        if before < samples {
            Ok(())
        } else {
            Err(outside)
        }
    }
}

/// The period that the jumps in some tracks of one column show, if they have such.
pub fn find_period<'a>(
    tracks: impl Iterator<Item = &'a [f64]> + Clone,
    is_special: impl Fn(f64) -> bool,
) -> Option<f64> {
    let measured = || {
        tracks
            .clone()
            .flatten()
            .copied()
            .filter(|&value| !is_special(value))
    };
    let range = measured().reduce(f64::max)? - measured().reduce(f64::min)?;
    let size_of_crossing = |near: &[f64]| {
        let [before, jump, after] = [0, 1, 2].map(|n| near[n + 1] - near[n]);
        let is_crossing =
            jump.abs() > 0.5 * range && before.abs().max(after.abs()) < SMALL_STEP * range;
        (is_crossing && !near.iter().any(|&value| is_special(value)))
            .then(|| (jump - 0.5 * (before + after)).abs())
    };
    let mut sizes: Vec<f64> = tracks
        .clone()
        .flat_map(|track| track.windows(4))
        .filter_map(size_of_crossing)
        .collect();
    sizes.sort_unstable_by(f64::total_cmp);
    sizes
        .get(sizes.len() / 2)
        .copied()
        .filter(|&period| period.is_normal() && period > (1.0 - SMALL_STEP) * range)
}
