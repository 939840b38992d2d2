//! Cuts stretches into windows.

use std::ops::Range;

use lpod_core::{Batch, Error, Id, Origin, Result, Shape};

use crate::checks::{INCONSISTENT_ABOVE, has_jump, mismatch_exceeds};
use crate::kinematics::{Kinematics, View, savitzky_golay};
use crate::rows::{Rows, Wanted};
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
    /// If not, [`Origin::t0`] may be 0.
    pub times: bool,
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
            times: true,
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
    kinematics: Kinematics<'a>,
    pub windows: Windows<'a>,
}

/// The windows of the current stretch, and where they go.
pub struct Windows<'a> {
    source: &'a Source,
    index: usize,
    cutting: &'a Cutting,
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
        let windows = Windows { source, index, cutting, batch, added, next_start: 0, cut, kept, served: None, tally };
        Self { kinematics, windows }
    }
}

impl Windows<'_> {
    fn is_served(&self, id: &Id) -> bool {
        self.served.as_ref() == Some(id)
    }

    /// The first sample of the stretch that a later window may need.
    fn needed_from(&self, id: &Id) -> usize {
        if self.is_served(id) { usize::MAX } else { self.next_start }
    }

    fn cut(&mut self, id: &Id, samples: &View<'_>) -> Result<()> {
        while self.needed_from(id).saturating_add(self.cutting.shape.length) <= samples.samples.end {
            self.take(id, samples, self.next_start..self.next_start + self.cutting.shape.length)?;
            self.next_start = self.next_start.saturating_add(self.cutting.stride);
        }
        Ok(())
    }

    fn take(&mut self, id: &Id, samples: &View<'_>, window: Range<usize>) -> Result<()> {
        let (cutting, description) = (self.cutting, &self.source.description);
        let start = samples.start + window.start - samples.samples.start;
        let held = start..start + window.len();
        self.check_duration(id, &samples.time[held.clone()])?;
        self.cut.add(&window);
        if description.velocity.is_empty() {
            self.tally.windows_with_jumps += u64::from(cutting.positions && has_jump(samples.position, held.clone()));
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
        if self.source.survey.steady || (duration - steps * step).abs() <= step * (0.5 + 2e-3 * steps) {
            return Ok(());
        }
        let [here, usual] = [duration / steps, step].map(|step| tidy(step, 1e-5 * step));
        let problem = format!(
            "its time steps are uneven: {here} for id {id} after time {}, and {usual} on average. Resample the tracks",
            times[0]
        );
        Err(Error::unreadable(self.source.location(), problem))
    }

    /// Accounts for all of a stretch of `length` samples.
    fn end(&mut self, id: &Id, length: usize) {
        let (cut, kept) = (std::mem::take(&mut self.cut).samples, std::mem::take(&mut self.kept).samples);
        self.tally.rows_used += kept as u64;
        self.tally.inconsistent += (cut - kept) as u64;
        let reason = match cut {
            _ if self.is_served(id) => &mut self.tally.after_first_window,
            0 => &mut self.tally.too_short,
            _ => &mut self.tally.remainder,
        };
        *reason += (length - cut) as u64;
        self.next_start = 0;
    }
}

impl Stretches for Cutter<'_> {
    fn wanted(&self) -> Wanted {
        let times = self.windows.cutting.times || !self.windows.source.survey.steady;
        if self.kinematics.needs_positions { Wanted::Everything } else { Wanted::Velocities { times } }
    }

    fn extend(&mut self, id: &Id, rows: &Rows, mut range: Range<usize>) -> Result<()> {
        let Self { kinematics, windows } = self;
        kinematics.forget_before(windows.needed_from(id));
        if let Some(view) = kinematics.view_in_place(rows, range.clone()) {
            windows.cut(id, &view)?;
            let done = windows.needed_from(id).min(view.samples.end) - view.samples.start;
            kinematics.pass_over(done);
            range.start += done;
        }
        kinematics.extend(rows, range);
        windows.cut(id, &kinematics.view())
    }

    fn end(&mut self, id: &Id) -> Result<()> {
        self.kinematics.complete();
        self.windows.cut(id, &self.kinematics.view())?;
        self.windows.end(id, self.kinematics.len());
        self.kinematics.clear();
        Ok(())
    }
}
