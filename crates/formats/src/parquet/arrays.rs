//! Arrow arrays of any type as numbers and ids.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int64Type, UInt64Type};
use arrow_array::{Array, ArrayRef};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, TimeUnit};
use lpod_core::Id;
use lpod_core::schema::StoredType;
use lpod_core::simd::vectorized;

use crate::text::{Numbers, excerpt};
use crate::time::{DateFormat, seconds};

/// Of a column, or of the items of a list.
pub fn stored_type(datatype: &DataType) -> StoredType {
    let bits = (8 * datatype.primitive_width().unwrap_or(0)) as u8;
    match datatype {
        DataType::Dictionary(_, values) => stored_type(values),
        DataType::Boolean => StoredType::Boolean,
        _ if datatype.is_floating() => StoredType::Float(bits),
        _ if datatype.is_signed_integer() => StoredType::Signed(bits),
        _ if datatype.is_unsigned_integer() => StoredType::Unsigned(bits),
        _ if datatype.is_temporal() => StoredType::Temporal,
        _ if holds_text(datatype) => StoredType::Text,
        _ => StoredType::Other,
    }
}

pub fn holds_numbers(datatype: &DataType) -> bool {
    match datatype {
        DataType::Dictionary(_, values) => values.is_numeric(),
        _ => datatype.is_numeric(),
    }
}

pub fn holds_integers(datatype: &DataType) -> bool {
    match datatype {
        DataType::Dictionary(_, values) => values.is_integer(),
        _ => datatype.is_integer(),
    }
}

pub fn holds_text(datatype: &DataType) -> bool {
    match datatype {
        DataType::Dictionary(_, values) => holds_text(values),
        _ => matches!(
            datatype,
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View
        ),
    }
}

/// Appends times that are written as text, as numbers or in ISO 8601 unless there is a `format`. The error is the problem alone.
pub fn append_text_times(
    array: &dyn Array,
    format: Option<&DateFormat>,
    out: &mut Vec<f64>,
) -> Result<(), String> {
    let texts = cast(array, &DataType::Utf8).map_err(|error| error.to_string())?;
    for text in texts.as_string::<i32>() {
        out.push(text.map_or(Ok(f64::NAN), |text| parse_time(text, format))?);
    }
    Ok(())
}

pub fn parse_time(text: &str, format: Option<&DateFormat>) -> Result<f64, String> {
    match format.filter(|_| !text.is_empty()) {
        Some(format) => format.parse(text).ok_or_else(|| {
            format!(
                "{} is no date of the form \"{}\". Correct input.time_format",
                excerpt(text.as_bytes()),
                format.pattern()
            )
        }),
        None => Numbers::default().parse_time(text.as_bytes()),
    }
}

pub fn holds_times(datatype: &DataType) -> bool {
    holds_numbers(datatype)
        || holds_text(datatype)
        || ticks_a_second(datatype).is_some()
        || *datatype == DataType::Date32
}

fn ticks_a_second(datatype: &DataType) -> Option<i64> {
    match datatype {
        DataType::Timestamp(unit, _)
        | DataType::Duration(unit)
        | DataType::Time32(unit)
        | DataType::Time64(unit) => Some(match unit {
            TimeUnit::Second => 1,
            TimeUnit::Millisecond => 1_000,
            TimeUnit::Microsecond => 1_000_000,
            TimeUnit::Nanosecond => 1_000_000_000,
        }),
        DataType::Date64 => Some(1_000),
        _ => None,
    }
}

/// Appends an array's values, with NaN for null and seconds for dates and times.
pub fn append_numbers(array: &dyn Array, out: &mut Vec<f64>) -> Result<(), ArrowError> {
    let start = out.len();
    match (array.data_type(), ticks_a_second(array.data_type())) {
        (DataType::Float32, _) => {
            let values: &[f32] = array.as_primitive::<Float32Type>().values();
            vectorized(
                #[inline(always)]
                || out.extend(values.iter().map(|&value| f64::from(value))),
            );
        }
        (DataType::Float64, _) => {
            out.extend_from_slice(array.as_primitive::<Float64Type>().values())
        }
        (DataType::Date32, _) => return append_numbers(&cast(array, &DataType::Date64)?, out),
        (_, Some(per_second)) => {
            let ticks = cast(array, &DataType::Int64)?;
            out.extend(
                ticks
                    .as_primitive::<Int64Type>()
                    .values()
                    .iter()
                    .map(|&ticks| seconds(ticks, per_second)),
            );
        }
        _ => return append_numbers(&cast(array, &DataType::Float64)?, out),
    }
    if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
        for (value, _) in out[start..]
            .iter_mut()
            .zip(nulls)
            .filter(|(_, valid)| !valid)
        {
            *value = lpod_core::NULL;
        }
    }
    Ok(())
}

/// Calls `run` with each run of equal ids and its length.
pub fn id_runs(
    array: &dyn Array,
    run: &mut dyn FnMut(Option<Id>, usize),
) -> Result<(), ArrowError> {
    fn runs<T: PartialEq + Copy>(
        values: impl Iterator<Item = Option<T>>,
        id: impl Fn(T) -> Option<Id>,
        run: &mut dyn FnMut(Option<Id>, usize),
    ) {
        let mut values = values.peekable();
        let mut length = 0;
        while let Some(value) = values.next() {
            length += 1;
            if values.peek() != Some(&value) {
                run(value.and_then(&id), std::mem::take(&mut length));
            }
        }
    }
    let text = |text: &str| Some(Id::Text(text.into()));
    let hex = |bytes: &[u8]| {
        text(
            &bytes
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect::<String>(),
        )
    };
    match array.data_type() {
        DataType::Int64 => runs(
            array.as_primitive::<Int64Type>().iter(),
            |id| Some(Id::Number(id)),
            run,
        ),
        DataType::UInt64 => runs(
            array.as_primitive::<UInt64Type>().iter(),
            |id| Some(Id::parse(&id.to_string())),
            run,
        ),
        DataType::Float64 => runs(
            array.as_primitive::<Float64Type>().iter(),
            Id::from_float,
            run,
        ),
        DataType::Utf8 => runs(array.as_string::<i32>().iter(), text, run),
        DataType::FixedSizeBinary(_) => runs(array.as_fixed_size_binary().iter(), hex, run),
        DataType::Binary => runs(
            array.as_binary::<i32>().iter(),
            |bytes| str::from_utf8(bytes).map_or_else(|_| hex(bytes), text),
            run,
        ),
        DataType::LargeBinary | DataType::BinaryView => {
            id_runs(&cast(array, &DataType::Binary)?, run)?
        }
        DataType::Dictionary(_, values) => id_runs(&cast(array, values)?, run)?,
        other if other.is_integer() => id_runs(&cast(array, &DataType::Int64)?, run)?,
        other if other.is_floating() => id_runs(&cast(array, &DataType::Float64)?, run)?,
        _ => id_runs(&cast(array, &DataType::Utf8)?, run)?,
    }
    Ok(())
}

/// The items of one row of a list column; none if the row is null.
pub fn list_row(array: &dyn Array, row: usize) -> ArrayRef {
    let items = match array.data_type() {
        DataType::List(_) => array.as_list::<i32>().value(row),
        DataType::LargeList(_) => array.as_list::<i64>().value(row),
        _ => array.as_fixed_size_list().value(row),
    };
    if array.is_null(row) {
        items.slice(0, 0)
    } else {
        items
    }
}

/// Runs as ranges.
pub fn ranges<T>(runs: &[(T, usize)]) -> impl Iterator<Item = (&T, Range<usize>)> {
    runs.iter().scan(0, |start, (id, end)| {
        Some((id, std::mem::replace(start, *end)..*end))
    })
}
