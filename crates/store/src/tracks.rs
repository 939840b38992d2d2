//! The long layout that `reconstruct`, `convert` and `generate` write.

use lpod_core::globe::roll_up;
use lpod_core::schema::ResultUnits;
use lpod_core::{Batch, Result};

use crate::carried::CarriedColumn;
use crate::table::Table;
use crate::track_table::TrackTable;

const PENDING_ROWS: usize = 1 << 14;

/// Streams tracks into one file, with a row for each sample.
pub struct TrackWriter {
    writer: TrackTable,
    units: ResultUnits,
    ids: Vec<i64>,
    names: Vec<&'static str>,
    time: Vec<f64>,
    carried: Vec<CarriedColumn>,
    /// A column for each name, and then for each carried one.
    values: Vec<Vec<f64>>,
    /// Where renumbered tracks came from.
    origins: Vec<[std::sync::Arc<str>; 2]>,
}

impl TrackWriter {
    /// Writes tracks of `dims` components into a table.
    pub fn new(writer: TrackTable, dims: usize) -> Self {
        let names = [&["x", "y", "z"][..dims], &["u", "v", "w"][..dims]].concat();
        Self {
            writer,
            units: ResultUnits::default(),
            ids: Vec::new(),
            names,
            carried: Vec::new(),
            time: Vec::new(),
            values: vec![Vec::new(); 2 * dims],
            origins: Vec::new(),
        }
    }

    /// The same, where the columns are in these units.
    pub fn in_units(self, units: ResultUnits) -> Self {
        Self { units, ..self }
    }

    /// The same with columns for the longitude and the latitude, after the velocities.
    pub fn on_globe(mut self) -> Self {
        self.names.extend(["lon", "lat"]);
        self.values.resize(self.names.len(), Vec::new());
        self
    }

    /// The same with these columns after all others.
    pub fn carrying(mut self, carried: Vec<CarriedColumn>) -> Self {
        self.values
            .resize(self.names.len() + carried.len(), Vec::new());
        Self { carried, ..self }
    }

    /// Appends samples of a track. `columns` are in the order of the table; `origin` is its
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
        for (out, column) in self.values.iter_mut().zip(columns) {
            out.extend_from_slice(column);
        }
        if let Some(origin) = origin {
            self.origins.resize(self.time.len(), origin.map(Into::into));
        }
        if self.time.len() >= PENDING_ROWS {
            self.flush()
        } else {
            Ok(())
        }
    }

    /// Appends each window as a track that starts at time 0, numbered from `first_id`.
    pub fn add_windows(&mut self, batch: &Batch, first_id: u64, dt: f64) -> Result<()> {
        let length = batch.shape.length;
        let values = batch.shape.values();
        let windows = batch
            .position
            .chunks_exact(values)
            .zip(batch.velocity.chunks_exact(values));
        for (at, (origin, (position, velocity))) in batch.origins.iter().zip(windows).enumerate() {
            let degrees = origin
                .longitudes
                .map(|ends| roll_up(&position[..length], &position[length..2 * length], ends));
            let columns = position
                .chunks_exact(length)
                .chain(velocity.chunks_exact(length));
            let columns = columns.chain(degrees.iter().flatten().map(Vec::as_slice));
            self.add(
                first_id as i64 + at as i64,
                None,
                (0..length).map(|n| n as f64 * dt),
                columns,
            )?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let mut table = Table::default()
            .integers("id", self.ids.split_off(0))
            .floats("t", self.time.split_off(0));
        for (name, column) in self.names.iter().zip(&mut self.values) {
            table = table.floats(name, column.split_off(0));
        }
        for (at, name) in ["source", "source_id"]
            .into_iter()
            .enumerate()
            .filter(|_| !self.origins.is_empty())
        {
            table = table.texts(name, self.origins.iter().map(|origin| &origin[at]));
        }
        self.origins.clear();
        table = table.in_units(&self.units);
        for (column, values) in self
            .carried
            .iter()
            .zip(&mut self.values[self.names.len()..])
        {
            table = table.carried(&column.name, column, values.drain(..));
        }
        self.writer.write(table)
    }

    /// The file takes its name only now.
    pub fn finish(mut self) -> Result<()> {
        if !self.time.is_empty() {
            self.flush()?;
        }
        self.writer.finish()
    }
}
