use serde::{Deserialize, Serialize};

use crate::labels::LabelMatching;

/// What was recognised in a file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    /// The format's name, as `input.format` takes it.
    pub format: String,
    /// How the tracks lie in a file of arrays.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub layout: Option<String>,
    /// Where the ids come from.
    pub id: String,
    /// Where the times come from.
    pub time: String,
    /// The position columns, if there are any.
    pub position: Vec<String>,
    /// The velocity columns, if there are any.
    pub velocity: Vec<String>,
    /// The column by which windows are grouped, if one is asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// How its cells were told apart. The codes in a stored survey hold only if the file is read in the same way again.
    #[serde(default, skip_serializing_if = "LabelMatching::is_by_value")]
    pub label_matching: LabelMatching,
    /// The time column counts frames, so only `input.dt` gives physical times.
    pub counts_frames: bool,
    /// Velocities are displacements from one frame to the next.
    pub velocity_per_frame: bool,
    /// How the writer marks a velocity that it does not have.
    pub placeholders: Placeholders,
    /// What the positions are.
    #[serde(default)]
    pub space: Space,
    /// The columns that are not read. They are known only to whoever has just opened the file.
    #[serde(skip)]
    pub unused: Vec<String>,
    /// The times are dates or durations that may be finer than seconds in f64 are. That is not stored either.
    #[serde(skip)]
    pub may_have_nanoseconds: bool,
    /// What the user should know about this reading of the file.
    pub warnings: Vec<String>,
}

impl Description {
    /// What [`Self::id`] is for a file that holds one track.
    pub const ID_FROM_NAME: &str = "(the file's name)";

    /// What it is where tracks are numbered as they come.
    pub const ID_FROM_PLACE: &str = "(track number)";
    /// What it is where every step in time has the same particles in the same order.
    pub const ID_FROM_ROW: &str = "(row number)";
    /// What [`Self::time`] is for a file without times.
    pub const TIME_FROM_PLACE: &str = "(sample number)";

    /// The number of components.
    pub fn dims(&self) -> usize {
        self.position.len().max(self.velocity.len())
    }

    /// The number of value columns: the positions, the velocities and the label.
    pub fn width(&self) -> usize {
        self.position.len() + self.velocity.len() + usize::from(self.label.is_some())
    }
}

/// What the positions of a file are taken as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Space {
    /// Cartesian coordinates.
    #[default]
    Flat,
    /// Cartesian coordinates, although they are known to be degrees.
    FlatDegrees,
    /// The longitude, the latitude, and perhaps a height or a depth. Tracks are unrolled into metres.
    Globe,
}

/// Velocities that a tracker writes as 0 when it has none. They reach the reader as NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Placeholders {
    /// The format has none.
    None,
    /// The decoder knows them by their row.
    Marked,
    /// They are at either end of a track, which is known only after regrouping.
    TrackEnds,
}
