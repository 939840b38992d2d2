//! The figures of Shnapp and Brizzolara, for any run.

mod densities;
mod dispersion;
mod modes;
mod track;

use lpod_core::Result;
use lpod_store::{FinishedRun, Flow, Table, names};

pub use self::modes::energy_series;
use crate::figure::{Colour, Figure, palette};

pub const NAMES: [&str; 14] = [
    "modes",
    "track",
    "energy",
    "energy_decay",
    "msd",
    "msd_compensated",
    "ballistic_deviation",
    "ballistic_error",
    "structure_function",
    "structure_function_compensated",
    "increments",
    "acceleration",
    "acceleration_ratios",
    "curvature",
];

/// More truncations than this cannot be told apart in a figure.
const MOST_TRUNCATIONS: usize = 6;

/// A unit, and how a label says that a quantity is in it.
#[derive(Clone, Copy)]
struct Unit {
    size: f64,
    suffix: &'static str,
}

/// Kolmogorov units as far as `[flow]` gives them, and otherwise the data's own.
#[derive(Clone, Copy)]
struct Units(Flow);

impl Units {
    fn time(self) -> Unit {
        self.0.tau_eta.map_or(Unit { size: 1.0, suffix: "" }, |size| Unit { size, suffix: " / τ_η" })
    }

    /// The unit of length^`length` / time^`time`.
    fn of(self, length: i32, time: i32, suffix: &'static str) -> Unit {
        match (self.0.tau_eta, self.0.epsilon) {
            (Some(tau), Some(epsilon)) => {
                Unit { size: (epsilon * tau.powi(3)).sqrt().powi(length) / tau.powi(time), suffix }
            }
            _ => Unit { size: 1.0, suffix: "" },
        }
    }
}

/// The original data or one truncation.
#[derive(Clone)]
struct Level {
    modes: Option<usize>,
    /// Its place in the lag table.
    index: usize,
    label: String,
    colour: Colour,
}

struct Context<'a> {
    run: &'a FinishedRun,
    units: Units,
    lags: Table,
    /// The original first.
    levels: Vec<Level>,
}

impl<'a> Context<'a> {
    fn new(run: &'a FinishedRun) -> Result<Self> {
        let lags = run.table(names::LAGS)?;
        let all: Vec<(usize, f64)> =
            lags.get("modes")?.into_iter().step_by(run.summary.length).enumerate().skip(1).collect();
        let shown: Vec<_> = all.iter().step_by(all.len().div_ceil(MOST_TRUNCATIONS).max(1)).collect();
        let mut levels = vec![Level { modes: None, index: 0, label: "original".into(), colour: palette::ORIGINAL }];
        levels.extend(shown.iter().enumerate().map(|(at, &&(index, modes))| Level {
            modes: Some(modes as usize),
            index,
            label: format!("K = {modes}"),
            colour: palette::ordered(at, shown.len()),
        }));
        Ok(Self { run, units: Units(run.summary.flow), lags, levels })
    }

    /// One level's column of the lag table.
    fn by_lag(&self, column: &str, level: &Level) -> Result<Vec<f64>> {
        let length = self.run.summary.length;
        let values = self.lags.get(column)?.into_iter().skip(level.index * length).chain(std::iter::repeat(f64::NAN));
        Ok(values.take(length).collect())
    }

    /// The truncation nearest to the paper's 16 modes.
    fn featured(&self) -> Option<&Level> {
        self.levels[1..].iter().min_by_key(|level| level.modes.map(|modes| modes.abs_diff(16)))
    }
}

pub fn all(run: &FinishedRun) -> Result<Vec<Figure>> {
    let context = Context::new(run)?;
    let basis = run.basis(16.min(run.summary.length - 1))?;
    let mut figures = vec![modes::shapes(&context, &basis), track::example(&context, &basis)?];
    figures.extend(modes::energy(&context)?);
    figures.extend(dispersion::all(&context)?);
    figures.extend(densities::all(&context)?);
    debug_assert!(figures.iter().all(|figure| NAMES.contains(&&*figure.name)));
    Ok(figures)
}
