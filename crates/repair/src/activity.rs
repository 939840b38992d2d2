//! How violent the motion is around each sample. Turbulence is intermittent, so no one strength of smoothing fits a track.

use lpod_core::simd::{Lanes, Simd};

use crate::bundle::Bundle;
use crate::kalman::Smoothed;
use crate::model::Model;

/// The activity is the local mean square of the jerk and of the acceleration, each over its usual value. The jerk's share,
/// and the width of the mean in time scales, were tuned on simulated tracers. The error changes by 1 % over a wide range.
const JERK_SHARE: f64 = 0.65;
const WIDTH: f64 = 0.65;
/// Without it, a quiet stretch would be smoothed harder in every pass.
const LOWEST_ACTIVITY: f64 = 0.02;
/// A larger one would let a jump in the measurements pass for motion.
const HIGHEST_ACTIVITY: f64 = 1e3;

/// A track of fewer smoothing lengths than the first shows nothing of its jerk, and one of the second all that counts.
pub const SHORT_TRACK: [f64; 2] = [8.0, 24.0];
/// A short track borrows so much of the ensemble's activity.
const BORROWED_ACTIVITY: f64 = 0.5;

/// Sets the activity of a bundle from its smoothed components. `energy` is a buffer.
#[inline(always)]
pub fn update<S: Simd>(
    bundle: &mut Bundle<S>,
    model: &Model,
    smoothed: &[Vec<Smoothed<S>>],
    energy: &mut Vec<[Lanes<S>; 2]>,
) {
    let simd = bundle.simd;
    let zero = Lanes::splat(simd, 0.0);

    let one = Lanes::splat(simd, 1.0);
    let mut length = zero;
    energy.clear();
    for row in &bundle.rows {
        energy.push([zero, row.is_inside]);
        length = length + row.is_inside;
    }
    // A jerk that the track does not show follows the prior, so it would feed back on the activity.
    let [short, long] = SHORT_TRACK.map(|lengths| lengths * model.smoothing_length());
    let shown = ((length - Lanes::splat(simd, short)) * Lanes::splat(simd, 1.0 / (long - short)))
        .max(zero)
        .min(one);
    let jerk_share = Lanes::splat(simd, JERK_SHARE) * shown;
    for (component, smoothed) in model.components.iter().zip(smoothed) {
        let share = 1.0 / model.components.len() as f64;
        let of_acceleration =
            (one - jerk_share) * Lanes::splat(simd, share / component.usual_squares[0]);
        let of_jerk = jerk_share * Lanes::splat(simd, share / component.usual_squares[1]);
        for (
            [sum, is_inside],
            Smoothed {
                mean: [_, _, acceleration, jerk],
                ..
            },
        ) in energy.iter_mut().zip(smoothed)
        {
            *sum = *sum
                + *is_inside
                    * (of_acceleration * *acceleration * *acceleration + of_jerk * *jerk * *jerk);
        }
    }

    // Two rounds of exponential averaging in both directions make a bell. The weights are averaged too, for the ends.
    let width = WIDTH * model.time_scale();
    let memory = Lanes::splat(simd, (-2.0 / width).exp());
    for _ in 0..2 {
        let mut sums = [zero; 2];
        for (values, row) in energy.iter_mut().zip(&bundle.rows) {
            sums = [
                (values[0] + memory * sums[0]) * row.is_inside,
                (values[1] + memory * sums[1]) * row.is_inside,
            ];
            *values = sums;
        }
        sums = [zero; 2];
        for values in energy.iter_mut().rev() {
            sums = [values[0] + memory * sums[0], values[1] + memory * sums[1]];
            *values = sums;
        }
    }

    let floor =
        Lanes::splat(simd, LOWEST_ACTIVITY) + (one - shown) * Lanes::splat(simd, BORROWED_ACTIVITY);
    let tiny = Lanes::splat(simd, f64::MIN_POSITIVE);

    for (row, [sum, weight]) in bundle.rows.iter_mut().zip(energy.iter()) {
        row.activity = (*sum / weight.max(tiny) + floor).min(Lanes::splat(simd, HIGHEST_ACTIVITY));
    }
}
