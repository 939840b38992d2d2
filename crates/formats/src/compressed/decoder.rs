//! Decodes the chosen columns of an archive. Its entries are rows.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use lpod_codec::{BLOCK_ROWS, BlockReader, Cells, Column, ColumnRole, Lacking, TrackKey};
use lpod_core::schema::{Field, Role};
use lpod_core::{Id, Result};

use super::arrays::Numbers;
use super::file::CompressedFile;
use crate::decoder::{Decoder, Seekable, Wanted};
use crate::parquet::extra::append_codes;
use crate::rows::{CHUNK_ROWS, Dropped, Rows};

const BLOCKS_A_SLICE: usize = 8;

/// Where a value column comes from.
#[derive(Clone)]
pub enum Supply {
    /// A position or a velocity as it was rebuilt, by its place.
    Motion(usize),
    /// A column of the input, with the field that it is read as.
    Input(Box<Column>, Field),
    /// For another archive, the name of the file that a row came from.
    Source,
}

impl Supply {
    /// Its place among the file's positions and velocities, if it is one of them.
    pub fn motion(&self) -> Option<usize> {
        match self {
            Self::Motion(place) => Some(*place),
            Self::Source => None,
            Self::Input(column, _) => (column.role == ColumnRole::Motion).then_some(column.place),
        }
    }
}

#[derive(Clone)]
pub struct Selected {
    pub file: Arc<CompressedFile>,
    /// One for each value column.
    pub supplies: Vec<Supply>,
    pub schema: Arc<lpod_core::schema::Schema>,
    /// Then a survey meets the rows without an id or a time, and invalid values stay what they are.
    pub is_for_archive: bool,
}

impl Seekable for Selected {
    fn entries(&self) -> u64 {
        self.file.rows()
    }

    /// A part that starts within a block decodes that from its start.
    fn least_part(&self) -> u64 {
        BLOCK_ROWS as u64
    }

    fn slices(&self) -> Vec<Range<u64>> {
        let starts = &self.file.starts;
        let last = self.file.starts.len() - 1;
        (0..last)
            .step_by(BLOCKS_A_SLICE)
            .map(|first| starts[first][1]..starts[last.min(first + BLOCKS_A_SLICE)][1])
            .collect()
    }

    fn rows_set_aside(&self) -> Dropped {
        let [without_id, without_time] = self.file.directory.contents.loose_rows;
        Dropped {
            without_id,
            without_time,
        }
    }

    fn decoder(&self, entries: Range<u64>, wanted: Wanted) -> Result<Box<dyn Decoder>> {
        let starts = &self.file.starts;
        let last = self.file.starts.len() - 1;
        let first = starts.partition_point(|[_, row]| *row <= entries.start) - 1;
        self.file.expect(
            first
                ..starts
                    .partition_point(|[_, row]| *row < entries.end)
                    .clamp(first, last),
        );
        let motion = self.schema.extra_columns().start;
        let is_wanted = |at: usize| {
            if at < motion {
                wanted != Wanted::Times
            } else {
                wanted.includes(&self.schema.extra[at - motion])
            }
        };
        // A survey's rows have only the extra columns.
        let first_column = if wanted == Wanted::Times { motion } else { 0 };
        let supplies = (first_column..self.supplies.len())
            .map(|at| is_wanted(at).then(|| self.supplies[at].clone()))
            .collect();
        Ok(Box::new(Tracks {
            selected: self.clone(),
            supplies,
            next: starts[first][1],
            at: first,
            block: None,
            entries,
            wanted,
            all: Rows::default(),
            sources: Vec::new(),
        }))
    }
}

/// A block that is being read.
struct OpenBlock {
    reader: BlockReader,
    /// For each value column that is a stream, all its rows.
    streams: Vec<Option<ArrayRef>>,
}

struct Tracks {
    selected: Selected,
    /// One for each value column, or `None` if it is not wanted.
    supplies: Vec<Option<Supply>>,
    /// The next row, the number of its block, and that block once it is open.
    next: u64,
    at: usize,
    block: Option<OpenBlock>,
    entries: Range<u64>,
    wanted: Wanted,
    /// The rows with all the motion of the file.
    all: Rows,
    /// The source of each track among those rows, with the end of its rows.
    sources: Vec<(usize, usize)>,
}

fn numbers_for(field: &Field) -> Numbers {
    if matches!(
        field.role,
        Role::Archived | Role::Remainder | Role::Spelling
    ) {
        Numbers::Stored
    } else {
        Numbers::Unpacked
    }
}

impl Tracks {
    fn open_block(&self) -> Result<OpenBlock> {
        let file = &self.selected.file;
        let reader = file.block(self.at)?;
        let stream = |supply: &Option<Supply>| match supply {
            Some(Supply::Input(column, field)) if column.role != ColumnRole::Motion => file
                .array(
                    self.at,
                    column,
                    &file.stream((self.at, &reader), column.place)?,
                    numbers_for(field),
                )
                .map(Some),
            _ => Ok(None),
        };
        Ok(OpenBlock {
            streams: self.supplies.iter().map(stream).collect::<Result<_>>()?,
            reader,
        })
    }

    /// Whether no position or velocity of the open block is missing.
    fn is_complete(&self) -> bool {
        let file = &self.selected.file;
        let mut places = 0..file.directory.scheme.columns.width();
        file.directory.blocks[self.at].complete
            && places.all(|place| file.invalid_of(place).is_none())
    }

    /// The file's first column of motion that must be rebuilt, or `None` if none must.
    fn first_motion_wanted(&self) -> Option<usize> {
        let directory = &self.selected.file.directory;
        let may_skip_positions =
            matches!(self.wanted, Wanted::Velocities | Wanted::TimesAndVelocities)
                && self.is_complete();
        let skipped = if may_skip_positions {
            self.selected.schema.position.len()
        } else {
            0
        };
        let places = self
            .supplies
            .iter()
            .skip(skipped)
            .flatten()
            .filter_map(Supply::motion);
        let positions = directory.scheme.columns.positions;
        places
            .min()
            .map(|first| if first < positions { 0 } else { positions })
    }

    /// A track's id in a run, where one id must be one track.
    fn id_of(&self, TrackKey { source, id, .. }: TrackKey) -> Id {
        let contents = &self.selected.file.directory.contents;
        if contents.distinct_ids {
            id
        } else {
            Id::Text(format!("{}:{id}", contents.sources[source]).into())
        }
    }

    /// Fills the value columns for the rows in `all`, which start at this row of the block.
    fn fill_values(&mut self, block: &OpenBlock, first: usize, rows: &mut Rows) -> Result<()> {
        let file = &self.selected.file;
        for (at, supply) in self.supplies.iter().enumerate().take(rows.values.len()) {
            let mut values = std::mem::take(&mut rows.values[at]);
            match supply {
                None => {}
                Some(Supply::Motion(place)) => {
                    let is_needed_later = self.supplies[at + 1..]
                        .iter()
                        .flatten()
                        .any(|later| later.motion() == Some(*place));
                    match self.all.values.get_mut(*place) {
                        Some(own) if is_needed_later => values.clone_from(own),
                        Some(own) => std::mem::swap(&mut values, own),
                        None => {}
                    }
                }
                Some(Supply::Source) => {
                    for &(source, end) in &self.sources {
                        values.resize(
                            end,
                            rows.text_code(&file.directory.contents.sources[source]),
                        );
                    }
                }
                Some(Supply::Input(column, field)) => {
                    let array = match &block.streams[at] {
                        Some(stream) => stream.slice(first, self.all.len()),
                        None => file.array(
                            self.at,
                            column,
                            &Cells::Floats(self.all.values[column.place].clone()),
                            numbers_for(field),
                        )?,
                    };
                    append_codes(&array, field.role, &mut values, rows)
                        .map_err(|error| file.damaged(self.at, error))?;
                }
            }
            let invalid = match supply.as_ref().filter(|_| !self.selected.is_for_archive) {
                Some(Supply::Motion(place)) => file.invalid_of(*place),
                Some(Supply::Input(column, _)) => Some(&column.traits.invalid),
                Some(Supply::Source) | None => None,
            };
            invalid.inspect(|invalid| invalid.blank(&mut values));
            rows.values[at] = values;
        }
        std::mem::swap(&mut rows.time, &mut self.all.time);
        Ok(())
    }

    /// Turns the rows of a chunk into loose ones, or leaves them out where they have been counted already.
    fn set_aside(&self, key: TrackKey, rows: &mut Rows) {
        let mut all = std::mem::take(rows);
        rows.values = vec![Vec::new(); all.values.len()];
        rows.texts = std::mem::take(&mut all.texts);
        if self.wanted != Wanted::Everything && !self.selected.is_for_archive {
            return;
        }
        let lacking = key.lacking;
        let id = lacking.has_id().then(|| self.id_of(key));
        for row in 0..all.len() {
            let values: Vec<f64> = all
                .values
                .iter()
                .map(|column| column.get(row).copied().unwrap_or(f64::NAN))
                .collect();
            rows.push(
                id.as_ref(),
                if lacking.has_time() {
                    all.time[row]
                } else {
                    f64::NAN
                },
                &values,
            );
        }
    }
}

impl Decoder for Tracks {
    /// A chunk ends with a block at the latest. Loose rows have a chunk to themselves.
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        if self.next >= self.entries.end {
            return Ok(false);
        }
        let file = self.selected.file.clone();
        let first_motion = self.first_motion_wanted();
        let mut block = self.block.take().map_or_else(|| self.open_block(), Ok)?;
        let first_row = self.next.max(self.entries.start) - file.starts[self.at][1];
        let mut loose = None;
        self.sources.clear();
        self.all
            .reset(first_motion.map_or(0, |_| file.directory.scheme.columns.width()));
        while self.all.len() < CHUNK_ROWS && self.next < self.entries.end && loose.is_none() {
            let before = self.all.len();
            if before > 0
                && block
                    .reader
                    .peek()
                    .is_some_and(|(key, _)| key.lacking != Lacking::Nothing)
            {
                break;
            }
            let Some(key) = file.read_track(
                (self.at, &mut block.reader),
                &mut self.all,
                first_motion.unwrap_or(0),
            )?
            else {
                break;
            };
            let track = self.next..self.next + (self.all.len() - before) as u64;
            let kept = [self.entries.start, self.entries.end]
                .map(|row| before + (row.clamp(track.start, track.end) - track.start) as usize);
            for column in self
                .all
                .values
                .iter_mut()
                .chain([&mut self.all.time])
                .filter(|column| !column.is_empty())
            {
                column.truncate(kept[1]);
                column.drain(before..kept[0]);
            }
            self.next = track.end;
            self.sources.push((key.source, self.all.len()));
            match key.lacking {
                _ if self.all.len() == before => {}
                Lacking::Nothing => rows.assign_id(
                    &self.id_of(key),
                    self.all.len(),
                    track.start.max(self.entries.start),
                ),
                _ => loose = Some(key),
            }
        }
        if !self.all.is_empty() {
            self.fill_values(&block, first_row as usize, rows)?;
        }
        let is_motion = |supply: &Supply| matches!(supply, Supply::Motion(_));
        rows.known_complete = self.is_complete()
            && self.selected.supplies[..self.selected.schema.extra_columns().start]
                .iter()
                .all(is_motion);
        if let Some(key) = loose {
            self.set_aside(key, rows);
        }
        if block.reader.peek().is_some() {
            self.block = Some(block)
        } else {
            self.at += 1
        }
        Ok(true)
    }
}
