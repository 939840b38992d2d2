//! Sums along time, with a window in each lane.

use lpod_core::calculus::ghost;
use lpod_core::simd::{Lanes, Simd, WithSimd};

use crate::plan::BATCH_WINDOWS;

/// One sample of one component of all windows of a batch.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Row(pub [f64; BATCH_WINDOWS]);

/// The time origins that stay in the L1 cache while all lags go by.
const ORIGINS: usize = 32;

/// Adds to `sums`, for each lag, Σ δu², Σ δu⁴, Σ δu⁶, Σ δu⁸ and Σ a(n) a(n + lag).
pub struct LagSums<'a> {
    pub velocity: &'a [Row],
    pub acceleration: &'a [Row],
    pub lags: &'a [usize],
    pub sums: &'a mut [[Row; 5]],
}

impl WithSimd for LagSums<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { velocity, acceleration, lags, sums } = self;
        let lanes = Lanes::<S>::COUNT;
        for first in (0..velocity.len()).step_by(ORIGINS) {
            for (&lag, sums) in lags.iter().zip(&mut *sums).take_while(|(lag, _)| first + **lag < velocity.len()) {
                let count = ORIGINS.min(velocity.len() - first - lag);
                let [u, later_u, a, later_a] = [
                    &velocity[first..][..count],
                    &velocity[first + lag..][..count],
                    &acceleration[first..][..count],
                    &acceleration[first + lag..][..count],
                ];
                // Two registers at a time, so that ten sums are under way.
                for pair in 0..BATCH_WINDOWS / (2 * lanes) {
                    let mut totals = [[Lanes::splat(simd, 0.0); 5]; 2];
                    for n in 0..count {
                        for (half, [second, fourth, sixth, eighth, product]) in totals.iter_mut().enumerate() {
                            let w = (2 * pair + half) * lanes;
                            let step = Lanes::load(simd, &later_u[n].0[w..]) - Lanes::load(simd, &u[n].0[w..]);
                            let square = step * step;
                            let quartic = square * square;
                            (*second, *fourth) = (*second + square, *fourth + quartic);
                            (*sixth, *eighth) = (quartic.mul_add(square, *sixth), quartic.mul_add(quartic, *eighth));
                            *product = Lanes::load(simd, &a[n].0[w..])
                                .mul_add(Lanes::load(simd, &later_a[n].0[w..]), *product);
                        }
                    }
                    for (half, totals) in totals.into_iter().enumerate() {
                        for (sum, total) in sums.iter_mut().zip(totals) {
                            let sum = &mut sum.0[(2 * pair + half) * lanes..];
                            (Lanes::load(simd, sum) + total).store(sum);
                        }
                    }
                }
            }
        }
    }
}

/// The method's derivative.
#[inline(always)]
pub fn differentiate(velocity: &[Row], dt: f64, acceleration: &mut [Row]) {
    let last = velocity.len() - 1;
    let beyond = |[a, b, c]: [usize; 3]| {
        Row(std::array::from_fn(|w| ghost(velocity[a].0[w], velocity[b].0[w], velocity[c].0[w])))
    };
    let (before, after, per_span) = (beyond([0, 1, 2]), beyond([last, last - 1, last - 2]), 0.5 / dt);
    for (n, a) in acceleration.iter_mut().enumerate() {
        let (earlier, later) =
            (velocity.get(n.wrapping_sub(1)).unwrap_or(&before).0, velocity.get(n + 1).unwrap_or(&after).0);
        for w in 0..BATCH_WINDOWS {
            a.0[w] = (later[w] - earlier[w]) * per_span;
        }
    }
}

/// Σ of `terms(u, a)` over the samples of each window.
#[inline(always)]
pub fn sums_of<const COUNT: usize>(
    u: &[Row],
    a: &[Row],
    terms: impl Fn(usize, f64, f64) -> [f64; COUNT],
) -> [Row; COUNT] {
    let mut sums = [Row::default(); COUNT];
    for (u, a) in u.iter().zip(a) {
        for w in 0..BATCH_WINDOWS {
            let terms = terms(w, u.0[w], a.0[w]);
            for at in 0..COUNT {
                sums[at].0[w] += terms[at];
            }
        }
    }
    sums
}
