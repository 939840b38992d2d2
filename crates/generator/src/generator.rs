use std::path::{Path, PathBuf};

use lpod_core::{Basis, Batch, Control, Error, Event, Normalization, Result, Stage};
use lpod_store::sealed::{self, Loaded};
use lpod_store::{FinishedRun, claim_folder, names};

use crate::comparison::{self, Comparison};
use crate::fit;
use crate::model::{Kind, Model};
use crate::sampler::Sampler;

/// The joint covariance grows with the square of this.
const MOST_MODES: usize = 256;
/// From fewer, every draw would be a near copy of a stored window.
const FEWEST_WINDOWS: u64 = 20;

/// A model of one run, ready to draw from.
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
        if summary.normalize == Normalization::Ensemble {
            return Err(Error::Usage(format!(
                "{} has pod.normalize = \"ensemble\", and the models assume a stationary flow. Run it with \"standardize\" or \"demean\"",
                run.folder.display()
            )));
        }
        let basis = run.basis(summary.modes.min(MOST_MODES))?;
        let [cascade, gaussian] = Kind::NAMES.map(|name| format!("{name}.model"));
        claim_folder(
            &folder(run),
            "generate",
            &[&cascade, &gaussian, comparison::TABLE, names::REPORT, names::FIGURES],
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
        let (mut writer, mut written) = (self.run.track_writer(output)?, 0);
        let comparison = self.draw(count, seed, control, &mut |batch| {
            writer.add_windows(batch, written, std::iter::repeat(0.0), &[], self.run.summary.dt)?;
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
