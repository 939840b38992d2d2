//! Tables without ids in which blank lines part the tracks.

use lpod_core::Result;

use super::table::Table;
use crate::text::Numbers;

/// A first track that is longer than this is taken for the only one.
const ROWS_SEARCHED: usize = 200_000;

/// Whether the time turns back after a blank line, which it cannot do within one track.
pub fn are_tracks(mut table: Table<'_>) -> Result<bool> {
    let Some(column) = table.selection.time else {
        return Ok(false);
    };
    let mut last_line = None;
    let mut last_time = f64::NAN;
    let mut last_step = f64::NAN;
    let mut follows_blank = false;
    for _ in 0..ROWS_SEARCHED {
        if !table.lines.advance()? {
            break;
        }
        let line = table.lines.number();
        follows_blank |= last_line.replace(line).is_some_and(|last| line > last + 1);
        // A row that does not fit is named later, with its line.
        if !table.split_row()? || table.cells.len() <= column {
            continue;
        }
        let time = Numbers::default()
            .parse_time(table.cells.get(column))
            .unwrap_or(f64::NAN);
        let step = time - last_time;
        if std::mem::take(&mut follows_blank) {
            if step * last_step < 0.0 {
                return Ok(true);
            }
            last_step = f64::NAN;
        } else {
            last_step = step;
        }
        last_time = time;
    }
    Ok(false)
}
