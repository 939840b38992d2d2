//! `summary.json`, before anything is withheld.

use std::collections::{BTreeMap, BTreeSet};

use lpod_core::finding::Kind;
use lpod_core::paths::last_part;
use lpod_core::{Cancel, Result};
use lpod_formats::{CompressedFile, InputFile, Space};
use lpod_reader::Flaw;
use lpod_stats::Results;
use lpod_store::{
    Applied, Compression, GroupSummary, InputSummary, Noise, SignalSummary, SkippedFile, Summary,
};

use super::caveats::{Caveats, modes_needed};
use crate::config::{Motion, Signal, is_archive};
use crate::passes::SecondSum;
use crate::plan::{KEY_SEPARATOR, Skipped};
use crate::state::State;

pub fn summarise(
    state: &State,
    sum: &SecondSum,
    results: &Results<'_>,
    mut groups: Vec<GroupSummary>,
    noise: Option<Noise>,
    mut caveats: Caveats,
) -> Result<Summary> {
    // The posterior's variance is the smoothed tracks' with what smoothing has taken.
    if let Some(kept) = state
        .repaired
        .as_ref()
        .and_then(|repaired| repaired.summary.shrunk_acceleration())
    {
        for own in groups
            .iter_mut()
            .flat_map(|group| &mut group.acceleration)
            .chain(&mut caveats.acceleration)
        {
            [own.variance, own.variance_stderr] =
                [own.variance, own.variance_stderr].map(|value| value.map(|value| value / kept));
        }
    }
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
        reading: state.reading(),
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
        scales: None,
        figures: config.figures.clone(),
        applied: counted(state, sum),
        withheld: BTreeMap::new(),
        findings: Vec::new(),
        warnings: Vec::new(),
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

/// The corrections, with what each did in all rows.
fn counted(state: &State, sum: &SecondSum) -> Vec<Applied> {
    let tally = &sum.tally;
    let repair = state.repaired.as_ref().map(|repaired| &repaired.summary);
    let left_out = |reason: &str, own: u64| {
        repair.map_or(own, |repair| {
            repair.rows_left_out.get(reason).copied().unwrap_or(0)
        })
    };
    let count = |name: Kind| match name {
        Kind::FillValues => left_out("missing_value", tally.missing_value),
        Kind::UnlinkedPoints => left_out("untracked", tally.untracked),
        Kind::Jumps => tally
            .flaws
            .found
            .get(&Flaw::Jump)
            .map_or(0, |found| found.count),
        _ => tally.rows_read,
    };
    state
        .decisions
        .applied
        .iter()
        .map(|own| Applied {
            count: count(own.name),
            ..own.clone()
        })
        .collect()
}
