//! Describing and starting a run.

use std::path::{Path, PathBuf};

use lpod_core::{Control, Error, Normalization, Result};
use lpod_pipeline::{Config, Override, Start};

use crate::results::Results;

/// A configuration. Each method sets the key that it names, and the whole is checked when it is run.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Job {
    file: Option<PathBuf>,
    overrides: Vec<Override>,
    not_utf8: Option<PathBuf>,
}

impl Job {
    /// Reads these files, folders, globs or URLs (`input.paths`) into the run directory `output` (`output.dir`).
    pub fn new(
        inputs: impl IntoIterator<Item = impl AsRef<Path>>,
        output: impl AsRef<Path>,
    ) -> Self {
        let mut job = Self::default();
        let inputs: Vec<String> = inputs
            .into_iter()
            .map(|path| job.as_text(path.as_ref()))
            .collect();
        let output = job.as_text(output.as_ref());
        job.with(Override::new("input.paths", inputs))
            .with(Override::new("output.dir", output))
    }

    /// Starts from a TOML file. What the other methods set wins over it.
    pub fn from_file(path: impl Into<PathBuf>) -> Self {
        Self {
            file: Some(path.into()),
            ..Self::default()
        }
    }

    fn as_text(&mut self, path: &Path) -> String {
        if path.to_str().is_none() {
            self.not_utf8 = Some(path.into());
        }
        path.to_string_lossy().into()
    }

    fn with(mut self, setting: Override) -> Self {
        self.overrides.push(setting);
        self
    }

    /// `window.length`: the samples in a window.
    pub fn window(self, length: u32) -> Self {
        self.with(Override::new("window.length", length))
    }

    /// `pod.modes`: the coefficients kept for each signal.
    pub fn modes(self, count: u32) -> Self {
        self.with(Override::new("pod.modes", count))
    }

    /// `pod.normalize`: how a signal is scaled.
    pub fn normalize(self, how: Normalization) -> Self {
        self.with(Override::new("pod.normalize", how.to_string()))
    }

    /// `input.dt`: the time between samples.
    pub fn dt(self, dt: f64) -> Self {
        self.with(Override::new("input.dt", dt))
    }

    /// `run.threads`: the threads that compute.
    pub fn threads(self, count: u32) -> Self {
        self.with(Override::new("run.threads", count))
    }

    /// `run.memory`: a bound on peak memory.
    pub fn memory(self, bytes: u64) -> Self {
        self.with(Override::new("run.memory", bytes as f64))
    }

    /// Sets any key as `--set` does, such as `"input.period=[6.28, 6.28, 0]"`.
    pub fn set(self, setting: &str) -> Result<Self> {
        Ok(self.with(Override::parse(setting)?))
    }

    /// Does whatever is left of the job, without reporting progress.
    pub fn run(&self) -> Result<Results> {
        self.run_with(Start::Resume, &Control::silent())
    }

    /// The same, with a choice of how to start, and a way to watch and to stop it.
    pub fn run_with(&self, start: Start, control: &Control<'_>) -> Result<Results> {
        if let Some(path) = &self.not_utf8 {
            return Err(Error::Usage(format!(
                "the name {path:?} is not UTF-8. Rename it"
            )));
        }
        let config = Config::load(self.file.as_deref(), &self.overrides)?;
        lpod_pipeline::run(&config, start, control)?;
        Results::open(config.output_dir()?)
    }
}
