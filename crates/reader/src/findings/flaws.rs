//! Counts and examples of what looks wrong, as sums that merge.

use std::collections::BTreeMap;

use lpod_core::Id;
use lpod_state::stored;

const MOST_FILLS: usize = 64;
const MOST_NOISY_IDS: usize = 8;

/// What the reader counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flaw {
    /// Rows that share an id and a time, but differ.
    Conflict,
    /// Rows with a latitude beyond ±90°.
    ImpossibleLatitude,
    /// Tracks that leave the grid of times for more than a row or two.
    OffGrid,
    /// Runs of equal gaps, as in a track with a slower rate.
    SlowerRate,
    /// Steps far beyond their neighbours.
    Jump,
    /// Rows at the end of a track whose position never changes again.
    Stationary,
    /// Rows of MyPTV tracks with a position, but no velocity.
    MissingVelocity,
    /// Segments whose velocities are differences to the next position.
    ForwardDifference,
    /// The same to the one before.
    BackwardDifference,
    /// Segments whose steps are a few units of their rounding.
    Rounding,
    /// Steps near a pole, in which east and north turn a lot.
    NearPole,
    /// Windows in a part of the input where most windows fail the units check.
    Units,
}

stored!(enum Flaw => tally::Flaw {
    Conflict, ImpossibleLatitude, OffGrid, SlowerRate, Jump, Stationary, MissingVelocity,
    ForwardDifference, BackwardDifference, Rounding, NearPole, Units
});

/// Where a flaw was first seen.
#[derive(Clone, Debug, PartialEq)]
pub struct Example {
    /// It is empty until the reader names the source.
    pub file: String,
    /// The track.
    pub id: Id,
    /// The time column.
    pub time: f64,
}

stored!(Example => tally::Example { file, id, time });

impl Example {
    pub(crate) fn new(id: &Id, time: f64) -> Self {
        Self {
            file: String::new(),
            id: id.clone(),
            time,
        }
    }
}

impl std::fmt::Display for Example {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}, id {}, time {}", self.file, self.id, self.time)
    }
}

/// How often a flaw was seen.
#[derive(Clone, Debug, PartialEq)]
pub struct Occurrences {
    /// In the rows, steps, segments or tracks that its kind counts.
    pub count: u64,
    /// `None` if it was counted by a release that kept none.
    pub example: Option<Example>,
}

stored!(Occurrences => tally::Occurrences { count, example });

/// A value that is often written in place of a missing one.
#[derive(Clone, Debug, PartialEq)]
pub struct Fill {
    /// As the file has it.
    pub value: f64,
    /// The rows that hold it.
    pub rows: u64,
    /// The places where such rows meet others.
    pub edges: u64,
    /// Those of them where the value lies far from the track.
    pub abrupt_edges: u64,
    /// One of those.
    pub example: Example,
}

stored!(Fill => tally::Fill { value, rows, edges, abrupt_edges, example });

/// An id whose positions do not follow from each other.
#[derive(Clone, Debug, PartialEq)]
pub struct Noise {
    /// The rows that have it.
    pub rows: u64,
    /// Its typical step.
    pub step: f64,
    /// One of them.
    pub example: Example,
}

stored!(Noise => tally::Noise { rows, step, example });

/// What looks wrong in some tracks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Flaws {
    /// By their kinds.
    pub found: BTreeMap<Flaw, Occurrences>,
    fills: Vec<Fill>,
    /// The ids that are only noise, with the largest steps first.
    pub noise: Vec<Noise>,
    /// The time between samples in the first track with a [`Flaw::SlowerRate`].
    pub slower_step: Option<f64>,
    /// The segments long enough for their steps to be judged.
    pub judged: u64,
    /// Those of them that move, and the sum of the logarithms of their typical steps.
    pub(crate) moving: u64,
    pub(crate) log_steps: f64,
}

stored!(Flaws => tally::Flaws { found, fills, noise, slower_step, judged, moving, log_steps });

impl Flaws {
    /// The fills that tracks mostly reach or leave abruptly.
    pub fn likely_fills(&self) -> impl Iterator<Item = &Fill> {
        self.fills
            .iter()
            .filter(|fill| fill.abrupt_edges > 0 && 2 * fill.abrupt_edges >= fill.edges)
    }

    /// The geometric mean of the segments' typical steps.
    pub fn usual_step(&self) -> f64 {
        (self.log_steps / self.moving as f64).exp()
    }

    pub(crate) fn note(&mut self, flaw: Flaw, count: u64, id: &Id, time: f64) {
        let first = || Occurrences {
            count: 0,
            example: Some(Example::new(id, time)),
        };
        self.found.entry(flaw).or_insert_with(first).count += count;
    }

    pub(crate) fn first(&self, flaw: Flaw) -> Option<(u64, &Example)> {
        self.found
            .get(&flaw)
            .and_then(|found| Some((found.count, found.example.as_ref()?)))
    }

    pub(crate) fn add_fill(&mut self, fill: Fill) {
        let Some(known) = self
            .fills
            .iter_mut()
            .find(|known| known.value == fill.value)
        else {
            self.fills.push(fill);
            self.fills.sort_by_key(|fill| fill.abrupt_edges == 0);
            return self.fills.truncate(MOST_FILLS);
        };
        if known.abrupt_edges == 0 && fill.abrupt_edges > 0 {
            known.example = fill.example;
        }
        known.rows += fill.rows;
        known.edges += fill.edges;
        known.abrupt_edges += fill.abrupt_edges;
    }

    /// Keeps the ids with the largest steps.
    pub(crate) fn add_noise(&mut self, noise: Noise) {
        match self
            .noise
            .iter_mut()
            .find(|known| known.example.id == noise.example.id)
        {
            Some(known) => {
                (known.rows, known.step) = (known.rows + noise.rows, known.step.max(noise.step))
            }
            None => self.noise.push(noise),
        }
        self.noise.sort_by(|a, b| b.step.total_cmp(&a.step));
        self.noise.truncate(MOST_NOISY_IDS);
    }

    pub(crate) fn name_source(&mut self, name: impl Fn() -> String) {
        let found = self
            .found
            .values_mut()
            .filter_map(|found| found.example.as_mut());
        let others = self.fills.iter_mut().map(|fill| &mut fill.example);
        let noise = self.noise.iter_mut().map(|noise| &mut noise.example);
        found
            .chain(others)
            .chain(noise)
            .for_each(|example| example.file = name());
    }

    pub(crate) fn merge(&mut self, later: &Self) {
        for (&flaw, more) in &later.found {
            let known = self.found.entry(flaw).or_insert(Occurrences {
                count: 0,
                example: None,
            });
            known.count += more.count;
            known.example = known.example.take().or_else(|| more.example.clone());
        }
        for fill in later.fills.iter() {
            self.add_fill(fill.clone());
        }
        for noise in later.noise.iter() {
            self.add_noise(noise.clone());
        }
        self.slower_step = self.slower_step.or(later.slower_step);
        self.judged += later.judged;
        self.moving += later.moving;
        self.log_steps += later.log_steps;
    }
}
