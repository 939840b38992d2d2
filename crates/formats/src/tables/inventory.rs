//! What a text table holds beyond the names of its columns. Every line is a row, or is kept as it stands.

use std::collections::{HashMap, HashSet};

use arrow_schema::DataType;
use lpod_codec::ColumnRole;
use lpod_core::{Cancel, Id, Result};
use lpod_storage::InputFile;
use serde_json::{Value, json};

use super::table::Table;
use crate::description::Description;
use crate::labels::{Labels, is_serial_number, whole_number};
use crate::text::{Lines, Numbers, to_text};

const COMMENTS: &str = "comments";
const MOST_COMMENT_BYTES: usize = 16 << 20;

/// f64 gives back every decimal number that has no more digits than this.
const SAFE_DIGITS: usize = 15;

/// Whether a cell that reads as `value` would come back as something else, if it were stored as that number.
fn is_more_than_a_number(cell: &[u8], value: f64) -> bool {
    if whole_number(cell).is_some() {
        return cell.starts_with(b"0") && is_serial_number(cell);
    }
    let (mantissa, exponent) = cell.split_at(
        cell.iter()
            .position(|byte| b"eEdD".contains(byte))
            .unwrap_or(cell.len()),
    );
    // Programs write an exponent with a sign or after a decimal mark. Without both it is a label, such as 3D2.
    let is_label = exponent.get(1).is_some_and(u8::is_ascii_digit)
        && !mantissa.iter().any(|byte| b".,".contains(byte));
    let digits = |text: &[u8]| -> Vec<u8> {
        text.iter()
            .copied()
            .filter(u8::is_ascii_digit)
            .skip_while(|&digit| digit == b'0')
            .collect()
    };
    if is_label || !value.is_finite() || mantissa.len() <= SAFE_DIGITS {
        return is_label || (value.is_infinite() && cell.iter().any(u8::is_ascii_digit));
    }
    let mut own = digits(mantissa);
    own.truncate(
        own.iter()
            .rposition(|&digit| digit != b'0')
            .map_or(0, |last| last + 1),
    );
    let has_these_digits =
        |spelled: String| digits(spelled.split('e').next().unwrap_or_default().as_bytes()) == own;
    own.len() > SAFE_DIGITS
        && !has_these_digits(format!("{value:e}"))
        && !has_these_digits(format!("{value:.*e}", own.len() - 1))
}

/// What the cells of one column have shown so far.
#[derive(Default)]
struct Cells {
    last: Vec<u8>,
    is_text: bool,
    has_numbers: bool,
    /// It has words such as `NA`, which are missing values only among numbers.
    has_words: bool,
    /// How each value was spelled, as long as there are few enough for labels.
    spellings: HashMap<u64, Vec<u8>>,
    /// The hashes of the different texts, and their size.
    texts: HashSet<u64>,
    text_bytes: usize,
}

impl Cells {
    fn see(&mut self, cell: &[u8], role: ColumnRole, numbers: &Numbers) {
        if cell.is_empty() || cell == self.last {
            return;
        }
        cell.clone_into(&mut self.last);
        if !self.is_text {
            self.is_text = match numbers.clone().parse(cell) {
                Ok(value) if value.is_nan() => {
                    self.has_words = true;
                    false
                }
                Ok(value) => {
                    self.has_numbers = true;
                    let is_name = role == ColumnRole::Id
                        && matches!(Id::parse(&to_text(cell)), Id::Text(_))
                        && whole_number(cell).is_none();
                    is_name
                        || is_more_than_a_number(cell, value)
                        || self.was_spelled_otherwise(cell, value)
                }
                Err(_) => true,
            };
        }
        if self.is_text
            && self.texts.len() <= Labels::MOST_ARCHIVED.get()
            && self.texts.insert(twox_hash::XxHash3_64::oneshot(cell))
        {
            self.text_bytes += cell.len() + Labels::BYTES_AN_ENTRY;
        }
    }

    /// Labels such as `1.1` and `1.10` differ. Whole numbers with and without decimals do not.
    fn was_spelled_otherwise(&mut self, cell: &[u8], value: f64) -> bool {
        value.fract() != 0.0
            && self.spellings.len() <= Labels::MOST
            && self
                .spellings
                .entry(value.to_bits())
                .or_insert_with(|| cell.into())
                != cell
    }
}

/// The lines above a table, but for its header.
fn preamble(file: &InputFile, header_line: u64, last_line: u64) -> Result<Vec<String>> {
    let mut lines = Lines::open(file)?;
    let mut kept = Vec::new();
    while lines.advance()? && lines.number() <= last_line {
        kept.extend((lines.number() != header_line).then(|| to_text(lines.current()).into()));
    }
    Ok(kept)
}

/// Where a table starts in its file.
pub struct Start<'a> {
    pub file: &'a InputFile,
    /// The line with the columns' names, or 0.
    pub header_line: u64,
    /// The last line above the rows.
    pub last_line: u64,
}

/// If an inventory is taken, reads a table to its end. `is_row` may deny that a line with cells is a row.
pub fn complete<'a>(
    description: &mut Description,
    start: &Start<'a>,
    open: impl FnOnce() -> Result<Table<'a>>,
    is_row: fn(&mut Table<'a>) -> bool,
    cancel: &Cancel,
) -> Result<()> {
    let Some(inventory) = &mut description.inventory else {
        return Ok(());
    };
    let above = preamble(start.file, start.header_line, start.last_line)?;
    if !above.is_empty() {
        inventory
            .attributes
            .keep("preamble".into(), above.join("\n").into());
    }
    let mut table = open()?;
    let mut columns: Vec<Cells> = inventory.columns.iter().map(|_| Cells::default()).collect();
    let mut comments: Vec<Value> = Vec::new();
    let mut comment_bytes = 0;
    while table.lines.advance()? {
        cancel.check()?;
        if table.split_row()? && is_row(&mut table) {
            // A row that does not fit is named later, with its line.
            for ((cell, seen), column) in
                table.cells.iter().zip(&mut columns).zip(&inventory.columns)
            {
                if column.motion.is_none() {
                    seen.see(cell, column.role, &table.numbers);
                }
            }
        } else if table
            .lines
            .current()
            .iter()
            .any(|byte| !b",;|\t \"".contains(byte))
        {
            comment_bytes += table.lines.current().len();
            comments.extend(
                (comment_bytes <= MOST_COMMENT_BYTES)
                    .then(|| json!([table.lines.number(), to_text(table.lines.current())])),
            );
        }
    }
    if comment_bytes > MOST_COMMENT_BYTES {
        inventory.leave_out(COMMENTS, "take more than 16 MiB");
    } else if !comments.is_empty() {
        inventory.attributes.keep(COMMENTS.into(), comments.into());
    }
    for (column, seen) in inventory.columns.iter_mut().zip(columns) {
        let has_only_words =
            seen.has_words && !seen.has_numbers && !seen.last.eq_ignore_ascii_case(b"nan");
        if seen.is_text || has_only_words {
            column.datatype = Some(DataType::Utf8);
        }
        inventory.text_bytes += seen.text_bytes;
    }
    Ok(())
}

#[test]
fn a_cell_is_a_number_only_if_that_gives_it_back() {
    let is_more = |cell: &str| {
        is_more_than_a_number(
            cell.as_bytes(),
            Numbers::default().parse(cell.as_bytes()).unwrap(),
        )
    };
    for cell in [
        "0",
        "-12",
        "1.50",
        "1e-05",
        "1.5E3",
        "1.0D+00",
        "inf",
        "0.30000000000000004",
        "1.000000000000000056e-01",
        "18446744073709551615",
    ] {
        assert!(!is_more(cell), "{cell}");
    }
    for cell in [
        "007",
        "3D2",
        "1E3",
        "1600000000.123456789",
        "0.12345678901234567890123",
        "123456789012345678901234567",
        "1.0e999",
    ] {
        assert!(is_more(cell), "{cell}");
    }
}
