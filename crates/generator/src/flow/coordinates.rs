//! A window as the network needs it: in numbers of about one size, and seen at *nodes* that are spread over its time.

use faer::Mat;
use lpod_core::calculus::{derivative, dot};
use lpod_core::{Basis, Error, Result};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Coordinates {
    /// What each mode is divided by.
    pub units: Vec<f64>,
    /// Each mode's variance after that.
    pub variances: Vec<f32>,
    /// An orthogonal matrix from modes to numbers that are local in time, as `[node][mode]`.
    pub to_nodes: Vec<f32>,
    /// From modes to the velocity at the nodes, over its rms.
    pub to_velocity: Vec<f32>,
}

impl Coordinates {
    /// `spreads` has the rms of the constant, and then that of each mode of `basis`.
    pub fn new(basis: &Basis, spreads: &[f64]) -> Result<Self> {
        let (length, count, constant) =
            (basis.length, spreads.len(), vec![(basis.length as f64).sqrt().recip(); basis.length]);
        let modes: Vec<&[f64]> = [&constant[..]].into_iter().chain(basis.iter()).collect();
        let accelerations: Vec<f64> =
            modes.iter().zip(spreads).map(|(mode, spread)| norm(&derivative(mode, 1.0)) * spread).collect();
        let peak = (0..count).max_by(|&a, &b| accelerations[a].total_cmp(&accelerations[b])).unwrap_or(0);
        // Modes past the peak of the acceleration have heavy tails. At full size, these would rule the loss.
        let variance = |k: usize| if k > peak { (accelerations[k] / accelerations[peak]).max(1e-6) } else { 1.0 };
        let units: Vec<f64> = (0..count).map(|k| spreads[k] / variance(k).sqrt()).collect();

        let at_nodes = Mat::from_fn(count, count, |node, k| modes[k][(2 * node + 1) * length / (2 * count)]);
        let parts =
            at_nodes.svd().map_err(|error| Error::Data(format!("the modes cannot be decomposed: {error:?}")))?;
        let (orthogonal, rms) = (parts.U() * parts.V().transpose(), norm(spreads) / (length as f64).sqrt());
        let flat = |entry: &dyn Fn(usize, usize) -> f64| {
            (0..count * count).map(|at| entry(at / count, at % count) as f32).collect()
        };
        Ok(Self {
            variances: (0..count).map(|k| variance(k) as f32).collect(),
            to_nodes: flat(&|node, k| orthogonal[(node, k)]),
            to_velocity: flat(&|node, k| at_nodes[(node, k)] * units[k] / rms),
            units,
        })
    }
}

fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}
