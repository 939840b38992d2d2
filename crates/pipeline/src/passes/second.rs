//! Pass 2: the coefficients and the statistics.

use std::path::{Path, PathBuf};

use lpod_core::{Basis, Batch, Origin, Result};
use lpod_projector::Projector;
use lpod_reader::{Detail, Tally};
use lpod_stats::{Modes, Sorting, StatsPlan, Sums, block_of};
use lpod_store::{CoefficientWriter, IdType, durable};
use serde::{Deserialize, Serialize};

use super::fold::Sum;
use super::front::{Front, PassInput};
use super::pass::Pass;
use crate::plan::{Piece, fingerprint};

/// Original windows kept for the report.
const EXAMPLES: usize = 8;

pub struct SecondPass<'a> {
    input: PassInput<'a>,
    projector: Projector,
    plan: StatsPlan,
    ensemble_mean: Vec<f64>,
    source_names: Vec<String>,
    id_type: IdType,
    folder: PathBuf,
}

/// A file of coefficients. It is named by its unit, so doing a unit twice replaces it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct CoefficientFile {
    pub unit: u64,
    pub bytes: u64,
}

impl CoefficientFile {
    pub fn path(&self, folder: &Path) -> PathBuf {
        folder.join(format!("{:016x}.parquet", self.unit))
    }
}

#[derive(Serialize, Deserialize)]
pub struct SecondSum {
    pub tally: Tally,
    pub sums: Sums,
    pub files: Vec<CoefficientFile>,
    pub examples: Batch,
    pub example_sources: Vec<String>,
}

impl Sum for SecondSum {
    fn merge(&mut self, later: Self) {
        self.tally.merge(&later.tally);
        self.sums.merge(&later.sums);
        self.files.extend(later.files);
        self.examples.top_up(&later.examples, EXAMPLES);
        self.example_sources.extend(later.example_sources);
        self.example_sources.truncate(EXAMPLES);
    }
}

pub fn stats_plan(
    PassInput {
        config,
        sampling,
        groups,
        ..
    }: &PassInput<'_>,
    basis: &Basis,
    ensemble_mean: &[f64],
) -> StatsPlan {
    let length = sampling.shape.length;
    let (names, have_lags) = groups
        .as_ref()
        .map(|groups| (groups.names.clone(), groups.keep_windows_whole()))
        .unwrap_or_default();
    StatsPlan::new(
        basis,
        sampling.shape.dims,
        sampling.dt,
        config.truncations(length),
        config.increment_lags(length),
    )
    .with_modes(if config.pod.basis.is_some() {
        Modes::Borrowed
    } else {
        Modes::Own
    })
    .with_ensemble_mean(ensemble_mean)
    .with_extended(config.stats.extended)
    .with_groups(names, have_lags)
}

impl<'a> SecondPass<'a> {
    /// Coefficients go to files in `folder`.
    pub fn new(
        input: PassInput<'a>,
        basis: &Basis,
        ensemble_mean: &[f64],
        id_type: IdType,
        folder: PathBuf,
    ) -> Self {
        let source_names = input
            .entries
            .iter()
            .map(|entry| entry.source.name())
            .collect();
        let projector = Projector::new(basis);
        let plan = stats_plan(&input, basis, ensemble_mean);
        Self {
            input,
            projector,
            plan,
            ensemble_mean: ensemble_mean.into(),
            source_names,
            id_type,
            folder,
        }
    }
}

impl Pass for SecondPass<'_> {
    type Sum = SecondSum;

    const DETAIL: Detail = Detail::Everything;

    fn input(&self) -> &PassInput<'_> {
        &self.input
    }

    fn worker(&self, mut front: Front<'_>) -> impl FnMut(&[Piece]) -> Result<SecondSum> {
        let mut accumulator = lpod_stats::Accumulator::new(&self.plan);
        let mut coefficients = Vec::new();
        front.centre.clone_from(&self.ensemble_mean);
        move |unit| {
            let file = |bytes| CoefficientFile {
                unit: fingerprint(self.input.entries, unit),
                bytes,
            };
            let path = file(0).path(&self.folder);
            let mut examples = Batch::new(self.input.sampling.shape);
            let mut writer = CoefficientWriter::new(
                &path,
                &self.source_names,
                self.id_type,
                self.input.sampling.units.names(),
            );
            let tally = front.stream(unit, lpod_stats::BATCH_WINDOWS, |batch, signals| {
                self.projector.project(&signals.values, &mut coefficients);
                let block = |origin: &Origin| {
                    block_of(&self.source_names[origin.source], &origin.id.to_string())
                };
                let blocks: Vec<usize> = batch
                    .origins
                    .iter()
                    .filter(|_| self.plan.uses_blocks())
                    .map(block)
                    .collect();
                accumulator.add_sorted(
                    batch,
                    signals,
                    &coefficients,
                    Sorting {
                        groups: &self.input.groups_of(batch),
                        blocks: &blocks,
                    },
                );
                examples.top_up(batch, EXAMPLES);
                writer.add(batch, signals, &coefficients)
            })?;
            let example_sources = examples
                .origins
                .iter()
                .map(|origin| self.source_names[origin.source].clone())
                .collect();
            let files = writer.finish()?.map(file).into_iter().collect();
            Ok(SecondSum {
                tally,
                sums: accumulator.drain(),
                files,
                examples,
                example_sources,
            })
        }
    }

    fn sync(&self, sum: &SecondSum) -> Result<()> {
        sum.files
            .iter()
            .try_for_each(|file| durable::sync(&file.path(&self.folder)))
    }
}
