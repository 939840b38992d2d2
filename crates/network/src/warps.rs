//! More windows to learn from: part of a real one, stretched to the whole length, scaled, and perhaps played backwards.
//!
//! Without them the network learns the few most violent windows by heart, and then draws too few others like them.
//! It is told each warp, so it can draw with none, and the warps do not change the law of what it draws.

use faer::Accum::Replace;
use faer::Mat;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::coordinates::Coordinates;
use crate::matrix::{dense, filled, scaled};
use crate::random::normal;

const WARPS: usize = 128;
/// So many of them cut nothing off.
const UNCUT: usize = 32;
/// The largest share of a window that is cut off.
const LARGEST_CUT: f64 = 0.3;
/// The standard deviation of the logarithm of the factor on a window's velocity.
const SCALING: f32 = 0.2;
/// The share of windows that are warped.
const WARPED: f64 = 0.85;
/// A warp raises no mode's rms by more than this factor. It could fill a mode that the data leave empty.
const LARGEST_GROWTH: f64 = 2.0;

/// What the network is told of a warp: how much is cut off, from which end, how it is scaled, and whether time is reversed.
pub type WarpLabel = [f32; 4];

/// The label of no warp but so much of a reversal, where 1 is a whole one.
pub fn reversed_by(reversal: f32) -> WarpLabel {
    [0.0, 0.0, 0.0, 2.0 * reversal]
}

/// Each cut and reversal as a matrix on the network's coordinates, with its part of the label.
pub struct Warps(Vec<(Vec<f32>, [f32; 3])>);

impl Warps {
    /// `modes` are the constant and then the basis.
    pub fn new(
        modes: &[Vec<f64>],
        Coordinates {
            units, variances, ..
        }: &Coordinates,
    ) -> Self {
        let count = modes.len();
        let last = modes[0].len() - 1;
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        let plain = Mat::from_fn(last + 1, count, |n, k| modes[k][n]);
        let warp = |number: usize| {
            let amount: f64 = rng.random();
            let share_before: f64 = rng.random();
            let amount = if number < UNCUT { 0.0 } else { amount };
            let cut = amount * LARGEST_CUT;
            let is_reversed = number % 2 == 1;
            let warped = Mat::from_fn(last + 1, count, |n, k| {
                let n = if is_reversed { last - n } else { n };
                let time = share_before * cut * last as f64 + (1.0 - cut) * n as f64;
                let before = (time as usize).min(last - 1);
                units[k]
                    * (modes[k][before]
                        + (time - before as f64) * (modes[k][before + 1] - modes[k][before]))
            });
            let projected = plain.transpose() * warped;
            let unit = |to: usize| {
                let variance: f64 = (0..count)
                    .map(|k| projected[(to, k)].powi(2) * f64::from(variances[k]))
                    .sum();
                units[to]
                    .max((variance / f64::from(variances[to])).sqrt() / LARGEST_GROWTH)
                    .max(f64::MIN_POSITIVE)
            };
            let units: Vec<f64> = (0..count).map(unit).collect();
            let label = [
                amount,
                amount * (2.0 * share_before - 1.0),
                f64::from(is_reversed),
            ];
            (
                filled(count, |to, from| projected[(to, from)] / units[to]),
                label.map(|value| 2.0 * value as f32),
            )
        };
        Self((0..WARPS).map(warp).collect())
    }

    /// A window of so many `modes` under a random warp, or under none.
    pub fn apply(&self, window: &[f32], modes: usize, rng: &mut Pcg64Mcg) -> (Vec<f32>, WarpLabel) {
        let mut warped = window.to_vec();
        if !rng.random_bool(WARPED) {
            return (warped, reversed_by(0.0));
        }
        let (matrix, [amount, side, reversed]) = &self.0[rng.random_range(..WARPS)];
        let scaling = normal(rng) as f32;
        dense(
            &mut warped,
            Replace,
            matrix,
            &scaled(window, (SCALING * scaling).exp()),
            modes,
        );
        (warped, [*amount, *side, scaling, *reversed])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The constant and a straight line, on five samples.
    fn warps_of_lines(spreads: [f64; 2]) -> Warps {
        let modes = [
            vec![5f64.sqrt().recip(); 5],
            (-2..=2).map(|n| f64::from(n) / 10f64.sqrt()).collect(),
        ];
        Warps::new(&modes, &Coordinates::new(&modes, &spreads).unwrap())
    }

    #[test]
    fn a_line_is_changed_as_its_label_says() {
        let warps = warps_of_lines([1.0, 1.0]);
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        for _ in 0..100 {
            let (line, [amount, side, scaling, reversed]) = warps.apply(&[0.0, 1.0], 2, &mut rng);
            // The middle of what is kept lies 0.3 × `side` samples late, on a slope of 1 / √10.
            let expected = [
                0.3 * side * 0.5f32.sqrt(),
                (1.0 - 0.15 * amount) * (1.0 - reversed),
            ]
            .map(|value| value * (SCALING * scaling).exp());
            assert!(
                line.iter()
                    .zip(expected)
                    .all(|(got, want)| (got - want).abs() < 1e-5),
                "{line:?}, {expected:?}"
            );
        }
    }

    #[test]
    fn a_mode_that_is_nearly_empty_stays_of_about_one_size() {
        for spread in [1e-15, 0.0] {
            let Warps(warps) = warps_of_lines([spread, 1.0]);
            assert!(
                warps
                    .iter()
                    .flat_map(|(matrix, _)| matrix)
                    .all(|entry| entry.abs() <= 2.001)
            );
        }
    }
}
