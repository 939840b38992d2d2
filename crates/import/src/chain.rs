//! The files of one source as one stream of rows, with one file open at a time.

use std::ops::Range;

use lpod_core::schema::{Role, listed_names};
use lpod_core::{Cancel, Result};
use lpod_formats::{
    Allowance, Decoder, Description, IdSpellings, InputFile, InputOptions, Layout, Portion, Rows,
    Space, key_for,
};

use crate::id_limit;
use crate::snapshots::Snapshots;

/// What the decoder of a local file buffers: a page, its unpacked form and a dictionary for each of eight columns, at the
/// 1 MiB that writers aim for; or a cache of chunks.
pub const DECODER_MEMORY: usize = 28 << 20;

pub struct Chain<'a> {
    /// The current file, and those after it.
    file: &'a InputFile,
    later: &'a [InputFile],
    options: &'a InputOptions,
    cancel: &'a Cancel,
    allowance: Allowance,
    threads: usize,
    pub description: Description,
    /// Of all rows so far.
    pub id_spellings: IdSpellings,
    snapshots: Option<Snapshots>,
    current: Option<Box<dyn Decoder + 'a>>,
}

impl<'a> Chain<'a> {
    /// Reads the files at `wanted` among all those of a source, or a portion of the one file there.
    pub fn open(
        files: &'a [InputFile],
        wanted: Range<usize>,
        portion: Option<Portion>,
        options: &'a InputOptions,
        cancel: &'a Cancel,
        allowance: Allowance,
    ) -> Result<Self> {
        let start = wanted.start;
        let is_sequence = lpod_formats::is_sequence(files, options);
        let (first, later) = files[wanted].split_at(if is_sequence { files.len() } else { 1 });
        let (mut description, content) =
            lpod_interpret::open_within(first, options, cancel, allowance)?;
        let snapshots = (options.layout == Layout::Snapshots && !is_sequence)
            .then(|| Snapshots::new(files, start, &mut description))
            .transpose()?;
        Ok(Self {
            file: &first[0],
            later,
            options,
            cancel,
            allowance,
            threads: 1,
            description,
            id_spellings: IdSpellings::default(),
            snapshots,
            current: match portion {
                Some(portion) => content.into_portion(portion)?,
                None => Some(content.into_decoder()?),
            },
        })
    }

    /// The rows of each file, if their places are their ids.
    pub fn numbered_rows(&self) -> i64 {
        self.snapshots
            .as_ref()
            .and_then(|snapshots| snapshots.rows_in_first)
            .unwrap_or(0)
    }
}

impl Decoder for Chain<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        while let Some(current) = &mut self.current {
            current.use_threads(self.threads);
            if current.read(rows)? {
                self.id_spellings.merge(rows.id_spellings);
                if id_limit::applies_to(&self.description) {
                    id_limit::check(self.file, rows)?;
                }
                for snapshots in self.snapshots.iter_mut() {
                    snapshots.complete(self.file, rows)?;
                }
                return Ok(true);
            }
            // It is closed first, so that two files never hold memory at once.
            self.current = None;
            for snapshots in self.snapshots.iter_mut() {
                snapshots.end_file(self.file)?;
            }
            if let Some(next) = self.later.split_off(..1) {
                let (description, content) =
                    lpod_interpret::open_within(next, self.options, self.cancel, self.allowance)?;
                check_alike(&next[0], &description, &self.description)?;
                for snapshots in self.snapshots.iter() {
                    snapshots.check_next(&next[0], &description)?;
                }
                self.file = &next[0];
                self.current = Some(content.into_decoder()?);
            }
        }
        Ok(false)
    }

    fn use_threads(&mut self, threads: usize) {
        self.threads = threads;
    }
}

/// Files of one source must mean the same by a row.
pub fn check_alike(file: &InputFile, found: &Description, first: &Description) -> Result<()> {
    let meaning = |of: &Description| {
        (
            of.schema.position_columns(),
            of.schema.velocity_columns(),
            of.velocity_per_frame,
            of.placeholders,
            of.space == Space::Globe,
        )
    };
    if meaning(found) == meaning(first) {
        return check_units(file, found, first);
    }
    let columns = |of: &Description| {
        format!(
            "{} with {}",
            of.format,
            listed_names(of.schema.position.iter().chain(&of.schema.velocity))
        )
    };
    Err(file.error(format!(
        "is {}, but the first file is {}. Files that share their ids must agree",
        columns(found),
        columns(first)
    )))
}

fn check_units(file: &InputFile, found: &Description, first: &Description) -> Result<()> {
    check_extra_units(file, found, first)?;
    let Some([own, usual]) = first.first_in_other_units(found) else {
        return Ok(());
    };
    let [own_unit, usual_unit] = [own, usual].map(|field| {
        let spelling = field.unit.as_ref().map_or("seconds", |unit| &unit.spelling);
        format!(
            "`{spelling}`{}",
            if field.points_down { " downwards" } else { "" }
        )
    });
    Err(file.error(format!(
        "has `{}` in {own_unit}, but the first file has it in {usual_unit}. Files that share \
         their ids must agree: write them in one unit, or set input.units if one of them is \
         labelled wrongly",
        own.name
    )))
}

/// Extra columns are not converted, so all files that state a unit for one must state the same.
pub fn check_extra_units(file: &InputFile, found: &Description, other: &Description) -> Result<()> {
    for (own, usual) in found.schema.extra.iter().zip(&other.schema.extra) {
        if let (Role::Carried | Role::Signal, Some(own_unit), Some(usual_unit)) =
            (own.role, &own.unit, &usual.unit)
            && own_unit.spelling != usual_unit.spelling
        {
            return Err(file.error(format!(
                "has `{}` in `{}`, but another file has it in `{}`. Write them in one unit, or take it out of {}",
                own.name,
                own_unit.spelling,
                usual_unit.spelling,
                key_for(own.role)
            )));
        }
    }
    Ok(())
}
