//! `lpod verify`: whether an archive is intact, and whether it holds all of some input.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use lpod_codec::{Column, TrackKey};
use lpod_core::{Control, Error, Result, Stage, Workers, available_threads, in_order};
use lpod_formats::CompressedFile;
use lpod_import::Source;

use super::catalogue::{Catalogue, for_archive};
use super::comparison::{StoredRows, counterpart, given_cells, spell_as_in};
use super::values::key_of_rows;
use crate::config::Config;
use crate::plan::{Purpose, survey_all};
use crate::tracks::{RawRows, TrackInput};

/// More kinds of loss than this are counted, and not named.
const LOSSES_NAMED: usize = 8;

/// What was checked, and found to hold.
pub struct Verified {
    /// The blocks of the archive.
    pub blocks: usize,
    /// The rows that were compared with the input, or without one all rows.
    pub rows: u64,
    /// The same for the columns.
    pub columns: usize,
}

/// Decodes every block, and returns the first block of each source.
fn check_blocks(archive: &CompressedFile, control: &Control<'_>) -> Result<BTreeMap<usize, usize>> {
    let blocks = &archive.directory.blocks;
    let progress = control.tracker(Stage::Coding, archive.rows());
    let sources_in = |at: usize| {
        Ok(archive
            .decode(at, true, |_| true)?
            .tracks
            .iter()
            .map(|(key, _)| key.source)
            .collect::<BTreeSet<_>>())
    };
    let mut first_blocks = BTreeMap::new();
    let mut rows_done = 0;
    archive.expect(0..blocks.len());
    in_order(
        blocks.len(),
        Workers {
            threads: available_threads(),
            jobs_ahead: 4,
        },
        &control.cancel,
        |_| sources_in,
        |done| {
            if let Some((at, sources)) = done {
                for source in sources {
                    first_blocks.entry(source).or_insert(at);
                }
                rows_done += blocks[at].rows;
            }
            progress(rows_done);
            Ok(())
        },
    )?;
    if !archive.has_intact_ends() {
        let remedy = "Its rows are all there, so copy the file again, or make a new one of it with `lpod compress`";
        return Err(Error::Data(format!(
            "{} is damaged in one of the two copies of its directory. {remedy}",
            archive.location()
        )));
    }
    Ok(first_blocks)
}

/// Checks every checksum, and with a `config` every value of its input. A loss is an error, in one sentence.
pub fn verify(
    archive: &CompressedFile,
    config: Option<&Config>,
    control: &Control<'_>,
) -> Result<Verified> {
    let first_blocks = check_blocks(archive, control)?;
    let blocks = archive.directory.blocks.len();
    let Some(config) = config else {
        return Ok(Verified {
            blocks,
            rows: archive.rows(),
            columns: archive.directory.contents.columns.len(),
        });
    };
    let plain = for_archive(config);
    let files = lpod_formats::list(&plain.input.paths, &control.cancel)?;
    let mut catalogue = Catalogue::of(&plain, &files, &control.cancel)?;
    let mut losses = losses_beside_the_rows(archive, &mut catalogue);
    spell_as_in(archive, &mut catalogue);
    let reading = catalogue.reading(&plain);

    let place = plain
        .input
        .scratch
        .clone()
        .unwrap_or_else(std::env::temp_dir);
    let folder = tempfile::Builder::new()
        .prefix(".lpod-verify-")
        .tempdir_in(&place)
        .map_err(|error| {
            Error::Usage(format!(
                "{} cannot hold scratch files ({error}). Set input.scratch",
                place.display()
            ))
        })?;
    let scratch = folder.path().join("scratch");
    let (sources, skipped) = survey_all(&reading, Purpose::RawRows, &files, &scratch, control)?;
    losses.extend(
        skipped
            .iter()
            .map(|warning| format!("all of a file that cannot be read ({warning})")),
    );
    let input = TrackInput::new(&reading, sources, Vec::new(), scratch);

    let mut comparing = Comparing {
        archive,
        input: &input,
        catalogue: &catalogue,
        first_blocks,
        source: None,
        stored: None,
        losses,
        differences: BTreeMap::new(),
    };
    let progress = control.tracker(Stage::Measuring, input.rows());
    let mut reader = input.raw_reader(control.cancel.clone());
    let mut rows = 0;
    for unit in 0..input.units.len() {
        reader.read(unit, |raw| {
            rows += raw.range.len() as u64;
            progress(rows);
            comparing.take(&raw)
        })?;
    }
    let Comparing {
        mut losses,
        differences,
        ..
    } = comparing;
    losses.extend(differences.into_iter().map(|(name, (count, first))| {
        format!("{count} of the values of `{name}`, the first in {first}")
    }));
    if losses.is_empty() {
        return Ok(Verified {
            blocks,
            rows,
            columns: catalogue.entries.len(),
        });
    }
    if losses.len() > LOSSES_NAMED {
        let more = losses.split_off(LOSSES_NAMED).len();
        losses.push(format!("and {more} more"));
    }
    Err(Error::Data(format!(
        "keep the input, since {} does not hold this of it: {}",
        archive.location(),
        losses.join("; ")
    )))
}

/// The columns and the attributes that the archive does not have. Those columns are taken out of the catalogue.
fn losses_beside_the_rows(archive: &CompressedFile, catalogue: &mut Catalogue) -> Vec<String> {
    let contents = &archive.directory.contents;
    let held: BTreeSet<&String> = contents
        .columns
        .iter()
        .filter_map(|column: &Column| counterpart(column, catalogue))
        .map(|entry| &entry.column.name)
        .collect();
    let lacking: Vec<String> = catalogue
        .entries
        .iter()
        .map(|entry| &entry.column.name)
        .filter(|name| !held.contains(name))
        .cloned()
        .collect();
    lacking.iter().for_each(|name| catalogue.drop(name));
    let mut losses: Vec<String> = catalogue.left_out.iter().cloned().collect();
    losses.extend((!lacking.is_empty()).then(|| format!("the columns `{}`", lacking.join("`, `"))));
    let stored = || std::iter::once(&contents.attributes).chain(contents.other_attributes.values());
    let first = catalogue.attributes.iter().map(|own| ("", own));
    let mut all = first.chain(
        catalogue
            .other_attributes
            .iter()
            .map(|(name, own)| (&**name, own)),
    );
    let are_all_held = all.all(|(name, own)| {
        own.is_empty()
            || contents.other_attributes.get(name) == Some(own)
            || stored().any(|known| known == own)
    });
    losses.extend((!are_all_held).then(|| "some attributes".into()));
    losses
}

struct Comparing<'a> {
    archive: &'a CompressedFile,
    input: &'a TrackInput<'a>,
    catalogue: &'a Catalogue,
    first_blocks: BTreeMap<usize, usize>,
    /// The input's source that is being read, and the archive's for it.
    source: Option<(usize, Option<usize>)>,
    /// `None` if the rest of that source cannot be compared.
    stored: Option<StoredRows<'a>>,
    losses: Vec<String>,
    /// For each column, the values that are beyond its bound, and where the first of them is.
    differences: BTreeMap<String, (u64, String)>,
}

impl Comparing<'_> {
    /// Names are relative to the folder that all inputs share, so one of fewer files has a shorter name.
    fn stored_source(&self, at: usize, source: &Source) -> Option<usize> {
        let names = &self.archive.directory.contents.sources;
        let location = source.location();
        let by_name = (0..names.len())
            .filter(|&stored| Path::new(&location).ends_with(&names[stored]))
            .max_by_key(|&stored| names[stored].len());
        by_name.or((names.len() == self.input.entries.len()).then_some(at))
    }

    /// Goes to the first row that the archive has of a source.
    fn start(&mut self, at: usize) -> Result<()> {
        let wanted = self.stored_source(at, &self.input.entries[at].source);
        self.source = Some((at, wanted));
        let first_block = wanted.and_then(|wanted| self.first_blocks.get(&wanted));
        let is_there = |stored: &StoredRows<'_>| stored.key().map(|key| key.source) == wanted;
        let mut stored = match (self.stored.take().filter(is_there), first_block) {
            (_, None) => {
                self.losses.push(format!(
                    "the rows of {}",
                    self.input.entries[at].source.location()
                ));
                return Ok(());
            }
            (Some(stored), _) => stored,
            (None, Some(&block)) => StoredRows::at(self.archive, block)?,
        };
        while stored.key().is_some() && !is_there(&stored) {
            stored.advance()?;
        }
        self.stored = Some(stored);
        Ok(())
    }

    fn take(&mut self, raw: &RawRows<'_>) -> Result<()> {
        if self.source.is_none_or(|(own, _)| own != raw.source) {
            self.start(raw.source)?;
        }
        let Some(stored) = &mut self.stored else {
            return Ok(());
        };
        let key = key_of_rows(raw);
        let place = |TrackKey { id, lacking, .. }: &TrackKey, time: f64| {
            let track = if lacking.has_id() {
                format!("track {id}")
            } else {
                "a row without an id".into()
            };
            format!(
                "{}, {track} at time {time}",
                self.input.entries[raw.source].source.location()
            )
        };
        let given = given_cells(self.archive, (self.input, self.catalogue), raw);
        for (row, &time) in raw.rows.time[raw.range.clone()].iter().enumerate() {
            let is_of_source =
                stored.key().map(|own| own.source) == self.source.and_then(|(_, wanted)| wanted);
            if !is_of_source || !stored.is_at(&key, time) {
                self.losses
                    .push(format!("the same rows from {} on", place(&key, time)));
                self.stored = None;
                return Ok(());
            }
            for column in stored.differing(&given, row) {
                self.differences
                    .entry(column.name.clone())
                    .or_insert_with(|| (0, place(&key, time)))
                    .0 += 1;
            }
            stored.advance()?;
        }
        Ok(())
    }
}
