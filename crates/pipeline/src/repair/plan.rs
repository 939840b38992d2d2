//! What is decided before any track is repaired. It is saved, so that all parts follow one model.

use std::cell::Cell;

use lpod_core::{Cancel, Error, Id, Result, Threshold};
use lpod_formats::Space;
use lpod_reader::{Measurement, Probe, Tally};
use lpod_repair::{Model, Sample, learn, smooth};
use lpod_report::RepairExample;
use serde::{Deserialize, Serialize};

use super::chart::Chart;
use super::grid::{Grid, Segment};
use crate::config::Config;
use crate::plan::{Examination, Groups, Sampling, source_warnings, test_guesses};
use crate::tracks::TrackInput;

/// The model is fitted to so many samples, from so many places in the input.
const FITTED_SAMPLES: Threshold<usize> = Threshold::new(48_000, 4000);
const PLACES: usize = 8;
/// Many tracks say more than a long one, since the motion is intermittent. A longer one counts as several.
const LONGEST_FITTED: usize = 256;
/// Shorter tracks say little, and are often a tracker's mistakes. They serve only if there are too few others.
const SHORTEST_PREFERRED: usize = 8;
/// At each place, no more rows than this are searched for such tracks.
const SEARCHED_ROWS: usize = 1 << 18;
/// The gaps within the fitted tracks, while the longest gap is still to be found.
const FITTED_GAP: usize = 3;
/// A periodic box shows in windows of this many samples.
const PROBED_LENGTH: usize = 8;
const EXAMPLES: usize = 3;
const EXAMPLE_SAMPLES: usize = 100;

#[derive(Serialize, Deserialize)]
pub struct Plan {
    pub sampling: Sampling,
    pub grid: Grid,
    pub model: Model,
    pub examination: Examination,
    pub warnings: Vec<String>,
    pub examples: Vec<RepairExample>,
}

impl Plan {
    pub fn new(input: &TrackInput<'_>, cancel: &Cancel) -> Result<Self> {
        let config = input.config;
        let sources = input.sources();
        let mut reader = config.reader(&input.scratch, cancel);
        let sampling = Sampling::of(config, &sources, PROBED_LENGTH)?;
        let cutting = sampling.cutting(config);
        Groups::of(config, &sources)?;
        test_guesses(reader.importer(), &sources)?;
        Probe::run(&mut reader, &sources, &cutting)?.verdict(
            &sources,
            &config.input,
            &config.clean,
            sampling.dt,
        )?;
        let examination = Examination::of(&mut reader, config, &sources, &sampling)?;
        drop(reader);

        let resampled_gap = config.clean.resample.map(|grid| {
            ((grid.max_gap / grid.step * (1.0 - 1e-6)).ceil() as usize).saturating_sub(1)
        });
        let given_gap = config.repair.max_gap.or(resampled_gap);
        let mut grid = Grid {
            step: sampling.step,
            is_resampled: config.clean.resample.is_some(),
            max_gap: given_gap.unwrap_or(FITTED_GAP),
            chart: Chart {
                is_on_globe: input.description().space == Space::Globe,
                period: cutting.period(),
            },
            extra: input.description().schema.extra.clone(),
        };
        let segments = fitted_segments(input, &sampling, &grid, cancel)?;
        let tracks: Vec<&[Sample]> = segments
            .iter()
            .map(|segment| &segment.samples[..])
            .collect();
        let dims = sampling.shape.dims;
        let model = learn(&tracks, dims, given_noise(config, dims)?).ok_or_else(|| {
            Error::Data(format!(
                "{} has too few tracks of 3 or more samples to learn their noise from: it takes about 30 samples. Add data, or see \
                 with `lpod inspect` whether it is read as it should be",
                sources[0].location()
            ))
        })?;
        grid.max_gap = given_gap.unwrap_or_else(|| model.longest_gap());

        let mut warnings = [
            input.warnings.clone(),
            source_warnings(config, &sources, &sampling),
            examination.doubts.clone(),
        ]
        .concat();
        warnings.extend(misfit_warning(&model, config));
        Ok(Self {
            examples: examples(&model, &tracks, sampling.dt),
            sampling,
            grid,
            model,
            examination,
            warnings,
        })
    }

    /// The samples on either side that a stretch of a track is smoothed with.
    pub fn margin(&self) -> usize {
        self.model.reach().max(self.grid.max_gap + 2)
    }
}

fn given_noise(config: &Config, dims: usize) -> Result<Option<[f64; 3]>> {
    let Some(values) = config.repair.noise.as_ref().map(|noise| noise.values()) else {
        return Ok(None);
    };
    if values.len() != 1 && values.len() != dims {
        return Err(config.error(
            "repair.noise",
            format!("needs one number, or one for each of the {dims} components"),
        ));
    }
    Ok(Some(std::array::from_fn(|c| values[c % values.len()])))
}

fn misfit_warning(model: &Model, config: &Config) -> Option<String> {
    let (lag, correlation) = model.worst_correlation();
    let cause = if config.repair.noise.is_some() {
        "repair.noise may be wrong; without it, the noise is learnt"
    } else {
        "That happens after a tracker's own smoothing, whose raw positions are better repaired; and with tracks that need no repair, \
         or that move like random walks"
    };
    (!model.has_white_residuals()).then(|| {
        format!(
            "the model does not fit: its residuals are not white, but have a correlation of {correlation:.2} at lag {lag}. Noise may \
             be left in the tracks, and their standard deviations are not reliable. {cause}"
        )
    })
}

/// The first tracks of some work units that are spread over the input.
fn fitted_segments(
    input: &TrackInput<'_>,
    sampling: &Sampling,
    grid: &Grid,
    cancel: &Cancel,
) -> Result<Vec<Segment>> {
    let mut reader = input.config.reader(&input.scratch, cancel);
    let cutting = sampling.cutting(input.config);
    let places = PLACES.min(input.units.len());
    let mut preferred = Vec::new();
    let mut short = Vec::new();
    let mut short_samples = 0;
    for place in 0..places {
        let samples = Cell::new(0);
        let rows = Cell::new(0);
        let has_enough =
            || samples.get() * places >= FITTED_SAMPLES.get() || rows.get() >= SEARCHED_ROWS;
        let mut keep = |segment: Segment| {
            if segment.measured() >= SHORTEST_PREFERRED && !has_enough() {
                samples.set(samples.get() + segment.len());
                preferred.push(segment);
            } else if (3..SHORTEST_PREFERRED).contains(&segment.measured())
                && short_samples < FITTED_SAMPLES.get()
            {
                short_samples += segment.len();
                short.push(segment);
            }
        };
        for piece in input.units[place * input.units.len() / places]
            .iter()
            .take_while(|_| !has_enough())
        {
            let mut segment = Segment::default();
            let mut take = |_: &Id, measurements: &[Measurement]| {
                for measurement in measurements {
                    if !grid.continues(&segment, measurement)
                        || (segment.len() >= LONGEST_FITTED
                            && segment.measured() >= SHORTEST_PREFERRED)
                    {
                        keep(std::mem::take(&mut segment));
                    }
                    grid.add(&mut segment, measurement, 0);
                }
                rows.set(rows.get() + measurements.len());
                Ok(())
            };
            let source = &input.entries[piece.entry].source;
            reader.measurements(
                (source, piece.parts.clone()),
                &cutting,
                &mut Tally::default(),
                &has_enough,
                &mut take,
            )?;
            keep(segment);
        }
    }
    if preferred.iter().map(Segment::len).sum::<usize>() < FITTED_SAMPLES.get() / 16 {
        preferred.extend(short);
    }
    Ok(preferred)
}

/// The start of some of the longest fitted tracks, before and after.
fn examples(model: &Model, tracks: &[&[Sample]], dt: f64) -> Vec<RepairExample> {
    let mut longest = tracks.to_vec();
    longest.sort_by_key(|track| std::cmp::Reverse(track.len().min(EXAMPLE_SAMPLES)));
    longest.truncate(EXAMPLES);
    let example =
        |(number, (track, estimates)): (usize, (&&[Sample], Vec<lpod_repair::Estimate>))| {
            let c = number % model.components.len();
            let measured = |sample: &Sample| {
                if sample.is_measured() && sample.offset == [0.0; 3] {
                    sample.position[c]
                } else {
                    f64::NAN
                }
            };
            let repaired = |estimate: &lpod_repair::Estimate| {
                [0, 1, 2].map(|order| {
                    [estimate.motion[order][c], f64::from(estimate.std[order][c])]
                        .map(|value| value / dt.powi(order as i32))
                })
            };
            RepairExample {
                component: c,
                measured: track.iter().take(EXAMPLE_SAMPLES).map(measured).collect(),
                repaired: estimates
                    .iter()
                    .take(EXAMPLE_SAMPLES)
                    .map(repaired)
                    .collect(),
            }
        };
    longest
        .iter()
        .zip(smooth(model, &longest))
        .enumerate()
        .map(example)
        .collect()
}
