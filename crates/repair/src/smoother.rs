//! Smooths tracks: finds their activity, sets their flaws aside, and estimates their motion.

use std::array::from_fn;
use std::ops::Range;

use lpod_core::simd::{Cpu, Lanes, Simd, WithSimd};

use crate::bundle::{Bundle, Lane};
use crate::dynamics::{Dynamics, Matrix, Vector};
use crate::flaws::{self, Evidence, Flaw};
use crate::kalman::{Filtered, Smoothed, filter, smooth_back};
use crate::model::Model;
use crate::sample::{Estimate, Sample, Status};
use crate::{activity, weights};

/// The smoothings that only serve to find the activity. More gain nothing.
const ACTIVITY_PASSES: usize = 2;
/// The weights of unequal fixes take this many more.
const WEIGHT_PASSES: usize = 2;
/// An estimate is far from the measurements if it lies outside the box of so many on each side by the box's diagonal, and by so many
/// times the noise.
const NEIGHBOURS: usize = 3;
const FAR_IN_NOISE: f64 = 5.0;
/// A track is smoothed again whenever flaws are found in it, but no more often than this.
const MOST_ROUNDS: usize = 16;

/// What a track's measurements say of its last sample.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FinalState {
    /// For each component: the position less the last measured one, the velocity, the acceleration and the jerk.
    pub mean: [Vector; 3],
    /// For each component, the covariance of those.
    pub covariance: [Matrix; 3],
    /// How violent the motion is there.
    pub activity: f64,
}

/// The estimates at every sample of each track. A track's do not depend on the other tracks.
pub fn smooth(model: &Model, tracks: &[&[Sample]]) -> Vec<Vec<Estimate>> {
    smooth_on(Cpu::new(), model, tracks)
}

pub(crate) fn smooth_on(cpu: Cpu, model: &Model, tracks: &[&[Sample]]) -> Vec<Vec<Estimate>> {
    let mut estimates: Vec<Vec<Estimate>> = tracks
        .iter()
        .map(|track| vec![Estimate::default(); track.len()])
        .collect();
    cpu.dispatch(Smoothing {
        model,
        tracks,
        wanted: Wanted::Estimates(&mut estimates),
    });
    estimates
}

/// The state at the last sample of each track, which must be a measured one.
pub fn final_states(model: &Model, tracks: &[&[Sample]]) -> Vec<FinalState> {
    let mut states = vec![FinalState::default(); tracks.len()];
    Cpu::new().dispatch(Smoothing {
        model,
        tracks,
        wanted: Wanted::FinalStates(&mut states),
    });
    states
}

enum Wanted<'a> {
    Estimates(&'a mut [Vec<Estimate>]),
    FinalStates(&'a mut [FinalState]),
}

struct Smoothing<'a> {
    model: &'a Model,
    tracks: &'a [&'a [Sample]],
    wanted: Wanted<'a>,
}

/// Samples of a track between its mislinks. The first and the last are measured.
struct Stretch {
    track: usize,
    range: Range<usize>,
    follows_mislink: bool,
}

impl Stretch {
    /// `None` if none of these samples is measured.
    fn within(
        track: usize,
        samples: &[Sample],
        range: Range<usize>,
        follows_mislink: bool,
    ) -> Option<Self> {
        let first = range.clone().find(|&n| samples[n].is_measured())?;
        let last = range.rev().find(|&n| samples[n].is_measured())?;
        Some(Self {
            track,
            range: first..last + 1,
            follows_mislink,
        })
    }
}

/// The buffers for one bundle.
struct Workspace<S: Simd> {
    dynamics: Vec<Dynamics>,
    filtered: Vec<Filtered<S>>,
    smoothed: Vec<Vec<Smoothed<S>>>,
    energy: Vec<[Lanes<S>; 2]>,
}

impl<S: Simd> Workspace<S> {
    /// Leaves the estimates with their errors in `smoothed`.
    #[inline(always)]
    fn smooth(&mut self, model: &Model, bundle: &mut Bundle<S>) {
        let last_pass = ACTIVITY_PASSES + model.unequal_fixes.map_or(0, |_| WEIGHT_PASSES);
        if let Some(fixes) = model.unequal_fixes {
            weights::begin(bundle, fixes);
        }
        for pass in 0..=last_pass {
            for (c, (component, dynamics)) in
                model.components.iter().zip(&self.dynamics).enumerate()
            {
                filter(bundle, c, component, dynamics, &mut self.filtered);
                if pass < last_pass {
                    smooth_back::<S, false>(
                        bundle,
                        component,
                        dynamics,
                        &self.filtered,
                        &mut self.smoothed[c],
                    );
                } else {
                    smooth_back::<S, true>(
                        bundle,
                        component,
                        dynamics,
                        &self.filtered,
                        &mut self.smoothed[c],
                    );
                }
            }
            if pass < last_pass {
                activity::update(bundle, model, &self.smoothed, &mut self.energy);
                if model.unequal_fixes.is_some() {
                    weights::update(bundle, model, &self.smoothed);
                }
            }
        }
    }

    #[inline(always)]
    fn evidence(&self, at: usize, length: usize, evidence: &mut Vec<Evidence>) {
        evidence.clear();
        evidence.resize(length, Evidence::default());
        for component in &self.smoothed {
            for (sum, smoothed) in evidence.iter_mut().zip(component) {
                sum.outlier += smoothed.outlier.get(at);
                sum.shift += smoothed.shift.get(at);
            }
        }
    }

    #[inline(always)]
    fn write_estimates(
        &self,
        bundle: &Bundle<S>,
        at: usize,
        lane: Lane<'_>,
        estimates: &mut [Estimate],
    ) {
        let is_lone = estimates.len() == 1;
        for (n, estimate) in estimates.iter_mut().enumerate() {
            for (c, component) in self.smoothed.iter().enumerate() {
                let Smoothed { mean, variance, .. } = &component[n];
                for order in 0..3 {
                    let is_known = order == 0 || !is_lone;
                    estimate.motion[order][c] = if is_known {
                        mean[order].get(at)
                    } else {
                        f64::NAN
                    };
                    estimate.std[order][c] = if is_known {
                        variance[order].get(at).sqrt() as f32
                    } else {
                        f32::NAN
                    };
                }
                estimate.motion[0][c] += bundle.origins[at][c];
                estimate.jerk[c] = mean[3].get(at) as f32;
            }
            estimate.activity = bundle.rows[n].activity.get(at) as f32;
            estimate.weight = bundle.rows[n].weight.get(at) as f32;
            estimate.status = match (lane.samples[n].is_measured(), lane.is_outlier[n]) {
                (false, _) => Status::Filled,
                (true, false) => Status::Measured,
                (true, true) => Status::Outlier,
            };
        }
    }

    /// For each lane.
    #[inline(always)]
    fn final_states(
        &mut self,
        model: &Model,
        bundle: &Bundle<S>,
        lanes: &[Lane<'_>],
    ) -> Vec<FinalState> {
        let mut states = vec![FinalState::default(); lanes.len()];
        for (c, (component, dynamics)) in model.components.iter().zip(&self.dynamics).enumerate() {
            filter(bundle, c, component, dynamics, &mut self.filtered);
            for (at, (state, lane)) in states.iter_mut().zip(lanes).enumerate() {
                let last = lane.samples.len() - 1;
                let filtered = &self.filtered[last];
                state.mean[c] = from_fn(|order| filtered.mean[order].get(at));
                state.mean[c][0] += bundle.origins[at][c] - lane.samples[last].position[c];
                state.covariance[c] =
                    from_fn(|row| from_fn(|column| filtered.covariance(row, column).get(at)));
                state.activity = bundle.rows[last].activity.get(at);
            }
        }
        states
    }
}

/// Takes back the estimates for outliers that lie far from the measurements around them, as one at a track's end can.
fn withdraw_far_estimates(model: &Model, lane: Lane<'_>, estimates: &mut [Estimate]) {
    let noise: f64 = model
        .components
        .iter()
        .map(|own| own.noise.powi(2) * lane.noise_level)
        .sum();
    for (n, estimate) in estimates
        .iter_mut()
        .enumerate()
        .filter(|(n, _)| lane.is_outlier[*n])
    {
        let measured = |other: &usize| lane.samples[*other].is_measured();
        let around = (0..n).rev().filter(measured).take(NEIGHBOURS).chain(
            (n..lane.samples.len())
                .filter(measured)
                .take(NEIGHBOURS + 1),
        );
        let (mut diagonal, mut outside) = (0.0, 0.0);
        for c in 0..3 {
            let values = around.clone().map(|other| lane.samples[other].position[c]);
            let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
                (low.min(x), high.max(x))
            });
            diagonal += (high - low).powi(2);
            outside += (estimate.motion[0][c] - estimate.motion[0][c].max(low).min(high)).powi(2);
        }
        if outside > diagonal + FAR_IN_NOISE.powi(2) * noise {
            estimate.status = Status::Unknown;
        }
    }
}

impl Smoothing<'_> {
    /// Sets outliers aside, and returns the stretches between the mislinks.
    fn apply(&self, stretch: &Stretch, flaws: Vec<Flaw>, is_outlier: &mut [bool]) -> Vec<Stretch> {
        let offset = stretch.range.start;
        let mut cuts = vec![offset];
        for flaw in flaws {
            match flaw {
                Flaw::Outliers(range) => is_outlier[offset..][range].fill(true),
                Flaw::Mislink(n) => cuts.push(offset + n),
            }
        }
        cuts.push(stretch.range.end);
        let between = |cut: &[usize]| {
            Stretch::within(
                stretch.track,
                self.tracks[stretch.track],
                cut[0]..cut[1],
                stretch.follows_mislink || cut[0] > offset,
            )
        };
        cuts.windows(2).filter_map(between).collect()
    }
}

impl WithSimd for Smoothing<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Self { model, tracks, .. } = self;
        let mut workspace = Workspace::<S> {
            dynamics: model.components.iter().map(Dynamics::of).collect(),
            filtered: Vec::new(),
            smoothed: vec![Vec::new(); model.components.len()],
            energy: Vec::new(),
        };
        let radius = (4.0 * model.smoothing_length()).clamp(10.0, 200.0) as usize;
        let mut outliers: Vec<Vec<bool>> = tracks
            .iter()
            .map(|track| vec![false; track.len()])
            .collect();
        let whole = |(track, samples): (usize, &&[Sample])| {
            Stretch::within(track, samples, 0..samples.len(), false)
        };
        let mut pending: Vec<Stretch> = tracks.iter().enumerate().filter_map(whole).collect();
        let mut evidence = Vec::new();
        let noise_levels: Vec<f64> = tracks
            .iter()
            .map(|track| model.roughness.level_of(track))
            .collect();

        for round in 1..=MOST_ROUNDS {
            pending.sort_by_key(|stretch| stretch.range.len());
            let mut flawed = Vec::new();
            for stretches in pending.chunks(Lanes::<S>::COUNT) {
                let lanes: Vec<Lane<'_>> = stretches
                    .iter()
                    .map(|Stretch { track, range, .. }| Lane {
                        samples: &tracks[*track][range.clone()],
                        is_outlier: &outliers[*track][range.clone()],
                        noise_level: noise_levels[*track],
                    })
                    .collect();
                let mut bundle = Bundle::new(simd, &lanes);
                workspace.smooth(model, &mut bundle);
                let is_for_states = matches!(self.wanted, Wanted::FinalStates(_));
                let states = if is_for_states {
                    workspace.final_states(model, &bundle, &lanes)
                } else {
                    Vec::new()
                };

                for (at, (stretch, &lane)) in stretches.iter().zip(&lanes).enumerate() {
                    workspace.evidence(at, lane.samples.len(), &mut evidence);
                    let mut flaws = flaws::find(lane, &evidence, radius);
                    if flaws.is_empty() {
                        flaws.extend(
                            model
                                .impossible_step
                                .and_then(|limit| flaws::impossible_step(lane, limit)),
                        );
                    }
                    match &mut self.wanted {
                        _ if !flaws.is_empty() && round < MOST_ROUNDS => {
                            flawed.push((stretch, flaws))
                        }
                        Wanted::Estimates(estimates) => {
                            let estimates = &mut estimates[stretch.track][stretch.range.clone()];
                            workspace.write_estimates(&bundle, at, lane, estimates);
                            withdraw_far_estimates(model, lane, estimates);
                            estimates[0].follows_mislink = stretch.follows_mislink;
                        }
                        Wanted::FinalStates(all)
                            if stretch.range.end == tracks[stretch.track].len() =>
                        {
                            all[stretch.track] = states[at]
                        }
                        Wanted::FinalStates(_) => {}
                    }
                }
            }
            pending = flawed
                .into_iter()
                .flat_map(|(stretch, flaws)| {
                    self.apply(stretch, flaws, &mut outliers[stretch.track])
                })
                .collect();
        }
    }
}
