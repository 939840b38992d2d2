//! Does what is left of a pass on this machine's threads.

use lpod_core::{Basis, Result, Stage};

use crate::passes::{Destination, FirstPass, Fold, Pass, SecondPass, sum_units};
use crate::plan::{self, ThreadAllocation, in_mib};
use crate::state::{Ledger, Monitor, Saver, State, Totals};

pub fn first_pass(ledger: &mut Ledger, monitor: &mut Monitor<'_>) -> Result<()> {
    let scratch = ledger.scratch();
    let Ledger {
        state,
        totals,
        saver,
        ..
    } = ledger;
    if state.config.pod.basis.is_some() {
        return Ok(());
    }
    let summing = Summing {
        state,
        totals,
        saver,
        stage: Stage::First,
        allocation: state.budget()?.first,
    };
    summing.run(
        &FirstPass(state.pass_input(&scratch)?),
        |totals| &mut totals.first,
        monitor,
    )
}

pub fn second_pass(ledger: &mut Ledger, basis: &Basis, monitor: &mut Monitor<'_>) -> Result<()> {
    let scratch = ledger.scratch();
    let Ledger {
        state,
        totals,
        saver,
        workspace,
        ..
    } = ledger;
    let pass = SecondPass::new(
        state.pass_input(&scratch)?,
        basis,
        &totals.ensemble_mean(),
        Destination {
            folder: totals.projection().folder(workspace),
            id_type: state.id_type(),
        },
    );
    let summing = Summing {
        state,
        totals,
        saver,
        stage: Stage::Second,
        allocation: state.budget()?.second,
    };
    summing.run(&pass, |totals| &mut totals.projection_mut().fold, monitor)
}

/// The parts of a ledger that a pass changes, beside the state that its workers read.
struct Summing<'a> {
    state: &'a State,
    totals: &'a mut Totals,
    saver: &'a mut Saver,
    stage: Stage,
    allocation: ThreadAllocation,
}

impl Summing<'_> {
    fn run<P: Pass>(
        self,
        pass: &P,
        fold: fn(&mut Totals) -> &mut Fold<P::Sum>,
        monitor: &mut Monitor<'_>,
    ) -> Result<()> {
        let Self {
            state,
            totals,
            saver,
            stage,
            allocation,
        } = self;
        let entries = &state.entries;
        let pieces = fold(totals).remaining(&state.entries);
        if pieces.is_empty() {
            return Ok(());
        }
        if allocation.threads < state.config.threads() {
            monitor.note(&format!(
                "{stage} has memory for {} of {} threads; --memory {} would use all",
                allocation.threads,
                state.config.threads(),
                in_mib(state.budget()?.for_all_threads)
            ));
        }
        let total: u64 = entries
            .iter()
            .map(|entry| entry.source.rows(entry.source.all()))
            .sum();
        monitor.begin(stage, total - plan::rows(entries, &pieces), total);
        let units = plan::units(
            entries,
            &pieces,
            plan::unit_rows(state.cut_rows, state.sampling().shape.length),
        );
        sum_units(pass, &units, allocation, monitor.cancel(), |done| {
            let Some((unit, sum)) = done else {
                monitor.advance(0);
                return Ok(());
            };
            fold(totals).add(entries, unit, Some(sum));
            if saver.is_due() {
                saver.save(state, totals)?;
            }
            monitor.advance(plan::rows(entries, unit));
            Ok(())
        })
    }
}
