//! Rows that share a time within a track.

use std::ops::Range;

use lpod_core::{Id, Result};
use lpod_formats::Rows;

use super::missing::has_values;
use crate::findings::Flaw;
use crate::sink::{Next, Sink};
use crate::tally::Tally;

/// Keeps one of the rows that share a time if they are equal, and none if they differ. A row with a missing value
/// gives way to one without.
pub struct Repeats<'a> {
    next: Next<'a>,
    /// Rows to hand on. The last stands for all rows of its time so far.
    held: Rows,
    copies: u64,
    copies_differ: bool,
}

impl<'a> Repeats<'a> {
    pub fn new(next: Next<'a>) -> Self {
        Self {
            next,
            held: Rows::default(),
            copies: 0,
            copies_differ: false,
        }
    }

    fn remove_last(&mut self) {
        let Rows {
            time,
            values,
            extra,
            ..
        } = &mut self.held;
        for column in extra {
            column.pop();
        }
        values
            .iter_mut()
            .chain([time])
            .for_each(|column| column.truncate(column.len() - 1));
    }

    fn close_time(&mut self, id: &Id, tally: &mut Tally) {
        let copies = std::mem::take(&mut self.copies);
        if std::mem::take(&mut self.copies_differ) {
            tally.duplicate += copies + 1;
            tally.flaws.note(
                Flaw::Conflict,
                copies + 1,
                id,
                self.held.time[self.held.len() - 1],
            );
            self.remove_last();
        } else {
            tally.repeated += copies;
        }
    }
}

impl Sink for Repeats<'_> {
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        for row in range {
            let last = self.held.len().wrapping_sub(1);
            if self.held.time.last() != Some(&rows.time[row]) {
                self.close_time(id, tally);
                self.held.append_values(rows, row..row + 1);
            } else if !has_values(&rows.values, row) {
                tally.missing_value += 1;
            } else if !has_values(&self.held.values, last) {
                tally.missing_value += 1;
                self.remove_last();
                self.held.append_values(rows, row..row + 1);
            } else {
                self.copies += 1;
                self.copies_differ |= self
                    .held
                    .values
                    .iter()
                    .zip(&rows.values)
                    .any(|(held, new)| held[last] != new[row]);
            }
        }
        let closed = self.held.len() - 1;
        self.next.extend(id, &self.held, 0..closed, tally)?;
        self.held.remove_first(closed);
        Ok(())
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        self.close_time(id, tally);
        self.next.take_all(id, &mut self.held, tally)?;
        self.next.end(id, tally)
    }
}
