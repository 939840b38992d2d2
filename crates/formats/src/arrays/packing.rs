//! From stored numbers to the values that they stand for, by the attributes of the CF conventions.

use std::ops::{Range, RangeInclusive};

use lpod_codec::Invalid;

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

/// How a variable's stored numbers stand for values, and which of them stand for none.
struct Packing {
    scale: f64,
    offset: f64,
    /// What a negative number is short of, where signed integers stand for unsigned ones.
    wrap: f64,
    are_integers: bool,
    valid: RangeInclusive<f64>,
    /// The valid range is that of the values, and not of the stored numbers.
    limits_unpacked: bool,
}

impl Packing {
    fn of(variable: &Variable, are_integers: bool) -> Self {
        let attributes = &variable.attributes;
        let first = |name: &str| attributes.numbers(name).first().copied();
        let is_float = |name: &&str| matches!(attributes.plain.get(*name), Some(Values::Floats(_)));
        let mut packing = Self {
            scale: first("scale_factor").unwrap_or(1.0),
            offset: first("add_offset").unwrap_or(0.0),
            wrap: if are_integers && is_marked_unsigned(variable) {
                256f64.powi(variable.value_bytes as i32)
            } else {
                0.0
            },
            are_integers,
            valid: UNLIMITED,
            // Limits of another type than the packed integers are those of the unpacked values.
            limits_unpacked: are_integers
                && ["valid_range", "valid_min", "valid_max"]
                    .iter()
                    .any(is_float),
        };
        let range = attributes.numbers("valid_range");
        let limit = |at: usize, name| {
            range
                .get(at)
                .copied()
                .or(first(name))
                .map(|limit| packing.unsigned(limit))
        };
        let low = limit(0, "valid_min").unwrap_or(f64::NEG_INFINITY);
        let high = limit(1, "valid_max").unwrap_or(f64::INFINITY);
        packing.valid = low.min(f64::from(low as f32))..=high.max(f64::from(high as f32));
        packing
    }

    fn unsigned(&self, stored: f64) -> f64 {
        if stored < 0.0 {
            stored + self.wrap
        } else {
            stored
        }
    }

    fn unpacked(&self, stored: f64) -> f64 {
        self.unsigned(stored) * self.scale + self.offset
    }

    fn is_valid(&self, stored: f64) -> bool {
        self.valid.contains(&if self.limits_unpacked {
            self.unpacked(stored)
        } else {
            self.unsigned(stored)
        })
    }

    fn changes_nothing(&self) -> bool {
        (self.scale, self.offset, self.wrap) == (1.0, 0.0, 0.0)
    }

    /// An attribute may be in double precision where the values are in single.
    fn in_both_precisions(&self, fills: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut all: Vec<f64> = fills
            .flat_map(|fill| {
                [fill, f64::from(fill as f32)]
                    .into_iter()
                    .take(if self.are_integers { 1 } else { 2 })
            })
            .collect();
        all.dedup();
        all
    }
}

const UNLIMITED: RangeInclusive<f64> = f64::NEG_INFINITY..=f64::INFINITY;

/// NumPy's "not a time".
const NOT_A_TIME: f64 = i64::MIN as f64;

/// A variable's values, with NaN for each that it declares missing or invalid.
fn numbers(variable: &Variable, stored: Values) -> Vec<f64> {
    let packing = Packing::of(variable, matches!(stored, Values::Integers(_)));
    let fills = packing.in_both_precisions(fills(variable));
    let mut values = stored.into_floats();
    if fills.is_empty() && packing.changes_nothing() && packing.valid == UNLIMITED {
        return values;
    }
    for value in &mut values {
        let is_valid = !fills.contains(value) && packing.is_valid(*value);
        *value = if is_valid {
            packing.unpacked(*value)
        } else {
            f64::NAN
        };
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

/// The attribute whose first number is a null in an archive. It is kept, so that number is not lost.
fn null_attribute(variable: &Variable) -> Option<&Values> {
    ["_FillValue", "missing_value"]
        .into_iter()
        .find_map(|name| variable.attributes.plain.get(name))
}

/// The stored number that is a null in an archive. All other fills stay what they are.
fn null_of(variable: &Variable) -> Option<f64> {
    let declared =
        null_attribute(variable).and_then(|values| values.clone().into_floats().first().copied());
    declared.or(variable.fill.filter(|&fill| fill == NOT_A_TIME))
}

/// What a run takes as missing, among the values that an archive keeps of a variable.
pub fn invalid(variable: &Variable) -> Invalid {
    let packing = Packing::of(variable, variable.stored_type.is_integer());
    let null = null_of(variable);
    let kept = packing.in_both_precisions(fills(variable).filter(|&fill| Some(fill) != null));
    let mut limits = [*packing.valid.start(), *packing.valid.end()];
    if !packing.limits_unpacked {
        limits = limits.map(|limit| limit * packing.scale + packing.offset);
        limits.sort_by(f64::total_cmp);
    }
    let [below, above] = limits.map(|limit| Some(limit).filter(|limit| limit.is_finite()));
    Invalid {
        values: kept
            .into_iter()
            .map(|fill| packing.unpacked(fill))
            .filter(|&fill| is_present(fill))
            .collect(),
        below,
        above,
    }
}

/// The stored numbers with which a writer pads a variable, as [`read_stored`] gives them.
pub fn padding(variable: &Variable) -> Vec<f64> {
    let packing = Packing::of(variable, variable.stored_type.is_integer());
    packing
        .in_both_precisions(fills(variable))
        .into_iter()
        .map(|fill| packing.unsigned(fill))
        .collect()
}

/// A position or a velocity for an archive: unpacked, and with all that a run would take as missing but its nulls.
pub fn read_unfiltered(
    file: &InputFile,
    variable: &Variable,
    slab: &[Range<usize>],
) -> Result<Vec<f64>> {
    let stored = read_not_text(file, variable, slab)?;
    let packing = Packing::of(variable, matches!(stored, Values::Integers(_)));
    let nulls = packing.in_both_precisions(null_of(variable).into_iter());
    let unpacked = |value: f64| match value {
        _ if nulls.contains(&value) => NULL,
        _ if packing.changes_nothing() => value,
        _ => packing.unpacked(value),
    };
    Ok(stored.into_floats().into_iter().map(unpacked).collect())
}

/// Texts for an archive, with their blanks. Only a declared fill is a null.
pub fn read_texts(
    file: &InputFile,
    variable: &Variable,
    slab: &[Range<usize>],
) -> Result<Vec<Option<Id>>> {
    let null = variable.attributes.text("_FillValue");
    Ok(match read(file, variable, slab)? {
        Values::Texts(texts) => texts
            .into_iter()
            .map(|text| (Some(&*text) != null).then(|| Id::Text(text.into())))
            .collect(),
        numbers => ids(variable, numbers),
    })
}

fn unpadded(text: &str) -> &str {
    text.trim_matches(['\0', ' '])
}

/// A variable's values as ids, with `None` for each that is missing.
fn ids(variable: &Variable, stored: Values) -> Vec<Option<Id>> {
    let fills: Vec<f64> = fills(variable).collect();
    match stored {
        Values::Integers(ids) => ids
            .into_iter()
            .map(|id| {
                (!fills.contains(&(id as f64))).then(|| {
                    Id::of_stored(
                        id,
                        variable.stored_type == lpod_core::schema::StoredType::Unsigned(64),
                    )
                })
            })
            .collect(),
        Values::Texts(ids) => ids
            .into_iter()
            .map(|id| {
                Some(unpadded(&id))
                    .filter(|id| !id.is_empty())
                    .map(|id| Id::Text(id.into()))
            })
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

/// Unpacked numbers, with NaN for those that the file declares missing.
pub fn read_numbers(
    file: &InputFile,
    variable: &Variable,
    slab: &[Range<usize>],
) -> Result<Vec<f64>> {
    Ok(numbers(variable, read_not_text(file, variable, slab)?))
}

fn read_not_text(file: &InputFile, variable: &Variable, slab: &[Range<usize>]) -> Result<Values> {
    match read(file, variable, slab)? {
        Values::Texts(_) => Err(file.error(format!(
            "`{}` holds text, not numbers. Check input.columns",
            variable.name()
        ))),
        stored => Ok(stored),
    }
}

/// Whether signed integers stand for unsigned ones, as in NetCDF classic.
pub fn is_marked_unsigned(variable: &Variable) -> bool {
    variable
        .attributes
        .text("_Unsigned")
        .is_some_and(|text| text.eq_ignore_ascii_case("true"))
}

/// The numbers of an archive's extra column, as they are stored.
pub fn read_stored(
    file: &InputFile,
    variable: &Variable,
    slab: &[Range<usize>],
    role: Role,
) -> Result<Vec<f64>> {
    let null = null_of(variable);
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
            // A fill that is declared as an integer must not be compared in f64.
            let is_fill = |number: i64| match null_attribute(variable) {
                Some(Values::Integers(exact)) => exact.first() == Some(&number),
                None => null.is_some() && number == i64::MIN,
                Some(_) => null == Some(number as f64),
            };
            stored
                .into_iter()
                .map(|number| part_of_integer((!is_fill(number)).then(|| unsigned(number)), role))
                .collect()
        }
        Values::Floats(stored) if role != Role::Remainder => {
            let is_fill = |value: f64| {
                null.is_some_and(|fill| value == fill || value == f64::from(fill as f32))
            };
            stored
                .into_iter()
                .map(|value| if is_fill(value) { NULL } else { value })
                .collect()
        }
        other => vec![NULL; other.len()],
    })
}

/// Whole numbers or texts, with `None` for a missing one.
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
        let parse = |text: &String| Numbers::default().parse_time(unpadded(text).as_bytes());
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
