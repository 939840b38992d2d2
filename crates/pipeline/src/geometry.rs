//! What all sources must agree on, and the checks that come before any sum.

use lpod_core::{Error, Result, Shape, WINDOW_LENGTHS};
use lpod_import::Source;
use lpod_reader::{Cutting, Lengths, Reader, Tally};
use serde::{Deserialize, Serialize};

use crate::Config;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Geometry {
    pub shape: Shape,
    /// Between samples, in the units of the time column and in those of the results.
    pub step: f64,
    pub dt: f64,
}

impl Geometry {
    /// Fails if the sources differ in their components or their time step.
    pub fn of(config: &Config, sources: &[&Source], length: usize) -> Result<Self> {
        let first = sources.first().ok_or_else(|| Error::Data("none of the input files can be read".into()))?;
        let dims = first.description.dims();
        if let Some(other) = sources.iter().find(|source| source.description.dims() != dims) {
            return Err(Error::Data(format!(
                "{} has {dims} components, but {} has {}. Run them apart, or choose components in input.columns",
                first.location(),
                other.location(),
                other.description.dims()
            )));
        }
        if config.input.period.as_ref().is_some_and(|period| period.len() < dims || period.len() > 3) {
            return Err(config
                .error("input.period", format!("needs a size for each of the {dims} components; 0 is not periodic")));
        }
        let mut timed = sources.iter().filter_map(|source| Some((source, source.survey.step?)));
        let (reference, step) = timed.next().unwrap_or((first, 1.0));
        let allowed = |other: &Source| 1e-4 * step + reference.survey.step_error + other.survey.step_error;
        if let Some((other, other_step)) = timed.find(|(other, other_step)| (other_step - step).abs() > allowed(other))
        {
            return Err(Error::Data(format!(
                "the time step is {step} in {}, but {other_step} in {}. Run them apart, or resample one",
                reference.location(),
                other.location()
            )));
        }
        Ok(Self { shape: Shape { length, dims }, step, dt: config.input.dt.unwrap_or(step) })
    }

    pub fn cutting(&self, config: &Config) -> Cutting {
        Cutting::new(&config.input, &config.window, self.shape, self.step, self.dt)
    }
}

/// The length of all tracks, if they have the same.
pub fn common_length(sources: &[&Source]) -> Option<u64> {
    let mut lengths = sources
        .iter()
        .filter(|source| source.survey.tracks > 0)
        .flat_map(|source| [source.survey.shortest, source.survey.longest]);
    lengths.next().filter(|&first| lengths.all(|length| length == first))
}

/// The gap-free segments of the input, from which the yield of any window length follows.
#[derive(Default)]
pub struct Census {
    pub lengths: Lengths,
    pub tally: Tally,
}

impl Census {
    pub fn take(reader: &mut Reader<'_>, sources: &[&Source]) -> Result<Self> {
        let mut census = Self::default();
        sources.iter().try_for_each(|source| reader.lengths(source, &mut census.lengths, &mut census.tally))?;
        Ok(census)
    }

    pub fn longest(&self) -> u64 {
        self.lengths.last_key_value().map_or(0, |(&length, _)| length)
    }

    /// Windows of this length side by side, and the share of all rows in them.
    pub fn yield_of(&self, window: u64) -> (u64, f64) {
        let windows = self.lengths.iter().map(|(length, count)| length / window * count).sum();
        (windows, (windows * window) as f64 / self.tally.rows_read.max(1) as f64)
    }

    /// Round lengths that give a window, the longest possible, and `also`.
    pub fn candidates(&self, also: Option<usize>) -> Vec<u64> {
        let longest = self.longest().min(*WINDOW_LENGTHS.end() as u64);
        let round = [3, 5, 10, 20, 30, 50, 100, 200, 500, 1000, 2000, 5000, 10_000]
            .into_iter()
            .filter(|&length| length < longest);
        let mut lengths: Vec<u64> =
            round.chain((longest >= 3).then_some(longest)).chain(also.map(|length| length as u64)).collect();
        lengths.sort_unstable();
        lengths.dedup();
        lengths
    }

    /// The longest candidate that uses half as much of the data as the best one does.
    pub fn suggestion(&self) -> Option<u64> {
        let candidates = self.candidates(None);
        let best = candidates.iter().map(|&length| self.yield_of(length).1).fold(0.0, f64::max);
        candidates.into_iter().rfind(|&length| self.yield_of(length).1 >= 0.5 * best && (length <= 2000))
    }

    pub fn table(&self, also: Option<usize>) -> String {
        let row = |length: u64| {
            let (windows, share) = self.yield_of(length);
            format!("\n{length:>10} {windows:>12} {:>11.1} %", 100.0 * share)
        };
        format!("{:>10} {:>12} {:>13}", "length", "windows", "data used")
            + &self.candidates(also).into_iter().map(row).collect::<String>()
    }

    fn found(&self, sources: &[&Source]) -> String {
        let place = if let [only] = sources { only.location() } else { format!("the {} sources", sources.len()) };
        let Tally { rows_read, tracks, gaps, untracked, missing_value, .. } = self.tally;
        let pieces = sources.windows(2).any(|pair| pair[0].continues_in(pair[1]));
        format!(
            "{place}: {rows_read} rows ({untracked} untracked, {missing_value} with a missing value) in {tracks} tracks with \
             {gaps} gaps; the longest segment without a gap has {} samples{}",
            self.longest(),
            if pieces {
                ". The files look like pieces of the same tracks; if they are, set input.ids = \"global\""
            } else {
                ""
            }
        )
    }

    pub fn no_length_error(&self, sources: &[&Source]) -> Error {
        if self.longest() < *WINDOW_LENGTHS.start() as u64 {
            return self.no_window_error(sources, *WINDOW_LENGTHS.start());
        }
        Error::Usage(format!(
            "the tracks have no common length of {} to {} samples, so choose window.length (--window). Found in {}\n{}",
            WINDOW_LENGTHS.start(),
            WINDOW_LENGTHS.end(),
            self.found(sources),
            self.table(None)
        ))
    }

    pub fn no_window_error(&self, sources: &[&Source], length: usize) -> Error {
        let remedy = match self.longest() {
            0..3 => ". Check the file and input.columns".into(),
            longest if longest < length as u64 => format!(". Choose a shorter window.length:\n{}", self.table(None)),
            _ => ". Check window.drop_inconsistent and input.smooth, which left the rest out".into(),
        };
        Error::Data(format!("no window of {length} samples. Found in {}{remedy}", self.found(sources)))
    }
}
