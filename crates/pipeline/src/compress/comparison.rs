//! The rows of an archive beside those of the input.

use lpod_codec::{Cells, Column, ColumnRole, Stream, TrackKey};
use lpod_core::{Error, Result};
use lpod_formats::{CompressedFile, DecodedBlock};

use super::catalogue::{Arrival, Catalogue, Entry};
use super::values::{Value, values};
use crate::tracks::{RawRows, TrackInput};

/// Packing and unpacking round too, by this share of a value at the most.
const PACKING_ROUNDING: f64 = 8.0 * f64::EPSILON;

/// The column of the input that a column of an archive holds.
pub fn counterpart<'a>(column: &Column, catalogue: &'a Catalogue) -> Option<&'a Entry> {
    let place = Some(column.place).filter(|_| column.role == ColumnRole::Motion);
    catalogue.entries.iter().find(|entry| {
        entry.column.motion == place && (place.is_some() || entry.column.name == column.name)
    })
}

/// Reads as text whatever the archive holds as text.
pub fn spell_as_in(archive: &CompressedFile, catalogue: &mut Catalogue) {
    let directory = &archive.directory;
    let is_text = |column: &Column| {
        column.role != ColumnRole::Motion
            && matches!(directory.streams[column.place], Stream::Texts)
    };
    for entry in catalogue
        .entries
        .iter_mut()
        .filter(|entry| entry.is_spelled && entry.arrival == Arrival::Untyped)
    {
        if directory
            .contents
            .columns
            .iter()
            .any(|column| column.name == entry.column.name && is_text(column))
        {
            entry.spell();
        }
    }
}

/// The cells of some rows, for each column of the archive that the input has.
pub type GivenCells = Vec<Option<Vec<Value>>>;

pub fn given_cells(
    archive: &CompressedFile,
    (input, catalogue): (&TrackInput<'_>, &Catalogue),
    raw: &RawRows<'_>,
) -> GivenCells {
    let columns = archive.directory.contents.columns.iter();
    columns
        .map(|column| {
            counterpart(column, catalogue).map(|entry| values(input, entry, raw).collect())
        })
        .collect()
}

/// The rows of an archive, one after another. Those of damaged blocks are lost already, and are passed over.
pub struct StoredRows<'a> {
    archive: &'a CompressedFile,
    next_block: usize,
    block: DecodedBlock,
    track: usize,
    row: usize,
}

impl<'a> StoredRows<'a> {
    /// It stands at the first row of a block.
    pub fn at(archive: &'a CompressedFile, block: usize) -> Result<Self> {
        let mut own = Self {
            archive,
            next_block: block,
            block: DecodedBlock::default(),
            track: 0,
            row: 0,
        };
        own.open_next_block()?;
        Ok(own)
    }

    /// Of the current row, or `None` after the last.
    pub fn key(&self) -> Option<&TrackKey> {
        self.block.tracks.get(self.track).map(|(key, _)| key)
    }

    /// Whether the current row has this id and this time.
    pub fn is_at(&self, key: &TrackKey, time: f64) -> bool {
        self.key().is_some_and(|own| {
            own.id == key.id && own.lacking == key.lacking && self.block.times[self.row] == time
        })
    }

    pub fn advance(&mut self) -> Result<()> {
        self.row += 1;
        self.track += usize::from(
            self.block
                .tracks
                .get(self.track)
                .is_some_and(|(_, rows)| self.row == rows.end),
        );
        self.open_next_block()
    }

    fn open_next_block(&mut self) -> Result<()> {
        while self.key().is_none() && self.next_block < self.archive.directory.blocks.len() {
            self.archive.expect(self.next_block..self.next_block + 1);
            match self.archive.decode(self.next_block, true, |_| true) {
                Err(Error::Unreadable { .. }) => {}
                block => {
                    *self = Self {
                        block: block?,
                        track: 0,
                        row: 0,
                        ..*self
                    }
                }
            }
            self.next_block += 1;
        }
        Ok(())
    }

    /// The cell of the current row, as the input would give it.
    fn value(&self, column: &Column) -> Value {
        if column.role == ColumnRole::Motion {
            return Value::of_float(
                column.unpacked(column.packed(self.block.motion[column.place][self.row])),
            );
        }
        let is_bounded = matches!(
            self.archive.directory.streams[column.place],
            Stream::Bounded(_)
        );
        let is_unsigned = || column.datatype.contains("UInt64");
        match self.block.streams[column.place]
            .as_ref()
            .expect("all were decoded")
        {
            Cells::Floats(values) if is_bounded => Value::of_float(column.packed(values[self.row])),
            Cells::Floats(values) => Value::of_float(values[self.row]),
            Cells::Integers(values) => values[self.row].map_or(Value::Null, |number| {
                Value::Integer(if number < 0 && is_unsigned() {
                    (number as u64).into()
                } else {
                    number.into()
                })
            }),
            Cells::Texts(texts) => texts[self.row].clone().map_or(Value::Null, Value::Text),
        }
    }

    /// How far a number of a column may be off in this row. `latitude` gives the input's.
    fn allowed_error(&self, column: &Column, given: f64, latitude: impl Fn() -> f64) -> f64 {
        let limits = self
            .archive
            .directory
            .limits_of(column)
            .copied()
            .unwrap_or_default();
        let widening = limits
            .latitude_unit
            .map_or(1.0, |unit| (1.0 / (latitude() * unit).cos()).max(1.0));
        match column.packing {
            Some([_, offset]) if column.role == ColumnRole::Motion => {
                limits.bound * widening + PACKING_ROUNDING * (given.abs() + offset.abs())
            }
            Some([scale, _]) => limits.bound / scale.abs(),
            None => limits.bound * widening,
        }
    }

    /// The columns in which the current row differs from one of the input by more than their bounds.
    pub fn differing<'b>(
        &'b self,
        given: &'b GivenCells,
        row: usize,
    ) -> impl Iterator<Item = &'b Column> {
        let columns = &self.archive.directory.contents.columns;
        let latitude = move || {
            let at = columns
                .iter()
                .position(|column| column.role == ColumnRole::Motion && column.place == 1);
            at.and_then(|at| given[at].as_ref())
                .map_or(0.0, |values| values[row].to_float())
        };
        let holds = move |column: &Column, given: &Value| match (self.value(column), given) {
            (Value::Null, Value::Null) => true,
            // A column of integers has no NaN, so one in a text file is a null.
            (Value::Null, Value::Float(given)) => given.is_nan() && column.is_integer(),
            (Value::Text(stored), Value::Text(given)) => stored == *given,
            (Value::Integer(stored), Value::Integer(given)) => stored == *given,
            (
                stored @ (Value::Float(_) | Value::Integer(_)),
                Value::Float(_) | Value::Integer(_),
            ) => {
                let [stored, given] = [&stored, given].map(Value::to_float);
                stored == given
                    || (stored.is_nan() && given.is_nan())
                    || (stored - given).abs() <= self.allowed_error(column, given, latitude)
            }
            // Version 1 has NaN for both.
            (Value::Float(stored), Value::Null) => {
                stored.is_nan() && column.role == ColumnRole::Motion
            }
            _ => false,
        };
        columns
            .iter()
            .zip(given)
            .filter(move |(column, values)| {
                values
                    .as_ref()
                    .is_some_and(|values| !holds(column, &values[row]))
            })
            .map(|(column, _)| column)
    }
}
