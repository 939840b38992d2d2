//! What `lpod inspect` prints.

use std::collections::BTreeMap;
use std::fmt;

use lpod_core::finding::Outcome;
use lpod_core::schema::{Field, listed_names};
use lpod_core::{Control, Result};
use lpod_pipeline::Inspection;

/// An inspection as text, with the columns of any archives.
pub fn findings(inspection: &Inspection, control: &Control<'_>) -> Result<String> {
    Ok(Findings(inspection).to_string() + &super::archive::listings(inspection, control)?)
}

pub struct Findings<'a>(pub &'a Inspection);

impl fmt::Display for Findings<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(inspection) = self;
        let Inspection {
            sources,
            lengths,
            sampling,
            probe,
            ..
        } = inspection;
        let mut kinds: BTreeMap<String, usize> = BTreeMap::new();
        for source in sources {
            let found = &source.description;
            let list = |fields: &[Field], otherwise: &str| {
                if fields.is_empty() {
                    otherwise.into()
                } else {
                    listed_names(fields)
                }
            };
            let kind = format!(
                "{}, {}{}\ncolumns      id: {}; time: {}; position: {}; velocity: {}",
                found.format,
                if !source.is_read_in_place() {
                    "read through scratch space"
                } else {
                    "in order, read in place"
                },
                found
                    .layout
                    .as_ref()
                    .map_or(String::new(), |layout| format!("\nlayout       {layout}")),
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
        for (heading, text) in
            lpod_report::reading_lines(&inspection.reading, &sampling.units.names())
        {
            writeln!(out, "{:13}{text}", heading.to_lowercase())?;
        }
        let tally = &lengths.tally;
        let with_tracks = || {
            sources
                .iter()
                .map(|source| &source.survey)
                .filter(|survey| survey.tracks > 0)
        };
        let shortest = with_tracks()
            .map(|survey| survey.shortest)
            .min()
            .unwrap_or(0);
        let longest = with_tracks()
            .map(|survey| survey.longest)
            .max()
            .unwrap_or(0);
        let space = if inspection.is_on_globe() {
            ", unrolled from the globe into metres"
        } else {
            ""
        };
        writeln!(out, "components   {}{space}", sampling.shape.dims)?;
        writeln!(
            out,
            "time step    {} in the time column; dt = {}",
            sampling.step, sampling.dt
        )?;
        let reasons = tally.left_out().into_iter().filter(|(_, rows)| *rows > 0);
        let reasons: String = reasons
            .map(|(reason, rows)| format!(", {rows} {}", reason.replace('_', " ")))
            .collect();
        writeln!(out, "rows         {}{reasons}", tally.rows_read)?;
        writeln!(
            out,
            "tracks       {}, of {shortest} to {longest} samples",
            tally.tracks
        )?;
        writeln!(
            out,
            "gaps         {}; the longest stretch without one has {} samples",
            tally.gaps,
            lengths.longest()
        )?;
        match (inspection.verdict(), probe.units) {
            (Err(problem), _) => writeln!(out, "a run stops  {problem}")?,
            (Ok(()), Some((_, units))) => {
                writeln!(
                    out,
                    "units check  {} (median mismatch {:.2e})",
                    if units.passes() { "passes" } else { "is off" },
                    units.median_mismatch
                )?;
            }
            (Ok(()), None) => writeln!(
                out,
                "units check  needs windows with both positions and velocities"
            )?,
        }
        for correction in &inspection.applied {
            writeln!(out, "corrects     {correction}")?;
        }
        for finding in inspection
            .findings
            .iter()
            .filter(|finding| finding.outcome != Outcome::Stop)
        {
            writeln!(
                out,
                "{:13}{finding}",
                if finding.outcome == Outcome::Withhold {
                    "withholds"
                } else {
                    "note"
                }
            )?;
        }
        match lengths.longest() {
            0..3 => writeln!(out, "\nNo window: the shortest one has 3 samples."),
            _ => writeln!(out, "\n{}", lengths.table(inspection.config.window.length)),
        }
    }
}
