//! What a run knows of the repaired tracks that it reads in place of its input.

use std::collections::BTreeSet;

use lpod_formats::{InputFile, InputOptions};
use lpod_store::RepairSummary;
use serde::{Deserialize, Serialize};

use crate::config::Config;

#[derive(Clone, Serialize, Deserialize)]
pub struct Repaired {
    /// It names the folder of the tables.
    pub key: u64,
    /// The user's configuration, and the files that it named.
    pub requested: Config,
    pub files: Vec<InputFile>,
    pub formats: BTreeSet<String>,
    /// One for each table.
    pub source_names: Vec<String>,
    /// How the tables are read.
    pub input: InputOptions,
    pub summary: RepairSummary,
}
