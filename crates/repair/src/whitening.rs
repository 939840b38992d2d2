//! Makes the noise in some tracks white, by adding what a filter has taken from it.
//!
//! The likelihood of such tracks depends on the noise only by the height of its plateau. That of the tracks themselves would take
//! coloured noise for a fast motion. Only learning sees the added noise.

use fastrand::Rng;

use crate::noise_levels::{Roughness, on_grid_runs};
use crate::sample::Sample;
use crate::spectrum::{NoiseSpectrum, Spectrum};

/// Noise that lacks less of its height than this is as good as white.
const NEARLY_WHITE: f64 = 0.25;
const FILTER_REACH: usize = 24;
/// A fourth difference with so many times the usual square is at an outlier or at a mislink.
const FLAW: f64 = 30.0;

/// The spectrum of one component, between the outliers and the mislinks.
pub fn spectrum(tracks: &[&[Sample]], c: usize) -> Option<Spectrum> {
    let mut series: Vec<Vec<f64>> = Vec::new();
    for (track, roughness) in tracks.iter().zip(Roughness::of_each(tracks, c)) {
        let limit = FLAW * roughness.unwrap_or(f64::INFINITY);
        for run in on_grid_runs(track) {
            series.push(Vec::new());
            for n in 0..run.len() {
                let around = run
                    .get(n.wrapping_sub(2)..n + 3)
                    .or(run.get(..5).filter(|_| n < 2))
                    .or(run.get(run.len().wrapping_sub(5)..));
                match (
                    around.is_some_and(|around| Roughness::square(around, c) > limit),
                    series.last_mut(),
                ) {
                    (false, Some(own)) => own.push(run[n].position[c]),
                    _ => series.push(Vec::new()),
                }
            }
        }
    }
    Spectrum::of(&series.iter().map(Vec::as_slice).collect::<Vec<_>>())
}

/// Whether noise is coloured enough to mislead the likelihood.
pub fn is_coloured(noise: &NoiseSpectrum) -> bool {
    noise.shortfall().covariance(0) > NEARLY_WHITE * noise.height()
}

/// `levels` has the variance of each track's noise over the usual one.
pub fn whiten(tracks: &mut [Vec<Sample>], c: usize, noise: &NoiseSpectrum, levels: &[f64]) {
    let filter = noise.shortfall().filter(FILTER_REACH);
    let mut rng = Rng::with_seed(c as u64);
    for (track, level) in tracks.iter_mut().zip(levels) {
        // The sum of twelve uniform numbers has the variance 1, and the same bits on every system.
        let white: Vec<f64> = (0..track.len() + filter.len())
            .map(|_| (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0)
            .collect();
        for (sample, around) in track
            .iter_mut()
            .zip(white.windows(filter.len()))
            .filter(|(sample, _)| sample.is_measured())
        {
            sample.position[c] += level.sqrt() * lpod_core::calculus::dot(&filter, around);
        }
    }
}
