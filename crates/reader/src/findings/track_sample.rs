//! A first look at the input, small enough to keep in a checkpoint.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use lpod_core::{Id, WINDOW_LENGTHS};
use lpod_state::stored;

const TRACKS: usize = 24;
const POINTS: usize = 100;

/// Some samples of one segment.
#[derive(Clone, Debug, PartialEq)]
pub struct Sketch {
    /// The sketches with the lowest draws are kept, so the choice does not depend on the order of merging.
    draw: u64,
    /// The time column.
    pub time: Vec<f64>,
    /// A column for each component, as the file has it.
    pub position: Vec<Vec<f64>>,
}

stored!(Sketch => tally::Sketch { draw, time, position });

/// The lengths of all segments, and a few of them at random.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TrackSample {
    /// The number of segments by their samples, which above 16,384 are rounded down to six bits.
    pub lengths: BTreeMap<u64, u64>,
    /// A longer segment is likelier to be among them.
    pub sketches: Vec<Sketch>,
}

stored!(TrackSample => tally::TrackSample { lengths, sketches });

impl TrackSample {
    pub(crate) fn count(&mut self, length: u64) {
        let unused_bits = if length > *WINDOW_LENGTHS.end() as u64 {
            length.ilog2() - 5
        } else {
            0
        };
        *self
            .lengths
            .entry(length >> unused_bits << unused_bits)
            .or_default() += 1;
    }

    pub(crate) fn consider(&mut self, id: &Id, time: &[f64], position: &[Vec<f64>]) {
        let mut hasher = DefaultHasher::new();
        (id, position[0][0].to_bits()).hash(&mut hasher);
        let draw = hasher.finish() / (time.len() as u64).pow(2);
        if self
            .sketches
            .get(TRACKS - 1)
            .is_none_or(|last| draw < last.draw)
        {
            let thin = |column: &[f64]| {
                column
                    .iter()
                    .step_by(time.len().div_ceil(POINTS))
                    .copied()
                    .collect()
            };
            self.keep(Sketch {
                draw,
                time: thin(time),
                position: position.iter().map(|column| thin(column)).collect(),
            });
        }
    }

    fn keep(&mut self, sketch: Sketch) {
        self.sketches.insert(
            self.sketches
                .partition_point(|kept| kept.draw <= sketch.draw),
            sketch,
        );
        self.sketches.truncate(TRACKS);
    }

    pub(crate) fn merge(&mut self, later: &Self) {
        for (&length, count) in later.lengths.iter() {
            *self.lengths.entry(length).or_default() += count;
        }
        for sketch in later.sketches.iter() {
            self.keep(sketch.clone());
        }
    }
}
