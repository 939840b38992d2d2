//! The columns of a header that are read, by their roles.

use lpod_core::schema::{Decision, Role};

use crate::description::Space;
use crate::labels::LabelMatching;
use crate::time::TimeUnit;

/// Places in a header.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selection {
    pub id: Option<usize>,
    pub time: Option<usize>,
    pub position: Vec<usize>,
    pub velocity: Vec<usize>,
    pub extra: Vec<usize>,
    /// The column by which windows are grouped.
    pub label: Option<usize>,
    pub label_matching: LabelMatching,
    pub space: Space,
    /// The unit that times are converted from, so that velocities on the globe are in m/s.
    pub time_unit: Option<TimeUnit>,
    /// A vertical position that is not read, because the file has no velocity for it.
    pub unused_vertical: Option<usize>,
    /// The rule that chose the columns of each role.
    pub decisions: Vec<(Role, Decision)>,
}

impl Selection {
    /// The columns that are read as numbers, in the order in which rows hold them. The label follows these.
    pub fn values(&self) -> impl Iterator<Item = usize> + Clone {
        self.position
            .iter()
            .chain(&self.velocity)
            .chain(&self.extra)
            .copied()
    }

    /// The number of value columns in a row, with the label.
    pub fn width(&self) -> usize {
        self.values().count() + usize::from(self.label.is_some())
    }
}
