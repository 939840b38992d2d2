//! The half of a checkpoint that the workers read.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use lpod_core::Result;
use lpod_core::reading::Reading;
use lpod_import::Source;
use lpod_store::IdType;
use serde::{Deserialize, Serialize};

use super::repaired::Repaired;
use super::workspace::Workspace;
use crate::config::{Config, Decisions};
use crate::passes::PassInput;
use crate::plan::{Budget, Entry, Examination, MotionSample, Sampling, Skipped};

#[derive(Serialize, Deserialize)]
pub struct State {
    pub config: Config,
    /// Names this run's folder in a scratch space that others may share.
    pub token: u64,
    pub cut_rows: u64,
    /// The sources that have passed the checks, in input order.
    pub entries: Vec<Entry>,
    pub skipped: Vec<Skipped>,
    /// The file that stopped the run. It may be repaired or removed without a restart.
    pub failed: Option<String>,
    /// Set once the input has passed its checks.
    #[serde(alias = "geometry")]
    pub sampling: Option<Sampling>,
    /// What a sample of the input showed. States before version 3 have none.
    #[serde(default)]
    pub examination: Option<Examination>,
    /// With `repair.enabled`, what the sources were made from. `config` then describes the repaired tables.
    #[serde(default)]
    pub repaired: Option<Repaired>,
    /// The keys of `config` that lpod has set itself.
    #[serde(default)]
    pub decisions: Decisions,
}

pub fn random() -> u64 {
    RandomState::new().hash_one(std::time::SystemTime::now())
}

impl State {
    pub fn new(config: &Config) -> Self {
        let entries = Default::default();
        let skipped = Default::default();
        let failed = Default::default();
        let sampling = Default::default();
        Self {
            config: config.clone(),
            token: random(),
            cut_rows: 0,
            entries,
            skipped,
            failed,
            sampling,
            examination: None,
            repaired: None,
            decisions: Decisions::none_yet(),
        }
    }

    pub fn sources(&self) -> Vec<&Source> {
        self.entries.iter().map(|entry| &entry.source).collect()
    }

    pub fn sampling(&self) -> Sampling {
        self.sampling
            .expect("the input is checked before either pass")
    }

    pub fn id_type(&self) -> IdType {
        if self
            .entries
            .iter()
            .any(|entry| entry.source.survey.text_ids)
        {
            IdType::Text
        } else {
            IdType::Integer
        }
    }

    pub fn motion_sample(&self) -> MotionSample {
        self.examination
            .as_ref()
            .map(|examination| examination.motion)
            .unwrap_or_default()
    }

    /// What the user's own input was taken for, also if the run reads repaired tables in its place.
    pub fn reading(&self) -> Option<Reading> {
        let own = &self.examination.as_ref()?.reading;
        Some(self.repaired.as_ref().map_or_else(
            || own.clone(),
            |repaired| Reading {
                typical_step: own.typical_step,
                typical_speed: own.typical_speed,
                ..repaired.summary.reading.clone()
            },
        ))
    }

    pub fn pass_input<'a>(&'a self, scratch: &'a Path) -> Result<PassInput<'a>> {
        PassInput::new(
            &self.config,
            self.sampling(),
            self.motion_sample(),
            &self.entries,
            scratch,
        )
    }

    /// The configuration with the defaults that follow from the data written out.
    pub fn filled_config(&self) -> Config {
        self.config
            .filled(self.sampling().shape.length, self.sampling().default_dt())
    }

    /// `config` with the user's own input, if the run reads repaired tables in its place.
    pub fn as_requested(&self, mut config: Config) -> Config {
        if let Some(Repaired { requested, .. }) = &self.repaired {
            config.input = requested.input.clone();
            config.clean = requested.clean.clone();
        }
        config
    }

    pub fn budget(&self) -> Result<Budget> {
        Budget::of(&self.config, self.sampling().shape.length, &self.sources())
    }

    pub fn scratch(&self, workspace: &Workspace) -> PathBuf {
        let elsewhere = self
            .config
            .input
            .scratch
            .as_ref()
            .map(|folder| folder.join(format!(".lpod-scratch-{:016x}", self.token)));
        elsewhere.unwrap_or_else(|| workspace.private.join("scratch"))
    }
}
