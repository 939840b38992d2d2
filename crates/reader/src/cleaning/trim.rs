//! Leaves out the samples at each end of a segment, where tracking and smoothing are least sure.

use std::ops::Range;

use lpod_core::{Id, Result};
use lpod_formats::Rows;

use crate::sink::{Next, Sink};
use crate::tally::Tally;

pub struct Trimmer<'a> {
    count: usize,
    /// Those that were left out at the start of the current segment.
    skipped: usize,
    /// The latest samples, which are left out unless others follow.
    held: Rows,
    next: Next<'a>,
}

impl<'a> Trimmer<'a> {
    pub fn new(count: usize, next: Next<'a>) -> Self {
        Self {
            count,
            skipped: 0,
            held: Rows::default(),
            next,
        }
    }
}

impl Sink for Trimmer<'_> {
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        let skipped = range.len().min(self.count - self.skipped);
        self.skipped += skipped;
        self.held
            .append_values(rows, range.start + skipped..range.end);
        let ready = self.held.len().saturating_sub(self.count);
        self.next.extend(id, &self.held, 0..ready, tally)?;
        self.held.remove_first(ready);
        Ok(())
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        tally.trimmed += (std::mem::take(&mut self.skipped) + self.held.len()) as u64;
        self.held.remove_first(self.held.len());
        self.next.end(id, tally)
    }
}
