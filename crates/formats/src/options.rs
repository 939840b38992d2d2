//! The `[input]` table of the configuration.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputOptions {
    pub paths: Vec<String>,
    pub format: FormatName,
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
            format: FormatName("auto".into()),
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

/// One of [`format_names`](crate::format_names).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct FormatName(pub String);

impl FormatName {
    pub(crate) fn is(&self, name: &str) -> bool {
        self.0 == name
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

    pub fn iter(&self) -> impl Iterator<Item = &Column> {
        self.id.iter().chain(&self.time).chain(self.position.iter().chain(&self.velocity).flatten())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a column's name, or its number counted from 0")]
pub enum Column {
    Index(usize),
    Name(String),
}
