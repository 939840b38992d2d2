//! The first stage: from a full symmetric matrix to a band.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use lpod_core::side_by_side;
use lpod_core::simd::vectorized;

use crate::reflection::{Reflections, annihilate, reflect};

/// The diagonals that are left below the main one.
pub const WIDTH: usize = 64;
/// The rows or columns that a thread takes at once. The square blocks on the diagonal are kept whole.
const BLOCK: usize = 4 * WIDTH;

/// Takes the lower triangle of A, and leaves that of `Qᵀ A Q`. Returns the factors of Q from left to right.
pub fn reduce(matrix: &mut Mat<f64>, threads: usize) -> Vec<Reflections> {
    let length = matrix.nrows();
    for column in 0..length {
        for row in column / BLOCK * BLOCK..column {
            matrix[(row, column)] = matrix[(column, row)];
        }
    }
    let step = |first: usize| {
        let reflections = Reflections::new(first, clear_panel(matrix, first));
        let rest = matrix.get_mut(first.., first..);
        reflect_both_sides(rest, &reflections, threads);
        reflections
    };
    (WIDTH..length - 1).step_by(WIDTH).map(step).collect()
}

/// Makes the panel to the left of row and column `first` triangular, and returns the vectors of the reflections.
fn clear_panel(matrix: &mut Mat<f64>, first: usize) -> Mat<f64> {
    let rows = matrix.nrows() - first;
    let start = first - WIDTH;
    let mut vectors = Mat::zeros(rows, WIDTH.min(rows));
    for k in 0..vectors.ncols() {
        let vector = &mut vectors.col_as_slice_mut(k)[k..];
        let factor = annihilate(&mut matrix.col_as_slice_mut(start + k)[first + k..], vector);
        for later in start + k + 1..first {
            let column = &mut matrix.col_as_slice_mut(later)[first + k..];
            vectorized(
                #[inline(always)]
                || reflect(column, vector, factor),
            );
        }
    }
    vectors
}

/// Cuts the columns of a matrix, which start at column `first` of the whole, where the blocks of the whole end.
fn in_blocks(mut matrix: MatMut<'_, f64>, first: usize) -> Vec<(Range<usize>, MatMut<'_, f64>)> {
    let mut blocks = Vec::new();
    let mut start = 0;
    while matrix.ncols() > 0 {
        let size = matrix.ncols().min(BLOCK - (first + start) % BLOCK);
        let (block, rest) = matrix.split_at_col_mut(size);
        blocks.push((start..start + size, block));
        matrix = rest;
        start += size;
    }
    blocks
}

/// `Qᵀ A Q = A − X Vᵀ − V Xᵀ`, with `X = A W − V (Wᵀ A W) / 2`.
fn reflect_both_sides(
    matrix: MatMut<'_, f64>,
    Reflections { first, v, w }: &Reflections,
    threads: usize,
) {
    let mut x = Mat::zeros(v.nrows(), v.ncols());
    let lower: MatRef<'_, f64> = matrix.as_ref();
    side_by_side(
        in_blocks(x.transpose_mut(), *first),
        threads,
        |(rows, out)| {
            let mut out = out.transpose_mut();
            let end = rows.end;
            matmul(
                &mut out,
                Accum::Replace,
                lower.get(rows.clone(), ..end),
                w.get(..end, ..),
                1.0,
                Par::Seq,
            );
            matmul(
                &mut out,
                Accum::Add,
                lower.get(end.., rows).transpose(),
                w.get(end.., ..),
                1.0,
                Par::Seq,
            );
        },
    );
    let mut inner = Mat::zeros(v.ncols(), v.ncols());
    matmul(&mut inner, Accum::Replace, w.transpose(), &x, 1.0, Par::Seq);
    matmul(&mut x, Accum::Add, v, &inner, -0.5, Par::Seq);

    let left = faer::concat![[x, v]];
    let right = faer::concat![[v, x]];
    side_by_side(in_blocks(matrix, *first), threads, |(columns, out)| {
        let below = columns.start..;
        let right = right.get(columns, ..).transpose();
        matmul(
            out.get_mut(below.clone(), ..),
            Accum::Add,
            left.get(below, ..),
            right,
            -1.0,
            Par::Seq,
        );
    });
}
