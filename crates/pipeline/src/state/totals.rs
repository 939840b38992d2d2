//! The half of a checkpoint that the workers feed.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::stored::random;
use super::workspace::Workspace;
use crate::passes::{FirstSum, Fold, Migrate, SecondSum};

#[derive(Default, Serialize, Deserialize)]
pub struct Totals {
    pub first: Fold<FirstSum>,
    pub solved: Option<Solved>,
    pub second: Second,
}

/// The modes that pass 2 uses. They are in `modes.parquet`, and known here by their hash.
#[derive(Serialize, Deserialize)]
pub struct Solved {
    pub eigenvalues: Vec<f64>,
    pub fingerprint: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Second {
    /// Names the folder of coefficient files, so that a stray worker of an earlier attempt cannot write into it.
    pub attempt: u64,
    pub fold: Fold<SecondSum>,
    pub phase: Phase,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Phase {
    Summing,
    /// Some coefficient files may have moved to their final place.
    Publishing,
    Finished,
}

impl Default for Second {
    fn default() -> Self {
        Self { attempt: random(), fold: Fold::default(), phase: Phase::Summing }
    }
}

impl Second {
    /// Where its coefficient files wait.
    pub fn folder(&self, workspace: &Workspace) -> PathBuf {
        workspace.coefficients().join(format!("{:016x}", self.attempt))
    }
}

impl Totals {
    /// Whether starting again would throw anything away.
    pub fn has_any(&self) -> bool {
        self.first.sums().any(|sum| sum.covariance.signals() > 0)
            || self.second.fold.sums().any(|sum| sum.sums.signals() > 0)
    }

    /// What the ensemble normalisation takes off, as `[component][sample]`. It is empty for the others.
    pub fn ensemble_mean(&self) -> Vec<f64> {
        self.first.total().map(|sum| sum.covariance.mean()).unwrap_or_default()
    }

    /// Drops what depends on all of the input: pass 2, and the modes unless they are borrowed.
    pub fn input_changed(&mut self) {
        self.solved.take_if(|_| self.first.sums().next().is_some());
        self.second = Second::default();
    }

    /// Has the results written again from the same sums.
    pub fn republish(&mut self) {
        if self.second.phase == Phase::Finished {
            self.second.phase = Phase::Publishing;
        }
    }

    /// Takes a source out of both passes.
    pub fn forget(&mut self, key: u64) {
        if self.first.includes(key) || self.second.fold.includes(key) {
            self.input_changed();
        }
        self.first.forget(key);
        self.second.fold.forget(key);
    }
}

/// [`Totals`] as version 1 stored them.
#[derive(Deserialize)]
pub struct TotalsV1 {
    first: Fold<<FirstSum as Migrate>::V1>,
    solved: Option<Solved>,
    second: SecondV1,
}

#[derive(Deserialize)]
struct SecondV1 {
    attempt: u64,
    fold: Fold<<SecondSum as Migrate>::V1>,
    phase: Phase,
}

impl From<TotalsV1> for Totals {
    fn from(TotalsV1 { first, solved, second: SecondV1 { attempt, fold, phase } }: TotalsV1) -> Self {
        let second = Second { attempt, fold: fold.map(SecondSum::migrate), phase };
        Self { first: first.map(FirstSum::migrate), solved, second }
    }
}
