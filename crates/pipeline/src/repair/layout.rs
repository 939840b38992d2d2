//! The columns of repaired tracks, apart from the id.

use std::collections::HashMap;

use lpod_core::globe::METRES_A_DEGREE;
use lpod_core::schema::{ResultUnits, Role};
use lpod_core::{Id, Threshold};
use lpod_formats::{ExtraColumn, Labels, NamedLabel};
use lpod_repair::{Estimate, Status};
use lpod_store::{CarriedColumn, IdType, Packing, Table};
use serde::Serialize;

use super::grid::Cell;
use super::plan::Plan;
use crate::plan::{all_labels, unit_of_extra};
use crate::tracks::TrackInput;

const NAMES: [[&str; 3]; 3] = [["x", "y", "z"], ["u", "v", "w"], ["ax", "ay", "az"]];

/// A run keeps the tables of so many rows in a compact form, whose numbers are rounded.
const COMPACT_FROM: Threshold<u64> = Threshold::new(1 << 20, 1 << 12);
/// The step of that rounding is below these shares of a step's usual acceleration and of the noise.
const STEP_SHARES: [f64; 2] = [1e-3, 1e-4];

/// Whom the tables are for.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub enum Recipient {
    /// One table with all that is known.
    User,
    /// A table for each source, with what a run reads: the time column, places, velocities and the extra columns.
    Run,
}

/// What a column is called in a run's table, where it must not have an extra column's name.
pub fn run_column(name: &str) -> String {
    format!("repaired {name}")
}

/// The names of a run's places, and of its velocities.
pub fn run_vectors(dims: usize) -> [Vec<String>; 2] {
    [0, 1].map(|order| {
        NAMES[order][..dims]
            .iter()
            .map(|name| run_column(name))
            .collect()
    })
}

/// One row of a table.
pub struct Row<'a> {
    pub cell: &'a Cell,
    pub estimate: &'a Estimate,
    pub source: usize,
    pub input_id: &'a Id,
}

pub struct Layout<'a> {
    plan: &'a Plan,
    pub recipient: Recipient,
    pub packing: Packing,
    units: ResultUnits,
    source_names: Vec<String>,
    input_id_type: IdType,
    /// The extra columns that are written, each with its place among all.
    extra: Vec<(usize, Extra)>,
}

/// An extra column, and what its codes stand for.
enum Extra {
    /// Numbers, or texts with their codes.
    Values(CarriedColumn),
    /// Labels that are all spelled as their numbers are.
    NumberLabels(String, HashMap<u64, f64>),
    /// Any other labels.
    Names(String, HashMap<u64, String>),
}

impl Extra {
    fn of(input: &TrackInput<'_>, labels: &Labels, at: usize) -> Self {
        let ExtraColumn { name, role } = input.config.input.extra[at].clone();
        let unit = unit_of_extra(&input.sources(), at);
        if role != Role::Label {
            let texts = labels
                .iter()
                .filter(|_| role == Role::Carried)
                .map(|(code, text)| (code.to_bits(), text.into()));
            return Self::Values(CarriedColumn {
                name,
                unit,
                texts: texts.collect(),
            });
        }
        let named = labels.named();
        let as_number = |label: &NamedLabel| {
            let is_plain =
                |number: &f64| label.number.is_some() && number.to_string() == label.name;
            // The label's own value has all the digits that its name leaves out.
            Some((
                Labels::key(label.code),
                label.name.parse().ok().filter(is_plain).and(label.number)?,
            ))
        };
        match named.iter().map(as_number).collect() {
            Some(numbers) => Self::NumberLabels(name, numbers),
            None => Self::Names(
                name,
                named
                    .into_iter()
                    .map(|label| (Labels::key(label.code), label.name))
                    .collect(),
            ),
        }
    }

    /// One column for each name. A label serves for a carried column of its name too, but not the other way round.
    fn all(input: &TrackInput<'_>, recipient: Recipient) -> Vec<(usize, Self)> {
        let labels = all_labels(&input.sources());
        let columns = &input.config.input.extra;
        let serves = |&at: &usize| {
            let namesakes =
                || (0..columns.len()).filter(|&other| columns[other].name == columns[at].name);
            let chosen = namesakes()
                .find(|&other| columns[other].role == Role::Label)
                .or(namesakes().next());
            // A run finds the ids in its tables anyway.
            chosen == Some(at) && (recipient == Recipient::User || columns[at].name != "id")
        };
        (0..columns.len())
            .filter(serves)
            .map(|at| (at, Self::of(input, labels.of(at), at)))
            .collect()
    }

    fn append_to(&self, table: Table, codes: impl Iterator<Item = f64>) -> Table {
        match self {
            Self::Values(column) => table.carried(&column.name, column, codes),
            Self::NumberLabels(name, numbers) => table.numbers(
                name,
                codes.map(|code| numbers.get(&Labels::key(code)).copied()),
            ),
            Self::Names(name, names) => table.optional_texts(
                name,
                codes.map(|code| names.get(&Labels::key(code)).map(String::as_str)),
            ),
        }
    }
}

impl<'a> Layout<'a> {
    pub fn new(input: &TrackInput<'_>, plan: &'a Plan, recipient: Recipient) -> Self {
        let sources = input.sources();
        let rows: u64 = sources.iter().map(|source| source.rows(source.all())).sum();
        let packing = if recipient == Recipient::Run && rows >= COMPACT_FROM.get() {
            Packing {
                repeating: vec![run_column("t")],
                rounded: run_vectors(plan.sampling.shape.dims).concat(),
            }
        } else {
            Packing::default()
        };
        Self {
            plan,
            recipient,
            packing,
            units: plan.sampling.units.names(),
            source_names: sources.iter().map(|source| source.name()).collect(),
            input_id_type: if sources.iter().any(|source| source.survey.text_ids) {
                IdType::Text
            } else {
                IdType::Integer
            },
            extra: Extra::all(input, recipient),
        }
    }

    pub fn table(&self, rows: &[Row<'_>]) -> Table {
        let table = match self.recipient {
            Recipient::User => self.for_user(rows),
            Recipient::Run => self.for_run(rows),
        };
        self.extra.iter().fold(table, |table, (at, extra)| {
            extra.append_to(table, rows.iter().map(|row| row.cell.extra[*at]))
        })
    }

    /// The position, the velocity or the acceleration along one component, in the units of the results.
    fn motion(&self, rows: &[Row<'_>], order: usize, c: usize) -> Vec<f64> {
        let time = self.plan.sampling.dt.powi(order as i32);
        rows.iter()
            .map(|row| row.estimate.motion[order][c] / time)
            .collect()
    }

    fn places(&self, rows: &[Row<'_>]) -> Vec<[f64; 3]> {
        rows.iter()
            .map(|row| {
                self.plan
                    .grid
                    .chart
                    .place(row.estimate.motion[0], &row.cell.anchor)
            })
            .collect()
    }

    fn for_user(&self, rows: &[Row<'_>]) -> Table {
        let sampling = &self.plan.sampling;
        let columns = || (0..3).flat_map(|order| (0..sampling.shape.dims).map(move |c| (order, c)));
        let time_scale = sampling.dt / sampling.step;
        let mut table = Table::default().floats(
            "t",
            rows.iter().map(|row| row.cell.time * time_scale).collect(),
        );
        for (order, c) in columns() {
            table = table.floats(NAMES[order][c], self.motion(rows, order, c));
        }
        for (order, c) in columns() {
            let per_time = sampling.dt.powi(-(order as i32));
            let values = rows
                .iter()
                .map(|row| (f64::from(row.estimate.std[order][c]) * per_time) as f32);
            table = table.singles(&format!("{}_std", NAMES[order][c]), values.collect());
        }
        if self.plan.grid.chart.is_on_globe {
            let places = self.places(rows);
            for (c, name) in ["lon", "lat"].into_iter().enumerate() {
                table = table.floats(name, places.iter().map(|place| place[c]).collect());
            }
        }
        let input_ids = rows
            .iter()
            .map(|row| (row.estimate.status != Status::Filled).then_some(row.input_id));
        let status = |row: &Row<'_>| match row.estimate.status {
            Status::Measured => "measured",
            Status::Outlier => "outlier",
            Status::Filled | Status::Unknown => "filled",
        };
        table = table
            .optional_ids("input_id", input_ids, self.input_id_type)
            .texts("status", rows.iter().map(status));
        if self.source_names.len() > 1 {
            table = table.texts(
                "source",
                rows.iter().map(|row| &self.source_names[row.source]),
            );
        }
        table.in_units(&self.units)
    }

    fn for_run(&self, rows: &[Row<'_>]) -> Table {
        let Plan { sampling, grid, .. } = self.plan;
        let mut times = Vec::with_capacity(rows.len());
        let mut columns: Vec<[Vec<f64>; 2]> = (0..sampling.shape.dims)
            .map(|_| [(); 2].map(|()| Vec::with_capacity(rows.len())))
            .collect();
        // The rows are too many for the cache, so they are read only once.
        for Row { cell, estimate, .. } in rows {
            times.push(cell.time);
            let place = grid.chart.place(estimate.motion[0], &cell.anchor);
            for (c, [places, steps]) in columns.iter_mut().enumerate() {
                places.push(place[c]);
                steps.push(estimate.motion[1][c]);
            }
        }
        let (places, steps): (Vec<Vec<f64>>, Vec<Vec<f64>>) =
            columns.into_iter().map(Into::into).unzip();
        let [position, velocity] = run_vectors(sampling.shape.dims);
        let mut table = Table::default().floats(&run_column("t"), times);
        for (c, (name, places)) in position.iter().zip(places).enumerate() {
            let unit = if grid.chart.is_on_globe && c < 2 {
                METRES_A_DEGREE
            } else {
                1.0
            };
            table = table.floats(
                name,
                places.into_iter().map(self.rounding(c, unit)).collect(),
            );
        }
        for (c, (name, steps)) in velocity.iter().zip(steps).enumerate() {
            // A lone sample has no velocity, but is too short for a window rather than a missing value.
            let velocities = steps
                .into_iter()
                .map(|step| {
                    if step.is_nan() {
                        0.0
                    } else {
                        step / sampling.dt
                    }
                })
                .map(self.rounding(c, sampling.dt));
            table = if self.packing.rounded.is_empty() {
                table.floats(name, velocities.collect())
            } else {
                table.singles(name, velocities.map(|u| u as f32).collect())
            };
        }
        table
    }

    /// For a column of the compact form, whose numbers are lengths along one component over `divisor`.
    fn rounding(&self, c: usize, divisor: f64) -> impl Fn(f64) -> f64 + use<> {
        let own = &self.plan.model.components[c];
        let most = (STEP_SHARES[0] * own.acceleration).min(STEP_SHARES[1] * own.noise) / divisor;
        // The last bit of this number is worth a power of two just below that, so adding it rounds.
        let shift = if self.packing.rounded.is_empty() {
            0.0
        } else {
            1.5 * (most.log2().floor() + 52.0).exp2()
        };
        move |value| (value + shift) - shift
    }
}
