//! Reading a finished run.

use std::path::Path;

use lpod_core::{Error, Result};
use lpod_store::{FinishedRun, names};

/// A finished run directory. Tables are read when they are asked for.
pub struct Results(FinishedRun);

impl Results {
    /// Fails unless the folder holds a finished run that this release can read.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        FinishedRun::open(folder.as_ref()).map(Self)
    }

    /// The number of windows.
    pub fn windows(&self) -> u64 {
        self.0.summary.windows
    }

    /// The time between samples.
    pub fn dt(&self) -> f64 {
        self.0.summary.dt
    }

    /// What the run warned of.
    pub fn warnings(&self) -> &[String] {
        &self.0.summary.warnings
    }

    /// The whole spectrum, falling.
    pub fn eigenvalues(&self) -> Result<Vec<f64>> {
        self.column(names::SPECTRUM, "eigenvalue")
    }

    /// The first `count` modes, each a unit vector as long as a window.
    pub fn modes(&self, count: usize) -> Result<Vec<Vec<f64>>> {
        let length = self.0.summary.length;
        if count > length {
            return Err(Error::Usage(format!(
                "windows of {length} samples have {length} modes, not {count}"
            )));
        }
        Ok(self.0.basis(count)?.iter().map(<[f64]>::to_vec).collect())
    }

    /// The fewest modes that hold this share of the run's energy, or `None` if it takes more than are known.
    pub fn modes_for_energy(&self, share: f64) -> Result<Option<usize>> {
        let column = if self.0.summary.basis.is_some() {
            "captured"
        } else {
            "cumulative"
        };
        Ok(self
            .column(names::SPECTRUM, column)?
            .iter()
            .position(|&held| held >= share)
            .map(|index| index + 1))
    }

    /// A column of any table, by the table's path in the run directory. Null is NaN, and lists follow each other.
    pub fn column(&self, table: &str, name: &str) -> Result<Vec<f64>> {
        let columns = self.0.table(table)?;
        if !columns.has(name) {
            return Err(Error::Usage(format!("{table} has no column `{name}`")));
        }
        columns.get(name)
    }
}
