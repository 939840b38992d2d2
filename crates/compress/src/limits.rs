//! From the bounds that the user gives to the limits of each column.

use arrow_schema::DataType;
use lpod_codec::{Column, ColumnRole, Limits};
use lpod_core::globe::METRES_A_DEGREE;
use lpod_core::paths::shell_word;
use lpod_core::quantity::Quantity;
use lpod_core::{Error, Result};
use lpod_formats::{Description, Space, value_type};

use crate::bounds::{Bound, Bounds};
use crate::catalogue::{Catalogue, Entry};
use crate::measure::Variation;

/// The bound of each column of the catalogue. `None` keeps it exactly.
pub fn assign(
    bounds: &Bounds,
    catalogue: &Catalogue,
    positions: usize,
) -> Result<Vec<Option<Bound>>> {
    let of_motion = |entry: &Entry| {
        entry.column.motion.and_then(|place| {
            if place < positions {
                bounds.position.clone()
            } else {
                bounds.velocity.clone()
            }
        })
    };
    let mut all: Vec<Option<Bound>> = catalogue.entries.iter().map(of_motion).collect();
    for named in &bounds.columns {
        for at in catalogue.named(&named.name, "--error")? {
            let column = &catalogue.entries[at].column;
            let holds_numbers = column
                .datatype
                .as_ref()
                .map(value_type)
                .is_none_or(|own| own.is_integer() || own.is_floating());
            if !holds_numbers || matches!(column.role, ColumnRole::Id | ColumnRole::Time) {
                return Err(Error::Usage(format!(
                    "`{}` is no measurement, and is always stored exactly. Remove --error for it",
                    column.name
                )));
            }
            all[at] = Some(named.bound.clone());
        }
    }
    Ok(all)
}

/// What is known of one column's unit.
pub struct Scale {
    spelling: Option<String>,
    /// It is a longitude or a latitude, and this many degrees are its unit.
    degrees: Option<f64>,
    /// It is a longitude, and this many degrees are the latitude's unit.
    latitude_degrees: Option<f64>,
}

impl Scale {
    pub fn of(column: &Column, description: &Description) -> Self {
        let schema = &description.schema;
        let place = Some(column.place).filter(|_| column.role == ColumnRole::Motion);
        let field = place.and_then(|place| schema.values().nth(place));
        let degrees_of = |place: usize| {
            let field = schema
                .position
                .get(place)
                .filter(|_| place < 2 && description.space != Space::Flat)?;
            Some(
                if let Some(Quantity::Angle { degrees }) = field.quantity() {
                    degrees
                } else {
                    1.0
                },
            )
        };
        Self {
            spelling: field
                .and_then(|field| field.unit.as_ref())
                .map(|unit| unit.spelling.clone())
                .or(column.unit.clone()),
            degrees: place.and_then(degrees_of),
            latitude_degrees: degrees_of(1)
                .filter(|_| place == Some(0) && description.space == Space::Globe),
        }
    }

    /// The metres in one of its units, if it is a longitude at the equator or a latitude.
    pub fn metres(&self) -> Option<f64> {
        self.degrees.map(|degrees| degrees * METRES_A_DEGREE)
    }

    /// The size of `unit` in the column's own unit.
    fn size_of(&self, unit: &str) -> Option<f64> {
        if self.spelling.as_deref() == Some(unit) {
            return Some(1.0);
        }
        let own = self
            .degrees
            .map(|degrees| Quantity::Angle { degrees })
            .or_else(|| Quantity::parse(self.spelling.as_ref()?))?;
        match (Quantity::parse(unit)?, own) {
            (Quantity::Length { metres }, Quantity::Angle { .. }) => Some(metres / self.metres()?),
            (Quantity::Length { metres: given }, Quantity::Length { metres: own })
            | (Quantity::Duration { seconds: given }, Quantity::Duration { seconds: own })
            | (Quantity::Angle { degrees: given }, Quantity::Angle { degrees: own }) => {
                Some(given / own)
            }
            (Quantity::Speed(given), Quantity::Speed(own)) => {
                Some(given.metres / given.seconds * own.seconds / own.metres)
            }
            _ => None,
        }
    }

    /// The bound in the column's own unit. A share of nothing keeps the values exactly.
    fn absolute(&self, bound: &Bound, name: &str, spread: f64) -> Result<f64> {
        let (number, unit) = match bound {
            Bound::Absolute(number) => return Ok(*number),
            Bound::Percent(percent) => return Ok((percent / 100.0 * spread).min(f64::MAX)),
            Bound::WithUnit(number, unit) => (number, unit),
        };
        let size = self.size_of(unit).ok_or_else(|| {
            let own = self
                .spelling
                .as_ref()
                .map_or("states no unit".into(), |own| format!("is in `{own}`"));
            Error::Usage(format!(
                "`{name}` {own}, so a bound in `{unit}` cannot be converted. Give it a plain \
                 number or a share, as in --error '{name}=1%'"
            ))
        })?;
        Ok((number * size).min(f64::MAX))
    }
}

/// Fails if a position or a velocity has more digits than f64, in which it is coded, can give back.
pub fn check_can_be_exact(column: &Column, variation: &Variation) -> Result<()> {
    let smallest_step = match column.datatype.parse() {
        Ok(DataType::Int64 | DataType::UInt64) => 1.0,
        // Converting a decimal rounds twice.
        Ok(
            DataType::Decimal64(_, scale)
            | DataType::Decimal128(_, scale)
            | DataType::Decimal256(_, scale),
        ) => 10f64.powi(-i32::from(scale)) / 4.0,
        _ => return Ok(()),
    };
    let [low, high] = variation.range;
    let largest = low.abs().max(high.abs());
    if low > high || largest < smallest_step * 2f64.powi(f64::MANTISSA_DIGITS as i32) {
        return Ok(());
    }
    Err(Error::Usage(format!(
        "`{}` has more digits than a position or a velocity can keep exactly. Give it a bound, such as --error {}",
        column.name,
        shell_word(&format!(
            "{}={:.0e}",
            column.name,
            8.0 * f64::EPSILON * largest
        ))
    )))
}

/// The limits that keep a bound in the column's own type. A bound that erases the column's signal is warned of.
pub fn limits(
    bound: &Bound,
    column: &Column,
    scale: &Scale,
    variation: &Variation,
    warnings: &mut Vec<String>,
) -> Result<Limits> {
    let name = &column.name;
    let spread = variation.deviations.spread();
    let absolute = scale.absolute(bound, name, spread)?;
    let is_length = matches!(bound, Bound::WithUnit(_, unit) if matches!(Quantity::parse(unit), Some(Quantity::Length { .. })));
    if absolute > spread && spread > 0.0 {
        let in_kilometres = |metres: f64| {
            format!(
                ". The bound is an angle, and is {:.0} km; for a length, write a unit, as in 10m",
                absolute * metres / 1000.0
            )
        };
        let length = scale
            .metres()
            .filter(|_| !is_length)
            .map_or(String::new(), in_kilometres);
        warnings.push(format!(
            "the bound of {absolute} exceeds the spread of `{name}`, which is {spread:.3e}, so \
             that signal is lost. Give it a smaller one, such as 1%{length}"
        ));
    }
    let [low, high] = variation.range;
    let largest = low.abs().max(high.abs());
    let step = column.packing.map_or(1.0, |[scale, _]| scale.abs());
    let datatype: Option<DataType> = column.datatype.parse().ok();
    let limits = match datatype.as_ref().map(value_type) {
        // Nothing is there to be rounded.
        _ if low > high => return Ok(Limits::default()),
        Some(DataType::Float64) if column.packing.is_none() => Limits::within(absolute),
        Some(DataType::Float32) if column.packing.is_none() => Limits::in_f32(absolute, largest),
        _ if column.is_integer() => Limits::on_grid(absolute, step),
        _ => Limits::on_grid(absolute, f64::INFINITY),
    };
    Ok(Limits {
        range: Some(variation.range),
        period: scale
            .latitude_degrees
            .and(scale.degrees)
            .map(|degrees| 360.0 / degrees),
        latitude_unit: scale
            .latitude_degrees
            .filter(|_| is_length)
            .map(f64::to_radians),
        ..limits
    })
}
