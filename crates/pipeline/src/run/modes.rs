//! Between the passes: finds the modes again, borrows them, or solves for them.

use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, bounded};
use lpod_core::{Basis, Error, Result, Stage, Threshold};
use lpod_eigensolver::Eigenproblem;
use lpod_store::{FinishedRun, Table, modes_table, names, read_modes};

use super::checks::require_signals;
use crate::plan;
use crate::state::{Ledger, Monitor, Phase, Projection, Solved, State, Totals};

/// For longer windows the trailing modes take most of a run's time, so the user is told how to do without them.
const LONG_WINDOW: Threshold<usize> = Threshold::new(4096, 50);

fn fingerprint(modes: &[f64]) -> u64 {
    plan::hash(modes.iter().map(|value| value.to_bits()))
}

/// Stages `modes.parquet`, and returns the modes that are kept.
pub fn modes(ledger: &mut Ledger, monitor: &mut Monitor<'_>) -> Result<Basis> {
    let length = ledger.state.sampling().shape.length;
    let staged = ledger.workspace.stage().join(names::MODES);
    let kept = ledger.state.config.modes(length);
    let stored = |path: &std::path::Path| {
        let solved = &ledger.totals.phase.projection()?.modes;
        let modes = read_modes(path, length, Table::count_rows(path).ok()?.max(kept))
            .ok()
            .filter(|modes| fingerprint(modes) == solved.fingerprint)?;
        Some(Basis {
            length,
            eigenvalues: solved.eigenvalues.clone(),
            modes,
        })
    };
    if let Some(basis) = stored(&staged) {
        return Ok(basis.leading(kept));
    }
    let basis = match (
        stored(&ledger.workspace.root.join(names::MODES)),
        &ledger.state.config.pod.basis,
    ) {
        (Some(basis), _) => basis,
        (None, Some(other)) => {
            let run = FinishedRun::open(other)?;
            let wanted = ledger.state.config.stored_modes(length);
            run.basis(run.modes_stored()?.min(wanted).max(kept))?
        }
        (None, None) => solve(ledger, monitor)?,
    };
    let solved = Solved {
        eigenvalues: basis.eigenvalues.clone(),
        fingerprint: fingerprint(&basis.modes),
    };
    // Another kind of CPU may solve to other last bits, which must not be mixed with earlier sums.
    let are_the_same = ledger
        .totals
        .phase
        .projection()
        .is_some_and(|earlier| earlier.modes.fingerprint == solved.fingerprint);
    let leading = basis.leading(kept);
    modes_table(length, basis.modes).write(&staged)?;
    if are_the_same {
        ledger.totals.projection_mut().modes = solved;
    } else {
        ledger.totals.phase = Phase::Projecting(Projection::new(solved));
    }
    ledger.save()?;
    monitor.complete(Stage::Modes);
    Ok(leading)
}

/// Whether the run that `pod.basis` names has other modes than it had when they were borrowed.
pub fn basis_has_changed(state: &State, totals: &Totals) -> bool {
    let Some(folder) = &state.config.pod.basis else {
        return false;
    };
    let Some(Projection { modes: solved, .. }) = totals.phase.projection() else {
        return false;
    };
    FinishedRun::open(folder)
        .and_then(|run| run.basis(0))
        .is_ok_and(|basis| basis.eigenvalues != solved.eigenvalues)
}

fn solve(ledger: &mut Ledger, monitor: &mut Monitor<'_>) -> Result<Basis> {
    let (windows, signals) = ledger
        .totals
        .first
        .total()
        .map_or((0, 0), |sum| (sum.tally.windows, sum.covariance.signals()));
    require_signals(ledger, windows, signals, monitor.cancel())?;
    let length = ledger.state.sampling().shape.length;
    if length > LONG_WINDOW.get() && ledger.state.config.pod.stored_modes.is_none() {
        monitor.note(&format!(
            "all {length} modes are found and stored; pod.stored_modes = 512 keeps only the leading ones, in far less time"
        ));
    }
    monitor.begin(Stage::Modes, 0, 1);
    let threads = ledger.state.budget()?.solver_threads;
    let covariance = &ledger
        .totals
        .first
        .total()
        .expect("there are signals")
        .covariance;
    if covariance.lower_triangle().all(|value| value == 0.0) {
        let problem =
            format!("all {windows} windows equal their ensemble's mean, so there are no modes");
        return Err(Error::Data(format!(
            "{problem}. Add data, or choose another pod.normalize"
        )));
    }
    let count = ledger.state.config.stored_modes(length);
    let problem = Eigenproblem::new(length, covariance.lower_triangle())
        .leading(count)
        .with_threads(threads);
    // The solver cannot be stopped, so on an interruption its thread is left behind.
    let (sender, solution) = bounded(1);
    std::thread::spawn(move || sender.send(problem.solve()).is_ok());
    ledger.save()?;
    loop {
        monitor.cancel().check()?;
        match solution.recv_timeout(Duration::from_millis(100)) {
            Ok(basis) => return basis,
            Err(RecvTimeoutError::Timeout) => monitor.advance(0),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Error::Data("the eigensolver crashed".into()));
            }
        }
    }
}
