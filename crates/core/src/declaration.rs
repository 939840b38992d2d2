//! What a statistic declares of each of its tables: the units, what findings can spoil, and the figures.

use crate::finding::Spoiled;
use crate::schema::ResultUnits;

/// One table of a statistic.
pub struct TableKind {
    /// Its path below the run directory.
    pub path: &'static str,
    /// All of its columns of measurements. An error, whose name ends in `_stderr`, goes by its quantity.
    pub columns: &'static [ColumnKind],
    /// The figures that are drawn from it.
    pub figures: &'static [FigureKind],
}

impl TableKind {
    /// The first declaration that fits a column, in a row with this `quantity`.
    pub fn column(&self, name: &str, quantity: &str) -> Option<&ColumnKind> {
        let name = name.trim_end_matches("_stderr");
        self.columns
            .iter()
            .find(|own| own.name == name && own.quantity.is_none_or(|own| own == quantity))
    }
}

/// One column of measurements.
#[derive(Clone, Copy)]
pub struct ColumnKind {
    name: &'static str,
    quantity: Option<&'static str>,
    /// What its unit is made of.
    pub dimension: Dimension,
    /// It is withheld if a finding spoils one of these.
    pub rests_on: &'static [Spoiled],
}

/// Declares a column.
pub const fn column(
    name: &'static str,
    dimension: Dimension,
    rests_on: &'static [Spoiled],
) -> ColumnKind {
    ColumnKind {
        name,
        quantity: None,
        dimension,
        rests_on,
    }
}

impl ColumnKind {
    /// The same for only those rows that have this text in the column `quantity`.
    pub const fn where_quantity_is(self, quantity: &'static str) -> Self {
        Self {
            quantity: Some(quantity),
            ..self
        }
    }
}

/// One figure of the report.
pub struct FigureKind {
    /// The name of its files.
    pub name: &'static str,
    /// It is left out if a finding spoils one of these at all lags.
    pub rests_on: &'static [Spoiled],
}

/// Declares a figure.
pub const fn figure(name: &'static str, rests_on: &'static [Spoiled]) -> FigureKind {
    FigureKind { name, rests_on }
}

/// What a unit is made of. A number is a power.
#[derive(Clone, Copy)]
pub enum Dimension {
    /// A pure number, or one whose unit differs from row to row.
    Unitless,
    /// A time or a lag.
    Time,
    /// One over a time.
    Frequency,
    /// A length.
    Length(u8),
    /// A velocity, or the signal that a run decomposes in its place.
    Velocity(u8),
    /// An acceleration.
    Acceleration(u8),
    /// A length squared over a time.
    Diffusivity,
    /// A length squared over a time cubed.
    Dissipation,
    /// A velocity squared over a frequency.
    SpectralDensity,
}

/// A unit as one factor of another.
fn factor(unit: &str) -> String {
    if unit.contains([' ', '/']) {
        format!("({unit})")
    } else {
        unit.into()
    }
}

fn power(unit: &str, exponent: u8) -> String {
    if exponent == 1 {
        unit.into()
    } else {
        format!("{}^{exponent}", factor(unit))
    }
}

impl Dimension {
    /// Its unit as the CF conventions write it, if it has one and that is known.
    pub fn unit(self, units: &ResultUnits) -> Option<String> {
        let time = || units.time.as_deref();
        let length = || units.position.as_deref();
        let velocity = || units.velocity.as_deref();
        Some(match self {
            Self::Unitless => return None,
            Self::Time => time()?.into(),
            Self::Frequency => format!("1/{}", factor(time()?)),
            Self::Length(exponent) => power(length()?, exponent),
            Self::Velocity(exponent) => power(velocity()?, exponent),
            Self::Acceleration(exponent) => {
                power(&format!("{}/{}", length()?, power(time()?, 2)), exponent)
            }
            Self::Diffusivity => format!("{}/{}", power(length()?, 2), factor(time()?)),
            Self::Dissipation => format!("{}/{}", power(length()?, 2), power(time()?, 3)),
            Self::SpectralDensity => format!("{} {}", power(velocity()?, 2), time()?),
        })
    }
}
