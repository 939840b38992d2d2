//! Whether positions and velocities tell the same story, and whether positions are wrapped.

use lpod_core::calculus::dot;
use lpod_core::schema::Role;
use lpod_core::{Batch, Error, Result};
use lpod_formats::{InputOptions, Space};
use lpod_import::{Source, tidy};

use crate::clean_options::CleanOptions;
use crate::cutting::{Cutting, Detail};
use crate::findings::Flaws;
use crate::mismatch::{UNITS_DISAGREE_ABOVE, Window, miss};
use crate::reader::Reader;
use crate::tally::Tally;

/// The units that a time column often has without saying so, with their seconds.
pub const TIME_UNITS: [(&str, f64); 6] = [
    ("ns", 1e-9),
    ("us", 1e-6),
    ("ms", 1e-3),
    ("minutes", 60.0),
    ("hours", 3600.0),
    ("days", 86400.0),
];

const PROBED_WINDOWS: usize = 2048;
const PROBED_SAMPLES: usize = 1 << 17;
const PROBED_ROWS: u64 = 1 << 22;

/// The units check over the first windows.
#[derive(Clone, Copy, Debug)]
pub struct UnitsCheck {
    /// The median over the windows of `|x(T) − x(0) − ∫u| / ∫|u|`.
    pub median_mismatch: f64,
    /// What ∫u must be multiplied by to give the displacement.
    pub factor: f64,
    /// The median mismatch that is left after that.
    pub residual: f64,
}

impl UnitsCheck {
    /// Whether the units agree.
    pub fn passes(&self) -> bool {
        self.median_mismatch <= UNITS_DISAGREE_ABOVE
    }

    /// The settings that would make the units agree, the likeliest first. There are none unless one factor does.
    pub fn remedies(
        &self,
        source: &Source,
        options: &InputOptions,
        dt: f64,
    ) -> Vec<(&'static str, f64)> {
        if !self.factor.is_normal() || self.residual > UNITS_DISAGREE_ABOVE {
            return Vec::new();
        }
        let mut remedies = vec![
            ("position_scale", options.position_scale / self.factor),
            ("velocity_scale", options.velocity_scale * self.factor),
        ];
        let on_globe = source.description.space == Space::Globe;
        if on_globe {
            remedies.remove(0);
        }
        if self.factor > 0.0 && !source.description.velocity_per_frame {
            // Dates and units leave no doubt about the time.
            let may_count_frames = |step: f64| step.fract() == 0.0 && (!on_globe || step < 60.0);
            let is_likeliest =
                source.survey.step.is_some_and(may_count_frames) && options.dt.is_none();
            let rank = if is_likeliest { 0 } else { remedies.len() };
            remedies.insert(rank, ("dt", dt * self.factor));
        }
        remedies
            .into_iter()
            .map(|(key, value)| (key, tidy(value, 1e-4 * value.abs())))
            .collect()
    }
}

/// What the first windows of the input show.
#[derive(Debug, Default)]
pub struct Probe {
    /// With the source that it was made on; `None` unless there are both positions and velocities.
    pub units: Option<(usize, UnitsCheck)>,
    /// For each component, the jumps from one edge of the data to the other and the box's size.
    pub wraps: Vec<(usize, f64)>,
    flaws: Flaws,
    step: f64,
}

impl Probe {
    /// The first windows of these sources, whatever their selection, with about `samples` samples in all.
    pub fn first_windows(
        reader: &mut Reader<'_>,
        sources: &[&Source],
        cutting: &Cutting,
        samples: usize,
    ) -> Result<(Batch, Tally)> {
        let cutting = Cutting {
            drop_inconsistent: false,
            detail: Detail::Everything,
            select: Default::default(),
            ..cutting.clone()
        };
        let wanted = (samples / cutting.shape.length).clamp(16, PROBED_WINDOWS);
        let mut batch = Batch::new(cutting.shape);
        let mut tally = Tally::default();
        let parts = sources
            .iter()
            .enumerate()
            .flat_map(|(index, source)| source.all().map(move |part| (index, part)));
        for (index, part) in parts {
            reader.first_windows(
                (index, sources[index]),
                part..part + 1,
                &cutting,
                &mut batch,
                &mut tally,
                wanted,
            )?;
            if batch.len() >= wanted || tally.rows_read >= PROBED_ROWS {
                break;
            }
        }
        Ok((batch, tally))
    }

    /// Cuts the first windows of these sources, and looks at them.
    pub fn run(reader: &mut Reader<'_>, sources: &[&Source], cutting: &Cutting) -> Result<Self> {
        let (batch, tally) = Self::first_windows(reader, sources, cutting, PROBED_SAMPLES)?;
        Ok(Self {
            units: check_units(&batch, sources, cutting.dt),
            wraps: (0..)
                .zip(find_wraps(&batch, sources))
                .map(|(c, (jumps, size))| (jumps, size / cutting.units.place_to_position(c)))
                .collect(),
            flaws: tally.flaws,
            step: cutting.step,
        })
    }

    /// Fails on what would make the results wrong. A flaw of the tracks may be the cause, so those are named too.
    pub fn verdict(
        &self,
        sources: &[&Source],
        options: &InputOptions,
        clean: &CleanOptions,
        dt: f64,
    ) -> Result<()> {
        self.judge(sources, options, dt).map_err(|error| {
            let flaws = self.flaws.warnings(
                &InputOptions {
                    check_units: false,
                    ..options.clone()
                },
                clean,
                self.step,
            );
            Error::Usage(flaws.iter().fold(error.to_string(), |text, flaw| {
                format!("{text}\nIn the first windows, {flaw}")
            }))
        })
    }

    fn judge(&self, sources: &[&Source], options: &InputOptions, dt: f64) -> Result<()> {
        if let Some(period) = self.period().filter(|_| options.period.is_none()) {
            return Err(Error::Usage(format!(
                "{}: positions jump from one edge of the data to the other ({} jumps in the first windows), as in a periodic \
                 box. Give its exact size, about input.period = {period:?}, or zeros if it is not periodic",
                sources[0].location(),
                self.wraps.iter().map(|(jumps, _)| jumps).sum::<usize>()
            )));
        }
        let Some((index, units)) = self
            .units
            .filter(|(_, units)| options.check_units && !units.passes())
        else {
            return Ok(());
        };
        let remedies: Vec<String> = units
            .remedies(sources[index], options, dt)
            .iter()
            .map(|(key, value)| format!("input.{key} = {value}"))
            .collect();
        let mut remedy = if remedies.is_empty() {
            "input.velocity = \"differentiate\", since no one factor makes them agree".into()
        } else {
            remedies.join(", or ")
        };
        // From a degree of latitude to one of longitude at 80°, for velocities in m/s.
        let description = &sources[index].description;
        let time_unit = TIME_UNITS
            .iter()
            .find(|(_, seconds)| (units.factor / seconds - 1.0).abs() < UNITS_DISAGREE_ABOVE);
        if let Some((name, _)) = time_unit.filter(|_| {
            description.seconds_a_tick.is_none()
                && options.dt.is_none()
                && !description.counts_frames
        }) {
            remedy = format!("input.units.time = \"{name}\", or {remedy}");
        }
        if description.space != Space::Globe
            && description.dims() > 1
            && (8e-6..6e-5).contains(&units.factor)
        {
            remedy = format!(
                "input.coordinates = \"geographic\" if the positions are degrees, and otherwise {remedy}"
            );
        }
        // A mismatch that one factor does not explain may come from a column that is not what it was taken for.
        let guesses = description
            .guesses(&[Role::Position, Role::Velocity])
            .filter(|_| remedies.is_empty());
        let preface = guesses.map_or(String::new(), |guesses| format!("{guesses}. If so, "));
        Err(Error::Usage(format!(
            "{}: {preface}the units of positions, velocities and time disagree: the median mismatch of the first windows is {:.2}, \
             and displacements are {} times the integral of the velocity. Set {remedy}. input.check_units = false turns \
             this check off",
            sources[index].location(),
            units.median_mismatch,
            tidy(units.factor, 1e-4 * units.factor.abs())
        )))
    }

    /// The box that the jumps suggest, if there are any.
    pub fn period(&self) -> Option<Vec<f64>> {
        let size = |&(jumps, size): &(usize, f64)| {
            if jumps > 0 {
                tidy(size, 2e-4 * size)
            } else {
                0.0
            }
        };
        self.wraps
            .iter()
            .any(|&(jumps, _)| jumps > 0)
            .then(|| self.wraps.iter().map(size).collect())
    }
}

fn window_of(batch: &Batch, window: usize) -> Window<'_> {
    let length = batch.shape.length;
    let dims = batch.shape.dims;
    let [position, velocity] = [&batch.position, &batch.velocity]
        .map(|values| [0, 1, 2].map(|c| &values[(window * dims + c % dims) * length..][..length]));
    Window {
        dims,
        position,
        velocity,
    }
}

/// 0 for no values.
fn median(values: Vec<f64>) -> f64 {
    Some(lpod_import::median(values))
        .filter(|median| !median.is_nan())
        .unwrap_or(0.0)
}

fn check_units(batch: &Batch, sources: &[&Source], dt: f64) -> Option<(usize, UnitsCheck)> {
    let mut first = None;
    let mut windows = Vec::new();
    for (at, origin) in batch.origins.iter().enumerate() {
        let description = &sources[origin.source].description;
        if description.has_position() && description.has_velocity() {
            let window = window_of(batch, at);

            first.get_or_insert(origin.source);
            windows.push((window.displacements(dt), window.distance(dt)));
        }
    }
    let factor = median(
        windows
            .iter()
            .map(|([measured, integrated], _)| {
                dot(measured, integrated) / dot(integrated, integrated)
            })
            .collect(),
    );
    let [median_mismatch, residual] = [1.0, factor].map(|factor| {
        let mismatch = |&([measured, integrated], distance): &([[f64; 3]; 2], f64)| {
            miss([measured, integrated.map(|x| factor * x)]) / (factor.abs() * distance)
        };
        median(windows.iter().map(mismatch).collect())
    });
    Some((
        first?,
        UnitsCheck {
            median_mismatch,
            factor,
            residual,
        },
    ))
}

/// A wrap leaves at the very edge and comes back at the other, which a mislinked track does not.
fn find_wraps(batch: &Batch, sources: &[&Source]) -> Vec<(usize, f64)> {
    let wraps_along = |c: usize| {
        let measured = (0..batch.len()).filter(|&at| {
            let description = &sources[batch.origins[at].source].description;
            description.has_position() && description.space != Space::Globe
        });
        let signals = || measured.clone().map(|at| window_of(batch, at).position[c]);
        let (low, high) = signals()
            .flatten()
            .fold((f64::MAX, f64::MIN), |(low, high), &x| {
                (low.min(x), high.max(x))
            });
        let sizes = signals().flat_map(|x| x.windows(4)).filter_map(|x| {
            let before = x[1] - x[0];
            let jump = x[2] - x[1];
            let after = x[3] - x[2];
            let step = before.abs().max(after.abs());
            let wraps = before * jump < 0.0
                && after * jump < 0.0
                && jump.abs() > (high - low - 2.0 * step).max(10.0 * step);
            wraps.then(|| (jump - 0.5 * (before + after)).abs())
        });
        let sizes: Vec<f64> = sizes.collect();
        (sizes.len(), median(sizes))
    };
    (0..batch.shape.dims).map(wraps_along).collect()
}
