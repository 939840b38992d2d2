//! Finds the scheme that suits some of the tracks: the window's length, its modes, and how many are worth their bytes.

use lpod_core::calculus::dot;
use lpod_core::{Id, Normalization, Result, Signals};
use lpod_covariance::Accumulator;
use lpod_eigensolver::Eigenproblem;
use lpod_normalizer::Normalizer;

use crate::basis::{Basis, FINEST, LONGEST_WINDOW, MOST_MODES, Mode};
use crate::block::BlockWriter;
use crate::choice::{Encoder, is_special, precision};
use crate::keys::TrackKey;
use crate::scheme::{Columns, Scheme};

const SHORTEST_WINDOW: usize = 16;
const FEWEST_SIGNALS: usize = 24;
/// The rows on which schemes are tried out.
const TRIAL_ROWS: usize = 1 << 16;
const FINE_MODES: [u32; 4] = [0, 6, 12, 24];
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
    fn travel(&self, columns: Columns) -> f64 {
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

    /// A bound that is finer than the data becomes 0, so that no value changes.
    fn honest(&self, bound: f64, columns: std::ops::Range<usize>, fills: &[f64]) -> f64 {
        let of_signal = |signal: &Vec<f64>| {
            (!signal.iter().any(|&value| is_special(value, fills))).then(|| precision(signal))
        };
        let mut all: Vec<f64> = self
            .tracks
            .iter()
            .flat_map(|track| &track[columns.clone()])
            .filter_map(of_signal)
            .collect();
        all.sort_unstable_by(f64::total_cmp);
        if all
            .get(all.len() / 2)
            .is_some_and(|typical| bound < 0.5 * typical)
        {
            0.0
        } else {
            bound
        }
    }

    /// The bytes that a scheme would take for all rows.
    fn bytes(&self, scheme: &Scheme, fills: &[f64]) -> f64 {
        let encoder = Encoder::new(scheme.clone(), fills);
        let each = self.rows().div_ceil(TRIAL_ROWS).max(1);
        let mut writer = BlockWriter::new(&encoder);
        let mut blocks = Vec::new();
        let mut rows = 0;
        for (number, track) in (0..).zip(self.tracks.iter().step_by(each)) {
            let times: Vec<f64> = (0..track[0].len().min(TRIAL_ROWS))
                .map(|n| n as f64)
                .collect();
            writer.push(
                &TrackKey {
                    source: 0,
                    id: Id::Number(number),
                },
                &times,
                track,
                0..times.len(),
                &mut blocks,
            );
            rows += times.len();
        }
        let bytes: usize = blocks
            .into_iter()
            .chain(writer.finish())
            .map(|block| block.bytes.len())
            .sum();
        bytes as f64 * self.of_rows as f64 / rows.max(1) as f64
            + 2.0 * scheme.basis.bytes.len() as f64
    }
}

/// Chooses by trying each candidate on the sample. `fills` are as for [`Encoder::new`].
pub fn train(sample: &Sample, mut columns: Columns, fills: &[f64]) -> Result<Scheme> {
    columns.position_error = sample.honest(columns.position_error, 0..columns.positions, fills);
    columns.velocity_error = sample.honest(
        columns.velocity_error,
        columns.positions..columns.width(),
        fills,
    );
    let plain = Scheme {
        columns,
        travel: sample.travel(columns),
        fine_modes: 0,
        basis: Basis::new(Vec::new(), 0),
    };
    let mut candidates = vec![plain.clone()];
    if let Some(basis) = basis(sample, columns, fills)? {
        let has_both = columns.positions > 0 && columns.velocities > 0;
        let choices = &FINE_MODES[..if has_both { FINE_MODES.len() } else { 1 }];
        candidates.extend(choices.iter().map(|&fine_modes| Scheme {
            fine_modes,
            basis: basis.clone(),
            ..plain.clone()
        }));
    }
    let costs = candidates
        .into_iter()
        .map(|scheme| (sample.bytes(&scheme, fills), scheme));
    Ok(costs
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(plain, |(_, scheme)| scheme))
}

/// The modes of the velocities, or of the positions if there are no others to round. `None` for too few windows.
fn basis(sample: &Sample, columns: Columns, fills: &[f64]) -> Result<Option<Basis>> {
    let own = if columns.velocities > 0 && columns.velocity_error > 0.0 {
        columns.positions..columns.width()
    } else {
        0..columns.positions
    };
    let (Some(length), bound) = (sample.window_length(), columns.bound(own.start)) else {
        return Ok(None);
    };
    let windows = sample
        .tracks
        .iter()
        .flat_map(|track| &track[own.clone()])
        .flat_map(|signal| signal.chunks_exact(length));
    let usable = windows.filter(|window| !window.iter().any(|&value| is_special(value, fills)));
    let mut signals = Signals::default();
    let mut sums = Accumulator::new(length);
    Normalizer::new(Normalization::Standardize, length)
        .apply(&usable.flatten().copied().collect::<Vec<_>>(), &mut signals);
    if (signals.live() as usize) < FEWEST_SIGNALS || bound == 0.0 {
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
            tail <= (bound / TAIL).powi(2) * length as f64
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
        let precision = (ROUNDING * largest / bound)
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
