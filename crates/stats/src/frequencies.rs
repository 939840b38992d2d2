//! The Lagrangian frequency spectrum of the velocity: the mean periodogram of the windows, each less its mean and under a
//! Hann taper (Welch, 1967). In two dimensions it is also split by the sense of rotation (Gonella, 1972).

use std::sync::Arc;

use lpod_core::ResultTable;
use lpod_core::calculus::sum_of;
use lpod_core::declaration::Dimension::{Frequency, SpectralDensity};
use lpod_core::declaration::{TableKind, column, figure};
use lpod_core::finding::Spoiled::Increments;
use lpod_core::simd::vectorized;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCKS, ByBlock, Measured};
use crate::plan::{Outline, StatsPlan};
use crate::statistic::{Statistic, Windows};

/// With `stats.extended`, the velocity's frequency spectrum.
pub const FREQUENCY_SPECTRUM: TableKind = TableKind {
    path: "stats/frequency_spectrum.parquet",
    columns: &[
        column("frequency", Frequency, &[]),
        column("spectrum", SpectralDensity, &[Increments]),
        column("counterclockwise", SpectralDensity, &[Increments]),
        column("clockwise", SpectralDensity, &[Increments]),
    ],
    figures: &[figure("frequency_spectrum", &[Increments])],
};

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
    /// Component after component, with one window as the real part and another as the imaginary.
    transforms: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

fn frequencies(length: usize) -> usize {
    length / 2 + 1
}

/// Adds the periodogram of one of the two windows in `transforms`.
///
/// A real signal's transform at −k is the conjugate of that at k, which parts the two. `mirror_sign` is 1 for the real part and
/// −1 for the imaginary, whose transform so comes out times i. That changes no power.
#[inline(always)]
fn add_window(sums: &mut [f64], transforms: &[Complex64], length: usize, mirror_sign: f64) {
    let sums = sums.as_chunks_mut::<EACH>().0;
    let own = |both: &[Complex64], k: usize| {
        let mirror = both[if k == 0 { 0 } else { length - k }];
        0.5 * (both[k] + mirror_sign * mirror.conj())
    };
    for sums in sums.iter_mut() {
        sums[WINDOWS] += 1.0;
    }
    for (power, both) in (POWER..QUADRATURE).zip(transforms.chunks_exact(length)) {
        for (k, sums) in sums.iter_mut().enumerate() {
            sums[power] += own(both, k).norm_sqr();
        }
    }
    if transforms.len() == 2 * length {
        let (first, second) = transforms.split_at(length);
        for (k, sums) in sums.iter_mut().enumerate() {
            sums[QUADRATURE] += (own(first, k) * own(second, k).conj()).im;
        }
    }
}

/// Sets one part of `transform` to a signal less its mean, under the taper.
#[inline(always)]
fn taper_into(
    transform: &mut [Complex64],
    part: impl Fn(&mut Complex64) -> &mut f64,
    u: &[f64],
    taper: &[f64],
) {
    let mean = sum_of(u, |u| u) / u.len() as f64;
    for ((value, u), weight) in transform.iter_mut().zip(u).zip(taper) {
        *part(value) = (u - mean) * weight;
    }
}

impl Statistic for FrequencySums {
    const TABLES: &[TableKind] = &[FREQUENCY_SPECTRUM];
    const ADDS_OVER_GROUPS: bool = true;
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
        let values = plan.shape.values();
        for (windows, blocks) in batch
            .velocity
            .chunks(2 * values)
            .zip(sorting.blocks.chunks(2))
        {
            transforms.clear();
            transforms.resize(values, Complex64::ZERO);
            let (first, second) = windows.split_at(values);
            vectorized(
                #[inline(always)]
                || {
                    for (transform, u) in transforms
                        .chunks_exact_mut(length)
                        .zip(first.chunks_exact(length))
                    {
                        taper_into(transform, |value| &mut value.re, u, taper);
                    }
                    for (transform, u) in transforms
                        .chunks_exact_mut(length)
                        .zip(second.chunks_exact(length))
                    {
                        taper_into(transform, |value| &mut value.im, u, taper);
                    }
                },
            );
            fft.process_with_scratch(transforms, scratch);
            for (&block, mirror_sign) in blocks.iter().zip([1.0, -1.0]) {
                let sums = self.0.of(block, EACH * frequencies(length));
                add_window(sums, transforms, length, mirror_sign);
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
        let mut table = ResultTable::new(&FREQUENCY_SPECTRUM)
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
