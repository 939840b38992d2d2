//! Paths within a run directory.

pub const SUMMARY: &str = "summary.json";
pub const CONFIG: &str = "config.toml";
pub const SPECTRUM: &str = "spectrum.parquet";
pub const MODES: &str = "modes.parquet";
pub const EXAMPLES: &str = "examples.parquet";
pub const LAGS: &str = "stats/lags.parquet";
pub const BALLISTIC: &str = "stats/ballistic.parquet";
pub const CONVERGENCE: &str = "stats/convergence.parquet";
pub const PDF: &str = "stats/pdf.parquet";
pub const COEFFICIENTS: &str = "coefficients";
pub const REPORT: &str = "report.html";
pub const FIGURES: &str = "figures";
pub const GENERATOR: &str = "generator";
/// lpod's own files. It also marks a folder as lpod's.
pub const PRIVATE: &str = ".lpod";
/// The newest checkpoint, within [`PRIVATE`].
pub const CHECKPOINT: &str = "checkpoint";

pub const TABLES: [&str; 7] = [SPECTRUM, MODES, EXAMPLES, LAGS, BALLISTIC, CONVERGENCE, PDF];

pub fn coefficient_part(index: usize) -> String {
    format!("{COEFFICIENTS}/part-{index:07}.parquet")
}
