//! What all sources must agree on.

use lpod_core::declaration::Dimension;
use lpod_core::{Error, Result, Shape};
use lpod_formats::Space;
use lpod_import::{Resampling, Source, tidy};
use lpod_reader::{Cutting, UnitSystem, WindowKey};
use lpod_state::{serde_by_form, stored};

use super::carried::{check_extra_columns, unit_of_extra};
use crate::config::{Config, GroupKey, Motion, Signal};

/// The size of the windows, and the time between their samples.
#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    /// The size of a window.
    pub shape: Shape,
    /// Between samples, in the units of the time column.
    pub step: f64,
    /// Between samples, in the units of the results.
    pub dt: f64,
    /// The units of the results. States before version 3 have none, and convert nothing.
    pub units: UnitSystem,
    /// The step in seconds, if that is what `dt` is by default.
    seconds_a_step: Option<f64>,
}

stored!(Sampling => look::Sampling { shape, step, dt, units, seconds_a_step });
serde_by_form!(Sampling);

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
                "only one of {} and {} is known to hold longitudes and latitudes. Run them apart, \
                 or say what both hold in input.coordinates",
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
        if let Some(volume) = config.stats.volume {
            if on_globe(first)
                || sources
                    .iter()
                    .any(|source| !source.description.has_position())
            {
                return Err(config.error(
                    "stats.volume",
                    "needs positions along straight axes, which this input lacks. Remove it",
                ));
            }
            if volume.given()[dims..].iter().any(Option::is_some) {
                return Err(config.error(
                    "stats.volume",
                    format!("has a range for a component that the tracks lack: they have {dims}"),
                ));
            }
        }
        let descriptions: Vec<_> = sources.iter().map(|source| &source.description).collect();
        let units = UnitSystem::new(&config.input, &descriptions);
        let (step, step_error) = common_step(sources, &units)?;
        let seconds_a_step = units.seconds_a_tick().map(|tick| match tick {
            1.0 => step,
            _ => tidy(step * tick, step_error.max(1e-14 * step) * tick),
        });
        let sampling = Self {
            shape: Shape { length, dims },
            step,
            dt: step,
            units,
            seconds_a_step,
        }
        .with_dt(config.input.dt);
        check_extra_columns(config, sources)?;
        let cutting = sampling.cutting(config);
        for start in cutting.keys() {
            let lacks = |source: &&&Source| matches!(start, WindowKey::Position(c) if c >= source.description.schema.position.len());
            if let Some(source) = sources.iter().find(lacks) {
                let key = if cutting.marks.contains(&start) {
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

    /// Settles `dt`, and its unit as far as that shows. A configured one may be in any unit.
    fn with_dt(mut self, configured: Option<f64>) -> Self {
        self.dt = configured.unwrap_or(self.default_dt());
        let in_seconds = |unit: &f64| {
            (self.dt * unit / self.step / self.units.seconds_a_tick().unwrap_or(f64::NAN) - 1.0)
                .abs()
                < 1e-3
        };
        let time_unit = [Some(1.0), self.units.seconds_a_tick()]
            .into_iter()
            .flatten()
            .find(in_seconds);
        self.units = self.units.with_time_unit(time_unit);
        self
    }

    /// The size of what is decomposed in each window.
    pub(crate) fn signal_shape(&self, config: &Config) -> Shape {
        match config.signal().columns().len() {
            0 => self.shape,
            dims => Shape { dims, ..self.shape },
        }
    }

    /// The unit of what is decomposed, if it is known and the same for all its components.
    pub(crate) fn signal_unit(&self, config: &Config, sources: &[&Source]) -> Option<String> {
        match config.signal() {
            Signal::Motion(Motion::Velocity) => self.units.names().velocity,
            Signal::Motion(Motion::Acceleration) => {
                Dimension::Acceleration(1).unit(&self.units.names())
            }
            Signal::Columns(names) => {
                let mut units = (0..names.len())
                    .map(|at| unit_of_extra(sources, config.input.carry.len() + at));
                units
                    .next()
                    .filter(|first| units.all(|unit| unit == *first))?
            }
        }
    }

    /// What `dt` is unless it is configured.
    pub fn default_dt(&self) -> f64 {
        self.seconds_a_step.unwrap_or(self.step)
    }

    /// The same with `dt` in the time column's own unit, if it would otherwise be converted to seconds.
    pub(crate) fn in_own_time_unit(self, config: &Config) -> Option<Self> {
        let is_converted = config.input.dt.is_none() && self.dt != self.step;
        is_converted.then(|| {
            Self {
                seconds_a_step: None,
                ..self
            }
            .with_dt(None)
        })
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
        cutting.units = self.units;
        cutting.marks = config
            .groupings()
            .iter()
            .filter_map(|grouping| match grouping.key {
                GroupKey::Window(key) => Some(key),
                _ => None,
            })
            .collect();
        cutting
    }
}

/// The step of the time column, and how far rounding may have moved it.
fn common_step(sources: &[&Source], units: &UnitSystem) -> Result<(f64, f64)> {
    let mut timed = sources
        .iter()
        .filter_map(|source| Some((source, units.step_of(source)?)));
    let Some((reference, (step, error))) = timed.next() else {
        return Ok((1.0, 0.0));
    };
    match timed.find(|(_, (other_step, other_error))| {
        (other_step - step).abs() > 1e-4 * step + error + other_error
    }) {
        None => Ok((step, error)),
        Some((other, (other_step, _))) => Err(Error::Data(format!(
            "the time step is {step} in {}, but {other_step} in {}. Run them apart, or set {}",
            reference.location(),
            other.location(),
            Resampling::for_step(step.max(other_step))
        ))),
    }
}
