//! The built-in sample.

use std::path::Path;

use lpod_core::{Error, Result};
use lpod_pipeline::Config;
use lpod_store::durable;

/// The sample, as Parquet.
pub const TRACKS: &[u8] = include_bytes!("../../../../config/sample.parquet");
const CONFIG: &str = include_str!("../../../../config/sample.toml");

/// Writes the sample and its configuration into `folder`, which becomes the run directory.
pub fn unpack(folder: &Path) -> Result<Config> {
    let config = CONFIG.replace("dir = \"../out\"", "dir = \".\"");
    let files = [
        (folder.join("sample.parquet"), TRACKS),
        (folder.join("sample.toml"), config.as_bytes()),
    ];
    for (path, content) in &files {
        if path.symlink_metadata().is_ok()
            && !std::fs::read(path).is_ok_and(|found| found == *content)
        {
            let remedy = "Choose another folder, or run what is there with `lpod run`";
            return Err(Error::Usage(format!(
                "{} is in the way, and is not the built-in one. {remedy}",
                path.display()
            )));
        }
    }
    for (path, content) in files.iter().filter(|(path, _)| !path.exists()) {
        durable::write(path, content)?;
    }
    Config::load(Some(&files[1].0), &[])
}
