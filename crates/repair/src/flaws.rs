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
            flaws.push(
                excursion(lane, &trusted, rank).map_or(Flaw::Mislink(trusted[rank]), samples),
            );
        }
    }
    flaws
}

/// The ranks of the one or two samples that a track leaves its path for, if the step at `rank` is undone so soon.
fn excursion(lane: Lane<'_>, trusted: &[usize], rank: usize) -> Option<Range<usize>> {
    // The step to a sample, less what the step before or after the stretch `outside` would make of it.
    let velocity = |rank: usize| -> [f64; 3] {
        let [from, to] = [trusted[rank - 1], trusted[rank]];
        std::array::from_fn(|c| {
            (lane.samples[to].position[c] - lane.samples[from].position[c]) / (to - from) as f64
        })
    };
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
