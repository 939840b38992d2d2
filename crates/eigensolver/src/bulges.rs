//! The second stage: from a band to a tridiagonal matrix.
//!
//! *Sweep* s clears column s with one reflection. That fills a bulge below the band, whose first column the next
//! reflection clears, and so on down the matrix.

use std::ops::Range;

use faer::diag::Diag;
use faer::{Col, Mat};
use lpod_core::simd::vectorized;

use crate::band::WIDTH;
use crate::reflection::{Reflections, add_multiple, annihilate, dot, reflect};

/// The sweeps whose reflections are multiplied together. More make larger products, with more zeros in them.
const SWEEPS_TOGETHER: usize = 32;

/// The main diagonal and those below it, with room for the bulges, column by column.
pub struct Band {
    length: usize,
    values: Vec<f64>,
}

/// For each sweep s, the vectors of its reflections one after another. They act on the rows from s + 1 on.
pub struct Sweeps(Vec<Vec<f64>>);

impl Band {
    pub fn of(matrix: &Mat<f64>) -> Self {
        let length = matrix.nrows();
        let mut band = Self {
            length,
            values: vec![0.0; (2 * WIDTH + 1) * length],
        };
        for column in 0..length {
            let rows = column..length.min(column + WIDTH + 1);
            band.column(column, rows.clone())
                .copy_from_slice(&matrix.col_as_slice(column)[rows]);
        }
        band
    }

    #[inline(always)]
    fn column(&mut self, column: usize, rows: Range<usize>) -> &mut [f64] {
        &mut self.values[2 * WIDTH * column..][rows]
    }

    /// The main diagonal and the one below it.
    pub fn diagonals(&self) -> [Diag<f64>; 2] {
        [0, 1].map(|below| {
            Col::from_fn(self.length, |n| self.values[(2 * WIDTH + 1) * n + below]).into_diagonal()
        })
    }

    pub fn make_tridiagonal(&mut self) -> Sweeps {
        let sweeps = (0..self.length - 2).map(|column| {
            vectorized(
                #[inline(always)]
                || self.sweep(column),
            )
        });
        Sweeps(sweeps.collect())
    }

    #[inline(always)]
    fn sweep(&mut self, first: usize) -> Vec<f64> {
        let mut vectors = vec![0.0; self.length - first - 1];
        let mut columns = first..first + 1;
        for vector in vectors.chunks_mut(WIDTH) {
            let rows = columns.end..columns.end + vector.len();
            let factor = annihilate(self.column(columns.start, rows.clone()), vector);
            for column in columns.start + 1..columns.end {
                reflect(self.column(column, rows.clone()), vector, factor);
            }
            self.reflect_square(rows.clone(), vector, factor);
            self.reflect_below(rows.clone(), vector, factor);
            columns = rows;
        }
        vectors
    }

    /// Reflects a block on the diagonal from both sides.
    #[inline(always)]
    fn reflect_square(&mut self, block: Range<usize>, v: &[f64], factor: f64) {
        let x = &mut [0.0; WIDTH][..v.len()];
        for (k, n) in block.clone().enumerate() {
            let column = self.column(n, n..block.end);
            x[k] += factor * dot(column, &v[k..]);
            add_multiple(&mut x[k + 1..], factor * v[k], &column[1..]);
        }
        add_multiple(x, -0.5 * factor * dot(x, v), v);
        for (k, n) in block.clone().enumerate() {
            for (entry, (v_row, x_row)) in self
                .column(n, n..block.end)
                .iter_mut()
                .zip(v[k..].iter().zip(&x[k..]))
            {
                *entry -= x[k] * v_row + v[k] * x_row;
            }
        }
    }

    /// Reflects the block below one on the diagonal from the right, which makes the bulge.
    #[inline(always)]
    fn reflect_below(&mut self, block: Range<usize>, v: &[f64], factor: f64) {
        let rows = block.end..self.length.min(block.end + WIDTH);
        let x = &mut [0.0; WIDTH][..rows.len()];
        for (n, v) in block.clone().zip(v) {
            add_multiple(x, *v, self.column(n, rows.clone()));
        }
        for (n, v) in block.zip(v) {
            add_multiple(self.column(n, rows.clone()), -factor * v, x);
        }
    }
}

impl Sweeps {
    /// The number of groups of sweeps.
    pub fn groups(&self) -> usize {
        self.0.len().div_ceil(SWEEPS_TOGETHER)
    }

    /// The factors of one group's product, from left to right.
    ///
    /// The kth reflections of its sweeps make one factor. A reflection overlaps only the kth and the one before of a later
    /// sweep, so taking the factors from the bottom up keeps the order of all that overlap.
    pub fn product(&self, group: usize) -> Vec<Reflections> {
        let sweeps = self
            .0
            .chunks(SWEEPS_TOGETHER)
            .nth(group)
            .unwrap_or_default();
        let factor = |start: usize| {
            let mut v = Mat::zeros(
                (WIDTH + sweeps.len() - 1).min(sweeps[0].len() - start),
                sweeps.len(),
            );
            for (k, vectors) in sweeps
                .iter()
                .enumerate()
                .filter(|(_, vectors)| start < vectors.len())
            {
                let vector = &vectors[start..vectors.len().min(start + WIDTH)];
                v.col_as_slice_mut(k)[k..][..vector.len()].copy_from_slice(vector);
            }
            Reflections::new(group * SWEEPS_TOGETHER + 1 + start, v)
        };
        (0..sweeps[0].len())
            .step_by(WIDTH)
            .rev()
            .map(factor)
            .collect()
    }
}
