//! Whether the flow is the same throughout the volume, as its correction assumes.

use lpod_core::ResultTable;
use lpod_core::calculus::sum_of;
use lpod_core::declaration::TableKind;
use lpod_core::segments::Stretch;
use serde::{Deserialize, Serialize};

use crate::blocks::ByBlock;
use crate::plan::{Outline, StatsPlan};
use crate::statistic::Statistic;

/// Each side is cut into so many slabs.
const SLABS: usize = 4;
/// For each slab its rows and their Σ|u|², and then the rows that lie outside the side.
const EACH_SIDE: usize = 2 * SLABS + 1;
/// Noise may put a row outside by this share of a side.
const MARGIN: f64 = 0.02;
/// The volume is too small if a larger share of the rows lies outside.
const MOST_OUTSIDE: f64 = 0.005;
/// Slabs that differ by more than this factor are plainly not alike.
const PLAIN_FACTOR: f64 = 1.5;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SlabSums(ByBlock);

/// What speaks against the correction for the volume, along one component.
#[derive(Clone, Copy, Debug)]
pub enum Inhomogeneity {
    /// This share of the rows lies outside the volume.
    Outside(f64),
    /// One quarter of the side has so many times the rows of another.
    Density(f64),
    /// The same for the mean square of the velocity.
    Energy(f64),
}

impl Statistic for SlabSums {
    const TABLES: &[TableKind] = &[];
    type Workspace = ();

    fn is_wanted(size: Outline) -> bool {
        size.has_volume && size.is_of_velocity() && !size.is_of_group
    }

    fn bytes(_: Outline) -> usize {
        16 << 10
    }

    fn empty(_: &StatsPlan) -> Self {
        Self::default()
    }

    fn workspace(_: &StatsPlan) {}

    fn observe(&mut self, (): &mut (), plan: &StatsPlan, stretch: &Stretch<'_>, block: usize) {
        let sides = self
            .0
            .of(block, 3 * EACH_SIDE)
            .chunks_exact_mut(EACH_SIDE)
            .zip(plan.volume.iter().flatten());
        for ((sums, [low, high]), x) in sides
            .zip(stretch.position)
            .filter(|((_, [low, high]), _)| (high - low).is_finite())
        {
            let per_side = 1.0 / (high - low);
            let mut outside = 0;
            let slab_of = |x: f64| (((x - low) * per_side * SLABS as f64) as usize).min(SLABS - 1);
            let mut first = stretch.range.start;
            // A track stays in one slab for many rows.
            for run in x[stretch.range.clone()].chunk_by(|&a, &b| slab_of(a) == slab_of(b)) {
                let (slab, rows) = (slab_of(run[0]), first..first + run.len());
                sums[slab] += run.len() as f64;
                sums[SLABS + slab] += stretch
                    .velocity
                    .iter()
                    .map(|u| sum_of(&u[rows.clone()], |u| u * u))
                    .sum::<f64>();
                outside += run
                    .iter()
                    .filter(|&x| !(-MARGIN..=1.0 + MARGIN).contains(&((x - low) * per_side)))
                    .count();
                first = rows.end;
            }
            sums[2 * SLABS] += outside as f64;
        }
    }

    fn merge(&mut self, later: &Self) {
        self.0.merge(&later.0);
    }

    fn tables(&self, _: &StatsPlan) -> Vec<ResultTable> {
        Vec::new()
    }
}

impl SlabSums {
    /// The first component along which something speaks against the correction, and what that is.
    pub fn inhomogeneity(&self) -> Option<(usize, Inhomogeneity)> {
        let total = self.0.weighted(|_| 1.0);
        total
            .chunks_exact(EACH_SIDE)
            .enumerate()
            .find_map(|(c, sums)| {
                let outside = sums[2 * SLABS] / sums[..SLABS].iter().sum::<f64>();
                // The least over the most, between the slabs that are so in the whole sample.
                let contrast = |of: fn(&[f64], usize) -> f64| {
                    let by_size = |a: &usize, b: &usize| of(sums, *a).total_cmp(&of(sums, *b));
                    let [least, most] = [(0..SLABS).min_by(by_size)?, (0..SLABS).max_by(by_size)?];
                    let ratio = self.0.estimate(c * EACH_SIDE..(c + 1) * EACH_SIDE, |sums| {
                        vec![of(sums, least) / of(sums, most)]
                    })[0];
                    ratio
                        .value
                        .filter(|_| {
                            ratio.is_clearly_outside([1.0 / PLAIN_FACTOR, f64::INFINITY], 0.9)
                        })
                        .map(f64::recip)
                };
                let found = (outside > MOST_OUTSIDE).then_some(Inhomogeneity::Outside(outside));
                let found =
                    found.or_else(|| contrast(|sums, slab| sums[slab]).map(Inhomogeneity::Density));
                found
                    .or_else(|| {
                        contrast(|sums, slab| sums[SLABS + slab] / sums[slab])
                            .map(Inhomogeneity::Energy)
                    })
                    .map(|found| (c, found))
            })
    }
}
