//! Writes all results aside, then moves them into place with `summary.json` last.

use std::path::Path;

use lpod_core::schema::ResultUnits;
use lpod_core::{Basis, Error, Result, Stage, Threshold};
use lpod_stats::{ALL_TRACKS, Results};
use lpod_store::{FinishedRun, Noise, Table, durable, names, read_modes};

use super::caveats::Caveats;
use super::checks::require_signals;
use super::group_statistics::GroupStatistics;
use super::groups::{self, FinishedModes};
use super::summary::summarise;
use super::withheld::Withheld;
use super::{findings, input_tables, scales};
use crate::config::{Amount, DEFAULT_CHECKPOINT_EVERY, Motion, Signal};
use crate::passes::{CoefficientFile, group_plans, stats_plan};
use crate::plan::{self, in_mib};
use crate::state::{Ledger, Monitor, Phase, State, table_paths};

/// The noise is compared with as many modes as have this many values.
const NOISE_VALUES: usize = 1 << 20;
/// Coefficient files that come to less than this are published as one.
const JOINED_BELOW: Threshold<u64> = Threshold::new(8 << 20, 0);

pub fn publish(ledger: &mut Ledger, basis: &Basis, monitor: &mut Monitor<'_>) -> Result<()> {
    let (windows, signals) = ledger
        .totals
        .projection()
        .fold
        .total()
        .map_or((0, 0), |sum| (sum.tally.windows, sum.sums.signals()));
    require_signals(ledger, windows, signals, monitor.cancel())?;
    // The first look may have missed a rare flaw, such as one fill in a billion rows.
    let state = &ledger.state;
    let flaws = ledger
        .totals
        .projection()
        .fold
        .total()
        .filter(|_| state.decisions.are_open)
        .map(|sum| findings::flaw_findings(state, sum));
    let missed: Vec<_> = flaws
        .iter()
        .flatten()
        .filter_map(|finding| state.config.correction_for(finding))
        .collect();
    if !missed.is_empty() {
        return Err(ledger.start_again_with(missed));
    }
    if ledger.totals.phase.needs_input() {
        for file in ledger
            .state
            .entries
            .iter()
            .flat_map(|entry| &entry.source.files)
        {
            file.verify()?;
        }
        join_small_files(ledger)?;
    }
    monitor.begin(Stage::Results, 0, 1);
    stage_results(ledger, basis, monitor)?;
    monitor.cancel().check()?;
    ledger.workspace.claim_names()?;
    ledger.state.decisions.are_open = false;
    ledger.totals.phase.move_to(Phase::Publishing);
    ledger.save()?;
    move_into_place(ledger)?;
    ledger.totals.phase.move_to(Phase::Finished);
    ledger.save()?;
    ledger.clean_up()?;
    monitor.complete(Stage::Results);
    Ok(())
}

fn stage_results(ledger: &Ledger, basis: &Basis, monitor: &mut Monitor<'_>) -> Result<()> {
    let state = &ledger.state;
    let stage = ledger.workspace.stage();
    let budget = ledger.state.budget()?;
    let sum = ledger
        .totals
        .projection()
        .fold
        .total()
        .expect("there are windows");
    if ledger
        .totals
        .first
        .total()
        .is_some_and(|first| first.tally.windows != sum.tally.windows)
    {
        return Err(Error::Usage(
            "the two passes found different windows, so the input changed. Start again with --restart".into(),
        ));
    }
    let scratch = ledger.scratch();
    let mean = ledger.totals.ensemble_mean();
    let input = state.pass_input(&scratch)?;
    let plan = stats_plan(&input, basis, &mean);
    if !mean.is_empty() {
        let table = Table::default()
            .counts("component", 0..input.signal_shape().dims)
            .lists("values", basis.length, mean);
        table.write(&stage.join(names::ENSEMBLE_MEAN))?;
    }
    let spectra = match (&input.groups, ledger.totals.first.total()) {
        (Some(groups), Some(first)) => {
            let pooled = FinishedModes {
                kept: basis,
                path: &stage.join(names::MODES),
            };
            groups::write(
                &groups.names,
                first,
                &sum.sums,
                pooled,
                &stage,
                budget.report_threads,
                monitor.cancel(),
            )?
        }
        _ => Vec::new(),
    };
    let results = Results::new(&plan, &sum.sums);
    let caveats = Caveats::of(state, &results);
    let noise = noise(state, basis, sum.sums.signals(), &stage)?;
    let findings = findings::all(state, sum, &results, noise.as_ref(), &caveats);
    let withheld = Withheld(&findings);
    let group_plans = group_plans(&input, &plan);
    let groups = GroupStatistics {
        spectra: &spectra,
        sums: &sum.groups,
        plan_of: &|name| {
            &group_plans[input
                .groups
                .as_ref()
                .map_or(0, |groups| groups.component_of(name))]
        },
    };
    let units = ResultUnits {
        velocity: input.sampling.signal_unit(&state.config, &state.sources()),
        ..input.sampling.units.names()
    };
    let mut peak_of_increments = None;
    for (path, table) in sum
        .sums
        .tables(&plan)
        .map(|table| (table.kind.path.into(), table))
        .chain(groups.tables(budget.report_threads))
    {
        let mut table = withheld.in_table(table);
        if path == names::SPECTRUM {
            table = scales::completed_spectrum(table, ledger, &results);
        } else if path == ALL_TRACKS.path {
            peak_of_increments = scales::peak_of_increments(&table);
        }
        Table::of_results(table, &units).write(&stage.join(path))?;
    }
    input_tables::write(state, sum, &stage)?;
    let mut summary = withheld.in_summary(summarise(
        state,
        sum,
        &results,
        groups.summaries(),
        noise,
        caveats,
    )?);
    summary.scales = scales::scales(
        state.config.flow,
        &results,
        peak_of_increments,
        summary.acceleration.as_ref().and_then(|own| own.variance),
    );
    for warning in summary.warnings.iter() {
        monitor.warn(warning.clone());
    }

    let mut config = state.as_requested(state.filled_config());
    config.run.threads = Some(config.threads());
    config
        .run
        .memory
        .get_or_insert(Amount::WithUnit(in_mib(budget.bytes)));
    config.run.checkpoint_every.get_or_insert(Amount::WithUnit(
        humantime::format_duration(DEFAULT_CHECKPOINT_EVERY).to_string(),
    ));
    durable::write(
        &stage.join(names::CONFIG),
        config.to_table()?.to_string().as_bytes(),
    )?;
    let json = serde_json::to_string_pretty(&summary).expect("a summary is plain data") + "\n";
    durable::write(&stage.join(names::SUMMARY), json.as_bytes())?;
    lpod_report::report(
        &FinishedRun {
            folder: stage,
            summary,
        },
        budget.report_threads,
    )
}

/// The noise, against the staged modes.
fn noise(state: &State, kept: &Basis, signals: u64, stage: &Path) -> Result<Option<Noise>> {
    let Some(evidence) = state
        .examination
        .as_ref()
        .and_then(|examination| examination.noise.as_ref())
    else {
        return Ok(None);
    };
    let repair = state.repaired.as_ref().map(|repaired| &repaired.summary);
    let position_std = repair
        .map(|repair| repair.model.iter().map(|own| own.noise).collect())
        .or_else(|| evidence.position_std.clone());
    let with_modes = |modes_above_noise| {
        Some(Noise {
            position_std,
            modes_above_noise,
        })
    };
    // Mode k has about k half waves in a window.
    let resolved = repair.and_then(|repair| {
        Some((2.0 * repair.resolved_frequency? * repair.dt * kept.length as f64).round() as usize)
    });
    let has_positions = state.entries[0].source.description.has_position();
    match state.config.signal() {
        // Noise in the positions says nothing of another column's.
        Signal::Columns(_) => return Ok(None),
        _ if !has_positions && evidence.finding().is_none() => return Ok(None),
        _ if resolved.is_some() => {
            return Ok(with_modes(
                resolved.map(|modes| modes.clamp(1, kept.length - 1)),
            ));
        }
        // The noise's share of each mode is known only for the velocity. Borrowed modes come with another run's eigenvalues.
        Signal::Motion(Motion::Velocity) if state.config.pod.basis.is_none() => {}
        Signal::Motion(_) => return Ok(with_modes(None)),
    }
    let path = stage.join(names::MODES);
    let count = Table::count_rows(&path)?.min(NOISE_VALUES / kept.length);
    let basis = Basis {
        length: kept.length,
        eigenvalues: kept.eigenvalues.clone(),
        modes: read_modes(&path, kept.length, count)?,
    };
    Ok(with_modes(evidence.modes_above_noise(&basis, signals)))
}

/// Every step can be repeated, so a run that dies here goes on from here.
fn move_into_place(ledger: &Ledger) -> Result<()> {
    let root = &ledger.workspace.root;
    let stage = ledger.workspace.stage();
    let second = ledger.totals.projection();
    durable::remove(&root.join(names::SUMMARY))?;
    durable::sync_folder(root)?;
    if ledger.state.repaired.is_none() {
        lpod_report::remove_repair_report(&root.join(names::REPAIR))?;
    }
    let files = second.fold.total().map_or(&[][..], |sum| &sum.files);
    let folder = second.folder(&ledger.workspace);
    for (index, file) in files.iter().enumerate() {
        durable::move_if_present(
            &file.path(&folder),
            &root.join(names::coefficient_part(index)),
        )?;
    }
    // From the last one down, so that what remains after a crash still has no holes.
    let stale: Vec<_> = (files.len()..)
        .map(|index| root.join(names::coefficient_part(index)))
        .take_while(|path| path.exists())
        .collect();
    for path in stale.iter().rev() {
        durable::remove(path)?;
    }

    let results =
        || lpod_report::files().chain(table_paths().into_iter().chain([names::CONFIG.into()]));
    for name in results().filter(|name| !stage.join(name).exists()) {
        durable::remove(&root.join(name))?;
    }
    for former in table_paths()
        .iter()
        .filter_map(|name| names::former_path(name))
    {
        durable::remove(&root.join(former))?;
    }
    for name in results() {
        durable::move_if_present(&stage.join(&name), &root.join(&name))?;
    }
    let folders = [
        names::COEFFICIENTS,
        "stats",
        names::GROUPS,
        names::INPUT,
        "",
    ]
    .map(|folder| root.join(folder));
    for folder in folders.iter().filter(|folder| folder.exists()) {
        durable::sync_folder(folder)?;
    }
    durable::move_if_present(&stage.join(names::SUMMARY), &root.join(names::SUMMARY))?;
    durable::sync_folder(root)
}

/// A small input still has many work units, and each of them wrote a file.
fn join_small_files(
    Ledger {
        workspace, totals, ..
    }: &mut Ledger,
) -> Result<()> {
    let folder = totals.projection().folder(workspace);
    let files = &mut totals
        .projection_mut()
        .fold
        .total_mut()
        .expect("there are windows")
        .files;
    if files.len() > 1 && files.iter().map(|file| file.bytes).sum::<u64>() < JOINED_BELOW.get() {
        let mut joined = CoefficientFile {
            unit: plan::hash(files.iter().map(|file| file.unit)),
            bytes: 0,
        };
        joined.bytes = lpod_store::concatenate(
            files.iter().map(|file| file.path(&folder)),
            &joined.path(&folder),
        )?;
        *files = vec![joined];
    }
    Ok(())
}
