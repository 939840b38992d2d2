//! What the figures of a run share: its units, and its levels with their colours.

use lpod_core::Result;
use lpod_store::{FinishedRun, FlowScales, Table, names};

use crate::palette::{self, Colour};

/// More truncations than this cannot be told apart in a figure.
const MOST_TRUNCATIONS: usize = 6;

/// A unit, and how a label says that a quantity is in it.
#[derive(Clone, Copy)]
pub struct Unit {
    pub size: f64,
    pub suffix: &'static str,
}

/// Kolmogorov units as far as `[flow]` gives them, and otherwise the data's own.
#[derive(Clone, Copy)]
pub struct Units(pub FlowScales);

impl Units {
    pub fn time(self) -> Unit {
        self.0.tau_eta.map_or(
            Unit {
                size: 1.0,
                suffix: "",
            },
            |size| Unit {
                size,
                suffix: " / τ_η",
            },
        )
    }

    /// The unit of length^`length` / time^`time`.
    pub fn of(self, length: i32, time: i32, suffix: &'static str) -> Unit {
        match (self.0.tau_eta, self.0.epsilon) {
            (Some(tau), Some(epsilon)) => Unit {
                size: (epsilon * tau.powi(3)).sqrt().powi(length) / tau.powi(time),
                suffix,
            },
            _ => Unit {
                size: 1.0,
                suffix: "",
            },
        }
    }
}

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

impl<'a> Context<'a> {
    pub fn new(run: &'a FinishedRun) -> Result<Self> {
        let summary = &run.summary;
        let lags = if summary.signal.is_none() {
            run.table(names::LAGS)?
        } else {
            Table::default()
        };
        let mut modes = match (&summary.signal, summary.modes_needed.structure_slope) {
            (None, _) => lags.get("modes")?,
            (Some(_), Some(_)) => run.table(names::STRUCTURE)?.get("modes")?,
            (Some(_), None) => Vec::new(),
        };
        modes.retain(|modes| !modes.is_nan());
        modes.dedup();
        let all: Vec<(usize, f64)> = (1..).zip(modes).collect();
        let shown: Vec<_> = all
            .iter()
            .step_by(all.len().div_ceil(MOST_TRUNCATIONS).max(1))
            .collect();
        let mut levels = vec![Level {
            modes: None,
            index: 0,
            label: "original".into(),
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
            units: Units(run.summary.flow),
            lags,
            levels,
        })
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
