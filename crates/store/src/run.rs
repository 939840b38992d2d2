//! Reads a finished run directory.

use std::ops::Range;
use std::path::{Path, PathBuf};

use lpod_core::{Basis, Coefficients, Error, IoContext, Normalization, Result, WINDOW_LENGTHS};

use crate::destination::Destination;
use crate::maker::Maker;
use crate::summary::Summary;
use crate::table::Table;
use crate::track_table::TrackTable;
use crate::tracks::TrackWriter;
use crate::version::check_version;
use crate::{coefficients, inputs, names};

/// Numbers that one chunk of windows should come to, once rebuilt.
const CHUNK_VALUES: usize = 1 << 17;

/// A run directory with its `summary.json`.
#[derive(Clone)]
pub struct FinishedRun {
    /// The run directory.
    pub folder: PathBuf,
    /// Its summary.
    pub summary: Summary,
}

impl FinishedRun {
    /// Reads the summary, and fails if the run is unfinished or of a newer version.
    pub fn open(folder: &Path) -> Result<Self> {
        let path = folder.join(names::SUMMARY);
        if !path.exists() {
            return Err(if folder.join(names::PRIVATE).exists() {
                Error::Data(format!(
                    "the run in {} is unfinished. Repeat its `lpod run` command",
                    folder.display()
                ))
            } else {
                Error::Usage(format!(
                    "{} is not a run directory: it has no {}",
                    folder.display(),
                    names::SUMMARY
                ))
            });
        }
        let damaged = |problem: String| {
            Error::Data(format!(
                "{} is damaged ({problem}). Remove it and repeat `lpod run`",
                path.display()
            ))
        };
        let value: serde_json::Value =
            serde_json::from_slice(&std::fs::read(&path).doing("read", &path)?)
                .map_err(|error| damaged(error.to_string()))?;
        check_version(value["format_version"].as_u64().unwrap_or(0), &path)?;
        let summary: Summary =
            serde_json::from_value(value).map_err(|error| damaged(error.to_string()))?;
        if !WINDOW_LENGTHS.contains(&summary.length)
            || !(1..=3).contains(&summary.dims)
            || !(1..=summary.length).contains(&summary.modes)
        {
            return Err(damaged("length, dims or modes is out of range".into()));
        }
        Ok(Self {
            folder: folder.to_owned(),
            summary,
        })
    }

    /// Starts the table that `command` makes of this run, unless that would replace one of the run's inputs.
    pub fn track_table(&self, command: &str, output: &Destination) -> Result<TrackTable> {
        inputs::refuse_input_of_run(&self.folder, &output.path)?;
        TrackTable::create(output, &Maker::of_one(command, &self.folder))
    }

    /// The same for tracks with this run's components and units.
    pub fn track_writer(&self, command: &str, output: &Destination) -> Result<TrackWriter> {
        let writer = TrackWriter::new(self.track_table(command, output)?, self.summary.dims)
            .in_units(self.summary.units.clone());
        Ok(if self.summary.geographic {
            writer.on_globe()
        } else {
            writer
        })
    }

    /// Where a table is, by the path that today's runs give it.
    pub fn path_of(&self, name: &str) -> PathBuf {
        let usual = self.folder.join(name);
        let former = names::former_path(name).map(|former| self.folder.join(former));
        former
            .filter(|former| !usual.exists() && former.exists())
            .unwrap_or(usual)
    }

    /// Reads a whole table, by that path.
    pub fn table(&self, name: &str) -> Result<Table> {
        Table::read(&self.path_of(name))
    }

    /// The number of modes in `modes.parquet`.
    pub fn modes_stored(&self) -> Result<usize> {
        Table::count_rows(&self.folder.join(names::MODES))
    }

    /// The spectrum, with the first `count` modes.
    pub fn basis(&self, count: usize) -> Result<Basis> {
        let length = self.summary.length;
        let eigenvalues = self
            .table(names::SPECTRUM)?
            .get_exactly("eigenvalue", length)?;
        Ok(Basis {
            length,
            eigenvalues,
            modes: read_modes(&self.folder.join(names::MODES), length, count)?,
        })
    }

    /// What the ensemble normalisation took off, as `[component][sample]`. It is empty for the others.
    pub fn ensemble_mean(&self) -> Result<Vec<f64>> {
        match self.summary.normalize {
            Normalization::Ensemble => self
                .table(names::ENSEMBLE_MEAN)?
                .get_exactly("values", self.summary.shape().values()),
            _ => Ok(Vec::new()),
        }
    }

    /// The numbers in some rows of the table of coefficients.
    pub fn coefficients_in(&self, table: &Table, ensemble_mean: &[f64]) -> Result<Coefficients> {
        Ok(Coefficients {
            ensemble_mean: ensemble_mean.into(),
            ..coefficients::from_table(table, &self.summary)?
        })
    }

    /// Streams the coefficient rows in `windows`, a chunk at a time.
    pub fn coefficients(
        &self,
        windows: Range<usize>,
        chunk: &mut dyn FnMut(&Coefficients) -> Result<()>,
    ) -> Result<()> {
        let mean = self.ensemble_mean()?;
        self.coefficient_tables(windows, &mut |table| {
            chunk(&self.coefficients_in(table, &mean)?)
        })
    }

    /// Streams the rows of one group's windows, or of all.
    pub fn coefficient_tables_of(
        &self,
        group: Option<&str>,
        chunk: &mut dyn FnMut(&Table) -> Result<()>,
    ) -> Result<()> {
        self.coefficient_tables(0..usize::MAX, &mut |table| {
            let Some(group) = group else {
                return chunk(table);
            };
            let is_own: Vec<bool> = table
                .get_texts("group")?
                .iter()
                .map(|name| name == group)
                .collect();
            if is_own.contains(&true) {
                chunk(&table.clone().filtered(is_own.into_iter()))
            } else {
                Ok(())
            }
        })
    }

    /// The same with all columns, as they are stored.
    pub fn coefficient_tables(
        &self,
        windows: Range<usize>,
        chunk: &mut dyn FnMut(&Table) -> Result<()>,
    ) -> Result<()> {
        let size = CHUNK_VALUES.div_ceil(self.summary.shape().values());
        let mut first = 0;
        let end = windows.end.min(self.summary.windows as usize);
        for part in (0..).map(|index| self.folder.join(names::coefficient_part(index))) {
            if first >= end {
                break;
            }
            let rows = Table::count_rows(&part)?;
            let within = windows.start.saturating_sub(first)..rows.min(end - first);
            if !within.is_empty() {
                for table in Table::chunks(&part, within, size)? {
                    chunk(&table?)?;
                }
            }
            first += rows;
        }
        Ok(())
    }
}

/// The table of modes that lie one after another.
pub fn modes_table(length: usize, modes: Vec<f64>) -> Table {
    Table::default()
        .counts("mode", 1..=modes.len() / length)
        .lists("values", length, modes)
}

/// The first `count` modes of a modes table.
pub fn read_modes(path: &Path, length: usize, count: usize) -> Result<Vec<f64>> {
    let stored = Table::count_rows(path)?;
    if count > stored {
        let problem = format!(
            "holds {stored} modes, not {count}. Repeat its `lpod run` with --set pod.stored_modes={count}"
        );
        return Err(Error::Usage(format!("{} {problem}", path.display())));
    }
    if count == 0 {
        Ok(Vec::new())
    } else {
        Table::read_first(path, count)?.get_exactly("values", count * length)
    }
}
