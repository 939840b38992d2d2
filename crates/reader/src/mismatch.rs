//! How far a window's velocities are from adding up to its displacement.

use std::ops::Range;

use lpod_core::calculus::{dot, integral};

use crate::kinematics::View;

/// With a larger median mismatch, the units disagree.
pub const UNITS_DISAGREE_ABOVE: f64 = 0.1;
/// A window with a larger mismatch is probably mislinked.
pub const INCONSISTENT_ABOVE: f64 = 0.5;

/// One window's positions and velocities, by component.
pub struct Window<'a> {
    /// The components that count. The others repeat them.
    pub dims: usize,
    /// A column for each.
    pub position: [&'a [f64]; 3],
    /// The same.
    pub velocity: [&'a [f64]; 3],
}

impl Window<'_> {
    /// x(T) − x(0), and ∫u.
    pub fn displacements(&self, dt: f64) -> [[f64; 3]; 2] {
        let mut measured = [0.0; 3];
        let mut integrated = [0.0; 3];
        for c in 0..self.dims {
            measured[c] = self.position[c][self.position[c].len() - 1] - self.position[c][0];
            integrated[c] = integral(self.velocity[c], dt);
        }
        [measured, integrated]
    }

    /// ∫|u|.
    pub fn distance(&self, dt: f64) -> f64 {
        let speed = |n: usize| {
            self.velocity[..self.dims]
                .iter()
                .map(|u| u[n] * u[n])
                .sum::<f64>()
                .sqrt()
        };
        let last = self.velocity[0].len() - 1;
        ((0..=last).map(speed).sum::<f64>() - 0.5 * (speed(0) + speed(last))) * dt
    }
}

/// The distance between two displacements.
pub fn miss([measured, integrated]: [[f64; 3]; 2]) -> f64 {
    let difference = [0, 1, 2].map(|c| measured[c] - integrated[c]);
    dot(&difference, &difference).sqrt()
}

/// Whether |x(T) − x(0) − ∫u| / ∫|u| is above `limit`.
pub fn mismatch_exceeds(samples: &View<'_>, range: Range<usize>, dt: f64, limit: f64) -> bool {
    let dims = samples.velocity.len();
    let [position, velocity] = [samples.position, samples.velocity]
        .map(|columns| [0, 1, 2].map(|c| &columns[c % dims][range.clone()]));
    let window = Window {
        dims,
        position,
        velocity,
    };
    let displacements @ [_, integrated] = window.displacements(dt);
    // |∫u| is at most ∫|u|, which spares most windows the square roots.
    miss(displacements) > limit * dot(&integrated, &integrated).sqrt()
        && miss(displacements) > limit * window.distance(dt)
}
