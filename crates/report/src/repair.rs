//! The report of a repair.

use std::path::Path;

use lpod_core::Result;
use lpod_store::{FigureOptions, FlowScales, RepairSummary, claim_folder, durable, names};
use serde::{Deserialize, Serialize};

use crate::figure::{Axis, Figure, Series};
use crate::page::{Page, Section, grouped, rounded};
use crate::palette;
use crate::reading::reading_lines;
use crate::units::Units;
use crate::withheld::{corrected_section, notes_section};

const COMPONENTS: [&str; 3] = ["x", "y", "z"];
const OWN_NAMES: [&str; 3] = [names::REPORT, names::FIGURES, names::REPAIR_SUMMARY];

/// One component of a stretch of a track, in the units of the results. A value that is not known is NaN.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RepairExample {
    /// Which component it is.
    pub component: usize,
    /// At each sample, before repairing.
    pub measured: Vec<f64>,
    /// At each sample: the position, the velocity and the acceleration, each with its standard deviation.
    pub repaired: Vec<[[f64; 2]; 3]>,
}

/// Fails if the report would replace files that are not lpod's own.
pub fn claim_repair_report(folder: &Path) -> Result<()> {
    claim_folder(folder, "repair", &OWN_NAMES)
}

/// Removes the report in a folder, if lpod wrote one there.
pub fn remove_repair_report(folder: &Path) -> Result<()> {
    if !folder.join(names::PRIVATE).exists() || !folder.join(names::REPAIR_SUMMARY).exists() {
        return Ok(());
    }
    OWN_NAMES
        .iter()
        .chain(&[names::PRIVATE])
        .try_for_each(|name| durable::remove(&folder.join(name)))?;
    // It stays if the user keeps anything else in it.
    drop(std::fs::remove_dir(folder));
    Ok(())
}

/// What was learnt and done, each line with its heading.
pub fn repair_lines(summary: &RepairSummary) -> Vec<(&'static str, String)> {
    let counts = &summary.counts;
    let noise: Vec<String> = summary
        .model
        .iter()
        .map(|own| rounded(own.noise, 3))
        .collect();
    let unit = summary
        .units
        .position
        .as_ref()
        .map_or(String::new(), |unit| format!(" {unit}"));
    let rows = format!(
        "{} rows measured, {} filled in gaps of up to {}, {} outliers",
        grouped(counts.measured),
        grouped(counts.filled),
        summary.max_gap,
        grouped(counts.outliers)
    );
    let tracks = format!(
        "{}, after {} joins and {} cuts at mislinks",
        grouped(counts.tracks),
        grouped(counts.joins),
        grouped(counts.mislinks)
    );
    let resolved = summary
        .kept_acceleration
        .zip(summary.resolved_frequency)
        .map(|(kept, frequency)| {
            let unit = summary.units.time.as_deref().unwrap_or("unit of time");
            (
                "Resolved",
                format!(
                    "up to {} cycles per {unit}, with {:.0} % of the acceleration's variance",
                    rounded(frequency, 3),
                    100.0 * kept.min(1.0)
                ),
            )
        });
    [
        ("Noise", noise.join(", ") + &unit),
        ("Repaired", rows),
        ("Tracks", tracks),
    ]
    .into_iter()
    .chain(resolved)
    .collect()
}

/// Writes `report.html`, `figures/` and `repair.json` in a folder that was [claimed](claim_repair_report).
pub fn repair_report(
    summary: &RepairSummary,
    examples: &[RepairExample],
    options: &FigureOptions,
    folder: &Path,
    threads: usize,
) -> Result<()> {
    let table = |heading: &str, lines: Vec<(&str, String)>| Section {
        rows: lines
            .into_iter()
            .map(|(name, text)| vec![name.into(), text])
            .collect(),
        ..Section::new(heading)
    };
    let mut done = repair_lines(summary);
    let left_out = summary.rows_left_out.iter().filter(|(_, rows)| **rows > 0);
    done.extend(left_out.map(|(reason, rows)| {
        (
            "Left out",
            format!("{} rows: {}", grouped(*rows), reason.replace('_', " ")),
        )
    }));

    let mut figures: Vec<Figure> = (1..)
        .zip(examples)
        .flat_map(|(number, example)| before_and_after(number, example, summary))
        .collect();
    figures.push(residuals(summary));
    let page = Page {
        title: "Repaired tracks".into(),
        subtitle: format!(
            "{} rows in {} tracks",
            grouped(summary.counts.rows()),
            grouped(summary.counts.tracks)
        ),
        sections: corrected_section(&summary.applied)
            .into_iter()
            .chain(notes_section(&summary.findings, &summary.warnings))
            .chain([
                table("What was done", done),
                model(summary),
                table(
                    "What was read",
                    reading_lines(&summary.reading, &summary.units),
                ),
            ])
            .collect(),
        figures,
        appendix: Vec::new(),
    };
    page.write(options, folder, threads)?;
    let json = serde_json::to_string_pretty(summary).expect("a summary is plain data") + "\n";
    durable::write(&folder.join(names::REPAIR_SUMMARY), json.as_bytes())
}

fn model(summary: &RepairSummary) -> Section {
    let rows = COMPONENTS.iter().zip(&summary.model).map(|(name, own)| {
        let values = [own.noise, own.acceleration, own.time_scale, own.damping]
            .map(|value| rounded(value, 3));
        [(*name).into()].into_iter().chain(values).collect()
    });
    Section {
        header: [
            "Component",
            "Noise",
            "Acceleration",
            "Its time scale",
            "Its damping",
        ]
        .map(String::from)
        .into(),
        rows: rows.collect(),
        text: format!(
            "It was fitted by maximum likelihood to {} samples. Sizes are standard deviations.",
            grouped(summary.fitted_samples as u64)
        ),
        ..Section::new("The model")
    }
}

/// The velocity and the acceleration, against the differences of the measured positions.
fn before_and_after(
    number: usize,
    example: &RepairExample,
    summary: &RepairSummary,
) -> [Figure; 2] {
    let dt = summary.dt;
    let units = Units::new(
        FlowScales::default(),
        &summary.units,
        dt * example.measured.len() as f64,
    );
    let time = units.time();
    let name = COMPONENTS[example.component];
    let times = || (0..).map(|n| f64::from(n) * dt / time.size);
    let figure = |order: usize, quantity: &str, difference: &dyn Fn(&[f64]) -> f64| {
        let measured = times()
            .skip(1)
            .zip(example.measured.windows(3).map(difference));
        let repaired = || example.repaired.iter().map(move |orders| orders[order]);
        let series = [
            Series::line("measured", palette::ORIGINAL, measured).dots(),
            Series::line(
                "repaired",
                palette::BLUE,
                times().zip(repaired().map(|[value, _]| value)),
            )
            .with_band(repaired().map(|[_, std]| 2.0 * std))
            .wide(2.5),
        ];
        Figure::new(
            &format!("{quantity}_{number}"),
            &format!("Track {number}: {quantity}"),
            Axis::linear(format!("time{}", time.suffix)),
            Axis::linear(format!(
                "{quantity} along {name}{}",
                units.plain(1, order as i32).suffix
            )),
        )
        .caption("Dots are central differences of the measured positions. The band is ± two standard deviations.")
        .with(series)
    };
    [
        figure(1, "velocity", &|x| (x[2] - x[0]) / (2.0 * dt)),
        figure(2, "acceleration", &|x| {
            (x[2] - 2.0 * x[1] + x[0]) / (dt * dt)
        }),
    ]
}

fn residuals(summary: &RepairSummary) -> Figure {
    let limit = summary.allowed_correlation;
    let lags = summary
        .model
        .iter()
        .map(|own| own.residual_correlation.len())
        .max()
        .unwrap_or(0)
        .max(2) as f64;
    let series = COMPONENTS
        .iter()
        .zip(&summary.model)
        .enumerate()
        .map(|(c, (name, own))| {
            Series::line(
                *name,
                palette::distinct(c),
                (1..)
                    .map(f64::from)
                    .zip(own.residual_correlation.iter().copied()),
            )
            .with_dots()
        });
    Figure::new(
        "residuals",
        "Are the residuals white?",
        Axis::whole("lag in samples").including(&[1.0, lags]),
        Axis::linear("correlation").including(&[-1.5 * limit, 1.5 * limit]),
    )
    .caption(
        "The correlation of the differences between each measurement and its prediction. \
        With white noise, it stays between the dashed lines. Coloured noise leaves them, and is \
        allowed for.",
    )
    .with([-limit, limit].map(|level| Series::guide("", [(1.0, level), (lags, level)])))
    .with(series)
}
