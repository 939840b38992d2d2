//! What a worker does with a unit in each pass. A batch goes through all stages while it is in the cache.

use std::path::{Path, PathBuf};

use lpod_core::{Basis, Batch, Cancel, Result, Signals};
use lpod_covariance::Covariance;
use lpod_normalizer::Normalizer;
use lpod_projector::Projector;
use lpod_reader::{Cutting, Detail, Reader, Tally};
use lpod_stats::{Layout, Sums};
use lpod_store::{CoefficientWriter, durable};
use serde::{Deserialize, Serialize};

use crate::Config;
use crate::fold::Sum;
use crate::geometry::Geometry;
use crate::plan::{Entry, Piece, fingerprint};

/// Pass 1 gathers signals itself, so its batches need only be worth a call, and can stay in the L1 cache.
const FIRST_BATCH_SAMPLES: usize = 512;
/// Original windows kept for the report.
const EXAMPLES: usize = 8;

/// What both passes read.
pub struct Input<'a> {
    pub config: &'a Config,
    pub geometry: Geometry,
    pub entries: &'a [Entry],
    pub scratch: &'a Path,
}

pub trait Pass: Sync {
    type Sum: Sum;

    /// One thread's state, as a function from a unit to its sum.
    fn worker(&self, cancel: Cancel) -> impl FnMut(&[Piece]) -> Result<Self::Sum>;

    /// Makes what a unit wrote durable, before a checkpoint can mention it.
    fn settle(&self, _: &Self::Sum) -> Result<()> {
        Ok(())
    }
}

/// The reader and the normalizer, which start both passes.
struct Front<'a> {
    entries: &'a [Entry],
    reader: Reader<'a>,
    cancel: Cancel,
    cutting: Cutting,
    normalizer: Normalizer,
    batch: Batch,
    signals: Signals,
}

impl<'a> Front<'a> {
    fn new(input: &Input<'a>, cancel: Cancel, detail: Detail) -> Self {
        let Input { config, geometry, entries, scratch } = *input;
        let mut cutting = geometry.cutting(config);
        cutting.detail = detail;
        Self {
            entries,
            reader: Reader::new(&config.input, scratch, cancel.clone()),
            cancel,
            cutting,
            normalizer: Normalizer::new(config.pod.normalize, geometry.shape.length),
            batch: Batch::new(geometry.shape),
            signals: Signals::default(),
        }
    }

    fn stream(
        &mut self,
        unit: &[Piece],
        windows: usize,
        mut stage: impl FnMut(&Batch, &Signals) -> Result<()>,
    ) -> Result<Tally> {
        let mut tally = Tally::default();
        let mut hand_on = |batch: &mut Batch, least: usize| {
            if batch.len() >= least {
                self.cancel.check()?;
                self.normalizer.apply(&batch.velocity, &mut self.signals);
                stage(batch, &self.signals)?;
                batch.clear();
            }
            Ok(())
        };
        for Piece { entry, parts } in unit {
            let (source, added) = (&self.entries[*entry].source, &mut |batch: &mut Batch| hand_on(batch, windows));
            self.reader.windows(source, *entry, parts.clone(), &self.cutting, &mut self.batch, &mut tally, added)?;
        }
        hand_on(&mut self.batch, 1)?;
        Ok(tally)
    }
}

pub struct FirstPass<'a>(pub Input<'a>);

#[derive(Serialize, Deserialize)]
pub struct FirstSum {
    pub tally: Tally,
    pub covariance: Covariance,
}

impl Sum for FirstSum {
    fn merge(&mut self, later: Self) {
        self.tally.merge(&later.tally);
        self.covariance.merge(&later.covariance);
    }
}

impl Pass for FirstPass<'_> {
    type Sum = FirstSum;

    fn worker(&self, cancel: Cancel) -> impl FnMut(&[Piece]) -> Result<FirstSum> {
        use lpod_covariance::Accumulator;
        let (mut front, mut accumulator) =
            (Front::new(&self.0, cancel, Detail::Velocities), Accumulator::new(self.0.geometry.shape.length));
        move |unit| {
            let tally =
                front.stream(unit, FIRST_BATCH_SAMPLES.div_ceil(self.0.geometry.shape.length), |_, signals| {
                    accumulator.add(signals);
                    Ok(())
                })?;
            Ok(FirstSum { tally, covariance: accumulator.drain() })
        }
    }
}

pub struct SecondPass<'a> {
    input: Input<'a>,
    projector: Projector,
    layout: Layout,
    source_names: Vec<String>,
    text_ids: bool,
    parts: PathBuf,
}

/// A file of coefficients. It is named by its unit, so doing a unit twice replaces it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Part {
    unit: u64,
    pub bytes: u64,
}

impl Part {
    pub fn path(&self, folder: &Path) -> PathBuf {
        folder.join(format!("{:016x}.parquet", self.unit))
    }
}

#[derive(Serialize, Deserialize)]
pub struct SecondSum {
    pub tally: Tally,
    pub sums: Sums,
    pub parts: Vec<Part>,
    pub examples: Batch,
    pub example_sources: Vec<String>,
}

impl Sum for SecondSum {
    fn merge(&mut self, later: Self) {
        self.tally.merge(&later.tally);
        self.sums.merge(&later.sums);
        self.parts.extend(later.parts);
        self.examples.top_up(&later.examples, EXAMPLES);
        self.example_sources.extend(later.example_sources);
        self.example_sources.truncate(EXAMPLES);
    }
}

pub fn layout(config: &Config, geometry: &Geometry, basis: &Basis) -> Layout {
    let length = geometry.shape.length;
    Layout::new(basis, geometry.shape.dims, geometry.dt, config.truncations(length), config.increment_lags(length))
}

impl<'a> SecondPass<'a> {
    /// Coefficients go to files in `parts`, with ids as strings if `text_ids`.
    pub fn new(input: Input<'a>, basis: &Basis, text_ids: bool, parts: PathBuf) -> Self {
        let source_names = input.entries.iter().map(|entry| entry.source.name()).collect();
        let (projector, layout) = (Projector::new(basis), layout(input.config, &input.geometry, basis));
        Self { input, projector, layout, source_names, text_ids, parts }
    }
}

impl Pass for SecondPass<'_> {
    type Sum = SecondSum;

    fn worker(&self, cancel: Cancel) -> impl FnMut(&[Piece]) -> Result<SecondSum> {
        let (mut front, mut accumulator) =
            (Front::new(&self.input, cancel, Detail::Everything), lpod_stats::Accumulator::new(&self.layout));
        let mut coefficients = Vec::new();
        move |unit| {
            let part = |bytes| Part { unit: fingerprint(self.input.entries, unit), bytes };
            let (path, mut examples) = (part(0).path(&self.parts), Batch::new(self.input.geometry.shape));
            let mut writer = CoefficientWriter::new(
                &path,
                &self.source_names,
                if self.text_ids { lpod_store::IdType::Text } else { lpod_store::IdType::Integer },
            );
            let tally = front.stream(unit, lpod_stats::BATCH_WINDOWS, |batch, signals| {
                self.projector.project(&signals.values, &mut coefficients);
                accumulator.add(batch, signals, &coefficients);
                examples.top_up(batch, EXAMPLES);
                writer.add(batch, signals, &coefficients)
            })?;
            let example_sources =
                examples.origins.iter().map(|origin| self.source_names[origin.source].clone()).collect();
            let parts = writer.finish()?.map(part).into_iter().collect();
            Ok(SecondSum { tally, sums: accumulator.drain(), parts, examples, example_sources })
        }
    }

    fn settle(&self, sum: &SecondSum) -> Result<()> {
        sum.parts.iter().try_for_each(|part| durable::sync(&part.path(&self.parts)))
    }
}

/// Sums units on `threads` threads. `deliver` gets them in order, and `None` while it waits.
pub fn sum_units<P: Pass>(
    pass: &P,
    units: &[Vec<Piece>],
    threads: usize,
    cancel: &Cancel,
    mut deliver: impl FnMut(Option<(&[Piece], P::Sum)>) -> Result<()>,
) -> Result<()> {
    std::thread::scope(|scope| {
        let new_worker = |cancel| {
            let mut worker = pass.worker(cancel);
            // Settling waits for the disk. Neither a worker nor the one merging thread should wait with it.
            move |job: usize| worker(&units[job]).map(|sum| scope.spawn(move || pass.settle(&sum).map(|()| sum)))
        };
        lpod_core::in_order(units.len(), lpod_core::Workers { threads, jobs_ahead: 2 }, cancel, new_worker, |done| {
            let Some((job, settling)) = done else { return deliver(None) };
            let sum = settling.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            deliver(Some((&units[job][..], sum)))
        })
    })
}
