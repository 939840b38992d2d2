//! The first look as clean tracks, in the units of the results.

use std::ops::Range;

use lpod_core::Id;

use crate::kinematics::Samples;
use crate::tally::Tally;

/// Consecutive samples of a track without a gap.
#[derive(Clone, Debug)]
pub struct Segment {
    /// The place of its source among those that were looked at.
    pub source: usize,
    /// Its track.
    pub id: Id,
    /// The time column.
    pub time: Vec<f64>,
    /// A column for each component. It is integrated if the source has none.
    pub position: Vec<Vec<f64>>,
    /// The same. It is differentiated if the source has none.
    pub velocity: Vec<Vec<f64>>,
}

/// What `[clean]` leaves of a first look.
#[derive(Default)]
pub struct SampledTracks {
    /// Those that are long enough to have a velocity, in the order of the input.
    pub segments: Vec<Segment>,
    /// Where the rows went, and their flaws.
    pub tally: Tally,
}

impl SampledTracks {
    /// Takes the next samples of a segment.
    pub(crate) fn extend(
        &mut self,
        source: usize,
        id: &Id,
        samples: &Samples,
        range: Range<usize>,
    ) {
        if samples.offset + range.start == 0 {
            let columns = vec![Vec::new(); samples.velocity.len()];
            self.segments.push(Segment {
                source,
                id: id.clone(),
                time: Vec::new(),
                position: columns.clone(),
                velocity: columns,
            });
        }
        let segment = self
            .segments
            .last_mut()
            .expect("a segment starts with its first sample");
        let own = segment
            .position
            .iter_mut()
            .chain(&mut segment.velocity)
            .chain([&mut segment.time]);
        for (column, more) in own.zip(
            samples
                .position
                .iter()
                .chain(&samples.velocity)
                .chain([&samples.time]),
        ) {
            column.extend_from_slice(&more[range.clone()]);
        }
    }
}
