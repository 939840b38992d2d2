//! The strength of the arrow of time in drawn tracks.
//!
//! The loss hardly feels it, so training leaves the skewness of the power anywhere from 0.6 to 1 of the data's. But the
//! network has learnt what playing a window backwards does, and a little less than none of that makes the arrow stronger.

use lpod_core::Basis;
use lpod_core::calculus::derivative;

use crate::windows::Window;

/// The reversal at which its effect is measured. That of a window which is played backwards is 1.
pub const PROBE: f32 = -0.15;
/// The reversal stays within these multiples of the probe. Further out it bends other statistics.
const MOST_PROBES: [f64; 2] = [-1.0, 2.5];
/// An effect of the probe that is smaller than this is mostly chance, and is hardly followed.
const FAINT_EFFECT: f64 = 0.02;
/// The data have an arrow if their skewness is this many standard errors from 0.
const SIGNIFICANT: f64 = 3.0;
const WINDOWS_AT_ONCE: usize = 64;

/// The skewness of the power u·a, and about its standard error.
pub fn power_skewness(basis: &Basis, windows: &[Window]) -> [f64; 2] {
    let length = basis.length;
    let count = windows.len() as f64;
    let mut velocity = Vec::new();
    let mut second = 0.0;
    let mut thirds = Vec::new();
    for some in windows.chunks(WINDOWS_AT_ONCE) {
        let vectors: Vec<f64> = some
            .iter()
            .flat_map(|window| window.to_vector(length))
            .collect();
        crate::vectors::velocities(basis, &vectors, &mut velocity);
        for window in velocity.chunks_exact(length * some[0].start.len()) {
            let mut power = vec![0.0; length];
            for u in window.chunks_exact(length) {
                for ((power, u), a) in power.iter_mut().zip(u).zip(derivative(u, 1.0)) {
                    *power += u * a;
                }
            }
            let moment = |order: i32| {
                power.iter().map(|power| power.powi(order)).sum::<f64>() / length as f64
            };
            second += moment(2) / count;
            thirds.push(moment(3));
        }
    }
    let third = thirds.iter().sum::<f64>() / count;
    let error = thirds
        .iter()
        .map(|own| (own - third).powi(2))
        .sum::<f64>()
        .sqrt()
        / count;
    [third, error].map(|value| value / second.powf(1.5))
}

/// Whether a skewness shows an arrow that is worth fitting.
pub fn is_clear([skewness, error]: [f64; 2]) -> bool {
    skewness.abs() > SIGNIFICANT * error
}

/// The reversal that adds `lacking` to the skewness, where [`PROBE`] adds `effect`.
pub fn reversal(lacking: f64, effect: f64) -> f32 {
    let probes = lacking * effect / (effect * effect + FAINT_EFFECT * FAINT_EFFECT);
    if probes.is_finite() {
        PROBE * probes.clamp(MOST_PROBES[0], MOST_PROBES[1]) as f32
    } else {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_skewness_of_a_speed_that_only_rises_or_only_falls_is_known() {
        // With u = n from 0 to 4, the power is n: its moments are 6 and 20.
        let line: Vec<f64> = (-2..=2).map(|n| f64::from(n) / 10f64.sqrt()).collect();
        let basis = Basis {
            length: 5,
            eigenvalues: vec![1.0],
            modes: line,
        };
        for sign in [1.0, -1.0] {
            let coefficients = vec![2.0 * 5f64.sqrt(), sign * 10f64.sqrt()];
            let [skewness, error] = power_skewness(
                &basis,
                &vec![
                    Window {
                        coefficients,
                        start: vec![0.0],
                        block: 0
                    };
                    70
                ],
            );
            assert!(
                (skewness - sign * 20.0 / 6f64.powf(1.5)).abs() < 1e-12 && error < 1e-12,
                "{skewness} ± {error}"
            );
        }
    }

    #[test]
    fn the_reversal_closes_the_gap_unless_the_probe_says_too_little() {
        assert!((reversal(-0.1, -0.2) / PROBE - 0.5).abs() < 0.01);
        assert!((reversal(0.1, -0.2) / PROBE + 0.5).abs() < 0.01);
        assert_eq!(reversal(-5.0, -0.2), 2.5 * PROBE);
        assert_eq!([reversal(-0.1, 0.0), reversal(f64::NAN, 0.1)], [0.0; 2]);
        assert!(is_clear([-0.6, 0.1]) && !is_clear([-0.6, 0.3]) && !is_clear([f64::NAN; 2]));
    }
}
