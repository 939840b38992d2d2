//! Whether the rows in windows are like all rows. In a finite volume, the tracks that are long enough are the slow ones.

use lpod_core::ResultTable;
use lpod_core::declaration::TableKind;
use lpod_core::segments::Stretch;
use lpod_core::simd::Cpu;
use serde::{Deserialize, Serialize};

use crate::blocks::{ByBlock, Measured};
use crate::differences::SumSignal;
use crate::plan::{Outline, StatsPlan};
use crate::statistic::Statistic;

/// The places of the sums over one kind of rows. The velocity has three components, and the differences are central ones,
/// summed over components, at the rows that have both neighbours.
const ROWS: usize = 0;
const VELOCITY: usize = 1;
const VELOCITY_SQUARED: usize = 4;
const INNER_ROWS: usize = 5;
const DIFFERENCE_SQUARED: usize = 6;
const EACH_KIND: usize = 7;
/// After those of both kinds comes the sum of the differences' fourth powers.
const DIFFERENCE_FOURTH: usize = 2 * EACH_KIND;

/// For the rows outside windows, and then for those in windows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SelectionSums(ByBlock);

/// The last two velocities of the current segment.
#[derive(Default)]
pub struct Recent {
    velocities: [[f64; 2]; 3],
    count: usize,
    was_in_windows: bool,
}

impl Statistic for SelectionSums {
    const TABLES: &[TableKind] = &[];
    type Workspace = Recent;

    fn is_wanted(size: Outline) -> bool {
        size.is_of_velocity() && !size.is_of_group
    }

    fn bytes(_: Outline) -> usize {
        8 << 10
    }

    fn empty(_: &StatsPlan) -> Self {
        Self::default()
    }

    fn workspace(_: &StatsPlan) -> Recent {
        Recent::default()
    }

    fn observe(&mut self, recent: &mut Recent, _: &StatsPlan, stretch: &Stretch<'_>, block: usize) {
        let sums = self.0.of(block, DIFFERENCE_FOURTH + 1);
        let own = usize::from(stretch.is_in_windows) * EACH_KIND;
        let earlier = usize::from(recent.was_in_windows) * EACH_KIND;
        let rows = stretch.range.len();
        // The last row before the stretch, and its own first, have neighbours on both sides of its start.
        let completes_earlier = recent.count >= 2;
        let completes_first = recent.count >= 1 && rows >= 2;
        sums[own + ROWS] += rows as f64;
        sums[own + INNER_ROWS] += (rows.saturating_sub(2) + usize::from(completes_first)) as f64;
        sums[earlier + INNER_ROWS] += f64::from(completes_earlier);
        for (c, (u, [second_last, last])) in stretch
            .velocity
            .iter()
            .zip(&mut recent.velocities)
            .enumerate()
        {
            let u = &u[stretch.range.clone()];
            let signal = Cpu::new().dispatch(SumSignal(u));
            sums[own + VELOCITY + c] += signal.values;
            sums[own + VELOCITY_SQUARED] += signal.squares;
            let of_first = if completes_first {
                (u[1] - *last).powi(2)
            } else {
                0.0
            };
            let of_earlier = if completes_earlier {
                (u[0] - *second_last).powi(2)
            } else {
                0.0
            };
            sums[own + DIFFERENCE_SQUARED] += signal.squared_differences + of_first;
            sums[earlier + DIFFERENCE_SQUARED] += of_earlier;
            sums[DIFFERENCE_FOURTH] +=
                signal.quartic_differences + of_first.powi(2) + of_earlier.powi(2);
            *second_last = if rows >= 2 { u[rows - 2] } else { *last };
            *last = u[rows - 1];
        }
        recent.count += rows;
        recent.was_in_windows = stretch.is_in_windows;
    }

    fn end_segment(&mut self, recent: &mut Recent, _: &StatsPlan, _: usize) {
        recent.count = 0;
    }

    fn merge(&mut self, later: &Self) {
        self.0.merge(&later.0);
    }

    fn tables(&self, _: &StatsPlan) -> Vec<ResultTable> {
        Vec::new()
    }
}

/// The variances of the rows in windows, over those of all rows.
#[derive(Clone, Copy, Debug)]
pub struct Selection {
    /// Of the velocity about its mean, summed over components.
    pub velocity_variance: Measured,
    /// Of the acceleration.
    pub acceleration_variance: Measured,
}

impl Selection {
    /// Whether either differs from 1 by over a tenth, and by more than chance.
    pub fn is_biased(&self) -> bool {
        [self.velocity_variance, self.acceleration_variance]
            .iter()
            .any(|ratio| ratio.is_clearly_outside([0.9, 1.1], 1.0))
    }
}

impl SelectionSums {
    /// The variance and the flatness of the acceleration, over all rows that have both neighbours.
    pub fn acceleration(&self, plan: &StatsPlan) -> [Measured; 2] {
        let moments = self.0.estimate(0..DIFFERENCE_FOURTH + 1, |sums| {
            let of_both = |at: usize| sums[at] + sums[EACH_KIND + at];
            let values = of_both(INNER_ROWS) * plan.shape.dims as f64;
            let second = of_both(DIFFERENCE_SQUARED) / values;
            vec![
                second / (2.0 * plan.dt).powi(2),
                sums[DIFFERENCE_FOURTH] / values / second.powi(2),
            ]
        });
        [moments[0], moments[1]]
    }

    pub fn ratios(&self) -> Selection {
        let variances = |sums: &[f64]| {
            let squared_mean: f64 = sums[VELOCITY..VELOCITY + 3]
                .iter()
                .map(|sum| (sum / sums[ROWS]).powi(2))
                .sum();
            [
                sums[VELOCITY_SQUARED] / sums[ROWS] - squared_mean,
                sums[DIFFERENCE_SQUARED] / sums[INNER_ROWS],
            ]
        };
        let ratios = self.0.estimate(0..2 * EACH_KIND, |sums| {
            let (outside, inside) = sums.split_at(EACH_KIND);
            let all: Vec<f64> = outside.iter().zip(inside).map(|(a, b)| a + b).collect();
            variances(inside)
                .into_iter()
                .zip(variances(&all))
                .map(|(inside, all)| inside / all)
                .collect()
        });
        Selection {
            velocity_variance: ratios[0],
            acceleration_variance: ratios[1],
        }
    }
}
