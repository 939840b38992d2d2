//! What is in some files, outside any run.

use std::collections::BTreeMap;
use std::fmt;

use lpod_core::schema::{Field, listed_names};
use lpod_core::{Control, Result};
use lpod_formats::Space;
use lpod_import::Source;
use lpod_pipeline::{Config, LengthHistogram, Sampling, SurveyedInput, common_length, source_warnings};
use lpod_reader::Probe;

/// The findings of `lpod inspect`, which print as its output.
pub struct Inspection {
    pub config: Config,
    pub sources: Vec<Source>,
    pub lengths: LengthHistogram,
    /// Its length is the configured one, the tracks' own or the suggested one; 0 if none gives a window.
    pub sampling: Sampling,
    pub probe: Probe,
    pub warnings: Vec<String>,
}

pub fn inspect(config: &Config, control: &Control<'_>) -> Result<Inspection> {
    Inspection::of(config, &SurveyedInput::new(config, control)?, control)
}

impl Inspection {
    pub fn of(config: &Config, surveyed: &SurveyedInput, control: &Control<'_>) -> Result<Self> {
        let (sources, mut reader) = (surveyed.sources.iter().collect::<Vec<_>>(), surveyed.reader(config, control));
        let mut sampling = Sampling::of(config, &sources, 0)?;
        let lengths = LengthHistogram::take(&mut reader, &sources)?;
        let common = common_length(&sources).filter(|length| lengths.candidates(None).contains(length));
        sampling.shape.length =
            config.window.length.or(common.or(lengths.suggestion()).map(|length| length as usize)).unwrap_or(0);
        let probe = if sampling.shape.length > 0 {
            Probe::run(&mut reader, &sources, &sampling.cutting(config))?
        } else {
            Probe::default()
        };
        let flaws = lengths.tally.flaws.warnings(&config.input, &config.clean, sampling.step);
        let warnings = [surveyed.warnings.clone(), source_warnings(config, &sources, &sampling), flaws].concat();
        Ok(Self { config: config.clone(), sources: surveyed.sources.clone(), lengths, sampling, probe, warnings })
    }

    pub fn is_on_globe(&self) -> bool {
        self.sources[0].description.space == Space::Globe
    }

    pub fn verdict(&self) -> Result<()> {
        self.probe.verdict(
            &self.sources.iter().collect::<Vec<_>>(),
            &self.config.input,
            &self.config.clean,
            self.sampling.dt,
        )
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sources, lengths, sampling, probe, .. } = self;
        let mut kinds: BTreeMap<String, usize> = BTreeMap::new();
        for source in sources {
            let found = &source.description;
            let list = |fields: &[Field], otherwise: &str| {
                if fields.is_empty() { otherwise.into() } else { listed_names(fields) }
            };
            let kind = format!(
                "{}, {}{}\ncolumns      id: {}; time: {}; position: {}; velocity: {}",
                found.format,
                if !source.is_read_in_place() { "read through scratch space" } else { "in order, read in place" },
                found.layout.as_ref().map_or(String::new(), |layout| format!("\nlayout       {layout}")),
                found.schema.id.name,
                found.schema.time.name,
                list(&found.schema.position, "(integrated)"),
                list(&found.schema.velocity, "(differentiated)")
            );
            *kinds.entry(kind).or_default() += source.files.len();
        }
        for (kind, files) in kinds {
            writeln!(out, "format       {files} × {kind}")?;
        }
        let tally = &lengths.tally;
        let with_tracks = || sources.iter().map(|source| &source.survey).filter(|survey| survey.tracks > 0);
        let shortest = with_tracks().map(|survey| survey.shortest).min().unwrap_or(0);
        let longest = with_tracks().map(|survey| survey.longest).max().unwrap_or(0);
        let space = if self.is_on_globe() { ", unrolled from the globe into metres" } else { "" };
        writeln!(out, "components   {}{space}", sampling.shape.dims)?;
        writeln!(out, "time step    {} in the time column; dt = {}", sampling.step, sampling.dt)?;
        let reasons = tally.left_out().into_iter().filter(|(_, rows)| *rows > 0);
        let reasons: String = reasons.map(|(reason, rows)| format!(", {rows} {}", reason.replace('_', " "))).collect();
        writeln!(out, "rows         {}{reasons}", tally.rows_read)?;
        writeln!(out, "tracks       {}, of {shortest} to {longest} samples", tally.tracks)?;
        writeln!(
            out,
            "gaps         {}; the longest stretch without one has {} samples",
            tally.gaps,
            lengths.longest()
        )?;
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
        match lengths.longest() {
            0..3 => writeln!(out, "\nNo window: the shortest one has 3 samples."),
            _ => writeln!(out, "\n{}", lengths.table(self.config.window.length)),
        }
    }
}
