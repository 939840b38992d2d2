//! An archive may be the last copy of its data. So it is replaced only by one that holds all of its rows and columns.

use lpod_core::{Cancel, Error, Result};
use lpod_formats::CompressedFile;
use lpod_store::Destination;

use crate::catalogue::Catalogue;
use crate::comparison::{StoredRows, counterparts, given_cells};
use crate::values::key_of_rows;
use lpod_pipeline::starts_as_archive;
use lpod_pipeline::tracks::TrackInput;

/// The archive that must be compared with the input before it is replaced. Fails if something else has that name.
pub fn existing_archive(output: &Destination, cancel: &Cancel) -> Result<Option<CompressedFile>> {
    if !output.is_guarded()? {
        return Ok(None);
    }
    if !starts_as_archive(&output.path) {
        return Err(output.in_the_way("`lpod compress` did not write it"));
    }
    match CompressedFile::at(&output.path.to_string_lossy(), cancel) {
        Err(Error::Unreadable { .. }) => {
            Err(output.in_the_way("it cannot be told what data it holds"))
        }
        other => other.map(Some),
    }
}

/// Fails unless every row of the archive is in the input, in the same order and within the archive's bounds.
pub fn check_nothing_is_lost(
    archive: &CompressedFile,
    input: &TrackInput<'_>,
    catalogue: &Catalogue,
    output: &Destination,
    cancel: &Cancel,
) -> Result<()> {
    let entries = counterparts(archive, catalogue);
    let mut columns = archive.directory.contents.columns.iter().zip(&entries);
    if let Some((column, _)) = columns.find(|(_, entry)| entry.is_none()) {
        return Err(output.in_the_way(&format!(
            "holds other columns than the new one would, such as `{}`",
            column.name
        )));
    }
    let mut stored = StoredRows::at(archive, 0)?;
    let mut reader = input.raw_reader(cancel.clone());
    for unit in 0..input.units.len() {
        if stored.key().is_none() {
            break;
        }
        reader.read(unit, |raw| {
            let key = key_of_rows(&raw);
            let given = given_cells(input, &entries, &raw);
            for (row, &time) in raw.rows.time[raw.range].iter().enumerate() {
                if stored.is_at(&key, time) && stored.differing(&given, row).next().is_none() {
                    stored.advance()?;
                }
            }
            Ok(())
        })?;
    }
    stored.key().map_or(Ok(()), |key| {
        Err(output.in_the_way(&format!(
            "holds other data than this input, such as the track {}",
            key.id
        )))
    })
}
