//! The cells of the input as its files have them, from the lanes of its rows.

use std::ops::Range;
use std::sync::Arc;

use lpod_codec::{Cells, Column, Lacking, Stream, TrackKey};
use lpod_core::{Id, NULL};
use lpod_formats::{code_of_text, is_text_code, true_id};

use crate::catalogue::{Arrival, Entry};
use lpod_pipeline::tracks::{RawRows, TrackInput};

/// One cell.
#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Integer(i128),
    Float(f64),
    Text(Arc<str>),
    /// A text that was not kept, since its column has too many.
    Unknown,
}

impl Value {
    pub fn of_float(number: f64) -> Self {
        if number.to_bits() == NULL.to_bits() {
            Self::Null
        } else {
            Self::Float(number)
        }
    }

    /// Whatever is no number gives [`NULL`].
    pub fn to_float(&self) -> f64 {
        match *self {
            Self::Integer(number) => number as f64,
            Self::Float(number) => number,
            _ => NULL,
        }
    }

    fn to_integer(&self) -> Option<i64> {
        if let Self::Integer(number) = *self {
            Some(number as i64)
        } else {
            None
        }
    }

    fn to_text(&self) -> Option<Arc<str>> {
        if let Self::Text(text) = self {
            Some(text.clone())
        } else {
            None
        }
    }
}

pub fn key_of_rows(raw: &RawRows<'_>) -> TrackKey {
    let (id, lacking) = true_id(raw.id);
    TrackKey {
        source: raw.source,
        id,
        lacking,
    }
}

pub fn is_loose(raw: &RawRows<'_>) -> bool {
    key_of_rows(raw).lacking != Lacking::Nothing
}

/// The positions and then the velocities of some rows.
pub fn motion<'a>(input: &TrackInput<'_>, raw: &RawRows<'a>) -> Vec<&'a [f64]> {
    let columns = &raw.rows.values[..input.description().schema.extra_columns().start];
    columns
        .iter()
        .map(|column| &column[raw.range.clone()])
        .collect()
}

/// The cells of one column in some rows. Positions and velocities are unpacked, and all else is as it is stored.
pub fn values<'a>(
    input: &'a TrackInput<'_>,
    entry: &'a Entry,
    raw: &RawRows<'a>,
) -> impl Iterator<Item = Value> + use<'a> {
    let &RawRows {
        source, id, rows, ..
    } = raw;
    let Range { start, end } = raw.range;
    let lane = match entry.arrival {
        Arrival::Motion(place) => place,
        _ => input.description().schema.extra_columns().start + entry.lane,
    };
    let labels = input.entries[source].source.survey.labels.of(entry.lane);
    let text_of = move |code: f64| {
        // The id of a track is known even where there are too many to list.
        let as_id = || {
            Some(true_id(id).0)
                .filter(|id| code_of_text(&id.to_string()) == code)
                .map(|id: Id| id.to_string().into())
        };
        is_text_code(code).then(|| {
            rows.texts
                .get(&code.to_bits())
                .or_else(|| labels.text_of(code))
                .cloned()
                .or_else(as_id)
        })?
    };
    let mut last_text = (NULL, Value::Null);
    (start..end).map(move |row| {
        let number = rows.values[lane][row];
        let remainder = || Some(rows.values[lane + 1][row]).filter(|remainder| !remainder.is_nan());
        let whole = |remainder: f64| {
            // Casts to i128 are slow, and few numbers need them.
            let rounded = if number.abs() < i64::MAX as f64 {
                i128::from(number as i64)
            } else {
                number as i128
            };
            Value::Integer(rounded + i128::from(remainder as i64))
        };
        match entry.arrival {
            Arrival::Motion(_) | Arrival::Floats | Arrival::Unpacked => Value::of_float(number),
            Arrival::Untyped => text_of(number)
                .map(Value::Text)
                .or_else(|| remainder().map(whole))
                .unwrap_or_else(|| Value::of_float(number)),
            _ if number.is_nan() => Value::Null,
            Arrival::Integers => whole(0.0),
            Arrival::WideIntegers => whole(remainder().unwrap_or(0.0)),
            Arrival::Texts if !is_text_code(number) => Value::Text(number.to_string().into()),
            Arrival::Texts => {
                if last_text.0 != number {
                    last_text = (number, text_of(number).map_or(Value::Unknown, Value::Text));
                }
                last_text.1.clone()
            }
        }
    })
}

/// The same as a stream takes them.
pub fn cells(values: impl Iterator<Item = Value>, column: &Column, stream: &Stream) -> Cells {
    match stream {
        Stream::Floats => Cells::Floats(values.map(|value| value.to_float()).collect()),
        Stream::Bounded(_) => Cells::Floats(
            values
                .map(|value| column.unpacked(value.to_float()))
                .collect(),
        ),
        Stream::Integers => Cells::Integers(values.map(|value| value.to_integer()).collect()),
        Stream::Texts => Cells::Texts(values.map(|value| value.to_text()).collect()),
    }
}

/// The numbers that the cells of a column stand for.
pub fn numbers<'a>(
    input: &'a TrackInput<'_>,
    entry: &'a Entry,
    raw: &RawRows<'a>,
) -> impl Iterator<Item = f64> + use<'a> {
    let packing = entry
        .column
        .packing
        .filter(|_| entry.column.motion.is_none());
    values(input, entry, raw).map(move |value| {
        let stored = value.to_float();
        packing
            .filter(|_| !stored.is_nan())
            .map_or(stored, |[scale, offset]| stored * scale + offset)
    })
}
