//! The weight of each fix, where some are far worse than others.

use lpod_core::simd::{Lanes, Simd};

use crate::bundle::Bundle;
use crate::kalman::{Smoothed, measure};
use crate::model::Model;
use crate::noise_levels::UnequalFixes;

/// Gives all fixes the weight that they have on average.
#[inline(always)]
pub fn begin<S: Simd>(bundle: &mut Bundle<S>, fixes: UnequalFixes) {
    for row in &mut bundle.rows {
        row.weight = row.count * Lanes::splat(bundle.simd, fixes.first_weight);
    }
}

/// Weighs each fix by how far it lies from the smoothed track.
#[inline(always)]
pub fn update<S: Simd>(bundle: &mut Bundle<S>, model: &Model, smoothed: &[Vec<Smoothed<S>>]) {
    let simd = bundle.simd;
    let dims = model.components.len() as f64;
    let most = Lanes::splat(simd, UnequalFixes::FREEDOM + dims);
    let least = Lanes::splat(simd, UnequalFixes::LOWEST_WEIGHT);
    for (n, row) in bundle.rows.iter_mut().enumerate() {
        let mut squares = Lanes::splat(simd, UnequalFixes::FREEDOM + dims * UnequalFixes::LEVERAGE);
        for (c, (component, smoothed)) in model.components.iter().zip(smoothed).enumerate() {
            let residual = row.position[c] - measure(bundle.offsets.get(n), smoothed[n].mean);
            squares = squares
                + row.count * residual * residual * Lanes::splat(simd, component.noise.powi(-2));
        }
        row.weight = row.count * (most / squares).max(least);
    }
}
