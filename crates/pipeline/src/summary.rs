//! `summary.json`, and the warnings in it.

use std::collections::BTreeSet;

use lpod_import::Source;
use lpod_store::{Compression, FinishedRun, InputSummary, ModesNeeded, SkippedFile, Summary};

use crate::Config;
use crate::geometry::Geometry;
use crate::passes::SecondSum;
use crate::prepare::bytes_of;
use crate::state::{Skipped, State};

pub fn summarise(state: &State, sum: &SecondSum, modes_needed: ModesNeeded) -> Summary {
    let (config, geometry, tally, sources) = (&state.config, state.geometry(), &sum.tally, state.sources());
    let (length, modes) = (geometry.shape.length, config.modes(geometry.shape.length));
    let input_bytes: u64 = sources.iter().map(|source| bytes_of(&source.files)).sum();
    let stored_bytes = sum.parts.iter().map(|part| part.bytes).sum::<u64>() + (8 * modes * length) as u64;
    let used = tally.rows_used as f64 / tally.rows_read as f64;
    let formats: BTreeSet<String> = sources.iter().map(|source| source.description.format.to_string()).collect();
    let skipped = |skipped: &Skipped| SkippedFile { file: skipped.file.name.clone(), reason: skipped.problem.clone() };
    Summary {
        format_version: lpod_store::FORMAT_VERSION,
        lpod_version: env!("CARGO_PKG_VERSION").into(),
        windows: tally.windows,
        signals: sum.sums.signals(),
        length,
        dims: geometry.shape.dims,
        dt: geometry.dt,
        time_column_step: geometry.step,
        normalize: config.pod.normalize,
        modes,
        basis: config.pod.basis.as_ref().map(|path| path.display().to_string()),
        modes_needed,
        input: InputSummary {
            files: sources.iter().map(|source| source.files.len()).sum(),
            formats: formats.into_iter().collect(),
            tracks: tally.tracks,
            gaps: tally.gaps,
            rows_read: tally.rows_read,
            rows_used: tally.rows_used,
            rows_left_out: tally.left_out().into_iter().map(|(reason, rows)| (reason.into(), rows)).collect(),
            inconsistent_windows: tally.inconsistent_windows,
            skipped_files: state.skipped.iter().map(skipped).collect(),
        },
        compression: Compression { input_bytes, stored_bytes, ratio: used * input_bytes as f64 / stored_bytes as f64 },
        flow: config.flow,
        warnings: [input_warnings(state), result_warnings(state, sum)].concat(),
    }
}

pub fn skip_warning(skipped: &Skipped) -> String {
    format!("skipped {}: {}", skipped.file.name, skipped.problem)
}

/// What is known before the passes.
pub fn input_warnings(state: &State) -> Vec<String> {
    let (config, geometry) = (&state.config, state.geometry());
    let mut warnings: Vec<String> = state.skipped.iter().map(skip_warning).collect();
    warnings.extend(source_warnings(config, &state.sources(), &geometry));
    if let Some(Ok(FinishedRun { summary, .. })) = config.pod.basis.as_deref().map(FinishedRun::open) {
        if (summary.dt / geometry.dt - 1.0).abs() > 1e-3 {
            warnings.push(format!(
                "pod.basis was made with dt = {}, and these windows have dt = {}",
                summary.dt, geometry.dt
            ));
        }
        if summary.normalize != config.pod.normalize {
            warnings.push("pod.basis was made with another pod.normalize".into());
        }
    }
    warnings
}

pub fn source_warnings(config: &Config, sources: &[&Source], geometry: &Geometry) -> Vec<String> {
    let own: BTreeSet<&String> = sources.iter().flat_map(|source| &source.description.warnings).collect();
    let mut warnings: Vec<String> = own.into_iter().cloned().collect();
    let empty: Vec<_> = sources.iter().filter(|source| source.survey.tracks == 0).collect();
    warnings.extend(
        empty.first().map(|first| format!("{} of the files have no tracks, such as {}", empty.len(), first.name())),
    );
    if let Some(pair) = sources.windows(2).find(|pair| pair[0].continues_in(pair[1])) {
        warnings.push(format!(
            "{} and {} look like pieces of the same tracks; if they are, set input.ids = \"global\"",
            pair[0].name(),
            pair[1].name()
        ));
    }
    let in_frames = sources.iter().any(|source| source.description.counts_frames) && geometry.step.fract() == 0.0;
    if in_frames && geometry.dt == geometry.step {
        warnings.push("times are counted in frames; set input.dt for results in physical units".into());
    } else if in_frames && geometry.step != 1.0 {
        warnings.push(format!(
            "samples are {} frames apart, and input.dt is taken as the time between samples",
            geometry.step
        ));
    }
    if config.input.smooth.is_some() && sources.iter().any(|source| !source.description.velocity.is_empty()) {
        warnings.push(
            "input.smooth does not touch a file's own velocities; set input.velocity = \"differentiate\" to use it"
                .into(),
        );
    }
    warnings
}

fn result_warnings(state: &State, sum: &SecondSum) -> Vec<String> {
    let (tally, shape, signals) = (&sum.tally, state.geometry().shape, sum.sums.signals());
    let constant = tally.windows * shape.dims as u64 - signals;
    let fate = match state.config.window.drop_inconsistent {
        true => "They were left out",
        false => "window.drop_inconsistent = true leaves them out",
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
            tally.windows_with_jumps > 0,
            format!(
                "positions jump in {} windows, as in mislinked tracks or a periodic box without input.period",
                tally.windows_with_jumps
            ),
        ),
        (constant > 0, format!("{constant} signals are constant; they are kept with scale 0")),
        (
            signals < shape.length as u64 && state.config.pod.basis.is_none(),
            format!(
                "there are only {signals} signals for {} samples, so modes past {signals} carry no energy",
                shape.length
            ),
        ),
        (
            2 * tally.rows_used < tally.rows_read,
            format!(
                "windows hold only {} of {} rows; `lpod inspect` shows what other lengths would use",
                tally.rows_used, tally.rows_read
            ),
        ),
    ];
    cases.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
}
