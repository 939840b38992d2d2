//! What is learnt of the noise and the motion.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::component::Component;
use crate::dynamics::Dynamics;
use crate::noise_levels::{Roughness, UnequalFixes};

/// A gap is filled only up to so many samples, unless the user asks for more.
const LONGEST_DEFAULT_GAP: usize = 100;
/// Residuals that are correlated less than this change the estimates by less than their errors.
const HARMLESS_CORRELATION: f64 = 0.1;

/// The same where the noise is below this share of one step's acceleration. It is then mostly rounding, which is not white.
const HARMLESS_IN_CLEAN_DATA: f64 = 0.3;
const NEGLIGIBLE_NOISE: f64 = 0.01;

/// The noise and the motion of some tracks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    /// One for each component.
    pub components: Vec<Component>,
    /// The number of samples that it was fitted to.
    pub samples: usize,
    /// For each component, the correlation of the filter's residuals at lags from 1 on.
    pub residual_correlations: Vec<Vec<f64>>,
    /// For each component, the standard deviation of the noise as it is. That of the [`Component`] is for white noise of its height.
    pub noise_std: Vec<f64>,
    /// By this each track's own noise is measured.
    pub(crate) roughness: Roughness,
    pub(crate) unequal_fixes: Option<UnequalFixes>,
    /// No particle goes so far in one sample, by what the fitted tracks show.
    pub(crate) impossible_step: Option<f64>,
}

impl Model {
    /// One with the same white noise in all fixes of all tracks.
    pub(crate) fn of(components: Vec<Component>, samples: usize) -> Self {
        Self {
            residual_correlations: vec![Vec::new(); components.len()],
            noise_std: components.iter().map(|own| own.noise).collect(),
            components,
            samples,
            roughness: Roughness::default(),
            unequal_fixes: None,
            impossible_step: None,
        }
    }

    /// The lowest frequency at which, in some component, motion of this activity has no more power than the noise.
    pub(crate) fn resolved_frequency(&self, activity: f64) -> f64 {
        const STEPS: u32 = 2000;
        let is_drowned = |omega: &f64| {
            self.components
                .iter()
                .any(|own| activity * own.position_power(*omega) <= own.noise.powi(2))
        };
        (1..STEPS)
            .map(|step| PI * f64::from(step) / f64::from(STEPS))
            .find(is_drowned)
            .unwrap_or(PI)
    }

    /// The samples over which the acceleration stays about the same.
    pub fn time_scale(&self) -> f64 {
        let frequencies = self.components.iter().map(|component| component.frequency);
        self.components.len() as f64 / frequencies.sum::<f64>()
    }

    /// The samples that one measurement is averaged over, roughly.
    pub(crate) fn smoothing_length(&self) -> f64 {
        self.components
            .iter()
            .map(|own| (own.noise / own.acceleration).sqrt())
            .fold(1.0, f64::max)
    }

    /// The samples beyond which a measurement no longer touches an estimate.
    pub fn reach(&self) -> usize {
        (16.0 * self.time_scale().max(self.smoothing_length())).clamp(64.0, 1024.0) as usize
    }

    /// The residuals' strongest correlation, with its lag.
    pub fn worst_correlation(&self) -> (usize, f64) {
        let all = self
            .residual_correlations
            .iter()
            .flat_map(|correlations| (1..).zip(correlations.iter().copied()));
        all.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
            .unwrap_or((1, 0.0))
    }

    /// The correlation that residuals may have by chance, or without harm.
    pub fn allowed_correlation(&self) -> f64 {
        let is_clean = self
            .components
            .iter()
            .all(|own| own.noise < NEGLIGIBLE_NOISE * own.acceleration);
        (if is_clean {
            HARMLESS_IN_CLEAN_DATA
        } else {
            HARMLESS_CORRELATION
        }) + 3.0 / (self.samples as f64).sqrt()
    }

    /// Whether the residuals are white, as they are if the model fits.
    pub fn has_white_residuals(&self) -> bool {
        self.worst_correlation().1.abs() <= self.allowed_correlation()
    }

    /// The longest gap that says about as much as measurements would.
    ///
    /// In its middle, either the position is still known to twice the noise, or at most a tenth more of the acceleration's
    /// variance is unexplained than without a gap.
    pub fn longest_gap(&self) -> usize {
        let longest_for = |component: &Component| {
            let dynamics = Dynamics::of(component);
            let [_, _, without_gap] = dynamics.variances_amid_gap(component, 0);
            let is_known = |gap: &usize| {
                let [position, _, acceleration] = dynamics.variances_amid_gap(component, *gap);
                position <= (2.0 * component.noise).powi(2)
                    || acceleration - without_gap <= 0.1 * component.acceleration.powi(2)
            };
            (1..=LONGEST_DEFAULT_GAP)
                .take_while(is_known)
                .last()
                .unwrap_or(1)
        };
        self.components.iter().map(longest_for).min().unwrap_or(1)
    }
}
