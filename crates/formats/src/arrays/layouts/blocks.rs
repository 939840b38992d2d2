//! Reads sheets block by block. The *entries* of a sheet are its cells, counted track after track.

use std::ops::Range;

use lpod_core::Result;

use super::block::Block;
use super::block_shape;
use super::sheet::{SAMPLES, Sheet, TRACKS};
use crate::decoder::Decoder;
use crate::room::Room;
use crate::rows::Rows;
use crate::storage::InputFile;

pub struct Blocks {
    file: InputFile,
    sheet: Sheet,
    shape: [usize; 2],
    /// Where the next block starts, and the entry at which the last one ends.
    next: [usize; 2],
    end: usize,
    block: Option<Block>,
    /// The number of leading columns that are only checked, or `None` if no values are wanted.
    pub unwanted: Option<usize>,
}

impl Blocks {
    /// Anything but all entries needs a `shape` that gives the rows track after track.
    pub fn new(file: &InputFile, sheet: Sheet, shape: [usize; 2], entries: Range<usize>) -> Self {
        let width = sheet.extent[SAMPLES].max(1);
        Self {
            file: file.clone(),
            sheet,
            shape,
            next: [entries.start / width, entries.start % width],
            end: entries.end,
            block: None,
            unwanted: Some(0),
        }
    }

    fn next_bounds(&mut self) -> Option<[Range<usize>; 2]> {
        let ([track, sample], width) = (self.next, self.sheet.extent[SAMPLES]);
        let left = Some(self.end.saturating_sub(track * width)).filter(|&left| left > sample)?;
        let [track_end, sample_end] =
            [TRACKS, SAMPLES].map(|along| (self.next[along] + 1).next_multiple_of(self.shape[along]));
        let is_piece = left < width || sample > 0 && self.shape[SAMPLES] >= width;
        let (tracks, samples) = (
            track..if is_piece { track + 1 } else { track_end.min(self.end / width) },
            sample..sample_end.min(width).min(left),
        );
        self.next = if samples.end < width { [track, samples.end] } else { [tracks.end, 0] };
        Some([tracks, samples])
    }
}

impl Decoder for Blocks {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        self.block.take_if(|block| block.unread.is_empty());
        if self.block.is_none() {
            let Some(bounds) = self.next_bounds() else { return Ok(false) };
            self.block = Some(Block::read(&self.file, &self.sheet, bounds, self.unwanted.is_some())?);
        }
        self.block.iter_mut().for_each(|block| block.hand_on(&self.sheet, self.unwanted.unwrap_or(0), rows));
        Ok(true)
    }
}

/// Several sheets, each once through.
pub struct Sheets<'a> {
    pub file: &'a InputFile,
    pub room: Room,
    pub later: std::vec::IntoIter<Sheet>,
    pub current: Option<Blocks>,
}

impl Decoder for Sheets<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        while !self.current.as_mut().map_or(Ok(false), |current| current.read(rows))? {
            let Some(sheet) = self.later.next() else { return Ok(false) };
            let (shape, entries) = (block_shape::streaming(self.file, &self.room, &sheet)?, 0..sheet.entries());
            self.current = Some(Blocks::new(self.file, sheet, shape, entries));
        }
        Ok(true)
    }
}
