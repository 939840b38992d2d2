//! Tecplot ASCII points, one zone a frame, as Shake-The-Box exports them.

use lpod_core::Result;

use super::inventory;
use super::table::Table;
use crate::decoder::{Content, Decoder, Opened};
use crate::description::Derived;
use crate::format::{FileProbe, Format};
use crate::header::Header;

use crate::portion::Portion;
use crate::rows::{CHUNK_ROWS, Rows};
use crate::text::{Cells, Lines, Separator, excerpt, is_number, to_text};

const HEADER_LIMIT: usize = 64 << 10;

/// It is known by its list of variables.
pub struct Tecplot;

impl Format for Tecplot {
    fn names(&self) -> &'static [&'static str] {
        &["tecplot"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(probe
            .head()?
            .iter()
            .any(|(_, line)| variables(line).is_some()))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        open(probe)
    }
}

fn after_keyword<'a>(line: &'a [u8], keyword: &str) -> Option<&'a [u8]> {
    let (start, rest) = line.trim_ascii_start().split_at_checked(keyword.len())?;
    start
        .eq_ignore_ascii_case(keyword.as_bytes())
        .then(|| rest.trim_ascii_start())
}

fn variables(line: &[u8]) -> Option<&[u8]> {
    after_keyword(line, "VARIABLES")?.strip_prefix(b"=")
}

/// The words of a header line, where commas and equals signs part them as blanks do.
fn words(line: &[u8]) -> Vec<String> {
    let mut cells = Cells::new(Separator::Blanks);
    cells.split(
        &line
            .iter()
            .map(|&byte| if b",=".contains(&byte) { b' ' } else { byte })
            .collect::<Vec<_>>(),
    );
    cells.iter().map(|word| to_text(word).into()).collect()
}

/// Whether a line with cells is a row, and not a part of a zone's header.
fn is_row(table: &mut Table<'_>) -> bool {
    let first = table.cells.get(0);
    !first.first().is_some_and(u8::is_ascii_alphabetic) || table.numbers.parse(first).is_ok()
}

fn open<'a>(probe: &FileProbe<'a>) -> Result<Opened<'a>> {
    let &FileProbe { file, options, .. } = probe;
    let mut lines = probe.lines_after(0)?;
    let mut names = Vec::new();
    let mut listing = false;
    let mut bytes = 0;
    loop {
        if !lines.advance()? || bytes > HEADER_LIMIT {
            return Err(file.error(
                "has no VARIABLES and ZONE within its first 64 KiB, so it is not Tecplot ASCII",
            ));
        }
        let line = lines.current();
        bytes += line.len();
        if after_keyword(line, "ZONE").is_some() {
            break;
        }
        listing =
            variables(line).is_some() || (listing && line.trim_ascii_start().starts_with(b"\""));
        if listing {
            names.extend(words(variables(line).unwrap_or(line)));
        }
    }
    let header = Header::new(names);
    let selection = probe
        .interpreter
        .select(&header, options)
        .map_err(|problem| file.error(problem))?;
    selection
        .id
        .ok_or_else(|| file.error(header.missing("id")))?;
    let mut description = probe.interpreter.describe("tecplot", &header, &selection);
    if selection.time.is_none() {
        description.derive(Derived::TimeFromZone);
    }
    let first_zone = lines.number() - 1;
    let separator = separator(&mut lines, header.columns.len())?;
    let from_the_top = || {
        Ok(Table::new(
            probe.lines_after(first_zone)?,
            separator,
            header.names(),
            selection.clone(),
        ))
    };
    let start = inventory::Start {
        file,
        header_line: 0,
        last_line: first_zone,
    };
    inventory::complete(&mut description, &start, from_the_top, is_row, probe.cancel)?;
    let table = from_the_top()?;
    Ok((
        description,
        Content::stream(Zones {
            table,
            zone: Zone::default(),
            end: u64::MAX,
        }),
    ))
}

/// Commas part the cells if they give the first row a number for each variable. Otherwise they are decimal commas.
fn separator(lines: &mut Lines<'_>, variables: usize) -> Result<Separator> {
    let mut cells = Cells::new(Separator::Byte(b','));
    while lines.advance()? {
        if lines
            .current()
            .trim_ascii_start()
            .first()
            .is_some_and(|first| first.is_ascii_digit() || b"+-.".contains(first))
        {
            cells.split(lines.current());
            if cells.filled() == variables && cells.iter().take(variables).all(is_number) {
                return Ok(cells.separator());
            }
            break;
        }
    }
    Ok(Separator::Blanks)
}

#[derive(Default)]
struct Zone {
    line: u64,
    time: Option<f64>,
    promised: Option<u64>,
    rows: u64,
}

struct Zones<'a> {
    table: Table<'a>,
    zone: Zone,
    /// A zone that starts here or later belongs to another portion.
    end: u64,
}

impl Zones<'_> {
    fn close_zone(&mut self) -> Result<()> {
        let Zone {
            line,
            promised,
            rows,
            ..
        } = std::mem::take(&mut self.zone);
        match promised.filter(|&promised| promised != rows) {
            Some(promised) => Err(self.table.lines.error(format!(
                "the zone of line {line} has {rows} rows, but says I={promised}. The file may be cut off"
            ))),
            None => Ok(()),
        }
    }

    fn read_zone_line(&mut self) -> Result<()> {
        if after_keyword(self.table.lines.current(), "ZONE").is_some() {
            self.close_zone()?;
            if self.table.lines.offset() >= self.end {
                return self.table.lines.keep_to(0..0);
            }
            self.zone.line = self.table.lines.number();
        } else if self.zone.rows > 0 {
            return Err(self.table.lines.error(format!(
                "{} is neither a row nor a ZONE",
                excerpt(self.table.lines.current())
            )));
        }
        let lines = &self.table.lines;
        for pair in words(lines.current()).windows(2) {
            let bad = || {
                lines.error(format!(
                    "{} of {} is not a number",
                    excerpt(pair[1].as_bytes()),
                    pair[0]
                ))
            };
            match &*pair[0].to_uppercase() {
                "SOLUTIONTIME" => {
                    self.zone.time = Some(
                        self.table
                            .numbers
                            .parse(pair[1].as_bytes())
                            .map_err(|_| bad())?,
                    )
                }
                "I" => self.zone.promised = Some(pair[1].parse().map_err(|_| bad())?),
                "DATAPACKING" | "F" if !pair[1].eq_ignore_ascii_case("POINT") => {
                    return Err(
                        lines.error("only point data is read. Export with DATAPACKING=POINT")
                    );
                }
                _ => {}
            }
        }
        Ok(())
    }
}

impl Decoder for Zones<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        for count in 0..CHUNK_ROWS {
            if !self.table.lines.advance()? {
                self.close_zone()?;
                return Ok(count > 0);
            }
            if !self.table.split_row()? {
                continue;
            }
            if !is_row(&mut self.table) {
                self.read_zone_line()?;
                continue;
            }
            if self.zone.time.is_none() && self.table.selection.time.is_none() {
                return Err(self
                    .table
                    .lines
                    .error("its zone has no SOLUTIONTIME. Export it, or set input.columns.time"));
            }
            self.zone.rows += 1;
            self.table
                .push_row(self.zone.time.unwrap_or(f64::NAN), rows)?;
        }
        Ok(true)
    }

    /// A portion has the zones that start in it.
    fn keep_to(&mut self, portion: Portion) -> Result<bool> {
        let Some(bytes) = self.table.lines.locate(portion) else {
            return Ok(false);
        };
        // The first rows tell the decimal mark.
        self.refill(0, &mut Rows::default())?;
        self.table.numbers.settle();
        self.zone = Zone::default();
        self.end = bytes.end;
        self.table.lines.keep_to(bytes.start..u64::MAX)?;
        while self.table.lines.advance()? {
            if after_keyword(self.table.lines.current(), "ZONE").is_some() {
                return self.read_zone_line().map(|()| true);
            } else if self.table.lines.offset() >= self.end {
                self.table.lines.keep_to(0..0)?;
            }
        }
        Ok(true)
    }

    fn expected_rows(&self) -> Option<u64> {
        self.table.expected_rows()
    }
}
