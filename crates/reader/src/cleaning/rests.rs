//! Particles that have stopped moving.

use std::ops::Range;

use lpod_core::simd::vectorized;
use lpod_core::{Id, Result};
use lpod_formats::Rows;

use super::fills::fill_in;
use super::missing::has_values;
use crate::clean_options::Stationary;
use crate::findings::Flaw;
use crate::sink::{Next, Sink};
use crate::tally::Tally;

/// Rows at rest are held until it is known whether the track moves again. A longer rest counts as final.
const MOST_HELD: usize = 1 << 16;
/// Rounded positions repeat by chance, so an end is worth a warning only if it is this much longer than twice the
/// longest rest before it.
const LEAST_SURPLUS: u64 = 4;

/// Finds the end of a track in which its position never changes again, and leaves it out if asked to.
pub struct Rests<'a> {
    next: Next<'a>,
    dims: usize,
    drops: bool,
    held: Rows,
    track: Track,
}

#[derive(Default)]
struct Track {
    position: Option<[f64; 3]>,
    /// The rows that have repeated that position, and the time of the first.
    rest: u64,
    since: f64,
    is_at_fill: bool,
    longest_rest: u64,
}

impl<'a> Rests<'a> {
    pub fn new(dims: usize, stationary: Option<Stationary>, next: Next<'a>) -> Self {
        Self {
            next,
            dims,
            drops: stationary == Some(Stationary::Drop),
            held: Rows::default(),
            track: Track::default(),
        }
    }

    fn position(&self, rows: &Rows, row: usize) -> Option<[f64; 3]> {
        let position = &rows.values[..self.dims];
        has_values(position, row)
            .then(|| std::array::from_fn(|c| position.get(c).map_or(0.0, |x| x[row])))
    }

    fn move_to(&mut self, position: Option<[f64; 3]>) {
        let longest_rest = self.track.longest_rest.max(self.track.rest);
        self.track = Track {
            position,
            longest_rest,
            ..Track::default()
        };
    }

    fn drop_held(&mut self, tally: &mut Tally) {
        let missing = (0..self.held.len())
            .filter(|&row| self.position(&self.held, row).is_none())
            .count();
        tally.missing_value += missing as u64;
        tally.stationary += (self.held.len() - missing) as u64;
        self.held.reset(self.held.values.len());
    }
}

impl Sink for Rests<'_> {
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        let x = &rows.values[0][range.clone()];
        let repeats = vectorized(
            #[inline(always)]
            || {
                x.iter()
                    .zip(&x[1..])
                    .fold(0, |repeats, (a, b)| repeats + u64::from(a == b))
            },
        );
        if rows.known_complete
            && repeats == 0
            && self.position(rows, range.start) != self.track.position
        {
            self.move_to(self.position(rows, range.end - 1));
            self.next.take_all(id, &mut self.held, tally)?;
            return self.next.extend(id, rows, range, tally);
        }
        // The rows before `moving` are known not to be in the track's last rest.
        let mut moving = range.start;
        for row in range.clone() {
            match self.position(rows, row) {
                None if self.track.position.is_none() => moving = row + 1,
                None => {}
                same if same == self.track.position => {
                    if self.track.rest == 0 {
                        self.track.since = rows.time[row];
                        self.track.is_at_fill = fill_in(&rows.values[..self.dims], row).is_some();
                    }
                    self.track.rest += 1;
                }
                other => {
                    self.move_to(other);
                    moving = row + 1;
                }
            }
        }
        if !self.drops {
            return self.next.extend(id, rows, range, tally);
        }
        if moving > range.start {
            self.next.take_all(id, &mut self.held, tally)?;
        }
        self.held.append_values(rows, moving..range.end);
        if self.track.rest as usize > MOST_HELD || self.held.len() > MOST_HELD {
            self.drop_held(tally);
        }
        self.next.extend(id, rows, range.start..moving, tally)
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        let Track {
            rest,
            since,
            is_at_fill,
            longest_rest,
            ..
        } = std::mem::take(&mut self.track);
        if rest >= 2 * longest_rest + LEAST_SURPLUS && !is_at_fill {
            tally.flaws.note(Flaw::Stationary, rest, id, since);
        }
        self.drop_held(tally);
        self.next.end(id, tally)
    }
}
