//! The parameters that are fitted to each component.

use serde::{Deserialize, Serialize};

/// The noise and the motion of one component. Times are in samples.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Component {
    /// The standard deviation of a measured position.
    pub noise: f64,
    /// The standard deviation of the acceleration where the activity is 1.
    pub acceleration: f64,
    /// The acceleration's natural frequency, in radians a sample.
    pub frequency: f64,
    /// Its damping ratio. Above 1 it decays without swinging.
    pub damping: f64,
    /// The mean squares of the smoothed acceleration and jerk, by which the activity is measured.
    pub usual_squares: [f64; 2],
}
