//! The parameters that are fitted to each component.

use serde::{Deserialize, Serialize};

/// The noise and the motion of one component. Times are in samples.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Component {
    /// The standard deviation of white noise with the power that the noise has where the motion ends.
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

impl Component {
    /// The spectrum of the position at an activity of 1, scaled so that white noise gives its variance.
    pub(crate) fn position_power(&self, omega: f64) -> f64 {
        let stiffness = self.frequency.powi(2);
        let friction = 2.0 * self.damping * self.frequency;
        let driving = 2.0 * stiffness * friction * self.acceleration.powi(2);
        driving / ((stiffness - omega.powi(2)).powi(2) + (friction * omega).powi(2)) / omega.powi(4)
    }
}
