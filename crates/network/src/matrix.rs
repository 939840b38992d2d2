//! Matrices of f32 as plain slices, row after row.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// A square matrix with `entry(row, column)`.
pub fn filled(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f32> {
    (0..size * size)
        .map(|at| entry(at / size, at % size) as f32)
        .collect()
}

fn view(values: &[f32], rows: usize) -> MatRef<'_, f32> {
    MatRef::from_row_major_slice(values, rows, values.len() / rows)
}

fn product(out: &mut [f32], how: Accum, left: MatRef<'_, f32>, right: MatRef<'_, f32>) {
    matmul(
        MatMut::from_row_major_slice_mut(out, left.nrows(), right.ncols()),
        how,
        left,
        right,
        1.0,
        Par::Seq,
    );
}

/// `out = input · weights` or `out += …`, where `input` has `width` columns.
pub fn dense(out: &mut [f32], how: Accum, input: &[f32], weights: &[f32], width: usize) {
    product(
        out,
        how,
        view(input, input.len() / width),
        view(weights, width),
    );
}

/// The gradient of [`dense`] for its input.
pub fn dense_back(input: &mut [f32], how: Accum, out: &[f32], weights: &[f32], width: usize) {
    product(
        input,
        how,
        view(out, input.len() / width),
        view(weights, width).transpose(),
    );
}

/// Adds the gradient of [`dense`] for its weights.
pub fn dense_learn(weights: &mut [f32], input: &[f32], out: &[f32], width: usize) {
    let rows = input.len() / width;
    product(
        weights,
        Accum::Add,
        view(input, rows).transpose(),
        view(out, rows),
    );
}

pub fn scaled(values: &[f32], factor: f32) -> Vec<f32> {
    values.iter().map(|value| value * factor).collect()
}

/// The root of the sum of squares.
pub fn length(values: &[f32]) -> f32 {
    values.iter().map(|value| value * value).sum::<f32>().sqrt()
}

/// Fills one column of a matrix that has `width` of them.
pub fn set_column<'a>(
    matrix: &mut [f32],
    column: usize,
    width: usize,
    values: impl IntoIterator<Item = &'a f32>,
) {
    matrix[column..]
        .iter_mut()
        .step_by(width)
        .zip(values)
        .for_each(|(entry, value)| *entry = *value);
}

#[inline(always)]
pub fn add(sum: &mut [f32], values: &[f32]) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += value;
    }
}

/// Starts each row of `out` with the row of `input` that is `distance` earlier, its own, and the one as much later.
#[inline(always)]
pub fn gather<const WIDTH: usize>(out: &mut [f32], input: &[f32], distance: usize) {
    let rows = input.as_chunks::<WIDTH>().0;
    for (row, out) in out.chunks_exact_mut(out.len() / rows.len()).enumerate() {
        for (out, from) in
            out.as_chunks_mut()
                .0
                .iter_mut()
                .zip([row.wrapping_sub(distance), row, row + distance])
        {
            *out = rows.get(from).copied().unwrap_or([0.0; WIDTH]);
        }
    }
}

/// Adds the gradient of [`gather`].
#[inline(always)]
pub fn gather_back<const WIDTH: usize>(input: &mut [f32], out: &[f32], distance: usize) {
    let rows = input.as_chunks_mut::<WIDTH>().0;
    for (row, out) in out.chunks_exact(out.len() / rows.len()).enumerate() {
        for (out, from) in
            out.as_chunks::<WIDTH>()
                .0
                .iter()
                .zip([row.wrapping_sub(distance), row, row + distance])
        {
            if let Some(sum) = rows.get_mut(from) {
                *sum = std::array::from_fn(|at| sum[at] + out[at]);
            }
        }
    }
}

/// A smooth ramp, and its slope. It is shaped like the SiLU, but needs only a root, which vectorises.
#[inline(always)]
pub fn ramp(x: f32) -> (f32, f32) {
    let per_root = 1.0 / (4.0 + x * x).sqrt();
    let gate = 0.5 + 0.5 * x * per_root;
    (x * gate, gate + 2.0 * x * per_root * per_root * per_root)
}
