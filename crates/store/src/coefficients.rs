//! The table with one row a window.

use std::path::{Path, PathBuf};

use arrow_array::types::Float32Type;
use lpod_core::schema::ResultUnits;
use lpod_core::{Batch, Coefficients, IoContext, Origin, Result, Shape, Signals};

use crate::table::{IdType, Table};
use crate::writer::ParquetWriter;

pub fn from_table(table: &Table, dims: usize, modes: usize) -> Result<Coefficients> {
    let t0 = table.get("t0")?;
    let list = |name, size: usize| table.get_exactly(name, t0.len() * dims * size);
    let x0 = list("x0", 1)?;
    let x1 = list("x1", 1)?;
    let mean = list("mean", 1)?;
    let scale = list("scale", 1)?;
    let longitudes = if table.has("lon0") {
        table
            .get("lon0")?
            .into_iter()
            .zip(table.get("lon1")?)
            .map(Into::into)
            .collect()
    } else {
        Vec::new()
    };
    Ok(Coefficients {
        ensemble_mean: Vec::new(),
        longitudes,
        values: list("coefficients", modes)?,
        t0,
        x0,
        x1,
        mean,
        scale,
    })
}

/// Writes the rows of several coefficient files into one, and returns its size.
pub fn concatenate(
    files: impl Iterator<Item = PathBuf>,
    units: &ResultUnits,
    path: &Path,
) -> Result<u64> {
    let mut writer = ParquetWriter::new(path, CoefficientWriter::GROUP_BYTES)?;
    for file in files {
        for table in Table::chunks(&file, 0..usize::MAX, 1024)? {
            writer.write(&table?.in_units(units).into_batch())?;
        }
    }
    writer.close()?.commit()?;
    Ok(path.metadata().doing("write", path)?.len())
}

/// Writes one file of the table. Without rows it leaves no file.
pub struct CoefficientWriter<'a> {
    path: &'a Path,
    source_names: &'a [String],
    id_type: IdType,
    units: ResultUnits,
    origins: Vec<Origin>,
    pending: Coefficients,
    writer: Option<ParquetWriter>,
}

impl<'a> CoefficientWriter<'a> {
    /// The most that a writer buffers.
    pub const MEMORY: usize = 3 * Self::GROUP_BYTES;
    const GROUP_BYTES: usize = 2 << 20;
    const PENDING_VALUES: usize = 1 << 15;

    /// A window's source is written as its entry in `source_names`.
    pub fn new(
        path: &'a Path,
        source_names: &'a [String],
        id_type: IdType,
        units: ResultUnits,
    ) -> Self {
        Self {
            path,
            source_names,
            id_type,
            units,
            origins: Vec::new(),
            pending: Coefficients::default(),
            writer: None,
        }
    }

    /// Appends a row for each window.
    pub fn add(&mut self, batch: &Batch, signals: &Signals, coefficients: &[f64]) -> Result<()> {
        let Shape { length, .. } = batch.shape;
        self.origins.extend_from_slice(&batch.origins);
        self.pending
            .x0
            .extend(batch.position.iter().step_by(length));
        self.pending
            .x1
            .extend(batch.position.iter().skip(length - 1).step_by(length));
        self.pending.mean.extend_from_slice(&signals.mean);
        self.pending.scale.extend_from_slice(&signals.scale);
        self.pending.values.extend_from_slice(coefficients);
        if self.pending.values.len() + 8 * self.origins.len() >= Self::PENDING_VALUES {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        let origins = &self.origins;
        let pending = &mut self.pending;
        let Some(dims) = pending.mean.len().checked_div(origins.len()) else {
            return Ok(());
        };
        let size = pending.values.len() / origins.len();
        let mut table = Table::default()
            .texts(
                "source",
                origins
                    .iter()
                    .map(|origin| &self.source_names[origin.source]),
            )
            .ids("id", origins.iter().map(|origin| &origin.id), self.id_type)
            .numbers("t0", origins.iter().map(|origin| origin.t0))
            .lists("x0", dims, pending.x0.split_off(0))
            .lists("x1", dims, pending.x1.split_off(0))
            .lists("mean", dims, pending.mean.split_off(0))
            .lists("scale", dims, pending.scale.split_off(0))
            .lists_of::<Float32Type>(
                "coefficients",
                size,
                pending.values.drain(..).map(|a| a as f32).collect(),
            );
        for (end, name) in ["lon0", "lon1"]
            .into_iter()
            .enumerate()
            .filter(|_| origins[0].longitudes.is_some())
        {
            table = table.numbers(
                name,
                origins
                    .iter()
                    .map(|origin| origin.longitudes.map(|ends| ends[end])),
            );
        }
        self.origins.clear();
        let writer = match &mut self.writer {
            Some(writer) => writer,
            none => none.insert(ParquetWriter::new(self.path, Self::GROUP_BYTES)?),
        };
        writer.write(&table.in_units(&self.units).into_batch())
    }

    /// Returns the file's size. It is not synced: that wait is for a thread with nothing to compute.
    pub fn finish(mut self) -> Result<Option<u64>> {
        self.flush()?;
        let Some(writer) = self.writer else {
            return Ok(None);
        };
        let draft = writer.close()?;
        let size = draft.file().metadata().doing("write", self.path)?.len();
        draft.commit_unsynced()?;
        Ok(Some(size))
    }
}
