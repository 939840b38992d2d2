//! Between the passes: finds the modes again, borrows them, or solves for them.

use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, bounded};
use lpod_core::{Basis, Error, Result};
use lpod_eigensolver::Eigenproblem;
use lpod_store::{FinishedRun, modes_table, names, read_modes};

use crate::session::Session;
use crate::state::{Second, Solved};
use crate::{Stage, plan};

fn fingerprint(modes: &[f64]) -> u64 {
    plan::hash(modes.iter().map(|value| value.to_bits()))
}

impl Session<'_> {
    /// Stages `modes.parquet`, and returns the modes that are kept.
    pub fn modes(&mut self) -> Result<Basis> {
        let length = self.state.geometry().shape.length;
        let staged = self.workspace.stage().join(names::MODES);
        let stored = |path: &std::path::Path| {
            let solved = self.sums.solved.as_ref()?;
            let modes =
                read_modes(path, length, length).ok().filter(|modes| fingerprint(modes) == solved.fingerprint)?;
            Some(Basis { length, eigenvalues: solved.eigenvalues.clone(), modes })
        };
        let kept = self.state.config.modes(length);
        if let Some(basis) = stored(&staged) {
            return Ok(basis.leading(kept));
        }
        let basis = match (stored(&self.workspace.root.join(names::MODES)), &self.state.config.pod.basis) {
            (Some(basis), _) => basis,
            (None, Some(other)) => FinishedRun::open(other)?.basis(length)?,
            (None, None) => self.solve()?,
        };
        let solved = Solved { eigenvalues: basis.eigenvalues.clone(), fingerprint: fingerprint(&basis.modes) };
        // Another kind of CPU may solve to other last bits, which must not be mixed with earlier sums.
        if self.sums.solved.as_ref().is_some_and(|earlier| earlier.fingerprint != solved.fingerprint) {
            self.sums.second = Second::default();
        }
        let leading = basis.leading(kept);
        modes_table(length, basis.modes).write(&staged)?;
        self.sums.solved = Some(solved);
        self.save()?;
        self.monitor.complete(Stage::Modes);
        Ok(leading)
    }

    /// Whether the run that `pod.basis` names has other modes than it had when they were borrowed.
    pub fn basis_has_changed(&self) -> bool {
        let (Some(folder), Some(solved)) = (&self.state.config.pod.basis, &self.sums.solved) else { return false };
        FinishedRun::open(folder)
            .and_then(|run| run.basis(0))
            .is_ok_and(|basis| basis.eigenvalues != solved.eigenvalues)
    }

    fn solve(&mut self) -> Result<Basis> {
        let (windows, signals) =
            self.sums.first.total().map_or((0, 0), |sum| (sum.tally.windows, sum.covariance.signals()));
        self.require_signals(windows, signals)?;
        self.monitor.begin(Stage::Modes, 0, 1);
        let covariance = &self.sums.first.total().expect("there are signals").covariance;
        let problem = Eigenproblem::new(covariance.length(), covariance.lower_triangle());
        // The solver cannot be stopped, so on an interruption its thread is left behind.
        let (sender, solution) = bounded(1);
        std::thread::spawn(move || sender.send(problem.solve()).is_ok());
        self.save()?;
        loop {
            self.cancel.check()?;
            match solution.recv_timeout(Duration::from_millis(100)) {
                Ok(basis) => return basis,
                Err(RecvTimeoutError::Timeout) => self.monitor.advance(0),
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Data("the eigensolver crashed".into())),
            }
        }
    }
}
