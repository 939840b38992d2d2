//! Leaves out single rows whose times are off the grid.

use std::ops::Range;

use lpod_core::{Id, Result};
use lpod_formats::Rows;
use lpod_import::{JITTER, LONG_GAP};

use crate::findings::Flaw;
use crate::sink::{Next, Sink};
use crate::tally::Tally;

/// A row is judged by this many after it.
const LOOKAHEAD: usize = 2;
/// With more rows off the grid than this, a track has another rate.
const FEW: u64 = 3;

/// Leaves out a row that lies neither on the grid of the rows before it, nor on a grid of those after it.
pub struct Strays<'a> {
    next: Next<'a>,
    step: f64,
    held: Rows,
    last_kept: Option<f64>,
    strays: u64,
    /// When the track first moved to another grid, or had more than a few strays.
    left_grid_at: Option<f64>,
}

impl<'a> Strays<'a> {
    pub fn new(step: f64, next: Next<'a>) -> Self {
        Self {
            next,
            step,
            held: Rows::default(),
            last_kept: None,
            strays: 0,
            left_grid_at: None,
        }
    }

    fn judge(&mut self, id: &Id, count: usize, tally: &mut Tally) -> Result<()> {
        let steps = |from: f64, to: f64| (to - from) / self.step;
        let on_grid = |from: f64, to: f64| {
            (steps(from, to) - steps(from, to).round().max(1.0)).abs() <= JITTER
        };
        let mut start = 0;
        for (row, &time) in self.held.time[..count].iter().enumerate() {
            let later = || {
                self.held.time[row + 1..]
                    .iter()
                    .take(LOOKAHEAD)
                    .filter(|&&to| steps(time, to) < LONG_GAP)
            };
            let leads_on = later().any(|&to| on_grid(time, to));
            let keep = match self.last_kept.filter(|&from| steps(from, time) < LONG_GAP) {
                None => leads_on || later().next().is_none(),
                Some(from) if on_grid(from, time) => true,
                Some(from) => {
                    let has_moved = leads_on && !later().any(|&to| on_grid(from, to));
                    self.left_grid_at = self.left_grid_at.or(has_moved.then_some(time));
                    has_moved
                }
            };
            if keep {
                self.last_kept = Some(time);
            } else {
                self.next.extend(
                    id,
                    &self.held,
                    std::mem::replace(&mut start, row + 1)..row,
                    tally,
                )?;
                self.strays += 1;
                tally.off_grid += 1;
                self.left_grid_at = self.left_grid_at.or((self.strays > FEW).then_some(time));
            }
        }
        self.next.extend(id, &self.held, start..count, tally)?;
        self.held.remove_first(count);
        Ok(())
    }
}

impl Sink for Strays<'_> {
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        self.held.append_values(rows, range);
        self.judge(id, self.held.len().saturating_sub(LOOKAHEAD), tally)
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        self.judge(id, self.held.len(), tally)?;
        if let Some(time) = self.left_grid_at.take() {
            tally.flaws.note(Flaw::OffGrid, 1, id, time);
        }
        self.last_kept = None;
        self.strays = 0;
        self.next.end(id, tally)
    }
}
