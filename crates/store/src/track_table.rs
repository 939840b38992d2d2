//! A file of tracks: Parquet, or CSV if its name says so. It never replaces a file that lpod did not write.

use std::fs::File;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use lpod_core::{Cancel, Control, Error, Event, Result};
use parquet::file::metadata::ParquetMetaDataReader;

use crate::batches::batches;
use crate::csv::{CsvWriter, is_csv};
use crate::durable;
use crate::table::Table;
use crate::writer::{CREATOR, ParquetWriter};

const GROUP_BYTES: usize = 32 << 20;

/// The key of a table's metadata that marks it as tracks, where its first column is not `id`.
const TRACKS_MARK: &str = "lpod:tracks";

enum Sink {
    Parquet(Box<ParquetWriter>),
    Csv(CsvWriter, PathBuf),
}

/// A file of tracks, written some rows at a time.
pub struct TrackTable(Sink);

/// CSV has no place for its writer's name. So a hidden file beside it has its size and its time.
fn receipt_of(path: &Path) -> Option<(PathBuf, String)> {
    let metadata = path.metadata().ok()?;
    let written = metadata
        .modified()
        .ok()?
        .duration_since(std::time::UNIX_EPOCH)
        .ok()?;
    Some((
        path.with_file_name(format!(".{}.lpod-written", path.file_name()?.display())),
        format!("{} {}\n", metadata.len(), written.as_nanos()),
    ))
}

fn leave_receipt(path: &Path) -> Result<()> {
    receipt_of(path).map_or(Ok(()), |(receipt, text)| {
        durable::write(&receipt, text.as_bytes())
    })
}

fn is_parquet_of_tracks(path: &Path) -> Option<bool> {
    let metadata = ParquetMetaDataReader::new()
        .parse_and_finish(&File::open(path).ok()?)
        .ok()?;
    let about = metadata.file_metadata();
    let is_marked = about
        .key_value_metadata()
        .into_iter()
        .flatten()
        .any(|pair| pair.key == TRACKS_MARK);
    Some(
        about.created_by()?.starts_with(CREATOR)
            && (is_marked || about.schema_descr().columns().first()?.name() == "id"),
    )
}

impl TrackTable {
    /// Replaces a file only if that is an earlier table of tracks from lpod.
    pub fn create(path: &Path) -> Result<Self> {
        Self::check_replaceable(path)?;
        Ok(Self(if is_csv(path) {
            Sink::Csv(CsvWriter::new(path)?, path.into())
        } else {
            Sink::Parquet(ParquetWriter::new(path, GROUP_BYTES)?.into())
        }))
    }

    /// Fails if something else than such a table is at `path`.
    pub fn check_replaceable(path: &Path) -> Result<()> {
        let has_receipt = || {
            receipt_of(path).is_some_and(|(receipt, text)| {
                std::fs::read(receipt).is_ok_and(|found| found == text.as_bytes())
            })
        };
        if path.symlink_metadata().is_ok()
            && is_parquet_of_tracks(path) != Some(true)
            && !has_receipt()
        {
            let problem = "exists, and is not a table of tracks that lpod wrote. Choose another name, or remove it";
            return Err(Error::Usage(format!("{} {problem}", path.display())));
        }
        Ok(())
    }

    /// Warns if the name promises a format that lpod does not write.
    pub fn warn_of_name(path: &Path, control: &Control<'_>) {
        let way = match path
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase())
            .as_deref()
        {
            Some("nc" | "nc4" | "zarr") => {
                "pandas.read_parquet(FILE).set_index([\"id\", \"t\"]).to_xarray() gives a Dataset to save"
            }
            Some("h5" | "hdf5") => {
                "pandas.read_parquet(FILE).to_hdf(NEW, key=\"tracks\") converts it"
            }
            Some("mat") => "MATLAB reads that with parquetread",
            _ => return,
        };
        (control.observer)(Event::Warning(&format!(
            "{} gets Parquet despite its name, since lpod writes only .parquet and .csv. Name it so; {way}",
            path.display()
        )));
    }

    /// Gives a finished Parquet file the name `output`. If that is CSV's, it is converted first.
    pub fn publish(staged: &Path, output: &Path, cancel: &Cancel) -> Result<()> {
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
        leave_receipt(output)
    }

    /// Appends rows whose first column is `id`.
    pub fn write(&mut self, rows: Table) -> Result<()> {
        match &mut self.0 {
            Sink::Parquet(writer) => writer.write(&rows.into_batch()),
            Sink::Csv(writer, _) => writer.write(&rows.into_batch()),
        }
    }

    /// Appends rows that have any columns.
    pub fn write_batch(&mut self, rows: &RecordBatch) -> Result<()> {
        match &mut self.0 {
            Sink::Parquet(writer) => {
                writer.marks = &[TRACKS_MARK];
                writer.write(rows)
            }
            Sink::Csv(writer, _) => writer.write(rows),
        }
    }

    /// The file takes its name only now.
    pub fn finish(self) -> Result<()> {
        match self.0 {
            Sink::Parquet(writer) => writer.close()?.commit(),
            Sink::Csv(writer, path) => writer.finish().and_then(|()| leave_receipt(&path)),
        }
    }
}
