//! Outliers and mislinks, from the χ² that the smoother gives for each.

use std::ops::Range;

use crate::bundle::Lane;

/// With three components, one good sample in 70,000 exceeds it.
const OUTLIER_ABOVE: f64 = 25.0;
/// The same for one in a billion, since cutting a good track costs more than losing a sample.
const SHIFT_ABOVE: f64 = 45.0;
/// The median of χ² with three degrees of freedom.
const USUAL_MEDIAN: f64 = 2.37;
/// A flaw makes the tests ring far around it, so much weaker ones wait until it is gone.
const RINGING: f64 = 0.01;
/// A step stays only if this many measurements lie on each side of it. Fewer are outliers.
const SHORTEST_SIDE: usize = 3;

/// A step must exceed so many times the mean square of the irregularities around it, which are taken over so many samples.
const CLEAR_STEP: f64 = 5.0;
const AROUND_A_STEP: usize = 8;

/// The two tests at one sample.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    pub outlier: f64,
    pub shift: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Flaw {
    /// The measurements among these samples are off the track.
    Outliers(Range<usize>),
    /// Another particle is followed from this sample on.
    Mislink(usize),
}

/// The flaws that stand out among their neighbours within `radius` samples, in order.
pub fn find(lane: Lane<'_>, evidence: &[Evidence], radius: usize) -> Vec<Flaw> {
    if evidence
        .iter()
        .all(|tests| tests.outlier <= OUTLIER_ABOVE && tests.shift <= SHIFT_ABOVE)
    {
        return Vec::new();
    }
    let trusted: Vec<usize> = lane.trusted().collect();
    if trusted.len() <= SHORTEST_SIDE {
        return Vec::new();
    }
    // Both are indexed by the rank among the trusted samples.
    let outlier: Vec<f64> = trusted.iter().map(|&n| evidence[n].outlier).collect();
    let shift: Vec<f64> = (0..trusted.len())
        .map(|rank| {
            if rank == 0 {
                0.0
            } else {
                evidence[trusted[rank]].shift
            }
        })
        .collect();
    let strength = |rank: usize| outlier[rank].max(shift[rank]);
    let strongest = (0..trusted.len()).map(strength).fold(0.0, f64::max);

    let mut flaws = Vec::new();
    for rank in
        (0..trusted.len()).filter(|&rank| strength(rank) > OUTLIER_ABOVE.max(RINGING * strongest))
    {
        let around = rank.saturating_sub(radius)..trusted.len().min(rank + radius + 1);
        if around.clone().any(|other| {
            strength(other) > strength(rank) || (other < rank && strength(other) == strength(rank))
        }) {
            continue;
        }
        // Where the motion is wilder than the model expects, all tests are large, and none is a flaw.
        let mut neighbours = outlier[around.clone()].to_vec();
        let middle = (neighbours.len() - 1) / 2;
        let usual = *neighbours.select_nth_unstable_by(middle, f64::total_cmp).1;
        let excess = if neighbours.len() > radius {
            (usual / USUAL_MEDIAN).max(1.0)
        } else {
            1.0
        };

        let samples =
            |ranks: Range<usize>| Flaw::Outliers(trusted[ranks.start]..trusted[ranks.end - 1] + 1);
        let is_shift = shift[rank] > outlier[rank] * (1.0 + 1e-6);
        if !is_shift || shift[rank] <= SHIFT_ABOVE * excess {
            let worst = if is_shift && outlier[rank - 1] > outlier[rank] {
                rank - 1
            } else {
                rank
            };
            flaws.extend(
                (outlier[worst] > OUTLIER_ABOVE * excess).then(|| samples(worst..worst + 1)),
            );
        } else if rank < SHORTEST_SIDE.min(trusted.len() - rank) {
            flaws.push(samples(0..rank));
        } else if trusted.len() - rank < SHORTEST_SIDE {
            flaws.push(samples(rank..trusted.len()));
        } else {
            let mislink = || is_step(lane, &trusted, rank).then_some(Flaw::Mislink(trusted[rank]));
            flaws.extend(
                excursion(lane, &trusted, rank)
                    .map(samples)
                    .or_else(mislink),
            );
        }
    }
    flaws
}

/// A lone step beyond all speeds of the ensemble. It shows a mislink in a track that is too short for any other test.
pub fn impossible_step(lane: Lane<'_>, limit: f64) -> Option<Flaw> {
    const LONE: f64 = 3.0;
    let squared = |from: usize, to: usize| {
        (0..3)
            .map(|c| (lane.samples[to].position[c] - lane.samples[from].position[c]).powi(2))
            .sum::<f64>()
            / ((to - from) as f64).powi(2)
    };
    let limit = limit * limit * lane.noise_level.max(1.0);
    if lane
        .trusted()
        .zip(lane.trusted().skip(1))
        .all(|(from, to)| squared(from, to) <= limit)
    {
        return None;
    }
    let trusted: Vec<usize> = lane.trusted().collect();
    let steps: Vec<f64> = trusted
        .windows(2)
        .map(|pair| squared(pair[0], pair[1]))
        .collect();
    let is_lone = |at: usize| {
        steps.len() <= SHORTEST_SIDE
            || [at.wrapping_sub(1), at + 1]
                .iter()
                .filter_map(|&next| steps.get(next))
                .any(|next| LONE * LONE * next < steps[at])
    };
    (0..steps.len())
        .find(|&at| steps[at] > limit && is_lone(at))
        .map(|at| Flaw::Mislink(trusted[at + 1]))
}

/// The mean velocity from the trusted sample before `rank` to that one.
fn velocity_to(lane: Lane<'_>, trusted: &[usize], rank: usize) -> [f64; 3] {
    let [from, to] = [trusted[rank - 1], trusted[rank]];
    std::array::from_fn(|c| {
        (lane.samples[to].position[c] - lane.samples[from].position[c]) / (to - from) as f64
    })
}

/// Whether the position steps to `rank` between stretches that are smooth, which no motion does.
///
/// In a bounce, that step lies between those on both sides. In a burst or a random walk, the steps around it are irregular too.
fn is_step(lane: Lane<'_>, trusted: &[usize], rank: usize) -> bool {
    let three_at =
        |rank: usize| [rank - 1, rank, rank + 1].map(|own| velocity_to(lane, trusted, own));
    let [before, own, after] = three_at(rank);
    let beyond_both =
        |c: usize| own[c] - own[c].clamp(before[c].min(after[c]), before[c].max(after[c]));
    let duration = (trusted[rank] - trusted[rank - 1]) as f64;
    let step: f64 = (0..3).map(|c| (duration * beyond_both(c)).powi(2)).sum();

    let around = rank.saturating_sub(AROUND_A_STEP).max(2)
        ..(rank + AROUND_A_STEP + 1).min(trusted.len() - 1);
    let irregularity = |[before, own, after]: [[f64; 3]; 3]| {
        (0..3)
            .map(|c| (own[c] - 0.5 * (before[c] + after[c])).powi(2))
            .sum::<f64>()
    };
    let mut others: Vec<f64> = around
        .filter(|other| other.abs_diff(rank) > 1)
        .map(three_at)
        .map(irregularity)
        .collect();
    // Another flaw nearby makes three or four of them large.
    others.sort_by(f64::total_cmp);
    let usual = others.get(2 * others.len() / 3).copied().unwrap_or(0.0);
    // Across a gap, an irregularity of the velocity adds up.
    step > CLEAR_STEP * usual * (0.5 * duration).max(1.0).powi(2)
}

/// The ranks of the one or two samples that a track leaves its path for, if the step at `rank` is undone so soon.
fn excursion(lane: Lane<'_>, trusted: &[usize], rank: usize) -> Option<Range<usize>> {
    let velocity = |rank: usize| velocity_to(lane, trusted, rank);
    // The step to a sample, less what the step before or after the stretch `outside` would make of it.
    let excess = |ranks: Range<usize>, usual: [f64; 3]| {
        let [from, to] = [trusted[ranks.start - 1], trusted[ranks.end - 1]];
        let miss = |c: usize| {
            lane.samples[to].position[c]
                - lane.samples[from].position[c]
                - usual[c] * (to - from) as f64
        };
        (0..3).map(|c| miss(c).powi(2)).sum::<f64>()
    };
    let stretches =
        (1..SHORTEST_SIDE).flat_map(|length| [rank..rank + length, rank - length..rank]);
    stretches
        .filter(|away| away.start >= 2 && away.end + 1 < trusted.len())
        .find(|away| {
            let [before, after] = [velocity(away.start - 1), velocity(away.end + 1)];
            let usual = std::array::from_fn(|c| 0.5 * (before[c] + after[c]));
            excess(away.start..away.end + 1, usual) < 0.1 * excess(rank..rank + 1, usual)
        })
}
