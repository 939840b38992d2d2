//! Finds how the dates of a table are spelled.

use lpod_core::{Cancel, Result};
use lpod_storage::InputFile;

use super::table::{Table, date_text};
use crate::text::Numbers;
use crate::time::{DateFormat, Readings};

/// Reads on until the dates allow one spelling, which may take the whole table. `None` if the times need none.
///
/// With the spelling comes the column of dates, if the time column has only the time of day.
pub fn spelling(
    file: &InputFile,
    mut table: Table<'_>,
    date: Option<usize>,
    cancel: &Cancel,
) -> Result<Option<(DateFormat, Option<usize>)>> {
    let Some(time) = table.selection.time else {
        return Ok(None);
    };
    let mut found: Option<(Readings, Option<usize>)> = None;
    while !found
        .as_ref()
        .is_some_and(|(readings, _)| readings.is_decided())
        && table.lines.advance()?
    {
        cancel.check()?;
        // A row that does not fit is named later, with its line.
        if !table.split_row()? || table.cells.len() < table.names.len() {
            continue;
        }
        let text = |date| date_text(&table.cells, time, date);
        match (
            &mut found,
            Numbers::default().parse_time(table.cells.get(time)),
        ) {
            (Some((readings, date)), _) => drop(readings.narrow(&text(*date))),
            (None, Ok(time)) if time.is_nan() => {}
            (None, Ok(_)) => return Ok(None),
            (None, Err(_)) => {
                match [None, date]
                    .into_iter()
                    .find_map(|date| Some((Readings::of(&text(date))?, date)))
                {
                    None => return Ok(None),
                    first => found = first,
                }
            }
        }
    }
    found
        .map(|(readings, date)| {
            Ok((
                readings
                    .into_format()
                    .map_err(|problem| file.error(problem))?,
                date,
            ))
        })
        .transpose()
}
