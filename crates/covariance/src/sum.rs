use lpod_core::calculus::add_to;
use serde::{Deserialize, Serialize};

/// The sum of `z zᵀ` over some signals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Covariance {
    length: usize,
    pub(crate) signals: u64,
    /// The lower triangle, column by column.
    packed: Vec<f64>,
}

impl Covariance {
    /// The sum over no signals of `length` samples.
    pub fn empty(length: usize) -> Self {
        Self { length, signals: 0, packed: vec![0.0; length * (length + 1) / 2] }
    }

    /// N, the samples in a signal.
    pub fn length(&self) -> usize {
        self.length
    }

    /// M, the number of signals that were not constant.
    pub fn signals(&self) -> u64 {
        self.signals
    }

    /// Adds the sum over other signals.
    pub fn merge(&mut self, other: &Self) {
        self.signals += other.signals;
        add_to(&mut self.packed, &other.packed);
    }

    /// Takes those of a column's `sums`, from `first_row` on, that lie within the lower triangle.
    pub(crate) fn set_column(&mut self, column: usize, first_row: usize, sums: &[f64]) {
        let rows = first_row.max(column)..self.length.min(first_row + sums.len());
        let start = column * self.length - column * (column + 1) / 2;
        self.packed[start..][rows.clone()].copy_from_slice(&sums[rows.start - first_row..][..rows.len()]);
    }

    /// The lower triangle of C, column by column.
    pub fn lower_triangle(&self) -> impl Iterator<Item = f64> {
        self.packed.iter().map(|sum| sum / self.signals as f64)
    }
}
