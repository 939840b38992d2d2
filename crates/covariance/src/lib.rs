//! The temporal covariance `C = Σ z zᵀ / M`, as a sum that can be merged and saved.
//!
//! ```
//! use lpod_core::Signals;
//!
//! let signals = Signals { values: vec![1.0, 0.0, -1.0], scale: vec![1.0], ..Signals::default() };
//! let mut accumulator = lpod_covariance::Accumulator::new(3);
//! accumulator.add(&signals);
//! let covariance = accumulator.drain();
//! assert_eq!(covariance.lower_triangle().collect::<Vec<_>>(), [1.0, 0.0, -1.0, 0.0, 0.0, 1.0]);
//! ```

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par};
use lpod_core::Signals;
use lpod_core::calculus::add_to;
use lpod_core::layout::{Aligned, Transpose};
use lpod_core::simd::Cpu;
use serde::{Deserialize, Serialize};

/// The sum of `z zᵀ` over some signals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Covariance {
    length: usize,
    signals: u64,
    /// The lower triangle, column by column.
    packed: Vec<f64>,
}

impl Covariance {
    pub fn empty(length: usize) -> Self {
        Self { length, signals: 0, packed: vec![0.0; length * (length + 1) / 2] }
    }

    pub fn length(&self) -> usize {
        self.length
    }

    /// M, the number of signals that were not constant.
    pub fn signals(&self) -> u64 {
        self.signals
    }

    pub fn merge(&mut self, other: &Self) {
        self.signals += other.signals;
        add_to(&mut self.packed, &other.packed);
    }

    /// The lower triangle of C, column by column.
    pub fn lower_triangle(&self) -> impl Iterator<Item = f64> {
        self.packed.iter().map(|sum| sum / self.signals as f64)
    }
}

/// A worker's running sum, in the square layout that the product needs.
pub struct Accumulator {
    signals: u64,
    sum: Mat<f64>,
    /// Signals side by side, `[sample][signal]`, in which layout the product is a fifth faster.
    waiting: Aligned,
    waiting_count: usize,
}

impl Accumulator {
    /// Signals in one product: enough for full speed, few enough for the cache.
    pub const DEPTH: usize = 192;

    pub fn new(length: usize) -> Self {
        Self {
            signals: 0,
            sum: Mat::zeros(length, length),
            waiting: Aligned::zeros(length * Self::DEPTH),
            waiting_count: 0,
        }
    }

    pub fn add(&mut self, signals: &Signals) {
        self.signals += signals.live();
        let (length, mut rest) = (self.sum.nrows(), &signals.values[..]);
        while !rest.is_empty() {
            let count = (rest.len() / length).min(Self::DEPTH - self.waiting_count);
            let (out, stride) = (&mut self.waiting[self.waiting_count..], Self::DEPTH);
            Transpose { signals: rest, count, spacing: length, length, from_start: false, out, stride }.run(Cpu::new());
            (rest, self.waiting_count) = (&rest[count * length..], self.waiting_count + count);
            if self.waiting_count == Self::DEPTH {
                self.multiply();
            }
        }
    }

    fn multiply(&mut self) {
        use BlockStructure::{Rectangular, TriangularLower};
        let z = MatRef::from_row_major_slice(&self.waiting, self.sum.nrows(), Self::DEPTH);
        let z = z.subcols(0, std::mem::take(&mut self.waiting_count));
        matmul(&mut self.sum, TriangularLower, Accum::Add, z, Rectangular, z.transpose(), Rectangular, 1.0, Par::Seq);
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Covariance {
        self.multiply();
        let length = self.sum.nrows();
        let mut packed = Vec::with_capacity(length * (length + 1) / 2);
        for column in 0..length {
            let lower = &mut self.sum.col_as_slice_mut(column)[column..];
            packed.extend_from_slice(lower);
            lower.fill(0.0);
        }
        Covariance { length, signals: std::mem::take(&mut self.signals), packed }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_parts_equal_the_definition() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..30 {
            let (length, count) = (rng.usize(3..70), rng.usize(1..500));
            let values: Vec<f64> = (0..length * count).map(|_| rng.f64() - 0.5).collect();
            let (mut total, mut accumulator) = (Covariance::empty(length), Accumulator::new(length));
            for part in values.chunks(length * rng.usize(1..=count)) {
                let scale = vec![1.0; part.len() / length];
                accumulator.add(&Signals { values: part.to_vec(), scale, ..Signals::default() });
                total.merge(&accumulator.drain());
            }
            let places = (0..length).flat_map(|j| (j..length).map(move |i| (i, j)));
            for ((i, j), got) in places.zip(total.lower_triangle()) {
                let want = values.chunks(length).map(|z| z[i] * z[j]).sum::<f64>() / count as f64;
                assert!((got - want).abs() < 1e-15);
            }
        }
    }
}
