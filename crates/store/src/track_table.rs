//! A file of tracks: Parquet, or CSV if its name says so. It is signed by the command that makes it.

use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use lpod_core::{Cancel, Result};

use crate::batches::batches;
use crate::csv::{CsvWriter, is_csv};
use crate::destination::Destination;
use crate::durable;
use crate::maker::Maker;
use crate::table::Table;
use crate::writer::ParquetWriter;

const GROUP_BYTES: usize = 32 << 20;

enum Sink {
    Parquet(Box<ParquetWriter>),
    Csv(CsvWriter, PathBuf, Maker),
}

/// A file of tracks, written some rows at a time.
pub struct TrackTable(Sink);

impl TrackTable {
    /// Fails unless `maker` can [claim](Destination::claim) the destination.
    pub fn create(destination: &Destination, maker: &Maker) -> Result<Self> {
        destination.claim(maker)?;
        let path = &destination.path;
        Ok(Self(if is_csv(path) {
            Sink::Csv(CsvWriter::new(path)?, path.clone(), maker.clone())
        } else {
            Sink::Parquet(ParquetWriter::new(path, GROUP_BYTES)?.signed(maker).into())
        }))
    }

    /// Gives a finished Parquet file the name `output`. If that is CSV's, it is converted first.
    pub fn publish(staged: &Path, output: &Path, maker: &Maker, cancel: &Cancel) -> Result<()> {
        if !is_csv(output) {
            return durable::move_if_present(staged, output);
        }
        let converted = staged.with_extension("csv");
        let mut writer = CsvWriter::new(&converted)?;
        for batch in batches(staged)? {
            cancel.check()?;
            writer.write(&batch?)?;
        }
        writer.finish()?;
        durable::move_if_present(&converted, output)?;
        maker.leave_receipt(output)
    }

    /// Appends rows.
    pub fn write(&mut self, rows: Table) -> Result<()> {
        self.write_batch(&rows.into_batch())
    }

    /// The same for rows that are in Arrow's form already.
    pub fn write_batch(&mut self, rows: &RecordBatch) -> Result<()> {
        match &mut self.0 {
            Sink::Parquet(writer) => writer.write(rows),
            Sink::Csv(writer, ..) => writer.write(rows),
        }
    }

    /// The file takes its name only now.
    pub fn finish(self) -> Result<()> {
        match self.0 {
            Sink::Parquet(writer) => writer.close()?.commit(),
            Sink::Csv(writer, path, maker) => {
                writer.finish().and_then(|()| maker.leave_receipt(&path))
            }
        }
    }
}
