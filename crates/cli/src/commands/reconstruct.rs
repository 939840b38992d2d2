//! Tracks from a run's coefficients.

use std::path::Path;

use lpod_core::{Batch, Control, Error, Result, Stage};
use lpod_store::FinishedRun;

/// Rebuilds every window with `modes` modes (by default, all that were kept). Ids are coefficient row numbers.
pub fn reconstruct(
    run: &FinishedRun,
    modes: Option<usize>,
    output: &Path,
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
    let writer = run.track_writer(output)?;
    let mut writer = if summary.geographic {
        writer.on_globe()
    } else {
        writer
    };
    let mut batch = Batch::new(summary.shape());
    let mut done = 0;
    let progress = control.tracker(Stage::Writing, summary.windows);
    run.coefficients(0..usize::MAX, &mut |rows| {
        control.cancel.check()?;
        lpod_projector::rebuild(&basis, summary.dt, rows, &mut batch);
        let starts = rows
            .t0
            .iter()
            .map(|t0| t0 * (summary.dt / summary.time_column_step));
        writer.add_windows(&batch, done, starts, &rows.longitudes, summary.dt)?;
        done += batch.len() as u64;
        progress(done);
        Ok(())
    })?;
    writer.finish()
}
