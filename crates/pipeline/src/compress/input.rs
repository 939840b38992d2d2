//! The rows as the files have them: not cleaned, not scaled, and at any times.

use std::ops::Range;
use std::path::Path;

use lpod_codec::{BlockWriter, Contents, Sample, TrackKey};
use lpod_core::{Cancel, Error, Id, Result, Threshold};
use lpod_formats::{Allowance, Description, Rows, Space, Wanted};
use lpod_import::{CleanOptions, Duplicates, Resampling, Source, SourceReader};

use super::measure::Measurement;
use crate::config::Config;
use crate::plan::{self, Entry, Piece};

/// The rows from which the scheme is chosen, and the units that they come from.
const SAMPLED_ROWS: Threshold<usize> = Threshold::new(1 << 19, 1000);
const SAMPLED_UNITS: usize = 16;
const UNIT_ROWS: Threshold<u64> = Threshold::new(1 << 20, 1000);

/// The configuration by which the survey accepts every row.
pub fn taking_all(config: &Config) -> Config {
    let mut all = config.clone();
    // Rows are only resampled on their way to windows. To the survey, it means that any times will do.
    all.clean = CleanOptions {
        duplicates: Some(Duplicates::Drop),
        resample: Some(Resampling::for_step(1.0)),
        ..CleanOptions::default()
    };
    (all.input.label, all.window) = Default::default();
    all
}

/// Takes the next rows of a track.
type Take<'a> = &'a mut dyn FnMut(&TrackKey, &Rows, Range<usize>) -> Result<()>;

pub struct Input<'a> {
    pub config: &'a Config,
    pub entries: &'a [Entry],
    scratch: &'a Path,
    pub units: Vec<Vec<Piece>>,
}

impl<'a> Input<'a> {
    pub fn new(config: &'a Config, entries: &'a [Entry], scratch: &'a Path) -> Self {
        let whole: Vec<Piece> =
            entries.iter().enumerate().map(|(entry, own)| Piece { entry, parts: own.source.all() }).collect();
        Self { config, entries, scratch, units: plan::units(entries, &whole, UNIT_ROWS.get()) }
    }

    pub fn rows(&self, units: Range<usize>) -> u64 {
        self.units[units].iter().map(|unit| plan::rows(self.entries, unit)).sum()
    }

    pub fn reader(&self, cancel: Cancel) -> impl FnMut(usize, Take<'_>) -> Result<()> {
        let mut reader = SourceReader::new(&self.config.input, self.scratch, cancel);
        move |unit, take| {
            self.units[unit].iter().try_for_each(|Piece { entry, parts }| {
                let source = &self.entries[*entry].source;
                reader.read(source, parts.clone(), Wanted::Everything, &mut |rows| {
                    rows.by_run().try_for_each(|(run, range)| match &run.id {
                        Id::Text(text) if text.len() > BlockWriter::LONGEST_ID => Err(Error::unreadable(
                            source.location(),
                            "an id is longer than 1 MiB. Check input.columns.id",
                        )),
                        id => take(&TrackKey { source: *entry, id: id.clone() }, rows, range),
                    })
                })
            })
        }
    }

    /// The starts of some units, from all over the input.
    pub fn sample(&self, cancel: &Cancel) -> Result<Sample> {
        let mut sample = Sample { tracks: Vec::new(), of_rows: self.rows(0..self.units.len()) };
        let (mut read, units) =
            (self.reader(cancel.clone()), (0..self.units.len()).step_by(self.units.len().div_ceil(SAMPLED_UNITS)));
        let share = SAMPLED_ROWS.get() / units.len();
        for unit in units {
            // A short track takes more memory than its rows.
            let (mut taken, mut last) = (0, None);
            let outcome = read(unit, &mut |key, rows, range| {
                if last.replace(key.clone()).as_ref() != Some(key) {
                    if taken >= share * 3 / 4 {
                        return Err(Error::Interrupted);
                    }
                    sample.tracks.push(vec![Vec::new(); rows.values.len()]);
                    taken += 8;
                }
                let range = range.start..range.end.min(range.start + share.saturating_sub(taken));
                sample
                    .tracks
                    .last_mut()
                    .into_iter()
                    .flatten()
                    .zip(&rows.values)
                    .for_each(|(own, more)| own.extend(&more[range.clone()]));
                taken += range.len();
                if taken < share { Ok(()) } else { Err(Error::Interrupted) }
            });
            outcome.or_else(|error| if matches!(error, Error::Interrupted) { cancel.check() } else { Err(error) })?;
        }
        Ok(sample)
    }
}

/// What the rows of these sources mean. Fails unless that is the same for all.
pub fn contents(sources: &[&Source]) -> Result<Contents> {
    let meaning = |of: &Description| {
        (
            of.schema.position.len(),
            of.schema.velocity.len(),
            of.velocity_per_frame,
            of.counts_frames,
            of.space == Space::Globe,
        )
    };
    let first = &sources[0].description;
    if let Some(other) = sources.iter().find(|source| meaning(&source.description) != meaning(first)) {
        let (first, other) = (sources[0].location(), other.location());
        return Err(Error::Data(format!(
            "{first} and {other} differ in their columns, or in what those mean. Compress them apart"
        )));
    }
    let position = if first.space == Space::Globe { ["lon", "lat", "z"] } else { ["x", "y", "z"] };
    let time = if first.counts_frames { "frame" } else { "t" };
    let names =
        [&[time], &position[..first.schema.position.len()], &["u", "v", "w"][..first.schema.velocity.len()]].concat();
    let mut ranges: Vec<&[Id; 2]> = sources.iter().filter_map(|source| source.survey.ids.as_ref()).collect();
    ranges.sort();
    Ok(Contents {
        names: names.into_iter().map(String::from).collect(),
        velocity_per_frame: first.velocity_per_frame,
        sources: sources.iter().map(|source| source.name()).collect(),
        distinct_ids: ranges.windows(2).all(|pair| pair[0][1] < pair[1][0]),
        text_ids: sources.iter().any(|source| source.survey.text_ids),
    })
}

/// What of the input the file will not hold.
pub fn losses(
    config: &Config,
    sources: &[&Source],
    measured: &Measurement,
    allowance: Allowance,
    cancel: &Cancel,
) -> Result<Vec<String>> {
    let mut has_nanoseconds = false;
    let mut unused = std::collections::BTreeSet::new();
    for Source { files, .. } in sources {
        let opened = if lpod_formats::is_sequence(files, &config.input) { files } else { &files[..1] };
        let (description, _) = lpod_formats::open_within(opened, &config.input, cancel, allowance)?;
        has_nanoseconds |= description.may_have_nanoseconds;
        unused.extend(description.unused);
    }
    let time_spacing = measured.largest_time.next_up() - measured.largest_time;
    let loses_nanoseconds = has_nanoseconds && measured.has_fractional_times && time_spacing > 1e-9;
    let names: Vec<String> = unused.iter().map(|name| format!("`{name}`")).collect();
    let dropped: u64 =
        sources.iter().map(|source| source.survey.dropped.without_id + source.survey.dropped.without_time).sum();
    let is_scaled = config.input.position_scale != 1.0 || config.input.velocity_scale != 1.0;
    let warnings = [
        (!names.is_empty()).then(|| format!("these columns are not stored: {}", names.join(", "))),
        (dropped > 0)
            .then(|| format!("{dropped} rows have no id or no time, so they are on no track and are not stored")),
        loses_nanoseconds.then(|| {
            format!(
                "times are stored as seconds in f64, which keeps them to {time_spacing:.1e} s. Nanoseconds do not come back \
                 exactly; to keep them, count the times from the start of the recording"
            )
        }),
        (time_spacing > 1.0).then(|| {
            format!(
                "times are stored in f64, which rounds whole numbers of this size to multiples of {time_spacing}. \
                 Nanoseconds do not come back exactly; to keep them, count the times from the start of the recording"
            )
        }),
        is_scaled.then(|| {
            "the values and their bounds are in the input's own units; give the scales again when you run the file"
                .into()
        }),
    ];
    Ok(warnings.into_iter().flatten().collect())
}
