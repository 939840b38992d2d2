//! The columns of a header that are read, by their roles.

use lpod_core::schema::{Decision, Role};

use crate::description::Space;
use crate::options::ExtraColumn;
use crate::time::TimeUnit;
use crate::unit_options::UnitOptions;

/// Places in a header.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selection {
    /// The column that tells tracks apart, if there is one.
    pub id: Option<usize>,
    /// The column of times, if there is one.
    pub time: Option<usize>,
    /// A column of dates. It goes with a time of day, unless it is the time itself.
    pub date: Option<usize>,
    /// One for each component.
    pub position: Vec<usize>,
    /// One for each component, or none.
    pub velocity: Vec<usize>,
    /// Each with what it is read for.
    pub extra: Vec<(usize, ExtraColumn)>,
    /// The file is read for an archive.
    pub takes_inventory: bool,
    /// Where the positions lie.
    pub space: Space,
    /// The unit of the time column, if it is known.
    pub stated_time_unit: Option<TimeUnit>,
    /// The same if decoders convert the times to seconds, as they do for dates and on the globe.
    pub time_unit: Option<TimeUnit>,
    /// What `input.units` says.
    pub configured_units: UnitOptions,
    /// `input.columns.id` says that no column is the id.
    pub declines_id: bool,
    /// The file or the configuration says that columns which are named as degrees are lengths.
    pub has_false_degrees: bool,
    /// The columns that are not what their names say, each with its reason.
    pub misnamed: Vec<(usize, String)>,
    /// A vertical position that is not read, because the file has no velocity for it.
    pub unused_vertical: Option<usize>,
    /// The rule that chose the columns of each role.
    pub decisions: Vec<(Role, Decision)>,
}

impl Selection {
    /// The position and the velocity, in the order in which rows hold them. The extra columns follow these.
    pub fn motion(&self) -> impl Iterator<Item = usize> + Clone {
        self.position.iter().chain(&self.velocity).copied()
    }

    /// All value columns.
    pub fn values(&self) -> impl Iterator<Item = usize> + Clone {
        self.motion().chain(self.extra.iter().map(|(at, _)| *at))
    }

    /// The value columns of a row, for a format whose cells are all small numbers. `cell` gives one by its place.
    pub fn pick<E>(&self, mut cell: impl FnMut(usize) -> Result<f64, E>) -> Result<Vec<f64>, E> {
        let mut values = self
            .values()
            .map(&mut cell)
            .collect::<Result<Vec<f64>, E>>()?;
        for (value, (_, column)) in values[self.motion().count()..].iter_mut().zip(&self.extra) {
            if column.role == Role::Remainder {
                *value = if value.fract() == 0.0 && !(*value == 0.0 && value.is_sign_negative()) {
                    0.0
                } else {
                    f64::NAN
                };
            }
        }
        Ok(values)
    }

    /// What a problem with the choice of columns is followed by: why some were not what their names say.
    pub fn notes_on_misnamed(&self) -> String {
        self.misnamed
            .iter()
            .map(|(_, reason)| format!(". Note that {reason}"))
            .collect()
    }

    /// The number of value columns in a row.
    pub fn width(&self) -> usize {
        self.values().count()
    }
}
