//! The fused kernel: all statistics of one level in one march through time.
//!
//! Vector lanes hold different windows. So derivatives and integrals along time need no shuffles,
//! any window length fills the registers, and neighbouring increments seldom hit the same bin.

use lpod_core::simd::{Lanes, Simd, WithSimd};

use crate::histogram::Counters;
use crate::sums::LevelSums;
use crate::{BATCH_WINDOWS, Layout};

/// One number for each window of a batch. Lanes past the last window hold zeros.
pub type Row = [f64; BATCH_WINDOWS];

/// Where a level's displacements come from.
pub enum Path<'a> {
    /// Given as `[sample][component]`, with the whole velocity in [`Kernel::velocity`].
    Measured(&'a [Row]),
    /// The integral of the fluctuation in [`Kernel::velocity`], tilted to end at `drift`.
    Integrated { mean: &'a [Row; 3], tilt: &'a [Row; 3], drift: &'a [Row; 3] },
}

/// The dense histograms of one level.
pub struct LevelCounters {
    pub acceleration: Counters,
    pub curvature: Counters,
}

/// Adds one level of one batch to its sums. Yields Σ a⁴ over components for a measured path.
pub struct Kernel<'a> {
    pub layout: &'a Layout,
    pub windows: usize,
    /// `[sample][component]`, between two ghost samples.
    pub velocity: &'a [Row],
    pub path: Path<'a>,
    pub sums: &'a mut LevelSums,
    pub counters: &'a mut LevelCounters,
}

impl WithSimd for Kernel<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        match (self.layout.shape.dims, matches!(self.path, Path::Measured(_))) {
            (1, true) => self.march::<S, 1, true>(simd),
            (2, true) => self.march::<S, 2, true>(simd),
            (_, true) => self.march::<S, 3, true>(simd),
            (1, false) => self.march::<S, 1, false>(simd),
            (2, false) => self.march::<S, 2, false>(simd),
            (_, false) => self.march::<S, 3, false>(simd),
        }
    }
}

impl Kernel<'_> {
    #[inline(always)]
    fn march<S: Simd, const D: usize, const MEASURED: bool>(self, simd: S) -> f64 {
        let Layout { shape, dt, ref increment_lags, .. } = *self.layout;
        let velocity = self.velocity.as_chunks::<D>().0;
        let zeros = [[0.0; BATCH_WINDOWS]; 3];
        let (measured, mean, tilt, drift) = match self.path {
            Path::Measured(displacement) => (displacement.as_chunks::<D>().0, &zeros, &zeros, &zeros),
            Path::Integrated { mean, tilt, drift } => (&[][..], mean, tilt, drift),
        };
        let mut integrated = [[0.0; BATCH_WINDOWS]; D];
        let mut moments = Moments::new(simd);
        let mut increments = increment_lags.iter().zip(&mut self.sums.increments).peekable();
        let mut binned = Binned::default();

        for (n, (near, lag_sums)) in velocity.windows(3).zip(&mut self.sums.lags).enumerate() {
            if !MEASURED && n + 1 == shape.length {
                // Exactly, so that a closed path ends with δx = 0 and not with rounding noise.
                integrated.copy_from_slice(&drift[..D]);
            } else if !MEASURED && n > 0 {
                for c in 0..D {
                    for w in 0..BATCH_WINDOWS {
                        integrated[c][w] += (near[0][c][w] + near[1][c][w]) * (0.5 * dt) + tilt[c][w];
                    }
                }
            }
            let displacement = if MEASURED { &measured[n] } else { &integrated };
            let sample = Sample { first: &velocity[1], now: &near[1], mean, displacement };
            add_lag_statistics(simd, &sample, n as f64 * dt, lag_sums);
            if let Some((_, histogram)) = increments.next_if(|&(&lag, _)| lag == n) {
                (0..self.windows).for_each(|w| histogram.count(sample.increment(w)));
            }
            // The sample before is counted now, when its square roots are long finished.
            if n > 0 {
                binned.count::<D>(self.windows, self.counters);
            }
            moments.add::<D, MEASURED>(simd, near, mean, dt, &mut binned);
        }
        binned.count::<D>(self.windows, self.counters);

        for (sum, part) in self.sums.acceleration_powers.iter_mut().zip(moments.powers) {
            *sum += part.sum();
        }
        moments.component_fourth.sum()
    }
}

/// A batch at one lag.
struct Sample<'a, const D: usize> {
    first: &'a [Row; D],
    now: &'a [Row; D],
    mean: &'a [Row; 3],
    displacement: &'a [Row; D],
}

impl<const D: usize> Sample<'_, D> {
    /// δu∥ of one window.
    fn increment(&self, w: usize) -> f64 {
        let along: f64 = (0..D).map(|c| (self.now[c][w] - self.first[c][w]) * self.displacement[c][w]).sum();
        let squared: f64 = self.displacement.iter().map(|row| row[w] * row[w]).sum();
        if squared > 0.0 { along / squared.sqrt() } else { 0.0 }
    }
}

#[inline(always)]
fn add_lag_statistics<S: Simd, const D: usize>(simd: S, sample: &Sample<'_, D>, tau: f64, sums: &mut [f64; 6]) {
    let (zero, tau) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, tau));
    let mut totals = [zero; 6];
    for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
        let w = register * Lanes::<S>::COUNT;
        let (mut squared, mut deviation, mut along) = (zero, zero, zero);
        for c in 0..D {
            let dx = Lanes::load(simd, &sample.displacement[c][w..]);
            let first = Lanes::load(simd, &sample.first[c][w..]);
            let off_ballistic = (first + Lanes::load(simd, &sample.mean[c][w..])).mul_sub_from(tau, dx);
            squared = dx.mul_add(dx, squared);
            deviation = off_ballistic.mul_add(off_ballistic, deviation);
            along = (Lanes::load(simd, &sample.now[c][w..]) - first).mul_add(dx, along);
        }
        // Where δx = 0 the numerator is 0 too, and the floor makes the quotient 0.
        let longitudinal = along * along / squared.max(Lanes::splat(simd, f64::MIN_POSITIVE));
        let values = [squared, deviation, longitudinal];
        for i in 0..3 {
            totals[i] = totals[i] + values[i];
            totals[i + 3] = values[i].mul_add(values[i], totals[i + 3]);
        }
    }
    for i in 0..6 {
        sums[i] += totals[i].sum();
    }
}

/// One sample's values on their way into the histograms.
#[derive(Default)]
struct Binned {
    acceleration: Row,
    curvature: Row,
}

impl Binned {
    #[inline(always)]
    fn count<const D: usize>(&self, windows: usize, counters: &mut LevelCounters) {
        for w in 0..windows.min(BATCH_WINDOWS) {
            counters.acceleration.count(self.acceleration[w]);
            if D > 1 {
                counters.curvature.count(self.curvature[w]);
            }
        }
    }
}

struct Moments<S: Simd> {
    powers: [Lanes<S>; 4],
    component_fourth: Lanes<S>,
}

impl<S: Simd> Moments<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        Self { powers: [zero; 4], component_fourth: zero }
    }

    /// Takes the acceleration and the curvature at the middle one of three samples.
    #[inline(always)]
    fn add<const D: usize, const MEASURED: bool>(
        &mut self,
        simd: S,
        near: &[[Row; D]],
        mean: &[Row; 3],
        dt: f64,
        binned: &mut Binned,
    ) {
        let (zero, per_span) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.5 / dt));
        for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
            let w = register * Lanes::<S>::COUNT;
            let (mut u, mut a) = ([zero; D], [zero; D]);
            let (mut u2, mut a2) = (zero, zero);
            for c in 0..D {
                u[c] = Lanes::load(simd, &near[1][c][w..]) + Lanes::load(simd, &mean[c][w..]);
                a[c] = (Lanes::load(simd, &near[2][c][w..]) - Lanes::load(simd, &near[0][c][w..])) * per_span;
                u2 = u[c].mul_add(u[c], u2);
                a2 = a[c].mul_add(a[c], a2);
                if MEASURED {
                    let square = a[c] * a[c];
                    self.component_fourth = square.mul_add(square, self.component_fourth);
                }
            }
            let size = a2.sqrt();
            let [first, second, third, fourth] = self.powers;
            self.powers = [first + size, second + a2, a2.mul_add(size, third), a2.mul_add(a2, fourth)];
            size.store(&mut binned.acceleration[w..]);
            if D > 1 {
                let mut cross2 = zero;
                for i in 0..if D == 3 { 3 } else { 1 } {
                    let j = (i + 1) % D;
                    // Not fused: parallel u and a must give exactly 0.
                    let cross = u[i] * a[j] - u[j] * a[i];
                    cross2 = cross.mul_add(cross, cross2);
                }
                (cross2 / (u2 * u2 * u2)).sqrt().store(&mut binned.curvature[w..]);
            }
        }
    }
}
