//! Which window lengths the input allows.

use lpod_checks::{FlawContext, gap_finding, quoted, split_tracks};
use lpod_core::schema::Role;
use lpod_core::{Error, Result, WINDOW_LENGTHS};
use lpod_formats::is_present;
use lpod_import::{FirstLook, Regularity, Source};
use lpod_reader::{Lengths, Reader, Tally, UnitSystem};

use crate::config::Config;

const SHORTEST_USEFUL: u64 = 20;
const ENOUGH_WINDOWS: u64 = 100;

/// The length of all tracks, if they have the same.
pub fn common_length(config: &Config, sources: &[&Source]) -> Option<u64> {
    if sources
        .iter()
        .any(|source| source.survey.regularity == Regularity::Resampled)
    {
        return None;
    }
    let mut lengths = sources
        .iter()
        .filter(|source| source.survey.tracks > 0)
        .flat_map(|source| [source.survey.shortest, source.survey.longest]);
    let common = lengths
        .next()
        .filter(|&first| lengths.all(|length| length == first))?;
    common.checked_sub((config.window.trim.unwrap_or(0) as u64).saturating_mul(2))
}

/// Names the positions and velocities that have no value in any sampled source, and the key that does without them.
fn empty_columns(look: &FirstLook) -> Option<String> {
    let schema = &look.sources.first()?.source.description.schema;
    let has_values = |column: usize| {
        look.sources
            .iter()
            .flat_map(|sampled| &sampled.places)
            .filter_map(|rows| rows.values.get(column))
            .flatten()
            .any(|&value| is_present(value))
    };
    let (mut empty, mut remedies) = (Vec::new(), Vec::new());
    for (role, fields, columns) in [
        ("position", &schema.position, schema.position_columns()),
        ("velocity", &schema.velocity, schema.velocity_columns()),
    ] {
        let (filled, others): (Vec<_>, Vec<_>) = fields
            .iter()
            .zip(columns)
            .partition(|&(_, column)| has_values(column));
        if !others.is_empty() {
            let names: Vec<_> = filled
                .iter()
                .map(|(field, _)| quoted(&field.name))
                .collect();
            remedies.push(format!("input.columns.{role} = [{}]", names.join(", ")));
        }
        empty.extend(others.iter().map(|(field, _)| format!("`{}`", field.name)));
    }
    (1..schema.extra_columns().start)
        .contains(&empty.len())
        .then(|| {
            format!(
                ". The cause is that no row has {}. Set {}",
                empty.join(" or "),
                remedies.join(" and ")
            )
        })
}

/// The gap-free segments of the input, from which the yield of any window length follows.
#[derive(Default)]
pub struct LengthHistogram {
    counts: Lengths,
    /// If no segment is long enough for any window, the guesses that this may follow from.
    guesses: Option<String>,
    /// Or else the columns that are empty, with the remedy.
    empty_columns: Option<String>,
    /// Where the rows went before any window was cut.
    pub tally: Tally,
}

impl LengthHistogram {
    /// Reads all of the sources.
    pub fn take(
        reader: &mut Reader<'_>,
        sources: &[&Source],
        config: &Config,
        units: &UnitSystem,
    ) -> Result<Self> {
        let mut all = Self::default();
        for source in sources.iter() {
            reader.lengths(
                source,
                units,
                config.window.trim.unwrap_or(0),
                &mut all.counts,
                &mut all.tally,
            )?;
        }
        if let Some(first) = sources
            .first()
            .filter(|_| all.longest() < *WINDOW_LENGTHS.start() as u64)
        {
            let description = reader.importer().describe_afresh(first)?;
            all.empty_columns = empty_columns(&FirstLook::take(reader.importer(), sources)?);
            all.guesses = description
                .guesses(&[Role::Id, Role::Time, Role::Position, Role::Velocity])
                .filter(|_| all.empty_columns.is_none());
        }
        Ok(all)
    }

    /// The samples of the longest segment.
    pub fn longest(&self) -> u64 {
        self.counts
            .last_key_value()
            .map_or(0, |(&length, _)| length)
    }

    /// Windows of this length side by side, and the share of all rows in them.
    pub fn yield_of(&self, window: u64) -> (u64, f64) {
        let windows = self
            .counts
            .iter()
            .map(|(length, count)| length / window * count)
            .sum();
        // Resampling may make more samples than there were rows.
        let samples: u64 = self
            .counts
            .iter()
            .map(|(length, count)| length * count)
            .sum();
        (
            windows,
            (windows * window) as f64 / self.tally.rows_read.max(samples).max(1) as f64,
        )
    }

    /// Round lengths that give a window, the longest possible, and `also`.
    pub fn candidates(&self, also: Option<usize>) -> Vec<u64> {
        let longest = self.longest().min(*WINDOW_LENGTHS.end() as u64);
        let round = [
            3, 5, 10, 20, 30, 50, 100, 200, 500, 1000, 2000, 5000, 10_000,
        ]
        .into_iter()
        .filter(|&length| length < longest);
        let mut lengths: Vec<u64> = round
            .chain((longest >= 3).then_some(longest))
            .chain(also.map(|length| length as u64))
            .collect();
        lengths.sort_unstable();
        lengths.dedup();
        lengths
    }

    /// The longest candidate that uses half as much of the data as the best one does. A longer one is taken if that is too short to have modes worth the name.
    pub fn suggestion(&self) -> Option<u64> {
        let candidates = self.candidates(None);
        let best = candidates
            .iter()
            .map(|&length| self.yield_of(length).1)
            .fold(0.0, f64::max);
        candidates.into_iter().rfind(|&length| {
            let (windows, share) = self.yield_of(length);
            (share >= 0.5 * best && length <= 2000)
                || (length <= SHORTEST_USEFUL && windows >= ENOUGH_WINDOWS)
        })
    }

    /// What each of the [candidates](Self::candidates) would yield, as text.
    pub fn table(&self, also: Option<usize>) -> String {
        let row = |length: u64| {
            let (windows, share) = self.yield_of(length);
            format!("\n{length:>10} {windows:>12} {:>11.1} %", 100.0 * share)
        };
        format!("{:>10} {:>12} {:>13}", "length", "windows", "data used")
            + &self
                .candidates(also)
                .into_iter()
                .map(row)
                .collect::<String>()
    }

    fn found(&self, config: &Config, sources: &[&Source]) -> String {
        let place = if let [only] = sources {
            only.location()
        } else {
            format!("the {} sources", sources.len())
        };
        let Tally {
            rows_read,
            tracks,
            gaps,
            untracked,
            missing_value,
            ..
        } = self.tally;
        let step = sources
            .iter()
            .find_map(|source| source.survey.step)
            .unwrap_or(1.0);
        let context = FlawContext {
            input: &config.input,
            clean: &config.clean,
            step,
            is_smooth: true,
        };
        let flaws: String = context
            .findings(&self.tally)
            .into_iter()
            .chain(gap_finding(sources))
            .chain(split_tracks(sources))
            .map(|flaw| format!(". Also, {flaw}"))
            .collect();
        format!(
            "{place}: {rows_read} rows ({untracked} untracked, {missing_value} with a missing \
             value) in {tracks} tracks with {gaps} gaps; the longest stretch without a gap has {} \
             samples{flaws}",
            self.longest()
        )
    }

    /// The error for tracks of many lengths, when no window length is set.
    pub fn no_length_error(&self, config: &Config, sources: &[&Source]) -> Error {
        if self.longest() < *WINDOW_LENGTHS.start() as u64 {
            return self.no_window_error(config, sources, *WINDOW_LENGTHS.start());
        }
        Error::Usage(format!(
            "the tracks have no common length of {} to {} samples, so choose window.length (--window). Found in {}\n{}",
            WINDOW_LENGTHS.start(),
            WINDOW_LENGTHS.end(),
            self.found(config, sources),
            self.table(None)
        ))
    }

    /// The error for a window length that gives no window.
    pub fn no_window_error(&self, config: &Config, sources: &[&Source], length: usize) -> Error {
        let remedy = match self.longest() {
            0..3 => self
                .empty_columns
                .clone()
                .unwrap_or(". Check the file and input.columns".into()),
            longest if longest < length as u64 => {
                format!(". Choose a shorter window.length:\n{}", self.table(None))
            }
            _ => ". Check window.select, window.trim, window.drop_inconsistent and input.smooth, \
                which left the rest out"
                .into(),
        };
        let preface = self.guesses.as_ref().map_or(String::new(), |guesses| {
            format!("{guesses}. If so, there is ")
        });
        Error::Data(format!(
            "{preface}no window of {length} samples. Found in {}{remedy}",
            self.found(config, sources)
        ))
    }
}
