//! How a statistic sees all samples of the tracks, and not only those in windows.

use std::ops::Range;

use crate::id::Id;

/// The next samples of a segment, in the units of the results.
#[derive(Clone)]
pub struct Stretch<'a> {
    /// Index of the source among those of the pass.
    pub source: usize,
    /// The track.
    pub id: &'a Id,
    /// A column for each component.
    pub position: &'a [Vec<f64>],
    /// A column for each component.
    pub velocity: &'a [Vec<f64>],
    /// The time column. It is empty for a group's windows.
    pub time: &'a [f64],
    /// The extra columns of the source's schema.
    pub extra: &'a [Vec<f64>],
    /// Where the samples are in the columns. It is not empty.
    pub range: Range<usize>,
    /// Each of them is in a window that is kept. Otherwise none is.
    pub is_in_windows: bool,
}

/// Is shown every sample that has a velocity once, segment after segment.
pub trait SegmentObserver {
    /// Takes the next samples.
    fn samples(&mut self, stretch: Stretch<'_>);
    /// Ends the segment, which may have had no samples.
    fn end(&mut self);
}
