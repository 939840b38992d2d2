//! The spectrum, with the energy that each kept mode has in these windows.

use lpod_core::ResultTable;
use lpod_core::calculus::add_to;
use lpod_core::declaration::Dimension::Unitless;
use lpod_core::declaration::{TableKind, column, figure};
use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCKS, ByBlock, FEWEST_TRACKS};
use crate::plan::{Modes, Outline, StatsPlan};
use crate::statistic::{Statistic, Windows, finite};

/// The eigenvalues, and the energy that the modes hold.
pub const SPECTRUM: TableKind = TableKind {
    path: "spectrum.parquet",
    columns: &[
        column("eigenvalue", Unitless, &[]),
        column("energy", Unitless, &[]),
        column("cumulative", Unitless, &[]),
        column("captured", Unitless, &[]),
        column("cosine_cumulative", Unitless, &[]),
        column("coefficient_flatness", Unitless, &[]),
    ],
    figures: &[figure("energy", &[]), figure("energy_decay", &[])],
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SpectrumSums {
    pub windows: u64,
    /// Σ m, with m a track's number of signals that are not constant.
    pub signals: u64,
    /// Σ m².
    pub signals_squared: u64,
    /// Σ z².
    pub normalized_energy: f64,
    /// For each mode Σ q, Σ q² and Σ q·m, with q a track's Σ a_k² over its signals.
    pub mode_energy: Vec<[f64; 3]>,
    /// States before version 3 have none. Their sums of squares are over windows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by_track: Option<ByTrack>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ByTrack {
    pub tracks: u64,
    /// Σ z², and then each mode's Σ a_k².
    pub blocks: ByBlock,
}

/// The sums over the windows so far of one track.
pub struct Track {
    number: Option<u64>,
    block: usize,
    signals: u64,
    normalized_energy: f64,
    energies: Vec<f64>,
    /// The same of its latest window alone.
    window_energies: Vec<f64>,
}

impl Statistic for SpectrumSums {
    const TABLES: &[TableKind] = &[SPECTRUM];

    type Workspace = Track;

    fn bytes(size: Outline) -> usize {
        size.modes * (3 + BLOCKS) * size_of::<f64>()
    }

    fn empty(plan: &StatsPlan) -> Self {
        Self {
            mode_energy: vec![[0.0; 3]; plan.modes()],
            by_track: Some(ByTrack::default()),
            ..Self::default()
        }
    }

    fn workspace(plan: &StatsPlan) -> Track {
        let zeros = vec![0.0; plan.modes()];
        Track {
            number: None,
            block: 0,
            signals: 0,
            normalized_energy: 0.0,
            energies: zeros.clone(),
            window_energies: zeros,
        }
    }

    fn add(
        &mut self,
        track: &mut Track,
        plan: &StatsPlan,
        Windows {
            signals,
            coefficients,
            tracks,
            sorting,
            ..
        }: Windows<'_>,
    ) {
        let dims = plan.shape.dims;
        let modes = plan.modes();
        for (at, window) in coefficients.chunks_exact(dims * modes).enumerate() {
            if track.number != Some(tracks[at]) {
                self.flush(track);
                track.number = Some(tracks[at]);
                track.block = sorting.blocks[at];
            }
            self.windows += 1;
            for signal in
                (at * dims..(at + 1) * dims).filter(|&signal| signals.scale[signal] != 0.0)
            {
                let energy =
                    signals.fluctuation[signal] / (signals.scale[signal] * signals.scale[signal]);
                self.normalized_energy += energy;
                track.normalized_energy += energy;
                track.signals += 1;
            }
            track.window_energies.fill(0.0);
            for signal in window.chunks_exact(modes) {
                for (energy, a) in track.window_energies.iter_mut().zip(signal) {
                    *energy += a * a;
                }
            }
            add_to(&mut track.energies, &track.window_energies);
            for ([total, ..], energy) in self.mode_energy.iter_mut().zip(&track.window_energies) {
                *total += energy;
            }
        }
    }

    /// Ends the track.
    fn flush(&mut self, track: &mut Track) {
        if track.number.take().is_none() {
            return;
        }
        let live = std::mem::take(&mut track.signals);
        self.signals += live;
        self.signals_squared += live * live;
        for ([_, squared, by_live], energy) in self.mode_energy.iter_mut().zip(&track.energies) {
            *squared += energy * energy;
            *by_live += energy * live as f64;
        }
        let by_track = self.by_track.get_or_insert_default();
        by_track.tracks += 1;
        let sums = by_track.blocks.of(track.block, 1 + track.energies.len());
        sums[0] += std::mem::take(&mut track.normalized_energy);
        add_to(&mut sums[1..], &track.energies);
        track.energies.fill(0.0);
    }

    fn merge(&mut self, later: &Self) {
        let Self {
            windows,
            signals,
            signals_squared,
            normalized_energy,
            mode_energy,
            by_track,
        } = later;
        match (&mut self.by_track, by_track) {
            (Some(own), Some(later)) => {
                own.tracks += later.tracks;
                own.blocks.merge(&later.blocks);
            }
            _ => self.by_track = None,
        }
        self.windows += windows;
        self.signals += signals;
        self.signals_squared += signals_squared;
        self.normalized_energy += normalized_energy;
        add_to(
            self.mode_energy.as_flattened_mut(),
            mode_energy.as_flattened(),
        );
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        let values = &plan.basis.eigenvalues;
        let captured = self.captured();
        let total: f64 = values.iter().sum();
        // Borrowed eigenvalues were not estimated from these windows.
        let stderr = |k: usize| {
            self.stderr(
                self.mode_energy
                    .get(k)
                    .filter(|_| plan.origin == Modes::Own)?,
            )
        };
        let table = ResultTable::new(&SPECTRUM)
            .counts("mode", 1..=values.len())
            .numbers("eigenvalue", values.iter().copied())
            .numbers("energy", values.iter().map(|value| value / total))
            .numbers("cumulative", cumulative(plan))
            .numbers("eigenvalue_stderr", (0..values.len()).map(stderr))
            .numbers(
                "captured",
                (0..values.len()).map(|k| captured.get(k).copied()),
            );
        vec![table]
    }
}

pub fn running_shares(parts: impl Iterator<Item = f64>, total: f64) -> Vec<f64> {
    let shares = parts.scan(0.0, |held, part| {
        *held += part;
        Some(*held / total)
    });
    shares.collect()
}

fn cumulative(plan: &StatsPlan) -> Vec<f64> {
    running_shares(
        plan.basis.eigenvalues.iter().copied(),
        plan.basis.eigenvalues.iter().sum(),
    )
}

impl SpectrumSums {
    /// The standard error of a mode's mean a², which is its eigenvalue.
    ///
    /// A track's signals are not independent, so the track is the unit of this ratio estimate.
    fn stderr(&self, &[total, squared, by_live]: &[f64; 3]) -> Option<f64> {
        let tracks = self
            .by_track
            .as_ref()
            .map(|own| own.tracks)
            .filter(|&tracks| tracks >= FEWEST_TRACKS as u64)? as f64;
        let signals = self.signals as f64;
        let ratio = total / signals;
        let scatter = (squared - 2.0 * ratio * by_live
            + ratio * ratio * self.signals_squared as f64)
            .max(0.0);
        finite((scatter * tracks / (tracks - 1.0)).sqrt() / signals)
    }

    fn captured(&self) -> Vec<f64> {
        running_shares(
            self.mode_energy.iter().map(|[energy, ..]| *energy),
            self.normalized_energy,
        )
    }

    /// The share of these windows' normalised energy in the first K modes, for every K for which it is known.
    pub fn shares(&self, plan: &StatsPlan) -> Vec<f64> {
        if plan.origin == Modes::Own {
            cumulative(plan)
        } else {
            self.captured()
        }
    }
}
