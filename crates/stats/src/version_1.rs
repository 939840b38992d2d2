//! The sums as version 1 stored them. Never change this type: a new sum must say here what old runs get for it.

use serde::Deserialize;

use crate::registry::Sums;
use crate::spectrum::SpectrumSums;
use crate::truncations::{Histogram, LevelSums, TruncationSums};

/// [`Sums`] in a checkpoint or a shard's result of version 1.
#[derive(Deserialize)]
pub struct SumsV1 {
    windows: u64,
    signals: u64,
    signals_squared: u64,
    levels: Vec<Level>,
    gram: Vec<f64>,
    fourth_powers: Vec<f64>,
    fluctuation: f64,
    normalized_energy: f64,
    mode_energy: Vec<[f64; 3]>,
}

#[derive(Deserialize)]
struct Level {
    lags: Vec<[f64; 6]>,
    acceleration_powers: [f64; 4],
    acceleration: Histogram,
    curvature: Histogram,
    increments: Vec<Histogram>,
}

impl From<SumsV1> for Sums {
    fn from(old: SumsV1) -> Self {
        let SumsV1 {
            windows,
            signals,
            signals_squared,
            gram,
            fourth_powers,
            fluctuation,
            normalized_energy,
            ..
        } = old;
        let level = |Level {
                         lags,
                         acceleration_powers,
                         acceleration,
                         curvature,
                         increments,
                     }| LevelSums {
            lags,
            acceleration_powers,
            acceleration,
            curvature,
            increments,
        };
        let levels = old.levels.into_iter().map(level).collect();
        let mode_energy = old.mode_energy;
        let mut sums = Self::default();
        sums.spectrum.replace(SpectrumSums {
            windows,
            signals,
            signals_squared,
            normalized_energy,
            mode_energy,
            by_track: None,
        });
        sums.truncations.replace(TruncationSums {
            windows,
            levels,
            gram,
            fourth_powers,
            fluctuation,
            groups: Default::default(),
            scatter: None,
        });
        sums
    }
}
