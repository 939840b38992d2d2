//! What all blocks of a file share.

use serde::{Deserialize, Serialize};

use crate::basis::Basis;

/// The value columns, which are the positions and then the velocities, and how far each may be off.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Columns {
    /// Components of the position: 0 to 3.
    pub positions: usize,
    /// Components of the velocity: 0, or as many as there are positions.
    pub velocities: usize,
    /// The bound on a position's error. With 0, positions are exact.
    pub position_error: f64,
    /// The same for a velocity.
    pub velocity_error: f64,
}

impl Columns {
    /// The number of value columns.
    pub fn width(self) -> usize {
        self.positions + self.velocities
    }

    pub(crate) fn bound(self, column: usize) -> f64 {
        if column < self.positions {
            self.position_error
        } else {
            self.velocity_error
        }
    }

    /// Velocities come first, since positions build on them.
    pub(crate) fn in_coding_order(self) -> impl Iterator<Item = usize> {
        (self.positions..self.width()).chain(0..self.positions)
    }

    /// The column of a position's velocity, if there is one.
    pub(crate) fn velocity_of(self, column: usize) -> Option<usize> {
        (column < self.positions && self.velocities > 0).then_some(self.positions + column)
    }
}

/// How a file's values are stored.
#[derive(Clone, Serialize, Deserialize)]
pub struct Scheme {
    /// The columns and their bounds.
    #[serde(flatten)]
    pub columns: Columns,
    /// How far a velocity of 1 moves a particle from one sample to the next.
    pub(crate) travel: f64,
    /// The velocity's modes below this have finer steps, since their errors add up in the position.
    pub(crate) fine_modes: u32,
    #[serde(skip)]
    pub(crate) basis: Basis,
}

impl Scheme {
    /// The step of a column's mode as a share of its recipe's. Mode 0 is the constant, which counts as half a mode.
    #[inline]
    pub(crate) fn fineness(&self, column: usize, mode: usize) -> f64 {
        let is_fine = column >= self.columns.positions && mode < self.fine_modes as usize;
        if is_fine {
            (mode as f64).max(0.5) / f64::from(self.fine_modes)
        } else {
            1.0
        }
    }

    /// Replaces `path` with the trapezoid integral of `velocity`, from 0.
    pub(crate) fn integrate(&self, velocity: &[f64], path: &mut Vec<f64>) {
        let mut sum = 0.0;
        let first = velocity[0];
        let half = 0.5 * self.travel;
        path.clear();
        path.extend(velocity.iter().map(|&u| {
            sum += u;
            (sum + sum - first - u) * half
        }));
    }
}
