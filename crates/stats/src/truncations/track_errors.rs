//! What makes the errors of the lag statistics errors over tracks, and not over windows.
//!
//! The mean of `v` over W windows has the variance `Σ (S − n·mean)² / W²`, where S is the sum over one track's n windows
//! (Liang and Zeger, Biometrika 73, 1986). The kernels sum `v` and `v²`, which is all that takes if each track has one
//! window. Here is what tracks with several add to that.

use lpod_core::calculus::add_to;
use lpod_core::simd::{Cpu, Lanes, Simd, WithSimd, with_four_lanes};
use serde::{Deserialize, Serialize};

use super::strip::{Row, Vector};
use crate::blocks::FEWEST_TRACKS;
use crate::plan::{BATCH_WINDOWS, StatsPlan};
use crate::statistic::finite;

/// For one set of windows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TrackErrors {
    pub tracks: u64,
    /// Σ n².
    windows_squared: f64,
    /// As `[level][lag][quantity]`: Σ (S² − Σ v²), and Σ (n − 1)·S. They may be empty if no track has several windows.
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

/// What each window of the batch does to them. A lane without a window holds zeros, and does nothing.
struct Steps {
    /// If it starts a track: the windows of the track before it, less one.
    closes: Row,
    /// 0 if it starts a track, and otherwise 1.
    continues: Row,
}

/// A worker's errors.
#[derive(Default)]
pub struct RunningErrors {
    running: Running,
    /// `None` if the batch adds nothing.
    steps: Option<Steps>,
    length: usize,
}

impl RunningErrors {
    /// Takes the track of each window of the next batch.
    pub fn sort(&mut self, plan: &StatsPlan, tracks: &[u64]) {
        self.length = plan.shape.length;
        let size = plan.levels().count() * self.length * 3;
        let running = &mut self.running;
        running.sums.resize(size, 0.0);
        running.errors.make_room(size);
        let steps = self.steps.insert(Steps {
            closes: [0.0; _],
            continues: [1.0; _],
        });
        for (lane, &track) in tracks.iter().enumerate() {
            if running.windows == 0.0 || running.track != track {
                steps.closes[lane] = (std::mem::take(&mut running.windows) - 1.0).max(0.0);
                steps.continues[lane] = 0.0;
                running.errors.tracks += 1;
            }
            running.track = track;
            running.errors.windows_squared += 2.0 * running.windows + 1.0;
            running.windows += 1.0;
        }
    }

    /// Whether the last window that was sorted is of this track.
    pub fn is_under_way(&self, track: u64) -> bool {
        self.running.windows > 0.0 && self.running.track == track
    }

    /// Takes the place of [`Self::sort`] for tracks that have one window each, and only counts them.
    pub fn pass_over(&mut self, tracks: usize) {
        self.steps = None;
        self.running.errors.tracks += tracks as u64;
        self.running.errors.windows_squared += tracks as f64;
    }

    /// Adds a strip of [products](super::dispersion::Products), which starts at lag `first`.
    pub fn add(&mut self, cpu: Cpu, level: usize, first: usize, products: &[Vector]) {
        let Some(steps) = &self.steps else { return };
        let start = (level * self.length + first) * 3;
        let Running { errors, sums, .. } = &mut self.running;
        let sums = [sums, &mut errors.cross, &mut errors.weighted].map(|all| &mut all[start..]);
        with_four_lanes(cpu).unwrap_or(cpu).dispatch(TakeWindows {
            steps,
            products: products.as_flattened(),
            sums,
        });
    }

    /// Ends the track, and hands over the errors.
    pub fn drain(&mut self) -> TrackErrors {
        let Running {
            mut errors,
            windows,
            sums,
            ..
        } = std::mem::take(&mut self.running);
        for (weighted, sum) in errors.weighted.iter_mut().zip(sums) {
            *weighted += (windows - 1.0) * sum;
        }
        errors
    }
}

struct TakeWindows<'a> {
    steps: &'a Steps,
    products: &'a [Row],
    /// The running track's sums, and the two of the errors.
    sums: [&'a mut [f64]; 3],
}

/// One register of windows of the quantity at a place. Every third is δu∥², which follows from the products of its lag.
#[inline(always)]
fn quantity<S: Simd>(simd: S, products: &[Row], place: usize, register: usize) -> S::f64s {
    let own = S::as_simd_f64s(&products[place]).0[register];
    if place % 3 < 2 {
        return own;
    }
    let squared = S::as_simd_f64s(&products[place - 2]).0[register];
    simd.div_f64s(
        simd.mul_f64s(own, own),
        simd.add_f64s(squared, simd.splat_f64s(f64::MIN_POSITIVE)),
    )
}

impl WithSimd for TakeWindows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            steps,
            products,
            sums: [sums, cross, weighted],
        } = self;
        // Four lags fill three registers.
        let whole = if S::F64_LANES == 4 {
            products.len() / 12 * 12
        } else {
            0
        };
        let mut by_window = [[[0.0; 4]; BATCH_WINDOWS]; 3];
        for (at, lags) in products[..whole].as_chunks::<12>().0.iter().enumerate() {
            for register in 0..BATCH_WINDOWS / 4 {
                for (first, values) in [0, 4, 8].into_iter().zip(&mut by_window) {
                    let square = simd.deinterleave_shfl_f64s([
                        quantity(simd, lags, first, register),
                        quantity(simd, lags, first + 1, register),
                        quantity(simd, lags, first + 2, register),
                        quantity(simd, lags, first + 3, register),
                    ]);
                    S::as_mut_simd_f64s(values.as_flattened_mut()).0[4 * register..][..4]
                        .copy_from_slice(&square);
                }
            }
            for (first, values) in [0, 4, 8].into_iter().zip(&by_window) {
                steps.take(
                    simd,
                    values.as_flattened(),
                    12 * at + first,
                    [sums, cross, weighted],
                );
            }
        }
        for place in whole..products.len() {
            let mut values = [0.0; BATCH_WINDOWS];
            for (register, own) in S::as_mut_simd_f64s(&mut values).0.iter_mut().enumerate() {
                *own = quantity(simd, products, place, register);
            }
            steps.take(
                lpod_core::simd::Scalar,
                &values,
                place,
                [sums, cross, weighted],
            );
        }
    }
}

impl Steps {
    /// Takes the windows one after another. Each has a register of `values`, for the quantities from place `at` on.
    #[inline(always)]
    fn take<S: Simd>(
        &self,
        simd: S,
        values: &[f64],
        at: usize,
        [sums, cross, weighted]: [&mut [f64]; 3],
    ) {
        let mut own = Lanes::load(simd, &sums[at..]);
        let mut closed = Lanes::load(simd, &weighted[at..]);
        let mut crossed = Lanes::splat(simd, 0.0);
        for lane in 0..BATCH_WINDOWS {
            let value = Lanes::load(simd, &values[lane * S::F64_LANES..]);
            let continues = Lanes::splat(simd, self.continues[lane]);
            closed = own.mul_add(Lanes::splat(simd, self.closes[lane]), closed);
            crossed = own.mul_add(continues * value, crossed);
            own = own.mul_add(continues, value);
        }
        own.store(&mut sums[at..]);
        closed.store(&mut weighted[at..]);
        (Lanes::load(simd, &cross[at..]) + crossed + crossed).store(&mut cross[at..]);
    }
}
