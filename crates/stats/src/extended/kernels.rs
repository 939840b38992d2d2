//! Sums along time, with a window in each lane.

use lpod_core::calculus::ghost;
use lpod_core::simd::{Lanes, Simd, WithSimd};

use crate::plan::BATCH_WINDOWS;

/// One sample of one component of all windows of a batch.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Row<T = f64>(pub [T; BATCH_WINDOWS]);

/// The time origins that stay in the L1 cache while all lags go by.
const ORIGINS: usize = 64;

/// Adds to `sums`, for each lag, Σ δu², Σ δu⁴, Σ δu⁶, Σ δu⁸ and Σ a(n) a(n + lag).
pub struct LagSums<'a, T> {
    pub velocity: &'a [Row<T>],
    pub acceleration: &'a [Row<T>],
    pub lags: &'a [usize],
    pub sums: &'a mut [[Row<T>; 5]],
}

/// A closure can be marked `#[inline(always)]` only where it is an argument.
#[inline(always)]
fn inlined<F>(closure: F) -> F {
    closure
}

/// pulp has another name for each instruction in each precision.
macro_rules! lag_sums {
    ($number:ty: $lanes:ident, $view:ident, $view_mut:ident, $splat:ident, $add:ident, $sub:ident, $mul:ident, $mul_add:ident) => {
        impl WithSimd for LagSums<'_, $number> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                let Self {
                    velocity,
                    acceleration,
                    lags,
                    sums,
                } = self;
                for first in (0..velocity.len()).step_by(ORIGINS) {
                    for (&lag, sums) in lags
                        .iter()
                        .zip(&mut *sums)
                        .take_while(|(lag, _)| first + **lag < velocity.len())
                    {
                        let count = ORIGINS.min(velocity.len() - first - lag);
                        let (u, later_u) = (
                            &velocity[first..][..count],
                            &velocity[first + lag..][..count],
                        );
                        let (a, later_a) = (
                            &acceleration[first..][..count],
                            &acceleration[first + lag..][..count],
                        );
                        for register in 0..BATCH_WINDOWS / S::$lanes {
                            let load = inlined(
                                #[inline(always)]
                                |row: &Row<$number>| S::$view(&row.0).0[register],
                            );
                            // Even and odd origins have sums of their own, so that neither waits for the other.
                            let mut totals = [[simd.$splat(0.0); 5]; 2];
                            let mut add_origin = inlined(
                                #[inline(always)]
                                |n: usize, parity: usize| {
                                    let [second, fourth, sixth, eighth, product] = totals[parity];
                                    let step = simd.$sub(load(&later_u[n]), load(&u[n]));
                                    let square = simd.$mul(step, step);
                                    let quartic = simd.$mul(square, square);
                                    totals[parity] = [
                                        simd.$add(second, square),
                                        simd.$add(fourth, quartic),
                                        simd.$mul_add(quartic, square, sixth),
                                        simd.$mul_add(quartic, quartic, eighth),
                                        simd.$mul_add(load(&a[n]), load(&later_a[n]), product),
                                    ];
                                },
                            );
                            for pair in 0..count / 2 {
                                add_origin(2 * pair, 0);
                                add_origin(2 * pair + 1, 1);
                            }
                            if count % 2 == 1 {
                                add_origin(count - 1, 0);
                            }
                            for (at, sum) in sums.iter_mut().enumerate() {
                                let sum = &mut S::$view_mut(&mut sum.0).0[register];
                                *sum = simd.$add(*sum, simd.$add(totals[0][at], totals[1][at]));
                            }
                        }
                    }
                }
            }
        }
    };
}

lag_sums!(f64: F64_LANES, as_simd_f64s, as_mut_simd_f64s, splat_f64s, add_f64s, sub_f64s, mul_f64s, mul_add_e_f64s);
lag_sums!(f32: F32_LANES, as_simd_f32s, as_mut_simd_f32s, splat_f32s, add_f32s, sub_f32s, mul_f32s, mul_add_e_f32s);

/// Fills `acceleration` with the method's derivative, and adds u·a to `power`.
///
/// Returns Σ δ and Σ δ², with δ = u − u(0), and then Σ u², Σ u⁴, Σ a², Σ a⁴, Σ (u a)² and Σ (u a)³.
pub struct Powers<'a> {
    pub velocity: &'a [Row],
    pub dt: f64,
    pub acceleration: &'a mut [Row],
    pub power: &'a mut [Row],
}

impl WithSimd for Powers<'_> {
    type Output = [Row; 8];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Row; 8] {
        let Self {
            velocity,
            dt,
            acceleration,
            power,
        } = self;
        let mut all = [Row::default(); 8];
        let last = velocity.len() - 1;
        let per_span = Lanes::splat(simd, 0.5 / dt);
        let beyond = |[a, b, c]: [usize; 3]| {
            Row(std::array::from_fn(|w| {
                ghost(velocity[a].0[w], velocity[b].0[w], velocity[c].0[w])
            }))
        };
        let before = beyond([0, 1, 2]);
        let after = beyond([last, last - 1, last - 2]);
        for w in (0..BATCH_WINDOWS / Lanes::<S>::COUNT).map(|register| register * Lanes::<S>::COUNT)
        {
            let start = Lanes::load(simd, &velocity[0].0[w..]);
            let mut sums = [Lanes::splat(simd, 0.0); 8];
            let mut earlier = Lanes::load(simd, &before.0[w..]);
            let mut u = start;
            for (n, (acceleration, power)) in acceleration.iter_mut().zip(&mut *power).enumerate() {
                let later = Lanes::load(simd, &velocity.get(n + 1).unwrap_or(&after).0[w..]);
                let a = (later - earlier) * per_span;
                let change = u - start;
                let u2 = u * u;
                let a2 = a * a;
                let p = u * a;
                a.store(&mut acceleration.0[w..]);
                (Lanes::load(simd, &power.0[w..]) + p).store(&mut power.0[w..]);
                let [s0, s1, s2, s3, s4, s5, s6, s7] = sums;
                sums = [
                    s0 + change,
                    change.mul_add(change, s1),
                    s2 + u2,
                    u2.mul_add(u2, s3),
                    s4 + a2,
                    a2.mul_add(a2, s5),
                    s6 + p * p,
                    (p * p).mul_add(p, s7),
                ];
                earlier = u;
                u = later;
            }
            for (sum, out) in sums.into_iter().zip(&mut all) {
                sum.store(&mut out.0[w..]);
            }
        }
        all
    }
}

/// Sets `out` to `(values − origin) · factor` in f32.
pub struct Narrow<'a> {
    pub values: &'a [Row],
    pub origin: Row,
    pub factor: Row,
    pub out: &'a mut [Row<f32>],
}

impl WithSimd for Narrow<'_> {
    type Output = ();

    /// Left to itself, the compiler would put several rows in a register, and gather them.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (out, values) in self.out.iter_mut().zip(self.values) {
            let mut scaled = Row::default();
            for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
                let w = register * Lanes::<S>::COUNT;
                let change =
                    Lanes::load(simd, &values.0[w..]) - Lanes::load(simd, &self.origin.0[w..]);
                (change * Lanes::load(simd, &self.factor.0[w..])).store(&mut scaled.0[w..]);
            }
            for (out, value) in out.0.iter_mut().zip(scaled.0) {
                *out = value as f32;
            }
        }
    }
}

/// Fills `sums`, for each lag, with Σ δ and Σ δ² over the earlier samples of all pairs and then over the later ones.
pub struct PairEndSums<'a> {
    pub velocity: &'a [Row],
    /// Σ δ and Σ δ² over all samples, with δ = u − u(0).
    pub totals: [Row; 2],
    pub lags: &'a [usize],
    pub sums: &'a mut [[[Row; 2]; 2]],
}

impl WithSimd for PairEndSums<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            velocity,
            totals,
            lags,
            sums,
        } = self;
        let last = velocity.len() - 1;
        for w in (0..BATCH_WINDOWS / Lanes::<S>::COUNT).map(|register| register * Lanes::<S>::COUNT)
        {
            let start = Lanes::load(simd, &velocity[0].0[w..]);
            // The earlier samples are all but the last ones, and the later samples all but the first.
            let mut left_out = [[Lanes::splat(simd, 0.0); 2]; 2];
            let mut done = 0;
            for (&lag, sums) in lags.iter().zip(&mut *sums) {
                for n in std::mem::replace(&mut done, lag)..lag {
                    for ([sum, squares], sample) in left_out.iter_mut().zip([last - n, n]) {
                        let change = Lanes::load(simd, &velocity[sample].0[w..]) - start;
                        *sum = *sum + change;
                        *squares = change.mul_add(change, *squares);
                    }
                }
                for end in 0..2 {
                    for power in 0..2 {
                        (Lanes::load(simd, &totals[power].0[w..]) - left_out[end][power])
                            .store(&mut sums[end][power].0[w..]);
                    }
                }
            }
        }
    }
}

/// Returns Σ p² and Σ p³ of the power p.
pub struct PowerMoments<'a>(pub &'a [Row]);

impl WithSimd for PowerMoments<'_> {
    type Output = [Row; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Row; 2] {
        let mut sums = [Row::default(); 2];
        let [Row(squares), Row(cubes)] = &mut sums;
        for Row(power) in self.0 {
            for register in 0..BATCH_WINDOWS / Lanes::<S>::COUNT {
                let w = register * Lanes::<S>::COUNT;
                let p = Lanes::load(simd, &power[w..]);
                (Lanes::load(simd, &squares[w..]) + p * p).store(&mut squares[w..]);
                (p * p)
                    .mul_add(p, Lanes::load(simd, &cubes[w..]))
                    .store(&mut cubes[w..]);
            }
        }
        sums
    }
}
