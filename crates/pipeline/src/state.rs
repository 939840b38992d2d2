//! What a checkpoint holds: the [`State`] that workers read, and the [`Sums`] that they feed.
//! This is a stored format: new fields need `#[serde(default)]`.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use lpod_formats::InputFile;
use lpod_import::Source;
use serde::{Deserialize, Serialize};

use crate::Config;
use crate::fold::Fold;
use crate::geometry::Geometry;
use crate::passes::{FirstSum, SecondSum};
use crate::plan::Entry;
use crate::workspace::Workspace;

#[derive(Serialize, Deserialize)]
pub struct State {
    pub config: Config,
    /// Names this run's folder in a scratch space that others may share.
    pub token: u64,
    pub cut_rows: u64,
    /// The surveyed sources, in input order.
    pub entries: Vec<Entry>,
    pub skipped: Vec<Skipped>,
    /// The file that stopped the run. It may be repaired or removed without a restart.
    pub failed: Option<String>,
    /// Set once the input has passed its checks.
    pub geometry: Option<Geometry>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Skipped {
    pub file: InputFile,
    pub problem: String,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Sums {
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

pub fn random() -> u64 {
    RandomState::new().hash_one(std::time::SystemTime::now())
}

impl Default for Second {
    fn default() -> Self {
        Self { attempt: random(), fold: Fold::default(), phase: Phase::Summing }
    }
}

impl Second {
    pub fn parts(&self, workspace: &Workspace) -> PathBuf {
        workspace.parts().join(format!("{:016x}", self.attempt))
    }
}

impl State {
    pub fn new(config: &Config) -> Self {
        let (entries, skipped, failed, geometry) = Default::default();
        Self { config: config.clone(), token: random(), cut_rows: 0, entries, skipped, failed, geometry }
    }

    pub fn sources(&self) -> Vec<&Source> {
        self.entries.iter().map(|entry| &entry.source).collect()
    }

    pub fn geometry(&self) -> Geometry {
        self.geometry.expect("the input is checked before either pass")
    }

    pub fn has_text_ids(&self) -> bool {
        self.entries.iter().any(|entry| entry.source.survey.text_ids)
    }

    pub fn id_type(&self) -> lpod_store::IdType {
        if self.has_text_ids() { lpod_store::IdType::Text } else { lpod_store::IdType::Integer }
    }

    pub fn scratch(&self, workspace: &Workspace) -> PathBuf {
        let elsewhere =
            self.config.input.scratch.as_ref().map(|folder| folder.join(format!(".lpod-scratch-{:016x}", self.token)));
        elsewhere.unwrap_or_else(|| workspace.private.join("scratch"))
    }
}

impl Sums {
    /// Whether starting again would throw anything away.
    pub fn has_any(&self) -> bool {
        self.first.sums().any(|sum| sum.covariance.signals() > 0)
            || self.second.fold.sums().any(|sum| sum.sums.signals() > 0)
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
