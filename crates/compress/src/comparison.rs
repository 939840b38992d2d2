//! The rows of an archive beside those of the input.

use lpod_codec::{Column, ColumnRole, Stream, TrackKey};
use lpod_core::{Error, Result};
use lpod_formats::{CompressedFile, DecodedBlock};

use crate::catalogue::{Arrival, Catalogue, Entry};
use crate::original::Original;
use crate::values::{Value, values};
use lpod_pipeline::tracks::{RawRows, TrackInput};

/// Packing and unpacking round too, by this share of a value at the most.
const PACKING_ROUNDING: f64 = 8.0 * f64::EPSILON;

/// For each column of an archive, the column of the input that it holds.
pub fn counterparts<'a>(
    archive: &CompressedFile,
    catalogue: &'a Catalogue,
) -> Vec<Option<&'a Entry>> {
    let counterpart = |column: &Column| {
        let place = Some(column.place).filter(|_| column.role == ColumnRole::Motion);
        catalogue.entries.iter().find(|entry| {
            entry.column.motion == place && (place.is_some() || entry.column.name == column.name)
        })
    };
    archive
        .directory
        .contents
        .columns
        .iter()
        .map(counterpart)
        .collect()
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

/// The cells of some rows in one column of the input.
pub struct Given {
    cells: Vec<Value>,
    /// If the input is an archive, the bound that they already have.
    earlier_bound: f64,
}

/// One for each of an archive's [`counterparts`].
pub fn given_cells(
    input: &TrackInput<'_>,
    counterparts: &[Option<&Entry>],
    raw: &RawRows<'_>,
) -> Vec<Option<Given>> {
    let given = |entry: &Entry| Given {
        cells: values(input, entry, raw).collect(),
        earlier_bound: entry
            .column
            .traits
            .earlier
            .map_or(0.0, |earlier| earlier.bound),
    };
    counterparts.iter().map(|entry| entry.map(given)).collect()
}

/// The rows of an archive, one after another. Those of damaged blocks are lost already, and are passed over.
pub struct StoredRows<'a> {
    archive: &'a CompressedFile,
    next_block: usize,
    block: DecodedBlock,
    columns: Vec<Original>,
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
            columns: Vec::new(),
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
            match self.archive.original(self.next_block) {
                Ok((block, arrays)) => {
                    let columns = self.archive.directory.contents.columns.iter().zip(&arrays);
                    self.columns = columns
                        .map(|(column, array)| Original::of(column, array))
                        .collect::<Result<_, _>>()
                        .map_err(|error| {
                            Error::unreadable(self.archive.location(), error.to_string())
                        })?;
                    (self.block, self.track, self.row) = (block, 0, 0);
                }
                Err(Error::Unreadable { .. })
                    if self
                        .archive
                        .decode(self.next_block, true, |_| true)
                        .is_err() => {}
                Err(other) => return Err(other),
            }
            self.next_block += 1;
        }
        Ok(())
    }

    /// The cell of the current row, as the input would give it.
    fn value(&self, column: &Column, cells: &Original) -> Value {
        match cells.at(self.row) {
            Value::Float(stored) if column.role == ColumnRole::Motion => {
                Value::Float(column.unpacked(stored))
            }
            other => other,
        }
    }

    /// How far a number of a column may be off in this row. `latitude` gives the input's.
    fn allowed_error(
        &self,
        column: &Column,
        given: f64,
        earlier_bound: f64,
        latitude: impl Fn() -> f64,
    ) -> f64 {
        let directory = &self.archive.directory;
        let total = directory.total_bound(column).unwrap_or_default();
        let own_bound = directory
            .limits_of(column)
            .map_or(0.0, |limits| limits.bound);
        let bound = own_bound.max(total.bound - earlier_bound);
        let widening = total
            .latitude_unit
            .map_or(1.0, |unit| (1.0 / (latitude() * unit).cos()).max(1.0));
        match column.packing {
            Some([_, offset]) if column.role == ColumnRole::Motion => {
                bound * widening + PACKING_ROUNDING * (given.abs() + offset.abs())
            }
            Some([scale, _]) => bound / scale.abs(),
            None => bound * widening,
        }
    }

    /// The columns in which the current row differs from one of the input by more than their bounds.
    pub fn differing<'b>(
        &'b self,
        given: &'b [Option<Given>],
        row: usize,
    ) -> impl Iterator<Item = &'b Column> {
        let columns = &self.archive.directory.contents.columns;
        let latitude = move || {
            let at = columns
                .iter()
                .position(|column| column.role == ColumnRole::Motion && column.place == 1);
            at.and_then(|at| given[at].as_ref())
                .map_or(0.0, |given| given.cells[row].to_float())
        };
        let holds = move |column: &Column, cells: &Original, own: &Given| match (
            self.value(column, cells),
            &own.cells[row],
        ) {
            (Value::Null, Value::Null) => true,
            // A column of integers has no NaN, so one in a text file is a null.
            (Value::Null, Value::Float(given)) => given.is_nan() && column.is_integer(),
            (Value::Text(stored), Value::Text(given)) => stored == *given,
            (Value::Integer(stored), Value::Integer(given))
                if self.archive.directory.total_bound(column).is_none() =>
            {
                stored == *given
            }
            (
                stored @ (Value::Float(_) | Value::Integer(_)),
                given @ (Value::Float(_) | Value::Integer(_)),
            ) => {
                let [stored, given] = [&stored, given].map(Value::to_float);
                stored == given
                    || (stored.is_nan() && given.is_nan())
                    || (stored - given).abs()
                        <= self.allowed_error(column, given, own.earlier_bound, latitude)
            }
            (Value::Float(0.0), Value::Null) if column.traits.has_placeholders => true,
            // Version 1 has NaN for both.
            (Value::Float(stored), Value::Null) => {
                stored.is_nan() && column.role == ColumnRole::Motion
            }
            _ => false,
        };
        columns
            .iter()
            .zip(&self.columns)
            .zip(given)
            .filter(move |((column, cells), own)| {
                own.as_ref().is_some_and(|own| !holds(column, cells, own))
            })
            .map(|((column, _), _)| column)
    }
}
