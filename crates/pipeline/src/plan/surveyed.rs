use std::path::Path;

use lpod_core::{Control, IoContext, Result, Stage};
use lpod_formats::{InputFile, group_files};
use lpod_import::Source;
use lpod_reader::Reader;
use tempfile::TempDir;

use super::budget::Budget;
use super::survey::{Finding, Surveying, bytes_of};
use super::units::cut_rows;
use crate::config::Config;

/// Surveys files outside any run. Returns their sources, and a warning for each file that was skipped.
pub fn survey_all(
    config: &Config,
    files: &[InputFile],
    scratch: &Path,
    control: &Control<'_>,
) -> Result<(Vec<Source>, Vec<String>)> {
    let (budget, cut_rows) = (Budget::new(config, None, files.len())?, cut_rows(files.iter(), &config.window));
    let surveying = Surveying { config, scratch, unit_folder: scratch, cut_rows, budget, control };
    let (progress, mut done) = (control.tracker(Stage::Survey, bytes_of(files)), 0);
    let (mut sources, mut warnings) = (Vec::new(), Vec::new());
    surveying.run(group_files(files.into(), &config.input), |finding| {
        done += finding.bytes();
        progress(done);
        match finding {
            Finding::Source(source) => sources.push(*source),
            Finding::Skipped(skipped) => warnings.push(skipped.warning()),
            Finding::NothingYet => {}
        }
        Ok(())
    })?;
    Ok((sources, warnings))
}

/// The input outside any run, in scratch space that is removed with this.
pub struct SurveyedInput {
    /// Every file that `input.paths` names, whether it was read or not.
    pub files: Vec<InputFile>,
    /// The sources that could be read.
    pub sources: Vec<Source>,
    /// One for each file that was skipped.
    pub warnings: Vec<String>,
    scratch: TempDir,
}

impl SurveyedInput {
    /// Lists and surveys the input.
    pub fn new(config: &Config, control: &Control<'_>) -> Result<Self> {
        let folder = config.input.scratch.clone().unwrap_or_else(std::env::temp_dir);
        let made = std::fs::create_dir_all(&folder)
            .and_then(|()| tempfile::Builder::new().prefix(".lpod-scratch-").tempdir_in(&folder));
        let scratch = made.doing("write in", &folder)?;
        let files = lpod_formats::list(&config.input.paths, &control.cancel)?;
        let (sources, warnings) = survey_all(config, &files, scratch.path(), control)?;
        Ok(Self { files, sources, warnings, scratch })
    }

    /// A reader of its sources.
    pub fn reader<'a>(&'a self, config: &'a Config, control: &Control<'_>) -> Reader<'a> {
        config.reader(self.scratch.path(), &control.cancel)
    }
}
