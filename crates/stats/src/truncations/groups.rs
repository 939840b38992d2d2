//! The statistics that depend on the lag, for each group of windows.

use std::collections::BTreeMap;

use lpod_core::calculus::add_to;
use lpod_core::simd::vectorized;
use serde::{Deserialize, Serialize};

use super::strip::{Row, STEPS, Vector};
use crate::plan::{BATCH_WINDOWS, StatsPlan};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GroupLags {
    pub windows: u64,
    /// For each level, as the pooled sums have them.
    pub levels: Vec<Vec<[f64; 6]>>,
}

impl GroupLags {
    pub fn merge(&mut self, later: &Self) {
        self.windows += later.windows;
        for (own, more) in self.levels.iter_mut().zip(&later.levels) {
            add_to(own.as_flattened_mut(), more.as_flattened());
        }
    }
}

/// One group's sums within a unit.
struct Running {
    name: String,
    windows: u64,
    /// For each level the three values at each lag, and apart from them their squares, so that adding vectorises.
    levels: Vec<[Vec<f64>; 2]>,
}

/// A worker's sums for the groups that it has met in a unit.
#[derive(Default)]
pub struct RunningGroups {
    sums: BTreeMap<usize, Running>,
    /// The group of each window of the batch.
    lanes: Vec<usize>,
}

impl RunningGroups {
    /// Takes the group of each signal of the next batch.
    pub fn sort(&mut self, plan: &StatsPlan, groups: &[usize]) {
        self.lanes.clear();
        self.lanes.extend(
            groups
                .iter()
                .step_by(plan.shape.dims)
                .filter(|_| plan.groups_have_lags),
        );
        for &group in &self.lanes {
            let levels = || {
                plan.levels()
                    .map(|_| [(); 2].map(|()| vec![0.0; 3 * plan.shape.length]))
                    .collect()
            };
            let empty = || Running {
                name: plan.groups[group].clone(),
                windows: 0,
                levels: levels(),
            };
            self.sums.entry(group).or_insert_with(empty).windows += 1;
        }
    }

    /// Adds a strip of [products](super::dispersion::Products), which starts at lag `first`.
    pub fn add(&mut self, level: usize, first: usize, products: &[Vector]) {
        if self.lanes.is_empty() {
            return;
        }
        let Self { sums, lanes } = self;
        vectorized(
            #[inline(always)]
            || {
                let mut values = [[[0.0; 3]; STEPS + 1]; BATCH_WINDOWS];
                for (n, [squared, deviation, along]) in products.iter().enumerate().take(STEPS + 1)
                {
                    let longitudinal: Row = std::array::from_fn(|w| {
                        along[w] * along[w] / (squared[w] + f64::MIN_POSITIVE)
                    });
                    for w in 0..BATCH_WINDOWS {
                        values[w][n] = [squared[w], deviation[w], longitudinal[w]];
                    }
                }
                for (group, own) in lanes.iter().zip(&values) {
                    let [firsts, seconds] =
                        &mut sums.get_mut(group).expect("it was sorted").levels[level];
                    let both = firsts[3 * first..]
                        .iter_mut()
                        .zip(&mut seconds[3 * first..]);
                    for ((first, second), value) in both.zip(own[..products.len()].as_flattened()) {
                        *first += value;
                        *second += value * value;
                    }
                }
            },
        );
    }

    pub fn drain(&mut self) -> BTreeMap<String, GroupLags> {
        let by_lag = |[firsts, seconds]: &[Vec<f64>; 2]| {
            let both = firsts.as_chunks().0.iter().zip(seconds.as_chunks().0);
            both.map(|(&[a, b, c], &[d, e, f])| [a, b, c, d, e, f])
                .collect()
        };
        let finished = |Running {
                            name,
                            windows,
                            levels,
                        }| {
            (
                name,
                GroupLags {
                    windows,
                    levels: levels.iter().map(by_lag).collect(),
                },
            )
        };
        std::mem::take(&mut self.sums)
            .into_values()
            .map(finished)
            .collect()
    }
}
