//! Gaussian random numbers.

use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;

/// One of mean 0 and variance 1.
pub fn normal(rng: &mut Pcg64Mcg) -> f64 {
    StandardNormal.sample(rng)
}
