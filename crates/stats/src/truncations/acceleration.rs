//! The statistics of acceleration and curvature: `a(n) = (u(n + 1) − u(n − 1)) / 2dt` and `κ = |u × a| / |u|³`.
//!
//! Divisions and roots are slow but leave the other units free. So they are shared out between two
//! loops: one that multiplies meanwhile, and one that counts.

use lpod_core::simd::{Lanes, Simd, WithSimd};

use super::histogram::LevelCounters;
use super::strip::{Span, Strip, Vector};
use super::vector::{cross_squared, dot, load};
use crate::plan::BATCH_WINDOWS;

/// Adds one strip of one level to its histograms and sums.
pub struct Acceleration<'a, const D: usize> {
    pub span: Span,
    pub dt: f64,
    /// u(0).
    pub start: &'a Vector,
    pub increments: &'a Strip,
    /// Takes each sample's |a|, and κ² on its way to κ.
    pub roots: &'a mut Strip,
    /// Σ |a|^p for p = 1 … 4.
    pub powers: &'a mut [f64; 4],
    /// Σ a⁴ over components, where that is wanted.
    pub component_fourth: Option<&'a mut f64>,
    pub counters: &'a mut LevelCounters,
}

impl<const D: usize> WithSimd for Acceleration<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        self.multiply(simd);
        self.count(simd);
        self.add_components(simd);
    }
}

impl<const D: usize> Acceleration<'_, D> {
    #[inline(always)]
    fn multiply<S: Simd>(&mut self, simd: S) {
        let per_span_squared = Lanes::splat(simd, 0.25 / (self.dt * self.dt));
        for w in (0..BATCH_WINDOWS / Lanes::<S>::COUNT).map(|register| register * Lanes::<S>::COUNT)
        {
            let start = load::<S, D>(simd, self.start, w);
            for (near, roots) in self
                .increments
                .0
                .windows(3)
                .zip(&mut self.roots.0[..self.span.measured().len()])
            {
                let mut u = start;
                let mut a = load::<S, D>(simd, &near[2], w);
                for c in 0..D {
                    u[c] = u[c] + Lanes::load(simd, &near[1][c][w..]);
                    a[c] = a[c] - Lanes::load(simd, &near[0][c][w..]);
                }
                (dot(a, a) * per_span_squared)
                    .sqrt()
                    .store(&mut roots[0][w..]);
                if D > 1 {
                    let u2 = dot(u, u);
                    (cross_squared(u, a) * per_span_squared / (u2 * u2 * u2))
                        .store(&mut roots[1][w..]);
                }
            }
        }
    }

    #[inline(always)]
    fn count<S: Simd>(&mut self, simd: S) {
        let mut accelerations = self.counters.acceleration.counts();
        let mut curvatures = self.counters.curvature.counts();
        let mut powers = [Lanes::splat(simd, 0.0); 4];
        let rows = &mut self.roots.0[..self.span.measured().len()];
        let lanes = Lanes::<S>::COUNT;
        if D > 1 {
            rows[0][1] = rows[0][1].map(f64::sqrt);
        }
        for n in 0..rows.len() {
            for register in 0..BATCH_WINDOWS / lanes {
                let w = register * lanes;
                // A sample ahead, so that the counting need not wait for it.
                if let (2.., Some([_, next, _])) = (D, rows.get_mut(n + 1)) {
                    Lanes::load(simd, &next[w..]).sqrt().store(&mut next[w..]);
                }
                let size = Lanes::load(simd, &rows[n][0][w..]);
                let [first, second, third, fourth] = powers;
                let a2 = size * size;
                powers = [
                    first + size,
                    second + a2,
                    a2.mul_add(size, third),
                    a2.mul_add(a2, fourth),
                ];
                for (&size, &curvature) in rows[n][0][w..][..lanes].iter().zip(&rows[n][1][w..]) {
                    accelerations.count(size);
                    if D > 1 {
                        curvatures.count(curvature);
                    }
                }
            }
        }
        for (sum, part) in self.powers.iter_mut().zip(powers) {
            *sum += part.sum();
        }
    }

    #[inline(always)]
    fn add_components<S: Simd>(self, simd: S) {
        let Some(sum) = self.component_fourth else {
            return;
        };
        let mut totals = [Lanes::splat(simd, 0.0); D];
        for near in self
            .increments
            .0
            .windows(3)
            .take(self.span.measured().len())
        {
            for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
                let w = register * Lanes::<S>::COUNT;
                for c in 0..D {
                    let a =
                        Lanes::load(simd, &near[2][c][w..]) - Lanes::load(simd, &near[0][c][w..]);
                    totals[c] = (a * a).mul_add(a * a, totals[c]);
                }
            }
        }
        for total in totals {
            *sum += total.sum() * (0.5 / self.dt).powi(4);
        }
    }
}
