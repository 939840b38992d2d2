//! Puts the measurements of a track on an even grid of times.

use lpod_core::schema::Field;
use lpod_formats::{ColumnLabels, value_between};
use lpod_reader::Measurement;
use lpod_repair::Sample;
use serde::{Deserialize, Serialize};

use super::chart::{Anchor, Chart};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grid {
    /// Between samples, in the units of the time column.
    pub step: f64,
    /// Samples lie at the multiples of the step, and measurements anywhere. Otherwise each measurement is a sample.
    pub is_resampled: bool,
    /// The most samples in a row that may lack a measurement.
    pub max_gap: usize,
    pub chart: Chart,
    /// The extra columns, whose values are taken onto the grid too.
    #[serde(with = "lpod_state::by_form")]
    pub extra: Vec<Field>,
    /// The texts of those columns.
    #[serde(default, skip_serializing_if = "ColumnLabels::is_empty")]
    pub texts: ColumnLabels,
}

/// What a table needs to know of a sample. In a gap, the anchor and the piece are those of the measurement before it.
#[derive(Clone, Debug)]
pub struct Cell {
    /// In the units of the time column.
    pub time: f64,
    pub anchor: Anchor,
    /// The value or the code of each extra column.
    pub extra: Box<[f64]>,
    /// Which of the joined tracks of the input it is from.
    pub piece: usize,
}

/// Samples without a gap that is too long to fill.
#[derive(Clone, Debug, Default)]
pub struct Segment {
    pub samples: Vec<Sample>,
    pub cells: Vec<Cell>,
    /// The latest measurement, if there are extra columns to interpolate from it.
    latest: Option<Measurement>,
}

impl Segment {
    pub fn len(&self) -> usize {
        self.samples.len()
    }

    /// The same without its first samples.
    pub fn from(&self, start: usize) -> Self {
        Self {
            samples: self.samples[start..].into(),
            cells: self.cells[start..].into(),
            latest: self.latest.clone(),
        }
    }

    pub fn measured(&self) -> usize {
        self.samples
            .iter()
            .filter(|sample| sample.is_measured())
            .count()
    }
}

impl Grid {
    /// The time of the sample that a measurement belongs to.
    fn sample_time(&self, time: f64) -> f64 {
        if self.is_resampled {
            (time / self.step).round() * self.step
        } else {
            time
        }
    }

    /// The samples from a segment's last one to a measurement's.
    fn steps(&self, last: &Cell, measurement: &Measurement) -> usize {
        let steps = ((self.sample_time(measurement.time) - last.time) / self.step).round() as usize;
        steps.max(usize::from(!self.is_resampled))
    }

    /// Whether a measurement can be [added](Self::add) to a segment.
    pub fn continues(&self, segment: &Segment, measurement: &Measurement) -> bool {
        segment.cells.last().is_none_or(|last| {
            !measurement.starts_segment && self.steps(last, measurement) <= self.max_gap + 1
        })
    }

    /// Appends a measurement, with the gap before it.
    pub fn add(&self, segment: &mut Segment, measurement: &Measurement, piece: usize) {
        let last = segment.cells.last();
        let steps = last.map_or(1, |last| self.steps(last, measurement));
        let anchor = self
            .chart
            .anchor(measurement.place, last.map(|last| &last.anchor));
        let time = self.sample_time(measurement.time);
        if let Some(last) = last.filter(|_| steps > 1).cloned() {
            for n in 1..steps {
                segment.cells.push(Cell {
                    time: self
                        .sample_time(last.time + (time - last.time) * n as f64 / steps as f64),
                    ..last.clone()
                });
            }
        }
        if steps > 0 {
            segment.cells.push(Cell {
                time,
                anchor,
                extra: measurement.extra.clone(),
                piece,
            });
        }
        self.interpolate_extra(segment, measurement);
        segment
            .samples
            .resize(segment.cells.len(), Sample::default());
        let sample = segment
            .samples
            .last_mut()
            .expect("a sample was added, or there was one");
        if self.is_resampled {
            sample.add(anchor.position, (measurement.time - time) / self.step);
        } else {
            *sample = Sample::at(anchor.position);
        }
    }

    /// Gives the extra columns their values at the samples between the measurement before and this one.
    fn interpolate_extra(&self, segment: &mut Segment, measurement: &Measurement) {
        if self.extra.is_empty() {
            return;
        }
        let Some(before) = segment.latest.replace(measurement.clone()) else {
            return;
        };
        let since = segment
            .cells
            .iter_mut()
            .rev()
            .take_while(|cell| cell.time > before.time);
        for cell in since.filter(|cell| cell.time < measurement.time) {
            let share = (cell.time - before.time) / (measurement.time - before.time);
            for (at, field) in self.extra.iter().enumerate() {
                cell.extra[at] = value_between(
                    field,
                    self.texts.of(at),
                    [before.extra[at], measurement.extra[at]],
                    share,
                );
            }
        }
    }

    /// All segments of some consecutive measurements.
    pub fn segments<'a>(
        &self,
        measurements: impl IntoIterator<Item = &'a Measurement>,
    ) -> Vec<Segment> {
        let mut segments: Vec<Segment> = Vec::new();
        for measurement in measurements {
            if !segments
                .last()
                .is_some_and(|segment| self.continues(segment, measurement))
            {
                segments.push(Segment::default());
            }
            self.add(
                segments.last_mut().expect("there is a segment"),
                measurement,
                0,
            );
        }
        segments
    }
}
