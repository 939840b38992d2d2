//! Writes all results aside, then moves them into place with `summary.json` last.

use lpod_core::{Basis, Error, Result};
use lpod_stats::Results;
use lpod_store::{FinishedRun, durable, names};

use crate::budget::in_mib;
use crate::config::{Amount, DEFAULT_CHECKPOINT_EVERY};
use crate::session::Session;
use crate::state::Phase;
use crate::{Stage, passes, summary, tables};

impl Session<'_> {
    pub fn publish(&mut self, basis: &Basis) -> Result<()> {
        let (windows, signals) =
            self.sums.second.fold.total().map_or((0, 0), |sum| (sum.tally.windows, sum.sums.signals()));
        self.require_signals(windows, signals)?;
        if self.sums.second.phase == Phase::Summing {
            self.state.entries.iter().flat_map(|entry| &entry.source.files).try_for_each(|file| file.verify())?;
        }
        self.monitor.begin(Stage::Results, 0, 1);
        self.stage_results(basis)?;
        self.cancel.check()?;
        self.workspace.claim(true)?;
        self.sums.second.phase = Phase::Publishing;
        self.save()?;
        self.move_into_place()?;
        self.sums.second.phase = Phase::Finished;
        self.save()?;
        self.clean_up()?;
        self.monitor.complete(Stage::Results);
        Ok(())
    }

    fn stage_results(&mut self, basis: &Basis) -> Result<()> {
        let (state, stage, budget) = (&self.state, self.workspace.stage(), self.budget()?);
        let sum = self.sums.second.fold.total().expect("there are windows");
        if self.sums.first.total().is_some_and(|first| first.tally.windows != sum.tally.windows) {
            return Err(Error::Usage(
                "the two passes found different windows, so the input changed. Start again with --restart".into(),
            ));
        }
        let layout = passes::layout(&state.config, &state.geometry(), basis);
        let tables = tables::Tables::new(state, basis, sum, &Results::new(&layout, &sum.sums));
        tables.write(&stage)?;
        let summary = summary::summarise(state, sum, tables.modes_needed());
        summary.warnings.iter().for_each(|warning| self.monitor.warn(warning.clone()));

        let mut config = state.config.filled(&state.geometry());
        config.run.threads = Some(config.threads());
        config.run.memory.get_or_insert(Amount::WithUnit(in_mib(budget.bytes)));
        config
            .run
            .checkpoint_every
            .get_or_insert(Amount::WithUnit(humantime::format_duration(DEFAULT_CHECKPOINT_EVERY).to_string()));
        durable::write(&stage.join(names::CONFIG), config.to_table()?.to_string().as_bytes())?;
        let json = serde_json::to_string_pretty(&summary).expect("a summary is plain data") + "\n";
        durable::write(&stage.join(names::SUMMARY), json.as_bytes())?;
        lpod_report::report(&FinishedRun { folder: stage, summary }, budget.report_threads)
    }

    /// Every step can be repeated, so a run that dies here goes on from here.
    fn move_into_place(&self) -> Result<()> {
        let (root, stage, second) = (&self.workspace.root, self.workspace.stage(), &self.sums.second);
        durable::remove(&root.join(names::SUMMARY))?;
        durable::sync_folder(root)?;
        let parts = second.fold.total().map_or(&[][..], |sum| &sum.parts);
        let folder = second.parts(&self.workspace);
        for (index, part) in parts.iter().enumerate() {
            durable::move_if_present(&part.path(&folder), &root.join(names::coefficient_part(index)))?;
        }
        // From the last one down, so that what remains after a crash still has no holes.
        let stale: Vec<_> = (parts.len()..)
            .map(|index| root.join(names::coefficient_part(index)))
            .take_while(|path| path.exists())
            .collect();
        stale.iter().rev().try_for_each(|path| durable::remove(path))?;

        for name in lpod_report::files().filter(|name| !stage.join(name).exists()) {
            durable::remove(&root.join(name))?;
        }
        for name in lpod_report::files().chain(names::TABLES.map(String::from)).chain([names::CONFIG.into()]) {
            durable::move_if_present(&stage.join(&name), &root.join(&name))?;
        }
        [names::COEFFICIENTS, "stats", ""].iter().try_for_each(|folder| durable::sync_folder(&root.join(folder)))?;
        durable::move_if_present(&stage.join(names::SUMMARY), &root.join(names::SUMMARY))?;
        durable::sync_folder(root)
    }

    pub fn clean_up(&self) -> Result<()> {
        let workspace = &self.workspace;
        [workspace.shards(), workspace.stage(), workspace.parts(), self.state.scratch(workspace)]
            .iter()
            .try_for_each(|path| durable::remove(path))
    }
}
