//! The kinds of model, and what is stored of one.

use std::path::Path;

use lpod_core::{Control, Error, Event, Result};
use lpod_state::{serde_by_form, stored};
use lpod_store::sealed::{self, Loaded};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::gaussian::Gaussian;
use crate::moments::Moments;

/// Which model draws the tracks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Gaussian coefficients under envelopes that make them intermittent.
    Cascade,
    /// The baseline: Gaussian coefficients alone.
    Gaussian,
    /// A small network, trained by flow matching. It takes minutes, and is far nearer to real tracks.
    Flow,
}

impl Kind {
    /// The values of `--model`.
    pub const NAMES: [&str; 3] = ["cascade", "gaussian", "flow"];

    /// The kind with one of [`Self::NAMES`].
    pub fn named(name: &str) -> Result<Self> {
        let found = [Self::Cascade, Self::Gaussian, Self::Flow]
            .into_iter()
            .find(|kind| kind.name() == name);
        found.ok_or_else(|| {
            Error::Usage(format!(
                "there is no model `{name}`; choose {}",
                Self::NAMES.join(" or ")
            ))
        })
    }

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// A fitted cascade or Gaussian.
pub struct Model {
    /// Tells whether the run has changed since.
    pub fitted_to: String,
    pub gaussian: Gaussian,
    /// The variance that each band adds to the logarithm of the envelope.
    pub intermittency: Vec<f64>,
    /// Of the run's windows, rebuilt from the modes that the model uses.
    pub fitted: Moments,
}

stored!(Model => generator::Model { fitted_to, gaussian, intermittency, fitted });
serde_by_form!(Model);

/// A stored model of any kind. One that is damaged counts as missing, since the run can give it again.
pub fn load<T: Serialize + DeserializeOwned>(
    path: &Path,
    control: &Control<'_>,
) -> Result<Option<T>> {
    let loaded = sealed::load(path)?;
    if matches!(loaded, Loaded::Damaged) {
        (control.observer)(Event::Warning(&format!(
            "{} is damaged, so it is fitted again",
            path.display()
        )));
    }
    Ok(loaded.intact())
}
