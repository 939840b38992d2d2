//! Several tracks side by side, one in each lane of the vector registers.

use std::array::from_fn;

use lpod_core::simd::{Lanes, Simd};

use crate::sample::Sample;

/// Some consecutive samples of a track, and which of them are set aside as outliers.
#[derive(Clone, Copy)]
pub struct Lane<'a> {
    pub samples: &'a [Sample],
    pub is_outlier: &'a [bool],
    /// The variance of the track's noise over the usual one.
    pub noise_level: f64,
}

impl Lane<'_> {
    pub fn is_trusted(&self, n: usize) -> bool {
        self.samples[n].is_measured() && !self.is_outlier[n]
    }

    pub fn trusted(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.samples.len()).filter(|&n| self.is_trusted(n))
    }
}

/// One time of all lanes.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Row<S: Simd> {
    /// From the lane's origin, so that a far one costs no digits.
    pub position: [Lanes<S>; 3],
    /// The number of trusted measurements, over the track's level of noise.
    pub count: Lanes<S>,
    /// The same as the filter takes it, with the weight of a poor fix lowered.
    pub weight: Lanes<S>,
    /// 1 where a residual counts towards the likelihood. A track's first two only settle its position and its velocity.
    pub is_scored: Lanes<S>,
    /// 1 up to the end of the lane's track.
    pub is_inside: Lanes<S>,
    /// The factor on the driving in the step to this time.
    pub activity: Lanes<S>,
}

/// Shorter tracks are padded with a gap, which changes none of their estimates.
pub struct Bundle<S: Simd> {
    pub simd: S,
    pub rows: Vec<Row<S>>,
    /// It is empty if all measurements lie on the grid.
    pub offsets: Vec<[Lanes<S>; 3]>,
    pub origins: Vec<[f64; 3]>,
    /// For each component, a rough position and velocity at the first time, around which the prior is vague.
    pub start: [[Lanes<S>; 2]; 3],
    /// The samples before the first trusted one.
    pub lead: Lanes<S>,
    /// Of each lane, but at least 1.
    pub noise_level: Lanes<S>,
}

impl<S: Simd> Bundle<S> {
    /// There are as many tracks as lanes or fewer, and each has a trusted sample.
    #[inline(always)]
    pub fn new(simd: S, lanes: &[Lane<'_>]) -> Self {
        let first_two: Vec<[usize; 2]> = lanes
            .iter()
            .map(|lane| {
                let mut trusted = lane.trusted();
                let first = trusted.next().unwrap_or(0);
                [first, trusted.next().unwrap_or(first)]
            })
            .collect();
        let origins: Vec<[f64; 3]> = lanes
            .iter()
            .zip(&first_two)
            .map(|(lane, [first, _])| lane.samples[*first].position)
            .collect();
        let slope = |lane: usize, c: usize| {
            let Some(&[first, second]) =
                first_two.get(lane).filter(|[first, second]| first < second)
            else {
                return 0.0;
            };
            (lanes[lane].samples[second].position[c] - origins[lane][c]) / (second - first) as f64
        };
        let lead = Lanes::from_fn(simd, |lane| {
            first_two.get(lane).map_or(0.0, |[first, _]| *first as f64)
        });
        let zero = Lanes::splat(simd, 0.0);
        let start = from_fn(|c| {
            let velocity = Lanes::from_fn(simd, |lane| slope(lane, c));
            [zero - velocity * lead, velocity]
        });

        let length = lanes
            .iter()
            .map(|lane| lane.samples.len())
            .max()
            .unwrap_or(0);
        let is_off_grid = lanes
            .iter()
            .flat_map(|lane| lane.samples)
            .any(|sample| sample.offset != [0.0; 3]);
        let mut rows = Vec::with_capacity(length);
        let mut offsets = Vec::new();
        for n in 0..length {
            let mut values = [[0.0; lpod_core::simd::MOST_LANES]; 9];
            let [x, y, z, count, is_scored, is_inside, offset @ ..] = &mut values;
            for (at, lane) in lanes
                .iter()
                .enumerate()
                .filter(|(_, lane)| n < lane.samples.len())
            {
                is_inside[at] = 1.0;
                if lane.is_trusted(n) {
                    let sample = &lane.samples[n];
                    [x[at], y[at], z[at]] = from_fn(|c| sample.position[c] - origins[at][c]);
                    count[at] = sample.count / lane.noise_level;
                    is_scored[at] = f64::from(n > first_two[at][1]);
                    for (column, value) in offset.iter_mut().zip(sample.offset) {
                        column[at] = value;
                    }
                }
            }
            rows.push(Row {
                position: [
                    Lanes::load(simd, x),
                    Lanes::load(simd, y),
                    Lanes::load(simd, z),
                ],
                count: Lanes::load(simd, count),
                weight: Lanes::load(simd, count),
                is_scored: Lanes::load(simd, is_scored),
                is_inside: Lanes::load(simd, is_inside),
                activity: Lanes::splat(simd, 1.0),
            });
            if is_off_grid {
                offsets.push([
                    Lanes::load(simd, &offset[0]),
                    Lanes::load(simd, &offset[1]),
                    Lanes::load(simd, &offset[2]),
                ]);
            }
        }
        Self {
            simd,
            rows,
            offsets,
            origins,
            start,
            lead,
            noise_level: Lanes::from_fn(simd, |lane| {
                lanes
                    .get(lane)
                    .map_or(1.0, |lane| lane.noise_level.max(1.0))
            }),
        }
    }
}
