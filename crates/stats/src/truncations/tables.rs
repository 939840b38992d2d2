//! The results as columns.

use lpod_core::ResultTable;

use super::results::{BinRow, ConvergenceRow, Estimate, LagRow, TruncationResults};
use super::sums::TruncationSums;
use crate::plan::StatsPlan;

const LAGS: &str = "stats/lags.parquet";
const BALLISTIC: &str = "stats/ballistic.parquet";
const CONVERGENCE: &str = "stats/convergence.parquet";
const PDF: &str = "stats/pdf.parquet";
pub const PATHS: [&str; 4] = [LAGS, BALLISTIC, CONVERGENCE, PDF];

pub fn all(plan: &StatsPlan, sums: &TruncationSums) -> Vec<ResultTable> {
    let results = TruncationResults::new(plan, sums);
    vec![
        lags(ResultTable::new(LAGS), &results.lags(), plan.dt),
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
    ResultTable::new(BALLISTIC)
        .counts("modes", rows().map(|row| row / length + 1))
        .counts("lag", rows().map(|row| row % length))
        .numbers("ballistic_deviation", ballistic.iter().copied())
}

fn convergence(convergence: &[ConvergenceRow]) -> ResultTable {
    let rows = || convergence.iter();
    ResultTable::new(CONVERGENCE)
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
    ResultTable::new(PDF)
        .texts("quantity", rows().map(|row| row.quantity))
        .counts("modes", rows().map(|row| row.modes))
        .counts("lag", rows().map(|row| row.lag))
        .numbers("lower", rows().map(|row| row.lower))
        .numbers("upper", rows().map(|row| row.upper))
        .counts("count", rows().map(|row| row.count as usize))
        .numbers("density", rows().map(|row| row.density))
}
