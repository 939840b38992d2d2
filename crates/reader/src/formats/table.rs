//! The rows of a text table, shared by the formats that are one.

use lpod_core::{Id, Result};

use crate::columns::Selection;
use crate::rows::{CHUNK_ROWS, Decoder, Rows};
use crate::text::{Cells, Lines, Numbers, Separator, excerpt, to_text};

/// A file's first lines, with their numbers.
pub type Head = [(u64, Vec<u8>)];

/// A line without the mark that makes it a comment, if it has one.
pub fn uncommented(line: &[u8]) -> Option<&[u8]> {
    let line = line.trim_ascii_start();
    let marks: [&[u8]; 3] = [b"#", b"%", b"//"];
    marks.iter().find_map(|mark| line.strip_prefix(*mark)).filter(|rest| !rest.starts_with(b"N/A"))
}

/// What a format adds to the plain reading of a row.
#[derive(Default)]
pub struct Quirks {
    /// The id of points that belong to no track.
    pub unlinked: Option<Id>,
    /// Columns that are all 0 where the velocity is a placeholder.
    pub zero_in_placeholders: std::ops::Range<usize>,
    /// A coordinate that was left out because the first rows have it at 0.
    pub flat: Option<usize>,
}

pub struct Table<'a> {
    pub lines: Lines<'a>,
    pub cells: Cells,
    pub names: Vec<String>,
    pub selection: Selection,
    pub quirks: Quirks,
    pub numbers: Numbers,
    last_id: (Vec<u8>, Option<Id>),
}

impl<'a> Table<'a> {
    pub fn new(lines: Lines<'a>, separator: Separator, names: Vec<String>, selection: Selection) -> Self {
        let (cells, quirks, numbers) = (Cells::new(separator), Quirks::default(), Numbers::default());
        Self { lines, cells, names, selection, quirks, numbers, last_id: (Vec::new(), None) }
    }

    /// Splits the next line that is neither empty nor a comment; false at the end.
    pub fn next_row(&mut self) -> Result<bool> {
        while self.lines.advance()? {
            if uncommented(self.lines.current()).is_some() {
                continue;
            }
            let mut closed = self.cells.split(self.lines.current());
            // Each further line splits the whole row again, so their number is bounded.
            for _ in 0..100 {
                if !closed && self.lines.extend()? {
                    closed = self.cells.split(self.lines.current());
                }
            }
            if !closed {
                return Err(self.lines.error("a quote is never closed"));
            }
            if self.cells.filled() > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Appends the current row. `time` serves a table without a time column.
    pub fn push_row(&mut self, time: f64, rows: &mut Rows) -> Result<()> {
        if self.cells.len() < self.names.len() || self.cells.filled() > self.names.len() {
            return Err(self.lines.error(format!(
                "has {} cells where {} are expected: {}. Complete or remove the line",
                self.cells.len(),
                self.names.len(),
                excerpt(self.lines.current())
            )));
        }
        let Self { lines, cells, names, selection, quirks, numbers, last_id } = self;
        let in_column = |at: usize, problem| lines.error(format!("column `{}`: {problem}", names[at]));
        let time =
            selection.time.map_or(Ok(time), |at| numbers.parse_time(cells.get(at)).map_err(|p| in_column(at, p)))?;
        let mut number = |at: usize| numbers.parse(cells.get(at)).map_err(|problem| in_column(at, problem));
        let mut values = [0.0; 6];
        for (value, at) in values.iter_mut().zip(selection.values()) {
            *value = number(at)?;
        }
        let mut zeros = quirks.zero_in_placeholders.clone();
        if !zeros.is_empty() && zeros.all(|at| number(at).is_ok_and(|value| value == 0.0)) {
            values[selection.position.len()..].fill(f64::NAN);
        }
        if let Some(at) = quirks.flat
            && number(at)?.abs() > 0.0
        {
            return Err(in_column(
                at,
                "was 0 in the first rows, as in 2-D, but is not here. Set input.columns.position".into(),
            ));
        }
        let cell = selection.id.map_or(&[][..], |at| cells.get(at));
        if cell != last_id.0 {
            cell.clone_into(&mut last_id.0);
            let missing = ["", "nan", "na", "n/a", "#n/a", "none", "null"]
                .iter()
                .any(|word| word.as_bytes().eq_ignore_ascii_case(cell));
            last_id.1 = (!missing).then(|| Id::parse(&to_text(cell))).filter(|id| quirks.unlinked.as_ref() != Some(id));
        }
        rows.push(last_id.1.as_ref(), time, &values);
        Ok(())
    }
}

impl Decoder for Table<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        for count in 0..CHUNK_ROWS {
            if !self.next_row()? {
                return Ok(count > 0);
            }
            self.push_row(f64::NAN, rows)?;
        }
        Ok(true)
    }
}
