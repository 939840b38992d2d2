//! What the steps from one sample to the next show.

use lpod_core::finding::{Finding, Kind};
use lpod_formats::Derived;
use lpod_import::median;
use lpod_reader::Segment;

use crate::evidence::{Evidence, mean};
use crate::plausibility::without_component;

/// Fewer steps than this tell nothing.
const FEWEST_STEPS: usize = 300;
/// The growth of the squared distance from one step to two is 1 in noise, 2 in a random walk, and 4 on a smooth track.
const NOISE_GROWTH: std::ops::Range<f64> = 0.8..1.25;
/// The same growth of second differences is 1 in noise, 2 in a random walk, and 8 or more on a smooth track.
const WALK_GROWTH: std::ops::Range<f64> = 1.6..4.5;
/// Steps of a few units of rounding repeat a position by chance.
const CLEAR_OF_ROUNDING: f64 = 8.0;
const MOST_REPEATS_IN_A_ROW: usize = 3;
const RARE_REPEATS: f64 = 0.005;

fn step(segment: &Segment, n: usize) -> [f64; 3] {
    std::array::from_fn(|c| segment.position.get(c).map_or(0.0, |x| x[n + 1] - x[n]))
}

fn size(vector: [f64; 3]) -> f64 {
    vector.iter().map(|part| part * part).sum::<f64>().sqrt()
}

/// Whether the tracks are smooth but for any noise, unlike a random walk. Medians decide, so that jumps do not count.
pub fn is_smooth(evidence: Evidence<'_>) -> bool {
    let bend_over = |stride: usize| {
        let bends = evidence.measured().flat_map(|segment| {
            (2 * stride..segment.time.len()).map(move |n| {
                segment
                    .position
                    .iter()
                    .map(|x| (x[n] - 2.0 * x[n - stride] + x[n - 2 * stride]).powi(2))
                    .sum::<f64>()
            })
        });
        median(bends.filter(|&bend| bend > 0.0).collect())
    };
    let [one, two, four] = [1, 2, 4].map(bend_over);
    !(WALK_GROWTH.contains(&(two / one)) && WALK_GROWTH.contains(&(four / two)))
}

/// The mean squared distance along one component over `lag` samples, over that in one step.
fn growth(evidence: Evidence<'_>, c: usize, lag: usize) -> Option<f64> {
    let squares = |lag: usize| {
        evidence.measured().flat_map(move |segment| {
            segment.position[c]
                .windows(lag + 1)
                .map(move |x| (x[lag] - x[0]).powi(2))
        })
    };
    (squares(lag).count() >= FEWEST_STEPS).then(|| mean(squares(lag)) / mean(squares(1)))
}

fn is_only_noise(evidence: Evidence<'_>, c: usize) -> bool {
    (2..=4).all(|lag| growth(evidence, c, lag).is_some_and(|growth| NOISE_GROWTH.contains(&growth)))
}

pub fn noisy_component(evidence: Evidence<'_>) -> Option<Finding> {
    let components = || 0..evidence.cutting.shape.dims;
    let noisy = components().rfind(|&c| is_only_noise(evidence, c))?;
    let description = evidence.description_of(evidence.measured().next()?);
    // Over four samples, a random walk's squared distance grows four times.
    let another_moves =
        components().any(|c| growth(evidence, c, 4).is_some_and(|growth| growth > 3.0));
    let (name, remedy) = without_component(description, noisy);
    another_moves.then(|| {
        Finding::new(
            Kind::NoisyComponent,
            format!("`{name}` is only noise about a fixed value"),
        )
        .remedy(remedy)
    })
}

pub fn rows_as_ids(evidence: Evidence<'_>) -> Option<Finding> {
    let source = evidence.source();
    let is_noise = || (0..evidence.cutting.shape.dims).all(|c| is_only_noise(evidence, c));
    (source.description.has(Derived::IdFromRow) && is_noise()).then(|| {
        let text = format!(
            "each row of {} is taken for the same particle at every time, but the positions then \
             jump about like noise. Name the ids in input.columns.id, or link the points into \
             tracks first",
            source.name()
        );
        Finding::new(Kind::RowsAsIds, text)
    })
}

/// Counts the places where a track stands still for a moment, and then goes on as it went before.
fn stalls(segment: &Segment, rounding: f64) -> usize {
    let moves: Vec<usize> = (0..segment.time.len() - 1)
        .filter(|&n| size(step(segment, n)) > 0.0)
        .collect();
    let is_stall = |pair: &&[usize]| {
        let [before, after] = [step(segment, pair[0]), step(segment, pair[1])];
        let change = size([0, 1, 2].map(|c| after[c] - before[c]));
        (2..=MOST_REPEATS_IN_A_ROW + 1).contains(&(pair[1] - pair[0]))
            && size(before) > CLEAR_OF_ROUNDING * rounding
            && change < 0.5 * size(before)
    };
    moves.windows(2).filter(is_stall).count()
}

pub fn repeated_frames(evidence: Evidence<'_>) -> Option<Finding> {
    let steps = || {
        evidence
            .measured()
            .flat_map(|segment| (0..segment.time.len() - 1).map(|n| step(segment, n)))
    };
    let rests = steps().filter(|&step| step == [0.0; 3]).count();
    if (rests as f64) <= RARE_REPEATS * steps().count() as f64 {
        return None;
    }
    let rounding = steps()
        .flatten()
        .map(f64::abs)
        .filter(|&part| part > 0.0)
        .fold(f64::INFINITY, f64::min);
    let count: usize = evidence
        .measured()
        .map(|segment| stalls(segment, rounding))
        .sum();
    // A particle that sticks and slips also rests, but seldom goes on as it went before.
    (count >= 10 && count * (MOST_REPEATS_IN_A_ROW + 1) >= rests).then(|| {
        let text = format!(
            "in {:.1} % of the steps a moving particle stands exactly still, as when frames are \
             shown twice. Remove those frames, and number the rest anew",
            100.0 * rests as f64 / steps().count() as f64
        );
        Finding::new(Kind::RepeatedFrames, text)
    })
}
