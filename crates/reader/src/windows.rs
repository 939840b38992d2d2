//! Cuts segments into windows.

use std::ops::Range;

use lpod_core::schema::Role;
use lpod_core::segments::{SegmentObserver, Stretch};
use lpod_core::{Batch, ColumnSummary, Error, Id, Origin, Result};
use lpod_formats::Rows;
use lpod_import::{JITTER, Regularity, Resampling, Source, tidy};

use crate::cutting::Cutting;
use crate::findings::{Example, Flaw};
use crate::kinematics::{Kinematics, View};
use crate::mismatch::{INCONSISTENT_ABOVE, UNITS_DISAGREE_ABOVE, mismatch_exceeds};
use crate::sink::Sink;
use crate::tally::Tally;

/// With fewer windows than this, most of them may be mislinked by chance.
const FEWEST_FOR_UNITS: u64 = 8;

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
    windows: Windows<'a>,
}

/// The windows of the current segment, and where they go.
struct Windows<'a> {
    source: &'a Source,
    index: usize,
    cutting: &'a Cutting,
    batch: &'a mut Batch,
    added: &'a mut dyn FnMut(&mut Batch) -> Result<()>,
    observer: Option<&'a mut dyn SegmentObserver>,
    /// The samples of the segment that it has been shown.
    observed: usize,
    next_start: usize,
    cut: Cover,
    selected: Cover,
    kept: Cover,
    /// With `first_only`, the track that has had its window.
    served: Option<Id>,
    /// The windows whose units were checked, those that failed, and the first of these.
    checked: u64,
    failed: u64,
    first_failed: Option<Example>,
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
        let cut = Default::default();
        let selected = Default::default();
        let kept = Default::default();
        let windows = Windows {
            source,
            index,
            cutting,
            batch,
            added,
            observer: None,
            observed: 0,
            next_start: 0,
            cut,
            selected,
            kept,
            served: None,
            checked: 0,
            failed: 0,
            first_failed: None,
        };
        Self {
            kinematics,
            windows,
        }
    }

    pub fn observed_by(mut self, observer: &'a mut dyn SegmentObserver) -> Self {
        self.windows.observer = Some(observer);
        self
    }

    /// Notes it if most windows failed the units check, which before a run sees only the first ones.
    pub fn finish(self, tally: &mut Tally) {
        let Windows {
            checked,
            failed,
            first_failed,
            ..
        } = self.windows;
        if let Some(first) =
            first_failed.filter(|_| checked >= FEWEST_FOR_UNITS && 4 * failed >= 3 * checked)
        {
            tally.flaws.note(Flaw::Units, failed, &first.id, first.time);
        }
    }
}

impl Windows<'_> {
    fn is_served(&self, id: &Id) -> bool {
        self.served.as_ref() == Some(id)
    }

    /// The first sample of the segment that a later window may need.
    fn needed_from(&self, id: &Id) -> usize {
        if self.is_served(id) {
            usize::MAX
        } else {
            self.next_start
        }
    }

    fn cut(&mut self, id: &Id, samples: &View<'_>, tally: &mut Tally) -> Result<()> {
        while self
            .needed_from(id)
            .saturating_add(self.cutting.shape.length)
            <= samples.samples.end
        {
            self.take(
                id,
                samples,
                self.next_start..self.next_start + self.cutting.shape.length,
                tally,
            )?;
            self.next_start = self.next_start.saturating_add(self.cutting.stride);
        }
        self.show(
            id,
            samples,
            self.needed_from(id).min(samples.samples.end),
            false,
        );
        Ok(())
    }

    /// Shows the observer the samples before `end` that it has not seen.
    fn show(&mut self, id: &Id, samples: &View<'_>, end: usize, is_in_windows: bool) {
        if let Some(observer) = self.observer.as_mut().filter(|_| self.observed < end) {
            let place = |sample: usize| samples.start + sample - samples.samples.start;
            let range = place(std::mem::replace(&mut self.observed, end))..place(end);
            observer.samples(Stretch {
                source: self.index,
                id,
                position: samples.position,
                velocity: samples.velocity,
                extra: samples.extra,
                time: samples.time,
                range,
                is_in_windows,
            });
        }
    }

    fn take(
        &mut self,
        id: &Id,
        samples: &View<'_>,
        window: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        let cutting = self.cutting;
        let description = &self.source.description;
        let start = samples.start + window.start - samples.samples.start;
        let held = start..start + window.len();
        self.check_duration(id, &samples.time[held.clone()])?;
        self.cut.add(&window);
        let is_selected = cutting.select.iter().all(|(key, condition)| {
            condition.is_met_by(samples.value(*key, held.clone(), cutting.dt))
        });
        if !is_selected {
            tally.unselected_windows += 1;
            return Ok(());
        }
        self.selected.add(&window);
        let has_both = description.has_position() && description.has_velocity();
        let is_checked = has_both && (cutting.wants_positions() || cutting.drop_inconsistent);
        let exceeds = |limit| mismatch_exceeds(samples, held.clone(), cutting.dt, limit);
        let fails = is_checked && exceeds(UNITS_DISAGREE_ABOVE);
        self.checked += u64::from(is_checked);
        self.failed += u64::from(fails);
        if fails && self.first_failed.is_none() {
            self.first_failed = Some(Example::new(id, samples.time[held.start]));
        }
        if fails && exceeds(INCONSISTENT_ABOVE) {
            tally.inconsistent_windows += 1;
            if cutting.drop_inconsistent {
                return Ok(());
            }
        }
        self.kept.add(&window);
        self.show(id, samples, window.start, false);
        self.show(id, samples, window.end, true);
        tally.windows += 1;
        self.served = cutting.first_only.then(|| id.clone());
        let longitudes = samples
            .longitude
            .get(held.end - 1)
            .map(|&last| [samples.longitude[held.start], last]);
        self.batch.origins.push(Origin {
            source: self.index,
            id: id.clone(),
            t0: samples.time[held.start],
            longitudes,
            marks: cutting
                .marks
                .iter()
                .map(|&key| samples.value(key, held.clone(), cutting.dt))
                .collect(),
        });
        for (column, role) in samples.extra.iter().zip(&cutting.extra_roles) {
            match role {
                Role::Signal => self
                    .batch
                    .signal_columns
                    .extend_from_slice(&column[held.clone()]),
                Role::Carried if cutting.wants_positions() => self
                    .batch
                    .carried
                    .push(ColumnSummary::of(&column[held.clone()])),
                _ => {}
            }
        }
        for u in samples.velocity.iter() {
            self.batch.velocity.extend_from_slice(&u[held.clone()]);
        }
        if cutting.wants_positions() {
            for x in samples.position.iter() {
                self.batch.position.extend_from_slice(&x[held.clone()]);
            }
        }
        (self.added)(self.batch)
    }

    /// Rounding moves single times but does not add up, as a slightly different step does.
    fn check_duration(&self, id: &Id, times: &[f64]) -> Result<()> {
        if self.source.survey.steady {
            return Ok(());
        }
        let steps = (times.len() - 1) as f64;
        let (step, step_error) = self
            .cutting
            .units
            .step_of(self.source)
            .unwrap_or((self.cutting.step, 0.0));
        let duration = times[times.len() - 1] - times[0];
        let allowed = match self.source.survey.regularity {
            Regularity::Even | Regularity::Resampled | Regularity::Unknown => {
                step * (0.5 + 2e-3 * steps)
            }
            Regularity::Jittered | Regularity::WithStrays => {
                3.0 * JITTER * step + steps * step_error
            }
        };
        if (duration - steps * step).abs() <= allowed {
            return Ok(());
        }
        let [here, usual] = [duration / steps, step].map(|step| tidy(step, 1e-5 * step));
        let problem = format!(
            "its time steps are uneven: {here} for id {id} after time {}, and {usual} on average. Set {}",
            times[0],
            Resampling::for_step(tidy(step, 0.01 * step))
        );
        Err(Error::unreadable(self.source.location(), problem))
    }

    /// Accounts for all of a segment of `length` samples.
    fn end(&mut self, id: &Id, length: usize, tally: &mut Tally) {
        tally.track_sample.count(length as u64);
        let [cut, selected, kept] = [&mut self.cut, &mut self.selected, &mut self.kept]
            .map(|cover| std::mem::take(cover).samples);
        tally.rows_used += kept as u64;
        tally.not_selected += (cut - selected) as u64;
        tally.inconsistent += (selected - kept) as u64;
        let reason = match cut {
            _ if self.is_served(id) => &mut tally.after_first_window,
            0 => &mut tally.too_short,
            _ => &mut tally.remainder,
        };
        *reason += (length - cut) as u64;
        self.next_start = 0;
        self.observed = 0;
        if let Some(observer) = &mut self.observer {
            observer.end();
        }
    }
}

impl Sink for Cutter<'_> {
    fn extend(
        &mut self,
        id: &Id,
        rows: &Rows,
        mut range: Range<usize>,
        tally: &mut Tally,
    ) -> Result<()> {
        let Self {
            kinematics,
            windows,
        } = self;
        kinematics.forget_before(windows.needed_from(id));
        if let Some(view) = kinematics.view_in_place(rows, range.clone()) {
            windows.cut(id, &view, tally)?;
            let done = windows.needed_from(id).min(view.samples.end) - view.samples.start;
            kinematics.pass_over(done);
            range.start += done;
        }
        kinematics.extend(rows, range);
        windows.cut(id, &kinematics.view(), tally)
    }

    fn end(&mut self, id: &Id, tally: &mut Tally) -> Result<()> {
        self.kinematics.complete();
        let view = self.kinematics.view();
        self.windows.cut(id, &view, tally)?;
        self.windows.show(id, &view, view.samples.end, false);
        self.windows.end(id, self.kinematics.len(), tally);
        self.kinematics.clear();
        Ok(())
    }
}
