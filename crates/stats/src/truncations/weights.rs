//! What the levels of a batch are built from, sorted into lanes.

use std::ops::Range;

use lpod_core::calculus::integral;
use lpod_core::product::{OCTET, Octet};
use lpod_core::simd::vectorized;
use lpod_core::{Batch, Shape};

use super::strip::{Vector, ZEROS};
use crate::plan::{BATCH_WINDOWS, StatsPlan};

#[derive(Clone)]
#[repr(align(64))]
pub struct Level {
    /// u(0).
    pub start: Vector,
    /// What each step must add to the integral for the path to end where the original does.
    pub tilt: Vector,
}

pub struct Weights {
    /// b = scale · a as `[component][eight windows][mode]`.
    pub modes: Vec<Vec<Octet>>,
    /// The original data, then each truncation.
    pub levels: Vec<Level>,
    /// x(0).
    pub origin: Vector,
    /// x(T) − x(0).
    pub drift: Vector,
    /// The integral of each mode less its first sample.
    increment_integrals: Vec<f64>,
}

impl Weights {
    pub fn new(plan: &StatsPlan) -> Self {
        let increments = plan
            .shapes
            .iter()
            .map(|mode| mode.iter().map(|value| value - mode[0]).collect::<Vec<_>>());
        Self {
            increment_integrals: increments.map(|mode| integral(&mode, plan.dt)).collect(),
            modes: vec![
                vec![Octet::default(); plan.shapes.count()];
                plan.shape.dims * BATCH_WINDOWS / OCTET
            ],
            levels: vec![
                Level {
                    start: ZEROS,
                    tilt: ZEROS
                };
                plan.levels().count()
            ],
            origin: ZEROS,
            drift: ZEROS,
        }
    }

    /// `terms` are those of the Gram matrix, signal after signal.
    pub fn take(&mut self, plan: &StatsPlan, batch: &Batch, mean: &[f64], terms: &[f64]) {
        let Shape { length, dims } = batch.shape;
        let mut means = ZEROS;
        self.levels[0].start = ZEROS;
        self.origin = ZEROS;
        self.drift = ZEROS;
        if batch.len() < BATCH_WINDOWS {
            for octets in self.modes.iter_mut() {
                octets.fill(Octet::default());
            }
        }
        for (signal, terms) in terms.chunks_exact(plan.shapes.count() + 1).enumerate() {
            let w = signal / dims;
            let c = signal % dims;
            let first = signal * length;
            self.levels[0].start[c][w] = batch.velocity[first];
            means[c][w] = mean[signal];
            self.origin[c][w] = batch.position[first];
            self.drift[c][w] = batch.position[first + length - 1] - batch.position[first];
            let octets = &mut self.modes[(c * BATCH_WINDOWS + w) / OCTET];
            for (octet, &b) in octets.iter_mut().zip(&terms[1..]) {
                octet.0[w % OCTET] = b;
            }
        }
        vectorized(
            #[inline(always)]
            || self.start_truncations(plan, means),
        );
    }

    #[inline(always)]
    fn start_truncations(&mut self, plan: &StatsPlan, mean: Vector) {
        let length = plan.shape.length;
        let steps = (plan.shape.length - 1) as f64;
        let mut start = mean;
        let mut tilt = self.drift.map(|row| row.map(|drift| drift / steps));
        for (level, modes) in self.levels[1..].iter_mut().zip(plan.added_modes()) {
            add_modes(&mut start, &self.modes, modes.clone(), |k| {
                plan.shapes.modes[k * length]
            });
            add_modes(&mut tilt, &self.modes, modes, |k| {
                -self.increment_integrals[k] / steps
            });
            *level = Level { start, tilt };
        }
    }
}

/// Adds Σ b_k · `value(k)`.
#[inline(always)]
fn add_modes(
    sums: &mut Vector,
    weights: &[Vec<Octet>],
    modes: Range<usize>,
    value: impl Fn(usize) -> f64,
) {
    for k in modes {
        let value = value(k);
        for (sums, weights) in sums
            .as_flattened_mut()
            .as_chunks_mut::<OCTET>()
            .0
            .iter_mut()
            .zip(weights)
        {
            for (sum, b) in sums.iter_mut().zip(weights[k].0) {
                *sum += b * value;
            }
        }
    }
}
