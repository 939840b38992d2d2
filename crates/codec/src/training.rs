//! Finds the scheme that suits some of the tracks: the window's length, its modes, and how many are worth their bytes.

use std::ops::Range;

use lpod_core::calculus::dot;
use lpod_core::{Normalization, Result, Signals};
use lpod_covariance::Accumulator;
use lpod_eigensolver::Eigenproblem;
use lpod_normalizer::Normalizer;

use crate::basis::{Basis, FINEST, LONGEST_WINDOW, MOST_MODES, Mode};
use crate::bounded::{BoundedReader, BoundedWriter};
use crate::choice::{Encoder, is_special, precision};
use crate::periodic::{Crossings, find_period};
use crate::scheme::{Columns, Limits, Scheme};

const SHORTEST_WINDOW: usize = 16;
const FEWEST_SIGNALS: usize = 24;
/// The rows on which schemes are tried out.
const TRIAL_ROWS: usize = 1 << 16;
const FINE_MODES: [u32; 6] = [0, 4, 6, 9, 12, 24];
/// The rounding of a mode, times its largest coefficient, is at most the bound over this.
const ROUNDING: f64 = 8.0;
/// What the modes leave of a window has an rms of at most the bound over this.
const TAIL: f64 = 10.0;

/// Some tracks, or their starts.
#[derive(Default)]
pub struct Sample {
    /// The value columns of each.
    pub tracks: Vec<Vec<Vec<f64>>>,
    /// The rows of the whole input.
    pub of_rows: u64,
}

impl Sample {
    fn rows(&self) -> usize {
        self.tracks.iter().map(|track| track[0].len()).sum()
    }

    /// The length that is likely to take the fewest bytes: each window costs its samples and a little more, and a
    /// track that is too short for one costs several times its samples.
    fn window_length(&self) -> Option<usize> {
        let lengths = || self.tracks.iter().map(|track| track[0].len());
        let cost = |window: &usize| -> usize {
            let cost = |length: usize| {
                let rest = (6 * (length % window)).min(if length < *window {
                    usize::MAX
                } else {
                    window + 48
                });
                length / window * (window + 48) + rest
            };
            lengths().map(cost).sum::<usize>() + window * 24
        };
        let mut candidates: Vec<usize> = lengths()
            .map(|length| length / length.div_ceil(LONGEST_WINDOW))
            .collect();
        candidates.extend([16, 32, 64, 128, 256, 512]);
        candidates.sort_unstable();
        candidates.dedup();
        candidates
            .into_iter()
            .filter(|&length| length >= SHORTEST_WINDOW)
            .min_by_key(cost)
    }

    /// The median over tracks of a step's length over its velocity, so that neither spikes nor gaps count.
    fn travel(&self, columns: &Columns) -> f64 {
        let of_track = |track: &Vec<Vec<f64>>| {
            let steps = (0..columns.positions.min(columns.velocities)).flat_map(|c| {
                track[c]
                    .windows(2)
                    .zip(track[columns.positions + c].windows(2))
                    .map(|(x, u)| (x[1] - x[0], 0.5 * (u[0] + u[1])))
            });
            let (moved, squares) = steps.fold((0.0, 0.0), |(moved, squares), (step, u)| {
                (moved + step * u, squares + u * u)
            });
            Some(moved / squares).filter(|travel: &f64| travel.is_finite())
        };
        let mut all: Vec<f64> = self.tracks.iter().filter_map(of_track).collect();
        all.sort_unstable_by(f64::total_cmp);
        all.get(all.len() / 2).copied().unwrap_or(0.0)
    }

    fn column(&self, column: usize) -> impl Iterator<Item = &[f64]> + Clone {
        self.tracks.iter().map(move |track| &track[column][..])
    }

    /// Whether a bound is finer than a column's values are.
    fn is_coarser_than(&self, bound: f64, column: usize, fills: &[f64]) -> bool {
        let measured = self
            .column(column)
            .filter(|signal| !signal.iter().any(|&value| is_special(value, fills)));
        let mut all: Vec<f64> = measured.map(precision).collect();
        all.sort_unstable_by(f64::total_cmp);
        all.get(all.len() / 2)
            .is_some_and(|typical| bound < 0.5 * typical)
    }

    /// Closes the crossings of a column.
    fn unwrap(&mut self, column: usize, period: f64, fills: &[f64]) {
        for track in &mut self.tracks {
            Crossings::find(&track[column], period, |value| is_special(value, fills))
                .apply(&mut track[column], -period);
        }
    }

    /// Some of the tracks, from all over the sample.
    fn trial(&self) -> Trial {
        let each = self.rows().div_ceil(TRIAL_ROWS).max(1);
        let mut trial = Trial {
            tracks: Vec::new(),
            ends: Vec::new(),
            times: Vec::new(),
            columns: vec![Vec::new(); self.tracks.first().map_or(0, Vec::len)],
        };
        for (number, track) in self.tracks.iter().enumerate().step_by(each) {
            let rows = track[0].len().min(TRIAL_ROWS);
            trial.times.extend((0..rows).map(|n| n as f64));
            for (own, more) in trial.columns.iter_mut().zip(track) {
                own.extend(&more[..rows]);
            }
            trial.tracks.push(number);
            trial.ends.push(trial.times.len());
        }
        trial
    }

    /// The starts of some tracks as a scheme gives them back, each with its track's place. The sample is as training left it.
    pub fn round_trip(&self, scheme: &Scheme, fills: &[f64]) -> Vec<(usize, Vec<Vec<f64>>)> {
        let trial = self.trial();
        let encoder = encoder_for_trials(scheme, fills);
        let mut reader = BoundedReader::new(&trial.write(&encoder));
        let mut start = 0;
        let track = |(&number, &end): (&usize, &usize)| {
            let mut columns = vec![Vec::new(); trial.columns.len()];
            reader
                .read(
                    &encoder.scheme,
                    end - std::mem::replace(&mut start, end),
                    &mut columns,
                    0,
                )
                .expect("it was just written");
            (number, columns)
        };
        trial.tracks.iter().zip(&trial.ends).map(track).collect()
    }
}

/// The rows on which a scheme is tried out.
struct Trial {
    /// The place of each track in the sample, and the end of its rows.
    tracks: Vec<usize>,
    ends: Vec<usize>,
    times: Vec<f64>,
    columns: Vec<Vec<f64>>,
}

impl Trial {
    fn write(&self, encoder: &Encoder) -> Vec<u8> {
        BoundedWriter::write(
            encoder,
            self.ends.iter().copied(),
            &self.times,
            &self.columns,
        )
        .0
    }
}

/// The sample is unwrapped, so it has no crossings and may leave its columns' ranges.
fn encoder_for_trials(scheme: &Scheme, fills: &[f64]) -> Encoder {
    let mut scheme = scheme.clone();
    for limits in &mut scheme.columns.limits {
        *limits = Limits {
            period: None,
            range: None,
            single: false,
            ..*limits
        };
    }
    Encoder::new(scheme, fills)
}

/// Chooses by trying each candidate on the sample, whose periodic columns it unwraps. `fills` are stored exactly.
pub fn train(sample: &mut Sample, mut columns: Columns, fills: &[f64]) -> Result<Scheme> {
    let may_wrap = if columns.width() == 1 {
        1
    } else {
        columns.positions
    };
    for (column, limits) in columns.limits.iter_mut().enumerate() {
        // Then no value needs to change.
        if limits.bound == 0.0 || sample.is_coarser_than(limits.bound, column, fills) {
            *limits = Limits::default();
        } else if column < may_wrap {
            limits.period = limits
                .period
                .or_else(|| find_period(sample.column(column), |value| is_special(value, fills)));
        }
        if let Some(period) = limits.period {
            sample.unwrap(column, period, fills);
        }
    }
    let basis = basis(sample, &columns, fills)?;
    let has_both = columns.positions > 0 && columns.velocities > 0;
    let plain = Scheme {
        travel: sample.travel(&columns),
        columns,
        fine_modes: 0,
        mode_bytes: 0,
        basis: Basis::default(),
    }
    .with_basis(Basis::new(Vec::new(), 0));
    let Some(basis) = basis else {
        return Ok(plain);
    };
    let choices = &FINE_MODES[..if has_both { FINE_MODES.len() } else { 1 }];
    let with_modes = choices.iter().map(|&fine_modes| {
        Scheme {
            fine_modes,
            ..plain.clone()
        }
        .with_basis(basis.clone())
    });
    let trial = sample.trial();
    let bytes_for_all_rows = |scheme: &Scheme| {
        trial.write(&encoder_for_trials(scheme, fills)).len() as f64 * sample.of_rows as f64
            / trial.times.len() as f64
            + 2.0 * scheme.mode_bytes as f64
    };
    let costs = [plain.clone()]
        .into_iter()
        .chain(with_modes)
        .map(|scheme| (bytes_for_all_rows(&scheme), scheme));
    Ok(costs
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .expect("there are candidates")
        .1)
}

/// The modes of the velocities, or of the positions if there are no others to round. `None` for too few windows.
fn basis(sample: &Sample, columns: &Columns, fills: &[f64]) -> Result<Option<Basis>> {
    let rounded = |range: Range<usize>| -> Vec<usize> {
        range
            .filter(|&column| columns.limits[column].tolerance > 0.0)
            .collect()
    };
    let own = Some(rounded(columns.positions..columns.width()))
        .filter(|own| !own.is_empty())
        .unwrap_or_else(|| rounded(0..columns.positions));
    let Some(length) = sample.window_length() else {
        return Ok(None);
    };
    // Each signal counts in units of its own bound.
    let mut usable = Vec::new();
    for (track, &column) in sample
        .tracks
        .iter()
        .flat_map(|track| own.iter().map(move |column| (track, column)))
    {
        let windows = track[column]
            .chunks_exact(length)
            .filter(|window| !window.iter().any(|&value| is_special(value, fills)));
        usable.extend(
            windows
                .flatten()
                .map(|value| value / columns.limits[column].tolerance),
        );
    }
    let mut signals = Signals::default();
    let mut sums = Accumulator::new(length);
    Normalizer::new(Normalization::Standardize, length).apply(&usable, &mut signals);
    drop(usable);
    if (signals.live() as usize) < FEWEST_SIGNALS
        || !signals.scale.iter().all(|scale| scale.is_finite())
    {
        return Ok(None);
    }
    sums.add(&signals);
    let most = MOST_MODES.min(length - 1).min(signals.live() as usize / 2);
    let modes = Eigenproblem::new(length, sums.drain().lower_triangle())
        .leading(most)
        .solve()?;

    // A mode that few windows need costs more than their corrections. Modes at the floor of the noise help none.
    let mut needed = Vec::new();
    let mut largest = vec![0.0f64; most];
    for (z, scale) in signals
        .values
        .chunks_exact(length)
        .zip(&signals.scale)
        .step_by(signals.scale.len().div_ceil(1024))
    {
        let coefficients: Vec<f64> = modes.iter().map(|mode| scale * dot(mode, z)).collect();
        for (largest, a) in largest.iter_mut().zip(&coefficients) {
            *largest = largest.max(a.abs());
        }
        let mut tail = 0.0;
        let is_spare = |a: &&f64| {
            tail += *a * *a;
            tail <= length as f64 / TAIL.powi(2)
        };
        needed.push(most - coefficients.iter().rev().take_while(is_spare).count());
    }
    needed.sort_unstable();
    let all_signals = signals.scale.len() as f64 * sample.of_rows as f64 / sample.rows() as f64;
    let served = needed[((needed.len() - 1) as f64 * (1.0 - 10.0 / all_signals).max(0.5)) as usize];
    let count = served.min(
        modes
            .eigenvalues
            .partition_point(|&value| value > 2.0 * modes.eigenvalues[length / 2]),
    );
    let rounded = |(mode, largest): (&[f64], &f64)| {
        let precision = (ROUNDING * largest)
            .max(8.0 * (length as f64).sqrt())
            .log2()
            .ceil()
            .min(FINEST as f64);
        Mode {
            precision: precision as u64,
            values: mode
                .iter()
                .map(|value| (value * precision.exp2()).round() as i64)
                .collect(),
        }
    };
    Ok((count > 0).then(|| {
        Basis::new(
            modes
                .iter()
                .zip(&largest)
                .take(count)
                .map(rounded)
                .collect(),
            length,
        )
    }))
}
