//! Arrays of tracks × time × components, in any container and axis order.

use std::ops::Range;

use lpod_core::{Id, Result};

use crate::columns::Header;
use crate::decoder::{Content, Decoder, Opened};
use crate::options::{Axis, InputOptions};
use crate::rows::Rows;
use crate::storage::InputFile;

const BLOCK_ROWS: usize = 1 << 15;
const MOST_COMPONENTS: usize = 32;

/// Reads a block of the stored array, with the last axis running fastest.
pub type ReadBlock<'a> = Box<dyn FnMut(&[Range<usize>]) -> Result<Vec<f64>> + 'a>;

pub struct Array<'a> {
    pub format: &'static str,
    /// The dataset's name, which may tell what it holds.
    pub name: String,
    /// As stored, slowest axis first.
    pub shape: Vec<usize>,
    /// Column-major writers see the axes the other way round.
    pub reversed: bool,
    /// Lowest and highest value of each component (or of all), if values were scaled to [-1, 1].
    pub range: Option<[Vec<f64>; 2]>,
    pub read: ReadBlock<'a>,
}

/// Names for the components, so that they are chosen as columns are.
fn component_names(dataset: &str, count: usize) -> Vec<String> {
    let dataset = dataset.rsplit('/').next().unwrap_or_default().to_lowercase();
    let known: &[&str] = match count {
        1..=3 if ["train", "u", "v"].contains(&&*dataset) || dataset.starts_with("vel") => &["u", "v", "w"],
        1..=3 if dataset == "x" || dataset.starts_with("pos") => &["x", "y", "z"],
        6.. => &["x", "y", "z", "u", "v", "w"],
        _ => &[],
    };
    (0..count).map(|at| known.get(at).map_or_else(|| at.to_string(), |name| (*name).to_owned())).collect()
}

pub fn open<'a>(file: &'a InputFile, array: Array<'a>, options: &InputOptions) -> Result<Opened<'a>> {
    let rank = array.shape.len();
    let mut seen = array.shape.clone();
    if array.reversed {
        seen.reverse();
    }
    if !(2..=3).contains(&rank) {
        return Err(file.error(format!("holds an array of shape {seen:?}, not tracks × time × components")));
    }
    let mut axes = options.axes.unwrap_or([Axis::Track, Axis::Time, Axis::Component]).to_vec();
    axes.retain(|&axis| rank == 3 || axis != Axis::Component);
    if array.reversed {
        axes.reverse();
    }
    let place = |wanted| axes.iter().position(|&axis| axis == wanted);
    let (track_axis, time_axis) = (place(Axis::Track).unwrap_or(0), place(Axis::Time).unwrap_or(1));
    let components = place(Axis::Component).map_or(1, |axis| array.shape[axis]);
    if components > MOST_COMPONENTS {
        return Err(file.error(format!(
            "an array of shape {seen:?} would have {components} components. Give its order, such as input.axes = \
             [\"track\", \"component\", \"time\"]"
        )));
    }
    if array.range.as_ref().is_some_and(|range| range.iter().any(|ends| ends.len() != 1 && ends.len() != components)) {
        return Err(file.error("`min` and `max` must each hold one number, or one for each component"));
    }
    let names = component_names(&array.name, components);
    let named = options.columns.position.is_some() || options.columns.velocity.is_some();
    if !named && names.first().is_none_or(|name| name == "0") {
        let all: Vec<usize> = (0..components.min(3)).collect();
        return Err(file.error(format!(
            "the array of shape {seen:?} could hold positions or velocities. Set input.columns.velocity = {all:?} or \
             input.columns.position = {all:?}"
        )));
    }
    // Whatever the user names is all that is read: a guess must not take the same components again.
    let mut options = options.clone();
    if named && components < 6 {
        options.columns.position.get_or_insert_default();
        options.columns.velocity.get_or_insert_default();
    }
    let header = Header::new(names);
    let selection = header.select(&options).map_err(|problem| file.error(problem))?;
    let (tracks, length) = (array.shape[track_axis], array.shape[time_axis]);
    // Blocks are long in whichever axis runs faster on disk.
    let block = if track_axis < time_axis {
        [(BLOCK_ROWS / length.max(1)).max(1), length.min(BLOCK_ROWS)]
    } else {
        [tracks.min(BLOCK_ROWS), (BLOCK_ROWS / tracks.max(1)).max(1)]
    };
    let description = header.describe(array.format, &selection);
    let (components, component_axis) = (selection.values().collect(), place(Axis::Component));
    Ok((
        description,
        Content::stream(Blocks { array, track_axis, time_axis, component_axis, components, block, next: [0, 0] }),
    ))
}

struct Blocks<'a> {
    array: Array<'a>,
    track_axis: usize,
    time_axis: usize,
    component_axis: Option<usize>,
    components: Vec<usize>,
    /// Tracks and samples in a block, and where the next one starts.
    block: [usize; 2],
    next: [usize; 2],
}

impl Decoder for Blocks<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let mut ranges: Vec<Range<usize>> = self.array.shape.iter().map(|&size| 0..size).collect();
        let (all_tracks, length) = (ranges[self.track_axis].end, ranges[self.time_axis].end);
        let tracks = self.next[0]..all_tracks.min(self.next[0] + self.block[0]);
        let samples = self.next[1]..length.min(self.next[1] + self.block[1]);
        if tracks.is_empty() || samples.is_empty() {
            return Ok(false);
        }
        self.next = if samples.end < length { [tracks.start, samples.end] } else { [tracks.end, 0] };
        (ranges[self.track_axis], ranges[self.time_axis]) = (tracks.clone(), samples.clone());
        let block = (self.array.read)(&ranges)?;
        let stride = |axis: usize| ranges[axis + 1..].iter().map(Range::len).product::<usize>();
        let (per_track, per_sample) = (stride(self.track_axis), stride(self.time_axis));
        for (offset, track) in tracks.enumerate() {
            rows.time.extend(samples.clone().map(|n| n as f64));
            for (column, &c) in rows.values.iter_mut().zip(&self.components) {
                let first = offset * per_track + self.component_axis.map_or(0, |axis| c * stride(axis));
                let stored = block[first..].iter().step_by(per_sample).take(samples.len());
                match self.array.range.as_ref().map(|range| range.each_ref().map(|ends| ends[c % ends.len()])) {
                    Some([low, high]) => column.extend(stored.map(|value| (value + 1.0) * (high - low) / 2.0 + low)),
                    None => column.extend(stored),
                }
            }
            rows.label(&Id::Number(track as i64), rows.len(), 0);
        }
        Ok(true)
    }
}
