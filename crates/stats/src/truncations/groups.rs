//! The statistics that depend on the lag, for each group of windows.

use std::collections::BTreeMap;

use lpod_core::calculus::add_to;
use serde::{Deserialize, Serialize};

use super::strip::Vector;
use crate::plan::StatsPlan;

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
        for (w, group) in self.lanes.iter().enumerate() {
            let Some((_, sums)) = self.sums.get_mut(group) else { continue };
            for ([squared, deviation, along], sums) in products.iter().zip(&mut sums.levels[level][first..]) {
                let values = [squared[w], deviation[w], along[w] * along[w] / (squared[w] + f64::MIN_POSITIVE)];
                for (at, value) in values.into_iter().enumerate() {
                    sums[at] += value;
                    sums[at + 3] += value * value;
                }
            }
        }
    }

    pub fn drain(&mut self) -> BTreeMap<String, GroupLags> {
        std::mem::take(&mut self.sums).into_values().collect()
    }
}
