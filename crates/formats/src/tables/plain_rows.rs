//! The quick way through a text table: blocks of plain rows, each in one sweep, on several threads.
//!
//! A plain row has an integer id, numbers with decimal points, and no quotes or padding. At any other
//! line this stops, and leaves it to the careful reading that knows every variation and every message.

use lpod_core::{Id, Result, schema, side_by_side};

use crate::options::ExtraColumn;
use crate::rows::Rows;
use crate::selection::Selection;
use crate::text::{Lines, Numbers, Separator, uncommented};

/// Threads take a block's pieces in turn, so none waits long for another. Bytes and rows are both bounded.
const PIECES: usize = 32;
const PIECE_BYTES: usize = 128 << 10;
const PIECE_ROWS: usize = 1024;
/// One thread stores what these decode, and more would wait for it.
const MOST_THREADS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Id,
    /// Its place in a record: the time, then the values.
    Number(usize),
    /// It is only kept as it is spelled, since an extra column may hold text.
    Spelled,
    Unused,
}

/// An extra column whose cells may be text.
struct Spelled {
    /// Its place in the file, and in a record.
    column: usize,
    slot: usize,
    role: schema::Role,
}

/// What a row holds besides its numbers.
#[derive(Default)]
struct Row<'a> {
    id: i64,
    id_has_decimals: bool,

    /// The text after the row.
    rest: &'a [u8],
}

struct Pattern {
    separator: u8,
    roles: Vec<Role>,
    spelled: Vec<Spelled>,
}

/// The plain rows that a piece of text starts with.
#[derive(Default)]
struct Piece {
    rows: Rows,
    bytes: usize,
    lines: u64,
    whole: bool,
}

pub struct PlainRows {
    pattern: Pattern,
    threads: usize,
    pieces: [Piece; PIECES],
    /// Follows the length of the lines. It drops after an unusual one, whose block is partly wasted.
    piece_bytes: usize,
}

impl PlainRows {
    pub fn new(separator: Separator, columns: usize, selection: &Selection) -> Option<Self> {
        let Separator::Byte(separator) = separator else {
            return None;
        };
        let mut numbers: Vec<(usize, usize)> = [selection.time?]
            .into_iter()
            .chain(selection.motion())
            .enumerate()
            .collect();
        let mut spelled = Vec::new();
        let mut roles = vec![Role::Unused; columns];
        for (slot, &(column, ExtraColumn { role, .. })) in (numbers.len()..).zip(&selection.extra) {
            if role == schema::Role::Signal {
                numbers.push((slot, column));
            } else {
                spelled.push(Spelled { column, slot, role });
            }
        }
        let numbers = numbers
            .into_iter()
            .map(|(slot, at)| (Role::Number(slot), at));
        let one_role_each = numbers
            .chain([(Role::Id, selection.id?)])
            .all(|(role, at)| std::mem::replace(&mut roles[at], role) == Role::Unused);
        for Spelled { column, .. } in &spelled {
            if roles[*column] == Role::Unused {
                roles[*column] = Role::Spelled;
            }
        }
        one_role_each.then(|| Self {
            pattern: Pattern {
                separator,
                roles,
                spelled,
            },
            threads: 1,
            pieces: Default::default(),
            piece_bytes: PIECE_ROWS,
        })
    }

    pub fn use_threads(&mut self, threads: usize) {
        self.threads = threads.clamp(1, MOST_THREADS);
    }

    /// Appends the plain rows that come next. True if they filled a whole block.
    pub fn read(
        &mut self,
        lines: &mut Lines<'_>,
        unlinked: Option<&Id>,
        rows: &mut Rows,
    ) -> Result<bool> {
        let share = self.piece_bytes;
        let mut rest = lines.block(PIECES * share)?;
        let size = rest.len();
        let pattern = &self.pattern;
        let width = rows.values.len();
        let jobs = self.pieces.iter_mut().map(|piece| {
            let line_end = rest.iter().skip(share).position(|&byte| byte == b'\n');
            (
                piece,
                rest.split_off(..line_end.map_or(rest.len(), |at| share + at + 1))
                    .unwrap_or_default(),
            )
        });
        side_by_side(jobs, self.threads, |(piece, text)| {
            // On this thread's stack, so that it shares no cache line with another piece.
            let mut rows = std::mem::take(&mut piece.rows);
            rows.reset(width);
            let (bytes, lines) = pattern.read(text, unlinked, &mut rows);
            *piece = Piece {
                rows,
                bytes,
                lines,
                whole: bytes == text.len(),
            };
        });
        let mut bytes = 0;
        let mut count = 0;
        for piece in &self.pieces {
            rows.append(&piece.rows);
            bytes += piece.bytes;
            count += piece.lines;
            if !piece.whole {
                break;
            }
        }
        lines.pass_over(bytes, count);
        let whole = size > 0 && bytes == size;
        self.piece_bytes = if whole {
            (bytes / count as usize * PIECE_ROWS).min(PIECE_BYTES)
        } else {
            PIECE_ROWS
        };
        Ok(whole)
    }
}

impl Pattern {
    /// Returns the bytes and the lines that were plain.
    fn read(&self, text: &[u8], unlinked: Option<&Id>, rows: &mut Rows) -> (usize, u64) {
        let mut rest = text;
        let mut count = 0;
        let mut record = vec![0.0; self.roles.len() + self.spelled.len()];
        let mut cells = vec![&text[..0]; self.roles.len()];
        let mut cells_before = vec![None; self.spelled.len()];
        let mut numbers = Numbers::default();
        numbers.settle();
        while let Some(row) = self
            .row(rest, &mut record, &mut cells)
            .filter(|_| rows.len() < 2 * PIECE_ROWS)
        {
            for (spelled, before) in self.spelled.iter().zip(&mut cells_before) {
                let cell = cells[spelled.column];
                // The record keeps the code from the row before, which mostly has the same label.
                if before.replace(cell) != Some(cell) {
                    record[spelled.slot] = rows.untyped_code(cell, spelled.role, &numbers);
                }
            }
            let id = Id::Number(row.id);
            let is_linked = Some(&id) != unlinked;
            if is_linked {
                rows.id_spellings.note_number(row.id, row.id_has_decimals);
            }
            rows.push(is_linked.then_some(&id), record[0], &record[1..]);
            rest = row.rest;
            count += 1;
        }
        (text.len() - rest.len(), count)
    }

    #[inline]
    fn row<'a>(
        &self,
        mut rest: &'a [u8],
        record: &mut [f64],
        cells: &mut [&'a [u8]],
    ) -> Option<Row<'a>> {
        let mut row = Row::default();
        let cell_length = |text: &[u8]| {
            text.iter()
                .position(|byte| [self.separator, b'"', b'\r', b'\n'].contains(byte))
        };
        if matches!(self.roles[0], Role::Unused | Role::Spelled) && uncommented(rest).is_some() {
            return None;
        }
        for (at, role) in self.roles.iter().enumerate() {
            if at > 0 {
                rest = rest.strip_prefix(&[self.separator])?;
            }
            let length;
            match *role {
                Role::Number(slot) => {
                    (record[slot], length) = fast_float2::parse_partial(rest).ok()?
                }
                Role::Id => (row.id, row.id_has_decimals, length) = leading_id(rest)?,
                Role::Spelled => {
                    length = cell_length(rest)
                        .filter(|&length| rest[..length].trim_ascii().len() == length)?;
                }
                Role::Unused => length = cell_length(rest)?,
            }
            (cells[at], rest) = rest.split_at(length);
        }
        row.rest = rest
            .strip_prefix(b"\n")
            .or_else(|| rest.strip_prefix(b"\r\n"))?;
        Some(row)
    }
}

/// An integer such as `-1`, `12` or `12.0`, whether it has decimals, and its length.
#[inline]
fn leading_id(text: &[u8]) -> Option<(i64, bool, usize)> {
    let sign = usize::from(text.first() == Some(&b'-'));
    let digits = &text[sign..text[sign..]
        .iter()
        .position(|byte| !byte.is_ascii_digit())?
        + sign];
    if !matches!(digits, [b'0'] | [b'1'..=b'9', ..]) || digits.len() > 18 {
        return None;
    }
    let size = digits
        .iter()
        .fold(0, |size, digit| size * 10 + i64::from(digit - b'0'));
    let end = sign + digits.len();
    let zeros = text[end..].strip_prefix(b".").map_or(0, |rest| {
        1 + rest.iter().take_while(|&&byte| byte == b'0').count()
    });
    Some((if sign == 1 { -size } else { size }, zeros > 0, end + zeros))
}
