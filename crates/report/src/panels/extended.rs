//! The statistics of `stats.extended`, pooled over components.

use lpod_core::Result;
use lpod_stats::{AUTOCORRELATION, SCALES, STRUCTURE};
use lpod_store::{FinishedRun, Table};

use super::context::{Context, Level};
use crate::figure::{Axis, Figure, Point, Series};
use crate::page::{Section, rounded};
use crate::palette;

/// A moment has converged if its standard error is below this share of it.
const CONVERGED: f64 = 0.1;
/// With a larger error, a slope is not drawn.
const KNOWN_SLOPE: f64 = 0.1;

/// A column at one level.
fn pooled(table: &Table, column: &str, modes: Option<usize>) -> Result<Vec<f64>> {
    let keys = table.get("modes")?.into_iter().zip(table.get("component")?);
    let is_own = |(level, component): (f64, f64)| {
        component.is_nan() && modes.map_or(level.is_nan(), |modes| level == modes as f64)
    };
    Ok(keys
        .zip(table.get(column)?)
        .filter(|(keys, _)| is_own(*keys))
        .map(|(_, value)| value)
        .collect())
}

pub(super) fn all(context: &Context<'_>) -> Result<Vec<Figure>> {
    if context.run.summary.modes_needed.structure_slope.is_none() {
        return Ok(Vec::new());
    }
    let structure = context.run.table(STRUCTURE.path)?;

    let taus: Vec<f64> = pooled(&structure, "tau", None)?
        .iter()
        .map(|tau| tau / context.units.time().size)
        .collect();
    let curves = |table: &Table, column: &str, most_error: f64| -> Result<Vec<Series>> {
        let curve = |level: &Level| {
            let values = pooled(table, column, level.modes)?;
            let errors = pooled(table, &format!("{column}_stderr"), level.modes)?;
            let shown = values
                .iter()
                .zip(&errors)
                .map(|(&value, &error)| if error > most_error { f64::NAN } else { value });
            let series = Series::line(&level.label, level.colour, taus.iter().copied().zip(shown));
            Ok(if level.modes.is_none() {
                series.wide(3.5).with_band(errors)
            } else {
                series
            })
        };
        context.levels.iter().map(curve).collect()
    };
    let level = |label: &str, height: f64| {
        Series::guide(
            label,
            [taus[0], taus[taus.len() - 1]].map(|tau| (tau, height)),
        )
    };
    let figure = |name, title, y| Figure::new(name, title, context.lag_axis(), y);
    let all = f64::INFINITY;
    let mut figures = vec![
        figure(
            "flatness",
            "Flatness of increments",
            Axis::linear("S₄ / S₂²").including(&[2.8]),
        )
        .caption("Over all components and time origins. The band is the standard error over blocks of tracks.")
        .with(curves(&structure, "flatness", all)?)
        .with([level("Gaussian", 3.0)]),
        figure(
            "flatness_orders",
            "Flatness of higher orders",
            Axis::log("Sₚ / √S₂ᵖ, over a Gaussian's"),
        )
        .caption(format!(
            "Of the original. Grey dots have not converged: the standard error of Sₚ is over {} % of it, or unknown.",
            100.0 * CONVERGED
        ))
        .with(orders(&structure, &taus)?),
        figure(
            "local_slope",
            "Local slope",
            Axis::linear("d log S₄ / d log S₂").including(&[1.5, 2.05]),
        )
        .caption(format!(
            "The benchmark of Arnèodo et al. (2008). It is left out where its standard error is over {KNOWN_SLOPE}."
        ))
        .with(curves(&structure, "slope", KNOWN_SLOPE)?)
        .with([level("no intermittency", 2.0)]),
    ];
    if context.run.summary.signal.is_some() {
        return Ok(figures);
    }
    let correlations = context.run.table(AUTOCORRELATION.path)?;
    figures.extend([
        figure(
            "velocity_autocorrelation",
            "Autocorrelation of the velocity",
            Axis::linear("correlation of u(t) and u(t + τ)").including(&[0.0, 1.0]),
        )
        .caption(
            "Over all time origins, with each end of the pairs about its own mean and variance.",
        )
        .with(curves(&correlations, "velocity", all)?),
        figure(
            "acceleration_autocorrelation",
            "Autocorrelation of the acceleration",
            Axis::linear("⟨a(t) a(t + τ)⟩ / ⟨a²⟩"),
        )
        .caption("Over all components and time origins.")
        .with(curves(&correlations, "acceleration", all)?)
        .with([level("", 0.0)]),
    ]);
    Ok(figures)
}

fn orders(structure: &Table, taus: &[f64]) -> Result<Vec<Series>> {
    let second = pooled(structure, "s2", None)?;
    let mut series = Vec::new();
    let mut doubtful = Vec::new();
    for (at, (order, gaussian)) in [(4, 3.0), (6, 15.0), (8, 105.0)].into_iter().enumerate() {
        let [values, errors] =
            ["", "_stderr"].map(|ending| pooled(structure, &format!("s{order}{ending}"), None));
        let values = values?;
        let errors = errors?;
        let points: Vec<Point> = (0..taus.len())
            .map(|n| (taus[n], values[n] / second[n].powi(order / 2) / gaussian))
            .collect();
        let has_converged = |n: &usize| errors[*n] <= CONVERGED * values[*n];
        doubtful.extend(
            (0..taus.len())
                .filter(|n| !has_converged(n))
                .map(|n| points[n]),
        );
        series
            .push(Series::line(format!("p = {order}"), palette::distinct(at), points).with_dots());
    }
    series.extend(
        (!doubtful.is_empty())
            .then(|| Series::line("not converged", palette::LIGHT_GREY, doubtful).dots()),
    );
    Ok(series)
}

/// The original's integral time and the skewness of its power, if the run has them.
pub fn scales(run: &FinishedRun) -> Result<Option<Section>> {
    if run.summary.modes_needed.structure_slope.is_none() || run.summary.signal.is_some() {
        return Ok(None);
    }
    let table = run.table(SCALES.path)?;
    let row = |(name, column, otherwise): (&str, &str, &str)| {
        let first = |column: &str| {
            Ok(pooled(&table, column, None)?
                .first()
                .copied()
                .filter(|value| value.is_finite()))
        };
        let value: Result<_> = first(column);
        let error: Result<_> = first(&format!("{column}_stderr"));
        let error = error?.map_or(String::new(), |error| format!(" ± {}", rounded(error, 2)));
        Ok(vec![
            name.into(),
            value?.map_or(otherwise.into(), |value| rounded(value, 3) + &error),
        ])
    };
    let is_biased = run
        .summary
        .selection
        .as_ref()
        .is_some_and(|selection| selection.is_biased);
    let no_time = if is_biased {
        "None is stated, since the windows are no fair sample"
    } else {
        "The window is too short to give one"
    };
    let rows = [
        ("Integral time", "integral_time", no_time),
        ("Skewness of the power u·a", "power_skewness", "Undefined"),
    ];
    Ok(Some(Section {
        rows: rows.into_iter().map(row).collect::<Result<_>>()?,
        ..Section::new("Scales")
    }))
}
