//! The Lagrangian frequency spectrum of the velocity: the mean periodogram of the windows, each less its mean and under a
//! Hann taper (Welch, 1967). In two dimensions it is also split by the sense of rotation (Gonella, 1972).

use std::sync::Arc;

use lpod_core::ResultTable;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCKS, ByBlock, Measured};
use crate::plan::{Outline, StatsPlan};
use crate::statistic::{Statistic, Windows};

const TABLE: &str = "stats/frequency_spectrum.parquet";
/// The sums at one frequency: the windows, the power of each of three components, and the quadrature of the first two.
const WINDOWS: usize = 0;
const POWER: usize = 1;
const QUADRATURE: usize = 4;
const EACH: usize = 5;

/// As `[frequency][sum]`, from frequency 0 on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FrequencySums(ByBlock);

pub struct Workspace {
    fft: Arc<dyn Fft<f64>>,
    /// Its squares add up to 1.
    taper: Vec<f64>,
    /// One window, component after component.
    transforms: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

fn frequencies(length: usize) -> usize {
    length / 2 + 1
}

impl Statistic for FrequencySums {
    const TABLES: &[&str] = &[TABLE];
    const IS_ESSENTIAL: bool = false;
    type Workspace = Workspace;

    fn is_wanted(size: Outline) -> bool {
        size.extended
    }

    fn bytes(size: Outline) -> usize {
        8 * (BLOCKS * EACH * frequencies(size.length) + 8 * size.length)
    }

    fn empty(_: &StatsPlan) -> Self {
        Self::default()
    }

    fn workspace(plan: &StatsPlan) -> Workspace {
        let length = plan.shape.length;
        let fft = FftPlanner::new().plan_fft_forward(length);
        let hann: Vec<f64> = (0..length)
            .map(|n| {
                (std::f64::consts::PI * n as f64 / length as f64)
                    .sin()
                    .powi(2)
            })
            .collect();
        let norm = hann
            .iter()
            .map(|weight| weight * weight)
            .sum::<f64>()
            .sqrt();
        Workspace {
            taper: hann.iter().map(|weight| weight / norm).collect(),
            transforms: Vec::new(),
            scratch: vec![Complex64::ZERO; fft.get_inplace_scratch_len()],
            fft,
        }
    }

    fn add(
        &mut self,
        Workspace {
            fft,
            taper,
            transforms,
            scratch,
        }: &mut Workspace,
        plan: &StatsPlan,
        Windows { batch, sorting, .. }: Windows<'_>,
    ) {
        let length = plan.shape.length;
        for (window, &block) in batch
            .velocity
            .chunks_exact(plan.shape.values())
            .zip(sorting.blocks)
        {
            transforms.clear();
            for u in window.chunks_exact(length) {
                let mean = u.iter().sum::<f64>() / length as f64;
                transforms.extend(
                    u.iter()
                        .zip(&*taper)
                        .map(|(u, weight)| Complex64::from((u - mean) * weight)),
                );
            }
            fft.process_with_scratch(transforms, scratch);
            for (k, sums) in self
                .0
                .of(block, EACH * frequencies(length))
                .chunks_exact_mut(EACH)
                .enumerate()
            {
                sums[WINDOWS] += 1.0;
                for c in 0..plan.shape.dims {
                    sums[POWER + c] += transforms[c * length + k].norm_sqr();
                }
                if plan.shape.dims == 2 {
                    sums[QUADRATURE] += (transforms[k] * transforms[length + k].conj()).im;
                }
            }
        }
    }

    fn merge(&mut self, later: &Self) {
        self.0.merge(&later.0);
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        let length = plan.shape.length;
        let dims = plan.shape.dims;
        // The mean of all components, each one's own, and the two senses of rotation.
        let at_frequency = |k: usize| {
            let sides = if 2 * k == length { 1.0 } else { 2.0 };
            self.0.estimate(k * EACH..(k + 1) * EACH, |sums| {
                let powers = &sums[POWER..POWER + dims];
                let mean = powers.iter().sum::<f64>() / dims as f64;
                let all = [
                    &[mean],
                    powers,
                    &[mean + sums[QUADRATURE], mean - sums[QUADRATURE]],
                ]
                .concat();
                all.iter()
                    .map(|power| sides * plan.dt * power / sums[WINDOWS])
                    .collect()
            })
        };
        let estimates: Vec<Vec<Measured>> = (1..frequencies(length)).map(at_frequency).collect();
        let rows = || {
            (0..=dims).flat_map(|at| {
                estimates
                    .iter()
                    .zip(1..)
                    .map(move |(own, k)| (at, f64::from(k), own))
            })
        };
        let mut table = ResultTable::new(TABLE)
            .counts("component", rows().map(|(at, ..)| at.checked_sub(1)))
            .numbers(
                "frequency",
                rows().map(|(_, k, _)| k / (length as f64 * plan.dt)),
            )
            .numbers("spectrum", rows().map(|(at, _, own)| own[at].value))
            .numbers("spectrum_stderr", rows().map(|(at, _, own)| own[at].stderr));
        for (place, name) in (dims + 1..)
            .zip(["counterclockwise", "clockwise"])
            .filter(|_| dims == 2)
        {
            let rotary = || {
                rows().map(|(at, _, own)| {
                    if at == 0 {
                        own[place]
                    } else {
                        Measured::default()
                    }
                })
            };
            table = table
                .numbers(name, rotary().map(|own| own.value))
                .numbers(&format!("{name}_stderr"), rotary().map(|own| own.stderr));
        }
        vec![table]
    }
}
