//! Synthetic trajectories from a run's coefficients. `docs/generator.md` describes the model.
//!
//! ```no_run
//! use lpod_generator::{Generator, Kind};
//! use lpod_pipeline::Control;
//!
//! let (run, control) = (lpod_store::FinishedRun::open("out".as_ref())?, Control::silent());
//! let generator = Generator::open(&run, Kind::Cascade, 2, &control)?;
//! let comparison = generator.write(1000, 7, "synthetic.parquet".as_ref(), &control)?;
//! println!("{comparison}");
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod cascade;
mod comparison;
mod fit;
mod gaussian;
mod moments;
mod sampler;

use std::path::{Path, PathBuf};

use lpod_core::{Basis, Batch, Error, Result};
use lpod_pipeline::{Control, Event, Stage};
use lpod_store::sealed::{self, Loaded};
use lpod_store::{FinishedRun, TrackWriter, claim_folder, names};
use serde::{Deserialize, Serialize};

pub use crate::comparison::Comparison;
use crate::gaussian::Gaussian;
use crate::moments::Moments;
use crate::sampler::Sampler;

/// The joint covariance grows with the square of this.
const MOST_MODES: usize = 256;
/// From fewer, every draw would be a near copy of a stored window.
const FEWEST_WINDOWS: u64 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Gaussian coefficients under envelopes that make them intermittent.
    Cascade,
    /// The baseline: Gaussian coefficients alone.
    Gaussian,
}

impl Kind {
    pub const NAMES: [&str; 2] = ["cascade", "gaussian"];

    pub fn named(name: &str) -> Result<Self> {
        let found = [Self::Cascade, Self::Gaussian].into_iter().find(|kind| kind.name() == name);
        found.ok_or_else(|| Error::Usage(format!("there is no model `{name}`; choose {}", Self::NAMES.join(" or "))))
    }

    fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// A stored format: new fields need `#[serde(default)]`.
#[derive(Serialize, Deserialize)]
struct Model {
    /// Tells whether the run has changed since.
    fitted_to: String,
    gaussian: Gaussian,
    /// The variance that each band adds to the logarithm of the envelope.
    intermittency: Vec<f64>,
    /// Of the run's windows, rebuilt from the modes that the model uses.
    fitted: Moments,
}

pub struct Generator<'a> {
    run: &'a FinishedRun,
    kind: Kind,
    basis: Basis,
    model: Model,
    threads: usize,
}

impl<'a> Generator<'a> {
    /// Loads the run's model, or fits and saves one.
    pub fn open(run: &'a FinishedRun, kind: Kind, threads: usize, control: &Control<'_>) -> Result<Self> {
        let summary = &run.summary;
        if summary.windows < FEWEST_WINDOWS {
            return Err(Error::Data(format!(
                "{} has {} windows, and a model needs {FEWEST_WINDOWS}. Add data, or use shorter windows",
                run.folder.display(),
                summary.windows
            )));
        }
        let basis = run.basis(summary.modes.min(MOST_MODES))?;
        let [cascade, gaussian] = Kind::NAMES.map(|name| format!("{name}.model"));
        claim_folder(
            &folder(run),
            "generate",
            &[&cascade, &gaussian, comparison::TABLE, names::REPORT, names::FIGURES],
            true,
        )?;

        let variances = run.table(names::CONVERGENCE)?.get_exactly("acceleration_variance", summary.modes + 1)?;
        let fitted_to = format!(
            "{:?}",
            (summary.windows, summary.shape(), summary.dt, summary.compression.stored_bytes, &variances)
        );
        let path = folder(run).join(format!("{}.model", kind.name()));
        let model = match sealed::load::<Model>(&path)? {
            Loaded::Intact(model) if model.fitted_to == fitted_to => model,
            stored => {
                if matches!(stored, Loaded::Damaged) {
                    (control.observer)(Event::Warning(&format!(
                        "{} is damaged, so it is fitted again",
                        path.display()
                    )));
                }
                let (gaussian, fitted) = fit::read_run(run, &basis, variances[basis.count()].sqrt(), control)?;
                let mut model = Model { fitted_to, gaussian, intermittency: Vec::new(), fitted };
                if kind == Kind::Cascade {
                    model.intermittency = fit::intermittency(&model, &basis, summary, threads, control)?;
                }
                sealed::save(&path, &model)?;
                model
            }
        };
        Ok(Self { run, kind, basis, model, threads })
    }

    /// Hands `count` tracks to `sink` in order, then compares them with the fitted ones in `generator/`.
    /// A track depends on the seed and its number alone.
    pub fn draw(
        &self,
        count: u64,
        seed: u64,
        control: &Control<'_>,
        sink: &mut dyn FnMut(&Batch) -> Result<()>,
    ) -> Result<Comparison> {
        if count == 0 {
            return Err(Error::Usage("the count must be 1 or more".into()));
        }
        let Self { run, basis, model, threads, .. } = self;
        let sampler = Sampler {
            basis,
            gaussian: &model.gaussian,
            intermittency: &model.intermittency,
            dims: run.summary.dims,
            dt: run.summary.dt,
        };
        let (progress, mut done) = (control.tracker(Stage::Writing, count), 0);
        let mut deliver = |batch: &Batch| {
            done += batch.len() as u64;
            progress(done);
            sink(batch)
        };
        let generated =
            sampler.draw(count, seed, &model.fitted.emptied(), *threads, &control.cancel, Some(&mut deliver))?;
        let comparison = Comparison::new(run, self.kind, basis.count(), &model.fitted, &generated)?;
        comparison.write(&folder(run), *threads).map(|()| comparison)
    }

    /// Draws into a Parquet file.
    pub fn write(&self, count: u64, seed: u64, output: &Path, control: &Control<'_>) -> Result<Comparison> {
        let (mut writer, mut written) = (TrackWriter::create(output, self.run.summary.dims)?, 0);
        let comparison = self.draw(count, seed, control, &mut |batch| {
            lpod_pipeline::write_tracks(&mut writer, batch, written, std::iter::repeat(0.0), self.run.summary.dt)?;
            written += batch.len() as u64;
            Ok(())
        })?;
        writer.finish().map(|()| comparison)
    }
}

/// Where a run's models and their comparison are.
pub fn folder(run: &FinishedRun) -> PathBuf {
    run.folder.join(names::GENERATOR)
}
