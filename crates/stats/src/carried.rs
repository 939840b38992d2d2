//! How each carried number goes with each mode's energy: Pearson's correlation over the windows, between the column's
//! mean in a window and that window's Σ a² over its components.

use lpod_core::ResultTable;
use lpod_core::calculus::add_to;
use lpod_core::declaration::Dimension::Unitless;
use lpod_core::declaration::{TableKind, column, figure};
use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCKS, ByBlock};
use crate::plan::{Outline, StatsPlan};
use crate::statistic::{Statistic, Windows};

/// How each carried number goes with each mode's energy. There are figures enough for the most columns that can be carried.
pub const CARRIED: TableKind = TableKind {
    path: "stats/carried.parquet",
    columns: &[column("correlation", Unitless, &[])],
    figures: &[
        figure("carried", &[]),
        figure("carried_2", &[]),
        figure("carried_3", &[]),
        figure("carried_4", &[]),
        figure("carried_5", &[]),
        figure("carried_6", &[]),
        figure("carried_7", &[]),
        figure("carried_8", &[]),
    ],
};

/// The sums of one column: the windows that have it, Σ x and Σ x². For each mode Σ e, Σ e² and Σ x·e follow.
const HEAD: usize = 3;
const EACH_MODE: usize = 3;

/// A variance below this share of the mean square is lost in the rounding of the sums.
const CONSTANT_BELOW: f64 = 1e-13;

/// As `[column][sum]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CarriedSums(ByBlock);

fn sums_a_column(modes: usize) -> usize {
    HEAD + EACH_MODE * modes
}

/// One for each mode. It is NaN where the column or the energy does not vary.
fn correlations(sums: &[f64]) -> Vec<f64> {
    let (&[windows, x, x_squared], by_mode) = sums
        .split_first_chunk::<HEAD>()
        .expect("the sums have a head");
    let scatter = |sum: f64, squares: f64| {
        let scatter = squares - sum * sum / windows;
        if scatter > CONSTANT_BELOW * squares {
            scatter
        } else {
            f64::NAN
        }
    };
    let correlation = |&[e, e_squared, product]: &[f64; EACH_MODE]| {
        (product - x * e / windows) / (scatter(x, x_squared) * scatter(e, e_squared)).sqrt()
    };
    by_mode.as_chunks().0.iter().map(correlation).collect()
}

impl Statistic for CarriedSums {
    const TABLES: &[TableKind] = &[CARRIED];
    const ADDS_OVER_GROUPS: bool = true;
    /// The energy of each mode in one window.
    type Workspace = Vec<f64>;

    fn is_wanted(size: Outline) -> bool {
        size.carried > 0
    }

    fn bytes(size: Outline) -> usize {
        BLOCKS * size.carried * sums_a_column(size.modes) * size_of::<f64>()
    }

    fn empty(_: &StatsPlan) -> Self {
        Self::default()
    }

    fn workspace(plan: &StatsPlan) -> Vec<f64> {
        vec![0.0; plan.modes()]
    }

    fn add(&mut self, energies: &mut Vec<f64>, plan: &StatsPlan, windows: Windows<'_>) {
        let modes = plan.modes();
        let size = sums_a_column(modes);
        for (window, coefficients) in windows
            .coefficients
            .chunks_exact(plan.shape.dims * modes)
            .enumerate()
        {
            energies.fill(0.0);
            for signal in coefficients.chunks_exact(modes) {
                for (energy, a) in energies.iter_mut().zip(signal) {
                    *energy += a * a;
                }
            }
            let of_block = self
                .0
                .of(windows.sorting.blocks[window], plan.carried.len() * size);
            for (sums, (column, _)) in of_block.chunks_exact_mut(size).zip(&plan.carried) {
                let x = windows.batch.carried_by(window)[*column].mean;
                if x.is_nan() {
                    continue;
                }
                let (head, by_mode) = sums.split_at_mut(HEAD);
                add_to(head, &[1.0, x, x * x]);
                for (sums, &e) in by_mode.chunks_exact_mut(EACH_MODE).zip(&*energies) {
                    add_to(sums, &[e, e * e, x * e]);
                }
            }
        }
    }

    fn merge(&mut self, later: &Self) {
        self.0.merge(&later.0);
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        let size = sums_a_column(plan.modes());
        let mut rows = Vec::new();
        for (at, (_, name)) in plan.carried.iter().enumerate() {
            let estimates = self.0.estimate(at * size..(at + 1) * size, correlations);
            rows.extend(
                (1..)
                    .zip(estimates)
                    .map(|(mode, estimate): (usize, _)| (name, mode, estimate)),
            );
        }
        let table = ResultTable::new(&CARRIED)
            .texts("column", rows.iter().map(|(name, ..)| *name))
            .counts("mode", rows.iter().map(|(_, mode, _)| *mode))
            .numbers(
                "correlation",
                rows.iter().map(|(.., estimate)| estimate.value),
            )
            .numbers(
                "correlation_stderr",
                rows.iter().map(|(.., estimate)| estimate.stderr),
            );
        vec![table]
    }
}
