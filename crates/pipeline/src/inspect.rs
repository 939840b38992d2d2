//! What is in some files, outside any run.

use std::collections::BTreeMap;
use std::fmt;

use lpod_core::{IoContext, Result};
use lpod_formats::group_files;
use lpod_import::Source;
use lpod_reader::{Probe, Reader};
use tempfile::TempDir;

use crate::budget::Budget;
use crate::geometry::{Census, Geometry, common_length};
use crate::prepare::{Surveying, bytes_of};
use crate::summary::{skip_warning, source_warnings};
use crate::{Config, Control, Stage, plan};

/// The input, prepared in scratch space that is removed with this.
pub(crate) struct Surveyed {
    pub sources: Vec<Source>,
    pub warnings: Vec<String>,
    pub scratch: TempDir,
}

impl Surveyed {
    pub fn new(config: &Config, control: &Control<'_>) -> Result<Self> {
        let folder = config.input.scratch.clone().unwrap_or_else(std::env::temp_dir);
        let made = std::fs::create_dir_all(&folder)
            .and_then(|()| tempfile::Builder::new().prefix(".lpod-scratch-").tempdir_in(&folder));
        let scratch = made.doing("write in", &folder)?;
        let files = Reader::new(&config.input, scratch.path(), control.cancel.clone()).list()?;
        let (budget, cut_rows) =
            (Budget::new(config, None, files.len())?, plan::cut_rows(files.iter(), &config.window));
        let surveying = Surveying { config, scratch: scratch.path(), cut_rows, budget, cancel: &control.cancel };
        let (progress, mut done) = (control.tracker(Stage::Survey, bytes_of(&files)), 0);
        let (mut groups, mut sources, mut warnings) = (group_files(files, &config.input), Vec::new(), Vec::new());
        while !groups.is_empty() {
            let mut again = Vec::new();
            surveying.run(&groups, |outcome| {
                match outcome {
                    Some((_, Ok(source))) => {
                        done += bytes_of(&source.files);
                        sources.push(source);
                    }
                    Some((job, Err(skipped))) => {
                        warnings.push(skip_warning(&skipped));
                        again.extend(groups[job].iter().filter(|file| file.location != skipped.file.location).cloned());
                    }
                    None => {}
                }
                progress(done);
                Ok(())
            })?;
            groups = group_files(again, &config.input);
        }
        Ok(Self { sources, warnings, scratch })
    }

    pub fn reader<'a>(&'a self, config: &'a Config, control: &Control<'_>) -> Reader<'a> {
        Reader::new(&config.input, self.scratch.path(), control.cancel.clone())
    }
}

/// The findings of `lpod inspect`, which print as its output.
pub struct Inspection {
    pub(crate) config: Config,
    pub(crate) sources: Vec<Source>,
    pub(crate) census: Census,
    /// Its length is the configured one, the tracks' own or the suggested one; 0 if none gives a window.
    pub(crate) geometry: Geometry,
    pub(crate) probe: Probe,
    pub(crate) warnings: Vec<String>,
}

pub fn inspect(config: &Config, control: &Control<'_>) -> Result<Inspection> {
    Inspection::of(config, &Surveyed::new(config, control)?, control)
}

impl Inspection {
    pub(crate) fn of(config: &Config, surveyed: &Surveyed, control: &Control<'_>) -> Result<Self> {
        let (sources, mut reader) = (surveyed.sources.iter().collect::<Vec<_>>(), surveyed.reader(config, control));
        let mut geometry = Geometry::of(config, &sources, 0)?;
        let census = Census::take(&mut reader, &sources)?;
        let common = common_length(&sources).filter(|length| census.candidates(None).contains(length));
        geometry.shape.length =
            config.window.length.or(common.or(census.suggestion()).map(|length| length as usize)).unwrap_or(0);
        let probe = if geometry.shape.length > 0 {
            Probe::run(&mut reader, &sources, &geometry.cutting(config))?
        } else {
            Probe::default()
        };
        let warnings = [surveyed.warnings.clone(), source_warnings(config, &sources, &geometry)].concat();
        Ok(Self { config: config.clone(), sources: surveyed.sources.clone(), census, geometry, probe, warnings })
    }

    pub(crate) fn verdict(&self) -> Result<()> {
        self.probe.verdict(&self.sources.iter().collect::<Vec<_>>(), &self.config.input, self.geometry.dt)
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sources, census, geometry, probe, .. } = self;
        let mut kinds: BTreeMap<String, usize> = BTreeMap::new();
        for source in sources {
            let found = &source.description;
            let list =
                |names: &[String], otherwise: &str| if names.is_empty() { otherwise.into() } else { names.join(", ") };
            let kind = format!(
                "{}, {}\ncolumns      id: {}; time: {}; position: {}; velocity: {}",
                found.format,
                if source.scratch_name().is_some() { "read through scratch space" } else { "in order, read in place" },
                found.id,
                found.time,
                list(&found.position, "(integrated)"),
                list(&found.velocity, "(differentiated)")
            );
            *kinds.entry(kind).or_default() += source.files.len();
        }
        for (kind, files) in kinds {
            writeln!(out, "format       {files} × {kind}")?;
        }
        let tally = &census.tally;
        let with_tracks = || sources.iter().map(|source| &source.survey).filter(|survey| survey.tracks > 0);
        let shortest = with_tracks().map(|survey| survey.shortest).min().unwrap_or(0);
        let longest = with_tracks().map(|survey| survey.longest).max().unwrap_or(0);
        writeln!(out, "components   {}", geometry.shape.dims)?;
        writeln!(out, "time step    {} in the time column; dt = {}", geometry.step, geometry.dt)?;
        let reasons = tally.left_out().into_iter().filter(|(_, rows)| *rows > 0);
        let reasons: String = reasons.map(|(reason, rows)| format!(", {rows} {}", reason.replace('_', " "))).collect();
        writeln!(out, "rows         {}{reasons}", tally.rows_read)?;
        writeln!(out, "tracks       {}, of {shortest} to {longest} samples", tally.tracks)?;
        writeln!(out, "gaps         {}; the longest segment without one has {} samples", tally.gaps, census.longest())?;
        match (self.verdict(), probe.units) {
            (Err(problem), _) => writeln!(out, "units check  fails: {problem}")?,
            (Ok(()), Some((_, units))) => {
                writeln!(
                    out,
                    "units check  {} (median mismatch {:.2e})",
                    if units.passes() { "passes" } else { "is off" },
                    units.median_mismatch
                )?;
            }
            (Ok(()), None) => writeln!(out, "units check  needs windows with both positions and velocities")?,
        }
        self.warnings.iter().try_for_each(|warning| writeln!(out, "warning      {warning}"))?;
        match census.longest() {
            0..3 => writeln!(out, "\nNo window: the shortest one has 3 samples."),
            _ => writeln!(out, "\n{}", census.table(self.config.window.length)),
        }
    }
}
