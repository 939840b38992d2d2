//! The steps of cleaning, in order.

use lpod_core::{Id, Result};
use lpod_formats::{Rows, Space};
use lpod_import::{Regularity, Resampling, Source};

use super::missing::{mark_missing, mark_missing_extra};
use super::repeats::Repeats;
use super::resample::Resampler;
use super::rests::Rests;
use super::ruler::Ruler;
use super::split::Splitter;
use super::strays::Strays;
use super::trim::Trimmer;
use super::watch::Watch;
use crate::clean_options::CleanOptions;
use crate::sink::{Next, Sink};
use crate::tally::Tally;
use crate::units::UnitSystem;

/// Whether flaws are looked for. One pass is enough for that.
#[derive(Clone, Copy, PartialEq)]
pub enum Scrutiny {
    CleanOnly,
    AlsoLook,
}

/// What the steps need to know of a source.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub source: &'a Source,
    pub clean: &'a CleanOptions,
    /// Between samples, in the units of the time column.
    pub step: f64,
    pub units: &'a UnitSystem,
    /// The size of a periodic box in the file's own units, or 0.
    pub period: [f64; 3],
    pub scrutiny: Scrutiny,
    pub gaps: Gaps,
    /// The samples that are left out at each end of a segment.
    pub trim: usize,
}

/// What becomes of gaps and of uneven times.
#[derive(Clone, Copy, PartialEq)]
pub enum Gaps {
    /// Tracks are split at gaps, or resampled as `[clean]` says.
    Split,
    /// They are left for the sink.
    Keep,
}

/// Whether the split into segments depends on more than the velocities, and on positions that are not finite.
pub fn needs_all_columns(source: &Source, clean: &CleanOptions) -> bool {
    let is_irregular = source.survey.repeats > 0 || source.survey.regularity != Regularity::Even;
    !clean.is_empty() || is_irregular || source.description.space == Space::Globe
}

/// Takes chunks of rows, and hands clean segments to a sink.
pub struct Chain<'a> {
    setting: Setting<'a>,
    /// It takes the source's times into the unit that all sources share.
    time_factor: f64,
    degrees: Option<[f64; 2]>,
    tracks: Next<'a>,
    current: Option<Id>,
}

impl<'a> Chain<'a> {
    pub fn new(setting: Setting<'a>, segments: &'a mut dyn Sink) -> Self {
        let Setting {
            source:
                Source {
                    description,
                    survey,
                    ..
                },
            clean,
            step,
            ..
        } = setting;
        let looks = setting.scrutiny == Scrutiny::AlsoLook;
        let dims = description.schema.position.len();
        let ruler = Ruler::new(description, setting.period);
        let mut next = Next::new(segments);
        if setting.trim > 0 {
            next = Next::new(Trimmer::new(setting.trim, next));
        }
        let bridging = match setting.gaps {
            Gaps::Split => clean.resample,
            Gaps::Keep => Some(Resampling {
                step,
                max_gap: f64::INFINITY,
            }),
        };
        if let Some(grid) = clean.resample.filter(|_| setting.gaps == Gaps::Split) {
            next = Next::new(Resampler::new(grid.step, ruler, setting.source, next));
        }
        if looks || clean.jumps.is_some() {
            next = Next::new(Watch::new(ruler, clean, next));
        }
        next = Next::new(Splitter::new(
            description,
            survey.regularity,
            step,
            bridging,
            next,
        ));
        if dims > 0 && (looks || clean.stationary.is_some()) {
            next = Next::new(Rests::new(dims, clean.stationary, next));
        }
        if survey.regularity == Regularity::WithStrays {
            next = Next::new(Strays::new(
                setting
                    .units
                    .step_of(setting.source)
                    .map_or(step, |(own, _)| own),
                next,
            ));
        }
        if survey.repeats > 0 {
            next = Next::new(Repeats::new(next));
        }
        Self {
            setting,
            time_factor: setting.units.factors(description).time,
            degrees: description.sizes().degrees,
            tracks: next,
            current: None,
        }
    }

    pub fn push(&mut self, rows: &mut Rows, tally: &mut Tally) -> Result<()> {
        tally.rows_read += rows.len() as u64;
        let extra = &self.setting.source.description.schema.extra;
        rows.set_extra_apart(extra.len());
        if self.time_factor != 1.0 {
            for time in &mut rows.time {
                *time *= self.time_factor;
            }
        }
        mark_missing(
            rows,
            &self.setting.source.description,
            self.degrees,
            self.setting.clean,
            &mut tally.flaws,
        );
        mark_missing_extra(rows, extra, self.setting.clean);
        for (run, range) in rows.by_run() {
            if self.current.as_ref() != Some(&run.id) {
                self.finish(tally)?;
                self.current = Some(run.id.clone());
                tally.tracks += 1;
            }
            self.tracks.extend(&run.id, rows, range, tally)?;
        }
        Ok(())
    }

    /// Ends the current track, if there is one.
    pub fn finish(&mut self, tally: &mut Tally) -> Result<()> {
        self.current
            .take()
            .map_or(Ok(()), |id| self.tracks.end(&id, tally))
    }
}
