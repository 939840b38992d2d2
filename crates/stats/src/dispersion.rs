//! The statistics that depend on the lag.

use lpod_core::simd::{Lanes, Simd, WithSimd, vectorized};

use crate::BATCH_WINDOWS;
use crate::strip::{Row, Span, Strip, Vector};

/// Adds one strip of one level to the sums at its lags.
pub struct Dispersion<'a, const D: usize> {
    pub span: Span,
    pub dt: f64,
    /// u(0).
    pub start: &'a Vector,
    pub increments: &'a Strip,
    /// It is overwritten, which spares the cache a third strip.
    pub displacement: &'a mut Strip,
    pub lags: &'a mut [[f64; 6]],
}

impl<const D: usize> WithSimd for Dispersion<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (zero, floor) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, f64::MIN_POSITIVE));
        let values = &mut self.displacement.0[1..=self.span.measured().len()];
        let mut lag = self.span.first as f64;
        for (values, increment) in values.iter_mut().zip(&self.increments.0[1..]) {
            let tau = Lanes::splat(simd, lag * self.dt);
            lag += 1.0;
            for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
                let w = register * Lanes::<S>::COUNT;
                let (mut squared, mut deviation, mut along) = (zero, zero, zero);
                for c in 0..D {
                    let dx = Lanes::load(simd, &values[c][w..]);
                    let off_ballistic = Lanes::load(simd, &self.start[c][w..]).mul_sub_from(tau, dx);
                    squared = dx.mul_add(dx, squared);
                    deviation = off_ballistic.mul_add(off_ballistic, deviation);
                    along = Lanes::load(simd, &increment[c][w..]).mul_add(dx, along);
                }
                squared.store(&mut values[0][w..]);
                deviation.store(&mut values[1][w..]);
                // Where δx = 0 the numerator is 0 too, and the floor makes the quotient 0.
                (along * along / (squared + floor)).store(&mut values[2][w..]);
            }
        }
        // A loop of its own, so that no sum waits for a division.
        for (values, sums) in values.iter().zip(&mut self.lags[self.span.first..]) {
            let mut totals = [zero; 6];
            for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
                for i in 0..3 {
                    let value = Lanes::load(simd, &values[i][register * Lanes::<S>::COUNT..]);
                    totals[i] = if register == 0 { value } else { totals[i] + value };
                    totals[i + 3] = value.mul_add(value, totals[i + 3]);
                }
            }
            for i in 0..6 {
                sums[i] += totals[i].sum();
            }
        }
    }
}

/// δu∥ of each window.
pub fn longitudinal_increments<const D: usize>(increment: &Vector, displacement: &Vector) -> Row {
    vectorized(
        #[inline(always)]
        || {
            let mut row = [0.0; BATCH_WINDOWS];
            for (w, value) in row.iter_mut().enumerate() {
                let along: f64 = (0..D).map(|c| increment[c][w] * displacement[c][w]).sum();
                let squared: f64 = (0..D).map(|c| displacement[c][w] * displacement[c][w]).sum();
                *value = if squared > 0.0 { along / squared.sqrt() } else { 0.0 };
            }
            row
        },
    )
}
