//! A window as one list of numbers, and back.

use lpod_core::{Basis, Coefficients};

/// Windows as the model sees them: for each component, scale · a for each mode, the mean and x(0).
pub fn to_vectors(rows: &Coefficients, modes: usize) -> Vec<f64> {
    let mut vectors = Vec::new();
    for (signal, stored) in rows
        .values
        .chunks_exact(rows.values.len() / rows.mean.len())
        .enumerate()
    {
        vectors.extend(stored[..modes].iter().map(|a| a * rows.scale[signal]));
        vectors.extend([rows.mean[signal], rows.x0[signal]]);
    }
    vectors
}

/// Replaces `velocity` with that of windows as [`to_vectors`] gives them.
pub fn velocities(basis: &Basis, vectors: &[f64], velocity: &mut Vec<f64>) {
    let mean: Vec<f64> = vectors
        .iter()
        .skip(basis.count())
        .step_by(basis.count() + 2)
        .copied()
        .collect();
    lpod_projector::velocities(basis, vectors, &mean, &vec![1.0; mean.len()], velocity);
}
