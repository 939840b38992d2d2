//! What the first look shows, and what follows from it before any pass: corrections, or a stop.

use lpod_checks::{Checked, Evidence, NoiseEvidence, Probe, survey_findings};
use lpod_core::finding::{Finding, Kind, Outcome};
use lpod_core::reading::Reading;
use lpod_core::{Error, Result};
use lpod_import::Source;
use lpod_state::{serde_by_form, stored};
use lpod_store::{Applied, FinishedRun};

use super::look::Look;
use super::sampling::Sampling;
use crate::config::{Config, Decisions};

/// What the input was taken for, and what speaks against that.
#[derive(Clone, Debug, Default)]
pub struct Examination {
    /// What was read.
    pub reading: Reading,
    /// All that the sample shows but its flaws, which a pass counts in full.
    pub findings: Vec<Finding>,
    /// States before version 4 have none for an input without positions.
    pub noise: Option<NoiseEvidence>,
    /// What the statistics need to know beforehand.
    pub motion: MotionSample,
    /// The tracks are too smooth for a jump to be motion.
    pub is_smooth: bool,
}

stored!(Examination => look::Examination { reading, findings, noise, motion, is_smooth });
serde_by_form!(Examination);

/// Where the sampled tracks lie, and how they move on average.
#[derive(Clone, Copy, Debug, Default)]
pub struct MotionSample {
    /// The lowest and the highest position of each component.
    pub extent: [Option<[f64; 2]>; 3],
    pub mean_velocity: [f64; 3],
    /// Tracks differ in their lengths or have gaps, so that the windows may be a selection of them.
    pub has_unequal_tracks: bool,
}

stored!(MotionSample => look::MotionSample { extent, mean_velocity, has_unequal_tracks });
serde_by_form!(MotionSample);

/// All that follows from a first look.
pub struct Verdict {
    pub examination: Examination,
    pub probe: Probe,
    /// If there are any, the input must be looked at again with them.
    pub corrections: Vec<Applied>,
    /// All that is not corrected, each with its outcome.
    pub findings: Vec<Finding>,
    /// Why nothing can be computed.
    problem: Option<String>,
}

fn has_unequal_tracks(config: &Config, sources: &[&Source]) -> bool {
    let mut surveys = sources
        .iter()
        .map(|source| &source.survey)
        .filter(|survey| survey.tracks > 0)
        .peekable();
    let usual = surveys.peek().map_or(0, |first| first.longest);
    let are_unequal = surveys
        .any(|survey| [survey.shortest, survey.longest] != [usual; 2] || survey.bridging.is_some());
    are_unequal && !config.input.raw && config.window.select.is_none()
}

/// Whether the modes of `pod.basis` fit these windows.
fn basis_findings(config: &Config, sampling: &Sampling) -> Vec<Finding> {
    let Some(Ok(FinishedRun { summary, .. })) = config.pod.basis.as_deref().map(FinishedRun::open)
    else {
        return Vec::new();
    };
    let in_kolmogorov_times = summary
        .known_flow()
        .tau_eta
        .zip(config.flow.completed(None).tau_eta)
        .map(|(theirs, ours)| summary.dt / theirs * ours / sampling.dt);
    let has_same_step = (summary.dt / sampling.dt - 1.0).abs() <= 1e-3
        || in_kolmogorov_times.is_some_and(|ratio| (ratio - 1.0).abs() < 0.1);
    let other_step = format!(
        "pod.basis was made with dt = {}, and these windows have dt = {}. Bring them to its step with clean.resample. If the steps are \
         equal in Kolmogorov times, give both runs their flow.tau_eta",
        summary.dt, sampling.dt
    );
    let other = |key: &str| {
        Finding::new(
            Kind::OtherBasis,
            format!("pod.basis was made with another {key}"),
        )
        .with_outcome(Outcome::Note)
    };
    let cases = [
        (!has_same_step).then(|| Finding::new(Kind::OtherBasis, other_step)),
        (summary.signal.is_some() != config.pod.signal.is_some()).then(|| other("pod.signal")),
        (summary.normalize != config.pod.normalize).then(|| other("pod.normalize")),
    ];
    cases.into_iter().flatten().collect()
}

/// One round of questions.
struct Round {
    checked: Checked,
    probe: Probe,
    source: usize,
}

impl Round {
    fn of(look: &Look<'_>, config: &Config, sampling: &Sampling) -> Result<Self> {
        let ask = |evidence: Evidence<'_>| Self {
            checked: Checked::of(evidence),
            probe: Probe::of(evidence),
            source: evidence
                .tracks
                .segments
                .first()
                .map_or(0, |segment| segment.source),
        };
        let mut round = look.ask(config, sampling, ask)?;
        let surveyed = survey_findings(&config.input, look.sources, &sampling.cutting(config));
        let Checked {
            flaws, findings, ..
        } = &mut round.checked;
        findings.splice(
            ..0,
            surveyed.into_iter().chain(basis_findings(config, sampling)),
        );
        for list in [flaws, findings] {
            list.retain(|finding| config.leaves_open(finding));
        }
        Ok(round)
    }

    fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.checked.flaws.iter().chain(&self.checked.findings)
    }

    fn examination(
        self,
        look: &Look<'_>,
        config: &Config,
        sampling: &Sampling,
    ) -> Result<Examination> {
        let Checked {
            motion,
            noise,
            findings,
            is_smooth,
            ..
        } = self.checked;
        let source = look.sources[self.source];
        let is_constant =
            |&component: &usize| motion.samples() > 0 && motion.variance(component).is_none();
        let reading = Reading {
            typical_step: motion.typical_step(),
            typical_speed: motion.typical_speed(),
            constant_components: (0..sampling.shape.dims).filter(is_constant).collect(),
            conversions: sampling.units.conversions(&source.description),
            remembered: config.remembered_keys().into(),
            ..look.reading_of(config, source)?
        };
        let motion = MotionSample {
            extent: [0, 1, 2].map(|c| motion.extent(c)),
            mean_velocity: motion.mean_velocity(),
            has_unequal_tracks: has_unequal_tracks(config, look.sources),
        };
        Ok(Examination {
            reading,
            findings,
            noise: Some(noise),
            motion,
            is_smooth,
        })
    }
}

impl Verdict {
    /// Corrects the kinds of findings that `may_correct` allows. Those of `[clean]` are tried on the sample at once, since each
    /// flaw may hide or fake a later one.
    pub fn of(
        look: &Look<'_>,
        config: &Config,
        sampling: &Sampling,
        may_correct: impl Fn(Kind) -> bool,
    ) -> Result<Self> {
        let mut config = config.clone();
        let mut corrections: Vec<Applied> = Vec::new();
        let correction_for = |config: &Config, finding: &Finding| {
            config
                .correction_for(finding)
                .filter(|_| may_correct(finding.name))
        };
        let mut round = loop {
            let round = Round::of(look, &config, sampling)?;
            // The jumps of a periodic box are no flaws, and only the user knows its size.
            let wraps = round.probe.period().is_some() && config.input.period.is_none();
            let next = round
                .findings()
                .filter(|finding| !wraps || finding.name < Kind::Jumps)
                .filter_map(|finding| correction_for(&config, finding))
                .min_by_key(|own| own.name);
            let Some(next) = next else { break round };
            let changes_columns = next.keys.keys().any(|key| key.starts_with("input."));
            // Repairing sets a spike aside, and keeps its track whole.
            corrections.retain(|own| next.name != Kind::Noise || own.name != Kind::Jumps);
            corrections.push(next.clone());
            if changes_columns || next.name == Kind::Noise {
                break round;
            }
            config = config.corrected(&next)?;
        };

        let uncorrected = round
            .findings()
            .filter(|finding| correction_for(&config, finding).is_none());
        let findings: Vec<Finding> = uncorrected
            .map(|finding| config.uncorrected(finding.clone()))
            .collect();
        let probe = std::mem::take(&mut round.probe);
        let stops = findings
            .iter()
            .filter(|finding| finding.outcome == Outcome::Stop)
            .map(|finding| format!("{finding} [{}]", finding.name.name()));
        let problem = match probe.verdict(look.sources, &config.input, sampling.dt) {
            // A flaw of the tracks may be the cause.
            Err(error) => Some(
                round
                    .checked
                    .flaws
                    .iter()
                    .fold(error.to_string(), |text, flaw| {
                        format!("{text}\nIn a sample, {flaw}")
                    }),
            ),
            Ok(()) => stops
                .reduce(|all, more| format!("{all}\n{more}"))
                .map(|all| all + "\nThe manual's page `findings` explains each name in brackets. --raw takes the data as they are"),
        };
        Ok(Self {
            examination: round.examination(look, &config, sampling)?,
            probe,
            corrections,
            findings,
            problem,
        })
    }

    /// Fails on what only the user can settle.
    pub fn allows_work(&self) -> Result<()> {
        self.problem
            .clone()
            .map_or(Ok(()), |problem| Err(Error::Usage(problem)))
    }
}

/// Repeats an `attempt` with the corrections that it asks for, until it gives its result. Returns that with all of them.
pub fn correcting<T>(
    requested: &Config,
    mut attempt: impl FnMut(&Config) -> Result<Result<T, Vec<Applied>>>,
) -> Result<(T, Vec<Applied>)> {
    let mut decisions = Decisions::none_yet();
    loop {
        match attempt(&decisions.applied_to(requested)?)? {
            Ok(done) => return Ok((done, decisions.applied)),
            Err(corrections) => decisions.add(corrections),
        }
    }
}
