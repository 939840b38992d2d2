//! The numbers that each window gets in the table of coefficients.

use lpod_core::calculus::{ghost, range_of, sum_of};
use lpod_core::simd::vectorized;
use lpod_core::{Batch, Signals, WindowMeasures};

/// Fills `squares` with |a|² at each sample of one window, whose components lie one after another in `velocity`.
#[inline(always)]
pub fn squared_accelerations(velocity: &[f64], dt: f64, squares: &mut [f64]) {
    let last = squares.len() - 1;
    let factor = 0.5 / dt;
    let squared = |before: f64, after: f64| ((after - before) * factor).powi(2);
    squares.fill(0.0);
    for u in velocity.chunks_exact(squares.len()) {
        for (square, (&before, &after)) in squares[1..last].iter_mut().zip(u.iter().zip(&u[2..])) {
            *square += squared(before, after);
        }
        squares[0] += squared(ghost(u[0], u[1], u[2]), u[1]);
        squares[last] += squared(u[last - 1], ghost(u[last], u[last - 1], u[last - 2]));
    }
}

/// Measures each window of `tracks`. Its `signals` need not be velocities.
pub fn measure_windows(
    tracks: &Batch,
    dt: f64,
    signals: &Signals,
    coefficients: &[f64],
) -> Vec<WindowMeasures> {
    let windows = tracks.len();
    let components = signals.scale.len() / windows;
    let mut squares = vec![0.0; tracks.shape.length];
    let mut all = Vec::with_capacity(windows);
    vectorized(
        #[inline(always)]
        || {
            let velocities = tracks.velocity.chunks_exact(tracks.shape.values());
            for (window, (velocity, kept)) in velocities
                .zip(coefficients.chunks_exact(coefficients.len() / windows))
                .enumerate()
            {
                let live = (window * components..(window + 1) * components)
                    .filter(|&signal| signals.scale[signal] != 0.0);
                let energy: f64 = live
                    .map(|signal| signals.fluctuation[signal] / signals.scale[signal].powi(2))
                    .sum();
                squared_accelerations(velocity, dt, &mut squares);
                let [_, peak] = range_of(&squares);
                all.push(WindowMeasures {
                    residual: (1.0 - sum_of(kept, |a| a * a) / energy).clamp(0.0, 1.0),
                    acceleration_rms: (sum_of(&squares, |square| square) / squares.len() as f64)
                        .sqrt(),
                    acceleration_peak: peak.sqrt(),
                });
            }
        },
    );
    all
}
