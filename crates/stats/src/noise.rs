//! Angles between sets of modes, and how large sampling alone makes them.
//!
//! Each block of tracks keeps the covariance of its leading coefficients. How a block departs from the whole is a sample
//! of the noise. Adding these departures up with random signs gives covariances that might as well have been measured,
//! and the noise is the rms angle between their modes and the measured ones. This is the wild bootstrap
//! (Wu, 1986; Liu, 1988).

use std::collections::BTreeMap;

use faer::{Mat, MatRef, Side};
use lpod_core::ResultTable;
use lpod_core::calculus::add_to;
use lpod_core::declaration::TableKind;
use lpod_core::simd::vectorized;
use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCKS, FEWEST_BLOCKS, FEWEST_TRACKS};
use crate::plan::{Outline, StatsPlan};
use crate::statistic::{Statistic, Windows};

/// Angles are given for the first K modes, up to this K.
pub const COMPARED_MODES: usize = 20;
/// Modes turn mostly toward their neighbours, so the noise needs few beyond those that are compared.
const KEPT_MODES: usize = 32;
const FEWEST_BEYOND: usize = 2;
const REPLICATES: u64 = 48;

/// The largest principal angle in degrees between the first K modes of each, for every K that both have.
pub fn angles_between(a: &[f64], b: &[f64], length: usize) -> Vec<f64> {
    let count = a.len().min(b.len()) / length;
    let [a, b] = [a, b]
        .map(|modes| MatRef::from_column_major_slice(&modes[..count * length], length, count));
    angles((a.transpose() * b).as_ref())
}

/// The same from the modes' scalar products.
fn angles(overlaps: MatRef<'_, f64>) -> Vec<f64> {
    let smallest = |k: usize| {
        overlaps
            .get(..k, ..k)
            .singular_values()
            .map_or(f64::NAN, |all| all[k - 1].min(1.0))
    };
    (1..=overlaps.ncols())
        .map(|k| smallest(k).acos().to_degrees())
        .collect()
}

/// For each block, `Σ a aᵀ` over the leading coefficients of its signals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BlockCovariances {
    modes: usize,
    sums: Vec<Vec<f64>>,
}

impl BlockCovariances {
    /// For signals with this many coefficients.
    pub fn new(modes: usize) -> Self {
        let modes = modes.min(KEPT_MODES);
        Self {
            modes,
            sums: vec![vec![0.0; modes * modes]; BLOCKS],
        }
    }

    /// Takes one signal's coefficients.
    pub fn add(&mut self, block: usize, coefficients: &[f64]) {
        let columns = self.sums[block]
            .chunks_exact_mut(self.modes)
            .zip(coefficients);
        vectorized(
            #[inline(always)]
            || {
                columns.for_each(|(sums, a)| {
                    sums.iter_mut()
                        .zip(coefficients)
                        .for_each(|(sum, b)| *sum += a * b)
                })
            },
        );
    }

    fn merge(&mut self, later: &Self) {
        for (own, more) in self.sums.iter_mut().zip(&later.sums) {
            add_to(own, more);
        }
    }

    /// The covariance over its trace, and what each block adds to the error of that. `None` for too few blocks.
    fn departures(&self) -> Option<(Mat<f64>, Vec<Mat<f64>>)> {
        let blocks = || {
            self.sums
                .iter()
                .map(|sums| MatRef::from_column_major_slice(sums, self.modes, self.modes))
        };
        let trace = |matrix: MatRef<'_, f64>| matrix.diagonal().column_vector().sum();
        let total = blocks().map(trace).sum::<f64>();
        let used = blocks().filter(|&block| trace(block) > 0.0).count();
        let whole = blocks().fold(Mat::zeros(self.modes, self.modes), |sum, block| {
            sum + block / total
        });
        // A block is part of the whole, and so lies nearer to it than to the truth.
        let departure =
            |block| (block - &whole * trace(block)) / (total * (total - trace(block))).sqrt();
        let departures = blocks().map(departure).collect();
        (used >= FEWEST_BLOCKS).then_some((whole, departures))
    }

    /// For K = 1, 2, …, the rms angle in degrees between these signals' modes and the true ones, where that can be told.
    pub fn noise(&self, length: usize) -> Vec<Option<f64>> {
        self.noise_against(None, length)
    }

    /// For K = 1, 2, …, the standard error of the share of the energy that these signals' own first K modes hold.
    pub fn share_errors(&self) -> Vec<f64> {
        let errors = self.departures().and_then(|(whole, departures)| {
            let eigen = whole.self_adjoint_eigen(Side::Lower).ok()?;
            let mut changes = vec![0.0; departures.len()];
            let with_mode = |mode: faer::ColRef<'_, f64>| {
                for (change, departure) in changes.iter_mut().zip(&departures) {
                    *change += mode.transpose() * departure * mode;
                }
                changes
                    .iter()
                    .map(|change| change * change)
                    .sum::<f64>()
                    .sqrt()
            };
            // The share is of the leading coefficients' energy, so the last ones would seem to have no error.
            Some(
                eigen
                    .U()
                    .reverse_cols()
                    .col_iter()
                    .take(COMPARED_MODES.min(self.modes / 2))
                    .map(with_mode)
                    .collect(),
            )
        });
        errors
            .filter(|_| self.sums.iter().filter(|sums| sums[0] > 0.0).count() >= FEWEST_TRACKS)
            .unwrap_or_default()
    }

    /// With `pooled`, the angle is to the modes of a larger set that these signals are part of.
    fn noise_against(&self, pooled: Option<&Self>, length: usize) -> Vec<Option<f64>> {
        let known = if self.modes + 1 >= length {
            self.modes
        } else {
            self.modes.saturating_sub(FEWEST_BEYOND)
        };
        let noise = self.departures().and_then(|(whole, mut departures)| {
            if let Some(pooled) = pooled {
                for (own, pooled) in departures.iter_mut().zip(pooled.departures()?.1) {
                    *own -= pooled;
                }
            }
            bootstrap(&whole, &departures, known.min(COMPARED_MODES))
        });
        (0..COMPARED_MODES)
            .map(|k| {
                noise
                    .as_ref()?
                    .get(k)
                    .copied()
                    .filter(|noise| noise.is_finite())
            })
            .collect()
    }
}

fn bootstrap(whole: &Mat<f64>, departures: &[Mat<f64>], count: usize) -> Option<Vec<f64>> {
    let modes = |matrix: &Mat<f64>| {
        Some(
            matrix
                .self_adjoint_eigen(Side::Lower)
                .ok()?
                .U()
                .reverse_cols()
                .get(.., ..count)
                .to_owned(),
        )
    };
    let measured = modes(whole)?;
    let mut squares = vec![0.0; count];
    for replicate in 0..REPLICATES {
        let signs = twox_hash::XxHash3_64::oneshot(&replicate.to_le_bytes());
        let mut drawn = whole.clone();
        for (block, departure) in departures.iter().enumerate() {
            if signs >> block & 1 == 1 {
                drawn += departure
            } else {
                drawn -= departure
            }
        }
        let turned = angles((measured.transpose() * modes(&drawn)?).as_ref());
        for (sum, angle) in squares.iter_mut().zip(turned) {
            *sum += angle * angle;
        }
    }
    Some(
        squares
            .iter()
            .map(|sum| (sum / REPLICATES as f64).sqrt())
            .collect(),
    )
}

/// The blocks of each group, by its name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GroupBlocks(BTreeMap<String, BlockCovariances>);

impl GroupBlocks {
    pub fn of(&self, name: &str) -> Option<&BlockCovariances> {
        self.0.get(name)
    }
    pub fn noise(&self, name: &str, length: usize) -> Vec<Option<f64>> {
        let Some(own) = self.0.get(name) else {
            return vec![None; COMPARED_MODES];
        };
        let mut pooled = BlockCovariances::new(own.modes);
        for group in self.0.values() {
            pooled.merge(group);
        }
        own.noise_against(Some(&pooled), length)
    }
}

impl Statistic for GroupBlocks {
    const TABLES: &[TableKind] = &[];

    type Workspace = ();

    fn is_wanted(size: Outline) -> bool {
        size.groups > 0
    }

    fn bytes(size: Outline) -> usize {
        size.groups * BLOCKS * KEPT_MODES * KEPT_MODES * size_of::<f64>()
    }

    fn empty(_: &StatsPlan) -> Self {
        Self::default()
    }

    fn workspace(_: &StatsPlan) {}

    fn add(
        &mut self,
        (): &mut (),
        plan: &StatsPlan,
        Windows {
            coefficients,
            sorting,
            ..
        }: Windows<'_>,
    ) {
        for (signal, (coefficients, &group)) in coefficients
            .chunks_exact(plan.modes())
            .zip(sorting.groups)
            .enumerate()
        {
            let name = &plan.groups[group];
            let blocks = match self.0.get_mut(name) {
                Some(blocks) => blocks,
                None => self
                    .0
                    .entry(name.clone())
                    .or_insert(BlockCovariances::new(plan.modes())),
            };
            blocks.add(sorting.blocks[signal / plan.shape.dims], coefficients);
        }
    }

    fn merge(&mut self, later: &Self) {
        for (name, later) in &later.0 {
            self.0
                .entry(name.clone())
                .and_modify(|own| own.merge(later))
                .or_insert_with(|| later.clone());
        }
    }

    fn tables(&self, _: &StatsPlan) -> Vec<ResultTable> {
        Vec::new()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Tracks of four equal windows, whose coefficients fall off as those of a Brownian velocity.
    fn sample(seed: u64, tracks: usize, wave: f64) -> BlockCovariances {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut blocks = BlockCovariances::new(12);
        let mut normal = || (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
        for track in 0..tracks {
            let mut a: Vec<f64> = (1..=12).map(|k| normal() / f64::from(k)).collect();
            a[6] += wave * normal();
            for _ in 0..4 {
                blocks.add(track % BLOCKS, &a);
            }
        }
        blocks
    }

    /// The group's angle over its noise, for K = 1 … 6.
    fn ratios(seed: u64, wave: f64) -> Vec<f64> {
        let groups = [
            ("a".into(), sample(2 * seed, 400, wave)),
            ("b".into(), sample(2 * seed + 1, 1200, 0.0)),
        ];
        let groups = GroupBlocks(groups.into());
        let mut pooled = BlockCovariances::new(12);
        for group in groups.0.values() {
            pooled.merge(group);
        }
        let [own, pooled] = [&groups.0["a"], &pooled].map(|blocks| {
            blocks
                .departures()
                .unwrap()
                .0
                .self_adjoint_eigen(Side::Lower)
                .unwrap()
                .U()
                .reverse_cols()
                .to_owned()
        });
        let angles = angles((own.transpose() * pooled).as_ref());
        angles
            .iter()
            .zip(groups.noise("a", 13))
            .take(6)
            .map(|(angle, noise)| angle / noise.unwrap())
            .collect()
    }

    #[test]
    fn chance_is_as_large_as_the_noise_and_a_wave_far_larger() {
        let by_chance: Vec<f64> = (0..100).flat_map(|seed| ratios(seed, 0.0)).collect();
        let rms = (by_chance.iter().map(|ratio| ratio * ratio).sum::<f64>()
            / by_chance.len() as f64)
            .sqrt();
        assert!((0.85..1.15).contains(&rms), "{rms}");
        assert!(by_chance.iter().filter(|&&ratio| ratio > 3.0).count() <= by_chance.len() / 100);
        assert!((0..20).all(|seed| ratios(seed, 0.5).iter().any(|&ratio| ratio > 5.0)));
    }
}
