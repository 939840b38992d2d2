//! The most violent windows, and those that the modes fit worst, beside a typical one.

use lpod_core::calculus::dot;
use lpod_core::{Basis, Result};
use lpod_store::{FinishedRun, names};

use super::context::Context;
use crate::figure::{Axis, Figure, Series};
use crate::page::{Section, rounded};
use crate::palette;

/// One row of `extremes.parquet`.
struct Window {
    kind: String,
    source: String,
    id: String,
    start_time: String,
    residual: f64,
    peak: f64,
    acceleration: Vec<f64>,
    /// As `[component][sample]`.
    normalized: Vec<f64>,
}

impl Window {
    fn label(&self) -> String {
        let kind = if self.kind == "typical" {
            "typical: "
        } else {
            ""
        };
        format!("{kind}id {}, t = {}", self.id, self.start_time)
    }
}

/// With just the digits that tell a sample from the next.
fn time_text(time: f64, step: f64) -> String {
    let decimals = (1.0 - step.log10()).floor().max(0.0) as usize;
    let text = format!("{time:.decimals$}");
    text.parse()
        .map_or(text, |rounded: f64| rounded.to_string())
}

/// None for a run whose pass 2 an earlier release began.
fn windows(run: &FinishedRun) -> Result<Vec<Window>> {
    if !run.folder.join(names::EXTREMES).exists() {
        return Ok(Vec::new());
    }
    let shape = run.summary.shape();
    let table = run.table(names::EXTREMES)?;
    let kinds = table.get_texts("kind")?;
    let sources = table.get_texts("source")?;
    let ids = table.get_texts("id")?;
    let times = table.get("t0")?;
    let residuals = table.get("residual")?;
    let peaks = table.get("acceleration_peak")?;
    let accelerations = table.get_exactly("acceleration", kinds.len() * shape.length)?;
    let normalized = table.get_exactly("normalized", kinds.len() * shape.values())?;
    let window = |(row, kind)| Window {
        kind,
        source: String::clone(&sources[row]),
        id: String::clone(&ids[row]),
        start_time: time_text(times[row], run.summary.time_column_step),
        residual: residuals[row],
        peak: peaks[row],
        acceleration: accelerations[row * shape.length..][..shape.length].into(),
        normalized: normalized[row * shape.values()..][..shape.values()].into(),
    };
    Ok(kinds.into_iter().enumerate().map(window).collect())
}

/// Where to find the windows that the figures show.
pub fn section(run: &FinishedRun) -> Result<Option<Section>> {
    let row = |window: &Window| {
        let kind = match &*window.kind {
            "peak" => "High peak",
            "residual" => "High residual",
            _ => "Typical",
        };
        vec![
            kind.into(),
            window.source.clone(),
            window.id.clone(),
            window.start_time.clone(),
            rounded(window.peak, 3),
            rounded(100.0 * window.residual, 2),
        ]
    };
    let rows: Vec<Vec<String>> = windows(run)?.iter().map(row).collect();
    Ok((!rows.is_empty()).then(|| Section {
        header: [
            "Window",
            "File",
            "Id",
            "Start time",
            "Peak of |a|",
            "Residual (%)",
        ]
        .map(String::from)
        .into(),
        rows,
        text: format!(
            "The residual is the share of a window's energy beyond the {} modes that are kept. \
             The table of coefficients has both numbers for every window.",
            run.summary.modes
        ),
        ..Section::new("Extreme windows")
    }))
}

/// The component of a window that the modes fit worst, and its truncation.
fn worst_component<'a>(normalized: &'a [f64], basis: &Basis) -> (&'a [f64], Vec<f64>) {
    let missed = |z: &[f64]| dot(z, z) - basis.iter().map(|mode| dot(mode, z).powi(2)).sum::<f64>();
    let worst = normalized
        .chunks_exact(basis.length)
        .max_by(|a, b| missed(a).total_cmp(&missed(b)))
        .expect("a window has a component");
    let mut truncated = vec![0.0; basis.length];
    for mode in basis.iter() {
        let coefficient = dot(mode, worst);
        for (sum, value) in truncated.iter_mut().zip(mode) {
            *sum += coefficient * value;
        }
    }
    (worst, truncated)
}

pub(super) fn all(context: &Context<'_>) -> Result<Vec<Figure>> {
    let summary = &context.run.summary;
    let windows = windows(context.run)?;
    if windows.is_empty() {
        return Ok(Vec::new());
    }
    let time = context.units.time();
    let unit = context.units.of(1, 2, " / a_η");
    let along_window = |values: &[f64], size: f64| -> Vec<_> {
        values
            .iter()
            .enumerate()
            .map(|(n, value)| (n as f64 * summary.dt / time.size, value / size))
            .collect()
    };
    let with_colours = |kind: &'static str| {
        let extreme = windows
            .iter()
            .filter(move |window| window.kind == kind)
            .enumerate()
            .map(|(at, window)| (window, palette::distinct(at)));
        extreme.chain(
            windows
                .iter()
                .filter(|window| window.kind == "typical")
                .map(|window| (window, palette::GREY)),
        )
    };
    let lag = || Axis::linear(format!("τ{}", time.suffix));
    let peaks = Figure::new(
        "extreme_peaks",
        "The most violent windows",
        lag(),
        Axis::linear(format!("|a|{}", unit.suffix)).including(&[0.0]),
    )
    .caption(
        "The windows with the highest peak of the acceleration, beside a typical one. The \
        table of extreme windows names their files.",
    )
    .with(with_colours("peak").map(|(window, colour)| {
        Series::line(
            window.label(),
            colour,
            along_window(&window.acceleration, unit.size),
        )
    }));
    let basis = context.run.basis(summary.modes)?;
    let mut residuals = Figure::new(
        "extreme_residuals",
        "The windows that the modes fit worst",
        lag(),
        Axis::linear("normalised signal"),
    )
    .caption(format!(
        "The component with the most energy beyond the {} modes that are kept. Dashed lines are \
         what those modes make of it.",
        summary.modes
    ));
    for (window, colour) in with_colours("residual") {
        let (original, truncated) = worst_component(&window.normalized, &basis);
        residuals = residuals.with([
            Series::line(window.label(), colour, along_window(original, 1.0)),
            Series::line("", colour, along_window(&truncated, 1.0))
                .dashed()
                .wide(1.0),
        ]);
    }
    Ok(vec![
        peaks,
        residuals.with([Series::key(format!("K = {}", summary.modes)).dashed()]),
    ])
}
