//! The results as columns, each with its standard error over blocks of tracks.

use lpod_core::ResultTable;
use lpod_core::declaration::Dimension::{Time, Unitless, Velocity};
use lpod_core::declaration::{TableKind, column, figure};
use lpod_core::finding::Spoiled::{Increments, IntegralTime};

use super::moments::{Moments, Pooled};
use crate::plan::StatsPlan;
use crate::statistic::{ACCELERATION, finite};

/// With `stats.extended`, the structure functions over all origins in a window.
pub const STRUCTURE: TableKind = TableKind {
    path: "stats/structure.parquet",
    columns: &[
        column("tau", Time, &[]),
        column("s2", Velocity(2), &[Increments]),
        column("s4", Velocity(4), &[Increments]),
        column("s6", Velocity(6), &[Increments]),
        column("s8", Velocity(8), &[Increments]),
        column("flatness", Unitless, &[Increments]),
        column("slope", Unitless, &[Increments]),
    ],
    figures: &[
        figure("flatness", &[Increments]),
        figure("flatness_orders", &[Increments]),
        figure("local_slope", &[Increments]),
    ],
};

/// With `stats.extended`, the correlations of the velocity and of the acceleration.
pub const AUTOCORRELATION: TableKind = TableKind {
    path: "stats/autocorrelation.parquet",
    columns: &[
        column("tau", Time, &[]),
        column("velocity", Unitless, &[Increments]),
        column("acceleration", Unitless, ACCELERATION),
    ],
    figures: &[
        figure("velocity_autocorrelation", &[Increments]),
        figure("acceleration_autocorrelation", ACCELERATION),
    ],
};

/// With `stats.extended`, the numbers that have no lag.
pub const SCALES: TableKind = TableKind {
    path: "stats/scales.parquet",
    columns: &[
        column("velocity_variance", Velocity(2), &[]),
        column("integral_time", Time, &[IntegralTime]),
        column("power_skewness", Unitless, ACCELERATION),
    ],
    figures: &[],
};

/// Those whose columns mean something only for a velocity.
pub const VELOCITY_PATHS: [&str; 2] = [AUTOCORRELATION.path, SCALES.path];

pub fn all(plan: &StatsPlan, levels: &[Moments]) -> Vec<ResultTable> {
    let lags = Some(&levels[0].lags[..]);
    let mut tables = vec![
        table(
            &STRUCTURE,
            plan,
            levels,
            lags,
            ["s2", "s4", "s6", "s8", "flatness", "slope"],
            |pooled, at| {
                let functions = pooled.structure(at);
                [
                    functions.s2,
                    functions.s4,
                    functions.s6,
                    functions.s8,
                    functions.flatness(),
                    pooled.slopes(at).s4_against_s2,
                ]
            },
        ),
        table(
            &AUTOCORRELATION,
            plan,
            levels,
            lags,
            ["velocity", "acceleration"],
            |pooled, at| {
                [
                    pooled.velocity_correlation(at),
                    pooled.acceleration_correlation(at),
                ]
            },
        ),
        table(
            &SCALES,
            plan,
            levels,
            None,
            ["velocity_variance", "integral_time", "power_skewness"],
            |pooled, _| {
                [
                    pooled.velocity_variance(),
                    pooled.integral_time() * plan.dt,
                    pooled.power_skewness(),
                ]
            },
        ),
    ];
    tables.retain(|table| {
        plan.outline().is_of_velocity() || !VELOCITY_PATHS.contains(&table.kind.path)
    });
    tables
}

/// A row for each level, for all components and then each one, and for each of `lags` if there are any.
fn table<const COLUMNS: usize>(
    kind: &'static TableKind,
    plan: &StatsPlan,
    levels: &[Moments],
    lags: Option<&[usize]>,
    names: [&str; COLUMNS],
    row: impl Fn(&Pooled<'_>, usize) -> [f64; COLUMNS],
) -> ResultTable {
    let each = lags.map_or(1, <[usize]>::len);
    let rows = |pooled: &Pooled<'_>| {
        (0..each)
            .flat_map(|at| row(pooled, at))
            .collect::<Vec<f64>>()
    };
    let mut keys = Vec::new();
    let mut values = Vec::new();
    let mut errors = Vec::new();
    for (modes, moments) in plan.levels().zip(levels) {
        for component in [None].into_iter().chain((0..plan.shape.dims).map(Some)) {
            keys.extend((0..each).map(|at| (modes, component, at)));
            values.extend(rows(&moments.pooled(component)).into_iter().map(finite));
            errors.extend(moments.errors(component, rows));
        }
    }
    let mut table = ResultTable::new(kind)
        .counts("modes", keys.iter().map(|(modes, ..)| *modes))
        .counts("component", keys.iter().map(|(_, component, _)| *component));
    if let Some(lags) = lags {
        let lags = || keys.iter().map(|(.., at)| lags[*at]);
        table = table
            .counts("lag", lags())
            .numbers("tau", lags().map(|lag| lag as f64 * plan.dt));
    }
    for (cells, ending) in [(values, ""), (errors, "_stderr")] {
        for (at, name) in names.iter().enumerate() {
            table = table.numbers(
                &format!("{name}{ending}"),
                cells.iter().skip(at).step_by(COLUMNS).copied(),
            );
        }
    }
    table
}
