//! `lpod verify`: whether an archive is intact, and whether it holds all of some input.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use lpod_codec::{Attributes, Contents, TrackKey};
use lpod_core::{Control, Error, Result, Stage, Workers, available_threads, in_order};
use lpod_formats::CompressedFile;
use lpod_import::Source;

use crate::catalogue::{Catalogue, Entry, for_archive};
use crate::comparison::{StoredRows, counterparts, given_cells, spell_as_in};
use crate::omissions::{first_few, is_same, passed_over};
use crate::values::key_of_rows;
use lpod_pipeline::Config;
use lpod_pipeline::tracks::{RawRows, TrackInput};
use lpod_pipeline::{Purpose, survey_all};

/// What was checked, and found to hold.
pub struct Verified {
    /// The blocks of the archive.
    pub blocks: usize,
    /// The rows that were compared with the input, or without one all rows.
    pub rows: u64,
    /// The same for the columns.
    pub columns: usize,
}

/// Decodes every block as `lpod decompress --original` does, and returns the first block of each source.
fn check_blocks(archive: &CompressedFile, control: &Control<'_>) -> Result<BTreeMap<usize, usize>> {
    let blocks = &archive.directory.blocks;
    let progress = control.tracker(Stage::Coding, archive.rows());
    let sources_in = |at: usize| {
        Ok(archive
            .original(at)?
            .0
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
    let mut files = lpod_formats::list(&plain.input.paths, &control.cancel)?;
    // An archive may lie in the folder that it holds.
    files.retain(|file| !is_same(&file.location, archive.location()));
    if files.is_empty() {
        return Err(Error::Usage(
            "the input is only the archive itself. Name the files that it was made from".into(),
        ));
    }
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
    let unread = passed_over(
        &plain,
        &input.sources(),
        archive.location(),
        &control.cancel,
    )?;
    if !unread.is_empty() && skipped.is_empty() {
        losses.push(format!(
            "the files that were passed over ({})",
            first_few(unread, ", ")
        ));
    }

    let mut comparing = Comparing {
        archive,
        input: &input,
        counterparts: counterparts(archive, &catalogue),
        places: archive
            .directory
            .contents
            .sources
            .iter()
            .map(String::as_str)
            .zip(0..)
            .collect(),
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
    Err(Error::Data(format!(
        "keep the input, since {} does not hold this of it: {}",
        archive.location(),
        first_few(losses, "; ")
    )))
}

/// The columns and the attributes that the archive does not have. Those columns are taken out of the catalogue.
fn losses_beside_the_rows(archive: &CompressedFile, catalogue: &mut Catalogue) -> Vec<String> {
    let contents = &archive.directory.contents;
    let pairs: Vec<_> = counterparts(archive, catalogue)
        .into_iter()
        .zip(&contents.columns)
        .filter_map(|(entry, column)| Some((&entry?.column, column)))
        .collect();
    let mut losses: Vec<String> = catalogue.omissions().collect();
    for (given, stored) in &pairs {
        let known: HashSet<_> = stored.traits.categories.iter().collect();
        if !given
            .traits
            .categories
            .iter()
            .all(|category| known.contains(category))
        {
            losses.push(format!("the list of the categories of `{}`", given.name));
        }
    }
    let held: BTreeSet<&String> = pairs.iter().map(|(given, _)| &given.name).collect();
    let lacking: Vec<String> = catalogue
        .entries
        .iter()
        .map(|entry| &entry.column.name)
        .filter(|name| !held.contains(name))
        .cloned()
        .collect();
    lacking.iter().for_each(|name| catalogue.drop(name));
    losses.extend((!lacking.is_empty()).then(|| format!("the columns `{}`", lacking.join("`, `"))));
    let attributes = lacking_attributes(contents, catalogue);
    losses.extend((!attributes.is_empty()).then(|| {
        format!(
            "the attributes {}",
            first_few(attributes.into_iter().collect(), ", ")
        )
    }));
    losses
}

/// Each attribute by its name, with its value as JSON.
fn flattened(attributes: &Attributes) -> impl Iterator<Item = (String, String)> {
    let of_file = attributes
        .file
        .iter()
        .map(|(name, value)| (format!("`{name}`"), value));
    let of_columns = attributes.columns.iter().flat_map(|(column, own)| {
        own.iter()
            .map(move |(name, value)| (format!("`{name}` of `{column}`"), value))
    });
    of_file
        .chain(of_columns)
        .map(|(name, value)| (name, value.to_string()))
}

/// The names of the input's attributes that the archive does not have with the same value.
fn lacking_attributes(contents: &Contents, catalogue: &Catalogue) -> BTreeSet<String> {
    let stored = std::iter::once(&contents.attributes).chain(contents.other_attributes.values());
    let stored: HashSet<_> = stored.flat_map(flattened).collect();
    let given = catalogue
        .attributes
        .iter()
        .chain(catalogue.other_attributes.values());
    given
        .flat_map(flattened)
        .filter(|own| !stored.contains(own))
        .map(|(name, _)| name)
        .collect()
}

struct Comparing<'a> {
    archive: &'a CompressedFile,
    input: &'a TrackInput<'a>,
    counterparts: Vec<Option<&'a Entry>>,
    /// The place of each of the archive's sources, by its name.
    places: HashMap<&'a str, usize>,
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
        let starts = std::iter::once(0).chain(location.match_indices('/').map(|(at, _)| at + 1));
        let by_name = starts
            .filter_map(|start| self.places.get(&location[start..]))
            .next()
            .copied();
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
        let given = given_cells(self.input, &self.counterparts, raw);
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
