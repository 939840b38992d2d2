//! The table with one row a window.

use std::path::Path;

use arrow_array::types::Float32Type;
use lpod_core::{Batch, IoContext, Origin, Result, Shape, Signals};

use crate::Table;
use crate::writer::ParquetWriter;

/// Rows of the table. Lists lie one after another, a number for each component.
#[derive(Clone, Debug, Default)]
pub struct Coefficients {
    pub t0: Vec<f64>,
    pub x0: Vec<f64>,
    pub x1: Vec<f64>,
    pub mean: Vec<f64>,
    pub scale: Vec<f64>,
    /// `[window][component][mode]`.
    pub values: Vec<f64>,
}

impl Coefficients {
    pub(crate) fn from_table(table: &Table, dims: usize, modes: usize) -> Result<Self> {
        let t0 = table.get("t0")?;
        let list = |name, size: usize| table.get_exactly(name, t0.len() * dims * size);
        let (x0, x1, mean, scale) = (list("x0", 1)?, list("x1", 1)?, list("mean", 1)?, list("scale", 1)?);
        Ok(Self { values: list("coefficients", modes)?, t0, x0, x1, mean, scale })
    }
}

/// Writes one part of the table. A part without rows leaves no file.
pub struct CoefficientWriter<'a> {
    path: &'a Path,
    source_names: &'a [String],
    text_ids: bool,
    origins: Vec<Origin>,
    pending: Coefficients,
    writer: Option<ParquetWriter>,
}

impl<'a> CoefficientWriter<'a> {
    /// The most that a writer buffers.
    pub const MEMORY: usize = 3 * Self::GROUP_BYTES;
    const GROUP_BYTES: usize = 2 << 20;
    const PENDING_VALUES: usize = 1 << 15;

    pub fn new(path: &'a Path, source_names: &'a [String], text_ids: bool) -> Self {
        Self { path, source_names, text_ids, origins: Vec::new(), pending: Coefficients::default(), writer: None }
    }

    pub fn add(&mut self, batch: &Batch, signals: &Signals, coefficients: &[f64]) -> Result<()> {
        let Shape { length, .. } = batch.shape;
        self.origins.extend_from_slice(&batch.origins);
        self.pending.x0.extend(batch.position.iter().step_by(length));
        self.pending.x1.extend(batch.position.iter().skip(length - 1).step_by(length));
        self.pending.mean.extend_from_slice(&signals.mean);
        self.pending.scale.extend_from_slice(&signals.scale);
        self.pending.values.extend_from_slice(coefficients);
        if self.pending.values.len() + 8 * self.origins.len() >= Self::PENDING_VALUES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let (origins, pending) = (&self.origins, &mut self.pending);
        let Some(dims) = pending.mean.len().checked_div(origins.len()) else { return Ok(()) };
        let size = pending.values.len() / origins.len();
        let table = Table::default()
            .texts("source", origins.iter().map(|origin| &self.source_names[origin.source]))
            .ids("id", origins.iter().map(|origin| &origin.id), self.text_ids)
            .numbers("t0", origins.iter().map(|origin| origin.t0))
            .lists("x0", dims, pending.x0.split_off(0))
            .lists("x1", dims, pending.x1.split_off(0))
            .lists("mean", dims, pending.mean.split_off(0))
            .lists("scale", dims, pending.scale.split_off(0))
            .lists_of::<Float32Type>("coefficients", size, pending.values.drain(..).map(|a| a as f32).collect());
        self.origins.clear();
        let writer = match &mut self.writer {
            Some(writer) => writer,
            none => none.insert(ParquetWriter::new(self.path, Self::GROUP_BYTES)?),
        };
        writer.write(&table.into_batch())
    }

    /// Returns the file's size. It is not synced: that wait is for a thread with nothing to compute.
    pub fn finish(mut self) -> Result<Option<u64>> {
        self.flush()?;
        let Some(writer) = self.writer else { return Ok(None) };
        let draft = writer.close()?;
        let size = draft.file().metadata().doing("write", self.path)?.len();
        draft.commit_unsynced()?;
        Ok(Some(size))
    }
}
