//! The signed densities of each component of the acceleration and of the velocity's increments, over all segments and origins.

use lpod_core::ResultTable;
use lpod_core::declaration::Dimension::Unitless;
use lpod_core::declaration::{TableKind, column, figure};
use lpod_core::finding::Spoiled::Increments;
use lpod_core::segments::Stretch;
use lpod_core::simd::vectorized;
use serde::{Deserialize, Serialize};

use crate::plan::{Outline, StatsPlan};
use crate::statistic::{ACCELERATION, Statistic, finite};
use crate::truncations::{Histogram, SparseCounters};

/// With `stats.extended`, the signed densities of accelerations and increments.
pub const DENSITIES: TableKind = TableKind {
    path: "stats/densities.parquet",
    columns: &[
        column("lower", Unitless, &[]),
        column("upper", Unitless, &[]),
        column("density", Unitless, ACCELERATION).where_quantity_is("acceleration"),
        column("density", Unitless, &[Increments]),
    ],
    figures: &[
        figure("acceleration_components", ACCELERATION),
        figure("increments_all_origins", &[Increments]),
    ],
};

/// For each component: the acceleration, and then the increment at each lag.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DensitySums(Vec<Vec<Histogram>>);

pub struct Workspace {
    counters: Vec<Vec<SparseCounters>>,
    /// For each component, the latest velocities of the current segment.
    recent: Vec<Vec<f64>>,
    values: Vec<f64>,
}

/// The lag of each difference, and what it is divided by.
fn differences(plan: &StatsPlan) -> impl Iterator<Item = (usize, f64)> {
    [(2, 2.0 * plan.dt)]
        .into_iter()
        .chain(plan.increment_lags.iter().map(|&lag| (lag, 1.0)))
}

impl Statistic for DensitySums {
    const TABLES: &[TableKind] = &[DENSITIES];
    type Workspace = Workspace;

    fn is_wanted(size: Outline) -> bool {
        size.extended && size.is_of_velocity()
    }

    fn bytes(size: Outline) -> usize {
        3 * (size.increment_lags + 1) * (32 << 10)
    }

    fn empty(plan: &StatsPlan) -> Self {
        Self(vec![
            vec![Histogram::default(); differences(plan).count()];
            plan.shape.dims
        ])
    }

    fn workspace(plan: &StatsPlan) -> Workspace {
        Workspace {
            counters: vec![vec![SparseCounters::EMPTY; differences(plan).count()]; plan.shape.dims],
            recent: vec![Vec::new(); plan.shape.dims],
            values: Vec::new(),
        }
    }

    fn observe(
        &mut self,
        Workspace {
            counters,
            recent,
            values,
        }: &mut Workspace,
        plan: &StatsPlan,
        stretch: &Stretch<'_>,
        _: usize,
    ) {
        for ((u, counters), column) in recent.iter_mut().zip(counters).zip(stretch.velocity) {
            let known = u.len();
            u.extend_from_slice(&column[stretch.range.clone()]);
            for ((lag, divisor), counters) in differences(plan)
                .zip(counters)
                .filter(|((lag, _), _)| *lag < u.len())
            {
                let first = known.max(lag);
                values.clear();
                let pairs = u[first..].iter().zip(&u[first - lag..]);
                vectorized(
                    #[inline(always)]
                    || {
                        values
                            .extend(pairs.map(move |(later, earlier)| (later - earlier) / divisor))
                    },
                );
                counters.count(values);
            }
            if u.len() > 2 * plan.shape.length {
                u.drain(..u.len() - plan.shape.length);
            }
        }
    }

    fn end_segment(&mut self, workspace: &mut Workspace, _: &StatsPlan, _: usize) {
        workspace.recent.iter_mut().for_each(Vec::clear);
    }

    fn flush(&mut self, workspace: &mut Workspace) {
        self.0 = workspace
            .counters
            .iter_mut()
            .map(|counters| counters.iter_mut().map(SparseCounters::drain).collect())
            .collect();
    }

    fn merge(&mut self, later: &Self) {
        for (own, more) in self.0.iter_mut().flatten().zip(later.0.iter().flatten()) {
            own.merge(more);
        }
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        let mut rows = Vec::new();
        for (at, lag) in [None]
            .into_iter()
            .chain(plan.increment_lags.iter().copied().map(Some))
            .enumerate()
        {
            for (component, histograms) in self.0.iter().enumerate() {
                let total = histograms[at].total() as f64;
                rows.extend(
                    histograms[at].bins().map(|(lower, upper, count)| {
                        (lag, component, [lower, upper], count, total)
                    }),
                );
            }
        }
        let table = ResultTable::new(&DENSITIES)
            .texts(
                "quantity",
                rows.iter().map(|(lag, ..)| {
                    if lag.is_some() {
                        "increment"
                    } else {
                        "acceleration"
                    }
                }),
            )
            .counts(
                "component",
                rows.iter().map(|(_, component, ..)| *component),
            )
            .counts("lag", rows.iter().map(|(lag, ..)| *lag))
            .numbers("lower", rows.iter().map(|(_, _, [lower, _], ..)| *lower))
            .numbers("upper", rows.iter().map(|(_, _, [_, upper], ..)| *upper))
            .counts("count", rows.iter().map(|(.., count, _)| *count as usize))
            .numbers(
                "density",
                rows.iter().map(|(_, _, [lower, upper], count, total)| {
                    finite(*count as f64 / total / (upper - lower))
                }),
            );
        vec![table]
    }
}
