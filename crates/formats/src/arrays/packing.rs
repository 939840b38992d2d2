//! From stored numbers to the values that they stand for, by the attributes of the CF conventions.

use std::ops::Range;

use lpod_core::schema::{Role, StoredType};
use lpod_core::{Id, NULL, Result};
use lpod_storage::InputFile;

use super::catalogue::{Values, Variable};
use crate::labels::part_of_integer;
use crate::missing::is_present;
use crate::text::Numbers;
use crate::time::TimeUnit;

/// The attributes without which stored numbers would be misread.
pub const PACKING_ATTRIBUTES: [&str; 8] = [
    "_FillValue",
    "missing_value",
    "scale_factor",
    "add_offset",
    "_Unsigned",
    "valid_range",
    "valid_min",
    "valid_max",
];

/// A variable's values, with NaN for each that it declares missing or invalid.
fn numbers(variable: &Variable, stored: Values) -> Vec<f64> {
    let attributes = &variable.attributes;
    let are_integers = matches!(stored, Values::Integers(_));
    let mut values = stored.into_floats();
    let first = |name: &str| attributes.numbers(name).first().copied();
    // An attribute may be in double precision where the values are in single.
    let fills: Vec<f64> = fills(variable)
        .flat_map(|fill| {
            [fill, f64::from(fill as f32)]
                .into_iter()
                .take(if are_integers { 1 } else { 2 })
        })
        .collect();
    let scale = first("scale_factor").unwrap_or(1.0);
    let offset = first("add_offset").unwrap_or(0.0);
    // NetCDF classic has no unsigned types, and marks them so.
    let is_unsigned = are_integers && is_marked_unsigned(variable);
    let unsigned = |value: f64| {
        if is_unsigned && value < 0.0 {
            value + 256f64.powi(variable.value_bytes as i32)
        } else {
            value
        }
    };
    let range = attributes.numbers("valid_range");
    let low = range
        .first()
        .copied()
        .or(first("valid_min"))
        .map_or(f64::NEG_INFINITY, unsigned);
    let high = range
        .get(1)
        .copied()
        .or(first("valid_max"))
        .map_or(f64::INFINITY, unsigned);
    let valid = low.min(f64::from(low as f32))..=high.max(f64::from(high as f32));
    // Limits of another type than the packed integers are those of the unpacked values.
    let is_float = |name: &&str| matches!(attributes.0.get(*name), Some(Values::Floats(_)));
    let limits_unpacked = are_integers
        && ["valid_range", "valid_min", "valid_max"]
            .iter()
            .any(is_float);
    if fills.is_empty()
        && (scale, offset, low, high, is_unsigned)
            == (1.0, 0.0, f64::NEG_INFINITY, f64::INFINITY, false)
    {
        return values;
    }
    for value in &mut values {
        let packed = unsigned(*value);
        let unpacked = unsigned(*value) * scale + offset;
        let is_valid = !fills.contains(value)
            && valid.contains(if limits_unpacked { &unpacked } else { &packed });
        *value = if is_valid { unpacked } else { f64::NAN };
    }
    values
}

/// A container's own fill of 0 is only its default, and declares nothing.
fn fills(variable: &Variable) -> impl Iterator<Item = f64> {
    let declared = ["_FillValue", "missing_value"]
        .into_iter()
        .flat_map(|name| variable.attributes.numbers(name));
    declared
        .chain(variable.fill.filter(|&fill| fill != 0.0))
        .filter(|fill| !fill.is_nan())
}

/// A variable's values as ids, with `None` for each that is missing.
fn ids(variable: &Variable, stored: Values) -> Vec<Option<Id>> {
    let fills: Vec<f64> = fills(variable).collect();
    match stored {
        Values::Integers(ids) => ids
            .into_iter()
            .map(|id| (!fills.contains(&(id as f64))).then_some(Id::Number(id)))
            .collect(),
        Values::Texts(ids) => ids
            .into_iter()
            .map(|id| (!id.is_empty()).then(|| Id::Text(id.into())))
            .collect(),
        floats => numbers(variable, floats)
            .into_iter()
            .map(Id::from_float)
            .collect(),
    }
}

/// Whatever the container says, a slab has as many values as it was asked for.
fn read(file: &InputFile, variable: &Variable, slab: &[Range<usize>]) -> Result<Values> {
    let values = (variable.read)(slab)?;
    if values.len() == slab.iter().map(Range::len).product::<usize>() {
        Ok(values)
    } else {
        Err(file.damaged(format!("`{}` is cut short", variable.name())))
    }
}

pub fn read_numbers(
    file: &InputFile,
    variable: &Variable,
    slab: &[Range<usize>],
) -> Result<Vec<f64>> {
    match read(file, variable, slab)? {
        Values::Texts(_) => Err(file.error(format!(
            "`{}` holds text, not numbers. Check input.columns",
            variable.name()
        ))),
        stored => Ok(numbers(variable, stored)),
    }
}

/// Whether signed integers stand for unsigned ones, as in NetCDF classic.
pub fn is_marked_unsigned(variable: &Variable) -> bool {
    variable
        .attributes
        .text("_Unsigned")
        .is_some_and(|text| text.eq_ignore_ascii_case("true"))
}

/// The numbers of an extra column. An archive takes them as they are stored, with a null for each fill.
pub fn read_extra(
    file: &InputFile,
    variable: &Variable,
    slab: &[Range<usize>],
    role: Role,
) -> Result<Vec<f64>> {
    if matches!(role, Role::Carried | Role::Signal) {
        return read_numbers(file, variable, slab);
    }
    let fills: Vec<f64> = fills(variable).collect();
    Ok(match read(file, variable, slab)? {
        Values::Integers(stored) => {
            let bits = match variable.stored_type {
                StoredType::Unsigned(bits) => bits,
                StoredType::Signed(bits) if is_marked_unsigned(variable) => bits,
                _ => 0,
            };
            let unsigned = |number: i64| {
                i128::from(number) + if number < 0 && bits > 0 { 1 << bits } else { 0 }
            };
            let is_fill = exact_fills(variable, &fills);
            stored
                .into_iter()
                .map(|number| part_of_integer((!is_fill(number)).then(|| unsigned(number)), role))
                .collect()
        }
        Values::Floats(stored) if role != Role::Remainder => {
            let is_fill = |value: f64| {
                fills
                    .iter()
                    .any(|&fill| value == fill || value == f64::from(fill as f32))
            };
            stored
                .into_iter()
                .map(|value| if is_fill(value) { NULL } else { value })
                .collect()
        }
        other => vec![NULL; other.len()],
    })
}

/// Tells the fills among integers. Those that are declared as integers must not be compared in f64.
fn exact_fills(variable: &Variable, fills: &[f64]) -> impl Fn(i64) -> bool {
    let declared = ["_FillValue", "missing_value"]
        .into_iter()
        .filter_map(|name| match variable.attributes.0.get(name)? {
            Values::Integers(numbers) => Some(numbers.clone()),
            _ => None,
        });
    let exact: Vec<i64> = declared.flatten().collect();
    let is_known = |fill: &&f64| exact.iter().any(|&number| number as f64 == **fill);
    let others: Vec<f64> = fills
        .iter()
        .filter(|fill| !is_known(fill))
        .copied()
        .collect();
    move |number| exact.contains(&number) || others.contains(&(number as f64))
}

pub fn read_ids(
    file: &InputFile,
    variable: &Variable,
    slab: &[Range<usize>],
) -> Result<Vec<Option<Id>>> {
    Ok(ids(variable, read(file, variable, slab)?))
}

/// Numbers are converted from `unit` to seconds, and text is read as ISO 8601.
pub fn read_times(
    file: &InputFile,
    variable: &Variable,
    slab: &[Range<usize>],
    unit: Option<TimeUnit>,
) -> Result<Vec<f64>> {
    let stored = read(file, variable, slab)?;
    if let Values::Texts(texts) = &stored {
        let parse = |text: &String| Numbers::default().parse_time(text.as_bytes());
        return texts
            .iter()
            .map(parse)
            .collect::<Result<_, _>>()
            .map_err(|problem| file.error(format!("`{}`: {problem}", variable.name())));
    }
    let mut times = numbers(variable, stored);
    // Once converted, a fill could no longer be known.
    for time in times
        .iter_mut()
        .filter(|time| !is_present(**time) || **time == i64::MIN as f64)
    {
        *time = f64::NAN;
    }
    if let Some(unit) = unit {
        unit.to_seconds(&mut times);
    }
    Ok(times)
}
