//! An archive may be the last copy of its data. So it is replaced only by one that holds all of its rows.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use lpod_codec::{BlockReader, Columns, MAGIC};
use lpod_core::{Cancel, Error, Id, Result};
use lpod_formats::{CompressedFile, Rows};

use crate::tracks::{RawRows, TrackInput};

fn in_the_way(output: &Path, why: &str) -> Error {
    Error::Usage(format!(
        "{} exists, and {why}. Choose another name, or remove it",
        output.display()
    ))
}

/// The archive at `output`, if there is one. Fails if something else has that name.
pub fn existing_archive(output: &Path, cancel: &Cancel) -> Result<Option<CompressedFile>> {
    if output.symlink_metadata().is_err() {
        return Ok(None);
    }
    let mut start = [0; MAGIC.len()];
    if File::open(output)
        .and_then(|mut file| file.read_exact(&mut start))
        .is_err()
        || start != MAGIC
    {
        return Err(in_the_way(output, "`lpod compress` did not write it"));
    }
    match CompressedFile::at(&output.to_string_lossy(), cancel) {
        Err(Error::Unreadable { .. }) => {
            Err(in_the_way(output, "it cannot be told what data it holds"))
        }
        other => other.map(Some),
    }
}

/// Fails unless every row of the archive is in the input, in the same order and within the archive's bounds.
pub fn check_nothing_is_lost(
    archive: &CompressedFile,
    input: &TrackInput<'_>,
    output: &Path,
    cancel: &Cancel,
) -> Result<()> {
    let columns = archive.directory.scheme.columns;
    let description = input.description();
    let has_same_columns = columns.positions == description.schema.position.len()
        && columns.velocities == description.schema.velocity.len();
    if !has_same_columns {
        return Err(in_the_way(output, "holds other columns than this input"));
    }

    let mut stored = StoredRows {
        archive,
        block_number: 0,
        block: None,
        id: None,
        track: Rows::default(),
        row: 0,
    };
    stored.next_track()?;
    let mut reader = input.raw_reader(cancel.clone());
    for unit in 0..input.units.len() {
        if stored.id.is_none() {
            break;
        }
        reader.read(
            unit,
            |RawRows {
                 id, rows, range, ..
             }| {
                for row in range {
                    if stored.id.as_ref() == Some(id) && stored.matches(rows, row, columns) {
                        stored.next_row()?;
                    }
                }
                Ok(())
            },
        )?;
    }
    match stored.id {
        None => Ok(()),
        Some(id) => Err(in_the_way(
            output,
            &format!("holds other data than this input, such as the track {id}"),
        )),
    }
}

/// The rows of an archive, one after another. Those of damaged blocks are lost already, and are passed over.
struct StoredRows<'a> {
    archive: &'a CompressedFile,
    block_number: usize,
    block: Option<BlockReader>,
    /// Of the current track, or `None` after the last.
    id: Option<Id>,
    track: Rows,
    row: usize,
}

impl StoredRows<'_> {
    fn matches(&self, rows: &Rows, row: usize, columns: Columns) -> bool {
        let is_within_bound = |column: usize| {
            let stored = self.track.values[column][self.row];
            let given = rows.values[column][row];
            let bound = if column < columns.positions {
                columns.position_error
            } else {
                columns.velocity_error
            };
            stored == given
                || (stored - given).abs() <= bound
                || (stored.is_nan() && given.is_nan())
        };
        self.track.time[self.row] == rows.time[row] && (0..columns.width()).all(is_within_bound)
    }

    fn next_row(&mut self) -> Result<()> {
        self.row += 1;
        if self.row < self.track.len() {
            Ok(())
        } else {
            self.next_track()
        }
    }

    fn next_track(&mut self) -> Result<()> {
        self.id = None;
        self.row = 0;
        while self.id.is_none() && self.block_number < self.archive.directory.blocks.len() {
            match self.next_track_in_block() {
                Ok(Some(id)) => self.id = Some(id),
                Ok(None) | Err(Error::Unreadable { .. }) => {
                    self.block = None;
                    self.block_number += 1;
                }
                Err(other) => return Err(other),
            }
        }
        Ok(())
    }

    fn next_track_in_block(&mut self) -> Result<Option<Id>> {
        let block = match &mut self.block {
            Some(block) => block,
            none => none.insert(self.archive.block(self.block_number)?),
        };
        self.track
            .reset(self.archive.directory.scheme.columns.width());
        let key = self
            .archive
            .read_track((self.block_number, block), &mut self.track, 0)?;
        Ok(key.map(|key| key.id))
    }
}
