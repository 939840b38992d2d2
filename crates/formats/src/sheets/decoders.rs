//! Reads sheets slab by slab. The *entries* of a sheet are its cells, counted track after track.

use std::ops::Range;

use lpod_core::Result;
use lpod_storage::InputFile;

use super::sheet::{SAMPLES, Sheet, TRACKS};
use super::slab::Slab;
use super::slab_shape;
use crate::decoder::{Decoder, Wanted};
use crate::portion::Portion;
use crate::room::Room;
use crate::rows::Rows;

const MOST_HELD_BY_A_PORTION: usize = 7 << 20;

pub struct SheetDecoder {
    file: InputFile,
    sheet: Sheet,
    shape: [usize; 2],
    /// Where the next slab starts, and the entry at which the last one ends.
    next: [usize; 2],
    end: usize,
    /// The samples that are read of each track.
    samples: Range<usize>,
    slab: Option<Slab>,
    pub wanted: Wanted,
    /// The number of leading columns that are only checked.
    pub unwanted: usize,
}

impl SheetDecoder {
    /// Anything but all entries needs a `shape` that gives the rows track after track.
    pub fn new(file: &InputFile, sheet: Sheet, shape: [usize; 2], entries: Range<usize>) -> Self {
        let width = sheet.extent[SAMPLES].max(1);
        Self {
            file: file.clone(),
            sheet,
            shape,
            next: [entries.start / width, entries.start % width],
            end: entries.end,
            samples: 0..width,
            slab: None,
            wanted: Wanted::Everything,
            unwanted: 0,
        }
    }

    /// Keeps to whole chunks of a portion of the samples, or of the tracks if a chunk spans all samples.
    fn keep_to_chunks(&mut self, portion: Portion) {
        let chunk = slab_shape::chunk_shape(&self.sheet, [1, 1]);
        let extent = self.sheet.extent;
        let along = if chunk[SAMPLES] < extent[SAMPLES] {
            SAMPLES
        } else {
            TRACKS
        };
        let chunks = portion.of(extent[along].div_ceil(chunk[along]) as u64);
        let [start, end] = [chunks.start, chunks.end]
            .map(|count| extent[along].min(count as usize * chunk[along]));
        self.next[along] = start;
        match along {
            _ if start == end => self.end = 0,
            SAMPLES => self.samples = start..end,
            _ => self.end = end * extent[SAMPLES],
        }
    }

    fn next_bounds(&mut self) -> Option<[Range<usize>; 2]> {
        let [track, sample] = self.next;
        let width = self.sheet.extent[SAMPLES];
        let left = Some(self.end.saturating_sub(track * width)).filter(|&left| left > sample)?;
        let [track_end, sample_end] = [TRACKS, SAMPLES]
            .map(|along| (self.next[along] + 1).next_multiple_of(self.shape[along]));
        let is_piece =
            left < width || (sample > self.samples.start && self.shape[SAMPLES] >= width);
        let tracks = track..if is_piece {
            track + 1
        } else {
            track_end.min(self.end / width)
        };
        let samples = sample..sample_end.min(self.samples.end).min(left);
        self.next = if samples.end < self.samples.end {
            [track, samples.end]
        } else {
            [tracks.end, self.samples.start]
        };
        Some([tracks, samples])
    }
}

impl Decoder for SheetDecoder {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        self.slab.take_if(|slab| slab.unread.is_empty());
        if self.slab.is_none() {
            let Some(bounds) = self.next_bounds() else {
                return Ok(false);
            };
            self.slab = Some(Slab::read(&self.file, &self.sheet, bounds, self.wanted)?);
        }
        for slab in self.slab.iter_mut() {
            slab.hand_on(&self.sheet, self.unwanted, rows);
        }
        Ok(true)
    }
}

/// Several sheets, each once through.
pub struct SheetsDecoder<'a> {
    pub file: &'a InputFile,
    pub room: Room,
    pub later: std::vec::IntoIter<Sheet>,
    pub current: Option<SheetDecoder>,
}

impl SheetsDecoder<'_> {
    /// False if there is none.
    fn open_next(&mut self) -> Result<bool> {
        let Some(sheet) = self.later.next() else {
            return Ok(false);
        };
        let shape = slab_shape::streaming(self.file, &self.room, &sheet)?;
        let entries = 0..sheet.entries();
        self.current = Some(SheetDecoder::new(self.file, sheet, shape, entries));
        Ok(true)
    }
}

impl Decoder for SheetsDecoder<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        while !self
            .current
            .as_mut()
            .map_or(Ok(false), |current| current.read(rows))?
        {
            if !self.open_next()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn keep_to(&mut self, portion: Portion) -> Result<bool> {
        // Every portion unpacks what is held whole, so that may be coordinates, but not the values.
        if self.room.spoken_for() > MOST_HELD_BY_A_PORTION {
            return Ok(false);
        }
        if self.later.len() == 1 {
            self.open_next()?;
            for slabs in self.current.iter_mut() {
                slabs.keep_to_chunks(portion);
            }
        } else {
            let own = portion.of(self.later.len() as u64);
            self.later =
                Vec::from(&self.later.as_slice()[own.start as usize..own.end as usize]).into_iter();
        }
        Ok(true)
    }

    fn expected_rows(&self) -> Option<u64> {
        let sheets = self
            .current
            .iter()
            .map(|slabs| &slabs.sheet)
            .chain(self.later.as_slice());
        Some(sheets.fold(0, |rows, sheet| rows.saturating_add(sheet.entries() as u64)))
    }
}
