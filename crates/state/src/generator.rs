//! The models of the cascade and of the Gaussian, and the starts of real tracks.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Model {
    pub fitted_to: String,
    pub gaussian: Gaussian,
    pub intermittency: Vec<f64>,
    pub fitted: Moments,
}

#[derive(Serialize, Deserialize)]
pub struct Gaussian {
    pub mean: Vec<f64>,
    pub root: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Moments {
    pub length: usize,
    pub dt: f64,
    pub lags: Vec<usize>,
    pub sums: Vec<[f64; 3]>,
    pub acceleration_unit: f64,
    pub histogram: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct RealStarts {
    pub fitted_to: String,
    pub mean: Vec<f64>,
    pub axes: Vec<Vec<f64>>,
    pub starts: Vec<RealStart>,
}

#[derive(Serialize, Deserialize)]
pub struct RealStart {
    pub position: Vec<f64>,
    pub longitude: Option<f64>,
}
