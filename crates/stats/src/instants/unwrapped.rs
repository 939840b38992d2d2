//! The box of a simulation that wrote unwrapped positions.
//!
//! As such a cloud spreads, only the pairs that stay in one image of the box look near. They separate more slowly than the
//! others, and would put the dissipation rate a tenth too low.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::pairs::Pairs;

/// Fewer particles tell the box's sides too roughly.
const FEWEST_PARTICLES: u64 = 200;
/// The nearest so many pairs test the box.
const TESTED_PAIRS: usize = 1000;
/// A wrong box pairs strangers, which raises the structure function by far more than this factor.
const MOST_RISE: f64 = 1.3;
/// Neighbours in one flow differ by less than this share of the velocity's variance.
const NEIGHBOURS_SHARE: f64 = 0.5;

/// The box that the particles fill at the earliest time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Start {
    time: f64,
    count: u64,
    low: [f64; 3],
    high: [f64; 3],
}

impl Start {
    pub fn of(time: f64, position: [f64; 3]) -> Self {
        Self {
            time,
            count: 1,
            low: position,
            high: position,
        }
    }

    pub fn merged(self, other: Self) -> Self {
        if self.time != other.time {
            return if self.time < other.time { self } else { other };
        }
        Self {
            time: self.time,
            count: self.count + other.count,
            low: from_fn(|c| self.low[c].min(other.low[c])),
            high: from_fn(|c| self.high[c].max(other.high[c])),
        }
    }

    /// A side of the box, if the particles were strewn evenly over it.
    pub fn side(&self, c: usize) -> Option<f64> {
        let count = self.count as f64;
        (self.count >= FEWEST_PARTICLES)
            .then(|| (self.high[c] - self.low[c]) * (count + 1.0) / (count - 1.0))
    }
}

/// Whether particles that are near across the box move as alike as those that are near without it.
pub fn proves_the_box(plain: &Pairs, across: &Pairs, variance: f64) -> bool {
    plain
        .separation_of_nearest(TESTED_PAIRS)
        .is_some_and(|separation| {
            let [plain, across] =
                [plain, across].map(|pairs| pairs.longitudinal_within(separation));
            across < (MOST_RISE * plain).min(NEIGHBOURS_SHARE * variance)
        })
}
