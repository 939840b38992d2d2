//! The results as columns.

use lpod_core::ResultTable;
use lpod_core::declaration::Dimension::{Acceleration, Length, Time, Unitless, Velocity};
use lpod_core::declaration::{TableKind, column, figure};
use lpod_core::finding::Spoiled::{self, Increments, Msd};

use super::results::{BinRow, ConvergenceRow, Estimate, LagRow, TruncationResults};
use super::sums::TruncationSums;
use crate::plan::StatsPlan;
use crate::statistic::ACCELERATION;

const ACCELERATION_FLATNESS: &[Spoiled] = &[
    Spoiled::Acceleration,
    Spoiled::AccelerationCurves,
    Spoiled::AccelerationFlatness,
];

/// The statistics by lag, of the original and of each truncation.
pub const LAGS: TableKind = TableKind {
    path: "stats/lags.parquet",
    columns: &[
        column("tau", Time, &[]),
        column("msd", Length(2), &[Msd]),
        column("ballistic_deviation", Length(2), &[Increments]),
        column("s2_longitudinal", Velocity(2), &[Increments]),
    ],
    figures: &[
        figure("msd", &[Msd]),
        figure("msd_compensated", &[Msd]),
        figure("ballistic_deviation", &[Increments]),
        figure("structure_function", &[Increments]),
        figure("structure_function_compensated", &[Increments]),
    ],
};

/// The deviation from ballistic motion, for every number of modes.
pub const BALLISTIC: TableKind = TableKind {
    path: "stats/ballistic.parquet",
    columns: &[column("ballistic_deviation", Length(2), &[Increments])],
    figures: &[figure("ballistic_error", &[Increments])],
};

/// How the velocity and the acceleration converge with the number of modes.
pub const CONVERGENCE: TableKind = TableKind {
    path: "stats/convergence.parquet",
    columns: &[
        column("velocity_error", Unitless, &[]),
        column("acceleration_variance", Acceleration(2), ACCELERATION),
        column("acceleration_flatness", Unitless, ACCELERATION_FLATNESS),
        column("acceleration_kurtosis", Unitless, ACCELERATION_FLATNESS),
    ],
    figures: &[figure(
        "acceleration_ratios",
        &[Spoiled::Acceleration, Spoiled::AccelerationFlatness],
    )],
};

/// The densities of the acceleration, the curvature and the increments.
pub const PDF: TableKind = TableKind {
    path: "stats/pdf.parquet",
    columns: &[
        column("lower", Unitless, &[]),
        column("upper", Unitless, &[]),
        column("density", Unitless, ACCELERATION).where_quantity_is("acceleration"),
        column("density", Unitless, ACCELERATION).where_quantity_is("curvature"),
        column("density", Unitless, &[Increments]),
    ],
    figures: &[
        figure("increments", &[Increments]),
        figure("acceleration", ACCELERATION),
        figure("curvature", ACCELERATION),
    ],
};

pub fn all(plan: &StatsPlan, sums: &TruncationSums) -> Vec<ResultTable> {
    let results = TruncationResults::new(plan, sums);
    vec![
        lags(ResultTable::new(&LAGS), &results.lags(), plan.dt),
        ballistic(&results.ballistic(), plan.shape.length),
        convergence(&results.convergence()),
        pdf(&results.bins()),
    ]
}

fn lags(table: ResultTable, lags: &[LagRow], dt: f64) -> ResultTable {
    let rows = || lags.iter();
    let mut table = table
        .counts("modes", rows().map(|row| row.modes))
        .counts("lag", rows().map(|row| row.lag))
        .numbers("tau", rows().map(|row| row.lag as f64 * dt));
    let estimates =
        |row: &LagRow| -> [Estimate; 3] { [row.msd, row.ballistic_deviation, row.s2_longitudinal] };
    let names = || {
        ["msd", "ballistic_deviation", "s2_longitudinal"]
            .into_iter()
            .enumerate()
    };
    for (at, name) in names() {
        table = table.numbers(name, rows().map(|row| estimates(row)[at].mean));
    }
    for (at, name) in names() {
        table = table.numbers(
            &format!("{name}_stderr"),
            rows().map(|row| estimates(row)[at].stderr),
        );
    }
    table
}

fn ballistic(ballistic: &[f64], length: usize) -> ResultTable {
    let rows = || 0..ballistic.len();
    ResultTable::new(&BALLISTIC)
        .counts("modes", rows().map(|row| row / length + 1))
        .counts("lag", rows().map(|row| row % length))
        .numbers("ballistic_deviation", ballistic.iter().copied())
}

fn convergence(convergence: &[ConvergenceRow]) -> ResultTable {
    let rows = || convergence.iter();
    ResultTable::new(&CONVERGENCE)
        .counts("modes", rows().map(|row| row.modes))
        .numbers("velocity_error", rows().map(|row| row.velocity_error))
        .numbers(
            "acceleration_variance",
            rows().map(|row| row.acceleration_variance),
        )
        .numbers(
            "acceleration_flatness",
            rows().map(|row| row.acceleration_flatness),
        )
        .numbers(
            "acceleration_kurtosis",
            rows().map(|row| row.acceleration_kurtosis),
        )
}

fn pdf(bins: &[BinRow]) -> ResultTable {
    let rows = || bins.iter();
    ResultTable::new(&PDF)
        .texts("quantity", rows().map(|row| row.quantity))
        .counts("modes", rows().map(|row| row.modes))
        .counts("lag", rows().map(|row| row.lag))
        .numbers("lower", rows().map(|row| row.lower))
        .numbers("upper", rows().map(|row| row.upper))
        .counts("count", rows().map(|row| row.count as usize))
        .numbers("density", rows().map(|row| row.density))
}
