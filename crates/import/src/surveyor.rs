//! A look at ids and times alone: are tracks whole and in order, and where can the source be cut?

use std::collections::HashSet;
use std::hash::BuildHasher;

use lpod_core::{Id, Threshold};
use lpod_formats::{ColumnLabels, Dropped};

use crate::requirements::Requirements;
use crate::steps::Steps;
use crate::survey::{SplitPoint, Survey};

/// Past this many tracks, ids must ascend for the order to be known good.
const IDS_REMEMBERED: Threshold<usize> = Threshold::new(400_000, 8);

/// Consecutive rows of one id, by what a survey needs of them.
pub struct TrackSpan {
    pub id: Id,
    pub offset: u64,
    pub rows: u64,
    /// The first and the last.
    pub times: [f64; 2],
    /// No time is before the one above it.
    pub in_order: bool,
}

impl TrackSpan {
    /// Adds the steps between `times` to `steps`. `None` if there are no times.
    pub fn new(id: &Id, offset: u64, times: &[f64], steps: &mut Steps) -> Option<Self> {
        let ends = [*times.first()?, *times.last()?];
        Some(Self {
            id: id.clone(),
            offset,
            rows: times.len() as u64,
            times: ends,
            in_order: steps.add(times),
        })
    }
}

pub struct Surveyor {
    survey: Survey,
    cut_rows: u64,
    rows: u64,
    /// The start of the current track.
    track: SplitPoint,
    steps: Steps,
    ascending: bool,
    /// Hashes of the ids so far. A collision only sends a file through regrouping needlessly.
    seen: Option<HashSet<u64, foldhash::fast::FixedState>>,
    ordered: bool,
}

impl Surveyor {
    /// Split points fall before the tracks that hold row 0, `cut_rows`, and so on. Row groups tend to start there too,
    /// and reading the end of one costs a page, where reading the start costs its dictionaries.
    pub fn new(cut_rows: u64) -> Self {
        let survey = Survey {
            shortest: u64::MAX,
            times: [f64::MAX, f64::MIN],
            ..Survey::default()
        };
        let steps = Steps::default();
        let seen = Some(HashSet::default());
        Self {
            survey,
            cut_rows,
            rows: 0,
            track: SplitPoint {
                offset: 0,
                rows_before: 0,
            },
            steps,
            ascending: true,
            seen,
            ordered: true,
        }
    }

    /// Whether every track so far was in one piece, with times that never fall. Nothing else holds if not.
    pub fn is_ordered(&self) -> bool {
        self.ordered
    }

    /// Takes consecutive rows of one id.
    pub fn add(&mut self, id: &Id, offset: u64, times: &[f64]) {
        if let Some(span) = TrackSpan::new(id, offset, times, &mut self.steps) {
            self.see(span);
        }
    }

    /// Takes the steps within spans that were made elsewhere.
    pub fn add_steps(&mut self, steps: Steps) {
        self.steps.merge(steps);
    }

    pub fn add_labels(&mut self, labels: &ColumnLabels) {
        self.survey.labels.merge(labels);
    }

    pub fn see(
        &mut self,
        TrackSpan {
            id,
            offset,
            rows,
            times: [first, last],
            in_order,
        }: TrackSpan,
    ) {
        if !self.ordered {
            return;
        }
        let follows = match &self.survey.ends {
            Some([_, (current, time)]) if *current == id => self.steps.add(&[*time, first]),
            _ => {
                self.start_track(&id, offset);
                true
            }
        };
        self.ordered &= follows && in_order;
        let ends = self
            .survey
            .ends
            .get_or_insert_with(|| [(id.clone(), first), (id.clone(), last)]);
        ends[1] = (id, last);
        self.survey.times = [
            self.survey.times[0].min(first),
            self.survey.times[1].max(last),
        ];
        self.rows += rows;
    }

    fn start_track(&mut self, id: &Id, offset: u64) {
        self.end_track();
        let survey = &mut self.survey;
        self.ascending &= survey
            .ends
            .as_ref()
            .is_none_or(|[_, (previous, _)]| previous < id);
        self.seen.take_if(|seen| seen.len() >= IDS_REMEMBERED.get());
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
        self.track = SplitPoint {
            offset,
            rows_before: self.rows,
        };
    }

    fn end_track(&mut self) {
        let rows = self.rows - self.track.rows_before;
        if rows > 0 {
            self.survey.shortest = self.survey.shortest.min(rows);
            self.survey.longest = self.survey.longest.max(rows);
        }
        if self.track.rows_before.next_multiple_of(self.cut_rows) < self.rows {
            self.survey.split_points.push(self.track);
        }
    }

    /// `end` is the offset after the last row.
    pub fn finish(
        mut self,
        end: u64,
        dropped: Dropped,
        requirements: &Requirements,
    ) -> Result<Survey, String> {
        self.end_track();
        self.survey.split_points.push(SplitPoint {
            offset: end,
            rows_before: self.rows,
        });
        self.steps
            .describe(&mut self.survey, requirements.spacing)?;
        Ok(Survey {
            dropped,
            ..self.survey
        })
    }
}
