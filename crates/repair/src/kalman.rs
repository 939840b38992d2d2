//! The Kalman filter and smoother for one component of a bundle of tracks.
//!
//! The backward pass is the modified Bryson-Frazier smoother, which inverts nothing (Bierman, Factorization Methods for
//! Discrete Sequential Estimation, 1977). Its adjoint also gives the tests for an outlier and for a shift of the level
//! (de Jong and Penzer, J. Am. Stat. Assoc. 93, 1998).
//!
//! No product is fused with a sum, so every instruction set gives the same bits. Closures are avoided, since they would be
//! compiled for the baseline CPU.

#![allow(
    clippy::needless_range_loop,
    reason = "the indices are those of the formulas"
)]

use lpod_core::simd::{Lanes, Simd};

use crate::bundle::Bundle;
use crate::component::Component;
use crate::dynamics::{Dynamics, Matrix, VAGUE};

type Vector<S> = [Lanes<S>; 4];
type Symmetric<S> = [Vector<S>; 4];

/// The tests allow for this share of one step's acceleration beside the noise, so that clean data gets no flaws for its rounding.
const HARMLESS_MISS: f64 = 0.03;
/// Where the upper triangle of a symmetric matrix is stored.
const PACKED: [[usize; 4]; 4] = [[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]];

/// What the filter knows at one time, from the measurements up to it.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Filtered<S: Simd> {
    pub mean: Vector<S>,
    covariance: [Lanes<S>; 10],
    gain: Vector<S>,
    /// The measurement less its prediction.
    pub residual: Lanes<S>,
    /// One over the residual's variance, or 0 in a gap.
    pub precision: Lanes<S>,
}

/// What all measurements say of one time.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Smoothed<S: Simd> {
    pub mean: Vector<S>,
    /// Of the position, the velocity and the acceleration.
    pub variance: [Lanes<S>; 3],
    /// The χ² of the measurement against all others.
    pub outlier: Lanes<S>,
    /// The χ² of a shift of this and all later measurements.
    pub shift: Lanes<S>,
}

impl<S: Simd> Filtered<S> {
    #[inline(always)]
    pub fn covariance(&self, row: usize, column: usize) -> Lanes<S> {
        self.covariance[PACKED[row][column]]
    }

    #[inline(always)]
    fn covariance_row(&self, row: usize) -> Vector<S> {
        [
            self.covariance(row, 0),
            self.covariance(row, 1),
            self.covariance(row, 2),
            self.covariance(row, 3),
        ]
    }
}

#[inline(always)]
fn dot<S: Simd>(a: Vector<S>, b: Vector<S>) -> Lanes<S> {
    (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])
}

#[inline(always)]
fn times<S: Simd>(matrix: &Symmetric<S>, vector: Vector<S>) -> Vector<S> {
    [
        dot(matrix[0], vector),
        dot(matrix[1], vector),
        dot(matrix[2], vector),
        dot(matrix[3], vector),
    ]
}

#[inline(always)]
fn splat<S: Simd>(simd: S, matrix: &Matrix) -> Symmetric<S> {
    let mut lanes = [[Lanes::splat(simd, 0.0); 4]; 4];
    for row in 0..4 {
        for column in 0..4 {
            lanes[row][column] = Lanes::splat(simd, matrix[row][column]);
        }
    }
    lanes
}

/// The transition times a vector, or with `BACK` its transpose times it. The first two columns need no products.
#[inline(always)]
fn advance<S: Simd, const BACK: bool>(f: &Symmetric<S>, v: Vector<S>) -> Vector<S> {
    if BACK {
        [
            v[0],
            v[0] + v[1],
            dot([f[0][2], f[1][2], f[2][2], f[3][2]], v),
            dot([f[0][3], f[1][3], f[2][3], f[3][3]], v),
        ]
    } else {
        [
            (v[0] + v[1]) + (f[0][2] * v[2] + f[0][3] * v[3]),
            v[1] + (f[1][2] * v[2] + f[1][3] * v[3]),
            f[2][2] * v[2] + f[2][3] * v[3],
            f[3][2] * v[2] + f[3][3] * v[3],
        ]
    }
}

/// The same from both sides of a symmetric matrix. Only the upper triangle of the result is to be used.
#[inline(always)]
fn advance_both_sides<S: Simd, const BACK: bool>(
    f: &Symmetric<S>,
    m: &Symmetric<S>,
) -> Symmetric<S> {
    let half = [
        advance::<S, BACK>(f, m[0]),
        advance::<S, BACK>(f, m[1]),
        advance::<S, BACK>(f, m[2]),
        advance::<S, BACK>(f, m[3]),
    ];
    let mut whole = half;
    for row in 0..4 {
        whole[row] =
            advance::<S, BACK>(f, [half[0][row], half[1][row], half[2][row], half[3][row]]);
    }
    whole
}

/// What a measurement sees of a state: its position, or off the grid a Taylor series.
#[inline(always)]
pub fn measure<S: Simd>(offset: Option<&[Lanes<S>; 3]>, v: Vector<S>) -> Lanes<S> {
    match offset {
        None => v[0],
        Some(h) => v[0] + (h[0] * v[1] + h[1] * v[2] + h[2] * v[3]),
    }
}

/// Runs the filter over component `c`.
#[inline(always)]
pub fn filter<S: Simd>(
    bundle: &Bundle<S>,
    c: usize,
    component: &Component,
    dynamics: &Dynamics,
    steps: &mut Vec<Filtered<S>>,
) {
    let simd = bundle.simd;
    let zero = Lanes::splat(simd, 0.0);
    let one = Lanes::splat(simd, 1.0);
    let transition = splat(simd, &dynamics.transition);
    let driving = splat(simd, &dynamics.driving);
    let noise = Lanes::splat(simd, component.noise.powi(2));

    let acceleration = Lanes::splat(simd, component.acceleration.powi(2)) * bundle.rows[0].activity;
    let vague = Lanes::splat(simd, VAGUE)
        * (noise * bundle.noise_level + acceleration)
        * (one + bundle.lead * bundle.lead);
    let mut mean = [bundle.start[c][0], bundle.start[c][1], zero, zero];
    let mut covariance = [[zero; 4]; 4];
    covariance[0][0] = vague;
    covariance[1][1] = vague;
    covariance[2][2] = acceleration;
    covariance[3][3] = acceleration * Lanes::splat(simd, component.frequency.powi(2));

    steps.clear();
    for (n, row) in bundle.rows.iter().enumerate() {
        if n > 0 {
            mean = advance::<S, false>(&transition, mean);
            let moved = advance_both_sides::<S, false>(&transition, &covariance);
            for i in 0..4 {
                for j in i..4 {
                    covariance[i][j] = moved[i][j] + row.activity * driving[i][j];
                    covariance[j][i] = covariance[i][j];
                }
            }
        }

        let offset = bundle.offsets.get(n);
        let seen = [
            measure(offset, covariance[0]),
            measure(offset, covariance[1]),
            measure(offset, covariance[2]),
            measure(offset, covariance[3]),
        ];
        let precision = row.weight / (row.weight * measure(offset, seen) + noise);
        let residual = row.position[c] - measure(offset, mean);
        let gain = [
            seen[0] * precision,
            seen[1] * precision,
            seen[2] * precision,
            seen[3] * precision,
        ];
        let mut packed = [zero; 10];
        for i in 0..4 {
            mean[i] = mean[i] + gain[i] * residual;
            for j in i..4 {
                covariance[i][j] = covariance[i][j] - gain[i] * seen[j];
                covariance[j][i] = covariance[i][j];
                packed[PACKED[i][j]] = covariance[i][j];
            }
        }
        steps.push(Filtered {
            mean,
            covariance: packed,
            gain,
            residual,
            precision,
        });
    }
}

/// Runs back over what the filter left. Without `ERRORS` it gives only the means, in a third of the time.
#[inline(always)]
pub fn smooth_back<S: Simd, const ERRORS: bool>(
    bundle: &Bundle<S>,
    component: &Component,
    dynamics: &Dynamics,
    steps: &[Filtered<S>],
    smoothed: &mut Vec<Smoothed<S>>,
) {
    let simd = bundle.simd;
    let zero = Lanes::splat(simd, 0.0);
    let tiny = Lanes::splat(simd, f64::MIN_POSITIVE);
    let transition = splat(simd, &dynamics.transition);
    let harmless_miss = Lanes::splat(simd, (HARMLESS_MISS * component.acceleration).powi(2));
    // What the later measurements say of the state, and the variance of that.
    let mut adjoint = [zero; 4];
    let mut information = [[zero; 4]; 4];

    smoothed.resize(
        steps.len(),
        Smoothed {
            mean: [zero; 4],
            variance: [zero; 3],
            outlier: zero,
            shift: zero,
        },
    );
    for (n, (step, out)) in steps.iter().zip(smoothed).enumerate().rev() {
        for i in 0..4 {
            out.mean[i] = step.mean[i] + dot(step.covariance_row(i), adjoint);
        }
        let offset = bundle.offsets.get(n);
        let surprise = step.residual * step.precision - dot(step.gain, adjoint);
        adjoint[0] = adjoint[0] + surprise;
        if let Some(h) = offset {
            for i in 1..4 {
                adjoint[i] = adjoint[i] + h[i - 1] * surprise;
            }
        }

        if ERRORS {
            for i in 0..3 {
                let row = step.covariance_row(i);
                out.variance[i] = (row[i] - dot(row, times(&information, row))).max(zero);
            }
            let pulled = times(&information, step.gain);
            let variance = step.precision + dot(step.gain, pulled);
            match offset {
                None => {
                    information[0][0] = information[0][0] - pulled[0] - pulled[0] + variance;
                    for j in 1..4 {
                        information[0][j] = information[0][j] - pulled[j];
                        information[j][0] = information[0][j];
                    }
                }
                Some(h) => {
                    let h = [Lanes::splat(simd, 1.0), h[0], h[1], h[2]];
                    for i in 0..4 {
                        for j in i..4 {
                            information[i][j] =
                                information[i][j] - h[i] * pulled[j] - pulled[i] * h[j]
                                    + h[i] * h[j] * variance;
                            information[j][i] = information[i][j];
                        }
                    }
                }
            }
            let slack = harmless_miss * bundle.rows[n].activity;
            let of_shift = information[0][0];
            out.outlier = surprise * surprise / (variance + slack * variance * variance).max(tiny);
            out.shift =
                adjoint[0] * adjoint[0] / (of_shift + slack * of_shift * of_shift).max(tiny);
            let moved = advance_both_sides::<S, true>(&transition, &information);
            for i in 0..4 {
                for j in i..4 {
                    information[i][j] = moved[i][j];
                    information[j][i] = moved[i][j];
                }
            }
        }
        adjoint = advance::<S, true>(&transition, adjoint);
    }
}
