//! How large the units of a file's positions and velocities are.

use lpod_core::quantity::{Quantity, Speed, is_same_size};
use lpod_core::schema::Field;

use crate::description::{Description, Space};

const METRES_A_SECOND: Speed = Speed {
    metres: 1.0,
    seconds: 1.0,
};

/// The units of a file for each component, as far as they are known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sizes {
    /// In metres. A longitude and a latitude have none.
    pub position: [Option<f64>; 3],
    /// The units of speed.
    pub velocity: [Option<Speed>; 3],
    /// On the globe, the degrees in a unit of longitude and of latitude.
    pub degrees: Option<[f64; 2]>,
}

/// A component without a unit has `default`, or else that of the first component with one.
fn of_components<T: Copy>(
    fields: &[Field],
    size: fn(Quantity) -> Option<T>,
    default: Option<T>,
) -> [Option<T>; 3] {
    let stated: Vec<Option<T>> = fields
        .iter()
        .map(|field| field.quantity().and_then(size))
        .collect();
    let default = default.or(stated.iter().flatten().next().copied());
    std::array::from_fn(|component| stated.get(component)?.or(default))
}

impl Description {
    /// The sizes of its units.
    pub fn sizes(&self) -> Sizes {
        let length = |quantity| {
            if let Quantity::Length { metres } = quantity {
                Some(metres)
            } else {
                None
            }
        };
        let speed = |quantity| {
            if let Quantity::Speed(speed) = quantity {
                Some(speed)
            } else {
                None
            }
        };
        let is_on_globe = self.space == Space::Globe;
        let mut position = of_components(&self.schema.position, length, is_on_globe.then_some(1.0));
        if is_on_globe {
            position[..2].fill(None);
        }
        let mut velocity = of_components(&self.schema.velocity, speed, None);
        if is_on_globe && velocity[0].is_none() {
            velocity[..self.schema.velocity.len()].fill(Some(METRES_A_SECOND));
        }
        let degrees = |component: usize| match self.schema.position[component].quantity() {
            Some(Quantity::Angle { degrees }) => degrees,
            _ => 1.0,
        };
        Sizes {
            position,
            velocity,
            degrees: is_on_globe.then(|| [0, 1].map(degrees)),
        }
    }

    /// The first column of `other` that states another unit or direction than this file's does, and this file's.
    pub fn first_in_other_units<'a>(&'a self, other: &'a Self) -> Option<[&'a Field; 2]> {
        if self.schema == other.schema {
            return None;
        }
        let differ =
            |a: Option<f64>, b: Option<f64>| a.zip(b).is_some_and(|(a, b)| !is_same_size(a, b));
        if differ(self.seconds_a_tick, other.seconds_a_tick) {
            return Some([&other.schema.time, &self.schema.time]);
        }
        let measured = |of: &'a Self| of.schema.position.iter().chain(&of.schema.velocity);
        let (own, theirs) = measured(self).zip(measured(other)).find(|(own, theirs)| {
            let quantities = own.quantity().zip(theirs.quantity());
            quantities.is_some_and(|(a, b)| a != b || own.points_down != theirs.points_down)
        })?;
        Some([theirs, own])
    }
}
