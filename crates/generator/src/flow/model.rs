//! A trained model: how it comes about, is saved, and draws.

use std::path::Path;

use lpod_core::{Basis, Control, Error, Result};
use lpod_network::{
    Coordinates, Network, Training, TrainingSet, VectorField, Warps, reversed_by, with_constant,
};
use lpod_state::{serde_by_form, stored};
use lpod_store::{durable, sealed};
use rand_pcg::Pcg64Mcg;

use super::arrow::{self, power_skewness};
use super::components::ComponentScales;
use super::starts::Starts;
use super::trials::Trials;
use super::unfinished::Unfinished;
use crate::cascade::bands;
use crate::judging::Realism;
use crate::model::load;
use crate::population::Population;
use crate::windows::{self, Window};

/// A step's time grows with the modes.
pub const MOST_MODES: usize = 128;
const FEWEST_WINDOWS: usize = 100;
/// At an effort of 1: so many steps for up to 64 modes, but no more than this many for each window.
/// With more it would learn the violent windows by heart.
const STEPS: f64 = 12_000.0;
const STEPS_A_WINDOW: f64 = 10.0;

/// It is stored, so a change to what the network makes of its weights needs a new version of the state.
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
    /// A model that was stored without them has none.
    components: ComponentScales,
}

stored!(FlowModel => flow::FlowModel {
    fitted_to, effort, starts, coordinates, weights, gains, reversal, realism, components
});
serde_by_form!(FlowModel);

/// The rms of each mode.
fn spreads(windows: &[Vec<f64>], dims: usize) -> Vec<f64> {
    let signals = (windows.len() * dims) as f64;
    let mut sums = Vec::new();
    for window in windows {
        sums.resize(window.len() / dims, 0.0);
        for (at, a) in window.iter().enumerate() {
            sums[at / dims] += a * a;
        }
    }
    sums.iter().map(|sum| (sum / signals).sqrt()).collect()
}

impl FlowModel {
    /// Loads the model at `path`, or trains one. Without an `effort`, whatever was trained or begun serves.
    pub fn open(
        population: Population<'_>,
        basis: &Basis,
        path: &Path,
        fitted_to: String,
        effort: Option<f64>,
        threads: usize,
        control: &Control<'_>,
    ) -> Result<Self> {
        let serves = |own_run: &String, own_effort: f64| {
            *own_run == fitted_to && effort.is_none_or(|effort| effort == own_effort)
        };
        if let Some(model) =
            load::<Self>(path, control)?.filter(|model| serves(&model.fitted_to, model.effort))
        {
            return Ok(model);
        }
        let [fitted, held_back] = windows::read(population, basis.count(), control)?;
        let dims = population.run.summary.dims;
        if fitted.len() < FEWEST_WINDOWS {
            return Err(Error::Data(format!(
                "{} has {} windows beside those that are held back, which is too few to learn \
                 from: the flow needs {FEWEST_WINDOWS}. Add data, use shorter windows, or take \
                 --model cascade",
                population.name(),
                fitted.len()
            )));
        }
        let components = ComponentScales::fitted(&fitted);
        let scaled: Vec<Window> = fitted
            .iter()
            .map(|window| components.for_network(window))
            .collect();
        let starts = Starts::fitted(&scaled);
        let network = Network::new(basis.count() + 1, dims);
        let relative = relative_to(&starts, &scaled);
        drop(scaled);
        let wanted = spreads(&relative, dims);
        let modes = with_constant(basis);
        let coordinates = Coordinates::new(&modes, &wanted)?;
        let example = |(window, relative): (&Window, Vec<f64>)| {
            let numbers = relative
                .iter()
                .enumerate()
                .map(|(at, a)| (a / coordinates.units[at / dims].max(f64::MIN_POSITIVE)) as f32);
            (numbers.collect(), starts.around(&window.start))
        };
        let training_set = TrainingSet {
            network: &network,
            coordinates: &coordinates,
            examples: fitted.iter().zip(relative).map(example).collect(),
            warps: Warps::new(&modes, &coordinates),
        };

        let saved = path.with_extension("training");
        let mut state = load::<Unfinished>(&saved, control)?
            .filter(|state| serves(&state.fitted_to, state.effort))
            .unwrap_or_else(|| {
                let effort = effort.unwrap_or(1.0);
                let usual = STEPS * (64.0 / basis.count() as f64).min(1.0);
                let steps =
                    (effort * usual.min(STEPS_A_WINDOW * fitted.len() as f64)).ceil() as u64;
                Unfinished {
                    fitted_to: fitted_to.clone(),
                    effort,
                    training: Training::new(&network, steps),
                }
            });
        state.train(&training_set, &saved, threads, control)?;
        drop(training_set);

        let Unfinished {
            effort,
            training: Training { weights, steps, .. },
            ..
        } = state;
        let mut model = Self {
            fitted_to,
            effort,
            starts,
            coordinates,
            weights,
            gains: vec![1.0; wanted.len()],
            reversal: 0.0,
            realism: Realism::default(),
            components,
        };
        let trials = Trials::after(steps, threads, control);
        model.fit_arrow(basis, &fitted, &trials)?;
        model.fit_gains(&wanted, &trials)?;
        if dims > 1 {
            let drawn = trials.draw(0..1, |rngs| model.draw(rngs))?;
            model.components = model.components.corrected(&fitted, &drawn);
        }
        // It is judged by a set that it was not tuned on.
        let drawn = trials.draw(1..2, |rngs| model.draw(rngs))?;
        model.realism = Realism::of(
            basis,
            population.run.summary.dt,
            [&held_back, &fitted, &drawn],
        );
        sealed::save(path, &model)?;
        durable::remove(&saved).map(|()| model)
    }

    /// The skewness of the power is noisy, so it takes several sets of tracks. The probe's effect needs only one,
    /// since it is measured on tracks from the same noise.
    fn fit_arrow(&mut self, basis: &Basis, fitted: &[Window], trials: &Trials<'_>) -> Result<()> {
        let wanted = power_skewness(basis, fitted);
        if !arrow::is_clear(wanted) {
            return Ok(());
        }
        let skewness = |windows: &[Window]| power_skewness(basis, windows)[0];
        let plain = trials.draw(2..6, |rngs| self.draw(rngs))?;
        self.reversal = arrow::PROBE;
        let probed = trials.draw(2..3, |rngs| self.draw(rngs))?;
        let effect = skewness(&probed) - skewness(&plain[..probed.len()]);
        self.reversal = arrow::reversal(wanted[0] - skewness(&plain), effect);
        Ok(())
    }

    /// A gain is shared by an octave of modes, since that of a single one would be mostly chance. Faint modes count less.
    fn fit_gains(&mut self, wanted: &[f64], trials: &Trials<'_>) -> Result<()> {
        let drawn = trials.draw(0..1, |rngs| self.draw_as_learnt(rngs))?;
        let got = spreads(&relative_to(&self.starts, &drawn), self.starts.dims());
        for band in bands(wanted.len()) {
            let weighted = band.clone().map(|k| {
                (
                    f64::from(self.coordinates.variances[k]),
                    (wanted[k] / got[k]).ln(),
                )
            });
            let (total, sum) = weighted
                .filter(|(_, log)| log.is_finite())
                .fold((f64::MIN_POSITIVE, 0.0), |(total, sum), (weight, log)| {
                    (total + weight, sum + weight * log)
                });
            self.gains[band].fill((sum / total).exp());
        }
        Ok(())
    }

    /// A window for each of `rngs`.
    pub fn draw(&self, rngs: &mut [Pcg64Mcg]) -> Vec<Window> {
        self.draw_as_learnt(rngs)
            .into_iter()
            .map(|window| self.components.restored(window))
            .collect()
    }

    /// The same with the components at the sizes at which the network saw them.
    fn draw_as_learnt(&self, rngs: &mut [Pcg64Mcg]) -> Vec<Window> {
        let Self {
            starts,
            coordinates,
            weights,
            gains,
            ..
        } = self;
        let dims = self.starts.dims();
        let network = Network::new(gains.len(), dims);
        let field = VectorField {
            coordinates,
            network: &network,
            weights,
        };
        let mut space = network.workspace();
        let window = |rng: &mut Pcg64Mcg| {
            let start = starts.draw(rng);
            let around = starts.around(&start);
            let restored = |(at, a): (usize, f32)| {
                f64::from(a) * coordinates.units[at / dims] * gains[at / dims] * around.size
            };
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
