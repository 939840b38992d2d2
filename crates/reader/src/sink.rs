//! The interface between the steps of cleaning.

use std::ops::Range;

use lpod_core::{Id, Result};
use lpod_formats::Rows;

use crate::tally::Tally;

/// A step that takes tracks, or the segments of tracks, one after another and each in time order.
///
/// Every row is either handed on to the next step or counted in the tally.
pub trait Sink {
    /// Takes the next rows, of which there is at least one.
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()>;

    /// Ends the track or the segment.
    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()>;
}

impl<S: Sink + ?Sized> Sink for &mut S {
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        (**self).extend(id, rows, range, tally)
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        (**self).end(id, tally)
    }
}

/// The next step. It is spared empty ranges, and the end of what never began.
pub struct Next<'a> {
    sink: Box<dyn Sink + 'a>,
    is_open: bool,
}

impl<'a> Next<'a> {
    pub fn new(sink: impl Sink + 'a) -> Self {
        Self {
            sink: Box::new(sink),
            is_open: false,
        }
    }

    pub fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        if range.is_empty() {
            return Ok(());
        }
        self.is_open = true;
        self.sink.extend(id, rows, range, tally)
    }

    /// Hands on all of `held`, and empties it.
    pub fn take_all(&mut self, id: &Id, held: &mut Rows, tally: &mut Tally) -> Result<()> {
        self.extend(id, held, 0..held.len(), tally)?;
        held.reset(held.values.len());
        Ok(())
    }

    pub fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        if std::mem::take(&mut self.is_open) {
            self.sink.end(id, tally)
        } else {
            Ok(())
        }
    }
}
