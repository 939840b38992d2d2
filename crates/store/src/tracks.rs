//! The long layout that `reconstruct`, `convert` and `generate` write.

use std::fs::File;
use std::path::Path;

use lpod_core::{Batch, Error, Result};
use parquet::file::metadata::ParquetMetaDataReader;

use crate::table::Table;
use crate::writer::{CREATOR, ParquetWriter};

const GROUP_BYTES: usize = 32 << 20;
const PENDING_ROWS: usize = 1 << 14;

/// Streams tracks into one Parquet file, with a row for each sample.
pub struct TrackWriter {
    writer: ParquetWriter,
    ids: Vec<i64>,
    time: Vec<f64>,
    /// The positions, then the velocities.
    values: Vec<Vec<f64>>,
    /// Where renumbered tracks came from.
    origins: Vec<[std::sync::Arc<str>; 2]>,
}

impl TrackWriter {
    /// Replaces a file only if that is an earlier table of tracks from lpod.
    pub fn create(path: &Path, dims: usize) -> Result<Self> {
        let is_ours = || {
            let metadata = ParquetMetaDataReader::new().parse_and_finish(&File::open(path).ok()?).ok()?;
            let about = metadata.file_metadata();
            Some(about.created_by()?.starts_with(CREATOR) && about.schema_descr().columns().first()?.name() == "id")
        };
        if path.symlink_metadata().is_ok() && is_ours() != Some(true) {
            let problem = "exists, and is not a table of tracks that lpod wrote. Choose another name, or remove it";
            return Err(Error::Usage(format!("{} {problem}", path.display())));
        }
        let writer = ParquetWriter::new(path, GROUP_BYTES)?;
        Ok(Self { writer, ids: Vec::new(), time: Vec::new(), values: vec![Vec::new(); 2 * dims], origins: Vec::new() })
    }

    /// Appends samples of a track. `columns` are its positions and then its velocities; `origin` is its
    /// source and its id there, given for all tracks or for none.
    pub fn add<'a>(
        &mut self,
        id: i64,
        origin: Option<[&str; 2]>,
        time: impl Iterator<Item = f64>,
        columns: impl Iterator<Item = &'a [f64]>,
    ) -> Result<()> {
        self.time.extend(time);
        self.ids.resize(self.time.len(), id);
        self.values.iter_mut().zip(columns).for_each(|(out, column)| out.extend_from_slice(column));
        if let Some(origin) = origin {
            self.origins.resize(self.time.len(), origin.map(Into::into));
        }
        if self.time.len() >= PENDING_ROWS { self.flush() } else { Ok(()) }
    }

    /// Appends each window as a track, numbered from `first_id`, that starts at its time in `starts`.
    pub fn add_windows(
        &mut self,
        batch: &Batch,
        first_id: u64,
        starts: impl Iterator<Item = f64>,
        dt: f64,
    ) -> Result<()> {
        let (length, values) = (batch.shape.length, batch.shape.values());
        let windows = batch.position.chunks_exact(values).zip(batch.velocity.chunks_exact(values));
        for ((id, start), (position, velocity)) in (first_id as i64..).zip(starts).zip(windows) {
            let columns = position.chunks_exact(length).chain(velocity.chunks_exact(length));
            self.add(id, None, (0..length).map(|n| start + n as f64 * dt), columns)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let dims = self.values.len() / 2;
        let names = ["x", "y", "z"][..dims].iter().chain(&["u", "v", "w"][..dims]);
        let mut table = Table::default().integers("id", self.ids.split_off(0)).floats("t", self.time.split_off(0));
        for (name, column) in names.zip(&mut self.values) {
            table = table.floats(name, column.split_off(0));
        }
        for (at, name) in ["source", "source_id"].into_iter().enumerate().filter(|_| !self.origins.is_empty()) {
            table = table.texts(name, self.origins.iter().map(|origin| &origin[at]));
        }
        self.origins.clear();
        self.writer.write(&table.into_batch())
    }

    /// The file takes its name only now.
    pub fn finish(mut self) -> Result<()> {
        if !self.time.is_empty() {
            self.flush()?;
        }
        self.writer.close()?.commit()
    }
}
