//! Cleaned positions at the times at which they were measured, for a caller that bridges gaps itself.

use std::ops::Range;

use lpod_core::schema::Schema;
use lpod_core::{Id, Result};
use lpod_formats::Rows;

use crate::sink::Sink;
use crate::tally::Tally;

/// One row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Measurement {
    /// The time column.
    pub time: f64,
    /// The position in the units of the results, but neither unwrapped nor unrolled. Components that it lacks are 0.
    pub place: [f64; 3],
    /// The value or the code of each extra column.
    pub extra: Box<[f64]>,
    /// It is its track's first, or `[clean]` has split the track before it.
    pub starts_segment: bool,
}

/// Takes the next rows of a track.
pub type TakeMeasurements<'a> = &'a mut dyn FnMut(&Id, &[Measurement]) -> Result<()>;

pub struct Measurements<'a> {
    pub schema: &'a Schema,
    pub scales: [f64; 3],
    pub take: TakeMeasurements<'a>,
    pub buffer: Vec<Measurement>,
    pub is_in_segment: bool,
}

impl Sink for Measurements<'_> {
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        let position = rows.position(self.schema);
        tally.rows_used += range.len() as u64;
        self.buffer.clear();
        self.buffer.extend(range.map(|row| Measurement {
            time: rows.time[row],
            place: std::array::from_fn(|c| {
                position
                    .get(c)
                    .map_or(0.0, |column| column[row] * self.scales[c])
            }),
            extra: rows.extra.iter().map(|column| column[row]).collect(),
            starts_segment: false,
        }));
        self.buffer[0].starts_segment = !std::mem::replace(&mut self.is_in_segment, true);
        (self.take)(id, &self.buffer)
    }

    fn end(&mut self, _: &Id, _: &mut Tally) -> Result<()> {
        self.is_in_segment = false;
        Ok(())
    }
}
