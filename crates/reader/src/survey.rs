//! A look at ids and times alone: are tracks whole and in order, and where can the source be cut?

use std::collections::HashSet;
use std::hash::BuildHasher;

use lpod_core::Id;
use serde::{Deserialize, Serialize};

use crate::rows::Dropped;
use crate::steps::Steps;

/// Past this many tracks, ids must ascend for the order to be known good.
const IDS_REMEMBERED: usize = 400_000;

/// The start of a track, or the end of the source.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    /// A row of a Parquet table, or a byte of a scratch file.
    pub place: u64,
    pub rows_before: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    pub tracks: u64,
    pub shortest: u64,
    pub longest: u64,
    /// In the units of the time column; `None` if no track has two samples.
    pub step: Option<f64>,
    /// How far the rounding of the time column may have moved `step`.
    pub step_error: f64,
    pub text_ids: bool,
    pub(crate) dropped: Dropped,
    pub(crate) cuts: Vec<Cut>,
    /// Lowest and highest.
    pub(crate) ids: Option<[Id; 2]>,
    pub(crate) times: [f64; 2],
    /// The first and the last row.
    pub(crate) ends: Option<[(Id, f64); 2]>,
}

pub struct Surveyor {
    survey: Survey,
    cut_rows: u64,
    rows: u64,
    track_rows: u64,
    steps: Steps,
    ascending: bool,
    /// Hashes of the ids so far. A collision only sends a file through regrouping needlessly.
    seen: Option<HashSet<u64, foldhash::fast::FixedState>>,
    ordered: bool,
}

impl Surveyor {
    /// Cuts fall on the first track that starts in each span of `cut_rows` rows.
    pub fn new(cut_rows: u64) -> Self {
        let survey = Survey { shortest: u64::MAX, times: [f64::MAX, f64::MIN], ..Survey::default() };
        let (steps, seen) = (Steps::default(), Some(HashSet::default()));
        Self { survey, cut_rows, rows: 0, track_rows: 0, steps, ascending: true, seen, ordered: true }
    }

    /// Whether every track so far was in one piece, with rising times. Nothing else holds if not.
    pub fn is_ordered(&self) -> bool {
        self.ordered
    }

    /// Takes consecutive rows of one id. The error is the problem alone.
    pub fn add(&mut self, id: &Id, place: u64, times: &[f64]) -> Result<(), String> {
        let (Some(&first), Some(&last), true) = (times.first(), times.last(), self.ordered) else { return Ok(()) };
        let setback = match &self.survey.ends {
            Some([_, (current, time)]) if current == id => self.steps.add(&[*time, first]),
            _ => {
                self.start_track(id, place);
                None
            }
        };
        match setback.or_else(|| self.steps.add(times)) {
            Some((time, next)) if time == next => {
                return Err(format!(
                    "id {id} appears twice at time {time}. Remove one of the rows, or check input.columns and input.ids"
                ));
            }
            Some(_) => self.ordered = false,
            None => {}
        }
        self.survey.ends.get_or_insert_with(|| [(id.clone(), first), (id.clone(), last)])[1] = (id.clone(), last);
        self.survey.times = [self.survey.times[0].min(first), self.survey.times[1].max(last)];
        self.rows += times.len() as u64;
        self.track_rows += times.len() as u64;
        Ok(())
    }

    fn start_track(&mut self, id: &Id, place: u64) {
        self.end_track();
        let survey = &mut self.survey;
        self.ascending &= survey.ends.as_ref().is_none_or(|[_, (previous, _)]| previous < id);
        self.seen.take_if(|seen| seen.len() >= IDS_REMEMBERED);
        let hash = foldhash::quality::FixedState::default().hash_one(id);
        let is_new = self.seen.as_mut().is_some_and(|seen| seen.insert(hash));
        self.ordered &= self.ascending || is_new;

        survey.tracks += 1;
        survey.text_ids |= matches!(id, Id::Text(_));
        let [lowest, highest] = survey.ids.get_or_insert_with(|| [id.clone(), id.clone()]);
        if id < lowest {
            *lowest = id.clone();
        } else if id > highest {
            *highest = id.clone();
        }
        if survey.cuts.last().is_none_or(|cut| cut.rows_before / self.cut_rows < self.rows / self.cut_rows) {
            survey.cuts.push(Cut { place, rows_before: self.rows });
        }
    }

    fn end_track(&mut self) {
        if self.track_rows > 0 {
            self.survey.shortest = self.survey.shortest.min(self.track_rows);
            self.survey.longest = self.survey.longest.max(std::mem::take(&mut self.track_rows));
        }
    }

    /// `end` is the place after the last row.
    pub fn finish(mut self, end: u64, dropped: Dropped) -> Result<Survey, String> {
        self.end_track();
        self.survey.cuts.push(Cut { place: end, rows_before: self.rows });
        let (step, step_error) = self.steps.settle(self.survey.tracks)?.unzip();
        Ok(Survey { step, step_error: step_error.unwrap_or(0.0), dropped, ..self.survey })
    }
}
