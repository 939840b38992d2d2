//! Reads sheets block by block, in blocks that follow the container's chunks.

use std::ops::Range;
use std::rc::Rc;

use lpod_core::{Id, Result};

use super::sheet::{Column, Label, SAMPLES, Sheet, TRACKS};
use crate::arrays::catalogue::Variable;
use crate::arrays::packing::{read_ids, read_numbers, read_times};
use crate::decoder::Decoder;
use crate::missing::is_present;
use crate::room::Room;
use crate::rows::{CHUNK_ROWS, Rows};
use crate::storage::InputFile;

const BLOCK_ROWS: usize = 1 << 16;
/// Where time runs slowest on disk, a block still takes this many samples of each track, which spares sorting.
const SAMPLES_AT_ONCE: usize = 64;

/// The memory that unpacking one chunk takes: as stored, unpacked, and as numbers. Fails if it does not fit.
pub fn chunk_bytes(file: &InputFile, room: &Room, variable: &Variable) -> Result<usize> {
    let Some(chunk) = &variable.chunks else { return Ok(0) };
    let bytes = chunk
        .iter()
        .fold(variable.value_bytes.saturating_mul(2).saturating_add(8), |bytes, &size| bytes.saturating_mul(size));
    room.check(file, bytes, &format!("a chunk of `{}`", &variable.path[1..]), "write it again in smaller chunks")
        .map(|()| bytes)
}

/// Tracks and samples in a block. The memory changes neither the order of a track's rows nor whether tracks come whole.
fn block_shape(file: &InputFile, room: &Room, sheet: &Sheet) -> Result<[usize; 2]> {
    let (extent, [tracks, samples]) = (sheet.extent.map(|size| size.max(1)), sheet.values[0].axes);
    let is_time_slower = samples < tracks;
    let (mut block, mut unpacking, mut row_bytes) = ([1, if is_time_slower { SAMPLES_AT_ONCE } else { 1 }], 0, 0);
    for column in sheet.columns() {
        let Column { variable, axes, .. } = column;
        unpacking = unpacking.max(chunk_bytes(file, room, variable)?);
        row_bytes += 16 + column.component.map_or(variable.value_bytes, |_| 8 + variable.value_bytes);
        for along in [TRACKS, SAMPLES]
            .into_iter()
            .filter(|_| axes.map(|axis| axis.is_some()) == [tracks.is_some(), samples.is_some()])
        {
            block[along] =
                block[along].max(variable.chunks.as_ref().zip(axes[along]).map_or(1, |(chunk, axis)| chunk[axis]));
        }
    }
    block = [TRACKS, SAMPLES].map(|along| block[along].min(extent[along]));
    for along in if is_time_slower { [TRACKS, SAMPLES] } else { [SAMPLES, TRACKS] } {
        block[along] = extent[along].min(block[along] * (BLOCK_ROWS / block[0].saturating_mul(block[1])).max(1));
    }
    let most_rows = (room.left().saturating_sub(unpacking) / row_bytes).max(CHUNK_ROWS);
    while block[0].saturating_mul(block[1]) > most_rows {
        let fewest_tracks = if block[SAMPLES] == extent[SAMPLES] { 1 } else { 2 };
        let along = if block[TRACKS] > fewest_tracks { TRACKS } else { SAMPLES };
        block[along] = block[along].div_ceil(2);
    }
    Ok(block)
}

/// One column of a block.
struct Cells<T> {
    values: Rc<Vec<T>>,
    first: usize,
    strides: [usize; 2],
}

impl<T: Clone> Cells<T> {
    fn within(values: Rc<Vec<T>>, column: &Column, slab: &[Range<usize>]) -> Self {
        let stride = |axis: usize| slab[axis + 1..].iter().map(Range::len).product::<usize>();
        let first = column.component.map_or(0, |(axis, at)| (at - slab[axis].start) * stride(axis));
        Self { values, first, strides: column.axes.map(|axis| axis.map_or(0, stride)) }
    }

    fn of(
        label: &Label<T>,
        block: &[Range<usize>; 2],
        place: fn(usize) -> T,
        read: impl Fn(&Variable, &[Range<usize>]) -> Result<Vec<T>>,
    ) -> Result<Self> {
        let along = |axis: usize, values| Self {
            values: Rc::new(values),
            first: 0,
            strides: [TRACKS, SAMPLES].map(|own| usize::from(own == axis)),
        };
        Ok(match label {
            Label::Column(column) => {
                let slab = column.slab(block);
                Self::within(read(&column.variable, &slab)?.into(), column, &slab)
            }
            Label::Place(axis) => along(*axis, block[*axis].clone().map(place).collect()),
            Label::Runs(values, ends) => {
                let value = |row| values[ends.partition_point(|&end| end <= row)].clone();
                along(SAMPLES, block[SAMPLES].clone().map(value).collect())
            }
        })
    }

    fn at(&self, track: usize, sample: usize) -> &T {
        &self.values[self.first + track * self.strides[TRACKS] + sample * self.strides[SAMPLES]]
    }
}

struct Block {
    ids: Cells<Option<Id>>,
    times: Cells<f64>,
    values: Vec<Cells<f64>>,
    samples: usize,
    /// Its rows still to hand on, counted track after track.
    unread: Range<usize>,
}

impl Block {
    fn read(file: &InputFile, sheet: &Sheet, block: &[Range<usize>; 2]) -> Result<Self> {
        let ids = Cells::of(
            &sheet.ids,
            block,
            |place| Some(Id::Number(place as i64)),
            |variable, slab| {
                let ids = read_ids(file, variable, slab)?;
                let Some(listed) = &sheet.listed_ids else { return Ok(ids) };
                let look_up = |place: Id| match place {
                    Id::Number(place) if (0..listed.len() as i64).contains(&place) => {
                        Ok(listed[place as usize].clone())
                    }
                    _ => Err(file.damaged(format!("`{}` points past the {} tracks", variable.name(), listed.len()))),
                };
                ids.into_iter().map(|place| place.map_or(Ok(None), look_up)).collect()
            },
        )?;
        let times = Cells::of(
            &sheet.times,
            block,
            |place| place as f64,
            |variable, slab| read_times(file, variable, slab, sheet.time_unit),
        )?;
        let mut values: Vec<Cells<f64>> = Vec::new();
        for column in &sheet.values {
            // The components of one variable are read together.
            let (is_same, mut slab) =
                (|other: &Column| Rc::ptr_eq(&other.variable, &column.variable), column.slab(block));
            for (axis, at) in sheet.values.iter().filter(|other| is_same(other)).filter_map(|other| other.component) {
                slab[axis] = slab[axis].start.min(at)..slab[axis].end.max(at + 1);
            }
            let known = sheet
                .values
                .iter()
                .zip(&values)
                .find(|(other, _)| is_same(other))
                .map(|(_, cells)| cells.values.clone());
            let read = known.map_or_else(|| read_numbers(file, &column.variable, &slab).map(Rc::new), Ok)?;
            values.push(Cells::within(read, column, &slab));
        }
        Ok(Self {
            ids,
            times,
            values,
            samples: block[SAMPLES].len(),
            unread: 0..block[TRACKS].len() * block[SAMPLES].len(),
        })
    }

    fn hand_on(&mut self, columns: &[Column], rows: &mut Rows) {
        let count = self.unread.len().min(CHUNK_ROWS);
        let (mut track, mut sample, mut record) =
            (self.unread.start / self.samples, self.unread.start % self.samples, [0.0; 6]);
        for _ in 0..count {
            for ((value, cells), column) in record.iter_mut().zip(&self.values).zip(columns) {
                let stored = *cells.at(track, sample);
                *value = column.range.map_or(stored, |[low, high]| (stored + 1.0) * (high - low) / 2.0 + low);
            }
            let (id, time) = (self.ids.at(track, sample), *self.times.at(track, sample));
            // What pads a short track is no row.
            if id.is_some() && is_present(time) || record[..columns.len()].iter().any(|&value| is_present(value)) {
                rows.push(id.as_ref(), time, &record);
            }
            (track, sample) = if sample + 1 == self.samples { (track + 1, 0) } else { (track, sample + 1) };
        }
        self.unread.start += count;
    }
}

pub struct Blocks<'a> {
    file: &'a InputFile,
    room: Room,
    /// Those still to read, the current one last.
    sheets: Vec<Sheet>,
    shape: [usize; 2],
    /// Where the next block starts.
    next: [usize; 2],
    block: Option<Block>,
}

impl<'a> Blocks<'a> {
    pub fn new(file: &'a InputFile, room: &Room, mut sheets: Vec<Sheet>) -> Self {
        sheets.retain(|sheet| !sheet.extent.contains(&0));
        sheets.reverse();
        Self { file, room: room.clone(), sheets, shape: [1; 2], next: [0; 2], block: None }
    }
}

impl Decoder for Blocks<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        self.block.take_if(|block| block.unread.is_empty());
        if self.block.is_none() && self.sheets.pop_if(|sheet| self.next[TRACKS] == sheet.extent[TRACKS]).is_some() {
            self.next = [0; 2];
        }
        let Some(sheet) = self.sheets.last() else { return Ok(false) };
        if self.block.is_none() {
            if self.next == [0; 2] {
                self.shape = block_shape(self.file, &self.room, sheet)?;
            }
            let [tracks, samples] = [TRACKS, SAMPLES]
                .map(|along| self.next[along]..sheet.extent[along].min(self.next[along] + self.shape[along]));
            self.next = if samples.end < sheet.extent[SAMPLES] { [tracks.start, samples.end] } else { [tracks.end, 0] };
            self.block = Some(Block::read(self.file, sheet, &[tracks, samples])?);
        }
        self.block.iter_mut().for_each(|block| block.hand_on(&sheet.values, rows));
        Ok(true)
    }
}
