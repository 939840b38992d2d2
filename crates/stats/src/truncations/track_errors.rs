//! What makes the errors of the lag statistics errors over tracks, and not over windows.
//!
//! The mean of `v` over W windows has the variance `Σ (S − n·mean)² / W²`, where S is the sum over one track's n windows
//! (Liang and Zeger, Biometrika 73, 1986). The kernels sum `v` and `v²`, which is all that takes if each track has one
//! window. Here is what tracks with several add to that.

use std::ops::Range;

use lpod_core::calculus::add_to;
use lpod_core::simd::vectorized;
use serde::{Deserialize, Serialize};

use super::strip::{Row, STEPS, Vector};
use crate::blocks::FEWEST_TRACKS;
use crate::plan::{BATCH_WINDOWS, StatsPlan};
use crate::statistic::finite;

/// For one set of windows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TrackErrors {
    pub tracks: u64,
    /// Σ n².
    windows_squared: f64,
    /// As `[level][lag][quantity]`: Σ (S² − Σ v²), and Σ (n − 1)·S. They are empty until a track has several windows.
    cross: Vec<f64>,
    weighted: Vec<f64>,
}

impl TrackErrors {
    fn make_room(&mut self, size: usize) {
        self.cross.resize(size, 0.0);
        self.weighted.resize(size, 0.0);
    }

    pub fn merge(&mut self, later: &Self) {
        self.tracks += later.tracks;
        self.windows_squared += later.windows_squared;
        self.make_room(self.cross.len().max(later.cross.len()));
        add_to(&mut self.cross[..later.cross.len()], &later.cross);
        add_to(&mut self.weighted[..later.weighted.len()], &later.weighted);
    }

    /// Of the mean of the quantity at this place, from its Σ v and Σ v².
    pub fn stderr(&self, place: usize, sum: f64, squares: f64, windows: f64) -> Option<f64> {
        let more = |values: &[f64]| values.get(place).copied().unwrap_or(0.0);
        let mean = sum / windows;
        let scatter = squares + more(&self.cross) - 2.0 * mean * (sum + more(&self.weighted))
            + mean * mean * self.windows_squared;
        let tracks = self.tracks as f64;
        finite((scatter.max(0.0) * tracks / (tracks - 1.0)).sqrt() / windows)
            .filter(|_| self.tracks >= FEWEST_TRACKS as u64)
    }
}

/// The errors so far, and the track that is under way.
#[derive(Default)]
struct Running {
    errors: TrackErrors,
    track: u64,
    windows: f64,
    /// That track's S.
    sums: Vec<f64>,
}

/// What one window of the batch does to them.
struct Step {
    lane: usize,
    /// If it starts a track: the windows of the track before it, less one.
    closes: Option<f64>,
    /// Whether a later window may be of its track.
    is_carried: bool,
}

/// A worker's errors.
#[derive(Default)]
pub struct RunningErrors {
    running: Running,
    steps: Vec<Step>,
    length: usize,
    /// δu∥² at each lag of a strip.
    longitudinal: Vec<Row>,
}

impl RunningErrors {
    /// Takes the track of each window of the next batch.
    pub fn sort(&mut self, plan: &StatsPlan, tracks: &[u64]) {
        self.length = plan.shape.length;
        let size = plan.levels().count() * self.length * 3;
        self.steps.clear();
        for (lane, &track) in tracks.iter().enumerate() {
            let running = &mut self.running;
            let is_new = running.windows == 0.0 || running.track != track;
            let closes = is_new.then(|| (std::mem::take(&mut running.windows) - 1.0).max(0.0));
            running.track = track;
            running.errors.tracks += u64::from(is_new);
            running.errors.windows_squared += 2.0 * running.windows + 1.0;
            running.windows += 1.0;
            running.sums.resize(size, 0.0);
            if !is_new {
                running.errors.make_room(size);
            }
            let is_carried = tracks.get(lane + 1).is_none_or(|&next| next == track);
            if is_carried || closes != Some(0.0) {
                self.steps.push(Step {
                    lane,
                    closes,
                    is_carried,
                });
            }
        }
    }

    /// Whether the last window that was sorted is of this track.
    pub fn is_under_way(&self, track: u64) -> bool {
        self.running.windows > 0.0 && self.running.track == track
    }

    /// Takes the place of [`Self::sort`] for tracks that have one window each, and only counts them.
    pub fn pass_over(&mut self, tracks: usize) {
        self.steps.clear();
        self.running.errors.tracks += tracks as u64;
        self.running.errors.windows_squared += tracks as f64;
    }

    /// Adds a strip of [products](super::dispersion::Products), which starts at lag `first`.
    pub fn add(&mut self, level: usize, first: usize, products: &[Vector]) {
        if self.steps.is_empty() {
            return;
        }
        let start = (level * self.length + first) * 3;
        vectorized(
            #[inline(always)]
            move || self.add_at(start..start + 3 * products.len(), products),
        );
    }

    #[inline(always)]
    fn add_at(&mut self, places: Range<usize>, products: &[Vector]) {
        let longitudinal = |[squared, _, along]: &Vector, lane: usize| {
            along[lane] * along[lane] / (squared[lane] + f64::MIN_POSITIVE)
        };
        // Dividing in all lanes at once pays only if several are needed.
        let divides_all = self.steps.len() > 2;
        if divides_all {
            self.longitudinal
                .resize(products.len(), [0.0; BATCH_WINDOWS]);
            for (row, products) in self.longitudinal.iter_mut().zip(products) {
                for (lane, value) in row.iter_mut().enumerate() {
                    *value = longitudinal(products, lane);
                }
            }
        }
        let mut values = [[0.0; 3]; STEPS + 1];
        for &Step {
            lane,
            closes,
            is_carried,
        } in &self.steps
        {
            let Running { errors, sums, .. } = &mut self.running;
            let sums = &mut sums[places.clone()];
            if let Some(further_windows) = closes.filter(|&windows| windows > 0.0) {
                close(&mut errors.weighted[places.clone()], further_windows, sums);
            }
            if closes.is_some() && !is_carried {
                continue;
            }
            let lane = lane % BATCH_WINDOWS;
            for (n, (values, products)) in values.iter_mut().zip(products).enumerate() {
                *values = [
                    products[0][lane],
                    products[1][lane],
                    if divides_all {
                        self.longitudinal[n][lane]
                    } else {
                        longitudinal(products, lane)
                    },
                ];
            }
            let values = &values.as_flattened()[..sums.len()];
            if closes.is_some() {
                sums.copy_from_slice(values);
                continue;
            }
            for ((sum, cross), value) in sums
                .iter_mut()
                .zip(&mut errors.cross[places.clone()])
                .zip(values)
            {
                *cross += 2.0 * *sum * value;
                *sum += value;
            }
        }
    }

    /// Ends the track, and hands over the errors.
    pub fn drain(&mut self) -> TrackErrors {
        let Running {
            mut errors,
            windows,
            sums,
            ..
        } = std::mem::take(&mut self.running);
        close(&mut errors.weighted, windows - 1.0, &sums);
        errors
    }
}

#[inline(always)]
fn close(weighted: &mut [f64], further_windows: f64, sums: &[f64]) {
    for (weighted, sum) in weighted.iter_mut().zip(sums) {
        *weighted += further_windows * sum;
    }
}
