//! Tables with a header: plain CSV and TSV, trackpy, TrackMate and OpenLPT.

use lpod_core::Result;

use super::table::Table;
use crate::columns::{Header, is_known};
use crate::decoder::{Content, Opened};
use crate::format::{Format, Specimen};
use crate::options::{Column, InputOptions};
use crate::storage::InputFile;
use crate::text::{Cells, Head, Lines, Numbers, Separator, excerpt, is_number, to_text, uncommented};

/// Lines of titles and comments that may stand above the header.
const PREAMBLE_LIMIT: usize = 200;

/// Any text that no other format has claimed.
pub struct Csv;

impl Format for Csv {
    fn names(&self) -> &'static [&'static str] {
        &["csv", "trackmate"]
    }

    fn aliases(&self) -> &'static [&'static str] {
        &["tsv", "trackpy", "openlpt"]
    }

    fn recognises(&self, specimen: &Specimen<'_>) -> Result<bool> {
        let named_parquet = specimen.file.location.to_lowercase().ends_with(".parquet");
        Ok(!named_parquet || find_header(specimen.head()?, specimen.options).is_some())
    }

    fn open<'a>(&self, specimen: &Specimen<'a>) -> Result<Opened<'a>> {
        open(specimen.file, specimen.head()?, specimen.options)
    }
}

pub struct Found {
    /// The line after which rows start.
    line: u64,
    separator: Separator,
    names: Vec<String>,
    fits_rows: bool,
}

impl Found {
    /// Whether this is a header and not a title with a known word in it.
    pub fn is_usable(&self, options: &InputOptions) -> bool {
        self.fits_rows || Header::new(self.names.clone()).select_long(options).is_ok()
    }
}

/// The line and separator that give most known names. A title may hold such words too, so a line
/// with as many cells as the data below it wins.
pub fn find_header(head: &Head, options: &InputOptions) -> Option<Found> {
    let mut best: Option<((bool, usize), Found)> = None;
    for separator in Separator::ALL {
        let mut cells = Cells::new(separator);
        let first_row = first_row(head, &mut cells, 2);
        let row_width = first_row.map(|_| cells.filled()..=cells.len());
        for (line, text) in head.iter().take(first_row.unwrap_or(usize::MAX).min(PREAMBLE_LIMIT)) {
            cells.split(uncommented(text).unwrap_or(text));
            let names = header_names(&cells);
            let known = names.iter().filter(|name| is_known(name, options)).count();
            let rank = (known >= 2 && row_width.as_ref().is_some_and(|width| width.contains(&names.len())), known);
            if known > 0 && best.as_ref().is_none_or(|(best, _)| rank > *best) {
                best = Some((rank, Found { line: *line, separator, names, fits_rows: rank.0 }));
            }
        }
    }
    best.map(|(_, found)| found)
}

/// The index of the first line that is mostly numbers, at least `numbers` of them; it stays split in `cells`.
pub fn first_row(head: &Head, cells: &mut Cells, numbers: usize) -> Option<usize> {
    head.iter().position(|(_, text)| {
        cells.split(text);
        let found = cells.iter().filter(|cell| is_number(cell)).count();
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        uncommented(text).is_none() && found >= numbers && 2 * found > filled
    })
}

fn header_names(cells: &Cells) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for name in cells.iter().take(cells.filled()).map(to_text) {
        match names.last_mut() {
            // Blanks also part a name from its unit.
            Some(last) if cells.separator() == Separator::Blanks && name.starts_with(['[', '(']) => *last += &name,
            _ => names.push(name.into()),
        }
    }
    names
}

/// A table without a header, whose columns the configuration gives by number.
fn numbered(head: &Head, options: &InputOptions) -> Option<Found> {
    matches!(options.columns.id, Some(Column::Index(_))).then_some(())?;
    Separator::ALL.into_iter().find_map(|separator| {
        let mut cells = Cells::new(separator);
        let line = head[first_row(head, &mut cells, 2)?].0 - 1;
        Some(Found { line, separator, names: (0..cells.len()).map(|at| at.to_string()).collect(), fits_rows: true })
    })
}

fn open<'a>(file: &'a InputFile, head: &Head, options: &InputOptions) -> Result<Opened<'a>> {
    let Some(Found { mut line, separator, names, .. }) = find_header(head, options).or_else(|| numbered(head, options))
    else {
        return Err(file.error(format!(
            "no header with names such as id, t and x in its first {PREAMBLE_LIMIT} lines, which start with {}. Give the \
             columns in input.columns, by name or by number, or set input.format",
            excerpt(&head[0].1)
        )));
    };
    let header = Header::new(names);
    let mut selection = header.select_long(options).map_err(|problem| file.error(format!("line {line}: {problem}")))?;

    let mut cells = Cells::new(separator);
    let mut below = head.iter().skip_while(move |(number, _)| *number <= line);
    // Up to three more header rows, with long names or units, have words where numbers belong.
    for (number, text) in below.clone().take(3) {
        cells.split(text);
        let chosen = || selection.values().chain(selection.time).filter(|&at| at < cells.len()).map(|at| cells.get(at));
        let parsed = |cell| Numbers::default().parse_time(cell);
        if chosen().any(|cell| parsed(cell).is_ok_and(f64::is_finite) || cell.first().is_some_and(u8::is_ascii_digit)) {
            break;
        }
        if chosen().any(|cell| parsed(cell).is_err()) {
            line = *number;
        }
    }

    let trackmate = header.is_trackmate() || options.format.is("trackmate");
    let flat = selection.position.get(2).copied().filter(|&z| {
        let is_zero = |(number, text): &(u64, Vec<u8>)| {
            cells.split(text);
            *number <= line || z >= cells.len() || !Numbers::default().parse(cells.get(z)).is_ok_and(|z| z.abs() > 0.0)
        };
        trackmate && options.columns.position.is_none() && selection.velocity.is_empty() && below.all(is_zero)
    });
    selection.position.retain(|&at| Some(at) != flat);

    let description = header.describe(if trackmate { "trackmate" } else { "csv" }, &selection);
    let mut table = Table::new(Lines::open_after(file, line)?, separator, header.names, selection);
    table.quirks.flat = flat;
    Ok((description, Content::stream(table)))
}
