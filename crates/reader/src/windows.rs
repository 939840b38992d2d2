//! Cuts segments into windows.

use std::ops::Range;

use lpod_core::{Batch, Error, Id, Origin, Result};
use lpod_formats::{Rows, Wanted};
use lpod_import::{Source, tidy};

use crate::cutting::Cutting;
use crate::kinematics::{Kinematics, View};
use crate::mismatch::{INCONSISTENT_ABOVE, has_jump, mismatch_exceeds};
use crate::split::Segments;
use crate::tally::Tally;

/// How much of a segment some windows cover, counting overlaps once.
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

/// The windows of the current segment, and where they go.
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

    /// The first sample of the segment that a later window may need.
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
            self.tally.windows_with_jumps +=
                u64::from(cutting.wants_positions() && has_jump(samples.position, held.clone()));
        } else if !description.position.is_empty()
            && (cutting.wants_positions() || cutting.drop_inconsistent)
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
        if cutting.wants_positions() {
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

    /// Accounts for all of a segment of `length` samples.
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

impl Segments for Cutter<'_> {
    fn wanted(&self) -> Wanted {
        match self.windows.source.survey.steady {
            _ if self.kinematics.needs_positions => Wanted::Everything,
            true => Wanted::Velocities,
            false => Wanted::TimesAndVelocities,
        }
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
