//! How each carried number goes with each mode's energy.

use lpod_core::Result;
use lpod_stats::CARRIED;
use lpod_store::FinishedRun;

use crate::figure::{Axis, Figure, Series};
use crate::palette;

/// More cannot be told apart in a figure.
const COLUMNS_A_FIGURE: usize = 8;

pub(super) fn all(run: &FinishedRun) -> Result<Vec<Figure>> {
    if !run.folder.join(CARRIED.path).exists() {
        return Ok(Vec::new());
    }
    let modes = run.summary.modes;
    let table = run.table(CARRIED.path)?;
    let columns = table.get_texts("column")?;
    let correlations = table.get("correlation")?;
    let errors = table.get("correlation_stderr")?;
    let series: Vec<Series> = (0..columns.len() / modes)
        .map(|at| {
            let rows = at * modes..(at + 1) * modes;
            let label = &columns[rows.start];
            let points = (1..)
                .map(f64::from)
                .zip(correlations[rows.clone()].iter().copied());
            Series::line(label, palette::distinct(at % COLUMNS_A_FIGURE), points)
                .with_dots()
                .with_bars(errors[rows].iter().copied())
        })
        .collect();
    let figure = |(name, series): (&&str, &[Series])| {
        Figure::new(
            name,
            "Carried columns against the modes",
            Axis::log("mode k").including(&[1.0, modes as f64]),
            Axis::linear("correlation with the mode's energy").including(&[-0.1, 0.1]),
        )
        .caption(
            "Over all windows, between a column's mean in a window and the window's energy \
            in a mode. Above zero, the mode is stronger where the column is higher. A column that \
            does not vary is left out.",
        )
        .with(series.iter().cloned())
        .with([Series::guide("", [(1.0, 0.0), (modes as f64, 0.0)])])
    };
    Ok(CARRIED
        .figures
        .iter()
        .map(|figure| &figure.name)
        .zip(series.chunks(COLUMNS_A_FIGURE))
        .map(figure)
        .collect())
}
