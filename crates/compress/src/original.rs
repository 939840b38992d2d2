//! The cells of an archive's column, read from the array that `lpod decompress --original` writes.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type, UInt64Type};
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, UInt64Array};
use arrow_cast::cast;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType};
use lpod_codec::{Column, ColumnRole};
use lpod_formats::{is_held_as_integers, value_type};

use crate::values::Value;

pub enum Original {
    Floats(Float64Array),
    Signed(Int64Array),
    Unsigned(UInt64Array),
    Texts(Vec<Value>),
}

impl Original {
    pub fn of(column: &Column, array: &ArrayRef) -> Result<Self, ArrowError> {
        let own = value_type(array.data_type());
        let array = cast(array, own)?;
        Ok(if column.role == ColumnRole::Motion || own.is_floating() {
            Self::Floats(
                cast(&array, &DataType::Float64)?
                    .as_primitive::<Float64Type>()
                    .clone(),
            )
        } else if *own == DataType::UInt64 {
            Self::Unsigned(array.as_primitive::<UInt64Type>().clone())
        } else if is_held_as_integers(own) {
            Self::Signed(
                cast(&array, &DataType::Int64)?
                    .as_primitive::<Int64Type>()
                    .clone(),
            )
        } else {
            let nulls = array.logical_nulls();
            let texts = ArrayFormatter::try_new(&array, &FormatOptions::new())?;
            let cell = |row: usize| match &nulls {
                Some(nulls) if nulls.is_null(row) => Value::Null,
                _ => Value::Text(texts.value(row).to_string().into()),
            };
            Self::Texts((0..array.len()).map(cell).collect())
        })
    }

    pub fn at(&self, row: usize) -> Value {
        match self {
            Self::Floats(cells) if cells.is_valid(row) => Value::Float(cells.value(row)),
            Self::Signed(cells) if cells.is_valid(row) => Value::Integer(cells.value(row).into()),
            Self::Unsigned(cells) if cells.is_valid(row) => Value::Integer(cells.value(row).into()),
            Self::Floats(_) | Self::Signed(_) | Self::Unsigned(_) => Value::Null,
            Self::Texts(cells) => cells[row].clone(),
        }
    }
}
