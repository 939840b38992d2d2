//! Uses of segments that need no windows: counting them, and handing them out.

use std::collections::BTreeMap;
use std::ops::Range;

use lpod_core::{Id, Result};
use lpod_formats::Rows;

use crate::kinematics::{Kinematics, Samples};
use crate::sink::Sink;
use crate::tally::Tally;

/// How many gap-free segments there are of each length.
pub type Lengths = BTreeMap<u64, u64>;

/// Takes the next samples of a track.
pub type TakePiece<'a> = &'a mut dyn FnMut(&Id, &Samples, Range<usize>) -> Result<()>;

/// The length of the current segment, and the counts so far.
pub struct Counter<'a> {
    pub rows_so_far: u64,
    pub lengths: &'a mut Lengths,
}
impl Sink for Counter<'_> {
    fn extend(&mut self, _: &Id, _: &Rows, range: Range<usize>, _: &mut Tally) -> Result<()> {
        self.rows_so_far += range.len() as u64;
        Ok(())
    }

    fn end(&mut self, _: &Id, _: &mut Tally) -> Result<()> {
        *self
            .lengths
            .entry(std::mem::take(&mut self.rows_so_far))
            .or_default() += 1;
        Ok(())
    }
}

pub struct Pieces<'a> {
    pub kinematics: Kinematics<'a>,
    /// Samples of the segment that were handed out.
    pub handed: usize,
    pub piece: TakePiece<'a>,
}

impl Pieces<'_> {
    fn hand_out(&mut self, id: &Id) -> Result<()> {
        let samples = self.kinematics.samples();
        let ready = self.kinematics.ready();
        if ready > self.handed {
            (self.piece)(
                id,
                samples,
                self.handed - samples.offset..ready - samples.offset,
            )?;
            self.handed = ready;
            self.kinematics.forget_before(ready);
        }
        Ok(())
    }
}

impl Sink for Pieces<'_> {
    fn extend(&mut self, id: &Id, rows: &Rows, range: Range<usize>, _: &mut Tally) -> Result<()> {
        self.kinematics.extend(rows, range);
        self.hand_out(id)
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        self.kinematics.complete();
        self.hand_out(id)?;
        tally.rows_used += self.handed as u64;
        tally.too_short += (self.kinematics.len() - std::mem::take(&mut self.handed)) as u64;
        self.kinematics.clear();
        Ok(())
    }
}
