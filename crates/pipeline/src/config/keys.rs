//! The keys of the configuration, and their defaults.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use lpod_core::{Cancel, Error, Normalization, Result};
use lpod_formats::InputOptions;
use lpod_reader::{CleanOptions, Reader, WindowOptions};
use lpod_stats::{COMPARED_MODES, Outline, Subject};
use lpod_store::{FigureOptions, FlowScales};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::columns::{Group, Grouping, Signal};
use super::provenance::Provenance;

const DEFAULT_MODES: usize = 64;
const DEFAULT_TRUNCATIONS: [usize; 5] = [4, 8, 16, 32, 64];
const DEFAULT_LAGS: [usize; 5] = [2, 8, 32, 128, 512];
pub const DEFAULT_CHECKPOINT_EVERY: Duration = Duration::from_secs(30);

/// A checked configuration with absolute paths. `None` stands for a default that depends on the data.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, remote = "Self")]
pub struct Config {
    pub(crate) format_version: Option<u64>,
    /// The `[input]` table.
    pub input: InputOptions,
    /// The `[clean]` table.
    #[serde(skip_serializing_if = "CleanOptions::is_empty")]
    pub clean: CleanOptions,
    #[serde(skip_serializing_if = "Repair::is_empty")]
    pub(crate) repair: Repair,
    /// The `[window]` table.
    pub window: WindowOptions,
    /// The `[pod]` table.
    pub pod: Pod,
    #[serde(skip_serializing_if = "Group::is_empty")]
    pub(crate) group: Group,
    pub(crate) stats: Stats,
    pub(crate) flow: FlowScales,
    #[serde(skip_serializing_if = "FigureOptions::is_empty")]
    pub(crate) figures: FigureOptions,
    pub(crate) output: Output,
    pub(crate) run: Run,
    #[serde(skip)]
    pub(super) provenance: Provenance,
}

impl Serialize for Config {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

/// However a configuration is read, its input learns which further columns it must read.
impl<'de> Deserialize<'de> for Config {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut config = Self::deserialize(deserializer)?;
        config.list_extra_columns();
        Ok(config)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Repair {
    pub enabled: Option<bool>,
    pub noise: Option<NoiseSetting>,
    pub max_gap: Option<usize>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub join: bool,
    pub cuts: Option<bool>,
}

impl Repair {
    /// Any key turns repairing on, unless `enabled` says otherwise.
    pub fn is_on(&self) -> bool {
        self.enabled.unwrap_or(!self.is_empty())
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// The value of `repair.noise`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a standard deviation, or a list with one for each component"
)]
pub(crate) enum NoiseSetting {
    All(f64),
    Each(Vec<f64>),
}

impl NoiseSetting {
    pub fn values(&self) -> &[f64] {
        match self {
            Self::All(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Pod {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signal: Option<Signal>,
    pub normalize: Normalization,
    pub modes: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stored_modes: Option<usize>,
    pub basis: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Stats {
    pub truncations: Option<Vec<usize>>,
    pub increment_lags: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub extended: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub volume: Option<Volume>,
}

/// The value of `stats.volume`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected \"auto\", or ranges such as { x = [0, 0.1], y = [0, 0.1], z = [0, 0.02] }"
)]
pub(crate) enum Volume {
    Found(Auto),
    Given(Sides),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Auto {
    Auto,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Sides {
    x: Option<[f64; 2]>,
    y: Option<[f64; 2]>,
    z: Option<[f64; 2]>,
}

impl Volume {
    /// The range of each component that it gives.
    pub fn given(self) -> [Option<[f64; 2]>; 3] {
        match self {
            Self::Found(_) => [None; 3],
            Self::Given(Sides { x, y, z }) => [x, y, z],
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Output {
    pub dir: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Run {
    pub threads: Option<usize>,
    pub memory: Option<Amount>,
    /// False where `flock` does not work.
    pub lock: Option<bool>,
    /// Stored configurations may have this key, which no longer does anything.
    #[serde(skip_serializing)]
    pub upgrade: Option<bool>,
    pub checkpoint_every: Option<Amount>,
}

/// A quantity with its unit, or a number of bytes or seconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected an amount with its unit, such as \"512MiB\" or \"30s\""
)]
pub enum Amount {
    Plain(f64),
    WithUnit(String),
}

impl Config {
    /// The keys that are set as a JSON object, with paths that hold in any folder.
    pub fn to_json(&self) -> Result<String> {
        let config = self.clone().with_absolute_paths()?;
        let mut tables = config.to_table()?;
        for (name, table) in &mut tables {
            table
                .as_table_mut()
                .into_iter()
                .for_each(|keys| keys.retain(|key, _| config.is_set(&format!("{name}.{key}"))));
        }
        Ok(serde_json::to_string(&tables).expect("it is plain data"))
    }

    /// The run directory. Fails if none is set.
    pub fn output_dir(&self) -> Result<&Path> {
        self.output
            .dir
            .as_deref()
            .ok_or_else(|| self.error("output.dir", "is required. Set it, or give -o DIR"))
    }

    /// An error about a key, with its line if it came from the file.
    pub fn error(&self, key: &str, problem: impl std::fmt::Display) -> Error {
        self.provenance.error(key, problem)
    }

    /// A reader of the input that keeps imported sources in `scratch`.
    pub fn reader<'a>(&'a self, scratch: &'a Path, cancel: &Cancel) -> Reader<'a> {
        Reader::new(&self.input, scratch, cancel.clone()).with_cleaning(&self.clean)
    }

    /// What is decomposed.
    pub(crate) fn signal(&self) -> &Signal {
        self.pod.signal.as_ref().unwrap_or(&Signal::VELOCITY)
    }

    pub(crate) fn subject(&self) -> Subject {
        if *self.signal() == Signal::VELOCITY {
            Subject::Velocity
        } else {
            Subject::OtherSignal
        }
    }

    /// The keys of `group.by`.
    pub(crate) fn groupings(&self) -> Vec<Grouping<'_>> {
        self.group
            .resolve(&self.input.carry, self.signal().columns())
            .1
    }

    /// It must follow every change to `input.carry`, `pod.signal` or `[group]`.
    pub fn list_extra_columns(&mut self) {
        self.input.extra = self
            .group
            .resolve(&self.input.carry, self.signal().columns())
            .0;
    }

    /// The same for a job that cuts no windows. Of the extra columns, it reads only the carried ones.
    pub fn without_windows(&self) -> Self {
        let mut own = self.clone();
        own.window.select = None;
        own.pod.signal = None;
        own.group = Group::default();
        own.list_extra_columns();
        own
    }

    /// Any number of groups counts as one. Carried columns are left out, since it takes the data to tell numbers from texts.
    pub(crate) fn outline(&self, length: usize) -> Outline {
        let levels = self.truncations(length).len() + 1;
        let increment_lags = self.increment_lags(length).len();
        Outline {
            length,
            modes: self.modes(length),
            levels,
            increment_lags,
            extended: self.stats.extended,
            has_volume: self.stats.volume.is_some(),
            has_unequal_tracks: false,
            keeps_instants: self.flow.nu.is_some(),
            groups: usize::from(self.group.by.is_some()),
            subject: self.subject(),
            carried: 0,
            is_of_group: false,
        }
    }

    /// The range of each component that tracks are seen in, given the `extent` of a sample. A periodic one has no ends.
    pub(crate) fn volume(&self, extent: [Option<[f64; 2]>; 3]) -> Option<[Option<[f64; 2]>; 3]> {
        let is_periodic = |c: usize| {
            self.input
                .period
                .iter()
                .flatten()
                .nth(c)
                .is_some_and(|&period| period > 0.0)
        };
        Some(match self.stats.volume? {
            Volume::Found(_) => std::array::from_fn(|c| {
                extent[c].filter(|[low, high]| low < high && !is_periodic(c))
            }),
            given => given.given(),
        })
    }

    /// The threads that are asked for.
    pub fn threads(&self) -> usize {
        self.run
            .threads
            .unwrap_or_else(lpod_core::available_threads)
    }

    pub(crate) fn memory(&self) -> Result<Option<usize>> {
        let bytes = |amount: &Amount| match amount {
            Amount::Plain(bytes) => Some(*bytes as usize),
            Amount::WithUnit(text) => text
                .parse()
                .ok()
                .map(|size: bytesize::ByteSize| size.as_u64() as usize),
        };
        let invalid = || {
            self.error(
                "run.memory",
                "must be a size, such as \"512MiB\" or \"4GiB\"",
            )
        };
        self.run
            .memory
            .as_ref()
            .map(|amount| bytes(amount).ok_or_else(invalid))
            .transpose()
    }

    pub(crate) fn checkpoint_every(&self) -> Result<Option<Duration>> {
        let seconds = |amount: &Amount| match amount {
            Amount::Plain(seconds) => Duration::try_from_secs_f64(*seconds).ok(),
            Amount::WithUnit(text) => humantime::parse_duration(text).ok(),
        };
        let invalid = || {
            self.error(
                "run.checkpoint_every",
                "must be a duration, such as \"30s\" or \"5min\"",
            )
        };
        self.run
            .checkpoint_every
            .as_ref()
            .map(|amount| seconds(amount).ok_or_else(invalid))
            .transpose()
    }

    /// The coefficients kept for each signal of `length` samples.
    pub fn modes(&self, length: usize) -> usize {
        self.pod.modes.unwrap_or(DEFAULT_MODES.min(length - 1))
    }

    /// The modes in `modes.parquet`. They include those that get coefficients, and those that comparisons need.
    pub(crate) fn stored_modes(&self, length: usize) -> usize {
        let asked_for = self.pod.stored_modes.unwrap_or(length);
        asked_for
            .max(self.modes(length))
            .max(COMPARED_MODES)
            .min(length)
    }

    /// The numbers of modes that get every statistic.
    pub fn truncations(&self, length: usize) -> Vec<usize> {
        let default = || {
            DEFAULT_TRUNCATIONS
                .into_iter()
                .filter(|&modes| modes <= self.modes(length))
                .collect()
        };
        self.stats.truncations.clone().unwrap_or_else(default)
    }

    pub(crate) fn increment_lags(&self, length: usize) -> Vec<usize> {
        let default = || {
            DEFAULT_LAGS
                .into_iter()
                .filter(|&lag| lag < length - 1)
                .chain([length - 1])
                .collect()
        };
        self.stats.increment_lags.clone().unwrap_or_else(default)
    }

    /// A copy with the defaults that follow from the data written out.
    pub(crate) fn filled(&self, length: usize, default_dt: f64) -> Self {
        let mut filled = self.clone();
        let length = *filled.window.length.get_or_insert(length);
        filled.format_version = Some(lpod_store::FORMAT_VERSION.into());
        filled.input.dt.get_or_insert(default_dt);
        filled.window.stride.get_or_insert(length);
        filled.pod.modes = Some(self.modes(length));
        filled.stats = Stats {
            truncations: Some(self.truncations(length)),
            increment_lags: Some(self.increment_lags(length)),
            ..self.stats
        };
        filled
    }

    pub(crate) fn to_table(&self) -> Result<toml::Table> {
        toml::Table::try_from(self)
            .map_err(|error| Error::Usage(format!("the configuration cannot be stored: {error}")))
    }

    /// The same without the keys that only confirm a default. Such a key answers a finding, and changes no sum.
    pub(super) fn without_confirmations(&self) -> Self {
        let mut plain = self.clone();
        plain.clean = plain.clean.without_defaults();
        plain.repair = if self.repair.is_on() {
            Repair {
                enabled: Some(true),
                cuts: self.repair.cuts.filter(|&cuts| !cuts),
                ..plain.repair
            }
        } else {
            Repair::default()
        };
        plain
    }

    /// Every key that is set, as `table.key`, with its value.
    pub fn flattened(&self) -> Result<BTreeMap<String, String>> {
        let tables = self.to_table()?;
        let tables = tables
            .iter()
            .filter_map(|(name, table)| Some((name, table.as_table()?)));
        Ok(tables
            .flat_map(|(name, table)| {
                table
                    .iter()
                    .map(move |(key, value)| (format!("{name}.{key}"), value.to_string()))
            })
            .collect())
    }
}
