//! A pass over all rows before any is compressed. It finds each component's spread, and the values that look like fills.

use lpod_codec::{Sample, TrackKey};
use lpod_core::{Control, Result, Stage, Threshold};
use lpod_formats::{Rows, is_present};
use lpod_reader::FillSearch;

use super::spread::{Deviations, median};
use crate::tracks::{RawRows, TrackInput};

/// A longer track is measured in stretches of this many rows.
const STRETCH_ROWS: Threshold<usize> = Threshold::new(1 << 14, 25);

pub struct Measurement {
    /// For each position column, and then each velocity column.
    deviations: Vec<Deviations>,
    pub fills: FillSearch,
    /// The size of the largest time.
    pub largest_time: f64,
    pub has_fractional_times: bool,
}

impl Measurement {
    fn new(width: usize) -> Self {
        Self {
            deviations: vec![Deviations::new(); width],
            fills: FillSearch::default(),
            largest_time: 0.0,
            has_fractional_times: false,
        }
    }

    fn merge(&mut self, later: &Self) {
        for (own, more) in self.deviations.iter_mut().zip(&later.deviations) {
            own.merge(more);
        }
        self.fills.merge(&later.fills);
        self.largest_time = self.largest_time.max(later.largest_time);
        self.has_fractional_times |= later.has_fractional_times;
    }

    /// Of positions about their track's mean, and then of velocities about their median.
    pub fn spreads(&self) -> Vec<f64> {
        self.deviations.iter().map(Deviations::spread).collect()
    }
}

/// What all threads know before they start.
struct Measuring<'a> {
    input: &'a TrackInput<'a>,
    positions: usize,
    /// The configured missing values, also as a file of f32 holds them.
    missing: Vec<f64>,
    velocity_medians: Vec<f64>,
}

/// `missing` holds the values of `clean.missing`.
pub fn measure(
    input: &TrackInput<'_>,
    sample: &Sample,
    missing: &[f64],
    threads: usize,
    control: &Control<'_>,
) -> Result<Measurement> {
    let description = input.description();
    let width = description.width();
    let mut measuring = Measuring {
        input,
        positions: description.schema.position.len(),
        missing: missing
            .iter()
            .flat_map(|&value| [value, f64::from(value as f32)])
            .collect(),
        velocity_medians: Vec::new(),
    };
    measuring.velocity_medians = measuring.velocity_medians(sample, width);

    let measuring = &measuring;
    let new_worker = |cancel| {
        let mut reader = input.raw_reader(cancel);
        move |unit: usize| {
            let mut found = Measurement::new(width);
            let mut stretch = Rows::default();
            let mut current: Option<TrackKey> = None;
            reader.read(
                unit,
                |RawRows {
                     source,
                     id,
                     rows,
                     mut range,
                 }| {
                    let key = &TrackKey {
                        source,
                        id: id.clone(),
                    };
                    while !range.is_empty() {
                        if current.as_ref() != Some(key) || stretch.len() == STRETCH_ROWS.get() {
                            if let Some(ended) = current.replace(key.clone()) {
                                measuring.add(&ended, &stretch, &mut found);
                            }
                            stretch.reset(width);
                        }
                        let end = range
                            .end
                            .min(range.start + STRETCH_ROWS.get() - stretch.len());
                        stretch.append_values(rows, range.start..end);
                        range.start = end;
                    }
                    Ok(())
                },
            )?;
            if let Some(last) = current {
                measuring.add(&last, &stretch, &mut found);
            }
            Ok(found)
        }
    };

    let mut total = Measurement::new(width);
    input.map_units(Stage::Measuring, threads, control, new_worker, |found| {
        total.merge(&found)
    })?;
    Ok(total)
}

impl Measuring<'_> {
    fn is_measured(&self, value: f64) -> bool {
        is_present(value) && !self.missing.contains(&value)
    }

    /// The values of one component of a position or a velocity, without those that are missing or may be fills.
    fn trusted(&self, vector: &[Vec<f64>], component: usize, doubtful_rows: &[bool]) -> Vec<f64> {
        let rows = vector[component].iter().zip(doubtful_rows);
        rows.filter(|&(&value, &is_doubtful)| !is_doubtful && self.is_measured(value))
            .map(|(&value, _)| value)
            .collect()
    }

    fn velocity_medians(&self, sample: &Sample, width: usize) -> Vec<f64> {
        let mut columns = vec![Vec::new(); width - self.positions];
        for track in &sample.tracks {
            let velocity = &track[self.positions..];
            let doubtful_rows = FillSearch::doubtful_rows(velocity);
            for (component, column) in columns.iter_mut().enumerate() {
                column.extend(self.trusted(velocity, component, &doubtful_rows));
            }
        }
        columns
            .iter_mut()
            .map(|column| median(column).unwrap_or(0.0))
            .collect()
    }

    fn add(&self, key: &TrackKey, stretch: &Rows, found: &mut Measurement) {
        found.largest_time = stretch
            .time
            .iter()
            .fold(found.largest_time, |largest, time| largest.max(time.abs()));
        found.has_fractional_times =
            found.has_fractional_times || stretch.time.iter().any(|time| time.fract() != 0.0);

        let (position, velocity) = stretch.values.split_at(self.positions);
        let doubtful_rows = FillSearch::doubtful_rows(position);
        for component in 0..position.len() {
            found.deviations[component].add_path(&self.trusted(
                position,
                component,
                &doubtful_rows,
            ));
        }
        let doubtful_rows = FillSearch::doubtful_rows(velocity);
        for (component, &centre) in self.velocity_medians.iter().enumerate() {
            let values = self.trusted(velocity, component, &doubtful_rows);
            found.deviations[self.positions + component].add_about(centre, &values);
        }

        let source = || self.input.entries[key.source].source.name();
        for vector in [position, velocity] {
            found.fills.look(
                vector,
                &stretch.time,
                |value| self.is_measured(value),
                &key.id,
                source,
            );
        }
    }
}
