//! A vector in space for each window of one register.

use lpod_core::simd::{Lanes, Simd};

use super::strip::Vector;

/// The first `D` components, from window `w` on.
#[inline(always)]
pub fn load<S: Simd, const D: usize>(simd: S, vector: &Vector, w: usize) -> [Lanes<S>; D] {
    let mut components = [Lanes::splat(simd, 0.0); D];
    for c in 0..D {
        components[c] = Lanes::load(simd, &vector[c][w..]);
    }
    components
}

#[inline(always)]
pub fn dot<S: Simd, const D: usize>(a: [Lanes<S>; D], b: [Lanes<S>; D]) -> Lanes<S> {
    let mut sum = a[0] * b[0];
    for c in 1..D {
        sum = a[c].mul_add(b[c], sum);
    }
    sum
}

/// |a × b|², in two or three dimensions.
#[inline(always)]
pub fn cross_squared<S: Simd, const D: usize>(a: [Lanes<S>; D], b: [Lanes<S>; D]) -> Lanes<S> {
    let mut cross = a;
    for i in 0..D {
        // Not fused: parallel vectors must give exactly 0.
        cross[i] = a[i] * b[(i + 1) % D] - a[(i + 1) % D] * b[i];
    }
    if D == 3 {
        dot(cross, cross)
    } else {
        cross[0] * cross[0]
    }
}
