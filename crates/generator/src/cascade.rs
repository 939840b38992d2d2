//! White but intermittent coefficients.
//!
//! Mode k takes `Σₙ φ_k(n) e(n) η(n)`, with η white noise and e its band's envelope. Since the modes
//! are orthonormal and e is stationary with ⟨e²⟩ = 1, these numbers are uncorrelated and of unit
//! variance for any envelopes: intermittency can be tuned without touching any second moment.

use std::f64::consts::PI;
use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use lpod_core::Basis;
use lpod_network::normal;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

/// Octaves of modes: 1, 2, 3–4, 5–8, ….
pub fn bands(modes: usize) -> Vec<Range<usize>> {
    let ends = (0..)
        .map(|octave| 1 << octave)
        .take_while(|&end| end < modes)
        .chain([modes]);
    ends.scan(0, |start, end| Some(std::mem::replace(start, end)..end))
        .collect()
}

/// Coefficients as `[track][component][mode]`, a track for each of `rngs`.
///
/// A band's envelope is the band before's times a log-uniform factor, which varies over the period of
/// its fastest mode. A track's components share their envelopes. With log-normal factors, whose tails
/// have no end, one track in thousands would decide the flatness of a whole sample.
pub fn white(basis: &Basis, dims: usize, intermittency: &[f64], rngs: &mut [Pcg64Mcg]) -> Vec<f64> {
    let length = basis.length;
    let modes = basis.count();
    let signals = rngs.len() * dims;
    // Envelopes are constant over cells of a quarter of the shortest period.
    let cell = length.div_ceil(2 * modes);
    let mut noise = Vec::with_capacity(signals * length);
    for rng in rngs.iter_mut() {
        noise.extend((0..dims * length).map(|_| normal(rng)));
    }
    let mut coefficients = vec![0.0; signals * modes];
    let mut factor = vec![0.0; length];
    for (band, &variance) in bands(modes).into_iter().zip(intermittency) {
        // The first factor is constant, and stands for everything slower than a window.
        let periods_a_cell = if band.start == 0 {
            0.0
        } else {
            0.5 * (band.end * cell) as f64 / length as f64
        };
        // A walk between two walls is uniform at all times, and forgets at a rate of π² step² / 8.
        let step = (8.0 * periods_a_cell).sqrt() / PI;
        let reach = (3.0 * variance).sqrt();
        let mean_square = if reach > 0.0 {
            (2.0 * reach).sinh() / (2.0 * reach)
        } else {
            1.0
        };
        for (rng, track) in rngs.iter_mut().zip(noise.chunks_exact_mut(dims * length)) {
            let mut walk = 4.0 * rng.random::<f64>();
            for samples in factor.chunks_mut(cell) {
                let folded = (walk - 4.0 * (walk / 4.0).floor() - 2.0).abs() - 1.0;
                samples.fill((reach * folded).exp() / mean_square.sqrt());
                walk += step * normal(rng);
            }
            for signal in track.chunks_exact_mut(length) {
                for (value, factor) in signal.iter_mut().zip(&factor) {
                    *value *= factor;
                }
            }
        }
        let out = MatMut::from_column_major_slice_mut(&mut coefficients, modes, signals)
            .subrows_mut(band.start, band.len());
        let phi = MatRef::from_row_major_slice(&basis.modes, modes, length)
            .subrows(band.start, band.len());
        matmul(
            out,
            Accum::Replace,
            phi,
            MatRef::from_column_major_slice(&noise, length, signals),
            1.0,
            Par::Seq,
        );
    }
    coefficients
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn coefficients_stay_white_and_a_constant_envelope_gives_the_log_uniform_flatness() {
        let cosine =
            |at: usize| 0.5 * (PI * (at / 8 + 1) as f64 * ((at % 8) as f64 + 0.5) / 8.0).cos();
        let basis = Basis {
            length: 8,
            eigenvalues: vec![],
            modes: (0..32).map(cosine).collect(),
        };
        let mut rngs: Vec<_> = (0..200_000).map(Pcg64Mcg::seed_from_u64).collect();
        let drawn = white(&basis, 1, &[0.1, 0.1, 0.1], &mut rngs);
        let mean = |of: &dyn Fn(&[f64]) -> f64| drawn.chunks(4).map(of).sum::<f64>() / 2e5;
        for (j, k) in (0..16).map(|at| (at / 4, at % 4)) {
            assert!(
                (mean(&|w| w[j] * w[k]) - f64::from(j == k)).abs() < 0.02,
                "{j} {k}"
            );
        }
        let width = 2.0 * 0.3f64.sqrt();
        assert!((mean(&|w| w[0].powi(4)) / (3.0 * width / width.tanh()) - 1.0).abs() < 0.05);
        assert_eq!(bands(5), [0..1, 1..2, 2..4, 4..5]);
    }
}
