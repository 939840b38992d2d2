//! The distribution of each mode's coefficient. The flow's intermittency is in these, and not in the modes' shapes.

use lpod_core::ResultTable;
use lpod_core::calculus::add_to;
use lpod_core::declaration::Dimension::Unitless;
use lpod_core::declaration::{TableKind, column, figure};
use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCKS, ByBlock, Measured};
use crate::plan::{Outline, StatsPlan};
use crate::statistic::{Statistic, Windows};

/// The densities of some modes' coefficients.
pub const COEFFICIENT_DENSITIES: TableKind = TableKind {
    path: "stats/coefficient_densities.parquet",
    columns: &[
        column("lower", Unitless, &[]),
        column("upper", Unitless, &[]),
        column("density", Unitless, &[]),
    ],
    figures: &[
        figure("coefficient_flatness", &[]),
        figure("coefficient_densities", &[]),
    ],
};

/// A histogram has so many bins on each side of 0, each so wide in units of the eigenvalue's root.
const BINS_A_SIDE: usize = 64;
const BIN_WIDTH: f64 = 0.25;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CoefficientSums {
    /// The number of signals, and then for each mode Σ a², and then Σ a⁴.
    moments: ByBlock,
    /// Those of the modes 1, 2, 4 and so on.
    histograms: Vec<f64>,
}

fn modes_with_histogram(modes: usize) -> impl Iterator<Item = usize> + Clone {
    (0..=modes.ilog2()).map(|power| 1 << power)
}

impl Statistic for CoefficientSums {
    const TABLES: &[TableKind] = &[COEFFICIENT_DENSITIES];
    const ADDS_OVER_GROUPS: bool = true;
    /// For each histogram, the bins in a unit of the coefficient.
    type Workspace = Vec<f64>;

    fn bytes(size: Outline) -> usize {
        size_of::<f64>() * (2 * BLOCKS * size.modes + 32 * BINS_A_SIDE)
    }

    fn empty(plan: &StatsPlan) -> Self {
        Self {
            histograms: vec![0.0; modes_with_histogram(plan.modes()).count() * 2 * BINS_A_SIDE],
            ..Self::default()
        }
    }

    fn workspace(plan: &StatsPlan) -> Vec<f64> {
        modes_with_histogram(plan.modes())
            .map(|mode| 1.0 / (BIN_WIDTH * plan.basis.eigenvalues[mode - 1].sqrt()))
            .collect()
    }

    fn add(
        &mut self,
        bins_a_unit: &mut Vec<f64>,
        plan: &StatsPlan,
        Windows {
            signals,
            coefficients,
            sorting,
            ..
        }: Windows<'_>,
    ) {
        let modes = plan.modes();
        for (signal, own) in coefficients
            .chunks_exact(modes)
            .enumerate()
            .filter(|(signal, _)| signals.scale[*signal] != 0.0)
        {
            let (count, sums) = self
                .moments
                .of(sorting.blocks[signal / plan.shape.dims], 1 + 2 * modes)
                .split_at_mut(1);
            let (squares, fourths) = sums.split_at_mut(modes);
            count[0] += 1.0;
            for ((square, fourth), a) in squares.iter_mut().zip(fourths).zip(own) {
                *square += a * a;
                *fourth += (a * a) * (a * a);
            }
            for ((histogram, mode), scale) in self
                .histograms
                .chunks_exact_mut(2 * BINS_A_SIDE)
                .zip(modes_with_histogram(modes))
                .zip(&*bins_a_unit)
            {
                let place = own[mode - 1] * scale + BINS_A_SIDE as f64;
                histogram
                    .get_mut(place as usize)
                    .filter(|_| place >= 0.0)
                    .into_iter()
                    .for_each(|count| *count += 1.0);
            }
        }
    }

    fn merge(&mut self, later: &Self) {
        self.moments.merge(&later.moments);
        add_to(&mut self.histograms, &later.histograms);
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        let signals = self
            .moments
            .weighted(|_| 1.0)
            .first()
            .copied()
            .unwrap_or(0.0);
        let histograms =
            modes_with_histogram(plan.modes()).zip(self.histograms.chunks_exact(2 * BINS_A_SIDE));
        let rows = histograms.flat_map(|(mode, counts)| {
            counts.iter().enumerate().map(move |(bin, &count)| {
                (mode, (bin as f64 - BINS_A_SIDE as f64) * BIN_WIDTH, count)
            })
        });
        let rows = || rows.clone().filter(|&(.., count)| count > 0.0);
        vec![
            ResultTable::new(&COEFFICIENT_DENSITIES)
                .counts("mode", rows().map(|(mode, ..)| mode))
                .numbers("lower", rows().map(|(_, lower, _)| lower))
                .numbers("upper", rows().map(|(_, lower, _)| lower + BIN_WIDTH))
                .counts("count", rows().map(|(.., count)| count as usize))
                .numbers(
                    "density",
                    rows().map(|(.., count)| count / signals / BIN_WIDTH),
                ),
        ]
    }
}

impl CoefficientSums {
    /// ⟨a⁴⟩ / ⟨a²⟩² for each of so many modes.
    pub fn flatness(&self, modes: usize) -> Vec<Measured> {
        self.moments.estimate(0..1 + 2 * modes, |sums| {
            (1..=modes)
                .map(|mode| sums[0] * sums[modes + mode] / sums[mode].powi(2))
                .collect()
        })
    }
}
