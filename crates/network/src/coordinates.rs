//! A window as the network needs it: in numbers of about one size, and seen at *nodes* that are spread over its time.

use faer::Mat;
use lpod_core::calculus::{derivative, dot};
use lpod_core::{Basis, Error, Result};
use lpod_state::stored;

use crate::matrix::filled;

/// The velocity and its first three derivatives. The network could take differences itself, but learns that slowly.
pub const ORDERS: usize = 4;
/// Derivatives are taken on about this many samples for each node. Finer steps would show only the modes' noise.
const SAMPLES_A_NODE: usize = 4;

/// The maps between a window's coefficients and what the network sees.
pub struct Coordinates {
    /// What each mode is divided by.
    pub units: Vec<f64>,
    /// Each mode's variance after that.
    pub variances: Vec<f32>,
    /// An orthogonal matrix from modes to numbers that are local in time, as `[node][mode]`.
    pub to_nodes: Vec<f32>,
    /// From modes to the velocity at the nodes and to each of its derivatives, over their rms.
    pub to_derivatives: [Vec<f32>; ORDERS],
}

stored!(Coordinates => flow::Coordinates { units, variances, to_nodes, to_derivatives });

/// The constant of unit length, and then the modes of `basis`.
pub fn with_constant(basis: &Basis) -> Vec<Vec<f64>> {
    let constant = vec![(basis.length as f64).sqrt().recip(); basis.length];
    [constant]
        .into_iter()
        .chain(basis.iter().map(<[f64]>::to_vec))
        .collect()
}

impl Coordinates {
    /// `spreads` has the rms of each of `modes`.
    pub fn new(modes: &[Vec<f64>], spreads: &[f64]) -> Result<Self> {
        let length = modes[0].len();
        let count = spreads.len();
        let accelerations: Vec<f64> = modes
            .iter()
            .zip(spreads)
            .map(|(mode, spread)| norm(&derivative(mode, 1.0)) * spread)
            .collect();
        let peak = (0..count)
            .max_by(|&a, &b| accelerations[a].total_cmp(&accelerations[b]))
            .unwrap_or(0);
        // Modes past the peak of the acceleration have heavy tails. At full size, these would rule the loss.
        let variance = |k: usize| {
            if k > peak {
                (accelerations[k] / accelerations[peak]).max(1e-6)
            } else {
                1.0
            }
        };
        let units: Vec<f64> = (0..count)
            .map(|k| spreads[k] / variance(k).sqrt())
            .collect();

        let sample_of = |node: usize| (2 * node + 1) * length / (2 * count);
        let parts = Mat::from_fn(count, count, |node, k| modes[k][sample_of(node)])
            .svd()
            .map_err(|error| Error::Data(format!("the modes cannot be decomposed: {error:?}")))?;
        // The nearest orthogonal matrix, by the polar decomposition.
        let orthogonal = parts.U() * parts.V().transpose();

        let stride = (length / (SAMPLES_A_NODE * count)).max(1);
        let to_derivative = |order: usize| {
            let differentiated = |mode: &Vec<f64>| {
                (0..order).fold(
                    Vec::from_iter(mode.iter().step_by(stride).copied()),
                    |own, _| derivative(&own, 1.0),
                )
            };
            let curves: Vec<Vec<f64>> = modes.iter().map(differentiated).collect();
            let sizes: Vec<f64> = curves
                .iter()
                .zip(spreads)
                .map(|(curve, spread)| norm(curve) * spread)
                .collect();
            let rms = (norm(&sizes) / (curves[0].len() as f64).sqrt()).max(f64::MIN_POSITIVE);
            filled(count, |node, k| {
                curves[k][sample_of(node) / stride] * units[k] / rms
            })
        };
        Ok(Self {
            variances: (0..count).map(|k| variance(k) as f32).collect(),
            to_nodes: filled(count, |node, k| orthogonal[(node, k)]),
            to_derivatives: std::array::from_fn(to_derivative),
            units,
        })
    }
}

fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}
