//! Tables as CSV, in which users' text stays text for a spreadsheet.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType};
use lpod_core::{Error, IoContext, Result};

use crate::durable::Draft;

/// A spreadsheet takes a cell that starts with one of these for a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// So much text is gathered before it is written.
const BUFFER_BYTES: usize = 1 << 20;

pub fn is_csv(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("csv"))
}

fn push_text(line: &mut String, text: &str) {
    let is_formula = text.trim_start_matches(' ').starts_with(FORMULA_STARTS)
        && !text.parse().is_ok_and(f64::is_finite);
    line.push_str(if is_formula { "\"'" } else { "\"" });
    line.push_str(&text.replace('"', "\"\""));
    line.push('"');
}

fn holds_text(datatype: &DataType) -> bool {
    match datatype {
        DataType::Dictionary(_, values) => holds_text(values),
        other => other.is_string(),
    }
}

/// Dates are written in UTC, since the names of other zones would take a database of them.
fn in_utc(column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    match column.data_type() {
        DataType::Timestamp(unit, Some(_)) => {
            arrow_cast::cast(column, &DataType::Timestamp(*unit, Some("+00:00".into())))
        }
        _ => Ok(column.clone()),
    }
}

/// Streams record batches into a draft. A null is an empty cell.
pub struct CsvWriter {
    draft: Draft,
    has_header: bool,
}

impl CsvWriter {
    pub fn new(path: &Path) -> Result<Self> {
        Ok(Self {
            draft: Draft::new(path)?,
            has_header: false,
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut text = String::new();
        if !std::mem::replace(&mut self.has_header, true) {
            for field in batch.schema_ref().fields() {
                let is_plain = field
                    .name()
                    .chars()
                    .all(|c| c.is_alphanumeric() || c == '_');
                if is_plain {
                    text.push_str(field.name())
                } else {
                    push_text(&mut text, field.name())
                }
                text.push(',');
            }
            text.pop();
            text.push('\n');
        }
        let failed = |error: ArrowError| {
            Error::Data(format!(
                "{} cannot be written as CSV ({error}). Write Parquet instead",
                self.draft.path().display()
            ))
        };
        let columns = batch
            .columns()
            .iter()
            .map(in_utc)
            .collect::<Result<Vec<_>, _>>()
            .map_err(failed)?;
        let options = FormatOptions::default();
        let formatters = columns
            .iter()
            .map(|column| ArrayFormatter::try_new(column, &options))
            .collect::<Result<Vec<_>, _>>()
            .map_err(failed)?;
        for row in 0..batch.num_rows() {
            for (column, formatter) in columns.iter().zip(&formatters) {
                if holds_text(column.data_type()) && column.is_valid(row) {
                    push_text(&mut text, &formatter.value(row).to_string());
                } else {
                    write!(text, "{}", formatter.value(row)).expect("memory takes any text");
                }
                text.push(',');
            }
            text.pop();
            text.push('\n');
            if text.len() > BUFFER_BYTES {
                self.flush(&mut text)?;
            }
        }
        self.flush(&mut text)
    }

    fn flush(&self, text: &mut String) -> Result<()> {
        self.draft
            .file()
            .write_all(text.as_bytes())
            .doing("write", self.draft.path())?;
        text.clear();
        Ok(())
    }

    /// The file takes its name only now.
    pub fn finish(self) -> Result<()> {
        self.draft.commit()
    }
}
