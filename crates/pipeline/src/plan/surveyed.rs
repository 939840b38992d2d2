//! A survey of files outside any run.

use std::path::Path;

use lpod_core::finding::Finding;
use lpod_core::{Control, Result, Stage};
use lpod_formats::{InputFile, group_files};
use lpod_import::Source;

use super::budget::Budget;
use super::survey::{Purpose, Surveyed, Surveying, bytes_of};
use super::units::cut_rows;
use crate::config::Config;

/// Surveys files outside any run. Returns their sources, and a finding for each file that was skipped.
pub fn survey_all(
    config: &Config,
    purpose: Purpose,
    files: &[InputFile],
    scratch: &Path,
    control: &Control<'_>,
) -> Result<(Vec<Source>, Vec<Finding>)> {
    let budget = Budget::new(config, None, files.len())?;
    let cut_rows = cut_rows(files, &config.window, false);
    let surveying = Surveying {
        purpose,
        config,
        scratch,
        partition_folder: scratch,
        cut_rows,
        budget,
        control,
    };
    let progress = control.tracker(Stage::Survey, bytes_of(files));
    let mut done = 0;
    let mut sources = Vec::new();
    let mut warnings = Vec::new();
    surveying.run(group_files(files.into(), &config.input), |finding| {
        done += finding.bytes();
        progress(done);
        match finding {
            Surveyed::Source(source) => sources.push(*source),
            Surveyed::Skipped(skipped) => warnings.push(skipped.finding()),
            Surveyed::NothingYet => {}
        }
        Ok(())
    })?;
    Ok((sources, warnings))
}
