//! The extra columns: a cell for each sample, or in the list layout for each track.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Int64Type, UInt64Type};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType};
use lpod_core::NULL;
use lpod_core::schema::Role;

use super::arrays::{append_numbers, holds_integers, holds_numbers, id_runs};
use super::column::{Cells, Column, Purpose};
use super::error::DecodeError;
use super::file::list_item;
use super::range_index::RangeIndex;
use crate::inventory::{is_binary, is_held_as_integers, value_type};
use crate::labels::part_of_integer;
use crate::rows::Rows;
use crate::text::Numbers;

/// How an extra column is decoded.
pub enum ExtraDecoder {
    /// It is left empty.
    Unwanted,
    /// A number for each sample.
    Numbers(Column),
    /// Any other column, by its place in the record batches.
    Arrow(usize, Role),
    /// From a Hive folder.
    Constant(Option<String>, Role),
    /// pandas' index, which follows from the row's place.
    Index(Box<RangeIndex>, Role),
}

/// Whether the values of a type are taken as f64, and not as labels that must be told apart exactly.
fn is_read_as_numbers(datatype: &DataType, role: Role) -> bool {
    match role {
        Role::Label => holds_numbers(datatype) && !holds_integers(datatype),
        Role::Binned | Role::Signal => holds_numbers(datatype),
        _ => {
            datatype.is_temporal()
                || *datatype == DataType::Boolean
                || (holds_numbers(datatype) && !holds_integers(datatype))
        }
    }
}

/// Appends what an archive takes of an array.
fn append_archived(
    array: &dyn Array,
    role: Role,
    codes: &mut Vec<f64>,
    rows: &mut Rows,
) -> Result<(), ArrowError> {
    let datatype = value_type(array.data_type());
    let array = &cast(array, datatype)?;
    if *datatype == DataType::UInt64 {
        codes.extend(
            array
                .as_primitive::<UInt64Type>()
                .iter()
                .map(|number| part_of_integer(number.map(i128::from), role)),
        );
    } else if is_held_as_integers(datatype) {
        codes.extend(
            cast(array, &DataType::Int64)?
                .as_primitive::<Int64Type>()
                .iter()
                .map(|number| part_of_integer(number.map(i128::from), role)),
        );
    } else if role == Role::Remainder {
        codes.resize(codes.len() + array.len(), NULL);
    } else if datatype.is_floating() {
        append_numbers(array, codes)?;
    } else if is_binary(datatype) {
        let hexadecimal = |bytes: &[u8]| {
            bytes
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect::<String>()
        };
        codes.extend(
            cast(array, &DataType::Binary)?
                .as_binary::<i32>()
                .iter()
                .map(|bytes| bytes.map_or(NULL, |bytes| rows.text_code(&hexadecimal(bytes)))),
        );
    } else {
        let texts = cast(array, &DataType::Utf8)?;
        id_runs(&texts, &mut |text, count| {
            codes.resize(
                codes.len() + count,
                text.map_or(NULL, |text| rows.exact_code(Some(&text))),
            )
        })?;
    }
    Ok(())
}

/// Appends the values or the codes of an array, and notes its texts in `rows`.
pub fn append_codes(
    array: &dyn Array,
    role: Role,
    codes: &mut Vec<f64>,
    rows: &mut Rows,
) -> Result<(), ArrowError> {
    if matches!(role, Role::Archived | Role::Remainder | Role::Spelling) {
        return append_archived(array, role, codes, rows);
    }
    if is_read_as_numbers(array.data_type(), role) {
        return append_numbers(array, codes);
    }
    let code = if role == Role::Binned {
        Rows::code
    } else {
        Rows::exact_code
    };
    id_runs(array, &mut |label, count| {
        codes.resize(codes.len() + count, code(rows, label.as_ref()))
    })
}

impl ExtraDecoder {
    /// Fills one of the value columns up to the rows' times. `first` is the table's row at which the cells start.
    pub fn append(
        &mut self,
        cells: Cells<'_>,
        first: u64,
        column: usize,
        rows: &mut Rows,
    ) -> Result<(), DecodeError> {
        let mut codes = std::mem::take(&mut rows.values[column]);
        match self {
            Self::Unwanted => return Ok(()),
            Self::Numbers(numbers) => {
                let start = codes.len();
                numbers.numbers(cells, Purpose::Use, &mut codes, start)?;
            }
            Self::Constant(label, Role::Binned) => {
                let code = rows.code(label.as_deref().map(lpod_core::Id::parse).as_ref());
                codes.resize(rows.len(), code);
            }
            Self::Constant(label, role) => {
                let code = rows.untyped_code(
                    label.as_deref().unwrap_or_default().as_bytes(),
                    *role,
                    &Numbers::default(),
                );
                codes.resize(rows.len(), code);
            }
            Self::Index(index, role) => {
                let at = |row: usize| part_of_integer(Some(index.at(first + row as u64)), *role);
                match cells.list {
                    Some(row) => codes.resize(rows.len(), at(row)),
                    None => codes.extend((0..cells.rows).map(at)),
                }
            }
            Self::Arrow(at, role) => {
                let whole = Cells {
                    list: None,
                    ..cells
                }
                .values(*at);
                let of_track = cells
                    .list
                    .filter(|_| list_item(whole.data_type()).is_none());
                let array = of_track.map_or_else(|| cells.values(*at), |row| whole.slice(row, 1));
                append_codes(&array, *role, &mut codes, rows)?;
                if of_track.is_some() {
                    codes.resize(rows.len(), codes[codes.len() - 1]);
                }
            }
        }
        rows.values[column] = codes;
        if rows.values[column].len() == rows.len() {
            Ok(())
        } else {
            Err("the list of a further column has another length than its track".into())
        }
    }
}
