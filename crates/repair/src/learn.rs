//! Fits the model to a sample of tracks by maximum likelihood.
//!
//! The likelihood depends on the activity and on which samples are flaws, and those depend on the model. So smoothing and
//! fitting take turns.

use lpod_core::simd::{Cpu, Lanes, Simd, WithSimd};

use crate::bundle::{Bundle, Lane};
use crate::component::Component;
use crate::dynamics::Dynamics;
use crate::first_guess::first_guess;
use crate::kalman::{Filtered, filter};
use crate::model::Model;
use crate::noise_levels::{Roughness, UnequalFixes};
use crate::proof::{Proof, prove};
use crate::sample::{Estimate, Sample, Status};
use crate::simplex::{Point, minimise};
use crate::smoother::smooth;
use crate::spectrum::{NoiseSpectrum, Spectrum};
use crate::whitening::{is_coloured, spectrum, whiten};

/// Three numbers for each component cannot be had from fewer residuals.
const FEWEST_RESIDUALS: usize = 30;
const TURNS: usize = 4;
/// The limits of the acceleration over the noise, of the frequency, and of the damping. Clean data reaches the first's upper
/// one, beyond which the filter would lose its digits.
const LIMITS: [[f64; 2]; 3] = [[1e-6, 1e4], [2e-3, 3.0], [0.02, 10.0]];
/// Real noise is never quite white, and the likelihood would gain by taking it for an acceleration that changes from
/// sample to sample. So in rough tracks, the frequency and the rate of damping stay below this.
const FASTEST_IN_NOISE: f64 = 0.5;
/// Motion that is straight to this share of its coordinates is straight but for rounding.
const ROUNDING: f64 = 1e-14;
const CORRELATED_LAGS: usize = 8;

/// Tracks whose noise has less than this share of the usual variance would teach the model their rounding.
const FAINT_NOISE: f64 = 0.1;
/// They are still learnt from if the others have a smaller share of the samples than this.
const FEW_NOISY: f64 = 0.05;

fn slices(tracks: &[Vec<Sample>]) -> Vec<&[Sample]> {
    tracks.iter().map(Vec::as_slice).collect()
}

fn spectra(tracks: &[&[Sample]], dims: usize) -> Vec<Option<Spectrum>> {
    (0..dims).map(|c| spectrum(tracks, c)).collect()
}

fn noise_in(spectra: &[Option<Spectrum>]) -> [Option<NoiseSpectrum>; 3] {
    std::array::from_fn(|c| spectra.get(c)?.as_ref()?.noise())
}

/// Without the tracks that have next to no noise, if some have much.
fn noisy_tracks<'a>(tracks: &[&'a [Sample]], has_noise: [bool; 3]) -> Vec<&'a [Sample]> {
    let usual = Roughness::usual(tracks, has_noise);
    let noisy: Vec<&[Sample]> = tracks
        .iter()
        .copied()
        .filter(|track| usual.level_of(track) >= FAINT_NOISE)
        .collect();
    let samples =
        |tracks: &[&[Sample]]| tracks.iter().map(|track| track.len()).sum::<usize>() as f64;
    if samples(&noisy) >= FEW_NOISY * samples(tracks) {
        noisy
    } else {
        tracks.into()
    }
}

/// The model of the first `dims` components of these tracks, and how it does on them. `noise` is white noise of a known size.
///
/// It is `None` if the tracks are too few or too short.
pub fn learn(tracks: &[&[Sample]], dims: usize, noise: Option<[f64; 3]>) -> Option<(Model, Proof)> {
    let noise_by = |spectra: &[Option<Spectrum>]| {
        if noise.is_some() {
            Default::default()
        } else {
            noise_in(spectra)
        }
    };
    let mut spectra = self::spectra(tracks, dims);
    let noisy = noisy_tracks(tracks, noise_by(&spectra).map(|own| own.is_some()));
    if noisy.len() < tracks.len() {
        spectra = self::spectra(&noisy, dims);
    }
    let found = noise_by(&spectra);
    let has_noise = found.each_ref().map(Option::is_some);
    let roughness = Roughness::usual(&noisy, has_noise);

    let levels: Vec<f64> = noisy
        .iter()
        .map(|track| roughness.level_of(track))
        .collect();
    let mut whitened: Vec<Vec<Sample>> = noisy.iter().map(|track| track.to_vec()).collect();
    let coloured = found
        .each_ref()
        .map(|own| own.as_ref().filter(|own| is_coloured(own)));
    for (c, own) in coloured.iter().enumerate() {
        own.inspect(|own| whiten(&mut whitened, c, own, &levels));
    }
    let whitened = slices(&whitened);
    let of_whitened = fit(
        &whitened,
        dims,
        noise,
        Roughness::usual(&whitened, has_noise),
    )?;

    let noise_std =
        |c: usize| coloured[c].map_or(of_whitened.noise_std[c], |own| own.covariance(0).sqrt());
    let model = Model {
        noise_std: (0..dims).map(noise_std).collect(),
        roughness,
        impossible_step: impossible_step(&of_whitened, &whitened),
        ..of_whitened.clone()
    };
    let is_rough = spectra.iter().flatten().any(Spectrum::is_rough);
    let proof = prove([(&model, &noisy), (&of_whitened, &whitened)], is_rough);
    Some((model, proof))
}

/// Twice the speed that one in a thousand samples reaches, with what noise may add to a step.
fn impossible_step(model: &Model, tracks: &[&[Sample]]) -> Option<f64> {
    const SAMPLES_A_FASTEST: usize = 1000;
    const SUSTAINED: usize = 6;
    let estimates = smooth(model, tracks);
    let length = |vector: [f64; 3]| vector.iter().map(|part| part * part).sum::<f64>().sqrt();
    // A speed counts if it is kept up, which that across a jump is not.
    let kept_up = |run: &[Estimate]| {
        run.iter()
            .map(|own| length(own.motion[1]))
            .fold(f64::INFINITY, f64::min)
    };
    let runs = estimates
        .iter()
        .flat_map(|track| track.windows(SUSTAINED))
        .filter(|run| run.iter().all(|own| own.status == Status::Measured));
    let mut speeds: Vec<f64> = runs
        .map(kept_up)
        .filter(|speed| speed.is_finite())
        .collect();
    speeds.sort_by(|a, b| b.total_cmp(a));
    let noise = length(std::array::from_fn(|c| {
        model.noise_std.get(c).copied().unwrap_or(0.0)
    }));
    (speeds.len() >= SAMPLES_A_FASTEST)
        .then(|| 2.0 * speeds[speeds.len() / SAMPLES_A_FASTEST] + 6.0 * noise)
}

/// The squared distance of each measurement from its estimate, in units of its noise.
fn squared_residuals(model: &Model, tracks: &[&[Sample]], estimates: &[Vec<Estimate>]) -> Vec<f64> {
    let mut squares = Vec::new();
    for (track, estimates) in tracks.iter().zip(estimates) {
        let level = model.roughness.level_of(track);
        for (sample, estimate) in track
            .iter()
            .zip(estimates)
            .filter(|(sample, own)| sample.is_measured() && own.status != Status::Unknown)
        {
            let along = |(c, component): (usize, &Component)| {
                let seen = estimate.motion[0][c]
                    + sample.offset[0] * estimate.motion[1][c]
                    + sample.offset[1] * estimate.motion[2][c];
                ((sample.position[c] - seen) / component.noise).powi(2)
            };
            squares.push(
                model.components.iter().enumerate().map(along).sum::<f64>() * sample.count / level,
            );
        }
    }
    squares.retain(|square| square.is_finite());
    squares
}

/// For tracks with white noise.
fn fit(
    tracks: &[&[Sample]],
    dims: usize,
    noise: Option<[f64; 3]>,
    roughness: Roughness,
) -> Option<Model> {
    let residuals_of = |track: &&[Sample]| {
        track
            .iter()
            .filter(|sample| sample.is_measured())
            .count()
            .saturating_sub(2)
    };
    let samples = tracks.iter().map(residuals_of).sum();
    if samples < FEWEST_RESIDUALS {
        return None;
    }
    let (components, kinds) = starting_point(tracks, dims, noise)?;
    let mut model = Model {
        roughness,
        ..Model::of(components, samples)
    };
    let variance = |model: &Model| {
        model
            .components
            .iter()
            .map(|own| own.noise.powi(2))
            .sum::<f64>()
    };
    let mut of_all_fixes = None;
    for turn in 0..TURNS {
        let mut estimates = smooth(&model, tracks);
        if turn == 1
            && roughness != Roughness::default()
            && UnequalFixes::show_in(squared_residuals(&model, tracks, &estimates), dims)
        {
            of_all_fixes = Some(variance(&model));
            model.unequal_fixes = Some(UnequalFixes { first_weight: 1.0 });
            estimates = smooth(&model, tracks);
        }
        let size = if turn == 0 { 0.7 } else { 0.2 };
        Cpu::new().dispatch(Fitting {
            model: &mut model,
            tracks,
            estimates: &estimates,
            kinds: &kinds,
            is_noise_given: noise.is_some(),
            size,
        });
        model.unequal_fixes = of_all_fixes.map(|all| UnequalFixes {
            first_weight: (variance(&model) / all).min(1.0),
        });
        if turn + 1 < TURNS {
            for (c, component) in model
                .components
                .iter_mut()
                .enumerate()
                .filter(|(c, _)| kinds[*c] != Kind::Straight)
            {
                component.usual_squares =
                    mean_squares(&estimates, c).unwrap_or(component.usual_squares);
            }
        }
    }
    model.noise_std = model
        .components
        .iter()
        .map(|own| {
            own.noise
                / model
                    .unequal_fixes
                    .map_or(1.0, |fixes| fixes.first_weight.sqrt())
        })
        .collect();
    Some(model)
}

/// What one component of the measurements looks like.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// There is nothing to fit.
    Straight,
    Smooth,
    Rough,
}

/// The first model, and the kind of each component.
fn starting_point(
    tracks: &[&[Sample]],
    dims: usize,
    noise: Option<[f64; 3]>,
) -> Option<(Vec<Component>, Vec<Kind>)> {
    let guesses = (0..dims)
        .map(|c| first_guess(tracks, c))
        .collect::<Option<Vec<_>>>()?;
    let rounding = |c: usize| {
        ROUNDING
            * tracks
                .iter()
                .map(|track| track[0].position[c].abs())
                .fold(f64::MIN_POSITIVE.sqrt().sqrt(), f64::max)
    };
    let kind = |c: usize| match guesses[c] {
        guess if guess.component.acceleration <= rounding(c) => Kind::Straight,
        guess if guess.is_rough => Kind::Rough,
        _ => Kind::Smooth,
    };
    // A component that is straight in the sample may move elsewhere. It gets the liveliest motion and no noise, so that it
    // passes through unchanged.
    let liveliest = guesses
        .iter()
        .map(|guess| guess.component)
        .max_by(|a, b| a.acceleration.total_cmp(&b.acceleration))?;
    let start = |c: usize| {
        let mut own = if kind(c) != Kind::Straight {
            guesses[c].component
        } else {
            Component {
                noise: 0.0,
                ..liveliest
            }
        };
        own.acceleration = own.acceleration.max(rounding(c));
        own.noise = noise
            .map_or(own.noise, |noise| noise[c])
            .max(own.acceleration / LIMITS[0][1]);
        own.usual_squares = [
            own.acceleration.powi(2),
            (own.acceleration * own.frequency).powi(2),
        ];
        own
    };
    Some((
        (0..dims).map(start).collect(),
        (0..dims).map(kind).collect(),
    ))
}

/// Of the smoothed acceleration and jerk.
fn mean_squares(estimates: &[Vec<Estimate>], c: usize) -> Option<[f64; 2]> {
    let known = || {
        estimates.iter().flatten().filter(|estimate| {
            estimate.status != Status::Unknown && estimate.motion[2][c].is_finite()
        })
    };
    let count = known().count() as f64;
    let acceleration = known()
        .map(|estimate| estimate.motion[2][c].powi(2))
        .sum::<f64>()
        / count;
    let jerk = known()
        .map(|estimate| f64::from(estimate.jerk[c]).powi(2))
        .sum::<f64>()
        / count;
    (acceleration.is_normal() && jerk.is_normal()).then_some([acceleration, jerk])
}

struct Fitting<'a> {
    model: &'a mut Model,
    tracks: &'a [&'a [Sample]],
    estimates: &'a [Vec<Estimate>],
    kinds: &'a [Kind],
    is_noise_given: bool,
    /// How far the logarithms of the parameters may be from their best.
    size: f64,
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
