//! Tables with a header: plain CSV and TSV, trackpy, TrackMate and OpenLPT.

use lpod_core::finding::Kind;
use lpod_core::quantity::Quantity;
use lpod_core::{Id, Result};

use super::dates::spelling;
use super::table::Table;
use super::{inventory, paragraphs};
use crate::decoder::{Content, Opened};
use crate::description::{Derived, STANDARD_CALENDAR};
use crate::format::{FileProbe, Format};
use crate::header::Header;
use crate::options::{Column, InputOptions, Layout};
use crate::selection::Selection;
use crate::text::{Cells, Head, Numbers, Separator, excerpt, is_number, to_text, uncommented};
use crate::time::DateFormat;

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

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        let named_parquet = probe.file.location.to_lowercase().ends_with(".parquet");
        Ok(!named_parquet || find_header(probe.head()?, probe).is_some())
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        open(probe)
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
    pub fn is_usable(&self, probe: &FileProbe<'_>) -> bool {
        let header = || Header::new(self.names.clone());
        self.fits_rows
            || probe
                .interpreter
                .select_long(&header(), probe.options)
                .is_ok()
    }
}

/// The line and separator that give most known names. A title may hold such words too, so a line
/// with as many cells as the data below it wins.
pub fn find_header(head: &Head, probe: &FileProbe<'_>) -> Option<Found> {
    let mut best: Option<((bool, usize), Found)> = None;
    for separator in Separator::ALL {
        let mut cells = Cells::new(separator);
        let first_row = first_row(head, &mut cells, 2);
        let row_width = first_row.map(|_| cells.filled()..=cells.len());
        for (line, text) in head
            .iter()
            .take(first_row.unwrap_or(usize::MAX).min(PREAMBLE_LIMIT))
        {
            cells.split(uncommented(text).unwrap_or(text));
            let names = header_names(&cells);
            let known = names
                .iter()
                .filter(|name| probe.interpreter.is_known(name, probe.options))
                .count();
            let rank = (
                known >= 2
                    && row_width
                        .as_ref()
                        .is_some_and(|width| width.contains(&names.len())),
                known,
            );
            if known > 0 && best.as_ref().is_none_or(|(best, _)| rank > *best) {
                best = Some((
                    rank,
                    Found {
                        line: *line,
                        separator,
                        names,
                        fits_rows: rank.0,
                    },
                ));
            }
        }
    }
    best.map(|(_, found)| found)
}

/// The index of the first line that is mostly numbers, at least `numbers` of them; it stays split in `cells`.
pub fn first_row(head: &Head, cells: &mut Cells, numbers: usize) -> Option<usize> {
    head.iter().position(|(_, text)| {
        is_mostly_numbers(text, cells, numbers) && uncommented(text).is_none()
    })
}

fn is_mostly_numbers(text: &[u8], cells: &mut Cells, numbers: usize) -> bool {
    cells.split(text);
    let found = cells.iter().filter(|cell| is_number(cell)).count();
    let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
    found >= numbers && 2 * found > filled
}

fn header_names(cells: &Cells) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for name in cells.iter().take(cells.filled()).map(to_text) {
        match names.last_mut() {
            // Blanks also part a name from its unit.
            Some(last)
                if cells.separator() == Separator::Blanks && name.starts_with(['[', '(']) =>
            {
                *last += &name
            }
            _ => names.push(name.into()),
        }
    }
    names
}

/// The first row of numbers that has all configured columns, as an index. It stays split in `cells`.
///
/// Narrower rows of numbers above it are a preamble, unless there is just one, which is a row that is cut short.
fn first_wide_row(head: &Head, cells: &mut Cells, options: &InputOptions) -> Option<usize> {
    let numbers = options.columns.iter().filter_map(|column| {
        if let Column::Index(at) = column {
            Some(*at)
        } else {
            None
        }
    });
    let last_column = numbers.max()?;
    let first = first_row(head, cells, 2)?;
    let mut wide = first;
    while cells.len() <= last_column {
        match first_row(&head[wide + 1..], cells, 2) {
            Some(further) if wide < PREAMBLE_LIMIT => wide += 1 + further,
            _ => return first_row(head, cells, 2),
        }
    }
    if wide == first + 1 && first == 0 {
        return Some(first);
    }
    Some(wide)
}

/// Whether a cell in a row below the header is a unit, and not a long name or a rule.
fn is_unit(cell: &str) -> bool {
    cell.starts_with(['(', '[']) || cell.contains(" since ") || Quantity::parse(cell).is_some()
}

/// A table without a header, whose columns the configuration gives by number.
fn numbered(head: &Head, options: &InputOptions) -> Option<Found> {
    let first = if options.layout == Layout::Snapshots {
        options.columns.iter().next()
    } else {
        options
            .columns
            .ids()
            .first()
            .or(options.columns.time.as_ref())
    };
    matches!(first, Some(Column::Index(_))).then_some(())?;
    Separator::ALL.into_iter().find_map(|separator| {
        let mut cells = Cells::new(separator);
        let plain = first_wide_row(head, &mut cells, options);
        let width = plain.map(|_| cells.len());
        // Rows whose ids start as comments do may come first, or be all that there are.
        let is_marked_row = |(_, text): &(u64, Vec<u8>)| {
            uncommented(text)
                .is_some_and(|rest| rest.first().is_some_and(|next| !next.is_ascii_whitespace()))
                && is_mostly_numbers(text, &mut cells, 2)
                && width.is_none_or(|width| cells.len() == width)
        };
        let first = head[..plain.unwrap_or(head.len())]
            .iter()
            .position(is_marked_row)
            .or(plain)?;
        cells.split(&head[first].1);
        let line = head[first].0 - 1;
        Some(Found {
            line,
            separator,
            names: (0..cells.len()).map(|at| at.to_string()).collect(),
            fits_rows: true,
        })
    })
}

/// With columns by number, a line with known words is a header only if it is as wide as the rows.
fn find_rows(head: &Head, probe: &FileProbe<'_>) -> Option<Found> {
    let options = probe.options;
    let has_names = options
        .columns
        .iter()
        .any(|column| matches!(column, Column::Name(_)));
    match (find_header(head, probe), numbered(head, options)) {
        (Some(header), Some(rows))
            if !has_names && header.names.len() != rows.names.len() && !header.fits_rows =>
        {
            Some(rows)
        }
        (header, rows) => header.or(rows),
    }
}

/// Up to three more header rows, with long names or units, have words where numbers belong. Returns the header with their
/// units, and the last of its lines.
fn with_further_rows(
    mut header: Header,
    selection: &Selection,
    head: &Head,
    mut line: u64,
    separator: Separator,
) -> (Header, u64) {
    let mut cells = Cells::new(separator);
    let below = head.iter().skip_while(move |(number, _)| *number <= line);
    for (number, text) in below.take(3) {
        cells.split(text);
        let chosen = || {
            selection
                .motion()
                .chain(selection.time)
                .filter(|&at| at < cells.len())
                .map(|at| cells.get(at))
        };
        let parsed = |cell| Numbers::default().parse_time(cell);
        if chosen().any(|cell| {
            parsed(cell).is_ok_and(f64::is_finite) || cell.first().is_some_and(u8::is_ascii_digit)
        }) {
            break;
        }
        if chosen().any(|cell| parsed(cell).is_err()) {
            line = *number;
            let units = cells.iter().map(to_text).map(|cell| {
                if is_unit(&cell) {
                    cell.into()
                } else {
                    String::new()
                }
            });
            header = header.with_units(units);
        }
    }
    (header, line)
}

/// Whether no row of the head has a number but 0 in a column.
fn is_zero_below(head: &Head, line: u64, separator: Separator, column: usize) -> bool {
    let mut cells = Cells::new(separator);
    head.iter()
        .filter(|(number, _)| *number > line)
        .all(|(_, text)| {
            cells.split(text);
            column >= cells.len()
                || !Numbers::default()
                    .parse(cells.get(column))
                    .is_ok_and(|value| value.abs() > 0.0)
        })
}

fn open<'a>(probe: &FileProbe<'a>) -> Result<Opened<'a>> {
    let file = probe.file;
    let head = probe.head()?;
    let options = probe.options;
    let Some(Found {
        line,
        separator,
        names,
        ..
    }) = find_rows(head, probe)
    else {
        return Err(file.error(format!(
            "no header with names such as id, t and x in its first {PREAMBLE_LIMIT} lines, which start with {}. Give the \
             columns in input.columns, by name or by number, or set input.format",
            excerpt(&head[0].1)
        )));
    };
    let mut header = Header::new(names);
    probe
        .interpreter
        .pass_over_copies(&mut header, &first_rows(head, line, separator));
    let header_line = line;
    let select = |header: &Header| {
        let selection = probe
            .interpreter
            .select(header, options)
            .and_then(|found| header.require_time(&found, options).map(|()| found));
        selection.map_err(|problem| file.error(format!("line {header_line}: {problem}")))
    };
    let selection = select(&header)?;

    let (header, line) = with_further_rows(header, &selection, head, line, separator);
    let mut selection = select(&header)?;

    let trackmate = probe.interpreter.is_trackmate(&header) || options.format.is("trackmate");
    let may_be_flat =
        trackmate && options.columns.position.is_none() && selection.velocity.is_empty();
    let flat = selection
        .position
        .get(2)
        .copied()
        .filter(|&z| may_be_flat && is_zero_below(head, line, separator, z));
    selection.position.retain(|&at| Some(at) != flat);

    let mut description = probe.interpreter.describe_long(
        if trackmate { "trackmate" } else { "csv" },
        &header,
        &selection,
    );
    let rows_in_head = first_rows(head, line, separator);
    let mut first_times = rows_in_head
        .iter()
        .filter_map(|row| row.get(selection.time?));

    let is_date = |cell: &Vec<u8>| cell.first().is_some_and(u8::is_ascii_digit) && !is_number(cell);
    let has_dates = first_times.any(is_date);
    let from_the_top = || {
        Ok(Table::new(
            probe.lines_after(line)?,
            separator,
            header.names(),
            selection.clone(),
        ))
    };
    let start = inventory::Start {
        file,
        header_line: if header.name(0) == "0" {
            0
        } else {
            header_line
        },
        last_line: line,
    };
    inventory::complete(
        &mut description,
        &start,
        from_the_top,
        |_| true,
        probe.cancel,
    )?;
    let mut table = from_the_top()?;
    let date = selection.date.filter(|&at| Some(at) != selection.time);
    let dates = match &options.time_format {
        // The pattern is that of both columns if the date has its own.
        Some(pattern) => Some((
            DateFormat::new(pattern),
            date.filter(|_| has_only_clock(head, line, separator, selection.time)),
        )),
        None => spelling(file, from_the_top()?, date, probe.cancel)?,
    };
    (table.quirks.dates, table.quirks.date_column) =
        dates.map_or((None, None), |(format, date)| (Some(format), date));
    table.quirks.only_id = selection.id.is_none().then(|| file.only_id());
    if has_dates || table.quirks.dates.is_some() {
        description.seconds_a_tick = Some(1.0);
        description.calendar = Some(STANDARD_CALENDAR.into());
    }
    if selection.id.is_none()
        && options.layout != Layout::Snapshots
        && paragraphs::are_tracks(from_the_top()?)?
    {
        description.derive(Derived::IdFromParagraph);
        description
            .findings
            .retain(|finding| finding.name != Kind::OneTrackAFile);
        table.quirks.numbers_paragraphs = true;
        table.quirks.only_id = Some(Id::Number(0));
    }
    let above = head
        .iter()
        .filter(|(number, text)| *number <= line && uncommented(text).is_none())
        .count();
    if header.name(0) == "0" && above > 0 {
        description.passed_over.push(format!(
            "the first {line} lines, since they lack the columns in input.columns"
        ));
    }
    table.quirks.flat = flat;
    Ok((description, Content::stream(table)))
}

/// The cells of the rows in the head.
fn first_rows(head: &Head, header_line: u64, separator: Separator) -> Vec<Vec<Vec<u8>>> {
    let mut cells = Cells::new(separator);
    let split = |(_, text): &(u64, Vec<u8>)| {
        cells.split(text);
        cells.iter().map(<[u8]>::to_vec).collect()
    };
    head.iter()
        .filter(|(number, _)| *number > header_line)
        .take(200)
        .map(split)
        .collect()
}

/// Whether the first row's time starts as a time of day does.
fn has_only_clock(
    head: &Head,
    header_line: u64,
    separator: Separator,
    time: Option<usize>,
) -> bool {
    let mut cells = Cells::new(separator);
    head.iter()
        .find(|(number, _)| *number > header_line)
        .is_some_and(|(_, text)| cells.split(text))
        && time.is_some_and(|at| {
            at < cells.len() && cells.get(at).iter().take(3).any(|&byte| byte == b':')
        })
}
