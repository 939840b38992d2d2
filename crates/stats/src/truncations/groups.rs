//! The lag statistics of one group, as a pass 2 that an earlier release began keeps them.

use lpod_core::calculus::add_to;
use serde::{Deserialize, Serialize};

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
