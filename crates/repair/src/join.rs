//! Finds the tracks that continue each other across a gap.
//!
//! An end and a later start are weighed by a likelihood ratio: how probable the start is if the same particle moved on,
//! over how probable it is for any new track. They are joined only if that ratio is far above 1, and far above that of
//! every rival for either of them.

use std::collections::VecDeque;

use lpod_core::globe::{METRES_A_DEGREE, metres_between};
use serde::{Deserialize, Serialize};

use crate::dynamics::Dynamics;
use crate::model::Model;
use crate::smoother::FinalState;

/// The degrees of freedom of Student's distribution of a prediction's miss. Accelerations have long tails.
const TAILS: f64 = 8.0;
/// A join must be so many times likelier than any rival, and than no join.
const CLEAR_ODDS: f64 = 10.0;
/// A start is looked at only within so many standard deviations of an end's predicted position.
const SEARCHED: f64 = 12.0;

/// Which end of a track.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    /// The first sample.
    Start,
    /// The last sample.
    Finish,
}

/// The first or the last sample of a track.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct End {
    /// The caller's number of the track.
    pub track: u64,
    /// Which end it is.
    pub side: Side,
    /// In samples.
    pub time: f64,
    /// As it was measured. On the globe it starts with the longitude and the latitude.
    pub place: [f64; 3],
    /// For a start, that of the track run backwards.
    pub state: FinalState,
}

impl End {
    /// The size of one as it is stored.
    pub const BYTES: usize = 8 * (7 + 3 * 14);

    /// Its numbers in the order in which they are stored, apart from the track and the side.
    fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        let FinalState {
            mean,
            covariance,
            activity,
        } = &mut self.state;
        let triangles = covariance.iter_mut().flat_map(|matrix| {
            matrix
                .iter_mut()
                .enumerate()
                .flat_map(|(row, values)| &mut values[row..])
        });
        [&mut self.time, activity]
            .into_iter()
            .chain(&mut self.place)
            .chain(mean.as_flattened_mut())
            .chain(triangles)
    }

    /// Appends it to `bytes`.
    pub fn encode(mut self, bytes: &mut Vec<u8>) {
        bytes.extend(self.track.to_le_bytes());
        bytes.extend((self.side as u64).to_le_bytes());
        bytes.extend(self.numbers().flat_map(|number| number.to_le_bytes()));
    }

    /// From what [`Self::encode`] wrote.
    pub fn decode(bytes: &[u8; Self::BYTES]) -> Self {
        let words = bytes.as_chunks::<8>().0;
        let side = if u64::from_le_bytes(words[1]) == Side::Start as u64 {
            Side::Start
        } else {
            Side::Finish
        };
        let mut end = Self {
            track: u64::from_le_bytes(words[0]),
            side,
            time: 0.0,
            place: [0.0; 3],
            state: FinalState::default(),
        };
        for (number, word) in end.numbers().zip(&words[2..]) {
            *number = f64::from_le_bytes(*word);
        }
        for matrix in &mut end.state.covariance {
            *matrix = std::array::from_fn(|row| {
                std::array::from_fn(|column| matrix[row.min(column)][row.max(column)])
            });
        }
        end
    }
}

/// Where and how tracks start in one source, by which a chance meeting is judged.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Surroundings {
    starts: u64,
    times: [f64; 2],
    places: [[f64; 2]; 3],
    /// For each component, the sum of the velocities and that of their squares.
    velocities: [[f64; 2]; 3],
}

impl Default for Surroundings {
    fn default() -> Self {
        let nothing = [f64::MAX, f64::MIN];
        Self {
            starts: 0,
            times: nothing,
            places: [nothing; 3],
            velocities: [[0.0; 2]; 3],
        }
    }
}

fn widen(range: &mut [f64; 2], [low, high]: [f64; 2]) {
    *range = [range[0].min(low), range[1].max(high)];
}

impl Surroundings {
    /// Takes in one more end.
    pub fn add(&mut self, end: &End) {
        let is_start = end.side == Side::Start;
        let velocity = |c: usize| if is_start { -end.state.mean[c][1] } else { 0.0 };
        self.merge(&Self {
            starts: u64::from(is_start),
            times: [end.time; 2],
            places: end.place.map(|place| [place; 2]),
            velocities: std::array::from_fn(|c| [velocity(c), velocity(c).powi(2)]),
        });
    }

    /// Takes in other ends.
    pub fn merge(&mut self, other: &Self) {
        self.starts += other.starts;
        widen(&mut self.times, other.times);
        for c in 0..3 {
            widen(&mut self.places[c], other.places[c]);
            self.velocities[c] =
                [0, 1].map(|power| self.velocities[c][power] + other.velocities[c][power]);
        }
    }
}

/// An end, with the likeliest tracks that it might be joined to.
struct Candidate {
    end: End,
    /// The logarithm of the best ratio, and the other track.
    best: Option<(f64, u64)>,
    /// The same for the runner-up. No join at all has a ratio of 1.
    rival: f64,
}

impl Candidate {
    fn consider(&mut self, log_ratio: f64, other: u64) {
        match self.best {
            Some((best, _)) if best >= log_ratio => self.rival = self.rival.max(log_ratio),
            earlier => {
                self.rival = earlier.map_or(self.rival, |(best, _)| self.rival.max(best));
                self.best = Some((log_ratio, other));
            }
        }
    }

    fn clear_choice(&self) -> Option<u64> {
        self.best
            .filter(|(best, _)| best - self.rival >= CLEAR_ODDS.ln())
            .map(|(_, other)| other)
    }
}

/// Takes the ends of one source in order of time, and holds only those within the longest gap.
pub struct Joiner {
    /// For each component and each number of steps from 1 on.
    dynamics: Vec<Vec<Dynamics>>,
    surroundings: Surroundings,
    is_on_globe: bool,
    /// The finishes that a later start may still continue, each with the starts that have clearly chosen it.
    finishes: VecDeque<(Candidate, Vec<u64>)>,
    /// The starts of the latest time.
    starts: Vec<Candidate>,
    links: Vec<[u64; 2]>,
}

impl Joiner {
    /// One that joins across up to `max_gap` missing samples.
    pub fn new(
        model: &Model,
        max_gap: usize,
        surroundings: Surroundings,
        is_on_globe: bool,
    ) -> Self {
        let over_steps = |component| {
            let step = Dynamics::of(component);
            std::iter::successors(Some(step), |so_far| Some(so_far.then(&step)))
                .take(max_gap + 1)
                .collect()
        };
        let dynamics = model.components.iter().map(over_steps).collect();
        Self {
            dynamics,
            surroundings,
            is_on_globe,
            finishes: VecDeque::new(),
            starts: Vec::new(),
            links: Vec::new(),
        }
    }

    /// The ends that it holds.
    pub fn held(&self) -> usize {
        self.finishes.len() + self.starts.len()
    }

    /// The joins so far.
    pub fn joins(&self) -> usize {
        self.links.len()
    }

    /// Takes an end that is no earlier than the last.
    pub fn add(&mut self, end: End) {
        if self
            .starts
            .first()
            .is_some_and(|first| end.time - first.end.time > 0.5)
        {
            self.weigh_starts();
        }
        if self.starts.is_empty() {
            self.settle_finishes_before(end.time - self.dynamics[0].len() as f64 - 0.5);
        }
        let candidate = Candidate {
            end,
            best: None,
            rival: 0.0,
        };
        match end.side {
            Side::Start => self.starts.push(candidate),
            Side::Finish => self.finishes.push_back((candidate, Vec::new())),
        }
    }

    /// Each track that is continued, with the track that continues it.
    pub fn finish(mut self) -> Vec<[u64; 2]> {
        self.weigh_starts();
        self.settle_finishes_before(f64::INFINITY);
        self.links
    }

    fn settle_finishes_before(&mut self, time: f64) {
        while self
            .finishes
            .front()
            .is_some_and(|(finish, _)| finish.end.time < time)
        {
            let (finish, chosen_by) = self.finishes.pop_front().expect("there is a first");
            self.links.extend(
                finish
                    .clear_choice()
                    .filter(|start| chosen_by.contains(start))
                    .map(|start| [finish.end.track, start]),
            );
        }
    }

    /// The component along which starts are sorted, and the size of its unit. Longitudes wrap, and latitudes do not.
    fn sorted_axis(&self) -> (usize, f64) {
        if self.is_on_globe {
            (1, METRES_A_DEGREE)
        } else {
            (0, 1.0)
        }
    }

    fn separation(&self, from: [f64; 3], to: [f64; 3]) -> [f64; 3] {
        let [x, y] = if self.is_on_globe {
            metres_between([from[0], from[1]], [to[0], to[1]])
        } else {
            [to[0] - from[0], to[1] - from[1]]
        };
        [x, y, to[2] - from[2]]
    }

    /// Weighs the starts of one time against all finishes that they might continue.
    fn weigh_starts(&mut self) {
        let mut starts = std::mem::take(&mut self.starts);
        let Some(time) = starts.first().map(|start| start.end.time) else {
            return;
        };
        let (axis, unit) = self.sorted_axis();
        starts.sort_by(|a, b| a.end.place[axis].total_cmp(&b.end.place[axis]));
        // A start's own error widens the search by no more than a typical one's.
        let mut errors: Vec<f64> = starts
            .iter()
            .map(|start| start.end.state.covariance[axis][0][0])
            .collect();
        let start_error = *errors
            .select_nth_unstable_by(starts.len() / 2, f64::total_cmp)
            .1;

        // For each start, the place of its best finish.
        let mut favourites = vec![0; starts.len()];
        for at in 0..self.finishes.len() {
            let finish = self.finishes[at].0.end;
            let steps = (time - finish.time).round() as usize;
            let Some(predicted) = self.predict(&finish.state, steps) else {
                continue;
            };
            let centre = finish.place[axis] + predicted[axis].mean[0] / unit;
            let radius = SEARCHED * (predicted[axis].covariance[0] + start_error).sqrt() / unit;
            let first = starts.partition_point(|start| start.end.place[axis] < centre - radius);
            let near = starts
                .iter_mut()
                .zip(&mut favourites)
                .skip(first)
                .take_while(|(start, _)| start.end.place[axis] <= centre + radius);
            for (start, favourite) in near {
                let Some(log_ratio) = self.log_ratio(&finish, &predicted, &start.end) else {
                    continue;
                };
                self.finishes[at].0.consider(log_ratio, start.end.track);
                start.consider(log_ratio, finish.track);
                if start.best.is_some_and(|(_, track)| track == finish.track) {
                    *favourite = at;
                }
            }
        }
        for (start, favourite) in starts
            .iter()
            .zip(favourites)
            .filter(|(start, _)| start.clear_choice().is_some())
        {
            self.finishes[favourite].1.push(start.end.track);
        }
    }

    /// For each component. `None` for a number of steps that is no gap to be joined across.
    fn predict(&self, state: &FinalState, steps: usize) -> Option<Vec<Prediction>> {
        let of_component = |(c, dynamics): (usize, &Vec<Dynamics>)| {
            let dynamics = dynamics.get(steps.checked_sub(1)?)?;
            let spread = dynamics.spread(&state.covariance[c], state.activity);
            Some(Prediction {
                mean: [0, 1].map(|row| {
                    (0..4)
                        .map(|k| dynamics.transition[row][k] * state.mean[c][k])
                        .sum()
                }),
                covariance: [spread[0][0], spread[0][1], spread[1][1]],
            })
        };
        self.dynamics.iter().enumerate().map(of_component).collect()
    }

    /// `None` for a start that is too far away to matter.
    fn log_ratio(&self, finish: &End, predicted: &[Prediction], start: &End) -> Option<f64> {
        let separation = self.separation(finish.place, start.place);
        let Surroundings {
            starts,
            times,
            places,
            velocities,
        } = &self.surroundings;
        let extent = self.separation(places.map(|[low, _]| low), places.map(|[_, high]| high));
        let mut chi_squared = 0.0;
        // The density of a continuation over that of a new track, before the miss is weighed.
        let mut log_ratio = ((times[1] - times[0] + 1.0) / *starts as f64).ln();
        for (c, Prediction { mean, covariance }) in predicted.iter().enumerate() {
            // The start's state is that of its track run backwards.
            let own = &start.state.covariance[c];
            let [xx, xu, uu] = [
                covariance[0] + own[0][0],
                covariance[1] - own[0][1],
                covariance[2] + own[1][1],
            ];
            let velocity = -start.state.mean[c][1];
            let miss = [
                separation[c] + start.state.mean[c][0] - mean[0],
                velocity - mean[1],
            ];
            if miss[0].powi(2) > SEARCHED.powi(2) * xx {
                return None;
            }
            let determinant = xx * uu - xu * xu;
            chi_squared += (uu * miss[0].powi(2) - 2.0 * xu * miss[0] * miss[1]
                + xx * miss[1].powi(2))
                / determinant;

            // New tracks start evenly within the range of all ends, with a Gaussian velocity.
            let [usual, square] = velocities[c].map(|sum| sum / *starts as f64);
            let variance = (square - usual * usual).max(uu);
            let width = extent[c].abs().max((std::f64::consts::TAU * xx).sqrt());
            log_ratio +=
                0.5 * (width * width * variance / (std::f64::consts::TAU * determinant)).ln();
            log_ratio += 0.5 * ((velocity - usual).powi(2) / variance).min(9.0);
        }
        // Student's density in 2d dimensions, over the Gaussian's at its centre.
        let dims = predicted.len() as f64;
        let peak: f64 = (0..predicted.len())
            .map(|k| (1.0 + 2.0 * k as f64 / TAILS).ln())
            .sum();
        Some(log_ratio + peak - (0.5 * TAILS + dims) * (chi_squared / TAILS).ln_1p())
            .filter(|ratio| ratio.is_finite())
    }
}

/// The position and the velocity after a gap.
struct Prediction {
    /// The position is counted from the last measured one.
    mean: [f64; 2],
    /// The position's variance, the covariance, and the velocity's variance.
    covariance: [f64; 3],
}
