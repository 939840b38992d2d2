//! The table with one row a window.

use std::path::{Path, PathBuf};

use arrow_array::types::Float32Type;
use lpod_core::schema::ResultUnits;
use lpod_core::{
    Batch, Coefficients, ColumnSummary, IoContext, Origin, Result, Signals, WindowMeasures,
};

use crate::carried::CarriedColumn;
use crate::summary::Summary;
use crate::table::{IdType, Table};
use crate::writer::ParquetWriter;

pub fn from_table(table: &Table, summary: &Summary) -> Result<Coefficients> {
    let Summary { dims, modes, .. } = *summary;
    let t0 = table.get("t0")?;
    let list = |name, size: usize| table.get_exactly(name, t0.len() * dims * size);
    let x0 = table.get_exactly("x0", t0.len() * summary.track_dims())?;
    let x1 = table.get_exactly("x1", x0.len())?;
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
pub fn concatenate(files: impl Iterator<Item = PathBuf>, path: &Path) -> Result<u64> {
    let mut writer = ParquetWriter::new(path, CoefficientWriter::GROUP_BYTES)?;
    for file in files {
        for table in Table::chunks(&file, 0..usize::MAX, 1024)? {
            writer.write(&table?.into_batch())?;
        }
    }
    writer.close()?.commit()?;
    Ok(path.metadata().doing("write", path)?.len())
}

/// What all files of one table have in common.
pub struct CoefficientLayout {
    /// A window's source is written as its entry here.
    pub source_names: Vec<String>,
    /// How the ids are stored.
    pub id_type: IdType,
    /// The units of the tracks.
    pub units: ResultUnits,
    /// The unit of the signals.
    pub signal_unit: Option<String>,
    /// The columns of `input.carry`.
    pub carried: Vec<CarriedColumn>,
}

/// A batch, with what pass 2 has made of it.
#[derive(Clone, Copy)]
pub struct ProjectedWindows<'a> {
    /// The motion of the windows.
    pub tracks: &'a Batch,
    /// What was projected.
    pub signals: &'a Signals,
    /// As `[window][component][mode]`.
    pub coefficients: &'a [f64],
    /// One for each window.
    pub measures: &'a [WindowMeasures],
}

/// Writes one file of the table. Without rows it leaves no file.
pub struct CoefficientWriter<'a> {
    path: &'a Path,
    layout: &'a CoefficientLayout,
    origins: Vec<Origin>,
    pending: Coefficients,
    groups: Vec<Option<&'a str>>,
    measures: Vec<WindowMeasures>,
    /// As `[window][carried column]`.
    carried: Vec<ColumnSummary>,
    writer: Option<ParquetWriter>,
}

impl<'a> CoefficientWriter<'a> {
    /// The most that a writer buffers.
    pub const MEMORY: usize = 3 * Self::GROUP_BYTES;
    const GROUP_BYTES: usize = 2 << 20;
    const PENDING_VALUES: usize = 1 << 15;

    /// One that writes to `path`.
    pub fn new(path: &'a Path, layout: &'a CoefficientLayout) -> Self {
        Self {
            path,
            layout,
            origins: Vec::new(),
            pending: Coefficients::default(),
            groups: Vec::new(),
            measures: Vec::new(),
            carried: Vec::new(),
            writer: None,
        }
    }

    /// Appends a row for each window. `group_of` names a window's group.
    pub fn add(
        &mut self,
        windows: ProjectedWindows<'_>,
        group_of: impl Fn(&Origin) -> Option<&'a str>,
    ) -> Result<()> {
        let ProjectedWindows {
            tracks,
            signals,
            coefficients,
            measures,
        } = windows;
        let length = tracks.shape.length;
        self.origins.extend_from_slice(&tracks.origins);
        self.pending
            .x0
            .extend(tracks.position.iter().step_by(length));
        self.pending
            .x1
            .extend(tracks.position.iter().skip(length - 1).step_by(length));
        self.pending.mean.extend_from_slice(&signals.mean);
        self.pending.scale.extend_from_slice(&signals.scale);
        self.pending.values.extend_from_slice(coefficients);
        self.groups.extend(tracks.origins.iter().map(group_of));
        self.measures.extend_from_slice(measures);
        self.carried.extend_from_slice(&tracks.carried);
        if self.pending.values.len() + 8 * self.origins.len() + 4 * self.carried.len()
            >= Self::PENDING_VALUES
        {
            self.flush()
        } else {
            Ok(())
        }
    }

    /// Appends the columns that tell the pending windows apart in a query.
    fn with_measures(&self, table: Table) -> Table {
        let column = |of: fn(&WindowMeasures) -> f64| {
            self.measures
                .iter()
                .map(of)
                .map(|value| (!value.is_nan()).then_some(value))
        };
        table
            .optional_texts("group", self.groups.iter().copied())
            .numbers("residual", column(|own| own.residual))
            .numbers("acceleration_rms", column(|own| own.acceleration_rms))
            .numbers("acceleration_peak", column(|own| own.acceleration_peak))
    }

    fn flush(&mut self) -> Result<()> {
        let layout = self.layout;
        let origins = &self.origins;
        let pending = &mut self.pending;
        let Some(dims) = pending.mean.len().checked_div(origins.len()) else {
            return Ok(());
        };
        let track_dims = pending.x0.len() / origins.len();
        let size = pending.values.len() / origins.len();
        let mut table = Table::default()
            .texts(
                "source",
                origins
                    .iter()
                    .map(|origin| &layout.source_names[origin.source]),
            )
            .ids(
                "id",
                origins.iter().map(|origin| &origin.id),
                layout.id_type,
            )
            .numbers("t0", origins.iter().map(|origin| origin.t0))
            .lists("x0", track_dims, pending.x0.split_off(0))
            .lists("x1", track_dims, pending.x1.split_off(0))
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
        table = self.with_measures(table);
        table = table.in_units(&ResultUnits {
            velocity: layout.signal_unit.clone(),
            ..layout.units.clone()
        });
        for (at, column) in layout.carried.iter().enumerate() {
            table = table.carried_by_windows(
                column,
                self.carried[at..].iter().step_by(layout.carried.len()),
            );
        }
        self.origins.clear();
        self.groups.clear();
        self.measures.clear();
        self.carried.clear();
        let writer = match &mut self.writer {
            Some(writer) => writer,
            none => none.insert(ParquetWriter::new(self.path, Self::GROUP_BYTES)?),
        };
        writer.write(&table.into_batch())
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
