//! The `[input]` table of the configuration.

use std::path::PathBuf;

use lpod_core::schema::Role;
use lpod_state::{serde_by_form, stored};
use serde::{Deserialize, Serialize};

use crate::unit_options::UnitOptions;

/// The `[input]` table. `docs/configuration.md` has the defaults and the limits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputOptions {
    /// Files, folders, globs and URLs.
    pub paths: Vec<String>,
    /// The format, if it is not to be recognised.
    pub format: FormatName,
    /// Which files share their ids.
    pub ids: Ids,
    /// The time between samples, in place of the time column's step.
    pub dt: Option<f64>,
    /// A factor on the positions.
    pub position_scale: f64,
    /// A factor on the file's velocities.
    pub velocity_scale: f64,
    /// The size of a periodic box for each component; 0 is not periodic.
    pub period: Option<Vec<f64>>,
    /// Where velocities come from.
    pub velocity: VelocitySource,
    /// Whether to stop if positions, velocities and time disagree.
    pub check_units: bool,
    /// What becomes of an unreadable file.
    pub on_error: OnError,
    /// Where imported sources go.
    pub scratch: Option<PathBuf>,
    /// The array to read in a file that has several.
    pub dataset: Option<String>,
    /// How the tracks lie in the files, if that is not to be recognised.
    #[serde(skip_serializing_if = "Layout::is_auto")]
    pub layout: Layout,
    /// The order of a dense array's axes.
    pub axes: Option<[Axis; 3]>,
    /// The derivative for noisy positions.
    pub smooth: Option<Smoothing>,
    /// Whether positions are longitudes and latitudes.
    #[serde(skip_serializing_if = "Coordinates::is_auto")]
    pub coordinates: Coordinates,
    /// The spelling of dates, with the fields of `strftime`.
    pub time_format: Option<String>,
    /// Units that the files do not state, or state wrongly.
    #[serde(skip_serializing_if = "UnitOptions::is_empty")]
    pub units: UnitOptions,
    /// Columns that are not to be recognised.
    #[serde(skip_serializing_if = "Columns::is_empty")]
    pub columns: Columns,
    /// Further columns that are taken along with the tracks.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub carry: Vec<String>,
    /// All further columns to read: those of `carry`, of `pod.signal` and of `group.by`. It is no key of its own.
    #[serde(skip)]
    pub extra: Vec<ExtraColumn>,
    /// The data are taken as they are: nothing is corrected or withheld.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub raw: bool,
    /// Whether the keys that an archive was made with hold where none is given.
    #[serde(skip_serializing_if = "Clone::clone")]
    pub remember: bool,
    /// The files are read for an archive. Each then gives its values as it stores them, may lack extra columns, and keeps its loose rows.
    #[serde(skip)]
    pub is_for_archive: bool,
    /// Each also lists all that it holds, which may take reading it whole.
    #[serde(skip)]
    pub takes_inventory: bool,
    /// What the decoders of the extra columns buffer in all, if an inventory has shown that.
    #[serde(skip)]
    pub extra_bytes: Option<usize>,
}

/// A column that is read beside the id, the time, the position and the velocity.
#[derive(Clone, Debug, PartialEq)]
pub struct ExtraColumn {
    /// As the configuration has it.
    pub name: String,
    /// What it is read for. A column that serves two ends is read twice.
    pub role: Role,
}

stored!(ExtraColumn => columns::ExtraColumn { name, role });
serde_by_form!(ExtraColumn);

/// The key that gives an extra column this role.
pub fn key_for(role: Role) -> &'static str {
    match role {
        Role::Carried => "input.carry",
        Role::Signal => "pod.signal",
        _ => "group.by",
    }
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
            layout: Layout::Auto,
            axes: None,
            smooth: None,
            coordinates: Coordinates::Auto,
            time_format: None,
            units: UnitOptions::default(),
            columns: Columns::default(),
            carry: Vec::new(),
            extra: Vec::new(),
            raw: false,
            remember: true,
            is_for_archive: false,
            takes_inventory: false,
            extra_bytes: None,
        }
    }
}

impl InputOptions {
    /// Whether degrees are plain coordinates. They are to a configuration that scales or unwraps them itself.
    pub fn is_cartesian(&self) -> bool {
        match self.coordinates {
            Coordinates::Auto => self.period.is_some() || self.position_scale != 1.0,
            chosen => chosen == Coordinates::Cartesian,
        }
    }
}

/// How tracks lie in arrays, or in files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Layout {
    /// As the content shows.
    Auto,
    /// Tracks × time, with or without an axis for the components.
    Dense,
    /// A row for each sample.
    Table,
    /// A row for each sample of the file's only track.
    OneTrack,
    /// A dataset, a group or a struct for each track.
    PerTrack,
    /// A dataset, a group or a struct for each step in time.
    PerStep,
    /// A file for each step in time.
    Snapshots,
}

impl Layout {
    fn is_auto(&self) -> bool {
        *self == Self::Auto
    }
}

/// What the positions are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Coordinates {
    /// Geographic if their names or their units say so.
    Auto,
    /// Lengths along straight axes.
    Cartesian,
    /// The longitude and the latitude in degrees, and perhaps a height or a depth in metres.
    Geographic,
}

impl Coordinates {
    fn is_auto(&self) -> bool {
        *self == Self::Auto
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

/// Within what an id means one particle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ids {
    /// Each file has its own ids.
    PerFile,
    /// The files of one folder share them.
    PerFolder,
    /// All files share them.
    Global,
}

/// Where velocities come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VelocitySource {
    /// The file's own if it has any, and otherwise the positions' derivative.
    Auto,
    /// Always the positions' derivative.
    Differentiate,
}

/// What becomes of an unreadable file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OnError {
    /// It stops the run.
    Stop,
    /// It is left out of both passes, and listed.
    Skip,
}

/// What an axis of a dense array runs over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Axis {
    /// The particles.
    #[serde(alias = "tracks")]
    Track,
    /// The samples.
    Time,
    /// The components of position and velocity.
    #[serde(alias = "components")]
    Component,
}

/// A Savitzky-Golay derivative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Smoothing {
    /// The samples that are fitted; an odd number.
    pub window: usize,
    /// The degree of the polynomial.
    pub order: usize,
}

/// Columns that the user names; the rest are recognised. An empty list means "none".
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Columns {
    /// What tells the tracks apart.
    pub id: Option<IdColumns>,
    /// The one with the time or the frame number.
    pub time: Option<Column>,
    /// One for each component of the position.
    pub position: Option<Vec<Column>>,
    /// One for each component of the velocity.
    pub velocity: Option<Vec<Column>>,
}

impl Columns {
    /// Whether none is named.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// All that are named.
    pub fn iter(&self) -> impl Iterator<Item = &Column> {
        self.ids()
            .iter()
            .chain(&self.time)
            .chain(self.position.iter().chain(&self.velocity).flatten())
    }

    /// Those that are named as the id.
    pub fn ids(&self) -> &[Column] {
        match &self.id {
            None => &[],
            Some(IdColumns::One(column)) => std::slice::from_ref(column),
            Some(IdColumns::List(columns)) => columns,
        }
    }

    /// Whether no column is to be taken as the id.
    pub fn declines_id(&self) -> bool {
        self.id.is_some() && self.ids().is_empty()
    }
}

/// The value of `input.columns.id`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a column's name, its number counted from 0, or a list of up to two such"
)]
pub enum IdColumns {
    /// One column.
    One(Column),
    /// None, or two whose values together are the id.
    List(Vec<Column>),
}

/// One column, as the user names it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a column's name, or its number counted from 0"
)]
pub enum Column {
    /// By its number, from 0.
    Index(usize),
    /// By its name.
    Name(String),
}
