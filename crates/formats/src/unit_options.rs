//! The key `input.units`.

use lpod_core::quantity::Quantity;
use serde::{Deserialize, Serialize};

use crate::time::TimeUnit;

/// Units that outrank what the files state.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct UnitOptions {
    /// Of the time column, with or without a reference time.
    pub time: Option<String>,
    /// Of the positions.
    pub position: Option<VectorUnit>,
    /// Of the velocities.
    pub velocity: Option<VectorUnit>,
}

/// The unit of a position or a velocity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a unit such as \"mm\", or a list with one for each component"
)]
pub enum VectorUnit {
    /// For all components.
    All(String),
    /// One for each. Components past the last keep the file's.
    Each(Vec<String>),
}

impl VectorUnit {
    /// The unit of one component.
    pub fn of(&self, component: usize) -> Option<&str> {
        match self {
            Self::All(unit) => Some(unit),
            Self::Each(units) => units.get(component).map(String::as_str),
        }
    }

    fn all_are(&self, fits: fn(Quantity) -> bool) -> bool {
        let has_fourth = matches!(self, Self::Each(units) if units.len() > 3);
        let mut units = (0..3).filter_map(|component| self.of(component));
        !has_fourth
            && units.all(|unit| Quantity::parse(without_direction(unit).0).is_some_and(fits))
    }
}

/// A unit such as `m, down` without its direction, and whether that is downwards if it has one.
pub fn without_direction(unit: &str) -> (&str, Option<bool>) {
    let (size, direction) = unit.rsplit_once(',').unwrap_or(("", unit));
    match direction.trim() {
        "down" => (size.trim(), Some(true)),
        "up" => (size.trim(), Some(false)),
        _ => (unit, None),
    }
}

impl UnitOptions {
    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The first key that holds no unit of its kind, with what it must be.
    pub fn first_fault(&self) -> Option<(&'static str, &'static str)> {
        let is_time = |unit: &String| matches!(TimeUnit::parse(unit, ""), Ok(Some(_)));
        let is_position = |unit: &VectorUnit| {
            unit.all_are(|own| matches!(own, Quantity::Length { .. } | Quantity::Angle { .. }))
        };
        let is_velocity = |unit: &VectorUnit| unit.all_are(|own| matches!(own, Quantity::Speed(_)));
        if !self.time.iter().all(is_time) {
            Some((
                "input.units.time",
                "must be a duration such as \"ms\", \"hours\" or \"0.02 s\", or like \"days since 1950-01-01\"",
            ))
        } else if !self.position.iter().all(is_position) {
            Some((
                "input.units.position",
                "must be a length such as \"mm\" or \"0.65 um\", an angle, or a list of up to 3 such as [\"deg\", \"deg\", \"km\"]",
            ))
        } else if !self.velocity.iter().all(is_velocity) {
            Some((
                "input.units.velocity",
                "must be a speed such as \"cm/s\" or \"knots\", or a list of up to 3",
            ))
        } else {
            None
        }
    }
}
