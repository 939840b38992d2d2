//! Sums over one signal and its central differences, `d(n) = u(n + 2) − u(n)`.

use lpod_core::simd::{Lanes, Simd, WithSimd};

pub struct SignalSums {
    /// Σ u.
    pub values: f64,
    /// Σ u².
    pub squares: f64,
    /// Σ d².
    pub squared_differences: f64,
    /// Σ d⁴.
    pub quartic_differences: f64,
}

/// The kernel that gives them.
pub struct SumSignal<'a>(pub &'a [f64]);

#[inline(always)]
fn add<S: Simd>(
    [values, squares, second, fourth]: [Lanes<S>; 4],
    u: Lanes<S>,
    later: Lanes<S>,
) -> [Lanes<S>; 4] {
    let square = (later - u) * (later - u);
    [
        values + u,
        squares + u * u,
        second + square,
        fourth + square * square,
    ]
}

impl WithSimd for SumSignal<'_> {
    type Output = SignalSums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> SignalSums {
        let Self(u) = self;
        let later = u
            .get(2..)
            .unwrap_or_default()
            .chunks_exact(Lanes::<S>::COUNT);
        let done = later.len() * Lanes::<S>::COUNT;
        let mut lanes = [Lanes::splat(simd, 0.0); 4];
        for (now, later) in u.chunks_exact(Lanes::<S>::COUNT).zip(later) {
            lanes = add(lanes, Lanes::load(simd, now), Lanes::load(simd, later));
        }
        let mut sums = SignalSums {
            values: lanes[0].sum(),
            squares: lanes[1].sum(),
            squared_differences: lanes[2].sum(),
            quartic_differences: lanes[3].sum(),
        };
        for n in done..u.len() {
            let square = u.get(n + 2).map_or(0.0, |later| (later - u[n]).powi(2));
            sums.values += u[n];
            sums.squares += u[n] * u[n];
            sums.squared_differences += square;
            sums.quartic_differences += square * square;
        }
        sums
    }
}

#[test]
fn every_cpu_gives_the_sums_at_every_length() {
    for length in 0..30 {
        let u: Vec<f64> = (0..length).map(|n| f64::from(n * n % 7)).collect();
        let differences = |power| {
            u.windows(3)
                .map(|near| (near[2] - near[0]).powi(power))
                .sum::<f64>()
        };
        for (name, cpu) in lpod_core::simd::available() {
            let sums = cpu.dispatch(SumSignal(&u));
            assert_eq!(sums.values, u.iter().sum::<f64>(), "{name}");
            assert_eq!(sums.squares, lpod_core::calculus::dot(&u, &u), "{name}");
            assert_eq!(sums.squared_differences, differences(2), "{name}");
            assert_eq!(sums.quartic_differences, differences(4), "{name}");
        }
    }
}
