//! One turn of fitting: the parameters of greatest likelihood, given the flaws and the activity that smoothing found.

use lpod_core::simd::{Lanes, Simd, WithSimd};

use crate::bundle::{Bundle, Lane};
use crate::component::Component;
use crate::dynamics::Dynamics;
use crate::kalman::{Filtered, filter};
use crate::model::Model;
use crate::sample::{Estimate, Sample, Status};
use crate::simplex::{Point, minimise};

/// The limits of the acceleration over the noise, of the frequency, and of the damping. Clean data reaches the first's upper
/// one, beyond which the filter would lose its digits.
pub const LIMITS: [[f64; 2]; 3] = [[1e-6, 1e4], [2e-3, 3.0], [0.02, 10.0]];
/// Real noise is never quite white, and the likelihood would gain by taking it for an acceleration that changes from
/// sample to sample. So in rough tracks, the frequency and the rate of damping stay below this.
const FASTEST_IN_NOISE: f64 = 0.5;
const CORRELATED_LAGS: usize = 8;

/// What one component of the measurements looks like.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// There is nothing to fit.
    Straight,
    Smooth,
    Rough,
}

pub struct Fitting<'a> {
    pub model: &'a mut Model,
    pub tracks: &'a [&'a [Sample]],
    pub estimates: &'a [Vec<Estimate>],
    pub kinds: &'a [Kind],
    pub is_noise_given: bool,
    /// How far the logarithms of the parameters may be from their best.
    pub size: f64,
}

/// The sums of the likelihood, over the residuals that are scored.
#[derive(Default)]
struct Score {
    count: f64,
    /// Of the logarithm of each residual's variance over the noise's.
    logs: f64,
    /// Of each squared residual over its variance.
    squares: f64,
}

impl Fitting<'_> {
    /// The tracks between their mislinks, with the outliers and the activity that smoothing found.
    fn bundles<S: Simd>(&self, simd: S) -> Vec<Bundle<S>> {
        let mut stretches: Vec<(&[Sample], &[Estimate], Vec<bool>)> = Vec::new();
        for (samples, estimates) in self.tracks.iter().zip(self.estimates) {
            let mut rest = *samples;
            for estimates in estimates.chunk_by(|_, next| !next.follows_mislink) {
                let samples = rest
                    .split_off(..estimates.len())
                    .expect("each sample has an estimate");
                stretches.push((
                    samples,
                    estimates,
                    estimates
                        .iter()
                        .map(|estimate| estimate.status != Status::Measured)
                        .collect(),
                ));
            }
        }
        stretches.sort_by_key(|(samples, ..)| samples.len());
        let bundle = |stretches: &[(&[Sample], &[Estimate], Vec<bool>)]| {
            let lanes: Vec<Lane<'_>> = stretches
                .iter()
                .map(|(samples, _, is_outlier)| Lane {
                    samples,
                    is_outlier,
                    noise_level: self.model.roughness.level_of(samples),
                })
                .collect();
            let mut bundle = Bundle::new(simd, &lanes);
            for (n, row) in bundle.rows.iter_mut().enumerate() {
                let activity =
                    |lane: usize| Some(f64::from(stretches.get(lane)?.1.get(n)?.activity));
                row.activity = Lanes::from_fn(simd, |lane| activity(lane).unwrap_or(1.0));
                let weight = |lane: usize| Some(f64::from(stretches.get(lane)?.1.get(n)?.weight));
                row.weight = Lanes::from_fn(simd, |lane| {
                    weight(lane)
                        .filter(|_| row.count.get(lane) > 0.0)
                        .unwrap_or(0.0)
                });
            }
            bundle
        };
        stretches.chunks(Lanes::<S>::COUNT).map(bundle).collect()
    }
}

/// The minimiser calls back into plain code, from which this enters the vector instructions again.
struct Scoring<'a, S: Simd> {
    bundles: &'a [Bundle<S>],
    c: usize,
    component: &'a Component,
    steps: &'a mut Vec<Filtered<S>>,
}

impl<S: Simd> WithSimd for Scoring<'_, S> {
    type Output = Score;

    #[inline(always)]
    fn with_simd<Same: Simd>(self, _: Same) -> Score {
        score(self.bundles, self.c, self.component, self.steps)
    }
}

#[inline(always)]
fn score<S: Simd>(
    bundles: &[Bundle<S>],
    c: usize,
    component: &Component,
    steps: &mut Vec<Filtered<S>>,
) -> Score {
    // The logarithm is taken of a product, which stays within range for so many factors.
    const FACTORS: usize = 8;
    let dynamics = Dynamics::of(component);
    let mut total = Score::default();
    for bundle in bundles {
        filter(bundle, c, component, &dynamics, steps);
        let zero = Lanes::splat(bundle.simd, 0.0);
        let one = Lanes::splat(bundle.simd, 1.0);
        let noise = Lanes::splat(bundle.simd, component.noise.powi(2));
        let [mut count, mut logs, mut squares] = [zero; 3];
        for (rows, steps) in bundle.rows.chunks(FACTORS).zip(steps.chunks(FACTORS)) {
            let mut product = one;
            for (row, step) in rows.iter().zip(steps) {
                count = count + row.is_scored;
                product =
                    product * (row.is_scored * step.precision * noise + (one - row.is_scored));
                squares = squares + row.is_scored * step.precision * step.residual * step.residual;
            }
            logs = logs - Lanes::from_fn(bundle.simd, |lane| product.get(lane).ln());
        }
        // Track by track, so that the sums do not depend on the number of lanes.
        for lane in 0..bundle.origins.len() {
            total.count += count.get(lane);
            total.logs += logs.get(lane);
            total.squares += squares.get(lane);
        }
    }
    total
}

/// The correlation of the standardised residuals at lags from 1 on. They are clipped, so that a few cannot decide.
#[inline(always)]
fn residual_correlations<S: Simd>(
    bundles: &[Bundle<S>],
    c: usize,
    component: &Component,
    steps: &mut Vec<Filtered<S>>,
) -> Vec<f64> {
    let dynamics = Dynamics::of(component);
    let mut sums = [(0.0, 0.0); CORRELATED_LAGS + 1];
    for bundle in bundles {
        filter(bundle, c, component, &dynamics, steps);
        for lane in 0..bundle.origins.len() {
            let standardised = |step: &Filtered<S>| {
                (step.residual.get(lane) * step.precision.get(lane).sqrt()).clamp(-4.0, 4.0)
            };
            let scored = bundle
                .rows
                .iter()
                .zip(steps.iter())
                .filter(|(row, _)| row.is_scored.get(lane) > 0.0);
            let residuals: Vec<f64> = scored.map(|(_, step)| standardised(step)).collect();
            for (lag, (sum, count)) in sums.iter_mut().enumerate().take(residuals.len()) {
                *sum += residuals
                    .iter()
                    .zip(&residuals[lag..])
                    .map(|(a, b)| a * b)
                    .sum::<f64>();
                *count += (residuals.len() - lag) as f64;
            }
        }
    }
    let (squares, all) = sums[0];
    // A lag that few tracks reach is left out.
    sums[1..]
        .iter()
        .take_while(|(_, count)| *count >= 0.25 * all && squares > 0.0)
        .map(|(sum, count)| sum / count / (squares / all))
        .collect()
}

impl WithSimd for Fitting<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let bundles = self.bundles(simd);
        let mut steps = Vec::new();
        for c in (0..self.model.components.len()).filter(|&c| self.kinds[c] != Kind::Straight) {
            let fastest = if self.kinds[c] == Kind::Rough {
                FASTEST_IN_NOISE
            } else {
                f64::INFINITY
            };
            let allowed = |point: Point| {
                let [ratio, frequency, damping] =
                    std::array::from_fn(|k| point[k].exp().clamp(LIMITS[k][0], LIMITS[k][1]));
                let frequency = frequency.min(fastest);
                [ratio, frequency, damping.min(fastest / frequency)]
            };
            let old = self.model.components[c];
            let at = |point: Point| {
                let [ratio, frequency, damping] = allowed(point);
                Component {
                    acceleration: ratio * old.noise,
                    frequency,
                    damping,
                    ..old
                }
            };
            let mut score_of = |component: &Component| {
                simd.vectorize(Scoring {
                    bundles: &bundles,
                    c,
                    component,
                    steps: &mut steps,
                })
            };
            // Twice the negative log-likelihood. Unless the noise is given, the best common scale of the noise and the
            // acceleration is known in closed form.
            let cost = |point: Point| {
                let Score {
                    count,
                    logs,
                    squares,
                } = score_of(&at(point));
                let beyond: f64 = point
                    .iter()
                    .zip(allowed(point))
                    .map(|(log, value)| (log - value.ln()).powi(2))
                    .sum();
                logs + beyond
                    + if self.is_noise_given {
                        squares
                    } else {
                        count * (squares / count).ln()
                    }
            };
            let start = [old.acceleration / old.noise, old.frequency, old.damping].map(f64::ln);
            let mut best = at(minimise(cost, start, self.size, 0.1));

            let Score { count, squares, .. } = score_of(&best);
            let scale = (squares / count).sqrt();
            if !self.is_noise_given && scale.is_normal() {
                best.noise *= scale;
                best.acceleration *= scale;
            }
            self.model.residual_correlations[c] =
                residual_correlations(&bundles, c, &best, &mut steps);
            self.model.components[c] = best;
        }
    }
}
