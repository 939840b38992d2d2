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
        self.levels
            .iter_mut()
            .zip(&later.levels)
            .for_each(|(own, more)| add_to(own.as_flattened_mut(), more.as_flattened()));
    }
}

/// A worker's sums for the groups that it has met in a unit.
#[derive(Default)]
pub struct RunningGroups {
    sums: BTreeMap<usize, (String, GroupLags)>,
    /// The group of each window of the batch.
    lanes: Vec<usize>,
}

impl RunningGroups {
    /// Takes the group of each signal of the next batch.
    pub fn sort(&mut self, plan: &StatsPlan, groups: &[usize]) {
        self.lanes.clear();
        self.lanes.extend(groups.iter().step_by(plan.shape.dims).filter(|_| plan.groups_have_lags));
        for &group in &self.lanes {
            let levels = || plan.levels().map(|_| vec![[0.0; 6]; plan.shape.length]).collect();
            let empty = || (plan.groups[group].clone(), GroupLags { windows: 0, levels: levels() });
            self.sums.entry(group).or_insert_with(empty).1.windows += 1;
        }
    }

    /// Adds a strip of [products](super::dispersion::Products), which starts at lag `first`.
    pub fn add(&mut self, level: usize, first: usize, products: &[Vector]) {
        if self.lanes.is_empty() {
            return;
        }
        let lanes = &self.lanes;
        let mut values = [[[0.0; 3]; STEPS + 1]; BATCH_WINDOWS];
        vectorized(
            #[inline(always)]
            || {
                for (n, [squared, deviation, along]) in products.iter().enumerate().take(STEPS + 1) {
                    let longitudinal: Row =
                        std::array::from_fn(|w| along[w] * along[w] / (squared[w] + f64::MIN_POSITIVE));
                    for w in 0..BATCH_WINDOWS {
                        values[w][n] = [squared[w], deviation[w], longitudinal[w]];
                    }
                }
            },
        );
        for (group, (_, sums)) in self.sums.iter_mut().filter(|(group, _)| lanes.contains(group)) {
            let (mut firsts, mut seconds) = ([0.0; 3 * (STEPS + 1)], [0.0; 3 * (STEPS + 1)]);
            vectorized(
                #[inline(always)]
                || {
                    for (_, own) in lanes.iter().zip(&values).filter(|(own, _)| *own == group) {
                        for (at, value) in own.as_flattened().iter().enumerate() {
                            firsts[at] += value;
                            seconds[at] += value * value;
                        }
                    }
                },
            );
            let both = firsts.as_chunks::<3>().0.iter().zip(seconds.as_chunks::<3>().0).take(products.len());
            for (sums, (first, second)) in sums.levels[level][first..].iter_mut().zip(both) {
                add_to(sums, [*first, *second].as_flattened());
            }
        }
    }

    pub fn drain(&mut self) -> BTreeMap<String, GroupLags> {
        std::mem::take(&mut self.sums).into_values().collect()
    }
}
