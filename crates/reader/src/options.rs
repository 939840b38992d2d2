//! The `[input]` and `[window]` tables of the configuration.

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputOptions {
    pub paths: Vec<String>,
    pub format: Format,
    pub ids: Ids,
    pub dt: Option<f64>,
    pub position_scale: f64,
    pub velocity_scale: f64,
    pub period: Option<Vec<f64>>,
    pub velocity: VelocitySource,
    pub check_units: bool,
    pub on_error: OnError,
    pub scratch: Option<PathBuf>,
    pub dataset: Option<String>,
    pub axes: Option<[Axis; 3]>,
    pub smooth: Option<Smoothing>,
    #[serde(skip_serializing_if = "Columns::is_empty")]
    pub columns: Columns,
}

impl Default for InputOptions {
    fn default() -> Self {
        Self {
            paths: Vec::new(),
            format: Format::Auto,
            ids: Ids::PerFile,
            dt: None,
            position_scale: 1.0,
            velocity_scale: 1.0,
            period: None,
            velocity: VelocitySource::Auto,
            check_units: true,
            on_error: OnError::Stop,
            scratch: None,
            dataset: None,
            axes: None,
            smooth: None,
            columns: Columns::default(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WindowOptions {
    pub length: Option<usize>,
    pub stride: Option<usize>,
    pub first_only: bool,
    pub drop_inconsistent: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    Auto,
    Parquet,
    #[serde(alias = "tsv", alias = "trackpy", alias = "openlpt")]
    Csv,
    Trackmate,
    Myptv,
    MyptvRaw,
    MyptvSmoothed,
    Openptv,
    Tecplot,
    Flowtracks,
    #[serde(alias = "matlab")]
    Hdf5,
    Npy,
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(out)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ids {
    PerFile,
    Global,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VelocitySource {
    Auto,
    Differentiate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OnError {
    Stop,
    Skip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Axis {
    #[serde(alias = "tracks")]
    Track,
    Time,
    #[serde(alias = "components")]
    Component,
}

/// A Savitzky-Golay derivative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Smoothing {
    pub window: usize,
    pub order: usize,
}

/// Columns that the user names; the rest are recognised. An empty list means "none".
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Columns {
    pub id: Option<Column>,
    pub time: Option<Column>,
    pub position: Option<Vec<Column>>,
    pub velocity: Option<Vec<Column>>,
}

impl Columns {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Column> {
        self.id.iter().chain(&self.time).chain(self.position.iter().chain(&self.velocity).flatten())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a column's name, or its number counted from 0")]
pub enum Column {
    Index(usize),
    Name(String),
}
