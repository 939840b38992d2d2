//! Cuts stretches into windows.

use std::ops::Range;

use lpod_core::{Batch, Error, Id, Origin, Result, Shape};

use crate::checks::{INCONSISTENT_ABOVE, has_jump, mismatch_exceeds};
use crate::kinematics::{Kinematics, savitzky_golay};
use crate::rows::Rows;
use crate::split::Stretches;
use crate::steps::tidy;
use crate::{InputOptions, Smoothing, Source, Tally, WindowOptions};

/// Everything that decides how tracks become windows.
#[derive(Clone)]
pub struct Cutting {
    pub shape: Shape,
    pub stride: usize,
    pub first_only: bool,
    pub drop_inconsistent: bool,
    /// Whether batches get positions, and windows are checked against them.
    pub positions: bool,
    /// Between samples, in the units of the time column and in those of the results.
    pub(crate) step: f64,
    pub(crate) dt: f64,
    pub(crate) position_scale: f64,
    pub(crate) velocity_scale: f64,
    pub(crate) period: [f64; 3],
    pub(crate) derivative: Vec<Vec<f64>>,
}

impl Cutting {
    pub fn new(input: &InputOptions, window: &WindowOptions, shape: Shape, step: f64, dt: f64) -> Self {
        Self {
            shape,
            stride: window.stride.unwrap_or(shape.length),
            first_only: window.first_only,
            drop_inconsistent: window.drop_inconsistent,
            positions: true,
            step,
            dt,
            position_scale: input.position_scale,
            velocity_scale: input.velocity_scale,
            period: std::array::from_fn(|c| input.period.iter().flatten().nth(c).copied().unwrap_or(0.0)),
            derivative: savitzky_golay(input.smooth.unwrap_or(Smoothing { window: 3, order: 2 })),
        }
    }
}

/// How much of a stretch some windows cover, counting overlaps once.
#[derive(Default)]
struct Cover {
    end: usize,
    samples: usize,
}

impl Cover {
    fn add(&mut self, window: &Range<usize>) {
        self.samples += window.end - window.start.max(self.end);
        self.end = window.end;
    }
}

pub struct Cutter<'a> {
    source: &'a Source,
    index: usize,
    cutting: &'a Cutting,
    kinematics: Kinematics<'a>,
    batch: &'a mut Batch,
    added: &'a mut dyn FnMut(&mut Batch) -> Result<()>,
    next_start: usize,
    cut: Cover,
    kept: Cover,
    /// With `first_only`, the track that has had its window.
    served: Option<Id>,
    pub tally: Tally,
}

impl<'a> Cutter<'a> {
    pub fn new(
        source: &'a Source,
        index: usize,
        cutting: &'a Cutting,
        batch: &'a mut Batch,
        added: &'a mut dyn FnMut(&mut Batch) -> Result<()>,
    ) -> Self {
        let kinematics = Kinematics::new(&source.description, cutting);
        let (cut, kept, tally) = Default::default();
        Self { source, index, cutting, kinematics, batch, added, next_start: 0, cut, kept, served: None, tally }
    }

    fn is_served(&self, id: &Id) -> bool {
        self.served.as_ref() == Some(id)
    }

    fn cut_ready(&mut self, id: &Id) -> Result<()> {
        while !self.is_served(id)
            && self.next_start.saturating_add(self.cutting.shape.length) <= self.kinematics.ready()
        {
            self.take(id, self.next_start..self.next_start + self.cutting.shape.length)?;
            self.next_start = self.next_start.saturating_add(self.cutting.stride);
        }
        Ok(())
    }

    fn take(&mut self, id: &Id, window: Range<usize>) -> Result<()> {
        let (cutting, description, samples) = (self.cutting, &self.source.description, self.kinematics.samples());
        let held = window.start - samples.offset..window.end - samples.offset;
        self.check_duration(id, &samples.time[held.clone()])?;
        self.cut.add(&window);
        if description.velocity.is_empty() {
            self.tally.windows_with_jumps += u64::from(cutting.positions && has_jump(&samples.position, held.clone()));
        } else if !description.position.is_empty()
            && (cutting.positions || cutting.drop_inconsistent)
            && mismatch_exceeds(samples, held.clone(), cutting.dt, INCONSISTENT_ABOVE)
        {
            self.tally.inconsistent_windows += 1;
            if cutting.drop_inconsistent {
                return Ok(());
            }
        }
        self.kept.add(&window);
        self.tally.windows += 1;
        self.served = cutting.first_only.then(|| id.clone());
        self.batch.origins.push(Origin { source: self.index, id: id.clone(), t0: samples.time[held.start] });
        samples.velocity.iter().for_each(|u| self.batch.velocity.extend_from_slice(&u[held.clone()]));
        if cutting.positions {
            samples.position.iter().for_each(|x| self.batch.position.extend_from_slice(&x[held.clone()]));
        }
        (self.added)(self.batch)
    }

    /// Rounding moves single times but does not add up, as a slightly different step does.
    fn check_duration(&self, id: &Id, times: &[f64]) -> Result<()> {
        let (steps, step) = ((times.len() - 1) as f64, self.source.survey.step.unwrap_or(self.cutting.step));
        let duration = times[times.len() - 1] - times[0];
        if (duration - steps * step).abs() <= step * (0.5 + 2e-3 * steps) {
            return Ok(());
        }
        let [here, usual] = [duration / steps, step].map(|step| tidy(step, 1e-5 * step));
        let problem = format!(
            "its time steps are uneven: {here} for id {id} after time {}, and {usual} on average. Resample the tracks",
            times[0]
        );
        Err(Error::unreadable(self.source.location(), problem))
    }
}

impl Stretches for Cutter<'_> {
    fn needs_positions(&self) -> bool {
        self.kinematics.needs_positions
    }

    fn extend(&mut self, id: &Id, rows: &Rows, range: Range<usize>) -> Result<()> {
        self.kinematics.forget_before(if self.is_served(id) { usize::MAX } else { self.next_start });
        self.kinematics.extend(rows, range);
        self.cut_ready(id)
    }

    fn end(&mut self, id: &Id) -> Result<()> {
        self.kinematics.complete();
        self.cut_ready(id)?;
        let (cut, kept) = (std::mem::take(&mut self.cut).samples, std::mem::take(&mut self.kept).samples);
        self.tally.rows_used += kept as u64;
        self.tally.inconsistent += (cut - kept) as u64;
        let reason = match cut {
            _ if self.is_served(id) => &mut self.tally.after_first_window,
            0 => &mut self.tally.too_short,
            _ => &mut self.tally.remainder,
        };
        *reason += (self.kinematics.len() - cut) as u64;
        self.next_start = 0;
        self.kinematics.clear();
        Ok(())
    }
}
