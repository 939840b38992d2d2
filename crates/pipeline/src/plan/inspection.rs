//! What is in some files, outside any run.

use lpod_checks::{FlawContext, Probe};
use lpod_core::finding::{Finding, Kind};
use lpod_core::reading::Reading;
use lpod_core::{Control, Error, IoContext, Result};
use lpod_formats::Space;
use lpod_import::Source;
use lpod_store::Applied;

use super::examination::{Verdict, correcting};
use super::lengths::{LengthHistogram, common_length};
use super::listing::list_input;
use super::look::Look;
use super::sampling::Sampling;
use super::survey::Purpose;
use super::surveyed::survey_all;
use crate::config::Config;

/// What a reading of all rows shows.
pub struct Inspection {
    /// As the user gave it.
    pub config: Config,
    /// The sources that could be read.
    pub sources: Vec<Source>,
    /// The lengths of their segments.
    pub lengths: LengthHistogram,
    /// Its length is the configured one, the tracks' own or the suggested one; 0 if none gives a window.
    pub sampling: Sampling,
    /// What the sampled windows show.
    pub probe: Probe,
    /// What the input was taken for.
    pub reading: Reading,
    /// What a run would correct. It repairs noise only if repairing then proves itself.
    pub applied: Vec<Applied>,
    /// All else that a run would find before its passes.
    pub findings: Vec<Finding>,
    /// A guess at the id or the time that the data refutes.
    refuted_guess: Option<String>,
    /// Why a run would stop otherwise.
    problem: Option<String>,
}

/// Lists, surveys and reads the input, in scratch space that is removed afterwards.
pub fn inspect(requested: &Config, control: &Control<'_>) -> Result<Inspection> {
    let folder = requested
        .input
        .scratch
        .clone()
        .unwrap_or_else(std::env::temp_dir);
    std::fs::create_dir_all(&folder).doing("write in", &folder)?;
    let files = list_input(requested, &control.cancel)?;
    let (mut inspection, applied) = correcting(requested, |config| {
        let scratch = tempfile::Builder::new()
            .prefix(".lpod-scratch-")
            .tempdir_in(&folder)
            .doing("write in", &folder)?;
        let (sources, skipped) =
            survey_all(config, Purpose::EvenTracks, &files, scratch.path(), control)?;
        let listed: Vec<&Source> = sources.iter().collect();
        Inspection::of(
            &Look::take(config, &listed, scratch.path(), &control.cancel)?,
            config,
            skipped,
            |_| true,
        )
    })?;
    inspection.applied.splice(..0, applied);
    Ok(Inspection {
        config: requested.clone(),
        ..inspection
    })
}

impl Inspection {
    /// Gives the corrections instead, if the rows must be read again with them. `findings` are those of the survey.
    pub(crate) fn of(
        look: &Look<'_>,
        config: &Config,
        mut findings: Vec<Finding>,
        may_correct: impl Fn(Kind) -> bool,
    ) -> Result<Result<Self, Vec<Applied>>> {
        let mut sampling = Sampling::of(config, look.sources, 0)?;
        let lengths = LengthHistogram::take(
            &mut look.reader(config),
            look.sources,
            config,
            &sampling.units,
        )?;
        let common = common_length(config, look.sources)
            .filter(|length| lengths.candidates(None).contains(length));
        let suggested = common
            .or(lengths.suggestion())
            .map(|length| length as usize);
        sampling.shape.length = config.window.length.or(suggested).unwrap_or(0);
        let refuted_guess = match look.test_guesses(config) {
            Err(Error::Data(refutation)) => Some(refutation),
            other => other.map(|()| None)?,
        };
        let sampling = look.settle_units(config, sampling)?;
        let verdict = Verdict::of(look, config, &sampling, |kind| {
            refuted_guess.is_none() && may_correct(kind)
        })?;
        let problem = verdict
            .allows_work()
            .err()
            .map(|problem| problem.to_string());
        let changes_rows = |own: &Applied| !matches!(own.name, Kind::Noise | Kind::FiniteVolume);
        if verdict.corrections.iter().any(changes_rows) {
            return Ok(Err(verdict
                .corrections
                .into_iter()
                .filter(changes_rows)
                .collect()));
        }

        let is_repaired = verdict
            .corrections
            .iter()
            .any(|own| own.name == Kind::Noise);
        let context = FlawContext {
            input: &config.input,
            clean: &config.clean,
            step: sampling.step,
            is_smooth: verdict.examination.is_smooth && !is_repaired,
        };
        let mut flaws = context.findings(&lengths.tally);
        flaws.retain(|finding| config.leaves_open(finding));
        let missed: Vec<Applied> = flaws
            .iter()
            .filter(|own| refuted_guess.is_none() && problem.is_none() && may_correct(own.name))
            .filter_map(|own| config.correction_for(own))
            .collect();
        if !missed.is_empty() {
            return Ok(Err(missed));
        }
        let is_applied = |finding: &Finding| {
            verdict
                .corrections
                .iter()
                .any(|own| own.name == finding.name)
        };
        let found = verdict
            .examination
            .findings
            .into_iter()
            .filter(|finding| !is_applied(finding));
        findings.extend(
            found
                .chain(flaws)
                .map(|finding| config.uncorrected(finding)),
        );
        Ok(Ok(Self {
            config: config.clone(),
            sources: look.sources.iter().copied().cloned().collect(),
            lengths,
            sampling,
            probe: verdict.probe,
            reading: verdict.examination.reading,
            applied: verdict.corrections,
            findings,
            refuted_guess,
            problem,
        }))
    }

    /// Whether the positions are unrolled from longitudes and latitudes.
    pub fn is_on_globe(&self) -> bool {
        self.sources[0].description.space == Space::Globe
    }

    /// Each finding as a sentence.
    pub fn warnings(&self) -> Vec<String> {
        self.findings.iter().map(Finding::to_string).collect()
    }

    /// Fails on what would stop a run.
    pub fn verdict(&self) -> Result<()> {
        match (&self.refuted_guess, &self.problem) {
            (Some(refutation), _) => Err(Error::Data(refutation.clone())),
            (None, Some(problem)) => Err(Error::Usage(problem.clone())),
            (None, None) => Ok(()),
        }
    }
}
