//! The scales of the flow, as they are given and as they are found.

use serde::{Deserialize, Serialize};

/// The `[flow]` table of the configuration, in the units of the results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FlowScales {
    /// The kinematic viscosity.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nu: Option<f64>,
    /// The Kolmogorov time.
    pub tau_eta: Option<f64>,
    /// The dissipation rate.
    pub epsilon: Option<f64>,
    /// The integral time.
    pub integral_time: Option<f64>,
}

impl FlowScales {
    /// With what follows from the viscosity. An `estimate` of the dissipation rate serves only if nothing that is given fixes it.
    pub fn completed(self, estimate: Option<f64>) -> Self {
        let epsilon = self
            .epsilon
            .or(self.nu.zip(self.tau_eta).map(|(nu, tau)| nu / (tau * tau)))
            .or(estimate);
        Self {
            epsilon,
            tau_eta: self.tau_eta.or(self
                .nu
                .zip(epsilon)
                .map(|(nu, epsilon)| (nu / epsilon).sqrt())),
            ..self
        }
    }
}

/// What a run with `flow.nu` finds. `None` is withheld, or cannot be told.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Scales {
    /// The dissipation rate ε.
    pub epsilon: f64,
    /// Its standard error, unless it was given.
    pub epsilon_stderr: Option<f64>,
    /// The Kolmogorov time.
    pub tau_eta: f64,
    /// The Kolmogorov length.
    pub eta: f64,
    /// Of one component, about the mean flow.
    pub u_rms: Option<f64>,
    /// The Reynolds number of the Taylor scale.
    pub re_lambda: Option<f64>,
    /// The peak of S₂ / ετ.
    pub c0: Option<f64>,
    /// The acceleration's variance in Kolmogorov units.
    pub a0: Option<f64>,
    /// The mean flow's share of the kinetic energy.
    pub mean_flow_share: Option<f64>,
    /// The box across which particles were paired. Zero along a direction that is not periodic.
    pub period: Option<[f64; 3]>,
}
