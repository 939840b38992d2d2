//! The noise in the sampled tracks, and what it does to a run's results.

use lpod_core::calculus::dot;
use lpod_core::finding::{Finding, Kind, Outcome, Remedy};
use lpod_core::{Basis, Normalization};
use lpod_reader::Segment;
use lpod_repair::{NoiseSpectrum, Spectrum};
use lpod_state::stored;

use crate::evidence::{Evidence, mean, two_digits};

/// Noise with a larger share of the acceleration's variance is repaired. The ends of a window double that share.
const HARMFUL_SHARE: f64 = 0.04;
/// Where it stays, it spoils the acceleration's statistics from this share on.
const DECIDING_SHARE: f64 = 0.08;
/// The lags over which noise is correlated, at the most.
const CORRELATED_LAGS: usize = 32;

/// The noise in the positions, and how it gets into the velocities.
#[derive(Clone, Debug, Default)]
pub struct NoiseEvidence {
    /// For each component. `None` if this data cannot tell, or has no positions.
    pub position_std: Option<Vec<f64>>,
    /// Row i has the weights by which the noise makes the velocity at sample i of as many.
    filter: Vec<Vec<f64>>,
    /// The correlation of the noise that goes into that filter, at lags from 1 on.
    correlation: Vec<f64>,
    /// Its variance, in the mean over normalised signals.
    power: f64,
    /// The share of the signals that count in that mean. It is below 1 if a few carry most of the noise.
    evenness: f64,
    /// The noise's share of the acceleration's variance.
    acceleration_share: f64,
    /// The noise's variance in one component of the velocity.
    pub velocity_variance: f64,
}

stored!(NoiseEvidence => look::NoiseEvidence {
    position_std, filter, correlation, power, evenness, acceleration_share, velocity_variance
});

/// The noise in one component of some series. The outer `None` means that they cannot tell.
fn noise_in<'a>(series: impl Iterator<Item = &'a [f64]>) -> Option<Option<NoiseSpectrum>> {
    Spectrum::of(&series.collect::<Vec<_>>()).map(|spectrum| spectrum.noise())
}

/// The covariances at lags from 0 on of the noise in a file's own velocities, which shows as a plateau in their sum.
fn velocity_noise(segments: &[Segment], c: usize) -> Vec<f64> {
    let running_sum = |segment: &Segment| {
        let u = &segment.velocity[c];
        u.iter()
            .scan(0.0, |sum, own| {
                *sum += own - u[0];
                Some(*sum)
            })
            .collect::<Vec<f64>>()
    };
    let sums: Vec<Vec<f64>> = segments.iter().map(running_sum).collect();
    let of_sum = noise_in(sums.iter().map(Vec::as_slice)).flatten();
    (0..=CORRELATED_LAGS)
        .map(|lag| {
            of_sum
                .as_ref()
                .map_or(0.0, |noise| noise.covariance_of_steps(lag))
        })
        .collect()
}

/// The variance of a weighted sum of noise of variance 1.
fn variance_of(weights: &[f64], correlation: &[f64]) -> f64 {
    let lagged = (1..weights.len()).zip(correlation);
    dot(weights, weights)
        + lagged
            .map(|(lag, own)| 2.0 * own * dot(&weights[lag..], &weights[..weights.len() - lag]))
            .sum::<f64>()
}

impl NoiseEvidence {
    pub(crate) fn of(evidence: Evidence<'_>) -> Self {
        let Evidence {
            cutting, tracks, ..
        } = evidence;
        let components = || 0..cutting.shape.dims;
        let in_positions: Option<Vec<_>> = components()
            .map(|c| noise_in(evidence.measured().map(|segment| &segment.position[c][..])))
            .collect();
        let covariance = |noise: &Option<NoiseSpectrum>, lag| {
            noise.as_ref().map_or(0.0, |noise| noise.covariance(lag))
        };
        let position_std = in_positions.as_ref().map(|all| {
            all.iter()
                .map(|noise| covariance(noise, 0).sqrt())
                .collect()
        });

        let (filter, covariances): (_, Vec<Vec<f64>>) =
            if evidence.source().description.has_velocity() {
                (
                    vec![vec![1.0]],
                    components()
                        .map(|c| velocity_noise(&tracks.segments, c))
                        .collect(),
                )
            } else {
                let as_velocity = |noise| {
                    (0..=CORRELATED_LAGS)
                        .map(|lag| covariance(noise, lag) / cutting.dt.powi(2))
                        .collect()
                };
                (
                    cutting.derivative().to_vec(),
                    in_positions.iter().flatten().map(as_velocity).collect(),
                )
            };
        let pooled = |lag: usize| mean(covariances.iter().map(|own| own[lag]));
        if pooled(0) == 0.0 {
            return Self {
                position_std,
                filter,
                evenness: 1.0,
                ..Self::default()
            };
        }
        let correlation: Vec<f64> = (1..=CORRELATED_LAGS)
            .map(|lag| pooled(lag) / pooled(0))
            .collect();
        let central = &filter[filter.len() / 2];
        let [power, evenness] =
            normalised_power(evidence, &covariances, variance_of(central, &correlation));

        // The acceleration is the central difference of the velocity. The factor 1 / 2dt is left out on both sides.
        let padded = [&[0.0; 2], &central[..], &[0.0; 2]].concat();
        let differences: Vec<f64> = padded
            .windows(3)
            .map(|weights| weights[2] - weights[0])
            .collect();
        let velocities = tracks.segments.iter().flat_map(|segment| &segment.velocity);
        let measured = mean(
            velocities
                .flat_map(|u| u.windows(3))
                .map(|u| (u[2] - u[0]).powi(2)),
        );
        Self {
            acceleration_share: (pooled(0) * variance_of(&differences, &correlation)
                / measured.max(f64::MIN_POSITIVE))
            .min(1.0),
            velocity_variance: pooled(0) * variance_of(central, &correlation),
            position_std,
            filter,
            correlation,
            power,
            evenness,
        }
    }

    /// The noise, if it shows in the acceleration. Positions can be repaired, and velocities alone cannot.
    pub fn finding(&self) -> Option<Finding> {
        let sizes: Vec<String> = self
            .position_std
            .iter()
            .flatten()
            .map(|&std| two_digits(std).to_string())
            .collect();
        let what = if self.position_std.iter().flatten().any(|&std| std > 0.0) {
            format!("the positions have noise of {}, which", sizes.join(", "))
        } else {
            "the noise in the velocities".into()
        };
        let evidence = format!(
            "{what} makes {:.0} % of the acceleration's variance",
            100.0 * self.acceleration_share
        );
        let mut finding = Finding::new(Kind::Noise, evidence);
        finding
            .spoils
            .retain(|_| self.acceleration_share > DECIDING_SHARE);
        (self.acceleration_share > HARMFUL_SHARE).then(|| match self.position_std {
            Some(_) => finding.remedy(Remedy::set("repair.enabled", true)),
            None => finding.with_outcome(Outcome::Withhold),
        })
    }

    /// The noise's part of a mode's eigenvalue.
    fn energy_along(&self, mode: &[f64]) -> f64 {
        let width = self.filter.len();
        let mut weights = vec![0.0; mode.len().max(width)];
        for (n, value) in mode.iter().enumerate() {
            let first = n.saturating_sub(width / 2).min(weights.len() - width);
            for (weight, tap) in weights[first..].iter_mut().zip(&self.filter[n - first]) {
                *weight += tap * value;
            }
        }
        self.power * variance_of(&weights, &self.correlation)
    }

    /// The leading modes that hold more of the motion than of the noise. `basis` is that of the run's own `signals`.
    pub fn modes_above_noise(&self, basis: &Basis, signals: u64) -> Option<usize> {
        let rank = (basis.length - 1).min(signals as usize);
        if self.power == 0.0 {
            return self.position_std.as_ref().map(|_| rank);
        }
        // Where the motion equals the noise, the eigenvalue is twice the noise's. Few signals raise it by this factor (Baik and
        // Silverstein, J. Multivar. Anal. 97, 2006).
        let by_chance = 1.0 + basis.length as f64 / (self.evenness * signals as f64);
        let is_noise = |(mode, &eigenvalue): (&[f64], &f64)| {
            eigenvalue < 2.0 * by_chance * self.energy_along(mode)
        };
        let first_noise = basis
            .iter()
            .zip(&basis.eigenvalues)
            .take(rank)
            .position(is_noise);
        first_noise.or((basis.count() >= rank).then_some(rank))
    }
}

/// The noise's variance in the mean over the normalised signals of the sampled windows, and how evenly they share it.
///
/// A signal gets `gain` times that variance, and no signal has more noise than its whole variance.
fn normalised_power(evidence: Evidence<'_>, covariances: &[Vec<f64>], gain: f64) -> [f64; 2] {
    let segments = &evidence.tracks.segments;
    let longest = segments
        .iter()
        .map(|segment| segment.time.len())
        .max()
        .unwrap_or(0);
    let length = evidence.cutting.shape.length.min(longest).max(1);
    let mut variances = Vec::new();
    for (u, noise) in segments
        .iter()
        .flat_map(|segment| segment.velocity.iter().zip(covariances))
    {
        for signal in u.chunks_exact(length) {
            let centre = mean(signal.iter().copied());
            let variance = mean(signal.iter().map(|u| (u - centre).powi(2)));
            let scale = if evidence.normalize == Normalization::Standardize {
                variance
            } else {
                1.0
            };
            variances.extend((variance > 0.0).then(|| noise[0].min(variance / gain) / scale));
        }
    }
    let power = mean(variances.iter().copied());
    let evenness = if power > 0.0 {
        1.0 / mean(variances.iter().map(|variance| (variance / power).powi(2)))
    } else {
        1.0
    };
    [power, evenness]
}
