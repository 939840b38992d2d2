//! Tracks from a run's coefficients.

use std::path::Path;

use lpod_core::calculus::bridge;
use lpod_core::{Basis, Batch, Error, Result};
use lpod_store::{Coefficients, FinishedRun, TrackWriter};

use crate::{Control, Stage};

/// Replaces the positions and velocities of `batch` with these rows' on all modes of `basis`.
pub fn rebuild(basis: &Basis, dt: f64, rows: &Coefficients, batch: &mut Batch) {
    lpod_projector::velocities(basis, &rows.values, &rows.mean, &rows.scale, &mut batch.velocity);
    batch.position.resize(batch.velocity.len(), 0.0);
    let signals = batch.velocity.chunks_exact(basis.length).zip(batch.position.chunks_exact_mut(basis.length));
    for ((velocity, path), (&start, &end)) in signals.zip(rows.x0.iter().zip(&rows.x1)) {
        bridge(velocity, dt, start, end, path);
    }
}

/// Writes each window as a track, numbered from `first_id`, that starts at its time in `starts`.
pub fn write_tracks(
    writer: &mut TrackWriter,
    batch: &Batch,
    first_id: u64,
    starts: impl Iterator<Item = f64>,
    dt: f64,
) -> Result<()> {
    let (length, values) = (batch.shape.length, batch.shape.values());
    let windows = batch.position.chunks_exact(values).zip(batch.velocity.chunks_exact(values));
    for ((id, start), (position, velocity)) in (first_id as i64..).zip(starts).zip(windows) {
        let columns = position.chunks_exact(length).chain(velocity.chunks_exact(length));
        writer.add(id, None, (0..length).map(|n| start + n as f64 * dt), columns)?;
    }
    Ok(())
}

/// Rebuilds every window with `modes` modes (by default, all that were kept). Ids are coefficient row numbers.
pub fn reconstruct(run: &FinishedRun, modes: Option<usize>, output: &Path, control: &Control<'_>) -> Result<()> {
    let summary = &run.summary;
    let modes = modes.unwrap_or(summary.modes);
    if modes > summary.modes {
        return Err(Error::Usage(format!(
            "{} keeps {} modes, not {modes}. Ask for fewer, or repeat `lpod run` with --modes {modes}",
            run.folder.display(),
            summary.modes
        )));
    }
    let (basis, mut writer) = (run.basis(modes)?, TrackWriter::create(output, summary.dims)?);
    let (mut batch, mut done, progress) =
        (Batch::new(summary.shape()), 0, control.tracker(Stage::Writing, summary.windows));
    run.coefficients(0..usize::MAX, &mut |rows| {
        control.cancel.check()?;
        rebuild(&basis, summary.dt, rows, &mut batch);
        let starts = rows.t0.iter().map(|t0| t0 * (summary.dt / summary.time_column_step));
        write_tracks(&mut writer, &batch, done, starts, summary.dt)?;
        done += batch.len() as u64;
        progress(done);
        Ok(())
    })?;
    writer.finish()
}
