//! What all blocks of a file share.

use lpod_core::simd::vectorized;
use serde::{Deserialize, Serialize};

use crate::basis::Basis;

/// Rounds to six digits, since the directory spells out every digit twice.
fn with_few_digits(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// How far the values of one column may be off, and what else is known of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Limits {
    /// What is promised of every value, also once it is rounded to its own type. With 0, values are exact.
    pub bound: f64,
    /// What recipes keep to. It leaves room for that rounding.
    pub tolerance: f64,
    /// The column's own type is f32.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub single: bool,
    /// The size of a box around which the values wrap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period: Option<f64>,
    /// No value that is rebuilt leaves it, so a particle stays in its box and a mass stays positive.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<[f64; 2]>,
    /// The column is a longitude, whose bound widens toward the poles. This is a unit of the next column, in radians.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latitude_unit: Option<f64>,
}

impl Limits {
    /// For values in f64.
    pub fn within(bound: f64) -> Self {
        Self {
            bound,
            tolerance: bound,
            ..Self::default()
        }
    }

    /// For values in f32, none of which is larger in size than `largest`.
    pub fn in_f32(bound: f64, largest: f64) -> Self {
        let limits = Self::on_grid(bound, largest * f64::from(f32::EPSILON));
        Self {
            single: true,
            // It stays below the true one, whichever way it is rounded.
            tolerance: with_few_digits(limits.tolerance * (1.0 - 1e-5)),
            ..limits
        }
    }

    /// For values that are rounded to numbers `spacing` apart, as the original ones were.
    ///
    /// Rounding adds at most half the spacing to an error. It also at most doubles it, since the original is a candidate.
    pub fn on_grid(bound: f64, spacing: f64) -> Self {
        Self {
            tolerance: (bound - 0.5 * spacing).max(0.5 * bound),
            ..Self::within(bound)
        }
    }
}

/// The columns that are coded together: the positions and then the velocities. A column on its own counts as a velocity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Columns {
    /// Components of the position: 0 to 3.
    pub positions: usize,
    /// Components of the velocity: 0, or as many as there are positions.
    pub velocities: usize,
    /// One for each column.
    pub limits: Vec<Limits>,
}

impl Columns {
    /// One column on its own.
    pub fn single(limits: Limits) -> Self {
        Self {
            positions: 0,
            velocities: 1,
            limits: vec![limits],
        }
    }

    /// Whether an encoder could have chosen them.
    pub(crate) fn are_sound(&self) -> bool {
        let dims = self.positions.max(self.velocities);
        let is_rising = |limits: &Limits| limits.range.is_none_or(|[low, high]| low <= high);
        (1..=3).contains(&dims)
            && self.width().is_multiple_of(dims)
            && self.limits.len() == self.width()
            && self.limits.iter().all(is_rising)
    }
    /// The number of value columns.
    pub fn width(&self) -> usize {
        self.positions + self.velocities
    }

    /// Velocities come first, since positions build on them.
    pub(crate) fn in_coding_order(&self) -> impl Iterator<Item = usize> {
        (self.positions..self.width()).chain(0..self.positions)
    }

    /// The column of a position's velocity, if there is one.
    pub(crate) fn velocity_of(&self, column: usize) -> Option<usize> {
        (column < self.positions && self.velocities > 0).then_some(self.positions + column)
    }
}

/// How some columns are stored within their bounds.
#[derive(Clone, Serialize, Deserialize)]
pub struct Scheme {
    /// The columns and their bounds.
    #[serde(flatten)]
    pub columns: Columns,
    /// How far a velocity of 1 moves a particle from one sample to the next.
    pub(crate) travel: f64,
    /// The velocity's modes below this have finer steps, since their errors add up in the position.
    pub(crate) fine_modes: u32,
    /// The length of its modes as they are stored.
    pub(crate) mode_bytes: usize,
    #[serde(skip)]
    pub(crate) basis: Basis,
}

/// How a column is stored that is no position or velocity.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stream {
    /// Floating-point numbers, bit for bit.
    Floats,
    /// Whole numbers of 64 bits.
    Integers,
    /// Texts.
    Texts,
    /// Numbers within a bound.
    Bounded(Scheme),
}

impl Scheme {
    pub(crate) fn with_basis(self, basis: Basis) -> Self {
        Self {
            mode_bytes: basis.bytes.len(),
            basis,
            ..self
        }
    }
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
        path.resize(velocity.len(), 0.0);
        for (x, &u) in path.iter_mut().zip(velocity) {
            sum += u;
            *x = sum;
        }
        // Only the running sum must go sample by sample.
        vectorized(
            #[inline(always)]
            move || {
                for (x, &u) in path.iter_mut().zip(velocity) {
                    *x = (*x + *x - first - u) * half;
                }
            },
        );
    }
}
