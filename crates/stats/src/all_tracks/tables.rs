//! What follows from the sums over pairs.

use lpod_core::ResultTable;
use lpod_core::declaration::Dimension::{Diffusivity, Length, Time, Unitless, Velocity};
use lpod_core::declaration::{TableKind, column, figure};
use lpod_core::finding::Spoiled::{AllTracks, AllTracksCorrected, Increments, Msd};

use super::pairs::*;
use crate::blocks::Measured;
use crate::plan::StatsPlan;

/// With `stats.extended` or `stats.volume`, the statistics over all segments and origins.
pub const ALL_TRACKS: TableKind = TableKind {
    path: "stats/all_tracks.parquet",
    columns: &[
        column("tau", Time, &[]),
        column("msd", Length(2), &[Msd, AllTracks]),
        column("s2", Velocity(2), &[Increments, AllTracks]),
        column("s4", Velocity(4), &[Increments, AllTracks]),
        column("velocity_correlation", Unitless, &[Increments, AllTracks]),
        column("msd_corrected", Length(2), &[Msd, AllTracksCorrected]),
        column(
            "s2_corrected",
            Velocity(2),
            &[Increments, AllTracksCorrected],
        ),
        column(
            "s4_corrected",
            Velocity(4),
            &[Increments, AllTracksCorrected],
        ),
        column(
            "velocity_correlation_corrected",
            Unitless,
            &[Increments, AllTracksCorrected],
        ),
    ],
    figures: &[
        figure("all_tracks_msd", &[Msd]),
        figure("all_tracks_s2", &[Increments]),
        figure("all_tracks_s2_compensated", &[Increments]),
        figure("all_tracks_correlation", &[Increments]),
    ],
};

/// The same for the diffusivity.
pub const DIFFUSIVITY: TableKind = TableKind {
    path: "stats/diffusivity.parquet",
    columns: &[
        column("tau", Time, &[]),
        column("diffusivity", Diffusivity, &[Msd, AllTracks]),
        column(
            "diffusivity_corrected",
            Diffusivity,
            &[Msd, AllTracksCorrected],
        ),
    ],
    figures: &[figure("diffusivity", &[Msd])],
};

const NAMES: [&str; 5] = ["msd", "s2", "s4", "velocity_correlation", "diffusivity"];
/// The correction holds while the stretches that are near to not fitting carry less than this share of the MSD, and of S₂,
/// in every component. Those that do not fit at all then carry a few per cent.
const MOST_NEAR_THE_LIMIT: f64 = 0.05;

const UNBIASED: [f64; 2] = [0.95, 1.05];

/// The weighted mean, in one component, of the quantity at a given place in the sums.
type MeanOf<'a> = &'a dyn Fn(usize) -> f64;

/// The values of [`NAMES`] from the sums of some components. The MSD is summed over them, and the others are their mean.
fn measures(sums: &[f64]) -> Vec<f64> {
    let components = || sums.chunks_exact(QUANTITIES);
    let total = |of: &dyn Fn(MeanOf) -> f64| {
        components()
            .map(|own| of(&|at| own[at] / own[WEIGHT]))
            .sum::<f64>()
    };
    let count = components().len() as f64;
    let variance = total(&|mean| mean(VELOCITY_SQUARED) - mean(VELOCITY).powi(2));
    let with_change = total(&|mean| mean(VELOCITY_BY_CHANGE) - mean(VELOCITY) * mean(CHANGE));
    let of_change = total(&|mean| mean(CHANGE_SQUARED) - mean(CHANGE).powi(2));
    let later_variance = variance + 2.0 * with_change + of_change;
    vec![
        total(&|mean| mean(DISPLACEMENT_SQUARED)),
        total(&|mean| mean(CHANGE_SQUARED)) / count,
        total(&|mean| mean(CHANGE_FOURTH)) / count,
        (variance + with_change) / (variance.sqrt() * later_variance.sqrt()),
        total(&|mean| {
            mean(DISPLACEMENT_BY_VELOCITY)
                - mean(DISPLACEMENT) * (mean(VELOCITY) + 0.5 * mean(CHANGE))
        }) / count,
    ]
}

impl PairSums {
    /// The number of lags, from the first on, at which the correction for the volume holds.
    fn corrected_lags(&self, plan: &StatsPlan) -> usize {
        let total = self.0.weighted(|_| 1.0);
        let places = Places::of(plan);
        let holds = |at: &usize| {
            let [all, near] = [Weighting::Corrected, Weighting::NearTheLimit]
                .map(|weighting| total[places.range(*at, weighting)].chunks_exact(QUANTITIES));
            all.zip(near).all(|(all, near)| {
                all[WEIGHT] > 0.0
                    && [DISPLACEMENT_SQUARED, CHANGE_SQUARED]
                        .iter()
                        .all(|&at| near[at] <= MOST_NEAR_THE_LIMIT * all[at])
            })
        };
        if plan.volume.is_none() || total.is_empty() {
            0
        } else {
            (0..lags(plan.shape.length).len()).take_while(holds).count()
        }
    }

    /// The first lag at which the stretches that last so long start with clearly another energy than those of one step.
    pub fn first_biased_lag(&self, plan: &StatsPlan) -> Option<usize> {
        let places = Places::of(plan);
        let all = lags(plan.shape.length);
        let energy = |sums: &[f64], at: usize| -> f64 {
            let components = sums[places.range(at, Weighting::Equal)].chunks_exact(QUANTITIES);
            components
                .map(|own| own[VELOCITY_SQUARED] / own[WEIGHT])
                .sum()
        };
        let end = places.range(all.len() - 1, Weighting::Equal).end;
        let ratios = self.0.estimate(0..end, |sums| {
            (0..all.len())
                .map(|at| energy(sums, at) / energy(sums, 0))
                .collect()
        });
        let at = ratios
            .iter()
            .position(|ratio| ratio.is_clearly_outside(UNBIASED, 1.0))?;
        Some(all[at])
    }

    /// The longest lag at which the correction for the volume holds.
    pub fn longest_corrected_lag(&self, plan: &StatsPlan) -> Option<usize> {
        Some(lags(plan.shape.length)[self.corrected_lags(plan).checked_sub(1)?])
    }
}

struct Row {
    component: Option<usize>,
    lag: usize,
    count: usize,
    plain: Vec<Measured>,
    corrected: Vec<Measured>,
}

pub fn all(plan: &StatsPlan, sums: &PairSums) -> Vec<ResultTable> {
    let places = Places::of(plan);
    let total = sums.0.weighted(|_| 1.0);
    let corrected_lags = sums.corrected_lags(plan);
    let mut rows = Vec::new();
    for component in [None].into_iter().chain((0..plan.shape.dims).map(Some)) {
        for (at, lag) in lags(plan.shape.length).into_iter().enumerate() {
            let estimate = |weighting| {
                let all = places.range(at, weighting);
                sums.0.estimate(
                    component.map_or(all.clone(), |c| {
                        all.start + c * QUANTITIES..all.start + (c + 1) * QUANTITIES
                    }),
                    measures,
                )
            };
            rows.push(Row {
                component,
                lag,
                count: total
                    .get(places.range(at, Weighting::Equal).start + WEIGHT)
                    .map_or(0, |&count| count as usize),
                plain: estimate(Weighting::Equal),
                corrected: if at < corrected_lags {
                    estimate(Weighting::Corrected)
                } else {
                    vec![Measured::default(); NAMES.len()]
                },
            });
        }
    }
    vec![
        table(&ALL_TRACKS, plan, &rows, 0..4),
        table(&DIFFUSIVITY, plan, &rows, 4..5),
    ]
}

fn table(
    kind: &'static TableKind,
    plan: &StatsPlan,
    rows: &[Row],
    quantities: std::ops::Range<usize>,
) -> ResultTable {
    let mut table = ResultTable::new(kind)
        .counts("component", rows.iter().map(|row| row.component))
        .counts("lag", rows.iter().map(|row| row.lag))
        .numbers("tau", rows.iter().map(|row| row.lag as f64 * plan.dt))
        .counts("count", rows.iter().map(|row| row.count));
    for ending in ["", "_corrected"]
        .into_iter()
        .take(1 + usize::from(plan.volume.is_some()))
    {
        let measured = |at: usize| {
            rows.iter().map(move |row| {
                if ending.is_empty() {
                    row.plain[at]
                } else {
                    row.corrected[at]
                }
            })
        };
        for at in quantities.clone() {
            table = table.numbers(
                &format!("{}{ending}", NAMES[at]),
                measured(at).map(|own| own.value),
            );
        }
        for at in quantities.clone() {
            table = table.numbers(
                &format!("{}{ending}_stderr", NAMES[at]),
                measured(at).map(|own| own.stderr),
            );
        }
    }
    table
}
