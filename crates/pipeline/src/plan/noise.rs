//! The white noise in the first windows, and what it does to a run's results.

use lpod_core::calculus::dot;
use lpod_core::{Basis, Batch, Normalization, Result};
use lpod_import::{Source, tidy};
use lpod_reader::{Probe, Reader};
use lpod_repair::white_noise;
use lpod_store::{ModesNeeded, Noise};
use serde::{Deserialize, Serialize};

use super::sampling::Sampling;
use crate::config::Config;

const SAMPLES: usize = 1 << 15;
/// If the noise has a larger share of the acceleration's variance, it decides the acceleration's statistics.
const HARMFUL_SHARE: f64 = 0.1;

/// The noise in the positions, and how it gets into the velocities.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct NoiseEvidence {
    /// `None` if this data cannot tell.
    position_std: Option<Vec<f64>>,
    /// Row i has the weights by which the noise makes the velocity at sample i of as many.
    filter: Vec<Vec<f64>>,
    /// The variance that goes into that filter, in the mean over normalised signals.
    power: f64,
    /// The share of the signals that count in that mean. It is below 1 if a few carry most of the noise.
    evenness: f64,
    /// The noise's share of the acceleration's variance.
    acceleration_share: f64,
}

/// One component of the positions or the velocities of all windows.
fn signals<'a>(batch: &Batch, values: &'a [f64], component: usize) -> Vec<&'a [f64]> {
    values
        .chunks_exact(batch.shape.length)
        .skip(component)
        .step_by(batch.shape.dims)
        .collect()
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    if count > 0.0 { sum / count } else { 0.0 }
}

/// Whether a file's own velocities are the central differences of its positions, as far as the noise goes.
fn are_differences(batch: &Batch, position_std: &[f64], dt: f64) -> bool {
    let pairs = batch
        .position
        .chunks_exact(batch.shape.length)
        .zip(batch.velocity.chunks_exact(batch.shape.length));
    let misses = pairs.flat_map(|(x, u)| {
        x.windows(3)
            .zip(&u[1..])
            .map(|(x, u)| (0.5 * (x[2] - x[0]) - u * dt).powi(2))
    });
    // Velocities that owe nothing to the noise would miss by half its variance.
    lpod_import::median(misses.collect()) < 0.01 * mean(position_std.iter().map(|std| std * std))
}

impl NoiseEvidence {
    /// `None` if the first source has no positions.
    pub fn of(
        reader: &mut Reader<'_>,
        config: &Config,
        sources: &[&Source],
        sampling: &Sampling,
    ) -> Result<Option<Self>> {
        let description = &sources[0].description;
        if !description.has_position() {
            return Ok(None);
        }
        // Interpolation colours the noise.
        if config.clean.resample.is_some() || sampling.shape.length == 0 {
            return Ok(Some(Self::default()));
        }
        let cutting = sampling.cutting(config);
        let with_positions: Vec<&Source> = sources
            .iter()
            .copied()
            .filter(|source| source.description.has_position())
            .collect();
        let (batch, _) = Probe::first_windows(reader, &with_positions, &cutting, SAMPLES)?;
        let noise_in = |values: &[f64]| {
            white_noise(
                &(0..batch.shape.dims)
                    .map(|c| signals(&batch, values, c))
                    .collect::<Vec<_>>(),
            )
        };
        let Some(position_std) = noise_in(&batch.position) else {
            return Ok(Some(Self::default()));
        };

        let (filter, stds) =
            if !description.has_velocity() || are_differences(&batch, &position_std, sampling.dt) {
                (
                    cutting.derivative().to_vec(),
                    position_std.iter().map(|std| std / sampling.dt).collect(),
                )
            } else {
                (
                    vec![vec![1.0]],
                    noise_in(&batch.velocity).unwrap_or_default(),
                )
            };
        let normalised_variance = |(u, std): (&[f64], &f64)| {
            let centre = mean(u.iter().copied());
            let variance = mean(u.iter().map(|u| (u - centre).powi(2)));
            let scale = if config.pod.normalize == Normalization::Standardize {
                variance
            } else {
                1.0
            };
            (variance > 0.0).then(|| std * std / scale)
        };
        let velocities = || batch.velocity.chunks_exact(batch.shape.length);
        let variances: Vec<f64> = velocities()
            .zip(stds.iter().cycle())
            .filter_map(normalised_variance)
            .collect();
        let power = mean(variances.iter().copied());
        let evenness = if power > 0.0 {
            1.0 / mean(variances.iter().map(|variance| (variance / power).powi(2)))
        } else {
            1.0
        };

        // The acceleration is the central difference of the velocity. The factor 1 / 2dt is left out on both sides.
        let central = [&[0.0; 2], &filter[filter.len() / 2][..], &[0.0; 2]].concat();
        let gain: f64 = central
            .windows(3)
            .map(|weights| (weights[2] - weights[0]).powi(2))
            .sum();
        let measured = mean(
            velocities()
                .flat_map(|u| u.windows(3))
                .map(|u| (u[2] - u[0]).powi(2)),
        );
        let acceleration_share = (gain * mean(stds.iter().map(|std| std * std))
            / measured.max(f64::MIN_POSITIVE))
        .min(1.0);
        Ok(Some(Self {
            position_std: Some(position_std),
            filter,
            power,
            evenness,
            acceleration_share,
        }))
    }

    /// Whether the tracks need repairing, and can be repaired.
    pub fn calls_for_repair(&self) -> bool {
        self.acceleration_share > HARMFUL_SHARE && self.has_position_noise()
    }

    fn has_position_noise(&self) -> bool {
        self.position_std.iter().flatten().any(|&std| std > 0.0)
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
        self.power * dot(&weights, &weights)
    }

    /// `basis` has the leading modes of the run's own `signals`.
    pub fn summary(&self, basis: Option<&Basis>, signals: u64) -> Noise {
        let above_noise = |basis: &Basis| {
            let rank = (basis.length - 1).min(signals as usize);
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
            first_noise.or((basis.count() >= rank || self.power == 0.0).then_some(rank))
        };
        Noise {
            position_std: self.position_std.clone(),
            modes_above_noise: self.position_std.as_ref().and(basis).and_then(above_noise),
        }
    }

    /// For the results that the noise decides. Without `needed`, it is about the acceleration alone.
    pub fn warning(&self, needed: Option<(&ModesNeeded, &Noise)>) -> Option<String> {
        let mut decided = Vec::new();
        if let Some((
            needed,
            Noise {
                modes_above_noise: Some(above),
                ..
            },
        )) = needed
        {
            let energies = [
                ("90", needed.energy_90),
                ("99", needed.energy_99),
                ("99.9", needed.energy_999),
            ];
            let shares: Vec<&str> = energies
                .iter()
                .filter(|(_, modes)| modes.is_some_and(|modes| modes > *above))
                .map(|(share, _)| *share)
                .collect();
            if !shares.is_empty() {
                decided.push(format!(
                    "the modes needed for {} % of the energy, as only {above} stand above it",
                    shares.join(", ")
                ));
            }
        }
        if self.acceleration_share > HARMFUL_SHARE {
            decided.push(format!(
                "the acceleration's statistics, as it makes {:.0} % of their variance",
                100.0 * self.acceleration_share
            ));
        }
        let sizes: Vec<String> = self
            .position_std
            .iter()
            .flatten()
            .map(|&std| tidy(std, 0.02 * std).to_string())
            .collect();
        (self.has_position_noise() && !decided.is_empty()).then(|| {
            format!(
                "the positions have white noise of {}. It decides {}. Set repair.enabled = true",
                sizes.join(", "),
                decided.join("; and ")
            )
        })
    }
}
