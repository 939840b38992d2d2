//! What all sources must agree on.

use lpod_core::{Error, Result, Shape};
use lpod_formats::Space;
use lpod_import::{Resampling, Source};
use lpod_reader::{Cutting, Start};
use serde::{Deserialize, Serialize};

use crate::config::{Config, GroupKey};

/// The size of the windows, and the time between their samples.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sampling {
    /// The size of a window.
    pub shape: Shape,
    /// Between samples, in the units of the time column.
    pub step: f64,
    /// Between samples, in the units of the results.
    pub dt: f64,
}

impl Sampling {
    /// Fails if the sources differ in their components or their time step.
    pub fn of(config: &Config, sources: &[&Source], length: usize) -> Result<Self> {
        let first = sources
            .first()
            .ok_or_else(|| Error::Data("none of the input files can be read".into()))?;
        let dims = first.description.dims();
        if let Some(other) = sources
            .iter()
            .find(|source| source.description.dims() != dims)
        {
            return Err(Error::Data(format!(
                "{} has {dims} components, but {} has {}. Run them apart, or choose components in input.columns",
                first.location(),
                other.location(),
                other.description.dims()
            )));
        }
        let on_globe = |source: &Source| source.description.space == Space::Globe;
        if let Some(other) = sources
            .iter()
            .find(|source| on_globe(source) != on_globe(first))
        {
            return Err(Error::Data(format!(
                "only one of {} and {} is known to hold longitudes and latitudes. Run them apart, or say what both hold in input.coordinates",
                first.location(),
                other.location()
            )));
        }
        if config
            .input
            .period
            .as_ref()
            .is_some_and(|period| period.len() < dims || period.len() > 3)
        {
            return Err(config.error(
                "input.period",
                format!("needs a size for each of the {dims} components; 0 is not periodic"),
            ));
        }
        let mut timed = sources
            .iter()
            .filter_map(|source| Some((source, source.survey.step?)));
        let (reference, step) = timed.next().unwrap_or((first, 1.0));
        let allowed =
            |other: &Source| 1e-4 * step + reference.survey.step_error + other.survey.step_error;
        if let Some((other, other_step)) =
            timed.find(|(other, other_step)| (other_step - step).abs() > allowed(other))
        {
            return Err(Error::Data(format!(
                "the time step is {step} in {}, but {other_step} in {}. Run them apart, or set {}",
                reference.location(),
                other.location(),
                Resampling::for_step(step.max(other_step))
            )));
        }
        let sampling = Self {
            shape: Shape { length, dims },
            step,
            dt: config.input.dt.unwrap_or(step),
        };
        for start in sampling.cutting(config).starts() {
            let lacks = |source: &&&Source| matches!(start, Start::Position(c) if c >= source.description.schema.position.len());
            if let Some(source) = sources.iter().find(lacks) {
                let key = if config.group.key() == Some(GroupKey::Start(start)) {
                    "group.by"
                } else {
                    "window.select"
                };
                let has = source.description.schema.position.len();
                return Err(config.error(
                    key,
                    format!(
                        "needs a position that {} lacks: it has {has} components",
                        source.location()
                    ),
                ));
            }
        }
        Ok(sampling)
    }

    /// The reader's settings for these windows.
    pub fn cutting(&self, config: &Config) -> Cutting {
        let mut cutting = Cutting::new(
            &config.input,
            &config.window,
            self.shape,
            self.step,
            self.dt,
        );
        cutting.mark = if let Some(GroupKey::Start(start)) = config.group.key() {
            Some(start)
        } else {
            None
        };
        cutting
    }
}
