//! From the covariance to modes with a fixed order and sign.
//!
//! ```
//! use lpod_eigensolver::Eigenproblem;
//!
//! let basis = Eigenproblem::new(2, [1.0, 0.0, 4.0]).solve()?;
//! assert_eq!(basis.eigenvalues, [4.0, 1.0]);
//! assert_eq!(basis.modes, [0.0, 1.0, 1.0, 0.0]);
//! # Ok::<(), lpod_core::Error>(())
//! ```

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::{Mat, Par};
use lpod_core::{Basis, Error, Result};

/// A mode's sign is set by its first sample above this share of its largest.
const SIGN_THRESHOLD: f64 = 1e-3;

/// A symmetric matrix waiting to be decomposed.
pub struct Eigenproblem(Mat<f64>);

impl Eigenproblem {
    /// Takes the lower triangle column by column.
    pub fn new(length: usize, lower_triangle: impl IntoIterator<Item = f64>) -> Self {
        let mut matrix = Mat::zeros(length, length);
        let places = (0..length).flat_map(|column| (column..length).map(move |row| (row, column)));
        places.zip(lower_triangle).for_each(|(place, value)| matrix[place] = value);
        Self(matrix)
    }

    /// Peak memory of a problem of this size.
    pub fn bytes(length: usize) -> usize {
        2 * length * length * size_of::<f64>() + scratch(length).size_bytes()
    }

    /// Runs on one thread: faer's parallel reduction rounds differently for each thread count.
    pub fn solve(self) -> Result<Basis> {
        let Self(matrix) = self;
        let length = matrix.nrows();
        if !matrix.as_ref().is_all_finite() {
            return Err(Error::Data("the covariance overflows: bring the velocities to an ordinary size".into()));
        }
        let (mut values, mut vectors) = (Diag::zeros(length), Mat::zeros(length, length));
        let mut buffer = MemBuffer::new(scratch(length));
        let stack = MemStack::new(&mut buffer);
        self_adjoint_evd(matrix.as_ref(), values.as_mut(), Some(vectors.as_mut()), Par::Seq, stack, Default::default())
            .map_err(|error| Error::Data(format!("the eigensolver failed ({error:?}); try another window length")))?;
        drop((matrix, buffer));

        let mut modes = Vec::with_capacity(length * length);
        for rising in (0..length).rev() {
            let mode: &[f64] = vectors.col_as_slice(rising);
            let largest = mode.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
            let sign = mode.iter().find(|value| value.abs() > SIGN_THRESHOLD * largest).map_or(1.0, |v| v.signum());
            modes.extend(mode.iter().map(|value| value * sign));
        }
        let eigenvalues = values.column_vector().iter().rev().map(|value: &f64| value.max(0.0)).collect();
        Ok(Basis { length, eigenvalues, modes })
    }
}

fn scratch(length: usize) -> StackReq {
    self_adjoint_evd_scratch::<f64>(length, ComputeEigenvectors::Yes, Par::Seq, Default::default())
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn the_covariance_of_demeaned_brownian_motion_gives_cosines_at_any_scale() {
        let length = 200;
        let walk = |i: usize, j: usize| i.min(j) as f64;
        let row_means: Vec<f64> =
            (0..length).map(|i| (0..length).map(|j| walk(i, j)).sum::<f64>() / length as f64).collect();
        let mean = row_means.iter().sum::<f64>() / length as f64;
        for scale in [1.0, 1e-24, 1e24] {
            let entry = |(i, j): (usize, usize)| scale * (walk(i, j) - row_means[i] - row_means[j] + mean);
            let places = (0..length).flat_map(|j| (j..length).map(move |i| (i, j)));
            let basis = Eigenproblem::new(length, places.map(entry)).solve().unwrap();
            for (k, mode) in (1..=50).zip(basis.iter()) {
                let angle = k as f64 * PI / length as f64;
                assert!((basis.eigenvalues[k - 1] / scale * 4.0 * (angle / 2.0).sin().powi(2) - 1.0).abs() < 1e-10);
                for (n, value) in mode.iter().enumerate() {
                    let cosine = (2.0 / length as f64).sqrt() * (angle * (n as f64 + 0.5)).cos();
                    assert!((value - cosine).abs() < 1e-9);
                }
            }
        }
    }

    #[test]
    fn an_overflow_is_an_error() {
        assert!(Eigenproblem::new(2, [f64::INFINITY, 0.0, 1.0]).solve().is_err());
    }
}
