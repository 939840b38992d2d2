//! What the bounds do to the statistics that are most sensitive to them, on a sample.

use lpod_codec::{Sample, Scheme};
use lpod_core::calculus::derivative;
use lpod_core::{Error, Normalization, Result, Signals};
use lpod_covariance::Accumulator;
use lpod_eigensolver::Eigenproblem;
use lpod_formats::is_present;
use lpod_normalizer::Normalizer;
use serde::{Deserialize, Serialize};

use crate::spread::median;

/// A larger change of the acceleration's variance or flatness must be accepted by the user.
const LARGE_SHARE: f64 = 0.1;

/// The modes needed are those that hold this share of the energy.
const ENERGY_LEVEL: f64 = 0.99;

/// A spectrum that just reaches that level needs another mode after any change at all, so one of less energy does not count.
const SLIGHT_ENERGY: f64 = 1e-3;

const LEADING_MODES: usize = 3;
const LONGEST_WINDOW: usize = 512;
const SHORTEST_STRETCH: usize = 6;

/// Fewer accelerations than this tell nothing.
const FEWEST_SAMPLES: usize = 100;

/// A time between rows that differs from the one before by this share ends a stretch.
const UNEVEN: f64 = 0.25;

/// A statistic of the input and of the archive.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Change {
    /// Of the input.
    pub before: f64,
    /// Of the archive.
    pub after: f64,
}

impl Change {
    /// As a share of the input's.
    pub fn relative(self) -> f64 {
        self.after / self.before - 1.0
    }
}

/// What the bounds cost.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cost {
    /// Of the acceleration's component in which it changes most, in units of one sample.
    pub variance: Change,
    /// Of the acceleration's component in which it changes most.
    pub flatness: Change,
    /// Each leading mode's share of the energy.
    pub energies: Vec<Change>,
    /// The modes that hold 99 % of the energy.
    pub modes: Change,
    /// The share of the energy in as many modes as the side with the fewer needs.
    pub energy_in_modes: Change,
    /// The length of their windows.
    pub window: usize,
}

impl Cost {
    /// Fails if some change is large.
    pub(crate) fn check(&self) -> Result<()> {
        let moments = [("variance", self.variance), ("flatness", self.flatness)]
            .into_iter()
            .filter(|(_, change)| change.relative().abs() > LARGE_SHARE);
        let mut changes: Vec<String> = moments
            .map(|(name, change)| {
                format!(
                    "the acceleration's {name} by {:+.0} %",
                    100.0 * change.relative()
                )
            })
            .collect();
        let Change { before, after } = self.modes;
        if before != after
            && (self.energy_in_modes.after - self.energy_in_modes.before).abs() > SLIGHT_ENERGY
        {
            changes.push(format!(
                "the modes for 99 % of the energy from {before} to {after}"
            ));
        }
        if changes.is_empty() {
            return Ok(());
        }
        Err(Error::Usage(format!(
            "on a sample, these bounds change {}. Give smaller ones, or keep them with --accept-cost",
            changes.join(", and ")
        )))
    }
}

/// The velocity of one component without a gap, in the input and in the archive.
struct Stretch {
    component: usize,
    sides: [Vec<f64>; 2],
    /// The samples at each end that are one-sided differences. A run's modes have them, and its accelerations do not.
    ends: usize,
}

fn central_differences(values: &[f64]) -> Vec<f64> {
    values
        .windows(3)
        .map(|near| 0.5 * (near[2] - near[0]))
        .collect()
}

fn stretches(sample: &Sample, times: &[Vec<f64>], scheme: &Scheme, fills: &[f64]) -> Vec<Stretch> {
    let columns = &scheme.columns;
    let has_velocities = columns.velocities > 0;
    let own = if has_velocities {
        columns.positions..columns.width()
    } else {
        0..columns.positions
    };
    let mut all = Vec::new();
    for (track, rebuilt) in sample.round_trip(scheme, fills) {
        let step = |row: usize| times[track][row] - times[track][row - 1];
        for (component, column) in own.clone().enumerate() {
            let sides = [&sample.tracks[track][column], &rebuilt[column]];
            let is_measured = |row: usize| {
                is_present(sides[0][row])
                    && !fills
                        .iter()
                        .any(|&fill| fill as f32 == sides[0][row] as f32)
            };
            let is_even =
                |row: usize| row < 2 || (step(row) - step(row - 1)).abs() < UNEVEN * step(row);
            let rows: Vec<usize> = (0..sides[1].len()).collect();
            for run in rows
                .chunk_by(|&before, &row| is_measured(before) && is_measured(row) && is_even(row))
                .filter(|run| run.len() >= SHORTEST_STRETCH)
            {
                let velocity = |side: &Vec<f64>| {
                    if has_velocities {
                        side[run[0]..][..run.len()].to_vec()
                    } else {
                        derivative(&side[run[0]..][..run.len()], 1.0)
                    }
                };
                all.push(Stretch {
                    component,
                    sides: sides.map(velocity),
                    ends: usize::from(!has_velocities),
                });
            }
        }
    }
    all
}

/// The variance and the flatness of one component's acceleration on one side.
fn moments(stretches: &[Stretch], component: usize, side: usize) -> Option<[f64; 2]> {
    let own = stretches
        .iter()
        .filter(|stretch| stretch.component == component);
    let values: Vec<f64> = own
        .flat_map(|stretch| {
            let velocity = &stretch.sides[side];
            central_differences(&velocity[stretch.ends..velocity.len() - stretch.ends])
        })
        .collect();
    let mean_of = |term: &dyn Fn(f64) -> f64| {
        values.iter().map(|&value| term(value)).sum::<f64>() / values.len() as f64
    };
    let mean = mean_of(&|value| value);
    let variance = mean_of(&|value| (value - mean).powi(2));
    let flatness = if variance > 0.0 {
        mean_of(&|value| ((value - mean).powi(2) / variance).powi(2))
    } else {
        0.0
    };
    (values.len() >= FEWEST_SAMPLES && variance.is_finite()).then_some([variance, flatness])
}

/// Each mode's share of the energy on one side.
fn energies(stretches: &[Stretch], window: usize, side: usize) -> Result<Vec<f64>> {
    let windows: Vec<f64> = stretches
        .iter()
        .flat_map(|stretch| stretch.sides[side].chunks_exact(window))
        .flatten()
        .copied()
        .collect();
    let mut signals = Signals::default();
    Normalizer::new(Normalization::Standardize, window).apply(&windows, &mut signals);
    if signals.live() == 0 || !signals.scale.iter().all(|scale| scale.is_finite()) {
        return Ok(vec![0.0; LEADING_MODES]);
    }
    let mut sums = Accumulator::new(window);
    sums.add(&signals);
    let eigenvalues = Eigenproblem::new(window, sums.drain().lower_triangle())
        .leading(LEADING_MODES)
        .solve()?
        .eigenvalues;
    let total: f64 = eigenvalues.iter().sum();
    Ok(eigenvalues.iter().map(|value| value / total).collect())
}

/// The modes that hold [`ENERGY_LEVEL`], or 0 for signals without energy.
fn modes_needed(energies: &[f64]) -> usize {
    let mut sum = 0.0;
    let is_enough = |energy: &f64| {
        sum += energy;
        sum >= ENERGY_LEVEL
    };
    energies.iter().position(is_enough).map_or(0, |at| at + 1)
}

/// `sample` is as training left it, and `times` are its tracks'. `None` if it has too few even steps to tell.
pub fn cost(
    sample: &Sample,
    times: &[Vec<f64>],
    scheme: &Scheme,
    fills: &[f64],
) -> Result<Option<Cost>> {
    let stretches = stretches(sample, times, scheme, fills);
    let of_component = |component: usize| {
        let before = moments(&stretches, component, 0).filter(|[variance, _]| *variance > 0.0)?;
        let after = moments(&stretches, component, 1)?;
        Some([0, 1].map(|moment| Change {
            before: before[moment],
            after: after[moment],
        }))
    };
    let changes: Vec<[Change; 2]> = (0..3).filter_map(of_component).collect();
    let largest = |moment: usize| {
        changes
            .iter()
            .map(|both| both[moment])
            .max_by(|a, b| a.relative().abs().total_cmp(&b.relative().abs()))
    };
    let mut lengths: Vec<f64> = stretches
        .iter()
        .map(|stretch| stretch.sides[0].len() as f64)
        .collect();
    let (Some(variance), Some(flatness), Some(length)) =
        (largest(0), largest(1), median(&mut lengths))
    else {
        return Ok(None);
    };
    let window = LONGEST_WINDOW.min(length as usize);
    let sides = [
        energies(&stretches, window, 0)?,
        energies(&stretches, window, 1)?,
    ];
    let change = |of: &dyn Fn(&[f64]) -> f64| Change {
        before: of(&sides[0]),
        after: of(&sides[1]),
    };
    let fewer = modes_needed(&sides[0]).min(modes_needed(&sides[1])).max(1);
    Ok(Some(Cost {
        variance,
        flatness,
        energies: (0..LEADING_MODES)
            .map(|mode| change(&|own| own[mode]))
            .collect(),
        modes: change(&|own| modes_needed(own) as f64),
        energy_in_modes: change(&|own| own.iter().take(fewer).sum()),
        window,
    }))
}
