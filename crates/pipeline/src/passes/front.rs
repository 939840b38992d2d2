//! The reading and normalising that both passes begin with.

use std::path::Path;

use lpod_core::calculus::derivative;
use lpod_core::segments::SegmentObserver;
use lpod_core::{Batch, Cancel, Normalization, Result, Shape, Signals};
use lpod_formats::InputFile;
use lpod_import::{Source, Supplier, Supply};
use lpod_normalizer::Normalizer;
use lpod_reader::{Cutting, Detail, Reader, Tally};

use crate::config::{Config, Motion, Signal};
use crate::plan::{Entry, Groups, MotionSample, Piece, Sampling};

/// What both passes read.
pub struct PassInput<'a> {
    pub config: &'a Config,
    pub sampling: Sampling,
    pub entries: &'a [Entry],
    pub scratch: &'a Path,
    pub groups: Option<Groups>,
    pub motion: MotionSample,
}

impl<'a> PassInput<'a> {
    pub fn new(
        config: &'a Config,
        sampling: Sampling,
        motion: MotionSample,
        entries: &'a [Entry],
        scratch: &'a Path,
    ) -> Result<Self> {
        let groups = Groups::of(
            config,
            &Vec::from_iter(entries.iter().map(|entry| &entry.source)),
        )?;
        Ok(Self {
            config,
            sampling,
            entries,
            scratch,
            groups,
            motion,
        })
    }

    /// The group of each signal of a batch. It is empty if there are no groups.
    pub fn groups_of(&self, batch: &Batch) -> Vec<usize> {
        self.groups
            .as_ref()
            .map(|groups| groups.of_signals(&batch.origins, batch.shape.dims))
            .unwrap_or_default()
    }

    pub fn sources(&self) -> Vec<&Source> {
        self.entries.iter().map(|entry| &entry.source).collect()
    }

    /// Whether any of it comes over a network.
    pub fn is_remote(&self) -> bool {
        self.entries
            .iter()
            .flat_map(|entry| &entry.source.files)
            .any(InputFile::is_remote)
    }

    /// The size of what is decomposed in each window.
    pub fn signal_shape(&self) -> Shape {
        self.sampling.signal_shape(self.config)
    }

    fn cutting(&self, detail: Detail) -> Cutting {
        let mut cutting = self.sampling.cutting(self.config);
        cutting.detail = detail;
        cutting
    }

    /// The reading stage: sends the rows of these units for a [`Front`] to take, until one of them fails.
    pub fn supply<'u>(
        &self,
        units: impl Iterator<Item = &'u [Piece]>,
        detail: Detail,
        cancel: &Cancel,
        mut to: Supplier,
    ) {
        let mut reader = self.config.reader(self.scratch, cancel);
        let cutting = self.cutting(detail);
        units.flatten().all(|Piece { entry, parts }| {
            reader.supply(
                &self.entries[*entry].source,
                parts.clone(),
                &cutting,
                &mut to,
            )
        });
    }
}

/// Some windows, as the stages after the normalizer get them.
#[derive(Clone, Copy)]
pub struct Normalized<'a> {
    /// Their positions and velocities.
    pub tracks: &'a Batch,
    /// What is decomposed: the same batch, or one that has the other signal in place of the velocities, and no positions.
    pub subject: &'a Batch,
    pub signals: &'a Signals,
}

/// Fills `subject` with a signal other than the velocity.
fn take_signal(signal: &Signal, tracks: &Batch, dt: f64, subject: &mut Batch) {
    subject.clear();
    subject.origins.extend_from_slice(&tracks.origins);
    subject.carried.extend_from_slice(&tracks.carried);
    if *signal == Signal::Motion(Motion::Acceleration) {
        subject.velocity.extend(
            tracks
                .velocity
                .chunks_exact(tracks.shape.length)
                .flat_map(|u| derivative(u, dt)),
        );
    } else {
        subject.velocity.extend_from_slice(&tracks.signal_columns);
    }
}

/// The reader and the normalizer, which start both passes.
pub struct Front<'a> {
    entries: &'a [Entry],
    reader: Reader<'a>,
    cancel: Cancel,
    cutting: Cutting,
    /// `None` for the ensemble normalisation.
    normalizer: Option<Normalizer>,
    /// What that takes off each window. If it is empty, the next window takes its place.
    pub centre: Vec<f64>,
    batch: Batch,
    signal: &'a Signal,
    dt: f64,
    other_signal: Batch,
    signals: Signals,
}

impl<'a> Front<'a> {
    /// One that reads for itself.
    pub fn new(input: &PassInput<'a>, cancel: Cancel, detail: Detail) -> Self {
        let PassInput {
            config,
            sampling,
            entries,
            scratch,
            ..
        } = *input;
        let how = config.pod.normalize;
        Self {
            entries,
            reader: config.reader(scratch, &cancel),
            cancel,
            cutting: input.cutting(detail),
            normalizer: (how != Normalization::Ensemble)
                .then(|| Normalizer::new(how, sampling.shape.length)),
            centre: Vec::new(),
            batch: Batch::new(sampling.shape),
            signal: config.signal(),
            dt: sampling.dt,
            other_signal: Batch::new(input.signal_shape()),
            signals: Signals::default(),
        }
    }

    /// Leaves the reading of all later units to [another thread](PassInput::supply).
    pub fn take_rows_from(&mut self, supply: Supply) {
        self.reader.take_rows_from(supply);
    }

    /// Hands a unit's windows to `stage` in batches, and shows all its samples to `observer`.
    pub fn stream(
        &mut self,
        unit: &[Piece],
        windows: usize,
        mut observer: Option<&mut dyn SegmentObserver>,
        mut stage: impl FnMut(Normalized<'_>) -> Result<()>,
    ) -> Result<Tally> {
        let mut tally = Tally::default();
        let mut hand_on = |batch: &mut Batch, least: usize| {
            if batch.len() >= least {
                self.cancel.check()?;
                let subject = if *self.signal == Signal::VELOCITY {
                    &*batch
                } else {
                    take_signal(self.signal, batch, self.dt, &mut self.other_signal);
                    &self.other_signal
                };
                if let Some(normalizer) = &self.normalizer {
                    normalizer.apply(&subject.velocity, &mut self.signals);
                } else {
                    if self.centre.is_empty() {
                        self.centre
                            .extend(&subject.velocity[..subject.shape.values()]);
                    }
                    lpod_normalizer::subtract(
                        &subject.velocity,
                        &self.centre,
                        subject.shape.length,
                        &mut self.signals,
                    );
                }
                stage(Normalized {
                    tracks: batch,
                    subject,
                    signals: &self.signals,
                })?;
                batch.clear();
            }
            Ok(())
        };
        for Piece { entry, parts } in unit {
            let source = &self.entries[*entry].source;
            let added = &mut |batch: &mut Batch| hand_on(batch, windows);
            self.reader.windows(
                source,
                *entry,
                parts.clone(),
                &self.cutting,
                &mut self.batch,
                &mut tally,
                added,
                observer.as_deref_mut(),
            )?;
        }
        hand_on(&mut self.batch, 1)?;
        Ok(tally)
    }
}
