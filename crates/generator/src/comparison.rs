//! Generated against fitted tracks: a table, figures, and where they differ.

use std::fmt;
use std::path::Path;

use lpod_core::Result;
use lpod_report::{Axis, Figure, Page, Section, Series, Units, palette, rounded};
use lpod_stats::CONVERGENCE;
use lpod_store::{FinishedRun, Table, durable};

use crate::component_variances::ComponentVariances;
use crate::judging::{self, Realism};
use crate::model::Kind;
use crate::moments::Moments;

pub const TABLE: &str = "comparison.parquet";
/// Each measure, and by how much it may be off before it is said to differ.
const MEASURES: [(&str, f64); 2] = [("variance", 0.05), ("flatness", 0.2)];
const NOT_MODELLED: &str = "Not modelled: the arrow of time, vortex trapping, and where the flow \
    is fast. `--model flow` learns them in some minutes.";

const COMPONENTS: [&str; 3] = ["velocity u", "velocity v", "velocity w"];

/// Generated over fitted. A constant component that is drawn as constant agrees.
fn ratio([fitted, generated]: [f64; 2]) -> f64 {
    if fitted == generated {
        1.0
    } else {
        generated / fitted
    }
}

struct Row {
    quantity: &'static str,
    lag: Option<usize>,
    /// For each of [`MEASURES`], the fitted and the generated value.
    values: [[f64; 2]; 2],
}

impl Row {
    fn name(&self) -> String {
        self.lag.map_or(self.quantity.into(), |lag| {
            format!("{} over {lag}", self.quantity)
        })
    }
}

/// Statistics of drawn tracks beside those of the fitted ones. It prints as a table.
pub struct Comparison {
    kind: Kind,
    dt: f64,
    rows: Vec<Row>,
    densities: [Vec<(f64, f64)>; 2],
    findings: Vec<String>,
    realism: Option<Realism>,
}

impl Comparison {
    pub(crate) fn new(
        run: &FinishedRun,
        kind: Kind,
        modes: usize,
        fitted: &Moments,
        generated: &Moments,
        components: &ComponentVariances,
        realism: Option<Realism>,
    ) -> Result<Self> {
        let measured = [Moments::variances, Moments::flatnesses]
            .map(|measure| [fitted, generated].map(measure));
        let quantities = [("velocity", None), ("acceleration", None)]
            .into_iter()
            .chain(fitted.lags.iter().map(|&lag| ("increment", Some(lag))));
        let row = |(at, (quantity, lag)): (usize, _)| Row {
            quantity,
            lag,
            values: measured.each_ref().map(|pair| [pair[0][at], pair[1][at]]),
        };
        let mut rows: Vec<Row> = quantities.enumerate().map(row).collect();
        let pooled_rows = rows.len();
        let component_row = |(quantity, variances)| Row {
            quantity,
            lag: None,
            values: [variances, [f64::NAN; 2]],
        };
        rows.extend(
            COMPONENTS
                .into_iter()
                .zip(components.pairs())
                .map(component_row),
        );

        let mut findings = Vec::new();
        for (at, (measure, allowed)) in MEASURES.into_iter().enumerate() {
            let judged = if measure == "variance" {
                &rows[..]
            } else {
                &rows[..pooled_rows]
            };
            let ratios = judged.iter().map(|row| (row, ratio(row.values[at])));
            let unknown: Vec<String> = ratios
                .clone()
                .filter(|(_, ratio)| ratio.is_nan())
                .map(|(row, _)| row.name())
                .collect();
            let off = ratios
                .filter(|(_, ratio)| (ratio - 1.0).abs() > allowed)
                .map(|(row, ratio)| format!("{} ({ratio:.2} times)", row.name()));
            findings.push(match off.collect::<Vec<_>>().join(", ") {
                none if none.is_empty() && !unknown.is_empty() => {
                    format!(
                        "This data cannot tell whether the {measure} is right for: {}.",
                        unknown.join(", ")
                    )
                }
                none if none.is_empty() => {
                    format!(
                        "Every {measure} is within {} % of the fitted one.",
                        100.0 * allowed
                    )
                }
                off => format!(
                    "The {measure} differs by more than {} %: {off}.",
                    100.0 * allowed
                ),
            });
        }
        let convergence = run.table(CONVERGENCE.path)?;
        for (measure, _) in MEASURES {
            let values = convergence
                .get_exactly(&format!("acceleration_{measure}"), run.summary.modes + 1)?;
            let share = values[modes] / values[0];
            findings.extend(((share - 1.0).abs() > 0.05).then(|| {
                format!(
                    "The fitted tracks have {modes} modes, and so {share:.2} times the data's \
                    acceleration {measure}. Keep more modes."
                )
            }));
        }
        findings.extend(
            realism
                .as_ref()
                .map_or_else(|| vec![NOT_MODELLED.into()], Realism::findings),
        );
        Ok(Self {
            kind,
            dt: run.summary.dt,
            rows,
            densities: [fitted, generated].map(Moments::acceleration_density),
            findings,
            realism,
        })
    }

    fn cells(&self) -> (Vec<String>, Vec<Vec<String>>) {
        let header = [
            "quantity",
            "variance",
            "generated",
            "ratio",
            "flatness",
            "generated",
            "ratio",
        ]
        .map(String::from);
        let three = |&[fitted, generated]: &[f64; 2]| {
            if fitted.is_nan() && generated.is_nan() {
                return Default::default();
            }
            [
                rounded(fitted, 3),
                rounded(generated, 3),
                format!("{:.2}", ratio([fitted, generated])),
            ]
        };
        (
            header.into(),
            self.rows
                .iter()
                .map(|row| {
                    [row.name()]
                        .into_iter()
                        .chain(row.values.iter().flat_map(three))
                        .collect()
                })
                .collect(),
        )
    }

    pub(crate) fn write(&self, run: &FinishedRun, folder: &Path, threads: usize) -> Result<()> {
        let units = Units::of_run(&run.summary);
        let time = units.time();
        let square_speed = units.of(2, 2, " / u_η²");
        let rows = || self.rows.iter();
        let mut table = Table::default()
            .texts("quantity", rows().map(|row| row.quantity))
            .counts("lag", rows().map(|row| row.lag));
        let sides = [("fitted", palette::ORIGINAL), ("generated", palette::BLUE)];
        let mut figures = Vec::new();
        for (at, (measure, _)) in MEASURES.into_iter().enumerate() {
            let y = if at == 0 {
                Axis::log(format!("⟨δu²⟩{}", square_speed.suffix))
            } else {
                Axis::linear("⟨δu⁴⟩ / ⟨δu²⟩²").including(&[2.5, 3.5])
            };
            let mut figure = Figure::new(
                measure,
                &format!("The {measure} of velocity increments"),
                Axis::log(format!("τ{}", time.suffix)),
                y,
            );
            for (side, (name, colour)) in sides.into_iter().enumerate() {
                let values =
                    rows().map(|row| Some(row.values[at][side]).filter(|value| !value.is_nan()));
                table = table.numbers(&format!("{measure}_{name}"), values);
                let points = rows().filter_map(|row| {
                    Some((
                        row.lag? as f64 * self.dt / time.size,
                        row.values[at][side] / if at == 0 { square_speed.size } else { 1.0 },
                    ))
                });
                figure = figure.with([Series::line(name, colour, points)
                    .with_dots()
                    .wide(3.0 - 1.5 * side as f64)]);
            }
            figures.push(figure.caption("Over all components and time origins."));
        }
        let densities = sides
            .iter()
            .zip(&self.densities)
            .map(|((name, colour), points)| Series::line(*name, *colour, points.clone()));
        let axis = Axis::linear("|a| of one component / its fitted standard deviation");
        figures.push(
            Figure::new(
                "acceleration",
                "Acceleration",
                axis,
                Axis::log("probability density"),
            )
            .with(densities),
        );
        table.write(&folder.join(TABLE))?;

        let (header, rows) = self.cells();
        let mut sections = vec![
            Section {
                items: self.findings.clone(),
                ..Section::new("Where they differ")
            },
            Section {
                header,
                rows,
                text: "Lags are in samples.".into(),
                ..Section::new("Fitted and generated")
            },
        ];
        match &self.realism {
            Some(realism) => {
                realism.write(folder)?;
                sections.insert(1, realism.section());
                figures.splice(..0, realism.figures());
            }
            None => durable::remove(&folder.join(judging::TABLE))?,
        }
        Page {
            title: "Generated tracks".into(),
            subtitle: format!("The {} model", self.kind.name()),
            sections,
            figures,
            appendix: Vec::new(),
        }
        .write(&run.summary.figures, folder, threads)
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (header, rows) = self.cells();
        for row in [header].iter().chain(&rows) {
            write!(out, "{:20}", row[0])?;
            row[1..]
                .iter()
                .try_for_each(|cell| write!(out, " {cell:>10}"))?;
            writeln!(out)?;
        }
        if let Some(Section { header, rows, .. }) = self.realism.as_ref().map(Realism::section) {
            writeln!(out)?;
            [header].iter().chain(&rows).try_for_each(|row| {
                writeln!(
                    out,
                    "{:38}{:>24}{:>24}{:>24}",
                    row[0], row[1], row[2], row[3]
                )
            })?;
        }
        self.findings
            .iter()
            .try_for_each(|finding| writeln!(out, "{finding}"))
    }
}
