//! What is decided before any track is repaired. It is saved, so that all parts follow one model.

use lpod_core::finding::{Finding, Kind};
use lpod_core::reading::Reading;
use lpod_core::{Cancel, Error, Id, Result, Threshold};
use lpod_formats::Space;
use lpod_reader::Measurement;
use lpod_repair::{Model, Objection, Proof, Sample, learn, smooth};
use lpod_report::RepairExample;
use lpod_store::Applied;
use serde::{Deserialize, Serialize};

use super::chart::Chart;
use super::grid::{Grid, Segment};
use crate::config::Config;
use crate::plan::{Groups, Look, Sampling, Verdict, all_labels};
use crate::tracks::TrackInput;

/// The model is fitted to about so many samples of the first look.
const FITTED_SAMPLES: Threshold<usize> = Threshold::new(48_000, 4000);
/// Many tracks say more than a long one, since the motion is intermittent. A longer one counts as several.
const LONGEST_FITTED: usize = 256;
/// Shorter tracks say little, and are often a tracker's mistakes. They serve only if there are too few others.
const SHORTEST_PREFERRED: usize = 8;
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
    pub proof: Proof,
    pub reading: Reading,
    pub findings: Vec<Finding>,
    pub examples: Vec<RepairExample>,
}

/// Why tracks are not repaired as they were asked for.
#[derive(Serialize, Deserialize)]
pub enum Obstacle {
    /// They must be read again with these.
    Corrections(Vec<Applied>),
    Objection(Objection),
}

impl From<Obstacle> for Error {
    fn from(obstacle: Obstacle) -> Self {
        match obstacle {
            Obstacle::Objection(objection) => Self::Data(format!(
                "repairing would do harm, since {objection}. Use the tracks as they are, without the keys of [repair]"
            )),
            Obstacle::Corrections(all) => {
                let needed: Vec<String> = all.iter().map(Applied::to_string).collect();
                Self::Usage(format!(
                    "the input has {}. Set those keys, and start again with --restart",
                    needed.join(" and ")
                ))
            }
        }
    }
}

impl Plan {
    /// The kinds of findings that `may_correct` allows become obstacles.
    pub fn new(
        input: &TrackInput<'_>,
        may_correct: impl Fn(Kind) -> bool,
        cancel: &Cancel,
    ) -> Result<Result<Self, Obstacle>> {
        let config = input.config;
        let sources = input.sources();
        let sampling = Sampling::of(config, &sources, PROBED_LENGTH)?;
        let cutting = sampling.cutting(config);
        Groups::of(config, &sources)?;
        let look = Look::take(config, &sources, &input.scratch, cancel)?;
        look.test_guesses(config)?;
        let verdict = Verdict::of(&look, config, &sampling, may_correct)?;
        verdict.allows_work()?;
        if !verdict.corrections.is_empty() {
            return Ok(Err(Obstacle::Corrections(verdict.corrections)));
        }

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
            texts: all_labels(&sources),
        };
        let segments = fitted_segments(&look, config, &sampling, &grid)?;
        let tracks: Vec<&[Sample]> = segments
            .iter()
            .map(|segment| &segment.samples[..])
            .collect();
        let dims = sampling.shape.dims;
        let (model, proof) = learn(&tracks, dims, given_noise(config, dims)?).ok_or_else(|| {
            Error::Data(format!(
                "{} has too few tracks of 3 or more samples to learn their noise from: it takes about 30 samples. Add data, or see \
                 with `lpod inspect` whether it is read as it should be",
                sources[0].location()
            ))
        })?;
        grid.max_gap = given_gap.unwrap_or_else(|| model.longest_gap());

        if let Some(objection) = proof.objection.filter(|_| !config.input.raw) {
            return Ok(Err(Obstacle::Objection(objection)));
        }
        let mut findings = [input.skipped.clone(), verdict.findings].concat();
        findings.retain(|finding| {
            !matches!(
                finding.name,
                Kind::FiniteVolume | Kind::OtherBasis | Kind::WeakComponent
            )
        });
        Ok(Ok(Self {
            examples: examples(&model, &tracks, sampling.dt),
            sampling,
            grid,
            model,
            proof,
            reading: verdict.examination.reading,
            findings,
        }))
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

/// Pieces of the first look's tracks, from all over it.
fn fitted_segments(
    look: &Look<'_>,
    config: &Config,
    sampling: &Sampling,
    grid: &Grid,
) -> Result<Vec<Segment>> {
    // The sample has no extra columns.
    let grid = Grid {
        extra: Vec::new(),
        ..grid.clone()
    };
    let mut segments: Vec<Segment> = Vec::new();
    let mut take = |_: &Id, measurements: &[Measurement]| {
        for measurement in measurements {
            let goes_on = |last: &Segment| {
                grid.continues(last, measurement)
                    && (last.len() < LONGEST_FITTED || last.measured() < SHORTEST_PREFERRED)
            };
            if !segments.last().is_some_and(goes_on) {
                segments.push(Segment::default());
            }
            grid.add(
                segments.last_mut().expect("there is a segment"),
                measurement,
                0,
            );
        }
        Ok(())
    };
    look.reader(config)
        .sampled_measurements(&look.sample, &sampling.cutting(config), &mut take)?;

    let samples_in = |shortest: usize| {
        segments
            .iter()
            .filter(|own| own.measured() >= shortest)
            .map(Segment::len)
            .sum::<usize>()
    };
    let shortest = if samples_in(SHORTEST_PREFERRED) < FITTED_SAMPLES.get() / 16 {
        3
    } else {
        SHORTEST_PREFERRED
    };
    let share = FITTED_SAMPLES.get() as f64 / samples_in(shortest) as f64;
    // A segment is kept whenever less than that share of the samples so far has been.
    let mut owed = 0.0;
    segments.retain(|own| {
        own.measured() >= shortest && {
            let is_kept = owed >= 0.0;
            owed += (share - f64::from(is_kept)) * own.len() as f64;
            is_kept
        }
    });
    Ok(segments)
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
