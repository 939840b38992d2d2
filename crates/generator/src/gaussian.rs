//! The joint mean and covariance of a window's numbers, and the map from white noise to them.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use lpod_core::calculus::{add_to, dot};
use lpod_core::{Error, Result};
use lpod_state::stored;

/// Running sums about the first vector, so that a large mean costs no digits.
pub struct VectorSums {
    count: usize,
    origin: Vec<f64>,
    first: Vec<f64>,
    second: Mat<f64>,
}

impl VectorSums {
    pub fn new(size: usize) -> Self {
        Self {
            count: 0,
            origin: Vec::new(),
            first: vec![0.0; size],
            second: Mat::zeros(size, size),
        }
    }

    /// Takes one or more vectors, one after another, and leaves them shifted.
    pub fn add(&mut self, vectors: &mut [f64]) {
        let size = self.first.len();
        if self.origin.is_empty() {
            self.origin = vectors[..size].to_vec();
        }
        for vector in vectors.chunks_exact_mut(size) {
            for (value, origin) in vector.iter_mut().zip(&self.origin) {
                *value -= origin;
            }
            add_to(&mut self.first, vector);
            self.count += 1;
        }
        let columns = MatRef::from_column_major_slice(vectors, size, vectors.len() / size);
        matmul(
            &mut self.second,
            Accum::Add,
            columns,
            columns.transpose(),
            1.0,
            Par::Seq,
        );
    }

    pub fn finish(self) -> Sample {
        let size = self.first.len();
        let count = self.count as f64;
        let covariance = |i: usize, j: usize| {
            self.second[(i, j)] / count - self.first[i] * self.first[j] / (count * count)
        };
        let deviation: Vec<f64> = (0..size)
            .map(|i| covariance(i, i).max(0.0).sqrt())
            .collect();
        let scaled = |i: usize, j: usize| {
            if deviation[i] * deviation[j] > 0.0 {
                covariance(i, j) / (deviation[i] * deviation[j])
            } else {
                f64::from(i == j)
            }
        };
        let mean = self
            .origin
            .iter()
            .zip(&self.first)
            .map(|(origin, sum)| origin + sum / count)
            .collect();
        Sample {
            count,
            mean,
            correlation: Mat::from_fn(size, size, scaled),
            deviation,
            fourth: 0.0,
        }
    }
}

/// The sample's own moments. A second look at the vectors tells how much of its correlation is noise.
pub struct Sample {
    count: f64,
    mean: Vec<f64>,
    deviation: Vec<f64>,
    correlation: Mat<f64>,
    /// Σ |x|⁴ over the standardised vectors.
    fourth: f64,
}

impl Sample {
    pub fn revisit(&mut self, vectors: &[f64]) {
        for vector in vectors.chunks_exact(self.mean.len()) {
            let numbers = vector.iter().zip(&self.mean).zip(&self.deviation);
            let squares = numbers.map(|((value, mean), &deviation)| {
                if deviation > 0.0 {
                    ((value - mean) / deviation).powi(2)
                } else {
                    1.0
                }
            });
            self.fourth += squares.sum::<f64>().powi(2);
        }
    }

    /// Chance correlations would mix the bands and wash their bursts out. So, by the rule of Ledoit and Wolf (2004),
    /// correlations shrink toward those of `dims` independent and alike components, each a run of the vector.
    pub fn finish(self, dims: usize) -> Result<Gaussian> {
        let Self {
            count,
            mean,
            deviation,
            correlation,
            fourth,
        } = self;
        let size = mean.len();
        let each = mean.len() / dims;
        // Components count by their energy, as they do in pooled statistics. The last two numbers are no modes.
        let energy: Vec<f64> = deviation
            .chunks(each)
            .map(|run| dot(&run[..each - 2], &run[..each - 2]) + f64::MIN_POSITIVE)
            .collect();
        let total: f64 = energy.iter().sum();
        let pooled = |i: usize, j: usize| {
            (0..dims)
                .map(|c| energy[c] / total * correlation[(c * each + i, c * each + j)])
                .sum::<f64>()
        };
        let alike = Mat::from_fn(size, size, |i, j| {
            if i / each == j / each {
                pooled(i % each, j % each)
            } else {
                0.0
            }
        });
        let noise = (fourth / count - correlation.squared_norm_l2()) / count
            * (1.0 - 1.0 / (dims * dims) as f64);
        let shrink = (noise
            / (&correlation - &alike)
                .squared_norm_l2()
                .max(f64::MIN_POSITIVE))
        .clamp(0.0, 1.0);
        let shrunk = Mat::from_fn(size, size, |i, j| {
            (1.0 - shrink) * correlation[(i, j)] + shrink * alike[(i, j)]
        });

        let failed = |error| {
            Error::Data(format!(
                "the covariance of the coefficients cannot be decomposed: {error:?}"
            ))
        };
        let eigen = shrunk.self_adjoint_eigen(Side::Lower).map_err(failed)?;
        // The symmetric root mixes least, so each coefficient keeps its own band's envelope.
        let root = Mat::from_fn(size, size, |i, k| {
            eigen.U()[(i, k)] * eigen.S()[k].max(0.0).sqrt()
        }) * eigen.U().transpose();
        Ok(Gaussian {
            mean,
            root: (0..size * size)
                .map(|at| deviation[at % size] * root[(at % size, at / size)])
                .collect(),
        })
    }
}

pub struct Gaussian {
    mean: Vec<f64>,
    /// R with R Rᵀ = the covariance, column by column.
    root: Vec<f64>,
}

stored!(Gaussian => generator::Gaussian { mean, root });

impl Gaussian {
    pub fn size(&self) -> usize {
        self.mean.len()
    }

    pub fn mean(&self, at: usize) -> f64 {
        self.mean[at]
    }

    pub fn variance(&self, at: usize) -> f64 {
        self.root[at..]
            .iter()
            .step_by(self.size())
            .map(|entry| entry * entry)
            .sum()
    }

    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        self.root
            .chunks_exact(self.size())
            .map(|column| column[a] * column[b])
            .sum()
    }

    /// Gives vectors of uncorrelated, unit-variance numbers the fitted mean and covariance.
    pub fn colour(&self, white: &[f64]) -> Vec<f64> {
        let size = self.size();
        let count = white.len() / self.size();
        let mut vectors = self.mean.repeat(count);
        let root = MatRef::from_column_major_slice(&self.root, size, size);
        let white = MatRef::from_column_major_slice(white, size, count);
        matmul(
            MatMut::from_column_major_slice_mut(&mut vectors, size, count),
            Accum::Add,
            root,
            white,
            1.0,
            Par::Seq,
        );
        vectors
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dependent_and_constant_numbers_stay_so_under_a_large_mean() {
        let mut sums = VectorSums::new(3);
        sums.add(&mut [1e9 - 2.0, 1.0, 5.0, 1e9 + 2.0, -1.0, 5.0]);
        let drawn =
            sums.finish()
                .finish(1)
                .unwrap()
                .colour(&[0.5f64.sqrt(), -(0.5f64.sqrt()), 3.0]);
        assert!(
            drawn
                .iter()
                .zip([1e9 + 2.0, -1.0, 5.0])
                .all(|(got, want)| (got - want).abs() < 1e-6),
            "{drawn:?}"
        );
    }
}
