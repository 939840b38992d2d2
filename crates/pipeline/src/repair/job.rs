//! The steps of repairing, in order.

use std::path::{Path, PathBuf};

use lpod_core::finding::Kind;
use lpod_core::{Control, Event, Result};
use lpod_formats::VelocitySource;
use lpod_reader::Tally;
use lpod_store::{ComponentSummary, Destination, MeasuredCounts, RepairCounts, RepairSummary};

use super::assembly::write_one_table;
use super::layout::{Layout, Recipient};
use super::links::Links;
use super::pieces::Storing;
use super::plan::{Obstacle, Plan};
use super::smoothing::{Joined, SmoothedSummary, Smoothing};
use crate::config::{Config, Decisions};
use crate::plan::{Budget, Purpose, list_input};
use crate::state::Contention;
use crate::tracks::{Parts, Share, TrackJob, TrackPass};

/// The fitted tracks, or the report; and for each thread a batch with its estimates, its columns and its row group.
const SHARED_BYTES: usize = 24 << 20;
const THREAD_BYTES: usize = 60 << 20;
const BYTES_AN_EXTRA_COLUMN: usize = 3 << 20;

/// The configuration by which the measured tracks are read: without their velocities, and without any windows.
pub(super) fn for_measurements(config: &Config, recipient: Recipient) -> Config {
    let mut own = if recipient == Recipient::User {
        config.without_windows()
    } else {
        config.clone()
    };
    own.input.velocity = VelocitySource::Differentiate;
    own.input
        .columns
        .velocity
        .take_if(|_| config.input.columns.position.is_some());
    own.input.smooth = None;
    own.window = Default::default();
    let volume = config.stats.volume.filter(|_| recipient == Recipient::Run);
    own.stats = Default::default();
    own.stats.volume = volume;
    own.repair.enabled = Some(true);
    own
}

/// Learns the model and finds the joins, unless that was done before. Then it calls `work` with the main pass and its threads.
pub(super) fn with_pass<T>(
    job: &TrackJob<'_>,
    recipient: Recipient,
    work: impl FnOnce(&Smoothing<'_>, usize) -> Result<T>,
) -> Result<Result<T, Obstacle>> {
    let config = job.config;
    let cancel = &job.control.cancel;
    let files = job.files.len();
    // The joins stay in memory, so they get a quarter of a configured budget.
    let room = if config.repair.join {
        Budget::share_of(config, 4)?
    } else {
        0
    };
    let threads = Budget::threads_for(
        config,
        files,
        "repairing",
        [
            SHARED_BYTES.max(room),
            THREAD_BYTES + config.input.extra.len() * BYTES_AN_EXTRA_COLUMN,
        ],
    )?;
    let input = &job.input()?;
    let may_correct = |kind| {
        recipient == Recipient::Run || matches!(kind, Kind::FillValues | Kind::UnlinkedPoints)
    };
    let settings = (
        &config.input,
        &config.clean,
        &config.repair,
        &config.group,
        config.stats.volume,
    );
    let plan = &match job.remembered("learnt", &settings, || {
        Plan::new(input, may_correct, cancel)
    })? {
        Ok(plan) => plan,
        Err(obstacle) => return Ok(Err(obstacle)),
    };
    // A run voices them with its own.
    for finding in plan
        .findings
        .iter()
        .filter(|_| recipient == Recipient::User)
    {
        (job.control.observer)(Event::Warning(&finding.to_string()));
    }

    let join = || {
        let storing = Storing { input, plan };
        let pieces = job.make_parts(input, &storing, threads)?;
        let links = job.remembered("links", &storing.key(), || {
            Links::find(config, plan, &pieces, room, cancel)
        })?;
        Ok(Joined { pieces, links })
    };
    let joined: Option<Result<Joined>> = config.repair.join.then(join);
    work(
        &Smoothing {
            input,
            plan,
            layout: Layout::new(input, plan, recipient),
            joined: joined.transpose()?,
        },
        threads,
    )
    .map(Ok)
}

/// What was learnt and done.
pub(super) fn summarise(plan: &Plan, parts: &Parts<SmoothedSummary>) -> RepairSummary {
    let mut counts = RepairCounts::default();
    let mut tally = Tally::default();
    let mut unestimated = 0;
    for part in parts.summaries() {
        counts.merge(&part.counts);
        tally.merge(&part.tally);
        unestimated += part.unestimated;
    }
    let Plan {
        model, sampling, ..
    } = plan;
    let dt = sampling.dt;
    let components = model
        .components
        .iter()
        .zip(&model.residual_correlations)
        .zip(&model.noise_std)
        .map(|((own, correlations), &noise)| ComponentSummary {
            noise,
            acceleration: own.acceleration / dt.powi(2),
            time_scale: dt / own.frequency,
            damping: own.damping,
            usual_squares: [
                own.usual_squares[0] / dt.powi(4),
                own.usual_squares[1] / dt.powi(6),
            ],
            residual_correlation: correlations.clone(),
        });
    RepairSummary {
        format_version: lpod_store::FORMAT_VERSION,
        units: sampling.units.names(),
        reading: plan.reading.clone(),
        dt,
        max_gap: plan.grid.max_gap,
        model: components.collect(),
        fitted_samples: model.samples,
        allowed_correlation: model.allowed_correlation(),
        residuals_are_white: model.has_white_residuals(),
        counts,
        rows_left_out: tally
            .left_out()
            .into_iter()
            .chain([("far_outlier", unestimated)])
            .filter(|(_, rows)| *rows > 0)
            .map(|(reason, rows)| (reason.into(), rows))
            .collect(),
        measured: Some(MeasuredCounts {
            rows: tally.rows_read,
            tracks: tally.tracks,
        }),
        kept_acceleration: Some(plan.proof.kept_acceleration),
        posterior_holds: plan.proof.posterior_holds,
        resolved_frequency: Some(plan.proof.resolved_frequency / std::f64::consts::TAU / dt),
        applied: Vec::new(),
        findings: plan.findings.clone(),
        warnings: plan.findings.iter().map(ToString::to_string).collect(),
    }
}

/// The folder beside a table of repaired tracks that has its report and its model.
pub fn report_folder(output: &Path) -> PathBuf {
    output.with_file_name(format!(
        "{}-report",
        output.file_stem().unwrap_or_default().display()
    ))
}

/// Writes the repaired tracks and their report, or what is left to do of that.
pub fn repair(
    config: &Config,
    destination: &Destination,
    control: &Control<'_>,
) -> Result<RepairSummary> {
    let output = &destination.path;
    let mut decisions = Decisions::none_yet();
    loop {
        let config = &decisions.applied_to(&for_measurements(config, Recipient::User))?;
        let outcome = TrackJob::run(config, Purpose::EvenTracks, output, control, |job| {
            let maker = job.claim_table("repair", destination)?;
            with_pass(job, Recipient::User, |pass, threads| {
                let folder = report_folder(output);
                lpod_report::claim_repair_report(&folder)?;
                let parts = job.make_parts(pass.input, pass, threads)?;
                write_one_table(pass, &parts, &job.staged_output()?, &maker, control)?;
                let summary = RepairSummary {
                    applied: decisions.applied.clone(),
                    ..summarise(pass.plan, &parts)
                };
                lpod_report::repair_report(
                    &summary,
                    &pass.plan.examples,
                    &config.figures,
                    &folder,
                    threads,
                )?;
                job.publish_table(output, &maker).map(|()| summary)
            })
        })?;
        match outcome {
            Err(Obstacle::Corrections(more)) => decisions.add(more),
            other => return Ok(other?),
        }
    }
}

/// Makes one shard's parts, for [`repair`] to put together. Returns their number.
///
/// The first shard to come learns the model and finds the joins, while the others wait. An input that needs corrections is left to [`repair`].
pub fn repair_share(
    config: &Config,
    output: &Path,
    share: Share,
    control: &Control<'_>,
) -> Result<usize> {
    let config = &for_measurements(config, Recipient::User);
    let files = list_input(config, &control.cancel)?;
    let job = TrackJob::open(
        config,
        files,
        Purpose::EvenTracks,
        output,
        Contention::Wait,
        control,
    )?;
    with_pass(&job, Recipient::User, |pass, threads| {
        job.make_share(pass.input, pass, threads, share)
    })
    .map(Result::unwrap_or_default)
}
