//! `summary.json`, and the warnings in it.

use std::collections::{BTreeMap, BTreeSet};

use lpod_core::paths::last_part;
use lpod_core::{Cancel, Result};
use lpod_formats::{CompressedFile, InputFile, Space};
use lpod_stats::Results;
use lpod_store::{
    Compression, FinishedRun, GroupSummary, InputSummary, Noise, SignalSummary, SkippedFile,
    Summary,
};

use super::caveats::{Caveats, modes_needed};
use crate::config::{Motion, Signal, is_archive};
use crate::passes::SecondSum;
use crate::plan::{KEY_SEPARATOR, Skipped, source_warnings};
use crate::state::State;

pub fn summarise(
    state: &State,
    sum: &SecondSum,
    results: &Results<'_>,
    groups: Vec<GroupSummary>,
    noise: Option<Noise>,
    caveats: Caveats,
) -> Result<Summary> {
    let config = &state.config;
    let sampling = state.sampling();
    let tally = &sum.tally;
    let sources = state.sources();
    let length = sampling.shape.length;
    let modes = config.modes(sampling.shape.length);
    let files: Vec<&InputFile> = match &state.repaired {
        Some(repaired) => repaired.files.iter().collect(),
        None => sources.iter().flat_map(|source| &source.files).collect(),
    };
    let input_bytes: u64 = files.iter().map(|file| file.size).sum();
    let stored_bytes =
        sum.files.iter().map(|file| file.bytes).sum::<u64>() + (8 * modes * length) as u64;
    let used = tally.rows_used as f64 / tally.rows_read as f64;
    let formats: BTreeSet<String> = match &state.repaired {
        Some(repaired) => repaired.formats.clone(),
        None => sources
            .iter()
            .map(|source| source.description.format.clone())
            .collect(),
    };
    let skipped = |skipped: &Skipped| SkippedFile {
        file: skipped.file.name.clone(),
        reason: skipped.reason(),
    };
    let modes_needed = modes_needed(results);
    let evidence = state
        .examination
        .as_ref()
        .and_then(|examination| examination.noise.as_ref())
        .filter(|_| state.repaired.is_none());
    let noise_warning = evidence
        .zip(noise.as_ref())
        .and_then(|(evidence, noise)| evidence.warning(Some((&modes_needed, noise))));
    let warnings = [
        input_warnings(state),
        result_warnings(state, sum),
        noise_warning.into_iter().collect(),
        caveats.warnings,
    ]
    .concat();
    Ok(Summary {
        format_version: lpod_store::FORMAT_VERSION,
        lpod_version: env!("CARGO_PKG_VERSION").into(),
        windows: tally.windows,
        signals: sum.sums.signals(),
        length,
        dims: sampling.signal_shape(config).dims,
        signal: signal_summary(state),
        dt: sampling.dt,
        time_column_step: sampling.step,
        geographic: sources[0].description.space == Space::Globe,
        units: sampling.units.names(),
        reading: state
            .examination
            .as_ref()
            .map(|examination| examination.reading.clone()),
        normalize: config.pod.normalize,
        modes,
        basis: config
            .pod
            .basis
            .as_ref()
            .map(|path| last_part(&path.to_string_lossy()).into()),
        modes_needed,
        modes_needed_range: caveats.ranges,
        acceleration: caveats.acceleration,
        acceleration_caveat: caveats.deciding_part,
        selection: caveats.selection,
        volume: caveats.volume,
        noise,
        repair: state
            .repaired
            .as_ref()
            .map(|repaired| repaired.summary.clone()),
        input: InputSummary {
            files: files.len(),
            formats: formats.iter().cloned().collect(),
            tracks: tally.tracks,
            gaps: tally.gaps,
            rows_read: tally.rows_read,
            rows_used: tally.rows_used,
            rows_left_out: tally
                .left_out()
                .into_iter()
                .map(|(reason, rows)| (reason.into(), rows))
                .collect(),
            inconsistent_windows: tally.inconsistent_windows,
            unselected_windows: config
                .window
                .select
                .as_ref()
                .map(|_| tally.unselected_windows),
            skipped_files: state.skipped.iter().map(skipped).collect(),
            error_bounds: error_bounds(&files, &formats)?,
        },
        compression: Compression {
            input_bytes,
            stored_bytes,
            ratio: used * input_bytes as f64 / stored_bytes as f64,
        },
        group_by: config
            .group
            .by
            .as_ref()
            .map(|_| config.group.names().join(KEY_SEPARATOR)),
        groups,
        flow: config.flow,
        figures: config.figures.clone(),
        warnings,
    })
}

/// For each column of the compressed files among the input that is not exact, its largest bound.
fn error_bounds(files: &[&InputFile], formats: &BTreeSet<String>) -> Result<BTreeMap<String, f64>> {
    let mut bounds = BTreeMap::new();
    for file in files
        .iter()
        .filter(|file| formats.contains("lpod") && is_archive(&file.location))
    {
        let directory = CompressedFile::open(file, &Cancel::default())?.directory;
        for column in &directory.contents.columns {
            if let Some(total) = directory.total_bound(column) {
                let largest = bounds.entry(column.name.clone()).or_insert(0.0);
                *largest = total.bound.max(*largest);
            }
        }
    }
    Ok(bounds)
}

/// `None` for the velocity.
fn signal_summary(state: &State) -> Option<SignalSummary> {
    let sampling = state.sampling();
    let track_dims = sampling.shape.dims;
    let columns = match state.config.signal() {
        Signal::Motion(Motion::Velocity) => return None,
        Signal::Motion(Motion::Acceleration) => {
            ["ax", "ay", "az"].map(String::from)[..track_dims].into()
        }
        Signal::Columns(names) => names.clone(),
    };
    Some(SignalSummary {
        columns,
        unit: sampling.signal_unit(&state.config, &state.sources()),
        track_dims,
    })
}

/// What is known before the passes.
pub fn input_warnings(state: &State) -> Vec<String> {
    let config = &state.config;
    let sampling = state.sampling();
    let mut warnings: Vec<String> = state.skipped.iter().map(Skipped::warning).collect();
    match &state.repaired {
        Some(repaired) => warnings.extend(repaired.summary.warnings.clone()),
        None => warnings.extend(source_warnings(config, &state.sources(), &sampling)),
    }
    if !config.repair.enabled && !config.repair.is_empty() {
        warnings
            .push("the keys of [repair] do nothing in a run without repair.enabled = true".into());
    }
    warnings.extend(
        state
            .examination
            .iter()
            .flat_map(|examination| examination.doubts.clone()),
    );
    if let Some(Ok(FinishedRun { summary, .. })) =
        config.pod.basis.as_deref().map(FinishedRun::open)
    {
        if (summary.dt / sampling.dt - 1.0).abs() > 1e-3 {
            warnings.push(format!(
                "pod.basis was made with dt = {}, and these windows have dt = {}",
                summary.dt, sampling.dt
            ));
        }
        if summary.signal.is_some() != config.pod.signal.is_some() {
            warnings.push("pod.basis was made with another pod.signal".into());
        }
        if summary.normalize != config.pod.normalize {
            warnings.push("pod.basis was made with another pod.normalize".into());
        }
    }
    warnings
}

fn result_warnings(state: &State, sum: &SecondSum) -> Vec<String> {
    let tally = &sum.tally;
    let shape = state.sampling().signal_shape(&state.config);
    let signals = sum.sums.signals();
    let constant = tally.windows * shape.dims as u64 - signals;
    // A component that never varies, such as the depth of a surface drifter, is no flaw.
    let is_motion = state.config.signal().columns().is_empty();
    let constant_components = state
        .examination
        .as_ref()
        .filter(|_| is_motion)
        .map_or(0, |examination| {
            examination.reading.constant_components.len()
        });
    let constant = constant
        .checked_sub(tally.windows * constant_components as u64)
        .unwrap_or(constant);
    let fate = if state.config.window.drop_inconsistent {
        "They were left out"
    } else {
        "window.drop_inconsistent = true leaves them out"
    };
    let cases = [
        (
            tally.inconsistent_windows > 0,
            format!(
                "{} windows are inconsistent: their velocities do not add up to their displacement, as in mislinked tracks or \
                 a periodic box without input.period. {fate}",
                tally.inconsistent_windows
            ),
        ),
        (
            constant > 0,
            format!("{constant} signals are constant; they are kept with scale 0"),
        ),
        (
            signals < shape.length as u64 && state.config.pod.basis.is_none(),
            format!(
                "there are only {signals} signals for {} samples, so modes past {signals} carry no energy",
                shape.length
            ),
        ),
        (
            2 * (tally.rows_used + tally.not_selected) < tally.rows_read,
            format!(
                "windows hold only {} of {} rows; `lpod inspect` shows what other lengths would use",
                tally.rows_used, tally.rows_read
            ),
        ),
    ];
    let mut warnings = tally.flaws.warnings(
        &state.config.input,
        &state.config.clean,
        state.sampling().step,
    );
    warnings.extend(
        cases
            .into_iter()
            .filter_map(|(applies, warning)| applies.then_some(warning)),
    );
    warnings
}
