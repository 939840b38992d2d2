use crate::description::Space;
use crate::labels::LabelMatching;
use crate::time::TimeUnit;

/// Indices into a header.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selection {
    pub id: Option<usize>,
    pub time: Option<usize>,
    pub position: Vec<usize>,
    pub velocity: Vec<usize>,
    /// The column by which windows are grouped.
    pub label: Option<usize>,
    pub label_matching: LabelMatching,
    pub space: Space,
    /// The unit that times are converted from, so that velocities on the globe are in m/s.
    pub time_unit: Option<TimeUnit>,
    /// A vertical position that is not read, because the file has no velocity for it.
    pub unused_vertical: Option<usize>,
}

impl Selection {
    pub fn values(&self) -> impl Iterator<Item = usize> + Clone {
        self.position.iter().chain(&self.velocity).copied()
    }
}
