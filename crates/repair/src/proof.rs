//! Whether a model does the tracks that it was learnt from more good than harm.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::activity::SHORT_TRACK;
use crate::model::Model;
use crate::sample::{Estimate, Sample, Status};
use crate::smoother::smooth;

/// One in so many samples is hidden.
const HIDDEN_EVERY: usize = 9;
const FEWEST_HIDDEN: usize = 30;
/// The largest of the squared misses are at outliers, which nothing predicts.
const COMPARED_SHARE: f64 = 0.95;
/// In a comparison of two mean squares, this much is allowed beside chance.
const ALLOWED_RATIO: f64 = 1.1;
/// Mislinks are accidents, and more than one in so many samples are motion that the model does not know.
const SAMPLES_A_CUT: f64 = 200.0;
/// Smoothing takes motion away if it moves the positions by so many times the noise's variance.
const MOST_MOVED: f64 = 2.0;
/// The model and the measurements agree on the share of the acceleration that is kept if they differ by less.
const AGREEMENT: f64 = 0.05;

/// Why repairing would do harm.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Objection {
    /// The spectrum falls as slowly as a random walk's.
    Unresolved,
    /// The model misses hidden samples by so many times the mean square that interpolation does.
    PoorPrediction(f64),
    /// The acceleration's variance would rise by this factor.
    MoreAcceleration(f64),
    /// There would be a cut in every so many samples.
    ManyCuts(f64),
    /// The positions would move by so many times the noise's variance.
    LostMotion(f64),
}

impl fmt::Display for Objection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unresolved => write!(
                out,
                "the motion is not resolved, as in a random walk or with coarse sampling"
            ),
            Self::PoorPrediction(ratio) => write!(
                out,
                "the model misses hidden samples by {:.1} times as much as plain interpolation does",
                ratio.sqrt()
            ),
            Self::MoreAcceleration(ratio) => write!(
                out,
                "the acceleration's variance would rise {ratio:.1} times"
            ),
            Self::ManyCuts(samples) => {
                write!(out, "tracks would be cut every {samples:.0} samples")
            }
            Self::LostMotion(ratio) => write!(
                out,
                "positions would move {:.1} times as far as their noise",
                ratio.sqrt()
            ),
        }
    }
}

/// What a trial on the fitted tracks shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Proof {
    /// `None` if repairing has proved itself.
    pub objection: Option<Objection>,
    /// The share of the acceleration's variance that smoothing keeps. The rest lies below the noise.
    pub kept_acceleration: f64,
    /// The measurements bear that share out, so that the model's errors can stand for the rest.
    pub posterior_holds: bool,
    /// The frequency at which half of the motion's energy is kept, in radians a sample.
    pub resolved_frequency: f64,
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

fn mean_of_smaller(mut squares: Vec<f64>) -> f64 {
    squares.sort_by(f64::total_cmp);
    mean(
        squares[..(COMPARED_SHARE * squares.len() as f64) as usize]
            .iter()
            .copied(),
    )
}

fn squared(vector: impl Fn(usize) -> f64) -> f64 {
    (0..3).map(|c| vector(c).powi(2)).sum()
}

fn is_plain(samples: &[Sample]) -> bool {
    samples
        .iter()
        .all(|sample| sample.is_measured() && sample.offset == [0.0; 3])
}

/// Hides samples, and predicts them with the model and with the better of a line and a cubic through their neighbours.
fn poor_prediction(model: &Model, tracks: &[&[Sample]]) -> Option<Objection> {
    let places = |track: &[Sample]| {
        (2..track.len().saturating_sub(2))
            .step_by(HIDDEN_EVERY)
            .filter(|n| is_plain(&track[n - 2..=n + 2]))
            .collect::<Vec<_>>()
    };
    let with_holes = |track: &&[Sample]| {
        let mut own = track.to_vec();
        places(track)
            .into_iter()
            .for_each(|n| own[n] = Sample::default());
        own
    };
    let holed: Vec<Vec<Sample>> = tracks.iter().map(with_holes).collect();
    let estimates = smooth(model, &holed.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let mut misses = [const { Vec::new() }; 3];
    for (track, estimates) in tracks.iter().zip(&estimates) {
        for n in places(track)
            .into_iter()
            .filter(|&n| estimates[n].status != Status::Unknown)
        {
            let pair = |apart: usize, c: usize| {
                track[n - apart].position[c] + track[n + apart].position[c]
                    - 2.0 * track[n].position[c]
            };
            misses[0].push(squared(|c| {
                estimates[n].motion[0][c] - track[n].position[c]
            }));
            misses[1].push(squared(|c| pair(1, c) / 2.0));
            misses[2].push(squared(|c| (4.0 * pair(1, c) - pair(2, c)) / 6.0));
        }
    }
    let count = Some(misses[0].len()).filter(|&count| count >= FEWEST_HIDDEN)?;
    let [own, line, cubic] = misses.map(mean_of_smaller);
    // A miss far below one step's acceleration harms nothing, however well a cubic does.
    let harmless: f64 = model
        .components
        .iter()
        .map(|component| (0.03 * component.acceleration).powi(2))
        .sum();
    let ratio = own / (line.min(cubic) + harmless);
    (ratio > ALLOWED_RATIO + 3.0 / (count as f64).sqrt())
        .then_some(Objection::PoorPrediction(ratio))
}

/// Tries a model on the measured tracks. Their twins with white noise have a model of their own, by which samples are predicted:
/// interpolation would also predict coloured noise, which is not what is wanted.
pub fn prove([(model, measured), whitened]: [(&Model, &[&[Sample]]); 2], is_rough: bool) -> Proof {
    let estimates = smooth(model, measured);
    let known = || {
        estimates
            .iter()
            .flatten()
            .filter(|own| own.status == Status::Measured && own.motion[2][0].is_finite())
    };
    let acceleration = |own: &Estimate| squared(|c| own.motion[2][c]);
    let kept = mean(known().map(acceleration));
    let lost = mean(known().map(|own| squared(|c| own.std[2][c].into())));

    let unbroken = || {
        let all = measured
            .iter()
            .zip(&estimates)
            .flat_map(|(track, own)| track.windows(3).zip(own.windows(3)));
        let is_unbroken = |own: &[Estimate]| {
            own[1].motion[2][0].is_finite()
                && own
                    .iter()
                    .all(|own| own.status != Status::Unknown && !own.follows_mislink)
        };
        all.filter(move |(three, own)| is_plain(three) && is_unbroken(own))
            .map(|(three, own)| (three, &own[1]))
    };
    let triples = || unbroken().filter(|(_, own)| own.status == Status::Measured);
    let bend = |three: &[Sample], c: usize| {
        three[0].position[c] - 2.0 * three[1].position[c] + three[2].position[c]
    };
    let smoothed = mean(unbroken().map(|(_, own)| acceleration(own)));
    let rise = mean(triples().map(|(_, own)| acceleration(own)))
        / mean(triples().map(|(three, _)| squared(|c| bend(three, c))));
    // Under the best filter, the covariance of the smoothed and the measured acceleration is the true variance. That holds
    // the model to account, whose own errors would not show that it shrinks the motion.
    let covariance = mean(
        unbroken().map(|(three, own)| (0..3).map(|c| own.motion[2][c] * bend(three, c)).sum()),
    );
    let samples_a_cut = model.samples as f64
        / estimates
            .iter()
            .flatten()
            .filter(|own| own.follows_mislink)
            .count()
            .saturating_sub(2) as f64;
    let moved = mean(triples().map(|(three, own)| {
        f64::from(own.weight) * squared(|c| own.motion[0][c] - three[1].position[c])
    }));
    let moved = moved
        / model
            .noise_std
            .iter()
            .zip(&model.components)
            .map(|(std, own)| std * std + (0.03 * own.acceleration).powi(2))
            .sum::<f64>();

    let objections = [
        is_rough.then_some(Objection::Unresolved),
        (rise > 2.0 * ALLOWED_RATIO - 1.0).then_some(Objection::MoreAcceleration(rise)),
        (samples_a_cut < SAMPLES_A_CUT).then_some(Objection::ManyCuts(samples_a_cut)),
        (moved > MOST_MOVED).then_some(Objection::LostMotion(moved)),
    ];
    let mut activities: Vec<f32> = known().map(|own| own.activity * own.weight).collect();
    activities.sort_by(f32::total_cmp);
    // In a long track the activity follows the noise too, which the model's errors know nothing of.
    let are_short = mean(measured.iter().map(|track| track.len() as f64))
        < SHORT_TRACK[1] * model.smoothing_length();
    let [by_model, by_data] = [kept / (kept + lost), smoothed / covariance]
        .map(|share| if share >= 0.0 { share.min(1.0) } else { 1.0 });
    Proof {
        objection: objections
            .into_iter()
            .flatten()
            .next()
            .or_else(|| poor_prediction(whitened.0, whitened.1)),
        // The model's own errors are too large where the data show little of the motion.
        kept_acceleration: by_data.min(0.5 * (by_model + by_data)),
        posterior_holds: are_short && by_data > by_model - AGREEMENT,
        resolved_frequency: model.resolved_frequency(
            activities
                .get(activities.len() / 2)
                .map_or(1.0, |&median| median.into()),
        ),
    }
}
