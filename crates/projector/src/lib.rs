//! Signals to modal coefficients, and coefficients back to velocities.
//!
//! ```
//! use lpod_core::Basis;
//!
//! let basis = Basis { length: 3, eigenvalues: vec![1.0], modes: vec![0.6, 0.0, -0.8] };
//! let (mut coefficients, mut velocity) = (Vec::new(), Vec::new());
//! lpod_projector::project(&basis, &[3.0, 0.0, -4.0], &mut coefficients);
//! lpod_projector::velocities(&basis, &coefficients, &[10.0], &[2.0], &mut velocity);
//! assert!((velocity[0] - 16.0).abs() < 1e-12);
//! ```

mod projection;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use lpod_core::calculus::{add_to, bridge};
use lpod_core::{Basis, Batch, Coefficients};

pub use projection::Projector;

/// [`Projector::project`], for a basis that is used once.
pub fn project(basis: &Basis, signals: &[f64], coefficients: &mut Vec<f64>) {
    Projector::new(basis).project(signals, coefficients);
}

/// Replaces `velocity` with `mean + scale · Σ a_k φ_k` for each signal, over all modes of `basis`.
///
/// Signals may have more coefficients than that; the rest is what the truncation leaves out.
pub fn velocities(
    basis: &Basis,
    coefficients: &[f64],
    mean: &[f64],
    scale: &[f64],
    velocity: &mut Vec<f64>,
) {
    let count = mean.len();
    velocity.resize(count * basis.length, 0.0);
    let stored = coefficients
        .len()
        .checked_div(count)
        .unwrap_or(basis.count());
    let a = MatRef::from_column_major_slice(coefficients, stored, count).subrows(0, basis.count());
    let out = MatMut::from_column_major_slice_mut(velocity, basis.length, count);
    let modes = MatRef::from_column_major_slice(&basis.modes, basis.length, basis.count());
    matmul(out, Accum::Replace, modes, a, 1.0, Par::Seq);
    for (signal, (mean, scale)) in velocity
        .chunks_exact_mut(basis.length)
        .zip(mean.iter().zip(scale))
    {
        for u in signal.iter_mut() {
            *u = mean + scale * *u;
        }
    }
}

/// Replaces `signals` with those of `rows` in their own units, truncated to the modes of `basis`.
pub fn rebuild_signals(basis: &Basis, rows: &Coefficients, signals: &mut Vec<f64>) {
    velocities(basis, &rows.values, &rows.mean, &rows.scale, signals);
    if !rows.ensemble_mean.is_empty() {
        for window in signals.chunks_exact_mut(rows.ensemble_mean.len()) {
            add_to(window, &rows.ensemble_mean);
        }
    }
}

/// Replaces the positions and velocities of `batch` with those of `rows`, truncated to the modes of `basis`.
pub fn rebuild(basis: &Basis, dt: f64, rows: &Coefficients, batch: &mut Batch) {
    rebuild_signals(basis, rows, &mut batch.velocity);
    batch.position.resize(batch.velocity.len(), 0.0);
    let signals = batch
        .velocity
        .chunks_exact(basis.length)
        .zip(batch.position.chunks_exact_mut(basis.length));
    for ((velocity, path), (&start, &end)) in signals.zip(rows.x0.iter().zip(&rows.x1)) {
        bridge(velocity, dt, start, end, path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_whole_basis_gives_the_signals_back_and_an_empty_one_the_mean() {
        let basis = Basis {
            length: 2,
            eigenvalues: vec![],
            modes: vec![0.6, 0.8, 0.8, -0.6],
        };
        let mut rng = fastrand::Rng::with_seed(3);
        let signals: Vec<f64> = (0..14).map(|_| rng.f64()).collect();
        let mut coefficients = Vec::new();
        let mut velocity = Vec::new();
        project(&basis, &signals, &mut coefficients);
        velocities(&basis, &coefficients, &[5.0; 7], &[2.0; 7], &mut velocity);
        assert!(
            signals
                .iter()
                .zip(&velocity)
                .all(|(z, u)| (5.0 + 2.0 * z - u).abs() < 1e-14)
        );
        velocities(
            &basis.leading(0),
            &coefficients,
            &[5.0; 7],
            &[2.0; 7],
            &mut velocity,
        );
        assert_eq!(velocity, [5.0; 14]);
    }
}
