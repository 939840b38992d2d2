//! A file is replaced only by the same command on the same input.

use std::path::{Path, PathBuf};

use lpod_core::{Error, Result};

use crate::durable;
use crate::maker::{Maker, receipt_path};

/// The one file that a command writes.
#[derive(Clone, Debug)]
pub struct Destination {
    /// Its path.
    pub path: PathBuf,
    /// Any file at that path is replaced, unless it is an input.
    pub force: bool,
}

/// If the name promises a format that lpod does not write, the way to that format.
fn way_to_format(path: &Path) -> Option<&'static str> {
    match &*path.extension()?.to_string_lossy().to_lowercase() {
        "nc" | "nc4" | "zarr" => Some(
            "pandas.read_parquet(FILE).set_index([\"id\", \"t\"]).to_xarray() then gives a Dataset to save",
        ),
        "h5" | "hdf5" | "hdf" => {
            Some("pandas.read_parquet(FILE).to_hdf(NEW, key=\"tracks\") then converts it")
        }
        "mat" => Some("MATLAB reads that with parquetread"),
        "npy" | "npz" => Some("pandas.read_parquet(FILE).to_records() then gives an array to save"),
        _ => None,
    }
}

impl Destination {
    /// The error for a file that must not be replaced. `why` goes on from "exists, and".
    pub fn in_the_way(&self, why: &str) -> Error {
        Error::Usage(format!(
            "{} exists, and {why}. Choose another name, or replace it with --force",
            self.path.display()
        ))
    }

    /// Whether something is there that must be looked at before it is replaced.
    pub fn is_guarded(&self) -> Result<bool> {
        if self.path.is_dir() {
            return Err(Error::Usage(format!(
                "{} is a folder. Give the name of a file",
                self.path.display()
            )));
        }
        Ok(!self.force && self.path.symlink_metadata().is_ok())
    }

    /// Fails unless `maker` may write a table of tracks there. It removes the drafts that a killed process left of it.
    pub fn claim(&self, maker: &Maker) -> Result<()> {
        if let Some(way) = way_to_format(&self.path) {
            return Err(Error::Usage(format!(
                "lpod writes only Parquet and CSV, so it cannot write {}. End the name in .parquet; {way}",
                self.path.display()
            )));
        }
        if self.is_guarded()? {
            match Maker::of_file(&self.path) {
                Some(earlier) if earlier == *maker => {}
                Some(earlier) if earlier.command == maker.command => {
                    return Err(self.in_the_way("was made from another input"));
                }
                Some(earlier) => {
                    return Err(self.in_the_way(&format!("`lpod {}` wrote it", earlier.command)));
                }
                None => return Err(self.in_the_way("does not show that this command wrote it")),
            }
        }
        durable::remove_drafts_of(&self.path)?;
        durable::remove_drafts_of(&receipt_path(&self.path))
    }
}
