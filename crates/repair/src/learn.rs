//! Fits the model to a sample of tracks by maximum likelihood.
//!
//! The likelihood depends on the activity and on which samples are flaws, and those depend on the model. So smoothing and
//! fitting take turns.

use lpod_core::simd::Cpu;

use crate::component::Component;
use crate::first_guess::first_guess;
use crate::likelihood::{Fitting, Kind, LIMITS};
use crate::model::Model;
use crate::noise_levels::{Roughness, UnequalFixes};
use crate::proof::{Proof, prove};
use crate::sample::{Estimate, Sample, Status};
use crate::smoother::smooth;
use crate::spectrum::{NoiseSpectrum, Spectrum};
use crate::whitening::{is_coloured, spectrum, whiten};

/// Three numbers for each component cannot be had from fewer residuals.
const FEWEST_RESIDUALS: usize = 30;
const TURNS: usize = 4;
/// Motion that is straight to this share of its coordinates is straight but for rounding.
const ROUNDING: f64 = 1e-14;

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
