//! The statistics that depend on the lag: `|δx|²`, `|δx − u(0)τ|²` and `δu∥² = (δu·δx)² / |δx|²`.
//!
//! A truncation's path is `δx(n + 1) = δx(n) + (δu(n) + δu(n + 1))·dt/2 + tilt`.

use lpod_core::simd::{Lanes, Simd, WithSimd};

use super::strip::{Row, STEPS, Span, Strip, Vector};
use super::vector::{dot, load};
use crate::plan::BATCH_WINDOWS;

/// Where δx comes from.
pub enum Path<'a> {
    /// It is in the strip that the products will replace.
    Given,
    /// It is the trapezoid integral of the increments, with `tilt` added at each step.
    Integrated {
        tilt: &'a Vector,
        /// δx at the strip's first sample, and afterwards at the next strip's.
        reached: &'a mut Vector,
        /// δx at the window's end. It is set exactly, so that a closed path ends in 0 and not in rounding noise.
        end: &'a Vector,
    },
}

/// Fills a strip with each sample's |δx|², |δx − u(0)τ|² and δu·δx.
pub struct Products<'a, const D: usize> {
    pub span: Span,
    pub dt: f64,
    /// u(0).
    pub start: &'a Vector,
    pub increments: &'a Strip,
    pub path: Path<'a>,
    pub products: &'a mut Strip,
}

impl<const D: usize> WithSimd for Products<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            span,
            dt,
            start,
            increments,
            mut path,
            products,
        } = self;
        let half_step = Lanes::splat(simd, 0.5 * dt);
        let mut taus = [0.0; STEPS + 1];
        for (n, tau) in (0..).zip(&mut taus) {
            *tau = (span.first as f64 + f64::from(n)) * dt;
        }
        for w in (0..BATCH_WINDOWS / Lanes::<S>::COUNT).map(|register| register * Lanes::<S>::COUNT)
        {
            let start = load::<S, D>(simd, start, w);
            let integrated = match &mut path {
                Path::Given => 0,
                Path::Integrated { tilt, reached, end } => {
                    let mut dx = load::<S, D>(simd, reached, w);
                    let tilt = load::<S, D>(simd, tilt, w);
                    for ((near, &tau), out) in increments.0[1..]
                        .windows(2)
                        .zip(&taus)
                        .zip(&mut products.0[1..=span.steps])
                    {
                        let du = load::<S, D>(simd, &near[0], w);
                        let next = load::<S, D>(simd, &near[1], w);
                        multiply(Lanes::splat(simd, tau), start, du, dx, out, w);
                        for c in 0..D {
                            dx[c] = dx[c] + (du[c] + next[c]).mul_add(half_step, tilt[c]);
                        }
                    }
                    for c in 0..D {
                        dx[c].store(&mut reached[c][w..]);
                        Lanes::load(simd, &end[c][w..])
                            .store(&mut products.0[span.steps + 1][c][w..]);
                    }
                    span.steps
                }
            };
            for (n, &tau) in taus[..span.measured().len()]
                .iter()
                .enumerate()
                .skip(integrated)
            {
                let du = load::<S, D>(simd, &increments.0[n + 1], w);
                let out = &mut products.0[n + 1];
                multiply(
                    Lanes::splat(simd, tau),
                    start,
                    du,
                    load(simd, out, w),
                    out,
                    w,
                );
            }
        }
    }
}

#[inline(always)]
fn multiply<S: Simd, const D: usize>(
    tau: Lanes<S>,
    start: [Lanes<S>; D],
    du: [Lanes<S>; D],
    dx: [Lanes<S>; D],
    out: &mut Vector,
    w: usize,
) {
    let mut off_ballistic = dx;
    for c in 0..D {
        off_ballistic[c] = start[c].mul_sub_from(tau, dx[c]);
    }
    dot(dx, dx).store(&mut out[0][w..]);
    dot(off_ballistic, off_ballistic).store(&mut out[1][w..]);
    dot(du, dx).store(&mut out[2][w..]);
}

/// Adds a strip of [`Products`] to the sums at its lags.
pub struct Dispersion<'a> {
    pub products: &'a [Vector],
    pub lags: &'a mut [[f64; 6]],
}

impl WithSimd for Dispersion<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let floor = Lanes::splat(simd, f64::MIN_POSITIVE);
        for (products, sums) in self.products.iter().zip(self.lags) {
            let mut totals = [floor; 6];
            for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
                let [squared, deviation, along] =
                    load(simd, products, register * Lanes::<S>::COUNT);
                // Where δx = 0 the numerator is 0 too, and the floor makes the quotient 0.
                let values = [squared, deviation, along * along / (squared + floor)];
                for i in 0..3 {
                    totals[i] = if register == 0 {
                        values[i]
                    } else {
                        totals[i] + values[i]
                    };
                    totals[i + 3] = if register == 0 {
                        values[i] * values[i]
                    } else {
                        values[i].mul_add(values[i], totals[i + 3])
                    };
                }
            }
            for i in 0..6 {
                sums[i] += totals[i].sum();
            }
        }
    }
}

/// δu∥ of each window, from one sample's [`Products`].
pub fn longitudinal_increments([squared, _, along]: &Vector) -> Row {
    std::array::from_fn(|w| {
        if squared[w] > 0.0 {
            along[w] / squared[w].sqrt()
        } else {
            0.0
        }
    })
}
