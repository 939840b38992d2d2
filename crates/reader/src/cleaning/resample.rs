//! Interpolates tracks onto an even grid of times.

use std::ops::Range;

use lpod_core::schema::{Field, Role};
use lpod_core::{Id, Result};
use lpod_formats::{ColumnLabels, Rows, value_between};
use lpod_import::Source;

use super::ruler::Ruler;
use crate::sink::{Next, Sink};
use crate::tally::Tally;

/// The rows on either side of an interval that its cubic may pass through.
const REACH: usize = 8;
/// Nodes are at least this share of the interval apart, since a cubic through two close ones magnifies their noise.
const LEAST_SPACING: f64 = 0.25;
/// A row this near a multiple of the step, as a share of it, is that sample.
const ON_GRID: f64 = 1e-6;
const SAMPLES_AT_ONCE: usize = 4096;

/// Interpolates segments onto the multiples of a step, by the cubic through two rows on either side.
pub struct Resampler<'a> {
    next: Next<'a>,
    step: f64,
    ruler: Ruler,
    extra: &'a [Field],
    texts: &'a ColumnLabels,
    held: Rows,
    /// The first of the held rows whose interval is still to be done.
    row: usize,
    /// The multiple of the step that comes next.
    multiple: Option<f64>,
    samples: Rows,
    rows_taken: u64,
    /// The later steps count samples. These counts become counts of rows when the segment ends.
    by_samples: Tally,
}

impl<'a> Resampler<'a> {
    pub fn new(step: f64, ruler: Ruler, source: &'a Source, next: Next<'a>) -> Self {
        let held = Default::default();
        let samples = Default::default();
        let by_samples = Default::default();
        Self {
            next,
            step,
            ruler,
            extra: &source.description.schema.extra,
            texts: &source.survey.labels,
            held,
            row: 0,
            multiple: None,
            samples,
            rows_taken: 0,
            by_samples,
        }
    }

    /// Up to four rows, starting with those around the interval after `row`.
    fn nodes(&self, row: usize) -> Vec<usize> {
        let time = &self.held.time;
        if row + 1 == time.len() {
            return vec![row];
        }
        let spacing = LEAST_SPACING * (time[row + 1] - time[row]);
        let outwards = |from: usize, others: &mut dyn Iterator<Item = usize>| {
            let mut last = from;
            let is_apart = |&other: &usize| {
                (time[other] - time[last]).abs() >= spacing
                    && std::mem::replace(&mut last, other) != other
            };
            others
                .take(REACH)
                .filter(is_apart)
                .take(2)
                .collect::<Vec<_>>()
        };
        let before = outwards(row, &mut (0..row).rev());
        let after = outwards(row + 1, &mut (row + 2..time.len()));
        let outer = [before.first(), after.first(), before.get(1), after.get(1)]
            .into_iter()
            .flatten()
            .copied();
        [row, row + 1].into_iter().chain(outer.take(2)).collect()
    }

    fn interpolate(&mut self, nodes: &[usize], at: f64) {
        let time = &self.held.time;
        let first = nodes[0];
        let weight = |&node: &usize| {
            let others = nodes.iter().filter(|&&other| other != node);
            others
                .map(|&other| (at - time[other]) / (time[node] - time[other]))
                .product::<f64>()
        };
        let mut weights = [0.0; 4];
        for (place, node) in weights.iter_mut().zip(nodes) {
            *place = weight(node);
        }
        self.samples.time.push(at);
        let second = nodes.get(1).copied().unwrap_or(first);
        let share = if second == first {
            0.0
        } else {
            (at - time[first]) / (time[second] - time[first])
        };
        self.samples.extra.resize_with(self.extra.len(), Vec::new);
        for (place, ((out, column), field)) in self
            .samples
            .extra
            .iter_mut()
            .zip(&self.held.extra)
            .zip(self.extra)
            .enumerate()
        {
            out.push(if field.role == Role::Signal {
                // The signal is treated as the velocity is, since corners would show in the modes.
                column[first]
                    + nodes
                        .iter()
                        .zip(weights)
                        .map(|(&node, weight)| weight * (column[node] - column[first]))
                        .sum::<f64>()
            } else {
                value_between(
                    field,
                    self.texts.of(place),
                    [column[first], column[second]],
                    share,
                )
            });
        }
        self.samples
            .values
            .resize_with(self.held.values.len(), Vec::new);
        for (c, (out, x)) in self
            .samples
            .values
            .iter_mut()
            .zip(&self.held.values)
            .enumerate()
        {
            // Changes from the first node, so that neither a far origin nor the edge of a box does harm.
            let terms = nodes
                .iter()
                .zip(weights)
                .map(|(&node, weight)| weight * self.ruler.change(c, x[first], x[node]));
            out.push(x[first] + terms.sum::<f64>());
        }
    }

    /// Makes the samples from each of the rows before `end` up to the row after it.
    fn advance(&mut self, id: &Id, end: usize) -> Result<()> {
        let mut multiple = *self
            .multiple
            .get_or_insert((self.held.time[0] / self.step - ON_GRID).ceil());
        for row in self.row..end {
            let until = match self.held.time.get(row + 1) {
                Some(next) => next / self.step,
                None => self.held.time[row] / self.step + ON_GRID,
            };
            let count = (until - multiple).ceil().max(0.0) as u64;
            let nodes = if count > 0 {
                self.nodes(row)
            } else {
                Vec::new()
            };
            for _ in 0..count {
                self.interpolate(&nodes, multiple * self.step);
                multiple += 1.0;
            }
            if self.samples.len() >= SAMPLES_AT_ONCE {
                self.next
                    .take_all(id, &mut self.samples, &mut self.by_samples)?;
            }
        }
        let forgotten = end.max(self.row).saturating_sub(REACH);
        self.held.remove_first(forgotten);
        self.row = end.max(self.row) - forgotten;
        self.multiple = Some(multiple);
        self.next
            .take_all(id, &mut self.samples, &mut self.by_samples)
    }
}

impl Sink for Resampler<'_> {
    fn extend(&mut self, id: &Id, rows: &Rows, range: Range<usize>, _: &mut Tally) -> Result<()> {
        self.rows_taken += range.len() as u64;
        self.held.append_values(rows, range);
        self.advance(id, self.held.len().saturating_sub(REACH + 1))
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        self.advance(id, self.held.len())?;
        self.next.end(id, &mut self.by_samples)?;
        self.held.reset(self.held.values.len());
        self.row = 0;
        self.multiple = None;
        tally.merge(
            &std::mem::take(&mut self.by_samples).for_rows(std::mem::take(&mut self.rows_taken)),
        );
        Ok(())
    }
}
