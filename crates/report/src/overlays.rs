//! The modes and the statistics of several runs in one figure each.

use lpod_core::Result;
use lpod_store::FinishedRun;

use crate::figure::{Axis, Figure, Point, Series};
use crate::palette;
use crate::panels::{self, ModeScaling};

/// The figures of a run whose original is drawn for all runs together.
const OVERLAID: [&str; 9] = [
    "msd",
    "ballistic_deviation",
    "acceleration_ratios",
    "acceleration",
    "curvature",
    "structure_function",
    "structure_function_compensated",
    "flatness",
    "local_slope",
];

const MODES_DRAWN: usize = 10;

/// Figure 1 of Shnapp and Brizzolara: ten modes of the first run as lines, and those of the second as dashes.
pub fn modes(runs: &[(String, FinishedRun)], modes: &[Vec<Vec<f64>>]) -> Figure {
    let shown = |run: usize| modes[run].iter().take(MODES_DRAWN).map(Vec::as_slice);
    let scaling = ModeScaling::for_all(shown(0).chain(shown(1)));
    let first = shown(0).enumerate().map(|(k, mode)| {
        Series::line(
            format!("k = {}", k + 1),
            palette::distinct(k),
            scaling.points(mode),
        )
    });
    let second = shown(1)
        .enumerate()
        .map(|(k, mode)| Series::line("", palette::distinct(k), scaling.points(mode)).dashed());
    let which = if runs.len() > 2 {
        "first two runs"
    } else {
        "two runs"
    };
    Figure::new("modes", "Modes", Axis::linear("τ / T"), scaling.axis())
        .caption(format!(
            "The leading modes of the {which}, {}.",
            scaling.description()
        ))
        .with([Series::key(&runs[0].0), Series::key(&runs[1].0).dashed()])
        .with(first)
        .with(second)
}

/// The size of a curve's two coordinates, for runs whose units differ.
fn own_scales(name: &str, points: &[Point]) -> Option<Point> {
    let moment = |term: fn(f64) -> f64| {
        points
            .windows(2)
            .map(|pair| {
                0.5 * (pair[1].0 - pair[0].0)
                    * pair
                        .iter()
                        .map(|&(x, density)| term(x) * density)
                        .sum::<f64>()
            })
            .sum::<f64>()
    };
    let typical = match name {
        "acceleration" => (moment(|x| x * x) / moment(|_| 1.0)).sqrt(),
        "curvature" => (moment(f64::ln) / moment(|_| 1.0)).exp(),
        "acceleration_ratios" => return None,
        "flatness" | "local_slope" => return Some((points.last()?.0, 1.0)),
        _ => return points.last().copied(),
    };
    Some((typical, 1.0 / typical))
}

fn without_units(figure: &mut Figure) {
    let [x, y] = match &*figure.name {
        "acceleration" => ["|a| over its rms", "probability density"],
        "curvature" => ["κ over its geometric mean", "probability density"],
        "msd" => ["τ / T", "⟨δx²⟩ over its value at T"],
        "ballistic_deviation" => ["τ / T", "deviation over its value at T"],
        "structure_function" => ["τ / T", "S₂∥(τ) / S₂∥(T)"],
        "structure_function_compensated" => ["τ / T", "T S₂∥(τ) / (τ S₂∥(T))"],
        _ => ["τ / T", &figure.y.label],
    }
    .map(String::from);
    figure.x.label = x;
    figure.y.label = y;
    for series in &mut figure.series {
        let (across, up) = own_scales(&figure.name, &series.points).unwrap_or((1.0, 1.0));
        series
            .points
            .iter_mut()
            .for_each(|point| *point = (point.0 / across, point.1 / up));
        series.band.iter_mut().for_each(|half| *half /= up);
    }
    figure.caption += " The runs differ in their units, so each is drawn in its own scales.";
}

/// The densities and the structure functions that all runs have.
pub fn statistics(runs: &[(String, FinishedRun)]) -> Result<Vec<Figure>> {
    let of_runs = runs
        .iter()
        .map(|(_, run)| panels::statistics(run))
        .collect::<Result<Vec<_>>>()?;
    let overlay = |name: &str| {
        let own: Vec<&Figure> = of_runs
            .iter()
            .map(|figures| figures.iter().find(|figure| figure.name == name))
            .collect::<Option<_>>()?;
        let original = |(at, figure): (usize, &&Figure)| {
            Series {
                label: runs[at].0.clone(),
                colour: palette::distinct(at),
                ..figure.series[0].clone()
            }
            .wide(2.0)
        };
        let mut figure = Figure::new(name, &own[0].title, own[0].x.clone(), own[0].y.clone())
            .caption(if name == "acceleration_ratios" {
                "The flatness of each run's truncations, over its original's."
            } else {
                "Of each run's original windows."
            })
            .with(own.iter().enumerate().map(original));
        if own
            .iter()
            .any(|other| other.x.label != figure.x.label || other.y.label != figure.y.label)
        {
            without_units(&mut figure);
        }
        Some(figure)
    };
    Ok(OVERLAID.into_iter().filter_map(overlay).collect())
}
