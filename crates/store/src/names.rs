//! Paths within a run directory.

/// The summary, which is written last.
pub const SUMMARY: &str = "summary.json";
/// The configuration with its defaults filled in.
pub const CONFIG: &str = "config.toml";
/// The eigenvalues.
pub const SPECTRUM: &str = "spectrum.parquet";
/// The modes.
pub const MODES: &str = "modes.parquet";
/// The first few windows as they were.
pub const EXAMPLES: &str = "examples.parquet";
/// How many segments the input has of each length.
pub const INPUT_LENGTHS: &str = "input/lengths.parquet";
/// A few of the input's tracks.
pub const INPUT_TRACKS: &str = "input/tracks.parquet";
/// What the ensemble normalisation took off.
pub const ENSEMBLE_MEAN: &str = "ensemble_mean.parquet";
/// The folder of the groups' tables.
pub const GROUPS: &str = "groups";
/// The groups' spectra, their modes, and their angles to the pooled modes.
pub const GROUP_TABLES: [&str; 3] = [
    "groups/spectrum.parquet",
    "groups/modes.parquet",
    "groups/angles.parquet",
];
/// The folder of coefficient files.
pub const COEFFICIENTS: &str = "coefficients";
/// The report.
pub const REPORT: &str = "report.html";
/// The folder of the report's figures.
pub const FIGURES: &str = "figures";
/// The folder of the generator's models.
pub const GENERATOR: &str = "generator";
/// lpod's own files. It also marks a folder as lpod's.
pub const PRIVATE: &str = ".lpod";
/// The newest checkpoint, within [`PRIVATE`].
pub const CHECKPOINT: &str = "checkpoint";

/// A coefficient file. They are numbered from 0 without holes.
pub fn coefficient_part(index: usize) -> String {
    format!("{COEFFICIENTS}/part-{index:07}.parquet")
}

/// In a run that repairs its tracks, the folder with the report of that.
pub const REPAIR: &str = "repair";
/// Beside that report, the model and the counts.
pub const REPAIR_SUMMARY: &str = "repair.json";

/// With groups, each against each other.
pub const GROUP_PAIRS: &str = "groups/pairs.parquet";

/// The folder of the tables that show the input.
pub const INPUT: &str = "input";
/// The most violent windows, those that the modes fit worst, and a typical one.
pub const EXTREMES: &str = "extremes.parquet";

/// The table that has the rows of every group for a table of `stats/`.
pub fn of_groups(table: &str) -> Option<String> {
    table
        .strip_prefix("stats/")
        .map(|name| format!("{GROUPS}/{name}"))
}

/// Where runs of state version 2 have a table of `input/`.
pub fn former_path(table: &str) -> Option<String> {
    table
        .strip_prefix("input/")
        .map(|name| format!("stats/input_{name}"))
}
