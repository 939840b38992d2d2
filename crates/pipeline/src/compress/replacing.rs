//! An archive may be the last copy of its data. So it is replaced only by one that holds all of its rows and columns.

use std::path::Path;

use lpod_core::{Cancel, Error, Result};
use lpod_formats::CompressedFile;

use super::catalogue::Catalogue;
use super::comparison::{StoredRows, counterpart, given_cells};
use super::values::key_of_rows;
use crate::config::starts_as_archive;
use crate::tracks::TrackInput;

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
    if !starts_as_archive(output) {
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
    catalogue: &Catalogue,
    output: &Path,
    cancel: &Cancel,
) -> Result<()> {
    if let Some(column) = archive
        .directory
        .contents
        .columns
        .iter()
        .find(|column| counterpart(column, catalogue).is_none())
    {
        return Err(in_the_way(
            output,
            &format!(
                "holds other columns than the new one would, such as `{}`",
                column.name
            ),
        ));
    }
    let mut stored = StoredRows::at(archive, 0)?;
    let mut reader = input.raw_reader(cancel.clone());
    for unit in 0..input.units.len() {
        if stored.key().is_none() {
            break;
        }
        reader.read(unit, |raw| {
            let key = key_of_rows(&raw);
            let given = given_cells(archive, (input, catalogue), &raw);
            for (row, &time) in raw.rows.time[raw.range].iter().enumerate() {
                if stored.is_at(&key, time) && stored.differing(&given, row).next().is_none() {
                    stored.advance()?;
                }
            }
            Ok(())
        })?;
    }
    stored.key().map_or(Ok(()), |key| {
        Err(in_the_way(
            output,
            &format!(
                "holds other data than this input, such as the track {}",
                key.id
            ),
        ))
    })
}
