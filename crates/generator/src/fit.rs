//! Fits the covariance by streaming over a run, and the envelopes by simulation.

use lpod_core::calculus::dot;
use lpod_core::{Basis, Control, Result, Stage};
use lpod_store::Summary;

use crate::cascade;
use crate::gaussian::{Gaussian, VectorSums};
use crate::model::Model;
use crate::moments::Moments;
use crate::population::Population;
use crate::sampler::{Law, Sampler};
use crate::vectors::to_vectors;

const FIT_SEED: u64 = u64::MAX;
/// Samples simulated to judge a step; slopes get an eighth of them.
const SIMULATED_SAMPLES: usize = 1 << 23;
const SIMULATED_TRACKS: std::ops::RangeInclusive<usize> = 2048..=32_768;
const STEPS: usize = 6;
/// The change in a variance over which a slope is taken.
const NUDGE: f64 = 0.1;
/// Neighbouring bands do much the same; this penalty on the variances shares the work between them.
const RIDGE: f64 = 0.002;

pub fn read_windows(
    population: Population<'_>,
    basis: &Basis,
    acceleration_unit: f64,
    control: &Control<'_>,
) -> Result<(Gaussian, Moments)> {
    let Summary { dims, dt, .. } = population.run.summary;
    let modes = basis.count();
    let mut sums = VectorSums::new(dims * (modes + 2));
    let mut moments = Moments::new(basis.length, modes, dt, acceleration_unit);
    let progress = control.tracker(Stage::Fitting, population.windows);
    let mut done = 0;
    let mut velocity = Vec::new();
    population.coefficients(&mut |rows| {
        sums.add(&mut to_vectors(rows, modes));
        control.cancel.check()
    })?;
    let mut sample = sums.finish();
    population.coefficients(&mut |rows| {
        sample.revisit(&to_vectors(rows, modes));
        lpod_projector::velocities(basis, &rows.values, &rows.mean, &rows.scale, &mut velocity);
        moments.add(&velocity);
        done += rows.t0.len() as u64;
        progress(done);
        control.cancel.check()
    })?;
    Ok((sample.finish(dims)?, moments))
}

/// Gauss-Newton on the logarithms of the flatness of the acceleration and of the increments, which are
/// nearly linear in the variances. Every simulation uses the same random numbers, so they are smooth too.
pub fn intermittency(
    model: &Model,
    basis: &Basis,
    summary: &Summary,
    threads: usize,
    control: &Control<'_>,
) -> Result<Vec<f64>> {
    let tracks = (SIMULATED_SAMPLES / basis.length)
        .clamp(*SIMULATED_TRACKS.start(), *SIMULATED_TRACKS.end()) as u64;
    let wanted = model.fitted.flatnesses();
    let empty = model.fitted.emptied();
    let misses = |intermittency: &[f64], tracks: u64| -> Result<Vec<f64>> {
        let sampler = Sampler {
            basis,
            law: Law::Envelopes(&model.gaussian, intermittency),
            starts: None,
            dims: summary.dims,
            dt: summary.dt,
        };
        let got = sampler
            .draw(tracks, FIT_SEED, &empty, threads, &control.cancel, None)?
            .flatnesses();
        // The velocity's own flatness is mostly its means', which envelopes do not touch.
        Ok(got
            .iter()
            .zip(&wanted)
            .skip(1)
            .map(|(got, wanted)| (got / wanted).ln())
            .map(|miss| if miss.is_finite() { miss } else { 0.0 })
            .collect())
    };
    let slopes_at = |variances: &[f64]| -> Result<Vec<Vec<f64>>> {
        let here = misses(variances, tracks / 8)?;
        let slope = |band: usize| {
            let mut nudged = variances.to_vec();
            nudged[band] += NUDGE;
            Ok(misses(&nudged, tracks / 8)?
                .iter()
                .zip(&here)
                .map(|(there, here)| (there - here) / NUDGE)
                .collect())
        };
        (0..variances.len()).map(slope).collect()
    };

    let progress = control.tracker(Stage::Tuning, STEPS as u64);
    let mut variances = vec![NUDGE; cascade::bands(basis.count()).len()];
    let mut slopes = Vec::new();
    let mut best = (f64::INFINITY, variances.clone());
    for step in 0..STEPS {
        let miss = misses(&variances, tracks)?;
        if dot(&miss, &miss) < best.0 {
            best = (dot(&miss, &miss), variances.clone());
        }
        if step == 0 || step == 2 {
            slopes = slopes_at(&variances)?;
        }
        descend(&mut variances, &slopes, miss);
        progress(step as u64 + 1);
    }
    Ok(best.1)
}

/// Least squares for the linearised misses, by coordinates, keeping the variances from going below zero.
fn descend(variances: &mut [f64], slopes: &[Vec<f64>], mut miss: Vec<f64>) {
    for _ in 0..2000 {
        for (variance, slope) in variances.iter_mut().zip(slopes) {
            let change = (-(dot(slope, &miss) + RIDGE * *variance) / (dot(slope, slope) + RIDGE))
                .max(-*variance);
            *variance += change;
            for (miss, slope) in miss.iter_mut().zip(slope) {
                *miss += slope * change;
            }
        }
    }
}
