//! The pass that turns the rows into blocks, and the archive that is made of those.

use std::io::{BufWriter, Write};
use std::path::Path;

use lpod_codec::{
    Block, BlockEntry, BlockWriter, Cells, ColumnCost, ColumnRole, Directory, Encoders, TrackRows,
};
use lpod_core::{Cancel, Error, Id, IoContext, Result, Stage};
use lpod_store::durable::Draft;
use serde::{Deserialize, Serialize};

use crate::catalogue::Catalogue;
use crate::plan::Plan;
use crate::values::{cells, key_of_rows, motion, values};
use lpod_pipeline::tracks::{PartWriter, Parts, RawRows, TrackInput, TrackPass, key_of};

pub struct Coding<'a> {
    pub input: &'a TrackInput<'a>,
    pub catalogue: &'a Catalogue,
    pub plan: &'a Plan,
    pub directory: &'a Directory,
    pub encoders: Encoders,
}

/// The blocks of one work unit, or of several.
#[derive(Default, Serialize, Deserialize)]
pub struct PartSummary {
    pub blocks: Vec<BlockEntry>,
    pub key_bytes: u64,
    /// For each position and velocity, and then for each stream.
    pub costs: Vec<ColumnCost>,
}

impl PartSummary {
    pub fn add(&mut self, blocks: &[BlockEntry], key_bytes: u64, costs: &[ColumnCost]) {
        self.blocks.extend_from_slice(blocks);
        self.key_bytes += key_bytes;
        self.costs
            .resize(self.costs.len().max(costs.len()), ColumnCost::default());
        for (own, more) in self.costs.iter_mut().zip(costs) {
            own.merge(*more);
        }
    }

    fn store(&mut self, block: Block, part: &mut PartWriter<'_>) -> Result<()> {
        self.add(&[block.entry], block.key_bytes as u64, &block.costs);
        part.write(&block.bytes)
    }
}

impl Coding<'_> {
    fn streams_of(&self, raw: &RawRows<'_>) -> Vec<Cells> {
        let columns = self
            .catalogue
            .entries
            .iter()
            .zip(&self.directory.contents.columns)
            .filter(|(_, column)| column.role != ColumnRole::Motion);
        columns
            .map(|(entry, column)| {
                cells(
                    values(self.input, entry, raw),
                    column,
                    &self.directory.streams[column.place],
                )
            })
            .collect()
    }
}

impl TrackPass for Coding<'_> {
    type Summary = PartSummary;
    const STAGE: Stage = Stage::Coding;

    /// It goes by the scheme, since another kind of CPU may find another one for the same request.
    fn key(&self) -> u64 {
        key_of(&(&self.plan.front, &self.plan.fill_bits))
    }

    fn worker(
        &self,
        cancel: Cancel,
    ) -> impl FnMut(usize, &mut PartWriter<'_>) -> Result<PartSummary> {
        let mut reader = self.input.raw_reader(cancel);
        move |unit, part| {
            let mut summary = PartSummary::default();
            let mut writer = BlockWriter::new(&self.encoders);
            let mut full_blocks = Vec::new();
            reader.read(unit, |raw| {
                if matches!(raw.id, Id::Text(text) if text.len() > BlockWriter::LONGEST_ID) {
                    let location = self.input.entries[raw.source].source.location();
                    return Err(Error::unreadable(
                        location,
                        "an id is longer than 1 MiB. Check input.columns.id",
                    ));
                }
                let rows = TrackRows {
                    times: &raw.rows.time[raw.range.clone()],
                    motion: &motion(self.input, &raw),
                    further: &self.streams_of(&raw),
                };
                writer.push(&key_of_rows(&raw), rows, &mut full_blocks);
                full_blocks
                    .drain(..)
                    .try_for_each(|block| summary.store(block, part))
            })?;
            if let Some(last) = writer.finish() {
                summary.store(last, part)?;
            }
            Ok(summary)
        }
    }
}

/// Writes the archive, and returns its size.
pub fn join(
    directory: &Directory,
    parts: &Parts<PartSummary>,
    output: &Path,
    cancel: &Cancel,
) -> Result<u64> {
    let [front, back] = directory.ends();
    let draft = Draft::new(output)?;
    let mut out = BufWriter::new(draft.file());
    out.write_all(&front).doing("write", output)?;
    let mut bytes = Vec::new();
    parts.read_all(cancel, |summary, part| {
        for block in &summary.blocks {
            bytes.resize(block.bytes as usize, 0);
            part.read(&mut bytes)?;
            out.write_all(&bytes).doing("write", output)?;
        }
        Ok(())
    })?;
    out.write_all(&back)
        .and_then(|()| out.flush())
        .doing("write", output)?;
    drop(out);
    draft.commit()?;
    Ok(output.metadata().doing("write", output)?.len())
}
