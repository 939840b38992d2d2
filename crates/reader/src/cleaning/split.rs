//! Cuts tracks into segments.

use std::ops::{Range, RangeInclusive};

use lpod_core::schema::Role;
use lpod_core::simd::vectorized;
use lpod_core::{Id, Result};
use lpod_formats::{Description, Placeholders, Rows};
use lpod_import::{GAP_STEPS, JITTER, Regularity, Resampling};

use super::missing::has_values;
use crate::findings::Flaw;
use crate::sink::{Next, Sink};
use crate::tally::Tally;

/// This many equal gaps in a row are no missing frames, but a slower rate.
const EQUAL_GAPS: u32 = 8;

/// Splits tracks into segments at gaps and at missing values.
pub struct Splitter<'a> {
    next: Next<'a>,
    description: &'a Description,
    /// The times between rows that are no gap.
    steps: RangeInclusive<f64>,
    /// Resampling bridges a missing value as it does a missing row.
    bridges: bool,
    track: Track,
}

#[derive(Default)]
struct Track {
    rows: u64,
    last_time: Option<f64>,
    last_gap: f64,
    equal_gaps: u32,
    is_slow: bool,
    /// The rows that MyPTV gave no velocity, and the time of the first.
    marked: Option<(u64, f64)>,
}

impl<'a> Splitter<'a> {
    pub fn new(
        description: &'a Description,
        regularity: Regularity,
        step: f64,
        resampling: Option<Resampling>,
        next: Next<'a>,
    ) -> Self {
        let steps = match resampling {
            Some(grid) => 0.0..=grid.max_gap * (1.0 + 1e-6),
            None if regularity == Regularity::WithStrays => {
                (1.0 - 2.0 * JITTER) * step..=(1.0 + 2.0 * JITTER) * step
            }
            None => 0.0..=GAP_STEPS * step,
        };
        Self {
            next,
            description,
            steps,
            bridges: resampling.is_some(),
            track: Track::default(),
        }
    }

    /// Whether a row is usable. If not, it is counted.
    fn check_row(&mut self, rows: &Rows, row: usize, tally: &mut Tally) -> bool {
        let position = rows.position(&self.description.schema);
        let velocity = rows.velocity(&self.description.schema);
        let mut extra = rows.extra.iter().zip(&self.description.schema.extra);
        let has_signal =
            extra.all(|(column, field)| field.role != Role::Signal || !column[row].is_nan());
        match (
            has_values(position, row) && has_signal,
            has_values(velocity, row),
            self.description.placeholders,
        ) {
            (true, true, _) => return true,
            (false, ..) | (.., Placeholders::None) => tally.missing_value += 1,
            (.., Placeholders::TrackEnds) => tally.placeholder_velocity += 1,
            (.., Placeholders::Marked) => {
                tally.placeholder_velocity += 1;
                self.track.marked.get_or_insert((0, rows.time[row])).0 += 1;
            }
        }
        false
    }

    /// Whether there is a gap before this time. If so, it is counted.
    fn check_gap(&mut self, id: &Id, time: f64, tally: &mut Tally) -> bool {
        let track = &mut self.track;
        let Some(gap) = track
            .last_time
            .replace(time)
            .map(|last| time - last)
            .filter(|gap| !self.steps.contains(gap))
        else {
            track.equal_gaps = 0;
            return false;
        };
        tally.gaps += 1;
        let is_equal =
            (gap / std::mem::replace(&mut track.last_gap, gap) - 1.0).abs() <= 2.0 * JITTER;
        track.equal_gaps = if is_equal { track.equal_gaps + 1 } else { 1 };
        if track.equal_gaps == EQUAL_GAPS && !std::mem::replace(&mut track.is_slow, true) {
            tally.flaws.note(Flaw::SlowerRate, 1, id, time);
            tally.flaws.slower_step.get_or_insert(gap);
        }
        true
    }
}

impl Sink for Splitter<'_> {
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        self.track.rows += range.len() as u64;
        let times = &rows.time[range.clone()];
        let shortest = *self.steps.start();
        let longest = *self.steps.end();
        let gaps = vectorized(
            #[inline(always)]
            || {
                times.iter().zip(&times[1..]).fold(0, |gaps, (a, b)| {
                    gaps + u64::from((b - a > longest) | (b - a < shortest))
                })
            },
        );
        if rows.known_complete && gaps == 0 {
            if self.check_gap(id, times[0], tally) {
                self.next.end(id, tally)?;
            }
            if let [_, .., last] = times {
                self.track.last_time = Some(*last);
                self.track.equal_gaps = 0;
            }
            return self.next.extend(id, rows, range, tally);
        }
        let mut start = range.start;
        for row in range.clone() {
            let usable = rows.known_complete || self.check_row(rows, row, tally);
            let after_gap = (usable || !self.bridges) && self.check_gap(id, rows.time[row], tally);
            if after_gap || !usable {
                self.next.extend(id, rows, start..row, tally)?;
                if after_gap || !self.bridges {
                    self.next.end(id, tally)?;
                }
                start = row + usize::from(!usable);
            }
        }
        self.next.extend(id, rows, start..range.end, tally)
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        // It takes three positions to differentiate.
        if let Track {
            rows: 3..,
            marked: Some((count, time)),
            ..
        } = std::mem::take(&mut self.track)
        {
            tally.flaws.note(Flaw::MissingVelocity, count, id, time);
        }
        self.next.end(id, tally)
    }
}
