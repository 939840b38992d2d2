//! A trained model: how it comes about, is saved, and draws.

use std::path::Path;
use std::time::{Duration, Instant};

use lpod_core::{Basis, Control, Error, Event, Progress, Result, Stage, Workers, in_order};
use lpod_store::sealed::{self, Loaded};
use lpod_store::{FinishedRun, durable};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::arrow::{self, power_skewness};
use super::coordinates::{Coordinates, with_constant};
use super::field::Field;
use super::network::Network;
use super::realism::Realism;
use super::starts::Starts;
use super::training::{Lessons, Shares, Training};
use super::warps::{Warps, reversed_by};
use super::windows::{self, Window};
use crate::cascade::bands;

/// A step's time grows with the modes.
pub const MOST_MODES: usize = 128;
const FEWEST_WINDOWS: usize = 100;
/// At an effort of 1: so many steps for up to 64 modes, but no more than this many for each window.
/// With more it learns the violent windows by heart, and the arrow of time of those that it draws fades.
const STEPS: f64 = 16_000.0;
const STEPS_A_WINDOW: f64 = 4.0;
const SAVE_EVERY: Duration = Duration::from_secs(10);
/// The tracks that set the gains, and as many others by which the model is judged. A small effort takes fewer.
const TRIAL_TRACKS: std::ops::RangeInclusive<usize> = 256..=4096;
const TRACKS_A_JOB: usize = 16;

/// It is sealed state, so a change to its fields, or to what the network makes of its weights, needs a new version.
#[derive(Serialize, Deserialize)]
pub struct FlowModel {
    /// Tells whether the run has changed since.
    fitted_to: String,
    effort: f64,
    starts: Starts,
    coordinates: Coordinates,
    weights: Vec<f32>,
    /// A factor for each mode, which gives back what drawing in few steps loses.
    gains: Vec<f64>,
    /// How much of a reversal of time it draws with. Below 0, the arrow of time is stronger than it was learnt.
    reversal: f32,
    pub realism: Realism,
}

#[derive(Serialize, Deserialize)]
struct Unfinished {
    fitted_to: String,
    effort: f64,
    training: Training,
}

fn load<T: Serialize + DeserializeOwned>(path: &Path, control: &Control<'_>) -> Result<Option<T>> {
    let loaded = sealed::load(path)?;
    if matches!(loaded, Loaded::Damaged) {
        (control.observer)(Event::Warning(&format!("{} is damaged, so it is trained again", path.display())));
    }
    Ok(loaded.intact())
}

/// The rms of each mode.
fn spreads<'a>(windows: impl ExactSizeIterator<Item = &'a [f64]>, dims: usize) -> Vec<f64> {
    let (signals, mut sums) = ((windows.len() * dims) as f64, Vec::new());
    for window in windows {
        sums.resize(window.len() / dims, 0.0);
        window.iter().enumerate().for_each(|(at, a)| sums[at / dims] += a * a);
    }
    sums.iter().map(|sum| (sum / signals).sqrt()).collect()
}

impl FlowModel {
    /// Loads the model at `path`, or trains one. Without an `effort`, whatever was trained or begun serves.
    pub fn open(
        run: &FinishedRun,
        basis: &Basis,
        (path, fitted_to): (&Path, String),
        effort: Option<f64>,
        threads: usize,
        control: &Control<'_>,
    ) -> Result<Self> {
        let serves = |own_run: &String, own_effort: f64| {
            *own_run == fitted_to && effort.is_none_or(|effort| effort == own_effort)
        };
        if let Some(model) = load::<Self>(path, control)?.filter(|model| serves(&model.fitted_to, model.effort)) {
            return Ok(model);
        }
        let ([fitted, held_back], dims) = (windows::read(run, basis.count(), control)?, run.summary.dims);
        if fitted.len() < FEWEST_WINDOWS {
            return Err(Error::Data(format!(
                "{} has {} windows beside those that are held back, which is too few to learn from: the flow needs {FEWEST_WINDOWS}. Add data, use shorter windows, or take --model cascade",
                run.folder.display(),
                fitted.len()
            )));
        }
        let (starts, network) = (Starts::fitted(&fitted), Network::new(basis.count() + 1, dims));
        let relative = relative_to(&starts, &fitted);
        let wanted = spreads(relative.iter().map(|window| &window[..]), dims);
        let modes = with_constant(basis);
        let coordinates = Coordinates::new(&modes, &wanted)?;
        let example = |(window, relative): (&Window, Vec<f64>)| {
            let numbers = relative
                .iter()
                .enumerate()
                .map(|(at, a)| (a / coordinates.units[at / dims].max(f64::MIN_POSITIVE)) as f32);
            (numbers.collect(), starts.around(&window.start))
        };
        let lessons = Lessons {
            network: &network,
            coordinates: &coordinates,
            examples: fitted.iter().zip(relative).map(example).collect(),
            warps: Warps::new(&modes, &coordinates),
        };

        let saved = path.with_extension("training");
        let mut state = load::<Unfinished>(&saved, control)?
            .filter(|state| serves(&state.fitted_to, state.effort))
            .unwrap_or_else(|| {
                let (effort, usual) = (effort.unwrap_or(1.0), STEPS * (64.0 / basis.count() as f64).min(1.0));
                let steps = (effort * usual.min(STEPS_A_WINDOW * fitted.len() as f64)).ceil() as u64;
                Unfinished { fitted_to: fitted_to.clone(), effort, training: Training::new(&network, steps) }
            });
        state.train(&lessons, &saved, threads, control)?;
        drop(lessons);

        let Unfinished { effort, training: Training { weights, steps, .. }, .. } = state;
        let mut model = Self {
            fitted_to,
            effort,
            starts,
            coordinates,
            weights,
            gains: vec![1.0; wanted.len()],
            reversal: 0.0,
            realism: Realism::default(),
        };
        let count = (steps as usize).clamp(*TRIAL_TRACKS.start(), *TRIAL_TRACKS.end());
        model.fit_arrow(basis, &fitted, count, threads, control)?;
        let trial = model.trial(0..count, threads, control)?;
        model.set_gains(&wanted, &spreads(relative_to(&model.starts, &trial).iter().map(|window| &window[..]), dims));
        let drawn = model.trial(count..2 * count, threads, control)?;
        model.realism = Realism::of(basis, run.summary.dt, [&held_back, &fitted, &drawn]);
        sealed::save(path, &model)?;
        durable::remove(&saved).map(|()| model)
    }

    /// The skewness of the power is noisy, so it takes several times `count` tracks. The probe's effect needs fewer,
    /// since it is measured on tracks from the same noise. None of them is among those that the model is judged by.
    fn fit_arrow(
        &mut self,
        basis: &Basis,
        fitted: &[Window],
        count: usize,
        threads: usize,
        control: &Control<'_>,
    ) -> Result<()> {
        let wanted = power_skewness(basis, fitted);
        if !arrow::is_clear(wanted) {
            return Ok(());
        }
        let skewness = |windows: &[Window]| power_skewness(basis, windows)[0];
        let plain = self.trial(2 * count..6 * count, threads, control)?;
        self.reversal = arrow::PROBE;
        let effect = skewness(&self.trial(2 * count..3 * count, threads, control)?) - skewness(&plain[..count]);
        self.reversal = arrow::reversal(wanted[0] - skewness(&plain), effect);
        Ok(())
    }

    /// A gain is shared by an octave of modes, since that of a single one would be mostly chance. Faint modes count less.
    fn set_gains(&mut self, wanted: &[f64], got: &[f64]) {
        for band in bands(wanted.len()) {
            let weighted = band.clone().map(|k| (f64::from(self.coordinates.variances[k]), (wanted[k] / got[k]).ln()));
            let (total, sum) = weighted
                .filter(|(_, log)| log.is_finite())
                .fold((f64::MIN_POSITIVE, 0.0), |(total, sum), (weight, log)| (total + weight, sum + weight * log));
            self.gains[band].fill((sum / total).exp());
        }
    }

    /// Tracks that no seed of a user's gives.
    fn trial(&self, numbers: std::ops::Range<usize>, threads: usize, control: &Control<'_>) -> Result<Vec<Window>> {
        let (progress, mut windows) = (control.tracker(Stage::Tuning, numbers.len() as u64), Vec::new());
        let job = |job: usize| {
            let own = numbers.clone().skip(job * TRACKS_A_JOB).take(TRACKS_A_JOB);
            Ok(self.draw(&mut own.map(|number| Pcg64Mcg::seed_from_u64(!(number as u64))).collect::<Vec<_>>()))
        };
        in_order(
            numbers.len().div_ceil(TRACKS_A_JOB),
            Workers { threads, jobs_ahead: 4 },
            &control.cancel,
            |_| job,
            |done| {
                windows.extend(done.into_iter().flat_map(|(_, drawn)| drawn));
                progress(windows.len() as u64);
                Ok(())
            },
        )?;
        windows.iter_mut().enumerate().for_each(|(number, window)| window.block = number % lpod_stats::BLOCKS);
        Ok(windows)
    }

    /// A window for each of `rngs`.
    pub fn draw(&self, rngs: &mut [Pcg64Mcg]) -> Vec<Window> {
        let (Self { starts, coordinates, weights, gains, .. }, dims) = (self, self.starts.dims());
        let network = Network::new(gains.len(), dims);
        let (field, mut space) = (Field { coordinates, network: &network, weights }, network.workspace());
        let window = |rng: &mut Pcg64Mcg| {
            let start = starts.draw(rng);
            let around = starts.around(&start);
            let restored =
                |(at, a): (usize, f32)| f64::from(a) * coordinates.units[at / dims] * gains[at / dims] * around.size;
            Window {
                coefficients: field
                    .draw((&around, reversed_by(self.reversal)), rng, &mut space)
                    .into_iter()
                    .enumerate()
                    .map(restored)
                    .collect(),
                start,
                block: 0,
            }
        };
        rngs.iter_mut().map(window).collect()
    }
}

/// Each window's coefficients over the usual size where it starts.
fn relative_to(starts: &Starts, windows: &[Window]) -> Vec<Vec<f64>> {
    let relative = |window: &Window| {
        let size = starts.around(&window.start).size;
        window.coefficients.iter().map(|a| a / size).collect()
    };
    windows.iter().map(relative).collect()
}

impl Unfinished {
    /// Takes the steps that are left. It is saved to `path` now and then, at the end, and if it is stopped.
    fn train(&mut self, lessons: &Lessons<'_>, path: &Path, threads: usize, control: &Control<'_>) -> Result<()> {
        let (mut shares, resumed_at, start, mut saved) =
            (Shares::new(lessons.network), self.training.done, Instant::now(), Instant::now());
        while self.training.done < self.training.steps {
            self.training.step(lessons, &mut shares, threads);
            let (Training { done, steps: total, .. }, going_on) = (&self.training, control.cancel.check());
            let seconds = start.elapsed().as_secs_f64();
            (control.observer)(Event::Progress(Progress {
                stage: Stage::Training,
                done: *done,
                total: *total,
                resumed_at,
                seconds,
            }));
            if going_on.is_err() || done == total || saved.elapsed() >= SAVE_EVERY {
                sealed::save(path, self)?;
                saved = Instant::now();
            }
            going_on?;
        }
        Ok(())
    }
}
