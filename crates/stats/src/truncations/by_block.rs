//! The acceleration's moments and the criteria for the modes needed, kept apart for each block of tracks.

use lpod_core::calculus::{add_to, bridge, derivative, dot, ghost};
use serde::{Deserialize, Serialize};

use super::gram::RunningGrams;
use crate::blocks::{BLOCKS, ByBlock, Measured};
use crate::differences::SumSignal;
use crate::plan::StatsPlan;
use crate::statistic::Windows;

/// The Gram matrix of each block is kept for no more shapes than this, since it grows with their square.
const MOST_SHAPES: usize = 64;
/// The deviation from ballistic motion is kept at about so many lags.
const KEPT_LAGS: usize = 24;
/// The windows with the largest Σ a⁴ that are remembered.
const LARGEST: usize = 10;

/// The places of the original's sums over components and samples. The ends are a window's first and last sample.
const SAMPLES: usize = 0;
const SQUARES: usize = 1;
const FOURTHS: usize = 2;
const END_SQUARES: usize = 3;
const END_FOURTHS: usize = 4;
/// After those comes the deviation from ballistic motion at each kept lag.
const DEVIATIONS: usize = 5;

fn shapes(plan: &StatsPlan) -> usize {
    plan.shapes.count().min(MOST_SHAPES + plan.ensemble.len())
}

/// From a tenth of the window to its end, closer where the criterion is harder to meet.
fn kept_lags(length: usize) -> Vec<usize> {
    let first = (length - 1).div_ceil(10) as f64;
    let lag = |at: usize| {
        (first * ((length - 1) as f64 / first).powf(at as f64 / (KEPT_LAGS - 1) as f64)).round()
            as usize
    };
    let mut lags: Vec<usize> = (0..KEPT_LAGS).map(lag).collect();
    lags.dedup();
    lags
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BlockSums {
    original: ByBlock,
    /// The lower triangle of the Gram matrix, row after row.
    gram: ByBlock,
    /// Σ a⁴ for every number of shapes.
    pub(super) fourth_powers: ByBlock,
    /// The largest Σ a² and Σ a⁴ of single windows, each in falling order.
    largest: [Vec<f64>; 2],
}

/// The acceleration of the original windows.
#[derive(Clone, Copy, Debug)]
pub struct AccelerationMoments {
    /// ⟨a²⟩ over components and samples.
    pub variance: Measured,
    /// ⟨a⁴⟩ / ⟨a²⟩².
    pub flatness: Measured,
    /// The share of Σ a² and of Σ a⁴ at the first and last samples of the windows.
    pub at_ends: [f64; 2],
    /// A few windows, at most one in a hundred, and their share of the same.
    pub in_largest: (usize, [f64; 2]),
}

/// For each block, what the criteria compare.
pub struct Criteria {
    pub lags: usize,
    /// The original's deviation from ballistic motion at each kept lag, and then that of each K.
    pub deviations: ByBlock,
    /// Σ a² and Σ a⁴ of the original, and then of each K.
    pub accelerations: ByBlock,
}

fn remember(largest: &mut Vec<f64>, value: f64) {
    if largest.len() < LARGEST || value > largest[LARGEST - 1] {
        largest.insert(largest.partition_point(|&other| other >= value), value);
        largest.truncate(LARGEST);
    }
}

/// What a worker keeps from batch to batch.
pub struct BlockWorkspace {
    kept_lags: Vec<usize>,
    grams: RunningGrams,
}

impl BlockWorkspace {
    pub fn new(plan: &StatsPlan) -> Self {
        Self {
            kept_lags: kept_lags(plan.shape.length),
            grams: RunningGrams::new(shapes(plan) + 1),
        }
    }
}

impl BlockSums {
    /// About the most memory that they take.
    pub fn bytes(modes: usize) -> usize {
        8 * BLOCKS * ((modes.min(MOST_SHAPES) + 5).pow(2) / 2 + modes + 2 * KEPT_LAGS)
    }

    /// `terms` are those of the Gram matrix, signal after signal.
    pub fn add(
        &mut self,
        plan: &StatsPlan,
        BlockWorkspace {
            kept_lags: lags,
            grams,
        }: &mut BlockWorkspace,
        Windows {
            batch,
            sorting,
            cpu,
            ..
        }: Windows<'_>,
        terms: &[f64],
    ) {
        let length = plan.shape.length;
        let per_span = 0.5 / plan.dt;
        let terms_a_signal = plan.shapes.count() + 1;
        let mut signals = batch
            .position
            .chunks_exact(length)
            .zip(batch.velocity.chunks_exact(length));
        for (&block, terms) in sorting
            .blocks
            .iter()
            .zip(terms.chunks_exact(plan.shape.dims * terms_a_signal))
        {
            grams.add(cpu, block, terms.chunks_exact(terms_a_signal));
            let sums = self.original.of(block, DEVIATIONS + lags.len());
            let mut powers = [0.0; 2];
            for (x, u) in signals.by_ref().take(plan.shape.dims) {
                let last = length - 1;
                let ends = [
                    u[1] - ghost(u[0], u[1], u[2]),
                    ghost(u[last], u[last - 1], u[last - 2]) - u[last - 1],
                ];
                let signal = cpu.dispatch(SumSignal(u));
                let inner = [signal.squared_differences, signal.quartic_differences];
                for (at, power) in [2, 4].into_iter().enumerate() {
                    let at_ends =
                        (ends[0] * per_span).powi(power) + (ends[1] * per_span).powi(power);
                    sums[[END_SQUARES, END_FOURTHS][at]] += at_ends;
                    powers[at] += at_ends + inner[at] * per_span.powi(power);
                }
                for (sum, &lag) in sums[DEVIATIONS..].iter_mut().zip(&*lags) {
                    *sum += (x[lag] - x[0] - u[0] * lag as f64 * plan.dt).powi(2);
                }
            }
            sums[SAMPLES] += plan.shape.values() as f64;
            add_to(&mut sums[SQUARES..=FOURTHS], &powers);
            for (largest, power) in self.largest.iter_mut().zip(powers) {
                remember(largest, power);
            }
        }
    }

    /// Takes in what the workspace has held back.
    pub fn flush(&mut self, workspace: &mut BlockWorkspace) {
        workspace.grams.drain_into(&mut self.gram);
    }

    /// Whether the blocks' Gram matrices have all terms, and so add up to the whole one.
    pub fn keep_all_terms(plan: &StatsPlan) -> bool {
        shapes(plan) == plan.shapes.count()
    }

    /// Adds them to the lower triangle of that square.
    pub fn add_grams_to(&self, square: &mut [f64]) {
        let terms = square.len().isqrt();
        let places = (0..terms).flat_map(|row| (0..=row).map(move |column| column * terms + row));
        for (place, sum) in places.zip(self.gram.weighted(|_| 1.0)) {
            square[place] += sum;
        }
    }

    pub fn merge(&mut self, later: &Self) {
        self.original.merge(&later.original);
        self.gram.merge(&later.gram);
        self.fourth_powers.merge(&later.fourth_powers);
        for (largest, more) in self.largest.iter_mut().zip(&later.largest) {
            for &value in more {
                remember(largest, value);
            }
        }
    }

    pub fn acceleration(&self, windows: u64) -> AccelerationMoments {
        let moments = self.original.estimate(0..DEVIATIONS, |sums| {
            vec![
                sums[SQUARES] / sums[SAMPLES],
                sums[FOURTHS] / sums[SQUARES] * (sums[SAMPLES] / sums[SQUARES]),
            ]
        });
        let total = self.original.weighted(|_| 1.0);
        let few = LARGEST.min(windows as usize / 100);
        AccelerationMoments {
            variance: moments[0],
            flatness: moments[1],
            at_ends: [
                total[END_SQUARES] / total[SQUARES],
                total[END_FOURTHS] / total[FOURTHS],
            ],
            in_largest: (
                few,
                [0, 1]
                    .map(|at| self.largest[at].iter().take(few).sum::<f64>() / total[SQUARES + at]),
            ),
        }
    }

    /// Both are quadratic forms in the Gram matrix, to which each further shape adds one row.
    pub fn criteria(&self, plan: &StatsPlan) -> Criteria {
        let lags = kept_lags(plan.shape.length);
        let deviation_of = |mode: &[f64]| {
            let mut path = vec![0.0; mode.len()];
            bridge(mode, plan.dt, 0.0, 0.0, &mut path);
            lags.iter()
                .map(|&lag| path[lag] - mode[0] * lag as f64 * plan.dt)
                .collect::<Vec<f64>>()
        };
        let kept = || plan.shapes.iter().take(shapes(plan));
        let paths: Vec<Vec<f64>> = [lags.iter().map(|&lag| lag as f64 * plan.dt).collect()]
            .into_iter()
            .chain(kept().map(deviation_of))
            .collect();
        // The first term is a drift, which has no acceleration.
        let slopes: Vec<Vec<f64>> = [vec![0.0; plan.shape.length]]
            .into_iter()
            .chain(kept().map(|mode| derivative(mode, plan.dt)))
            .collect();
        let overlaps: Vec<Vec<f64>> = (0..slopes.len())
            .map(|k| {
                slopes[..=k]
                    .iter()
                    .map(|other| dot(&slopes[k], other))
                    .collect()
            })
            .collect();

        let mut criteria = Criteria {
            lags: lags.len(),
            deviations: ByBlock::default(),
            accelerations: ByBlock::default(),
        };
        for (((block, original), (_, gram)), (_, fourth_powers)) in self
            .original
            .iter()
            .zip(self.gram.iter())
            .zip(self.fourth_powers.iter())
        {
            let mut deviations = original[DEVIATIONS..].to_vec();
            let mut accelerations = original[SQUARES..=FOURTHS].to_vec();
            let mut deviation = vec![0.0; lags.len()];
            let mut squares = 0.0;
            for k in 0..paths.len() {
                for (j, entry) in gram[k * (k + 1) / 2..][..=k].iter().enumerate() {
                    let weight = if j == k { *entry } else { 2.0 * entry };
                    squares += weight * overlaps[k][j];
                    for (sum, (a, b)) in deviation.iter_mut().zip(paths[k].iter().zip(&paths[j])) {
                        *sum += weight * a * b;
                    }
                }
                if k > plan.ensemble.len() {
                    deviations.extend(&deviation);
                    accelerations.extend([squares, fourth_powers[k - 1]]);
                }
            }
            criteria
                .deviations
                .of(block, deviations.len())
                .copy_from_slice(&deviations);
            criteria
                .accelerations
                .of(block, accelerations.len())
                .copy_from_slice(&accelerations);
        }
        criteria
    }
}
