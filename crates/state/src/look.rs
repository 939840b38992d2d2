//! What the first look at the input has settled.

use lpod_core::finding::Finding;
use lpod_core::reading::Reading;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Sampling {
    pub shape: Shape,
    pub step: f64,
    pub dt: f64,
    #[serde(default)]
    pub units: UnitSystem,
    #[serde(default)]
    pub seconds_a_step: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Shape {
    pub length: usize,
    pub dims: usize,
}

#[derive(Default, Serialize, Deserialize)]
pub struct UnitSystem {
    pub seconds_a_tick: Option<f64>,
    pub time: Option<f64>,
    pub position: [Option<f64>; 3],
    pub first_position: [Option<f64>; 3],
    pub velocity: [Option<Speed>; 3],
    pub first_points_down: bool,
    pub scales_position: bool,
    pub scales_velocity: bool,
    pub turns_upwards: bool,
    pub velocity_follows_depth: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Speed {
    pub metres: f64,
    pub seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Examination {
    pub reading: Reading,
    #[serde(alias = "doubts")]
    pub findings: Vec<Finding>,
    pub noise: Option<NoiseEvidence>,
    pub motion: MotionSample,
    #[serde(default)]
    pub is_smooth: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub struct MotionSample {
    pub extent: [Option<[f64; 2]>; 3],
    pub mean_velocity: [f64; 3],
    #[serde(default)]
    pub has_unequal_tracks: bool,
}

#[derive(Serialize, Deserialize)]
pub struct NoiseEvidence {
    pub position_std: Option<Vec<f64>>,
    pub filter: Vec<Vec<f64>>,
    #[serde(default)]
    pub correlation: Vec<f64>,
    pub power: f64,
    pub evenness: f64,
    pub acceleration_share: f64,
    #[serde(default)]
    pub velocity_variance: f64,
}
