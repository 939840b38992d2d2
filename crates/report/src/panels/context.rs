//! What the figures of a run share: its units, and its levels with their colours.

use lpod_core::{Error, Result};
use lpod_stats::{ALL_TRACKS, LAGS, STRUCTURE};
use lpod_store::{FinishedRun, Table};

use crate::palette::{self, Colour};
use crate::units::Units;

/// More truncations than this cannot be told apart in a figure.
const MOST_TRUNCATIONS: usize = 6;

/// The original data or one truncation.
#[derive(Clone)]
pub struct Level {
    pub modes: Option<usize>,
    /// Its place in the lag table.
    pub index: usize,
    pub label: String,
    pub colour: Colour,
}

pub struct Context<'a> {
    pub run: &'a FinishedRun,
    pub units: Units,
    pub lags: Table,
    /// The original first.
    pub levels: Vec<Level>,
}

/// Whether the windows are only a yardstick for their truncations, and the flow's statistics are those of all tracks.
pub fn has_selected_windows(run: &FinishedRun) -> bool {
    run.summary.input.rows_used < run.summary.input.rows_read
        && run.folder.join(ALL_TRACKS.path).exists()
}

impl<'a> Context<'a> {
    pub fn new(run: &'a FinishedRun) -> Result<Self> {
        let summary = &run.summary;
        let lags = if summary.signal.is_none() {
            run.table(LAGS.path)?
        } else {
            Table::default()
        };
        let mut modes = match (&summary.signal, summary.modes_needed.structure_slope) {
            (None, _) => lags.get("modes")?,
            (Some(_), Some(_)) => run.table(STRUCTURE.path)?.get("modes")?,
            (Some(_), None) => Vec::new(),
        };
        modes.retain(|modes| !modes.is_nan());
        modes.dedup();
        let all: Vec<(usize, f64)> = (1..).zip(modes).collect();
        let asked_for = |(_, modes): &&(usize, f64)| {
            summary
                .figures
                .truncations
                .as_ref()
                .is_none_or(|shown| shown.contains(&(*modes as usize)))
        };
        let each = if summary.figures.truncations.is_some() {
            1
        } else {
            all.len().div_ceil(MOST_TRUNCATIONS).max(1)
        };
        let shown: Vec<_> = all.iter().filter(asked_for).step_by(each).collect();
        if let Some(lacking) = summary
            .figures
            .truncations
            .iter()
            .flatten()
            .find(|&&modes| !all.is_empty() && !all.iter().any(|own| own.1 == modes as f64))
        {
            let known: Vec<String> = all.iter().map(|(_, modes)| modes.to_string()).collect();
            return Err(Error::Usage(format!(
                "figures.truncations has {lacking}, but the run has statistics only for {}. \
                 Choose among those, or add it to stats.truncations",
                known.join(", ")
            )));
        }
        let mut levels = vec![Level {
            modes: None,
            index: 0,
            label: if has_selected_windows(run) {
                "windows"
            } else {
                "original"
            }
            .into(),
            colour: palette::ORIGINAL,
        }];
        levels.extend(
            shown
                .iter()
                .enumerate()
                .map(|(at, &&(index, modes))| Level {
                    modes: Some(modes as usize),
                    index,
                    label: format!("K = {modes}"),
                    colour: palette::ordered(at, shown.len()),
                }),
        );
        Ok(Self {
            run,
            units: Units::of_run(summary),
            lags,
            levels,
        })
    }

    /// A table, if the run has it.
    pub fn optional(&self, name: &str) -> Result<Option<Table>> {
        self.run
            .folder
            .join(name)
            .exists()
            .then(|| self.run.table(name))
            .transpose()
    }

    /// One level's column of the lag table.
    pub fn by_lag(&self, column: &str, level: &Level) -> Result<Vec<f64>> {
        let length = self.run.summary.length;
        let values = self
            .lags
            .get(column)?
            .into_iter()
            .skip(level.index * length)
            .chain(std::iter::repeat(f64::NAN));
        Ok(values.take(length).collect())
    }

    /// The truncation nearest to the paper's 16 modes.
    pub fn featured(&self) -> Option<&Level> {
        self.levels[1..]
            .iter()
            .min_by_key(|level| level.modes.map(|modes| modes.abs_diff(16)))
    }
}

/// How many modes are the motion's rather than the noise's or the smoother's. The first always counts.
pub fn resolved_modes(summary: &lpod_store::Summary) -> usize {
    let above_noise = summary
        .noise
        .as_ref()
        .and_then(|noise| noise.modes_above_noise);
    above_noise.unwrap_or(usize::MAX).max(1)
}
