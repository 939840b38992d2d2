//! The statistics that depend on the lag.

use lpod_core::Result;
use lpod_stats::BALLISTIC;

use super::all_tracks::displacement;
use super::context::{Context, Level, has_selected_windows};
use crate::figure::{Axis, Figure, Series};

const MAP_COLUMNS: usize = 120;
const ERROR_CLASSES: [(&str, f64); 6] = [
    ("≤ 0.1 %", 0.1),
    ("≤ 1 %", 1.0),
    ("≤ 5 %", 5.0),
    ("≤ 20 %", 20.0),
    ("≤ 50 %", 50.0),
    ("> 50 %", f64::INFINITY),
];

impl Context<'_> {
    pub fn lag_axis(&self) -> Axis {
        Axis::log(format!("τ{}", self.units.time().suffix))
    }

    /// A column of the lag table for every level, divided by `divisor(τ)`.
    fn curves(&self, column: &str, divisor: impl Fn(f64) -> f64) -> Result<Vec<Series>> {
        let tau = |n: usize| n as f64 * self.run.summary.dt;
        let curve = |level: &Level| {
            let scaled =
                |values: Vec<f64>| {
                    values.into_iter().enumerate().skip(1).map(|(n, value)| {
                        (tau(n) / self.units.time().size, value / divisor(tau(n)))
                    })
                };
            let points = scaled(self.by_lag(column, level)?);
            let band = scaled(self.by_lag(&format!("{column}_stderr"), level)?);
            let series = Series::line(&level.label, level.colour, points);
            // The errors of the truncations are much the same, and their bands would hide the original's.
            Ok(if level.modes.is_none() {
                series.wide(3.5).with_band(band.map(|(_, half)| half))
            } else {
                series
            })
        };
        self.levels.iter().map(curve).collect()
    }
}

pub(super) fn all(context: &Context<'_>) -> Result<[Figure; 6]> {
    let area = context.units.of(2, 0, " / η²");
    let speed = context.units.of(2, 2, " / u_η²");
    let epsilon = context.run.summary.known_flow().epsilon;
    let dt = context.run.summary.dt;
    let msd = context.by_lag("msd", &context.levels[0])?;
    let first_lag = (1..msd.len())
        .find(|&lag| msd[lag].is_finite())
        .unwrap_or(1);
    let speed_squared = msd[first_lag] / (first_lag as f64 * dt).powi(2);
    let ballistic = |tau: f64| speed_squared * tau * tau;
    let figure = |name, title, y| Figure::new(name, title, context.lag_axis(), y);
    Ok([
        figure(
            "msd",
            "Mean-squared displacement",
            Axis::log(format!("⟨δx²⟩{}", area.suffix)),
        )
        .caption(if has_selected_windows(context.run) {
            "The flow's is that of all tracks. The windows are a selection of them, and only the \
             yardstick for their truncations to K modes."
        } else {
            "For the original windows and their truncations to K modes."
        })
        .with(context.curves("msd", |_| area.size)?)
        .with(displacement(context, |_| area.size)?),
        figure(
            "msd_compensated",
            "Displacement over its ballistic scaling",
            Axis::linear("⟨δx²⟩ / (⟨u²⟩ τ²)").including(&[0.95, 1.0]),
        )
        .caption("⟨u²⟩ is taken from the windows' displacement at the first lag.")
        .with(context.curves("msd", ballistic)?)
        .with(displacement(context, ballistic)?),
        figure(
            "ballistic_deviation",
            "Deviation from ballistic motion",
            Axis::log(format!("⟨|δx − u(0) τ|²⟩{}", area.suffix)),
        )
        .caption("Each truncation is measured from its own initial velocity.")
        .with(context.curves("ballistic_deviation", |_| area.size)?),
        error_map(context)?,
        figure(
            "structure_function",
            "Longitudinal structure function",
            Axis::log(format!("S₂∥{}", speed.suffix)),
        )
        .caption("The mean square of the velocity increment along the displacement.")
        .with(context.curves("s2_longitudinal", |_| speed.size)?),
        figure(
            "structure_function_compensated",
            "The longitudinal one over its inertial scaling",
            Axis::linear(if epsilon.is_some() {
                "S₂∥ / (ε τ)".into()
            } else {
                format!("S₂∥ / τ{}", context.units.plain(2, 3).suffix)
            })
            .including(&[0.0]),
        )
        .caption("The increment is taken along the displacement, as in the paper, so the peak is not the usual C₀.")
        .with(context.curves("s2_longitudinal", |tau| epsilon.unwrap_or(1.0) * tau)?),
    ])
}

fn error_map(context: &Context<'_>) -> Result<Figure> {
    let summary = &context.run.summary;
    let original = context.by_lag("ballistic_deviation", &context.levels[0])?;
    let table = context
        .run
        .table(BALLISTIC.path)?
        .get_exactly("ballistic_deviation", summary.modes * summary.length)?;
    let last = (summary.length - 1) as f64;
    let mut lags: Vec<usize> = (0..=MAP_COLUMNS)
        .map(|column| last.powf(column as f64 / MAP_COLUMNS as f64).round() as usize)
        .collect();
    lags.dedup();
    let between = lags
        .windows(2)
        .map(|pair| ((pair[0] * pair[1]) as f64).sqrt());
    let edges = [0.8].into_iter().chain(between).chain([last + 0.5]);
    let edges: Vec<f64> = edges
        .map(|lag| lag * summary.dt / context.units.time().size)
        .collect();
    let rows: Vec<f64> = (0..=summary.modes).map(|k| k as f64 + 0.5).collect();
    let error = |column: usize, row: usize| {
        100.0 * (table[row * summary.length + lags[column]] / original[lags[column]] - 1.0).abs()
    };
    Ok(Figure::new(
        "ballistic_error",
        "Error of the ballistic deviation",
        context.lag_axis(),
        Axis::whole("modes K"),
    )
    .caption("The relative error of the truncation to K modes at each lag.")
    .with_map([&edges, &rows], &ERROR_CLASSES, error))
}
