//! Pass 2: the coefficients and the statistics.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use lpod_core::segments::{SegmentObserver, Stretch};
use lpod_core::{Basis, Batch, Result};
use lpod_projector::Projector;
use lpod_reader::{Detail, Tally};
use lpod_stats::{Accumulator, Modes, Sorting, StatsPlan, Sums, block_of};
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
        motion,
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
    .with_volume(
        config
            .volume(motion.extent)
            .map(|sides| sides.map(|side| side.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]))),
    )
    .with_reference_velocity(motion.mean_velocity)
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

/// Shows the statistics all samples.
struct Observer<'a, 'p> {
    accumulator: &'a RefCell<Accumulator<'p>>,
    source_names: &'a [String],
}

impl SegmentObserver for Observer<'_, '_> {
    fn samples(&mut self, stretch: Stretch<'_>) {
        self.accumulator.borrow_mut().observe(&stretch, || {
            block_of(&self.source_names[stretch.source], &stretch.id.to_string())
        });
    }

    fn end(&mut self) {
        self.accumulator.borrow_mut().end_segment();
    }
}

impl Pass for SecondPass<'_> {
    type Sum = SecondSum;

    const DETAIL: Detail = Detail::Everything;

    fn input(&self) -> &PassInput<'_> {
        &self.input
    }

    fn worker(&self, mut front: Front<'_>) -> impl FnMut(&[Piece]) -> Result<SecondSum> {
        // The reader reaches it in two ways, with each segment's samples and with each batch, but never in both at once.
        let accumulator = RefCell::new(Accumulator::new(&self.plan));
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
            let observer = &mut Observer {
                accumulator: &accumulator,
                source_names: &self.source_names,
            };
            let tally = front.stream(
                unit,
                lpod_stats::BATCH_WINDOWS,
                Some(observer),
                |batch, signals| {
                    self.projector.project(&signals.values, &mut coefficients);
                    let mut blocks = Vec::new();
                    for track in batch
                        .origins
                        .chunk_by(|a, b| a.source == b.source && a.id == b.id)
                    {
                        blocks.resize(
                            blocks.len() + track.len(),
                            block_of(
                                &self.source_names[track[0].source],
                                &track[0].id.to_string(),
                            ),
                        );
                    }
                    accumulator.borrow_mut().add_sorted(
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
                },
            )?;
            let example_sources = examples
                .origins
                .iter()
                .map(|origin| self.source_names[origin.source].clone())
                .collect();
            let files = writer.finish()?.map(file).into_iter().collect();
            Ok(SecondSum {
                tally,
                sums: accumulator.borrow_mut().drain(),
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
