//! Noise that differs between tracks, and between single fixes.

use serde::{Deserialize, Serialize};

use crate::sample::Sample;

/// Neighbouring fourth differences of white noise are so alike that this many count as one.
const ALIKE: f64 = 2.6;
/// A track keeps the usual noise unless its own differs by so many standard errors.
const CLEAR_DIFFERENCE: f64 = 3.0;
/// The limits of a track's variance over the usual one. Beyond them the filter would lose its digits.
const LEVELS: [f64; 2] = [1e-4, 1e4];
/// Squares above so many times their median are at flaws. That leaves out 0.03 % of a Gaussian's.
const FLAW: f64 = 30.0;

/// In fewer fourth differences than this, a jump or two would pass for the track's noise.
const FEWEST_FOR_MORE_NOISE: usize = 20;

/// The stretches of a track in which each time has one measurement, on the grid.
pub fn on_grid_runs(track: &[Sample]) -> impl Iterator<Item = &[Sample]> {
    track.split(|sample| sample.count != 1.0 || sample.offset != [0.0; 3])
}

/// The mean of some squares without those at flaws, and their number.
fn mean_without_flaws(mut squares: Vec<f64>) -> Option<(f64, usize)> {
    let middle = squares.len().checked_sub(1)?.div_ceil(2);
    let median = *squares.select_nth_unstable_by(middle, f64::total_cmp).1;
    // On a coarse grid of pixels, most may be 0.
    squares.retain(|&square| square <= FLAW * median || median == 0.0);
    Some((
        squares.iter().sum::<f64>() / squares.len() as f64,
        squares.len(),
    ))
}

/// The usual mean square of the fourth differences in each component. Resolved motion adds next to nothing to it, so it
/// measures the noise. It is 0 in a component without noise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Roughness(pub [f64; 3]);

impl Roughness {
    /// Of the fourth difference of five samples.
    pub fn square(samples: &[Sample], c: usize) -> f64 {
        let x = |n: usize| samples[n].position[c] - samples[2].position[c];
        (x(0) + x(4) - 4.0 * (x(1) + x(3))).powi(2)
    }

    /// That of one track in one component.
    fn along(track: &[Sample], c: usize) -> Option<f64> {
        let squares = on_grid_runs(track)
            .flat_map(|run| run.windows(5))
            .map(|five| Self::square(five, c));
        mean_without_flaws(squares.collect()).map(|(mean, _)| mean)
    }

    /// That of each track. A short one gets no more than a few times the median, since a jump would pass for its noise.
    pub fn of_each(tracks: &[&[Sample]], c: usize) -> Vec<Option<f64>> {
        const MOST_OVER_MEDIAN: f64 = 10.0;
        let each: Vec<Option<f64>> = tracks.iter().map(|track| Self::along(track, c)).collect();
        let mut known: Vec<f64> = each
            .iter()
            .flatten()
            .copied()
            .filter(|&own| own > 0.0)
            .collect();
        known.sort_by(f64::total_cmp);
        let most = known
            .get(known.len() / 2)
            .map_or(0.0, |median| MOST_OVER_MEDIAN * median);
        let limited = |(track, own): (&&[Sample], Option<f64>)| {
            own.map(|own| {
                if track.len() < FEWEST_FOR_MORE_NOISE + 4 {
                    own.min(most)
                } else {
                    own
                }
            })
        };
        tracks.iter().zip(each).map(limited).collect()
    }

    /// The mean over some tracks, in the components that have noise.
    pub fn usual(tracks: &[&[Sample]], has_noise: [bool; 3]) -> Self {
        Self(std::array::from_fn(|c| {
            let own = tracks
                .iter()
                .zip(Self::of_each(tracks, c))
                .filter(|_| has_noise[c])
                .filter_map(|(track, own)| Some((own?, track.len() as f64)));
            let (sum, samples) = own.fold((0.0, 0.0), |(sum, samples), (mean, length)| {
                (sum + mean * length, samples + length)
            });
            if samples > 0.0 { sum / samples } else { 0.0 }
        }))
    }

    /// The variance of a track's noise over the usual one. It is exactly 1 unless the track shows otherwise.
    pub fn level_of(&self, track: &[Sample]) -> f64 {
        let noisy = self.0.iter().filter(|&&usual| usual > 0.0).count();
        let weights = self.0.map(|usual| {
            if usual > 0.0 {
                1.0 / (usual * noisy as f64)
            } else {
                0.0
            }
        });
        let relative = |five: &[Sample]| {
            (0..3)
                .map(|c| Self::square(five, c) * weights[c])
                .sum::<f64>()
        };
        let mut squares = Vec::with_capacity(track.len());
        for run in on_grid_runs(track).filter(|_| noisy > 0) {
            squares.extend(run.windows(5).map(relative));
        }
        let Some((ratio, count)) = mean_without_flaws(squares) else {
            return 1.0;
        };
        if ratio > 1.0 && count < FEWEST_FOR_MORE_NOISE {
            return 1.0;
        }
        let log = ratio.clamp(LEVELS[0], LEVELS[1]).ln();
        let by_chance = CLEAR_DIFFERENCE.powi(2) * 2.0 * ALIKE / (count * noisy) as f64;
        // The estimate sets in gradually, so that no two tracks that are alike get different levels.
        if log * log > by_chance {
            (log - by_chance / log).exp()
        } else {
            1.0
        }
    }
}

/// Some fixes are far worse than others. Each then gets a weight by its residual, as under Student's t distribution.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnequalFixes {
    /// The weight of every fix before any residual is known.
    pub first_weight: f64,
}

impl UnequalFixes {
    /// The degrees of freedom of that distribution.
    pub const FREEDOM: f64 = 4.0;
    /// A fix that is worse still is an outlier.
    pub const LOWEST_WEIGHT: f64 = 0.005;
    /// About the share of a measurement's variance that its own estimate takes up.
    pub const LEVERAGE: f64 = 0.15;

    /// Whether squared residuals in so many components have a far longer tail than Gaussian ones. Rare outliers do not count.
    pub fn show_in(mut squares: Vec<f64>, dims: usize) -> bool {
        const GAUSSIAN_RATIOS: [f64; 3] = [5.95, 3.32, 2.64];
        squares.sort_by(f64::total_cmp);
        let quantile = |share: f64| {
            squares
                .get((share * squares.len() as f64) as usize)
                .copied()
                .unwrap_or(0.0)
        };
        squares.len() >= 200 && quantile(0.9) > 1.7 * GAUSSIAN_RATIOS[dims - 1] * quantile(0.5)
    }
}
