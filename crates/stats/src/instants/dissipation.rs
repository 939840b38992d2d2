//! The dissipation rate, from Batchelor's interpolation of the second-order structure function (Proc. Camb. Phil. Soc. 47, 1951).

use super::mean_flow::MeanFlow;
use super::pairs::{LONGITUDINAL, Pairs, SEPARATION};
use crate::blocks::{Measured, jackknife};

/// Kolmogorov's constant of that function.
const C2: f64 = 2.1;
/// The interpolation knows no large scales, so it holds only below this share of the function's limit, which is twice the variance.
const FITTED_SHARE: f64 = 0.3;
/// Neighbours in one flow have less than this share.
const UNRELATED_SHARE: f64 = 0.6;
const FEWEST_PAIRS: usize = 100;
const FEWEST_BINS: usize = 4;
/// No bin weighs more than if its relative error were this, which is about the interpolation's own.
const LEAST_ERROR: f64 = 0.03;
/// An estimate with a larger relative error says too little.
const MOST_ERROR: f64 = 0.3;

/// Why pairs give no dissipation rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoDissipation {
    /// The tracks have fewer than three components.
    Flat,
    /// The nearest neighbours move independently.
    Unrelated,
    /// Too few pairs lie close together.
    FewPairs,
}

/// What the kept instants say of the flow.
#[derive(Clone, Copy, Debug)]
pub struct Eulerian {
    /// ε.
    pub dissipation: Result<Measured, NoDissipation>,
    /// Of one component, about the mean flow.
    pub velocity_rms: f64,
    /// The mean flow's share of the kinetic energy.
    pub mean_flow_share: f64,
    /// The box across which particles were paired, as it was given or found. Zero along a direction that is not periodic.
    pub period: [f64; 3],
}

fn batchelor(separation: f64, dissipation: f64, viscosity: f64) -> f64 {
    let crossover = (15.0 * C2).powf(0.75) * (viscosity.powi(3) / dissipation).powf(0.25);
    dissipation * separation.powi(2)
        / (15.0 * viscosity)
        / (1.0 + (separation / crossover).powi(2)).powf(2.0 / 3.0)
}

/// Least squares over separations, values and weights. Noise in the velocities adds a constant, which is fitted too.
fn fit(points: &[[f64; 3]], viscosity: f64) -> f64 {
    let cost = |log: f64| {
        let misses = || {
            points.iter().map(|&[separation, value, weight]| {
                (value - batchelor(separation, log.exp(), viscosity), weight)
            })
        };
        let noise = (misses().map(|(miss, weight)| miss * weight).sum::<f64>()
            / misses().map(|(_, weight)| weight).sum::<f64>())
        .max(0.0);
        misses()
            .map(|(miss, weight)| weight * (miss - noise).powi(2))
            .sum::<f64>()
    };
    // The interpolation lies below both of its limits, so each of them bounds ε from below.
    let [separation, value, _] = points[points.len() - 1];
    let mut best = (15.0 * viscosity * value / separation.powi(2))
        .max((value / C2).powf(1.5) / separation)
        .ln();
    for step in [0.2, 0.02, 0.002, 0.0002] {
        let centre = best;
        best = (-15..=15)
            .map(|at| centre + step * f64::from(at))
            .min_by(|&a, &b| cost(a).total_cmp(&cost(b)))
            .unwrap_or(centre);
    }
    best.exp()
}

fn dissipation(pairs: &Pairs, variance: f64, viscosity: f64) -> Result<Measured, NoDissipation> {
    let share = |bin: &usize| pairs.mean(*bin, LONGITUDINAL, None) / (2.0 * variance);
    let filled = || pairs.bins().filter(|&bin| pairs.count(bin) >= FEWEST_PAIRS);
    if pairs.dims < 3 {
        return Err(NoDissipation::Flat);
    } else if filled().count() > 2 * FEWEST_BINS
        && filled()
            .take(FEWEST_BINS)
            .map(|bin| share(&bin))
            .sum::<f64>()
            > UNRELATED_SHARE * FEWEST_BINS as f64
    {
        return Err(NoDissipation::Unrelated);
    }
    // Two ids of one particle, or a wrong match, spoil the very nearest pairs.
    let bins = filled()
        .skip_while(|bin| share(bin) >= FITTED_SHARE)
        .take_while(|bin| share(bin) < FITTED_SHARE);
    let weighted = |bin: usize| {
        Some((
            bin,
            1.0 / (pairs.stderr(bin, LONGITUDINAL)?.powi(2)
                + (LEAST_ERROR * pairs.mean(bin, LONGITUDINAL, None)).powi(2)),
        ))
    };
    let bins: Vec<(usize, f64)> = bins.filter_map(weighted).collect();
    let estimate = |without: Option<usize>| {
        let points: Vec<[f64; 3]> = bins
            .iter()
            .map(|&(bin, weight)| {
                [
                    pairs.mean(bin, SEPARATION, without),
                    pairs.mean(bin, LONGITUDINAL, without),
                    weight,
                ]
            })
            .collect();
        fit(&points, viscosity)
    };
    let value = (bins.len() >= FEWEST_BINS)
        .then(|| estimate(None))
        .ok_or(NoDissipation::FewPairs)?;
    let stderr = jackknife(pairs.blocks(), |block| estimate(Some(block)))
        .filter(|&error| error < MOST_ERROR * value)
        .ok_or(NoDissipation::FewPairs)?;
    Ok(Measured {
        value: Some(value),
        stderr: Some(stderr),
    })
}

impl Eulerian {
    pub(super) fn of(mean: &MeanFlow, pairs: &Pairs, viscosity: f64) -> Self {
        Self {
            dissipation: dissipation(pairs, mean.variance, viscosity),
            velocity_rms: mean.variance.sqrt(),
            mean_flow_share: mean.energy_share,
            period: pairs.period,
        }
    }
}

#[test]
fn the_rate_is_found_in_either_range_and_above_noise() {
    for (smallest, noise) in [(0.01, 0.0), (0.05, 0.004), (3.0, 0.0)] {
        let point = |bin: i32| {
            let separation = smallest * 1.2f64.powi(bin);
            let value = batchelor(separation, 0.1, 0.004) + noise;
            [separation, value, value.powi(-2)]
        };
        let found = fit(&(0..12).map(point).collect::<Vec<_>>(), 0.004);
        assert!((found / 0.1 - 1.0).abs() < 1e-3, "{found}");
    }
}
