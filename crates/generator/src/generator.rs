//! Opens or fits a run's model, and draws windows from it.

use std::path::PathBuf;

use lpod_core::finding::Spoiled;
use lpod_core::{Basis, Batch, Control, Error, Normalization, Result, Stage};
use lpod_store::{Destination, FinishedRun, claim_folder, names, sealed};

use crate::comparison::{self, Comparison};
use crate::component_variances::ComponentVariances;
use crate::flow::{self, FlowModel};
use crate::model::{Kind, Model, load};
use crate::population::{GROUP_MODELS, Population};
use crate::real_starts::{self, RealStarts};
use crate::sampler::{Law, Sampler};
use crate::{fit, judging};

/// The joint covariance grows with the square of this.
const MOST_MODES: usize = 256;
/// From fewer, every draw would be a near copy of a stored window.
const FEWEST_WINDOWS: u64 = 20;

const EFFORTS: std::ops::RangeInclusive<f64> = 0.001..=1000.0;
/// The Gaussian with as many modes as the flow has.
const BASELINE: &str = "flow.baseline";

/// Which model is wanted.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// Its kind.
    pub kind: Kind,
    /// A flow is trained so many times as long as usual. Without an effort, any that was trained or begun serves.
    pub effort: Option<f64>,
    /// The group that it is fitted to, if not all windows.
    pub group: Option<&'a str>,
}

/// A model of one run, ready to draw from.
pub struct Generator<'a> {
    run: &'a FinishedRun,
    kind: Kind,
    basis: Basis,
    /// For a flow, this is the Gaussian baseline, which knows the fitted windows' moments.
    model: Model,
    flow: Option<FlowModel>,
    starts: RealStarts,
    threads: usize,
}

impl<'a> Generator<'a> {
    /// Loads the run's model, or fits and saves one.
    pub fn open(
        run: &'a FinishedRun,
        kind: Kind,
        threads: usize,
        control: &Control<'_>,
    ) -> Result<Self> {
        Self::for_request(
            run,
            Request {
                kind,
                effort: None,
                group: None,
            },
            threads,
            control,
        )
    }

    /// The same with more choices.
    pub fn for_request(
        run: &'a FinishedRun,
        Request {
            kind,
            effort,
            group,
        }: Request<'a>,
        threads: usize,
        control: &Control<'_>,
    ) -> Result<Self> {
        if effort.is_some_and(|effort| kind != Kind::Flow || !EFFORTS.contains(&effort)) {
            let least = EFFORTS.start();
            let most = EFFORTS.end();
            return Err(Error::Usage(format!(
                "the effort must be from {least} to {most}, and is only for the model `flow`"
            )));
        }
        let summary = &run.summary;
        if summary.signal.is_some() {
            return Err(Error::Usage(format!(
                "{} has the modes of another signal than the velocity, which give no tracks. Run it without pod.signal",
                run.folder.display()
            )));
        }
        if let Some(reason) = [Spoiled::Acceleration, Spoiled::AccelerationCurves]
            .iter()
            .find_map(|result| summary.withheld.get(result))
        {
            return Err(Error::Data(format!(
                "the acceleration of {} is withheld, so generated tracks would copy its flaw: {reason}",
                run.folder.display()
            )));
        }
        let population = Population::new(run, group, control)?;
        if population.windows < FEWEST_WINDOWS {
            return Err(Error::Data(format!(
                "{} has {} windows, and a model needs {FEWEST_WINDOWS}. Add data, or use shorter windows",
                population.name(),
                population.windows
            )));
        }
        if summary.normalize == Normalization::Ensemble {
            return Err(Error::Usage(format!(
                "{} has pod.normalize = \"ensemble\", and the models assume a stationary flow. Run it with \"standardize\" or \"demean\"",
                run.folder.display()
            )));
        }
        let most_modes = if kind == Kind::Flow {
            flow::MOST_MODES.min(summary.length - 1)
        } else {
            MOST_MODES
        };
        let basis = run.basis(summary.modes.min(most_modes))?;
        let models = Kind::NAMES.map(|name| format!("{name}.model"));
        let others = [
            BASELINE,
            "flow.training",
            real_starts::FILE,
            GROUP_MODELS,
            comparison::TABLE,
            judging::TABLE,
            names::REPORT,
            names::FIGURES,
        ];
        claim_folder(
            &folder(run),
            "generate",
            &[&models.each_ref().map(String::as_str)[..], &others].concat(),
        )?;
        let variances = population.acceleration_variances()?;
        let fitted_to = format!(
            "{:?}",
            (
                population.windows,
                summary.shape(),
                summary.dt,
                summary.compression.stored_bytes,
                &variances
            )
        );
        let mut path = population.model_folder().join(&models[kind as usize]);
        let flow = (kind == Kind::Flow).then(|| {
            FlowModel::open(
                population,
                &basis,
                &path,
                fitted_to.clone(),
                effort,
                threads,
                control,
            )
        });
        let flow = flow.transpose()?;
        if flow.is_some() {
            path.set_file_name(BASELINE);
        }
        let model = match load::<Model>(&path, control)? {
            Some(model) if model.fitted_to == fitted_to => model,
            _ => {
                let (gaussian, fitted) = fit::read_windows(
                    population,
                    &basis,
                    variances[basis.count()].sqrt(),
                    control,
                )?;
                let mut model = Model {
                    fitted_to,
                    gaussian,
                    intermittency: Vec::new(),
                    fitted,
                };
                if kind == Kind::Cascade {
                    model.intermittency =
                        fit::intermittency(&model, &basis, summary, threads, control)?;
                }
                sealed::save(&path, &model)?;
                model
            }
        };
        let starts = RealStarts::open(population, &model.gaussian, &model.fitted_to, control)?;
        Ok(Self {
            run,
            kind,
            basis,
            model,
            flow,
            starts,
            threads,
        })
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
        let Self {
            run,
            basis,
            model,
            flow,
            threads,
            ..
        } = self;
        let sampler = Sampler {
            basis,
            law: flow.as_ref().map_or(
                Law::Envelopes(&model.gaussian, &model.intermittency),
                Law::Flow,
            ),
            starts: Some(&self.starts),
            dims: run.summary.dims,
            dt: run.summary.dt,
        };
        let progress = control.tracker(Stage::Writing, count);
        let mut done = 0;
        let mut components =
            ComponentVariances::new(&model.gaussian, run.summary.dims, basis.length);
        let mut deliver = |batch: &Batch| {
            components.add(batch);
            done += batch.len() as u64;
            progress(done);
            sink(batch)
        };
        let generated = sampler.draw(
            count,
            seed,
            &model.fitted.emptied(),
            *threads,
            &control.cancel,
            Some(&mut deliver),
        )?;
        let comparison = Comparison::new(
            run,
            self.kind,
            basis.count(),
            &model.fitted,
            &generated,
            &components,
            flow.as_ref().map(|flow| flow.realism.clone()),
        )?;
        comparison
            .write(run, &folder(run), *threads)
            .map(|()| comparison)
    }

    /// Draws into a Parquet file.
    pub fn write(
        &self,
        count: u64,
        seed: u64,
        output: &Destination,
        control: &Control<'_>,
    ) -> Result<Comparison> {
        let mut writer = self.run.track_writer("generate", output)?;
        let mut written = 0;
        let comparison = self.draw(count, seed, control, &mut |batch| {
            writer.add_windows(batch, written, self.run.summary.dt)?;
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
