//! The counts of a pass.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::source::Id;

#[derive(Serialize, Deserialize)]
pub struct Tally {
    pub rows_read: u64,
    pub rows_used: u64,
    pub untracked: u64,
    pub missing_value: u64,
    pub placeholder_velocity: u64,
    pub too_short: u64,
    pub remainder: u64,
    pub after_first_window: u64,
    pub inconsistent: u64,
    pub repeated: u64,
    pub duplicate: u64,
    pub off_grid: u64,
    pub stationary: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub not_selected: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub unselected_windows: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub trimmed: u64,
    pub tracks: u64,
    pub gaps: u64,
    pub windows: u64,
    pub inconsistent_windows: u64,
    pub flaws: Flaws,
    #[serde(alias = "glimpse")]
    pub track_sample: TrackSample,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Flaws {
    pub found: BTreeMap<Flaw, Occurrences>,
    pub fills: Vec<Fill>,
    pub noise: Vec<Noise>,
    pub slower_step: Option<f64>,
    pub judged: u64,
    pub moving: u64,
    pub log_steps: f64,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Flaw {
    Conflict,
    ImpossibleLatitude,
    OffGrid,
    SlowerRate,
    Jump,
    Stationary,
    MissingVelocity,
    ForwardDifference,
    BackwardDifference,
    Rounding,
    NearPole,
    Units,
}

#[derive(Serialize, Deserialize)]
pub struct Occurrences {
    pub count: u64,
    pub example: Option<Example>,
}

#[derive(Serialize, Deserialize)]
pub struct Example {
    pub file: String,
    pub id: Id,
    pub time: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Fill {
    pub value: f64,
    pub rows: u64,
    pub edges: u64,
    pub abrupt_edges: u64,
    pub example: Example,
}

#[derive(Serialize, Deserialize)]
pub struct Noise {
    pub rows: u64,
    pub step: f64,
    pub example: Example,
}

#[derive(Default, Serialize, Deserialize)]
pub struct TrackSample {
    pub lengths: BTreeMap<u64, u64>,
    pub sketches: Vec<Sketch>,
}

#[derive(Serialize, Deserialize)]
pub struct Sketch {
    pub draw: u64,
    pub time: Vec<f64>,
    pub position: Vec<Vec<f64>>,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// As version 1 stored it.
#[derive(Deserialize)]
pub struct TallyV1 {
    rows_read: u64,
    rows_used: u64,
    untracked: u64,
    missing_value: u64,
    placeholder_velocity: u64,
    too_short: u64,
    remainder: u64,
    after_first_window: u64,
    inconsistent: u64,
    tracks: u64,
    gaps: u64,
    windows: u64,
    inconsistent_windows: u64,
}

impl From<TallyV1> for Tally {
    fn from(old: TallyV1) -> Self {
        Self {
            rows_read: old.rows_read,
            rows_used: old.rows_used,
            untracked: old.untracked,
            missing_value: old.missing_value,
            placeholder_velocity: old.placeholder_velocity,
            too_short: old.too_short,
            remainder: old.remainder,
            after_first_window: old.after_first_window,
            inconsistent: old.inconsistent,
            tracks: old.tracks,
            gaps: old.gaps,
            windows: old.windows,
            inconsistent_windows: old.inconsistent_windows,
            // It had none of these reasons.
            repeated: 0,
            duplicate: 0,
            off_grid: 0,
            stationary: 0,
            not_selected: 0,
            unselected_windows: 0,
            trimmed: 0,
            flaws: Flaws::default(),
            track_sample: TrackSample::default(),
        }
    }
}
