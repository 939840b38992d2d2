//! Householder reflections, `H = I − 2 v vᵀ / |v|²`, singly and multiplied together. A vector of zeros stands for I.
//!
//! See Golub and Van Loan, Matrix Computations, 4th edition, section 5.1.

use faer::linalg::householder::make_householder_in_place;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, ColMut, Mat, MatMut, Par};

/// Zeroes all of `column` but its first entry. Fills `vector` with the v that does so, and returns 2 / |v|².
pub fn annihilate(column: &mut [f64], vector: &mut [f64]) -> f64 {
    let (head, tail) = column.split_first_mut().expect("a column is not empty");
    let factor = make_householder_in_place(head, ColMut::from_slice_mut(tail))
        .tau
        .recip();
    if factor > 0.0 {
        vector[0] = 1.0;
        vector[1..].copy_from_slice(tail);
    } else {
        vector.fill(0.0);
    }
    tail.fill(0.0);
    factor
}

/// Applies one reflection to a column.
#[inline(always)]
pub fn reflect(column: &mut [f64], vector: &[f64], factor: f64) {
    add_multiple(column, -factor * dot(column, vector), vector);
}

#[inline(always)]
pub fn add_multiple(sum: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

/// In eight sums, so that it vectorises.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (b, b_rest) = b[..a.len()].as_chunks::<8>();
    let (a, a_rest) = a.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + lpod_core::calculus::dot(a_rest, b_rest)
}

/// The product `H₀ H₁ … = I − W Vᵀ` of some reflections that act on the rows from `first` on.
pub struct Reflections {
    pub first: usize,
    pub v: Mat<f64>,
    pub w: Mat<f64>,
}

impl Reflections {
    /// The columns of `v` are their vectors.
    pub fn new(first: usize, v: Mat<f64>) -> Self {
        // W = V T⁻¹, where T is the upper triangle of VᵀV with half its diagonal.
        let mut gram = Mat::zeros(v.ncols(), v.ncols());
        matmul(&mut gram, Accum::Replace, v.transpose(), &v, 1.0, Par::Seq);
        for k in 0..v.ncols() {
            gram[(k, k)] = if gram[(k, k)] > 0.0 {
                gram[(k, k)] / 2.0
            } else {
                1.0
            };
        }
        let mut w = v.clone();
        solve_lower_triangular_in_place(gram.as_ref(), w.transpose_mut(), Par::Seq);
        Self { first, v, w }
    }

    /// Multiplies each row of `vectors`, taken as a column, by the product. `work` has as many rows.
    pub fn apply(&self, vectors: MatMut<'_, f64>, work: MatMut<'_, f64>) {
        let touched = vectors.subcols_mut(self.first, self.v.nrows());
        let mut along = work.subcols_mut(0, self.v.ncols());
        matmul(&mut along, Accum::Replace, &touched, &self.v, 1.0, Par::Seq);
        matmul(
            touched,
            Accum::Add,
            &along,
            self.w.transpose(),
            -1.0,
            Par::Seq,
        );
    }
}
