//! MyPTV's trajectory files, which have no header.

use lpod_core::{Id, Result};

use crate::decoder::{Content, Opened};
use crate::description::Placeholders;
use crate::format::{FileProbe, Format};
use crate::header::Header;
use crate::tables::csv::{find_header, first_row};
use crate::tables::inventory;
use crate::tables::table::Table;
use crate::text::{Cells, Head, Numbers, Separator};

/// Id, position, one camera, error and frame. With one camera, the tracks lie in a plane.
const FEWEST_COLUMNS: usize = 7;
const SMOOTHED: [&str; 11] = [
    "id", "x", "y", "z", "u", "v", "w", "ax", "ay", "az", "frame",
];

/// It is known by its number of columns, and by which of them hold whole numbers.
pub struct MyPtv;

impl Format for MyPtv {
    fn names(&self) -> &'static [&'static str] {
        &["myptv", "myptv-raw", "myptv-smoothed"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(probe.options.columns.id.is_none() && recognises(probe.head()?, probe))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        open(probe)
    }
}

/// The first rows as numbers.
struct Sample {
    line: u64,
    separator: Separator,
    rows: Vec<Vec<f64>>,
}

impl Sample {
    fn take(head: &Head) -> Option<Self> {
        Separator::ALL.into_iter().find_map(|separator| {
            let mut cells = Cells::new(separator);
            let first = first_row(head, &mut cells, 3)?;
            let width = Some(cells.filled()).filter(|&width| width >= FEWEST_COLUMNS)?;
            let parse = |(_, text): &(u64, Vec<u8>)| {
                cells.split(text);
                // A bad cell must not hide the format: it is named later, with its line.
                let row = cells
                    .iter()
                    .take(cells.filled())
                    .map(|cell| Numbers::default().parse(cell).unwrap_or(f64::NAN));
                Some(row.collect::<Vec<f64>>()).filter(|row| {
                    row.len() == width && row[0].is_finite() && row[width - 1].is_finite()
                })
            };
            let rows: Vec<_> = head[first..].iter().filter_map(parse).collect();
            (!rows.is_empty()).then_some(Self {
                line: head[first].0,
                separator,
                rows,
            })
        })
    }

    fn width(&self) -> usize {
        self.rows[0].len()
    }

    /// Where a raw file has its blob numbers.
    fn middle(&self) -> impl Iterator<Item = f64> {
        self.rows
            .iter()
            .flat_map(|row| &row[4..row.len() - 2])
            .copied()
    }

    fn is_plane(&self) -> bool {
        self.width() == FEWEST_COLUMNS && self.rows.iter().all(|row| row[3] == self.rows[0][3])
    }

    fn could_be_raw(&self) -> bool {
        self.middle()
            .all(|value| value.fract() == 0.0 && value >= -1.0)
    }
}

fn recognises(head: &Head, probe: &FileProbe<'_>) -> bool {
    let has_header = || find_header(head, probe).is_some_and(|found| found.is_usable(probe));
    Sample::take(head).is_some_and(|sample| {
        let whole = sample
            .rows
            .iter()
            .all(|row| row[0].fract() == 0.0 && row[row.len() - 1].fract() == 0.0);
        whole
            && (sample.width() == SMOOTHED.len() || sample.could_be_raw())
            && (sample.width() > FEWEST_COLUMNS || sample.is_plane())
            && !has_header()
    })
}

fn open<'a>(probe: &FileProbe<'a>) -> Result<Opened<'a>> {
    let &FileProbe { file, options, .. } = probe;
    let no_table =
        || file.error("is not a MyPTV file, whose rows have 7 or more numbers. Check input.format");
    let sample = Sample::take(probe.head()?).ok_or_else(no_table)?;
    let width = sample.width();
    let smoothed = match &*options.format.0 {
        "myptv-smoothed" if width != SMOOTHED.len() => {
            return Err(file.error(format!(
                "has {width} columns; a smoothed MyPTV file has 11. Check input.format"
            )));
        }
        "myptv-smoothed" => true,
        "myptv-raw" => false,
        _ if width == SMOOTHED.len() && sample.middle().all(|value| value == 0.0) => {
            return Err(file.error(
                "has 11 columns, as both smoothed tracks and raw ones from five cameras do. Set input.format to \
                 \"myptv-smoothed\" or \"myptv-raw\"",
            ));
        }
        _ => width == SMOOTHED.len() && !sample.could_be_raw(),
    };
    let name = |at: usize| match at {
        _ if smoothed || at < 4 => SMOOTHED[at].to_owned(),
        _ if at == width - 1 => "frame".into(),
        _ if at == width - 2 => "error".into(),
        _ => format!("camera {}", at - 3),
    };
    let header = Header::new((0..width).map(name).collect())
        .declared()
        .passing_over(if sample.is_plane() { &["z"] } else { &[] });
    let selection = probe
        .interpreter
        .select_long(&header, options)
        .map_err(|problem| file.error(problem))?;
    let mut description = probe.interpreter.describe(
        if smoothed {
            "myptv-smoothed"
        } else {
            "myptv-raw"
        },
        &header,
        &selection,
    );
    let last_line = sample.line - 1;
    let from_the_top = || {
        Ok(Table::new(
            probe.lines_after(last_line)?,
            sample.separator,
            header.names(),
            selection.clone(),
        ))
    };
    let start = inventory::Start {
        file,
        header_line: 0,
        last_line,
    };
    inventory::complete(
        &mut description,
        &start,
        from_the_top,
        |_| true,
        probe.cancel,
    )?;
    let mut table = from_the_top()?;
    table.quirks.unlinked = Some(Id::Number(-1));
    if smoothed && description.has_velocity() {
        description.velocity_per_frame = true;
        description.placeholders = Placeholders::Marked;
        table.quirks.zero_in_placeholders = 4..10;
    }
    Ok((description, Content::stream(table)))
}
