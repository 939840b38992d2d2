//! The cells of an archive as Arrow arrays.

use std::sync::Arc;

use arrow_array::builder::StringDictionaryBuilder;
use arrow_array::types::Int32Type;
use arrow_array::{
    ArrayRef, BinaryArray, Float64Array, Int64Array, StringArray, UInt64Array, new_null_array,
};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType};
use lpod_codec::{Cells, Column};
use lpod_core::NULL;

use crate::inventory::{is_binary, value_type};

/// Which numbers are wanted of a column that is packed.
#[derive(Clone, Copy, PartialEq)]
pub enum Numbers {
    /// Those that the input stored, in its type.
    Stored,
    /// Those that they stand for.
    Unpacked,
}

pub fn datatype(column: &Column, numbers: Numbers) -> Result<DataType, ArrowError> {
    if numbers == Numbers::Unpacked && column.packing.is_some() {
        Ok(DataType::Float64)
    } else {
        Ok(match column.datatype.parse()? {
            // Parquet has categories only for texts.
            DataType::Dictionary(_, values) if !values.is_string() => *values,
            // Without the list of its categories, it is not known that narrow keys can count them.
            DataType::Dictionary(keys, values) if !can_count(&keys, &column.traits.categories) => {
                DataType::Dictionary(DataType::Int32.into(), values)
            }
            other => other,
        })
    }
}

fn can_count(keys: &DataType, categories: &[String]) -> bool {
    let bits = 8 * keys.primitive_width().unwrap_or(0) - usize::from(keys.is_signed_integer());
    bits >= 31 || (1..=1 << bits).contains(&categories.len())
}

fn floats(values: impl Iterator<Item = f64>) -> ArrayRef {
    Arc::new(
        values
            .map(|value| (value.to_bits() != NULL.to_bits()).then_some(value))
            .collect::<Float64Array>(),
    )
}

fn bytes_of(hexadecimal: &str) -> Option<Vec<u8>> {
    (0..hexadecimal.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(hexadecimal.get(at..at + 2)?, 16).ok())
        .collect()
}

/// The known categories come first, in their order.
fn categorical(texts: &[Option<Arc<str>>], categories: &[String]) -> Result<ArrayRef, ArrowError> {
    let known = StringArray::from_iter_values(categories);
    let mut builder =
        StringDictionaryBuilder::<Int32Type>::new_with_dictionary(texts.len(), &known)?;
    builder.extend(texts.iter().map(Option::as_deref));
    Ok(Arc::new(builder.finish()))
}

/// `is_unpacked` tells whether the cells hold the numbers that the stored ones stand for, as bounded columns do.
pub fn array(
    column: &Column,
    cells: &Cells,
    is_unpacked: bool,
    numbers: Numbers,
) -> Result<ArrayRef, ArrowError> {
    let wanted = datatype(column, numbers)?;
    let own = value_type(&wanted);
    let unpacks = numbers == Numbers::Unpacked && column.packing.is_some();
    let restores_placeholders = numbers == Numbers::Stored && column.traits.has_placeholders;
    let unpacked = |stored: f64| {
        Some(column.unpacked(stored))
            .filter(|&value| !column.traits.invalid.contains(value))
            .unwrap_or(f64::NAN)
    };
    let plain: ArrayRef = match cells {
        Cells::Floats(values) => {
            let stored = values.iter().map(|&value| {
                if restores_placeholders && value.to_bits() == NULL.to_bits() {
                    0.0
                } else if is_unpacked {
                    column.packed(value)
                } else {
                    value
                }
            });
            match own {
                _ if unpacks => floats(stored.map(unpacked)),
                _ if own.is_integer() => {
                    floats(stored.map(|value| if value.is_finite() { value } else { NULL }))
                }
                _ => floats(stored),
            }
        }
        Cells::Integers(values) if unpacks => floats(
            values
                .iter()
                .map(|value| value.map_or(NULL, |value| unpacked(value as f64))),
        ),
        Cells::Integers(values) if *own == DataType::UInt64 => Arc::new(
            values
                .iter()
                .map(|value| value.map(|value| value as u64))
                .collect::<UInt64Array>(),
        ),
        Cells::Integers(values) => Arc::new(Int64Array::from(values.clone())),
        Cells::Texts(texts) if *own == DataType::Null => new_null_array(own, texts.len()),
        Cells::Texts(texts) if is_binary(own) => Arc::new(
            texts
                .iter()
                .map(|text| bytes_of(text.as_ref()?))
                .collect::<BinaryArray>(),
        ),
        Cells::Texts(texts) if matches!(wanted, DataType::Dictionary(..)) => {
            categorical(texts, &column.traits.categories)?
        }
        Cells::Texts(texts) => {
            Arc::new(texts.iter().map(Option::as_deref).collect::<StringArray>())
        }
    };
    // Arrow makes dates and times of 32 bits only from integers of that size.
    let narrow = matches!(own, DataType::Date32 | DataType::Time32(_)).then_some(&DataType::Int32);
    let strictly = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    let values_first = Some(own).filter(|_| !matches!(plain.data_type(), DataType::Dictionary(..)));
    narrow
        .into_iter()
        .chain(values_first)
        .chain([&wanted])
        .try_fold(plain, |array, datatype| {
            cast_with_options(&array, datatype, &strictly)
        })
}
