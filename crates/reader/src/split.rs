//! Splits tracks at missing frames and missing values.

use std::ops::Range;

use lpod_core::simd::vectorized;
use lpod_core::{Id, Result};
use lpod_formats::{Description, Placeholders, Rows, Wanted, all_finite};
use lpod_import::GAP_STEPS;

use crate::tally::Tally;

/// Takes gap-free segments, one after another.
pub trait Segments {
    fn extend(&mut self, id: &Id, rows: &Rows, range: Range<usize>) -> Result<()>;
    fn end(&mut self, id: &Id) -> Result<()>;

    fn wanted(&self) -> Wanted {
        Wanted::Everything
    }
}

pub struct Splitter<'a> {
    description: &'a Description,
    longest_step: f64,
    out: &'a mut dyn Segments,
    tally: &'a mut Tally,
    /// The current track and the time of its last row.
    track: Option<(Id, f64)>,
    in_stretch: bool,
}

impl<'a> Splitter<'a> {
    pub fn new(description: &'a Description, step: f64, out: &'a mut dyn Segments, tally: &'a mut Tally) -> Self {
        Self { description, longest_step: GAP_STEPS * step, out, tally, track: None, in_stretch: false }
    }

    pub fn wanted(&self) -> Wanted {
        self.out.wanted()
    }

    pub fn push(&mut self, rows: &Rows) -> Result<()> {
        self.tally.rows_read += rows.len() as u64;
        let complete = rows.known_finite || rows.values.iter().all(|column| all_finite(column));
        for (run, range) in rows.by_run() {
            let times = &rows.time[range.clone()];
            let mut previous = match &self.track {
                Some((id, time)) if *id == run.id => *time,
                _ => {
                    self.finish()?;
                    self.tally.tracks += 1;
                    times[0]
                }
            };
            self.track = Some((run.id.clone(), times[times.len() - 1]));
            let limit = self.longest_step;
            let gaps = vectorized(
                #[inline(always)]
                || times.iter().zip(&times[1..]).fold(0, |gaps, (a, b)| gaps + u64::from(b - a > limit)),
            );
            if complete && gaps == 0 && times[0] - previous <= self.longest_step {
                self.extend(&run.id, rows, range)?;
                continue;
            }
            let mut start = range.start;
            for row in range.clone() {
                let after_gap = rows.time[row] - std::mem::replace(&mut previous, rows.time[row]) > self.longest_step;
                let usable = complete || self.check_row(rows, row);
                self.tally.gaps += u64::from(after_gap);
                if after_gap || !usable {
                    self.extend(&run.id, rows, start..row)?;
                    self.finish()?;
                    start = row + usize::from(!usable);
                }
            }
            self.extend(&run.id, rows, start..range.end)?;
        }
        Ok(())
    }

    /// Whether a row is usable. If not, it is counted.
    fn check_row(&mut self, rows: &Rows, row: usize) -> bool {
        let (position, velocity) = rows.values.split_at(self.description.position.len());
        let finite =
            |columns: &[Vec<f64>]| columns.iter().all(|column| column.get(row).is_none_or(|value| value.is_finite()));
        match (finite(position), finite(velocity)) {
            (true, true) => return true,
            (true, false) if self.description.placeholders != Placeholders::None => {
                self.tally.placeholder_velocity += 1
            }
            _ => self.tally.missing_value += 1,
        }
        false
    }

    fn extend(&mut self, id: &Id, rows: &Rows, range: Range<usize>) -> Result<()> {
        if range.is_empty() {
            return Ok(());
        }
        self.in_stretch = true;
        self.out.extend(id, rows, range)
    }

    /// Ends the current segment, if there is one.
    pub fn finish(&mut self) -> Result<()> {
        match &self.track {
            Some((id, _)) if std::mem::take(&mut self.in_stretch) => self.out.end(id),
            _ => Ok(()),
        }
    }
}
