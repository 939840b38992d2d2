//! The fused kernel: all statistics of one level in one march through time.
//!
//! Vector lanes hold different windows. So derivatives and integrals along time need no shuffles,
//! any window length fills the registers, and neighbouring increments seldom hit the same bin.
//!
//! Each turn works on three samples: it multiplies out one, divides and takes roots for the one
//! before, and counts the one before that. No step then waits for a slow division.

use lpod_core::simd::{Lanes, Simd, WithSimd};

use crate::histogram::{Counters, Counts};
use crate::sums::LevelSums;
use crate::{BATCH_WINDOWS, Layout};

/// One number for each window of a batch. Lanes past the last window hold zeros.
pub type Row = [f64; BATCH_WINDOWS];
pub const ZEROS: Row = [0.0; BATCH_WINDOWS];

/// Where a level's displacements come from.
pub enum Path<'a> {
    /// Given as `[sample][component]`.
    Measured(&'a [Row]),
    /// The integral of [`Kernel::increments`], with `tilt` added at each step so that it ends at `drift`.
    Integrated { tilt: &'a [Row; 3], drift: &'a [Row; 3] },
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
    /// u(0).
    pub start: &'a [Row; 3],
    /// u − u(0) as `[sample][component]`, between two ghost samples.
    pub increments: &'a [Row],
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
        let increments = self.increments.as_chunks::<D>().0;
        let (measured, tilt, drift) = match self.path {
            Path::Measured(displacement) => (displacement.as_chunks::<D>().0, &[ZEROS; 3], &[ZEROS; 3]),
            Path::Integrated { tilt, drift } => (&[][..], tilt, drift),
        };
        let zero = Lanes::splat(simd, 0.0);
        let mut belt = Belt { products: [ZEROS; 5], roots: [ZEROS; 2], powers: [zero; 4], component_fourth: zero };
        let (mut integrated, start) = ([ZEROS; D], *self.start);
        let mut histograms = increment_lags.iter().zip(&mut self.sums.increments).peekable();
        let (acceleration, curvature) =
            (&mut self.counters.acceleration.counts(), &mut self.counters.curvature.counts());
        let lags = &mut self.sums.lags[..shape.length];

        // The belt starts with two samples of zeros. They add to no sum, and leave the histogram below.
        for (n, near) in increments.windows(3).enumerate() {
            if !MEASURED && n + 1 == shape.length {
                // Exactly, so that a closed path ends with δx = 0 and not with rounding noise.
                integrated.copy_from_slice(&drift[..D]);
            } else if !MEASURED && n > 0 {
                integrate(simd, near, tilt, dt, &mut integrated);
            }
            let displacement = if MEASURED { &measured[n] } else { &integrated };
            if let Some((_, histogram)) = histograms.next_if(|&(&lag, _)| lag == n) {
                (0..self.windows).for_each(|w| histogram.count(longitudinal_increment(&near[1], displacement, w)));
            }
            let mut totals = [zero; 6];
            for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
                let w = register * Lanes::<S>::COUNT;
                belt.count::<D>(simd, w, acceleration, curvature);
                belt.divide::<D>(simd, w, &mut totals);
                belt.add_dispersion(simd, w, &start, &near[1], displacement, n as f64 * dt, &mut totals);
                belt.add_acceleration::<D, MEASURED>(simd, w, &start, near, dt);
            }
            for i in 0..6 {
                lags[if i % 3 == 2 { n.saturating_sub(1) } else { n }][i] += totals[i].sum();
            }
        }
        let mut totals = [zero; 6];
        for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
            let w = register * Lanes::<S>::COUNT;
            belt.count::<D>(simd, w, acceleration, curvature);
            belt.divide::<D>(simd, w, &mut totals);
            belt.count::<D>(simd, w, acceleration, curvature);
        }
        for i in 0..6 {
            lags[shape.length - 1][i] += totals[i].sum();
        }
        // Curvatures need less: those of empty lanes are NaN, and only the first row counted was zeros.
        self.counters.acceleration.uncount_zeros((shape.length + 2) * BATCH_WINDOWS - shape.length * self.windows);
        self.counters.curvature.uncount_zeros(if D > 1 { BATCH_WINDOWS } else { 0 });

        for (sum, part) in self.sums.acceleration_powers.iter_mut().zip(belt.powers) {
            *sum += part.sum();
        }
        belt.component_fourth.sum() * (0.5 / dt).powi(4)
    }
}

/// One step of the trapezoid rule, from the first of `near` to the second.
#[inline(always)]
fn integrate<S: Simd, const D: usize>(simd: S, near: &[[Row; D]], tilt: &[Row; 3], dt: f64, path: &mut [Row; D]) {
    for c in 0..D {
        for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
            let w = register * Lanes::<S>::COUNT;
            let both = Lanes::load(simd, &near[0][c][w..]) + Lanes::load(simd, &near[1][c][w..]);
            let step = both.mul_add(Lanes::splat(simd, 0.5 * dt), Lanes::load(simd, &tilt[c][w..]));
            (Lanes::load(simd, &path[c][w..]) + step).store(&mut path[c][w..]);
        }
    }
}

/// δu∥ of one window.
fn longitudinal_increment<const D: usize>(increment: &[Row; D], displacement: &[Row; D], w: usize) -> f64 {
    let along: f64 = (0..D).map(|c| increment[c][w] * displacement[c][w]).sum();
    let squared: f64 = displacement.iter().map(|row| row[w] * row[w]).sum();
    if squared > 0.0 { along / squared.sqrt() } else { 0.0 }
}

/// The samples under way. Each method works on the register that starts at lane `w`.
struct Belt<S: Simd> {
    /// (δu · δx)², |δx|², |a|², |u × a|² and |u|⁶.
    products: [Row; 5],
    /// |a| and κ.
    roots: [Row; 2],
    powers: [Lanes<S>; 4],
    /// Of the velocity's differences, which are not yet divided by 2 dt.
    component_fourth: Lanes<S>,
}

impl<S: Simd> Belt<S> {
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "a struct of these would have to be built for every sample")]
    fn add_dispersion<const D: usize>(
        &mut self,
        simd: S,
        w: usize,
        start: &[Row; 3],
        increment: &[Row; D],
        displacement: &[Row; D],
        tau: f64,
        totals: &mut [Lanes<S>; 6],
    ) {
        let zero = Lanes::splat(simd, 0.0);
        let (mut squared, mut deviation, mut along) = (zero, zero, zero);
        for c in 0..D {
            let dx = Lanes::load(simd, &displacement[c][w..]);
            let off_ballistic = Lanes::load(simd, &start[c][w..]).mul_sub_from(Lanes::splat(simd, tau), dx);
            squared = dx.mul_add(dx, squared);
            deviation = off_ballistic.mul_add(off_ballistic, deviation);
            along = Lanes::load(simd, &increment[c][w..]).mul_add(dx, along);
        }
        add_with_square(totals, 0, squared);
        add_with_square(totals, 1, deviation);
        (along * along).store(&mut self.products[0][w..]);
        squared.store(&mut self.products[1][w..]);
    }

    /// At the middle one of three samples.
    #[inline(always)]
    fn add_acceleration<const D: usize, const MEASURED: bool>(
        &mut self,
        simd: S,
        w: usize,
        start: &[Row; 3],
        near: &[[Row; D]],
        dt: f64,
    ) {
        let (zero, per_span_squared) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.25 / (dt * dt)));
        let (mut u, mut a) = ([zero; D], [zero; D]);
        let (mut u2, mut a2, mut cross2) = (zero, zero, zero);
        for c in 0..D {
            u[c] = Lanes::load(simd, &near[1][c][w..]) + Lanes::load(simd, &start[c][w..]);
            a[c] = Lanes::load(simd, &near[2][c][w..]) - Lanes::load(simd, &near[0][c][w..]);
            u2 = u[c].mul_add(u[c], u2);
            a2 = a[c].mul_add(a[c], a2);
            if MEASURED {
                let square = a[c] * a[c];
                self.component_fourth = square.mul_add(square, self.component_fourth);
            }
        }
        (a2 * per_span_squared).store(&mut self.products[2][w..]);
        if D > 1 {
            for i in 0..if D == 3 { 3 } else { 1 } {
                let j = (i + 1) % D;
                // Not fused: parallel u and a must give exactly 0.
                let cross = u[i] * a[j] - u[j] * a[i];
                cross2 = cross.mul_add(cross, cross2);
            }
            (cross2 * per_span_squared).store(&mut self.products[3][w..]);
            (u2 * u2 * u2).store(&mut self.products[4][w..]);
        }
    }

    #[inline(always)]
    fn divide<const D: usize>(&mut self, simd: S, w: usize, totals: &mut [Lanes<S>; 6]) {
        let [along2, squared, a2, cross2, u6] = &self.products;
        // Where δx = 0 the numerator is 0 too, and the floor makes the quotient 0.
        let floored = Lanes::load(simd, &squared[w..]).max(Lanes::splat(simd, f64::MIN_POSITIVE));
        add_with_square(totals, 2, Lanes::load(simd, &along2[w..]) / floored);
        Lanes::load(simd, &a2[w..]).sqrt().store(&mut self.roots[0][w..]);
        if D > 1 {
            (Lanes::load(simd, &cross2[w..]) / Lanes::load(simd, &u6[w..])).sqrt().store(&mut self.roots[1][w..]);
        }
    }

    #[inline(always)]
    fn count<const D: usize>(
        &mut self,
        simd: S,
        w: usize,
        acceleration_counts: &mut Counts,
        curvature_counts: &mut Counts,
    ) {
        // Read from memory: taking lanes out of a register would cost the busiest ports.
        let roots = std::hint::black_box(&self.roots);
        let size = Lanes::load(simd, &roots[0][w..]);
        let ([first, second, third, fourth], a2) = (self.powers, size * size);
        self.powers = [first + size, second + a2, a2.mul_add(size, third), a2.mul_add(a2, fourth)];
        // All loads before any store: a CPU that guards against speculation makes loads wait for earlier stores.
        let mut values = [[0.0; 2]; 8];
        for lane in 0..Lanes::<S>::COUNT {
            values[lane] = [roots[0][w + lane], roots[1][w + lane]];
        }
        for [acceleration, curvature] in &values[..Lanes::<S>::COUNT] {
            acceleration_counts.count(*acceleration);
            if D > 1 {
                curvature_counts.count(*curvature);
            }
        }
    }
}

#[inline(always)]
fn add_with_square<S: Simd>(totals: &mut [Lanes<S>; 6], which: usize, value: Lanes<S>) {
    totals[which] = totals[which] + value;
    totals[which + 3] = value.mul_add(value, totals[which + 3]);
}
