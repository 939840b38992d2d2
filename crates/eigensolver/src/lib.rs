//! From the covariance to modes with a fixed order and sign.
//!
//! Short windows go to faer as they are. Its reduction to a tridiagonal matrix reads the whole matrix for every column,
//! which for long windows waits on memory, and its parallel form rounds differently for each number of threads. So those
//! are reduced in two stages that are mostly products of blocks (Bischof, Lang and Sun 2000), and faer solves the
//! tridiagonal problem. The blocks have fixed sizes, so the threads change no bit.
//!
//! ```
//! use lpod_eigensolver::Eigenproblem;
//!
//! let basis = Eigenproblem::new(2, [1.0, 0.0, 4.0]).solve()?;
//! assert_eq!(basis.eigenvalues, [4.0, 1.0]);
//! assert_eq!(basis.modes, [0.0, 1.0, 1.0, 0.0]);
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod band;
mod bulges;
mod reflection;
mod two_stage;

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::evd::{
    ComputeEigenvectors, EvdError, self_adjoint_evd, self_adjoint_evd_scratch,
};
use faer::{Mat, Par};
use lpod_core::{Basis, Error, Result};

/// Up to this size the matrix fits the cache, and one stage is faster than two.
const ONE_STAGE_UP_TO: usize = 2048;

/// A mode's sign is set by its first sample above this share of its largest.
const SIGN_THRESHOLD: f64 = 1e-3;

/// A symmetric matrix waiting to be decomposed.
pub struct Eigenproblem {
    matrix: Mat<f64>,
    threads: usize,
    count: usize,
}

impl Eigenproblem {
    /// Takes the lower triangle column by column.
    pub fn new(length: usize, lower_triangle: impl IntoIterator<Item = f64>) -> Self {
        let mut matrix = Mat::zeros(length, length);
        let places = (0..length).flat_map(|column| (column..length).map(move |row| (row, column)));
        for (place, value) in places.zip(lower_triangle) {
            matrix[place] = value;
        }
        Self {
            matrix,
            threads: 1,
            count: length,
        }
    }

    /// The same with this many threads, which do not change the result.
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The same for only the first `count` modes. Most of the time for long windows goes into the modes.
    pub fn leading(self, count: usize) -> Self {
        Self { count, ..self }
    }

    /// Peak memory of a problem of this size.
    pub fn bytes(length: usize) -> usize {
        2 * length * length * size_of::<f64>() + scratch(length).size_bytes()
    }

    /// The memory that each thread after the first adds.
    pub fn bytes_a_thread(length: usize) -> usize {
        2 * two_stage::VECTORS_AT_ONCE * length * size_of::<f64>()
    }

    /// Finds the whole spectrum, and the modes.
    pub fn solve(self) -> Result<Basis> {
        let Self {
            matrix,
            threads,
            count,
        } = self;
        let length = matrix.nrows();
        if !matrix.as_ref().is_all_finite() {
            return Err(Error::Data(
                "the covariance overflows: bring the velocities to an ordinary size".into(),
            ));
        }
        let rising = if length <= ONE_STAGE_UP_TO {
            one_stage(matrix, count)
        } else {
            two_stage::solve(matrix, count, threads)
        };
        let (values, mut modes) = rising.map_err(|error| {
            Error::Data(format!(
                "the eigensolver failed ({error:?}); try another window length"
            ))
        })?;

        // Reversing all, and then each mode, turns the order of the modes without a second copy.
        modes.reverse();
        for mode in modes.chunks_exact_mut(length) {
            mode.reverse();
            let largest = mode
                .iter()
                .fold(0.0, |most: f64, value| most.max(value.abs()));
            let sign = mode
                .iter()
                .find(|value| value.abs() > SIGN_THRESHOLD * largest)
                .map_or(1.0, |v| v.signum());
            for value in mode.iter_mut() {
                *value *= sign;
            }
        }
        let eigenvalues = values
            .column_vector()
            .iter()
            .rev()
            .map(|value: &f64| value.max(0.0))
            .collect();
        Ok(Basis {
            length,
            eigenvalues,
            modes,
        })
    }
}

/// The eigenvalues in rising order, and the vectors of the last `count` one after another.
fn one_stage(matrix: Mat<f64>, count: usize) -> Result<(Diag<f64>, Vec<f64>), EvdError> {
    let length = matrix.nrows();
    let mut values = Diag::zeros(length);
    let mut vectors = Mat::zeros(length, length);
    let mut buffer = MemBuffer::new(scratch(length));
    let stack = MemStack::new(&mut buffer);
    self_adjoint_evd(
        matrix.as_ref(),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        stack,
        Default::default(),
    )?;
    drop((matrix, buffer));
    Ok((
        values,
        (length - count..length)
            .flat_map(|column| vectors.col_as_slice(column))
            .copied()
            .collect(),
    ))
}

fn scratch(length: usize) -> StackReq {
    self_adjoint_evd_scratch::<f64>(
        length,
        ComputeEigenvectors::Yes,
        Par::Seq,
        Default::default(),
    )
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn the_covariance_of_demeaned_brownian_motion_gives_cosines_at_any_scale() {
        let length = 200;
        let walk = |i: usize, j: usize| i.min(j) as f64;
        let row_means: Vec<f64> = (0..length)
            .map(|i| (0..length).map(|j| walk(i, j)).sum::<f64>() / length as f64)
            .collect();
        let mean = row_means.iter().sum::<f64>() / length as f64;
        for scale in [1.0, 1e-24, 1e24] {
            let entry =
                |(i, j): (usize, usize)| scale * (walk(i, j) - row_means[i] - row_means[j] + mean);
            let places = (0..length).flat_map(|j| (j..length).map(move |i| (i, j)));
            let basis = Eigenproblem::new(length, places.map(entry))
                .solve()
                .unwrap();
            for (k, mode) in (1..=50).zip(basis.iter()) {
                let angle = k as f64 * PI / length as f64;
                assert!(
                    (basis.eigenvalues[k - 1] / scale * 4.0 * (angle / 2.0).sin().powi(2) - 1.0)
                        .abs()
                        < 1e-10
                );
                for (n, value) in mode.iter().enumerate() {
                    let cosine = (2.0 / length as f64).sqrt() * (angle * (n as f64 + 0.5)).cos();
                    assert!((value - cosine).abs() < 1e-9);
                }
            }
        }
    }

    #[test]
    fn two_stages_agree_with_one_at_any_rank_and_give_the_same_bits_on_any_threads() {
        for (length, rank) in [(3, 3), (66, 66), (129, 1), (130, 0), (450, 40), (601, 900)] {
            let mut rng = fastrand::Rng::with_seed(length as u64);
            let signals = Mat::from_fn(length, rank, |_, k| {
                (rng.f64() - 0.5) * 0.98f64.powi(k as i32)
            });
            let full = &signals * signals.transpose();
            let lower = || {
                Mat::from_fn(
                    length,
                    length,
                    |i, j| if i >= j { full[(i, j)] } else { 0.0 },
                )
            };
            let (values, vectors) = two_stage::solve(lower(), length, 1).unwrap();
            assert_eq!(vectors, two_stage::solve(lower(), length, 3).unwrap().1);
            let last = two_stage::solve(lower(), 2, 1).unwrap().1;
            assert!(
                last.iter()
                    .zip(&vectors[(length - 2) * length..])
                    .all(|(a, b)| (a - b).abs() < 1e-13)
            );

            let vectors = faer::MatRef::from_column_major_slice(&vectors, length, length);
            let rounding = 1e-13;
            let allowed = rounding * values[length - 1];
            assert!(
                (values.column_vector() - one_stage(lower(), 0).unwrap().0.column_vector())
                    .norm_max()
                    <= allowed
            );
            assert!((&full * vectors - vectors * &values).norm_max() <= allowed);
            assert!(
                (vectors.transpose() * vectors - Mat::<f64>::identity(length, length)).norm_max()
                    < rounding
            );
        }
    }

    #[test]
    fn an_overflow_is_an_error() {
        assert!(
            Eigenproblem::new(2, [f64::INFINITY, 0.0, 1.0])
                .solve()
                .is_err()
        );
    }
}
