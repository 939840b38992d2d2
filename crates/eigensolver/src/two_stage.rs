//! Both stages, the tridiagonal problem, and the way back.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{
    ComputeEigenvectors, EvdError, self_adjoint_evd_scratch, tridiagonal_self_adjoint_evd,
};
use faer::{Mat, MatMut, Par};
use lpod_core::side_by_side;

use crate::band::{self, WIDTH};
use crate::bulges::Band;
use crate::reflection::Reflections;

/// The vectors that a thread takes through all reflections at once.
pub const VECTORS_AT_ONCE: usize = 96;

/// Takes the lower triangle. Returns the eigenvalues in rising order, and the vectors of the last `count` one after another.
pub fn solve(
    mut matrix: Mat<f64>,
    count: usize,
    threads: usize,
) -> Result<(Diag<f64>, Vec<f64>), EvdError> {
    let length = matrix.nrows();
    let first_stage = band::reduce(&mut matrix, threads);
    let mut band = Band::of(&matrix);
    drop(matrix);
    let sweeps = band.make_tridiagonal();
    let (values, mut vectors) = solve_tridiagonal(&band)?;
    vectors.drain(..(length - count) * length);
    vectors.shrink_to_fit();

    let mut second_stage: Vec<Vec<Reflections>> =
        (0..sweeps.groups()).map(|_| Vec::new()).collect();
    side_by_side(
        second_stage.iter_mut().enumerate(),
        threads,
        |(group, factors)| *factors = sweeps.product(group),
    );
    drop(sweeps);
    side_by_side(
        vectors.chunks_mut(VECTORS_AT_ONCE * length),
        threads,
        |some| {
            let count = some.len() / length;
            let mut some = MatMut::from_row_major_slice_mut(some, count, length);
            // In the copy, the entries that one factor touches lie together.
            let mut copy = some.to_owned();
            let mut work = Mat::zeros(count, WIDTH);
            let factors = first_stage.iter().chain(second_stage.iter().flatten());
            for factor in factors.rev() {
                factor.apply(copy.as_mut(), work.as_mut());
            }
            some.copy_from(copy);
        },
    );
    Ok((values, vectors))
}

fn solve_tridiagonal(band: &Band) -> Result<(Diag<f64>, Vec<f64>), EvdError> {
    let [main, below] = band.diagonals();
    let length = main.dim();
    let mut values = Diag::zeros(length);
    let mut vectors = vec![0.0; length * length];
    // faer tells only the scratch space of the full problem. The pages that this does not touch cost nothing.
    let scratch = self_adjoint_evd_scratch::<f64>(
        length,
        ComputeEigenvectors::Yes,
        Par::Seq,
        Default::default(),
    );
    tridiagonal_self_adjoint_evd(
        main.as_ref(),
        below.as_ref(),
        values.as_mut(),
        Some(MatMut::from_column_major_slice_mut(
            &mut vectors,
            length,
            length,
        )),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(scratch)),
        Default::default(),
    )?;
    Ok((values, vectors))
}
