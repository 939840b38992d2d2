//! The half of a checkpoint that the workers feed, and how far the run has come.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::stored::random;
use super::workspace::Workspace;
use crate::passes::{FirstSum, Fold, SecondSum};

#[derive(Default, Serialize, Deserialize)]
pub struct Totals {
    pub first: Fold<FirstSum>,
    pub phase: Phase,
}

/// Where a run stands. It goes through these in order, and falls back when its input or its configuration changes.
#[derive(Default, Serialize, Deserialize)]
pub enum Phase {
    /// There are no modes yet.
    #[default]
    FindingModes,
    /// Pass 2 is under way.
    Projecting(Projection),
    /// Pass 2 is complete. Some coefficient files may have moved to their final place.
    Publishing(Projection),
    Finished(Projection),
}

/// The modes that pass 2 uses. They are in `modes.parquet`, and known here by their hash.
#[derive(Serialize, Deserialize)]
pub struct Solved {
    pub eigenvalues: Vec<f64>,
    pub fingerprint: u64,
}

/// One attempt at pass 2.
#[derive(Serialize, Deserialize)]
pub struct Projection {
    pub modes: Solved,
    /// Names the folder of coefficient files, so that a stray worker of an earlier attempt cannot write into it.
    pub attempt: u64,
    pub fold: Fold<SecondSum>,
}

impl Projection {
    pub fn new(modes: Solved) -> Self {
        Self {
            modes,
            attempt: random(),
            fold: Fold::default(),
        }
    }

    /// Where its coefficient files wait.
    pub fn folder(&self, workspace: &Workspace) -> PathBuf {
        workspace
            .coefficients()
            .join(format!("{:016x}", self.attempt))
    }
}

impl Phase {
    pub fn projection(&self) -> Option<&Projection> {
        match self {
            Self::FindingModes => None,
            Self::Projecting(projection)
            | Self::Publishing(projection)
            | Self::Finished(projection) => Some(projection),
        }
    }

    fn projection_mut(&mut self) -> Option<&mut Projection> {
        match self {
            Self::FindingModes => None,
            Self::Projecting(projection)
            | Self::Publishing(projection)
            | Self::Finished(projection) => Some(projection),
        }
    }

    /// Whether a pass has still to read the input.
    pub fn needs_input(&self) -> bool {
        matches!(self, Self::FindingModes | Self::Projecting(_))
    }

    /// Goes to the phase that `next` makes of the projection. A run without modes stays where it is.
    pub fn move_to(&mut self, next: impl FnOnce(Projection) -> Self) {
        *self = match std::mem::take(self) {
            Self::FindingModes => Self::FindingModes,
            Self::Projecting(projection)
            | Self::Publishing(projection)
            | Self::Finished(projection) => next(projection),
        };
    }
}

impl Totals {
    /// For the steps that come after the modes.
    pub fn projection(&self) -> &Projection {
        self.phase
            .projection()
            .expect("the modes are found before pass 2")
    }

    pub fn projection_mut(&mut self) -> &mut Projection {
        self.phase
            .projection_mut()
            .expect("the modes are found before pass 2")
    }

    /// All that pass 2 has summed so far.
    pub fn second_sums(&self) -> impl Iterator<Item = &SecondSum> {
        self.phase
            .projection()
            .into_iter()
            .flat_map(|projection| projection.fold.sums())
    }

    /// Whether starting again would throw anything away.
    pub fn has_any(&self) -> bool {
        matches!(self.phase, Phase::Finished(_))
            || self.first.sums().any(|sum| sum.covariance.signals() > 0)
            || self.second_sums().any(|sum| sum.sums.signals() > 0)
    }

    /// What the ensemble normalisation takes off, as `[component][sample]`. It is empty for the others.
    pub fn ensemble_mean(&self) -> Vec<f64> {
        self.first
            .total()
            .map(|sum| sum.covariance.mean())
            .unwrap_or_default()
    }

    /// Has pass 2 start again, with the same modes.
    pub fn repeat_second_pass(&mut self) {
        self.phase
            .move_to(|projection| Phase::Projecting(Projection::new(projection.modes)));
    }

    /// Drops what depends on all of the input: pass 2, and the modes unless they are borrowed.
    pub fn input_changed(&mut self) {
        let has_own_modes = self.first.sums().next().is_some();
        if has_own_modes {
            self.phase = Phase::FindingModes;
        } else {
            self.repeat_second_pass();
        }
    }

    /// Has the results written again from the same sums.
    pub fn republish(&mut self) {
        match &self.phase {
            // The sums of a run that an earlier version finished are not kept.
            Phase::Finished(projection) if projection.fold.total().is_none() => {
                self.repeat_second_pass()
            }
            Phase::Finished(_) => self.phase.move_to(Phase::Publishing),
            _ => {}
        }
    }

    /// Takes a source out of both passes.
    pub fn forget(&mut self, key: u64) {
        let is_projected = self
            .phase
            .projection()
            .is_some_and(|projection| projection.fold.includes(key));
        if self.first.includes(key) || is_projected {
            self.input_changed();
        }
        self.first.forget(key);
        if let Some(projection) = self.phase.projection_mut() {
            projection.fold.forget(key);
        }
    }
}
