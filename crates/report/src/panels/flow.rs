//! The flow's scales, and the statistics of pairs and of the mean flow that they come from.

use lpod_core::Result;
use lpod_stats::{MEAN_FLOW, PAIRS};
use lpod_store::{FlowScales, Summary, Table};

use super::context::Context;
use crate::figure::{Axis, Figure, Frame, Point, Series};
use crate::page::{Section, rounded};
use crate::palette;
use crate::trust::with_error;
use crate::units::Units;

/// Kolmogorov's constant of the second-order structure function.
const C2: f64 = 2.1;
/// A point with a larger share of ε as its error is not drawn.
const MOST_ERROR: f64 = 0.3;

/// Each scale that is known, with its name.
pub fn scale_lines(summary: &Summary) -> Vec<(&'static str, String)> {
    let Some(scales) = summary.scales else {
        return Vec::new();
    };
    let units = Units::new(FlowScales::default(), &summary.units, 0.0);
    let sized = |value: Option<f64>, length: i32, time: i32| {
        value.map(|value| {
            rounded(value, 3)
                + &if (length, time) == (0, 0) {
                    String::new()
                } else {
                    units.plain(length, time).after_number()
                }
        })
    };
    let lines = [
        (
            "ε",
            Some(
                with_error(Some(scales.epsilon), scales.epsilon_stderr)
                    + &units.plain(2, 3).after_number(),
            ),
        ),
        (
            "τ_η",
            Some(rounded(scales.tau_eta, 3) + &units.time().after_number()),
        ),
        ("Re_λ", sized(scales.re_lambda, 0, 0)),
        ("η", sized(Some(scales.eta), 1, 0)),
        ("u′", sized(scales.u_rms, 1, 1)),
        ("C₀", sized(scales.c0, 0, 0)),
        ("a₀", sized(scales.a0, 0, 0)),
        (
            "periodic box",
            scales.period.map(|sides| {
                sides
                    .map(|side| {
                        if side > 0.0 {
                            rounded(side, 4)
                        } else {
                            "∞".into()
                        }
                    })
                    .join(" × ")
            }),
        ),
        (
            "Kinetic energy of the mean flow",
            scales
                .mean_flow_share
                .map(|share| format!("{:.0} %", 100.0 * share)),
        ),
    ];
    lines
        .into_iter()
        .filter_map(|(name, text)| Some((name, text?)))
        .collect()
}

pub fn section(summary: &Summary) -> Option<Section> {
    let is_estimated = summary.scales?.epsilon_stderr.is_some();
    let text = if is_estimated {
        "ε is from pairs of particles, and assumes that the small scales are isotropic. Its error \
         is only that of sampling."
    } else {
        "ε was given."
    };
    Some(Section {
        rows: scale_lines(summary)
            .into_iter()
            .map(|(name, text)| vec![name.into(), text])
            .collect(),
        text: text.into(),
        ..Section::new("The flow's scales")
    })
}

fn pairs(context: &Context<'_>, table: &Table) -> Result<Figure> {
    let known = context.run.summary.known_flow().epsilon;
    let (length, rate) = (
        context.units.of(1, 0, " / η"),
        context.units.of(2, 3, " / ε"),
    );
    let separations = table.get("separation")?;
    let series =
        |label: &str, colour, column: &str, estimate: &dyn Fn(f64, f64) -> f64| -> Result<Series> {
            let rows = separations
                .iter()
                .zip(table.get(column)?)
                .zip(table.get(&format!("{column}_stderr"))?);
            let estimates = rows.map(|((&r, value), error)| {
                (
                    (r / length.size, estimate(value, r) / rate.size),
                    (estimate(value + error, r) - estimate(value, r)).abs() / rate.size,
                )
            });
            let (points, errors): (Vec<Point>, Vec<f64>) = estimates
                .filter(|((_, value), error)| {
                    *error < MOST_ERROR * known.map_or(value.abs(), |epsilon| epsilon / rate.size)
                })
                .unzip();
            Ok(Series::line(label, colour, points)
                .with_dots()
                .with_band(errors))
        };
    let ends = separations.first().into_iter().chain(separations.last());
    Ok(Figure::new(
        "pairs",
        "The dissipation rate from pairs",
        Axis::log(format!("r{}", length.suffix)),
        Axis::linear(format!("estimate{}", rate.suffix))
            .including(&[0.0, known.map_or(0.0, |epsilon| 1.05 * epsilon / rate.size)]),
    )
    .caption(
        "Each curve would be ε in an inertial range. At moderate Reynolds numbers they peak \
        below it, so ε is fitted to the second-order function at small separations.",
    )
    .with([
        series(
            "second order",
            palette::BLUE,
            "s2_longitudinal",
            &|s2, r| (s2 / C2).powf(1.5) / r,
        )?,
        series("4/5 law", palette::ORIGINAL, "s3_longitudinal", &|s3, r| {
            -1.25 * s3 / r
        })?,
        series(
            "−⟨δu·δa⟩ / 2",
            palette::GREEN,
            "velocity_acceleration",
            &|product, _| -0.5 * product,
        )?,
    ])
    .with(
        known.map(|epsilon| {
            Series::guide("ε", ends.map(|r| (r / length.size, epsilon / rate.size)))
        }),
    ))
}

/// Averaged along the third component. Each arrow is a line from a dot.
fn mean_flow(context: &Context<'_>, table: &Table) -> Result<Figure> {
    let length = context.units.of(1, 0, " / η");
    let [x, y, u, v, count] = [
        table.get("x")?,
        table.get("y")?,
        table.get("u")?,
        table.get("v")?,
        table.get("count")?,
    ];
    let rows: Vec<usize> = (0..x.len()).filter(|&row| u[row].is_finite()).collect();
    let mean = |rows: &[usize], of: &[f64]| {
        rows.iter().map(|&row| count[row] * of[row]).sum::<f64>()
            / rows.iter().map(|&row| count[row]).sum::<f64>()
    };
    let arrows: Vec<[Point; 2]> = rows
        .chunk_by(|&a, &b| (x[a], y[a]) == (x[b], y[b]))
        .map(|rows| {
            [
                (x[rows[0]] / length.size, y[rows[0]] / length.size),
                (mean(rows, &u), mean(rows, &v)),
            ]
        })
        .collect();
    let fastest = arrows
        .iter()
        .map(|[_, (u, v)]| u.hypot(*v))
        .fold(0.0, f64::max);
    let spacing = arrows
        .windows(2)
        .map(|pair| (pair[1][0].0 - pair[0][0].0).hypot(pair[1][0].1 - pair[0][0].1))
        .reduce(f64::min)
        .unwrap_or(1.0);
    let scale = 0.8 * spacing / fastest;
    let figure = Figure::new(
        "mean_flow",
        "The mean flow",
        Axis::linear(format!("x{}", length.suffix)),
        Axis::linear(format!("y{}", length.suffix)),
    )
    .caption(format!(
        "Each line starts at a cell's centre, and points along the mean velocity there. The longest is {}{}.",
        rounded(fastest, 2),
        context.units.plain(1, 1).after_number()
    ))
    .with(arrows.iter().map(|&[(x, y), (u, v)]| {
        Series::line("", palette::BLUE, [(x, y), (x + scale * u, y + scale * v)]).wide(2.0)
    }))
    .with([Series::line("", palette::BLUE, arrows.iter().map(|[centre, _]| *centre)).dots()]);
    Ok(Figure {
        frame: Frame::EqualAxes,
        ..figure
    })
}

pub(super) fn all(context: &Context<'_>) -> Result<Vec<Figure>> {
    let pairs = context
        .optional(PAIRS.path)?
        .filter(|_| context.run.summary.dims == 3)
        .map(|table| pairs(context, &table));
    let mean_flow = context
        .optional(MEAN_FLOW.path)?
        // One cell, as in a periodic box, makes no picture.
        .filter(|table| table.has("y") && table.get("x").is_ok_and(|x| x.len() > 1))
        .map(|table| mean_flow(context, &table));
    pairs.into_iter().chain(mean_flow).collect()
}
