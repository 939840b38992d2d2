//! Looks for flaws in segments as they go by.

use std::ops::Range;

use lpod_core::{Id, Result};
use lpod_formats::Rows;

use super::jumps::{Jumps, NEIGHBOURS};
use super::ruler::Ruler;
use super::{fills, signatures};
use crate::clean_options::CleanOptions;
use crate::findings::{Flaw, Noise};
use crate::sink::{Next, Sink};
use crate::tally::Tally;

/// Rows that are looked at together, in the cache.
const BLOCK: usize = 2048;
/// The rows on either side of a block that its own are compared with.
const MARGIN: usize = NEIGHBOURS + 2;

/// Looks at every row of a segment for flaws, and splits it at jumps if asked to.
pub struct Watch<'a> {
    next: Next<'a>,
    ruler: Ruler,
    splits: bool,
    jumps: Jumps,
    found: Vec<usize>,
    /// A margin of rows that were looked at, then those that wait.
    held: Rows,
    looked_at: usize,
    /// The time at which the last jump landed. A jump from there is the way back from a spike.
    landed_at: Option<f64>,
    noise: Option<Noise>,
}

impl<'a> Watch<'a> {
    pub fn new(ruler: Ruler, clean: &CleanOptions, next: Next<'a>) -> Self {
        let jumps = if clean.resample.is_some() {
            Jumps::of_speeds(ruler)
        } else {
            Jumps::of_steps(ruler)
        };
        let found = Vec::new();
        let held = Rows::default();
        let splits = clean.jumps.is_some();
        Self {
            next,
            ruler,
            splits,
            jumps,
            found,
            held,
            looked_at: 0,
            landed_at: None,
            noise: None,
        }
    }

    /// Looks at the waiting rows before `end`, and hands them on.
    fn look(&mut self, id: &Id, end: usize, tally: &mut Tally) -> Result<()> {
        let held = &self.held;
        let rows = self.looked_at..end;
        let flaws = &mut tally.flaws;
        let (position, velocity) = held.values.split_at(self.ruler.dims);
        if rows.start == 0 && !position.is_empty() {
            self.noise = signatures::look(self.ruler, held, id, flaws);
            tally.track_sample.consider(id, &held.time, position);
        }
        if let Some(noise) = &mut self.noise {
            noise.rows += rows.len() as u64;
        }
        fills::look(velocity, &held.time, rows.clone(), id, flaws);

        let steps = rows.start..end.min(held.len() - 1);
        if self.ruler.on_globe {
            let turns = |&n: &usize| {
                position[1][n].abs() > 80.0
                    && self
                        .ruler
                        .change(0, position[0][n], position[0][n + 1])
                        .abs()
                        > 10.0
            };
            for n in steps.clone().filter(turns) {
                flaws.note(Flaw::NearPole, 1, id, held.time[n]);
            }
        }
        // A fill is far from the track, so positions that move steadily hold none.
        if !self.jumps.find(held, steps, &mut self.found) {
            fills::look(position, &held.time, rows.clone(), id, flaws);
        }
        let mut start = rows.start;
        for &n in &self.found {
            let is_way_back = self.landed_at.replace(held.time[n + 1]) == Some(held.time[n]);
            // A fill has a warning of its own.
            if !is_way_back
                && (self.splits
                    || [n, n + 1]
                        .iter()
                        .all(|&row| fills::fill_in(position, row).is_none()))
            {
                tally.flaws.note(Flaw::Jump, 1, id, held.time[n + 1]);
            }
            if self.splits {
                self.next
                    .extend(id, held, std::mem::replace(&mut start, n + 1)..n + 1, tally)?;
                self.next.end(id, tally)?;
            }
        }
        self.next.extend(id, held, start..end, tally)
    }
}

impl Sink for Watch<'_> {
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        // Blocks are of one size however the rows arrive, so that both passes find the same jumps.
        let mut rest = range;
        while !rest.is_empty() {
            let taken = rest.start
                ..rest
                    .end
                    .min(rest.start + BLOCK + 2 * MARGIN - self.held.len());
            rest.start = taken.end;
            self.held.append_values(rows, taken);
            if self.held.len() == BLOCK + 2 * MARGIN {
                self.look(id, BLOCK + MARGIN, tally)?;
                self.held.remove_first(BLOCK);
                self.looked_at = MARGIN;
            }
        }
        Ok(())
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        self.look(id, self.held.len(), tally)?;
        self.held.reset(self.held.values.len());
        self.looked_at = 0;
        self.landed_at = None;
        if let Some(noise) = self.noise.take() {
            tally.flaws.add_noise(noise);
        }
        self.next.end(id, tally)
    }
}
