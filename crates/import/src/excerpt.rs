//! The first rows of the input as tracks, and how much they look like tracks.

use std::collections::BTreeMap;

use lpod_core::globe::metres_between;
use lpod_core::{Id, Result, Threshold};
use lpod_formats::{Decoder, Description, Rows, Space, is_present};

use crate::chain::Chain;
use crate::first_look::SampledSource;

const KEPT_ROWS: Threshold<usize> = Threshold::new(1 << 15, 1000);
/// A table in order of time must be read this far to give a few rows of its first tracks.
const SCANNED_ROWS: usize = 1 << 18;
const KEPT_TRACKS: usize = 2048;
/// A leap is this many times faster than the median step.
const LEAP: f64 = 10.0;

/// A row's time, and its position or else its velocity.
type Sample = (f64, [f64; 3]);

/// The rows of the first tracks, in the order in which they came.
pub struct Excerpt {
    pub description: Description,
    tracks: BTreeMap<Id, Vec<Sample>>,
    rows: usize,
}

/// How much some rows look like tracks. Shares are of the pairs of neighbouring rows within a track.
#[derive(Clone, Copy, Debug)]
pub struct Likeness {
    /// The median distance between neighbours in time. It is NaN if no track has two rows.
    pub step: f64,
    /// The squared distance over three samples, divided by that over one: 1 for noise, 3 for a random walk, and up to 9
    /// for a smooth track. It is NaN if the tracks are too short to tell.
    pub growth: f64,
    /// The share that has one time, but different values.
    pub conflicts: f64,
    /// The share that is not the usual time apart.
    pub unevenness: f64,
    /// The share whose times run against those of the others, in the order in which the rows came.
    pub disorder: f64,
    /// The share that is a leap apart.
    pub leaps: f64,
    /// The places where one track ends and another follows, counted as if they were such pairs.
    pub changes_of_track: f64,
}

/// NaN for no values.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.retain(|value| !value.is_nan());
    let middle = values.len() / 2;
    if values.is_empty() {
        f64::NAN
    } else {
        *values.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}

impl Excerpt {
    fn new(description: Description) -> Self {
        Self {
            description,
            tracks: BTreeMap::new(),
            rows: 0,
        }
    }

    /// From a source's sample, whose rows come in order.
    pub fn of_sample(sampled: &SampledSource) -> Self {
        let mut excerpt = Self::new(sampled.source.description.clone());
        for rows in &sampled.places {
            if excerpt.rows < KEPT_ROWS.get() {
                excerpt.add(rows);
            }
        }
        excerpt
    }

    /// From files that need not make a source.
    pub fn of_files(mut files: Chain<'_>) -> Result<Self> {
        let mut excerpt = Self::new(files.description.clone());
        let mut rows = Rows::default();
        let mut scanned = 0;
        while excerpt.rows < KEPT_ROWS.get()
            && scanned < SCANNED_ROWS
            && files.refill(excerpt.description.width(), &mut rows)?
        {
            excerpt.add(&rows);
            scanned += rows.len() + (rows.dropped.without_id + rows.dropped.without_time) as usize;
        }
        Ok(excerpt)
    }

    fn add(&mut self, rows: &Rows) {
        let columns = &rows.values[..self.description.dims()];
        for (run, range) in rows.by_run() {
            if self.tracks.len() == KEPT_TRACKS && !self.tracks.contains_key(&run.id) {
                continue;
            }
            let sample = |row: usize| {
                (
                    rows.time[row],
                    std::array::from_fn(|c| columns.get(c).map_or(0.0, |column| column[row])),
                )
            };
            let is_complete = |(_, values): &Sample| values.iter().all(|&value| is_present(value));
            self.rows += range.len();
            self.tracks
                .entry(run.id.clone())
                .or_default()
                .extend(range.map(sample).filter(is_complete));
        }
    }

    fn distance(&self, (_, from): &Sample, (_, to): &Sample) -> f64 {
        let mut change = [0, 1, 2].map(|c| to[c] - from[c]);
        if self.description.space == Space::Globe {
            let [east, north] = metres_between([from[0], from[1]], [to[0], to[1]]);
            change = [east, north, 0.0];
        }
        change.iter().map(|part| part * part).sum::<f64>().sqrt()
    }

    pub fn likeness(&self) -> Likeness {
        let mut sorted: Vec<Vec<Sample>> = self.tracks.values().cloned().collect();
        for track in &mut sorted {
            track.sort_by(|a, b| a.0.total_cmp(&b.0));
            track.dedup();
        }
        let pairs = || sorted.iter().flat_map(|track| track.windows(2));
        let count = pairs().count().max(1) as f64;
        // Rows at rest say nothing of how a track moves.
        let distance_over = |lag: usize| {
            let distances = sorted
                .iter()
                .flat_map(|track| track.windows(lag + 1))
                .map(|rows| self.distance(&rows[0], &rows[lag]));
            median(distances.filter(|&distance| distance > 0.0).collect())
        };
        let step = distance_over(1);

        let intervals = || pairs().map(|pair| pair[1].0 - pair[0].0);
        let usual = median(intervals().collect());
        let is_leap = |pair: &&[Sample]| {
            let steps = ((pair[1].0 - pair[0].0) / usual).max(1.0);
            self.distance(&pair[0], &pair[1]) > LEAP * steps * step
        };
        let as_they_came = || self.tracks.values().flat_map(|track| track.windows(2));
        let rising = as_they_came().filter(|pair| pair[0].0 < pair[1].0).count();
        let falling = as_they_came().filter(|pair| pair[0].0 > pair[1].0).count();
        Likeness {
            step,
            growth: (distance_over(3) / step).powi(2),
            conflicts: intervals().filter(|&interval| interval == 0.0).count() as f64 / count,
            unevenness: intervals()
                .filter(|interval| (interval - usual).abs() > 0.01 * usual)
                .count() as f64
                / count,
            disorder: rising.min(falling) as f64 / count,
            leaps: pairs().filter(is_leap).count() as f64 / count,
            changes_of_track: sorted.len().saturating_sub(1) as f64 / count,
        }
    }
}
