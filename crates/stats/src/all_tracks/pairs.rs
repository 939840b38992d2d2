//! Sums over the pairs of samples that lie some lag apart in one segment.

use lpod_core::segments::Stretch;
use lpod_core::simd::{Cpu, Lanes, Simd, WithSimd, vectorized};
use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCKS, ByBlock};
use crate::extended::quarter_octaves;
use crate::plan::StatsPlan;

/// The lags go on to so many windows.
const WINDOWS: usize = 4;
/// A long segment is taken so many origins at a time, or as many as the longest lag.
const ORIGINS: usize = 2048;
/// A stretch that spans more of a side than this is near to not fitting.
const NEAR_THE_LIMIT: f64 = 0.8;
/// No chance counts as less than this along one side, so that no single stretch can decide.
const LEAST_CHANCE: f64 = 0.02;

/// The places of the sums of one component at one lag. `u` is the velocity at the origin, less a reference.
pub const WEIGHT: usize = 0;
pub const DISPLACEMENT: usize = 1;
pub const DISPLACEMENT_SQUARED: usize = 2;
pub const CHANGE: usize = 3;
pub const CHANGE_SQUARED: usize = 4;
pub const CHANGE_FOURTH: usize = 5;
pub const VELOCITY: usize = 6;
pub const VELOCITY_SQUARED: usize = 7;
pub const VELOCITY_BY_CHANGE: usize = 8;
/// The displacement times the mean of the velocities at its ends.
pub const DISPLACEMENT_BY_VELOCITY: usize = 9;
pub const QUANTITIES: usize = 10;

/// How the pairs are weighted.
#[derive(Clone, Copy, PartialEq)]
pub enum Weighting {
    Equal,
    /// By the inverse of the chance to be seen.
    Corrected,
    /// The same for the stretches that are near to not fitting, and 0 for the others.
    NearTheLimit,
}

pub fn lags(length: usize) -> Vec<usize> {
    quarter_octaves(WINDOWS * length + 1)
}

/// Where the sums lie within a block: as `[lag][weighting][component][quantity]`.
#[derive(Clone, Copy)]
pub struct Places {
    dims: usize,
    weightings: usize,
}

impl Places {
    pub fn of(plan: &StatsPlan) -> Self {
        Self {
            dims: plan.shape.dims,
            weightings: if plan.volume.is_some() { 3 } else { 1 },
        }
    }

    /// Those of all components at the lag with this place among the lags.
    pub fn range(self, lag: usize, weighting: Weighting) -> std::ops::Range<usize> {
        let start = (lag * self.weightings + weighting as usize) * self.dims * QUANTITIES;
        start..start + self.dims * QUANTITIES
    }

    fn size(self, lags: usize) -> usize {
        self.range(lags, Weighting::Equal).start
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PairSums(pub(super) ByBlock);

/// The samples of the current segment whose pairs are still to be summed.
pub struct Segment {
    lags: Vec<usize>,
    position: Vec<Vec<f64>>,
    velocity: Vec<Vec<f64>>,
    /// For each component, the lowest and the highest position from each origin to the current lag.
    extremes: Vec<[Vec<f64>; 2]>,
    spare: Vec<f64>,
    /// For each origin, its weight by each weighting.
    weights: [Vec<f64>; 3],
}

impl Segment {
    pub fn new(plan: &StatsPlan) -> Self {
        let columns = vec![Vec::new(); plan.shape.dims];
        Self {
            lags: lags(plan.shape.length),
            position: columns.clone(),
            velocity: columns,
            extremes: vec![Default::default(); plan.shape.dims],
            spare: Vec::new(),
            weights: Default::default(),
        }
    }

    /// Takes the next samples, and sums the pairs of the origins that have all of theirs.
    pub fn extend(
        &mut self,
        plan: &StatsPlan,
        stretch: &Stretch<'_>,
        sums: &mut ByBlock,
        block: usize,
    ) {
        let columns = self
            .position
            .iter_mut()
            .zip(stretch.position)
            .chain(self.velocity.iter_mut().zip(stretch.velocity));
        for (own, column) in columns {
            own.extend_from_slice(&column[stretch.range.clone()]);
        }
        let longest = self.lags[self.lags.len() - 1];
        let origins = ORIGINS.max(longest);
        // Always as many at once, so that the rounding does not depend on how the rows arrive.
        while self.velocity[0].len() >= origins + longest {
            self.sum(plan, origins, sums, block);
        }
    }

    /// Sums the pairs that are left.
    pub fn end(&mut self, plan: &StatsPlan, sums: &mut ByBlock, block: usize) {
        self.sum(plan, self.velocity[0].len(), sums, block);
    }

    /// Widens the extremes from one lag to the next, which is at most twice as long.
    #[inline(always)]
    fn widen(&mut self, from: usize, to: usize) {
        for ([lowest, highest], x) in self.extremes.iter_mut().zip(&self.position) {
            if from == 0 {
                lowest.clone_from(x);
                highest.clone_from(x);
            }
            for (extremes, sign) in [(lowest, 1.0), (highest, -1.0)] {
                // A loop that wrote into what it reads would not use the vector units.
                self.spare.resize(x.len() - to, 0.0);
                for (wider, (&own, &later)) in self
                    .spare
                    .iter_mut()
                    .zip(extremes.iter().zip(&extremes[to - from..]))
                {
                    *wider = if sign * later < sign * own {
                        later
                    } else {
                        own
                    };
                }
                std::mem::swap(extremes, &mut self.spare);
            }
        }
    }

    #[inline(always)]
    fn weigh(&mut self, volume: &[[f64; 2]; 3], origins: usize) {
        // They hold the chance and the widest share of a side at first.
        let [_, corrected, near_the_limit] = &mut self.weights;
        for (weights, start) in [(&mut *corrected, 1.0), (&mut *near_the_limit, 0.0)] {
            weights.clear();
            weights.resize(origins, start);
        }
        for ([lowest, highest], [low, high]) in self.extremes.iter().zip(volume) {
            let per_side = 1.0 / (high - low);
            for ((chance, widest), (lowest, highest)) in corrected
                .iter_mut()
                .zip(&mut *near_the_limit)
                .zip(lowest.iter().zip(highest))
            {
                let share = (highest - lowest) * per_side;
                *chance *= (1.0 - share).max(LEAST_CHANCE);
                *widest = share.max(*widest);
            }
        }
        for (weight, near) in corrected.iter_mut().zip(near_the_limit) {
            *weight = 1.0 / *weight;
            *near = if *near > NEAR_THE_LIMIT { *weight } else { 0.0 };
        }
    }

    /// Sums the pairs that start at the first `origins` samples, and forgets those samples.
    fn sum(&mut self, plan: &StatsPlan, origins: usize, sums: &mut ByBlock, block: usize) {
        let places = Places::of(plan);
        let sums = sums.of(block, places.size(self.lags.len()));
        let length = self.velocity[0].len();
        self.weights[0].resize(origins, 1.0);
        let mut last_lag = 0;
        for at in 0..self.lags.partition_point(|&lag| lag < length) {
            let lag = self.lags[at];
            let pairs = origins.min(length - lag);
            if let Some(volume) = &plan.volume {
                vectorized(
                    #[inline(always)]
                    || {
                        self.widen(std::mem::replace(&mut last_lag, lag), lag);
                        self.weigh(volume, pairs);
                    },
                );
            }
            let weightings = [
                Weighting::Equal,
                Weighting::Corrected,
                Weighting::NearTheLimit,
            ];
            for (weighting, weights) in weightings
                .into_iter()
                .zip(&self.weights)
                .take(places.weightings)
            {
                let weights = &weights[..pairs];
                if weighting == Weighting::NearTheLimit
                    && weights.iter().fold(0, |any, weight| any | weight.to_bits()) == 0
                {
                    continue;
                }
                for (c, sums) in sums[places.range(at, weighting)]
                    .chunks_exact_mut(QUANTITIES)
                    .enumerate()
                {
                    Cpu::new().dispatch(Pairs {
                        x: &self.position[c],
                        u: &self.velocity[c],
                        reference: plan.reference_velocity[c],
                        weighting,
                        weights,
                        lag,
                        sums,
                    });
                }
            }
        }
        for column in self.position.iter_mut().chain(&mut self.velocity) {
            column.drain(..origins);
        }
    }
}

/// Adds one component's pairs at one lag.
struct Pairs<'a> {
    x: &'a [f64],
    u: &'a [f64],
    reference: f64,
    weighting: Weighting,
    /// One for each origin.
    weights: &'a [f64],
    lag: usize,
    sums: &'a mut [f64],
}

/// The sums of one component at one lag, with other origins in each lane.
struct Totals<S: Simd> {
    sums: [Lanes<S>; QUANTITIES],
    reference: Lanes<S>,
    half: Lanes<S>,
}

impl<S: Simd> Totals<S> {
    /// Takes the positions and the velocities at the origins and a lag later. The weights themselves are left to the caller.
    #[inline(always)]
    fn add(&mut self, [x, later_x, u, later_u]: [Lanes<S>; 4], weight: Option<Lanes<S>>) {
        let displacement = later_x - x;
        let change = later_u - u;
        let velocity = u - self.reference;
        let [weighted_displacement, weighted_change, weighted_velocity] = match weight {
            Some(weight) => [weight * displacement, weight * change, weight * velocity],
            None => [displacement, change, velocity],
        };
        let square = change * change;
        let weighted_square = weighted_change * change;
        let sums = &mut self.sums;
        sums[DISPLACEMENT] = sums[DISPLACEMENT] + weighted_displacement;
        sums[DISPLACEMENT_SQUARED] =
            weighted_displacement.mul_add(displacement, sums[DISPLACEMENT_SQUARED]);
        sums[CHANGE] = sums[CHANGE] + weighted_change;
        sums[CHANGE_SQUARED] = sums[CHANGE_SQUARED] + weighted_square;
        sums[CHANGE_FOURTH] = weighted_square.mul_add(square, sums[CHANGE_FOURTH]);
        sums[VELOCITY] = sums[VELOCITY] + weighted_velocity;
        sums[VELOCITY_SQUARED] = weighted_velocity.mul_add(velocity, sums[VELOCITY_SQUARED]);
        sums[VELOCITY_BY_CHANGE] = weighted_velocity.mul_add(change, sums[VELOCITY_BY_CHANGE]);
        sums[DISPLACEMENT_BY_VELOCITY] = weighted_displacement.mul_add(
            change.mul_add(self.half, velocity),
            sums[DISPLACEMENT_BY_VELOCITY],
        );
    }

    #[inline(always)]
    fn add_weighted(&mut self, ends: [Lanes<S>; 4], weight: Lanes<S>) {
        self.add(ends, Some(weight));
        self.sums[WEIGHT] = self.sums[WEIGHT] + weight;
    }
}

impl WithSimd for Pairs<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            weights, lag, sums, ..
        } = self;
        let lanes = Lanes::<S>::COUNT;
        let whole = weights.len() / lanes * lanes;
        let [x, later_x, u, later_u] =
            [self.x, &self.x[lag..], self.u, &self.u[lag..]].map(|values| &values[..weights.len()]);
        let mut totals = Totals {
            sums: [Lanes::splat(simd, 0.0); QUANTITIES],
            reference: Lanes::splat(simd, self.reference),
            half: Lanes::splat(simd, 0.5),
        };
        let registers = x
            .chunks_exact(lanes)
            .zip(later_x.chunks_exact(lanes))
            .zip(u.chunks_exact(lanes).zip(later_u.chunks_exact(lanes)));
        if self.weighting == Weighting::Equal {
            for ((x, later_x), (u, later_u)) in registers {
                totals.add(load_ends(simd, [x, later_x, u, later_u]), None);
            }
            sums[WEIGHT] += whole as f64;
        } else {
            for (((x, later_x), (u, later_u)), weights) in
                registers.zip(weights.chunks_exact(lanes))
            {
                totals.add_weighted(
                    load_ends(simd, [x, later_x, u, later_u]),
                    Lanes::load(simd, weights),
                );
            }
        }
        // The lanes past the last origin have no weight.
        let rest = [
            Lanes::load_partly(simd, &x[whole..]),
            Lanes::load_partly(simd, &later_x[whole..]),
            Lanes::load_partly(simd, &u[whole..]),
            Lanes::load_partly(simd, &later_u[whole..]),
        ];
        totals.add_weighted(rest, Lanes::load_partly(simd, &weights[whole..]));
        for (sum, total) in sums.iter_mut().zip(totals.sums) {
            *sum += total.sum();
        }
    }
}

#[inline(always)]
fn load_ends<S: Simd>(simd: S, [x, later_x, u, later_u]: [&[f64]; 4]) -> [Lanes<S>; 4] {
    [
        Lanes::load(simd, x),
        Lanes::load(simd, later_x),
        Lanes::load(simd, u),
        Lanes::load(simd, later_u),
    ]
}

/// About the most memory that the sums take for windows of this length.
pub fn bytes(length: usize) -> usize {
    let sums = BLOCKS
        * Places {
            dims: 3,
            weightings: 3,
        }
        .size(lags(length).len());
    // A quarter of the buffers, since a thread has one of those and four of the sums.
    8 * (sums + 4 * (ORIGINS + (2 * WINDOWS + 1) * length))
}
