//! The limit on an id's length. Ids are held by the thousand, and the memory budget allows only so much for each.

use lpod_core::{Id, Result};
use lpod_formats::{Description, InputFile, Rows};

const LONGEST_ID_BYTES: usize = 256;

/// Whether the limit holds for a file. An archive was written within its own limits, and must always open.
pub fn applies_to(description: &Description) -> bool {
    description.format != "lpod"
}

pub fn check(file: &InputFile, rows: &Rows) -> Result<()> {
    for run in &rows.runs {
        if let Id::Text(text) = &run.id
            && text.len() > LONGEST_ID_BYTES
        {
            let start: String = text.chars().take(40).collect();
            return Err(file.error(format!(
                "the id `{start}…` has {} bytes, and lpod takes up to {LONGEST_ID_BYTES}. Check input.columns.id, or \
                 number the tracks",
                text.len()
            )));
        }
    }
    Ok(())
}
