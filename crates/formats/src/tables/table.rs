//! The rows of a text table, shared by the formats that are one.

use lpod_core::schema::Role;
use lpod_core::{Id, Result};

use super::plain_rows::PlainRows;
use crate::decoder::Decoder;
use crate::id_spellings::IdSpellings;
use crate::portion::Portion;
use crate::rows::{CHUNK_ROWS, Dropped, Rows};
use crate::selection::Selection;
use crate::text::{Cells, Lines, Numbers, Separator, excerpt, is_number, to_text, uncommented};
use crate::time::DateFormat;

/// What a format adds to the plain reading of a row.
#[derive(Default)]
pub struct Quirks {
    /// The id of points that belong to no track.
    pub unlinked: Option<Id>,
    /// Columns that are all 0 where the velocity is a placeholder.
    pub zero_in_placeholders: std::ops::Range<usize>,
    /// A coordinate that was left out because the first rows have it at 0.
    pub flat: Option<usize>,
    /// The id of all rows, in a table that has none.
    pub only_id: Option<Id>,
    /// Each blank line starts a track, and `only_id` counts them.
    pub numbers_paragraphs: bool,
    /// The spelling of the times, unless they are numbers or ISO 8601.
    pub dates: Option<DateFormat>,
    /// A column of dates, where the time column has only the time of day.
    pub date_column: Option<usize>,
}

pub struct Table<'a> {
    pub lines: Lines<'a>,
    pub cells: Cells,
    pub names: Vec<String>,
    pub selection: Selection,
    pub quirks: Quirks,
    pub numbers: Numbers,
    plain: Option<PlainRows>,
    last_id: LastId,
    /// The number of the line before, where paragraphs are numbered.
    last_line: Option<u64>,
    /// The value columns of the current row.
    values: Vec<f64>,
}

impl<'a> Table<'a> {
    pub fn new(
        lines: Lines<'a>,
        separator: Separator,
        names: Vec<String>,
        selection: Selection,
    ) -> Self {
        let cells = Cells::new(separator);
        let quirks = Quirks::default();
        let numbers = Numbers::default();
        let plain = PlainRows::new(separator, names.len(), &selection);
        let values = vec![0.0; selection.width()];
        Self {
            lines,
            cells,
            names,
            selection,
            quirks,
            numbers,
            plain,
            values,
            last_id: LastId::default(),
            last_line: None,
        }
    }

    /// Splits the current line; false if it is empty or a comment.
    pub fn split_row(&mut self) -> Result<bool> {
        if uncommented(self.lines.current()).is_some() {
            return Ok(self.cells.split(self.lines.current()) && self.has_cells_of_a_row());
        }
        // Each further line splits the whole row again, so their number is bounded.
        for _ in 0..100 {
            if self.cells.split(self.lines.current()) {
                return Ok(self.cells.filled() > 0);
            }
            if !self.lines.extend()? {
                break;
            }
        }
        Err(self.lines.error("a quote is never closed"))
    }

    /// Whether a line that starts as a comment does is a row, whose first cell is an id such as `#3` or a spreadsheet's `#DIV/0!`.
    fn has_cells_of_a_row(&self) -> bool {
        let cells = &self.cells;
        let has_lone_mark = cells.separator() == Separator::Blanks
            && uncommented(cells.get(0)).is_some_and(<[u8]>::is_empty);
        if has_lone_mark || cells.len() < self.names.len() || cells.filled() > self.names.len() {
            return false;
        }
        let measured = || {
            self.selection
                .motion()
                .chain(self.selection.time)
                .map(|at| cells.get(at))
        };
        let has_digits =
            |cell: &[u8]| is_number(cell) || cell.first().is_some_and(u8::is_ascii_digit);
        let is_error =
            |cell: &[u8]| cell.starts_with(b"#") && matches!(cell.last(), Some(b'!' | b'?'));
        let is_word = |cell: &[u8]| {
            !has_digits(cell)
                && uncommented(cell).is_none()
                && Numbers::default().parse(cell).is_err()
        };
        // Between blanks, a sentence may have as many words as a row has cells.
        let is_prose = cells.separator() == Separator::Blanks && measured().any(is_word);
        !is_prose && measured().any(|cell| has_digits(cell) || is_error(cell))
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
        let Self {
            lines,
            cells,
            names,
            selection,
            quirks,
            numbers,
            last_id,
            values,
            ..
        } = self;
        let in_column =
            |at: usize, problem| lines.error(format!("column `{}`: {problem}", names[at]));
        let mut time = match (selection.time, &quirks.dates) {
            (None, _) => time,
            (Some(at), None) => numbers
                .parse_time(cells.get(at))
                .map_err(|problem| in_column(at, problem))?,
            (Some(at), Some(format)) => {
                let text = date_text(cells, at, quirks.date_column);
                let absent = || {
                    numbers
                        .parse(cells.get(at))
                        .ok()
                        .filter(|time| time.is_nan())
                };
                format.parse(&text).or_else(absent).ok_or_else(|| {
                    let date = excerpt(text.as_bytes());
                    let pattern = format.pattern();
                    in_column(
                        at,
                        format!("{date} is no date of the form \"{pattern}\". Correct it, or set input.time_format"),
                    )
                })?
            }
        };
        if let Some(unit) = selection.time_unit.filter(|_| {
            quirks.dates.is_none() && selection.time.is_some_and(|at| is_number(cells.get(at)))
        }) {
            unit.to_seconds(std::slice::from_mut(&mut time));
        }
        let mut number = |at: usize| {
            numbers
                .parse(cells.get(at))
                .map_err(|problem| in_column(at, problem))
        };

        for (value, at) in values.iter_mut().zip(selection.motion()) {
            *value = number(at)?;
        }
        let mut zeros = quirks.zero_in_placeholders.clone();
        if !zeros.is_empty() && zeros.all(|at| number(at).is_ok_and(|value| value == 0.0)) {
            values[selection.position.len()..][..selection.velocity.len()].fill(lpod_core::NULL);
        }
        if let Some(at) = quirks.flat
            && number(at)?.abs() > 0.0
        {
            return Err(in_column(
                at,
                "was 0 in the first rows, as in 2-D, but is not here. Set input.columns.position"
                    .into(),
            ));
        }
        for (value, (at, column)) in values[selection.motion().count()..]
            .iter_mut()
            .zip(&selection.extra)
        {
            *value = match column.role {
                Role::Signal => numbers
                    .parse(cells.get(*at))
                    .map_err(|problem| in_column(*at, problem))?,
                Role::Spelling => rows.untyped_code(cells.spelled(*at), Role::Spelling, numbers),
                role => rows.untyped_code(cells.get(*at), role, numbers),
            };
        }
        let cell = selection.id.map_or(&[][..], |at| cells.get(at));
        last_id.update(cell, quirks, &mut rows.id_spellings);
        if is_one_of(
            cell,
            &["total", "totals", "grand total", "sum", "mean", "average"],
        ) {
            return Err(lines.error(format!(
                "{} is no track but a row of totals. Remove it",
                excerpt(cell)
            )));
        }
        rows.push(
            quirks.only_id.as_ref().or(last_id.id.as_ref()),
            time,
            values,
        );
        Ok(())
    }
}

/// The text of a row's time, after that of its date if the two have a column each.
pub fn date_text(cells: &Cells, time: usize, date: Option<usize>) -> String {
    date.into_iter()
        .chain([time])
        .map(|at| to_text(cells.get(at)))
        .collect::<Vec<_>>()
        .join(" ")
}

fn is_one_of(cell: &[u8], words: &[&str]) -> bool {
    words
        .iter()
        .any(|word| word.as_bytes().eq_ignore_ascii_case(cell))
}

/// The id of the row before, which the next one mostly repeats.
#[derive(Default)]
struct LastId {
    cell: Vec<u8>,
    id: Option<Id>,
}

impl LastId {
    #[inline]
    fn update(&mut self, cell: &[u8], quirks: &Quirks, spellings: &mut IdSpellings) {
        if cell != self.cell {
            cell.clone_into(&mut self.cell);
            let missing = is_one_of(
                cell,
                &["", "nan", "na", "n/a", "#n/a", "<na>", "none", "null"],
            );
            self.id = (!missing)
                .then(|| Id::parse(&to_text(cell)))
                .filter(|id| quirks.unlinked.as_ref() != Some(id));
            match &self.id {
                Some(Id::Number(number)) => {
                    spellings.note_number(*number, cell.iter().any(|byte| b".,".contains(byte)))
                }
                Some(Id::Text(_)) => spellings.note_text(),
                None if cell == b"NA" => spellings.note_na(),
                None => {}
            }
        }
    }
}

impl Decoder for Table<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let Quirks {
            unlinked,
            zero_in_placeholders,
            flat,
            dates,
            ..
        } = &self.quirks;
        let allowed = self.numbers.has_decimal_points()
            && zero_in_placeholders.is_empty()
            && flat.is_none()
            && dates.is_none()
            && self.selection.time_unit.is_none();
        if let Some(plain) = self.plain.as_mut().filter(|_| allowed)
            && plain.read(&mut self.lines, unlinked.as_ref(), rows)?
        {
            return Ok(true);
        }
        for _ in 0..CHUNK_ROWS {
            if !self.lines.advance()? {
                return Ok(!rows.is_empty() || rows.dropped != Dropped::default());
            }
            let line = self.lines.number();
            if self.quirks.numbers_paragraphs
                && self
                    .last_line
                    .replace(line)
                    .is_some_and(|last| line > last + 1)
                && let Some(Id::Number(track)) = &mut self.quirks.only_id
            {
                *track += 1;
            }
            if self.split_row()? {
                self.push_row(0.0, rows)?;
            }
        }
        Ok(true)
    }

    fn keep_to(&mut self, portion: Portion) -> Result<bool> {
        let Some(bytes) = self
            .lines
            .locate(portion)
            .filter(|_| !self.quirks.numbers_paragraphs)
        else {
            return Ok(false);
        };
        // The first rows tell the decimal mark.
        self.refill(0, &mut Rows::default())?;
        self.numbers.settle();
        self.last_id = LastId::default();
        self.lines.keep_to(bytes).map(|()| true)
    }

    fn expected_rows(&self) -> Option<u64> {
        self.lines.expected()
    }

    fn use_threads(&mut self, threads: usize) {
        for plain in self.plain.iter_mut() {
            plain.use_threads(threads);
        }
    }
}
