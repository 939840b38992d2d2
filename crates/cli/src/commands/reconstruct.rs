//! Tracks from a run's coefficients.

use lpod_core::globe::roll_up;
use lpod_core::{Batch, Coefficients, Control, Error, Result, Shape, Stage};
use lpod_store::{CarriedColumn, Destination, FinishedRun, SignalSummary, Summary, Table};

/// Rebuilds every window with `modes` modes (by default, all that were kept). Ids are coefficient row numbers.
pub fn reconstruct(
    run: &FinishedRun,
    modes: Option<usize>,
    output: &Destination,
    control: &Control<'_>,
) -> Result<()> {
    let summary = &run.summary;
    let modes = modes.unwrap_or(summary.modes);
    if modes > summary.modes {
        return Err(Error::Usage(format!(
            "{} keeps {} modes, not {modes}. Ask for fewer, or repeat `lpod run` with --modes {modes}",
            run.folder.display(),
            summary.modes
        )));
    }
    let basis = run.basis(modes)?;
    let mut writer = run.track_table("reconstruct", output)?;
    let ensemble_mean = run.ensemble_mean()?;
    let mut batch = Batch::new(summary.shape());
    let mut done = 0;
    let progress = control.tracker(Stage::Writing, summary.windows);
    run.coefficient_tables(0..usize::MAX, &mut |stored| {
        control.cancel.check()?;
        let rows = run.coefficients_in(stored, &ensemble_mean)?;
        let mut table = ids_and_times(summary, &rows, done);
        table = match &summary.signal {
            None => {
                lpod_projector::rebuild(&basis, summary.dt, &rows, &mut batch);
                with_motion(table, &batch, &rows.longitudes).in_units(&summary.units)
            }
            Some(_) => table.in_units(&summary.units),
        };
        let source_times = rows.t0.iter().flat_map(|t0| {
            (0..summary.length).map(move |n| t0 + n as f64 * summary.time_column_step)
        });
        table = table
            .repeating("source", (stored, "source"), summary.length)?
            .repeating("source_id", (stored, "id"), summary.length)?
            .floats("source_t", source_times.collect());
        if let Some(signal) = &summary.signal {
            lpod_projector::rebuild_signals(&basis, &rows, &mut batch.velocity);
            table = with_signal(table, signal, &batch);
        }
        writer.write(table)?;
        done += rows.t0.len();
        progress(done as u64);
        Ok(())
    })?;
    writer.finish()
}

/// The windows are numbered from `first`.
fn ids_and_times(summary: &Summary, rows: &Coefficients, first: usize) -> Table {
    let ids = (first..first + rows.t0.len())
        .flat_map(|id| std::iter::repeat_n(id as i64, summary.length));
    let starts = rows
        .t0
        .iter()
        .map(|t0| t0 * (summary.dt / summary.time_column_step));
    let times =
        starts.flat_map(|start| (0..summary.length).map(move |n| start + n as f64 * summary.dt));
    Table::default()
        .integers("id", ids.collect())
        .floats("t", times.collect())
}

/// One component of all windows, from values as `[window][component][sample]`.
fn component(values: &[f64], shape: Shape, component: usize) -> Vec<f64> {
    values
        .chunks_exact(shape.length)
        .skip(component)
        .step_by(shape.dims)
        .flatten()
        .copied()
        .collect()
}

/// On the globe, `longitudes` has those of both ends of each window.
fn with_motion(mut table: Table, batch: &Batch, longitudes: &[[f64; 2]]) -> Table {
    let shape = batch.shape;
    for (names, values) in [
        (["x", "y", "z"], &batch.position),
        (["u", "v", "w"], &batch.velocity),
    ] {
        for (c, name) in names[..shape.dims].iter().enumerate() {
            table = table.floats(name, component(values, shape, c));
        }
    }
    if longitudes.is_empty() {
        return table;
    }
    let paths = batch.position.chunks_exact(shape.values()).zip(longitudes);
    let degrees: Vec<f64> = paths
        .flat_map(|(path, &ends)| {
            roll_up(
                &path[..shape.length],
                &path[shape.length..2 * shape.length],
                ends,
            )
            .concat()
        })
        .collect();
    let shape = Shape { dims: 2, ..shape };
    table
        .floats("lon", component(&degrees, shape, 0))
        .floats("lat", component(&degrees, shape, 1))
}

/// `batch` has the signals in place of velocities.
fn with_signal(mut table: Table, signal: &SignalSummary, batch: &Batch) -> Table {
    for (c, name) in signal.columns.iter().enumerate() {
        let column = CarriedColumn {
            name: name.clone(),
            unit: signal.unit.clone(),
            texts: Default::default(),
        };
        table = table.carried(
            name,
            &column,
            component(&batch.velocity, batch.shape, c).into_iter(),
        );
    }
    table
}
