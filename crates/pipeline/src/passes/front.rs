use std::path::Path;

use lpod_core::{Batch, Cancel, Result, Signals};
use lpod_import::{Supplier, Supply};
use lpod_normalizer::Normalizer;
use lpod_reader::{Cutting, Detail, Reader, Tally};

use crate::config::Config;
use crate::plan::{Entry, Piece, Sampling};

/// What both passes read.
pub struct PassInput<'a> {
    pub config: &'a Config,
    pub sampling: Sampling,
    pub entries: &'a [Entry],
    pub scratch: &'a Path,
}

impl PassInput<'_> {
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
        let (mut reader, cutting) = (self.config.reader(self.scratch, cancel), self.cutting(detail));
        units.flatten().all(|Piece { entry, parts }| {
            reader.supply(&self.entries[*entry].source, parts.clone(), &cutting, &mut to)
        });
    }
}

/// The reader and the normalizer, which start both passes.
pub struct Front<'a> {
    entries: &'a [Entry],
    reader: Reader<'a>,
    cancel: Cancel,
    cutting: Cutting,
    normalizer: Normalizer,
    batch: Batch,
    signals: Signals,
}

impl<'a> Front<'a> {
    /// Without a `supply`, it reads for itself.
    pub fn new(input: &PassInput<'a>, cancel: Cancel, detail: Detail, supply: Option<Supply>) -> Self {
        let PassInput { config, sampling, entries, scratch } = *input;
        Self {
            entries,
            reader: config.reader(scratch, &cancel).with_supply(supply),
            cancel,
            cutting: input.cutting(detail),
            normalizer: Normalizer::new(config.pod.normalize, sampling.shape.length),
            batch: Batch::new(sampling.shape),
            signals: Signals::default(),
        }
    }

    pub fn stream(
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
