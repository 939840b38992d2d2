//! The tables of `stats/` once more for the groups, and each group's entry in the summary.

use std::collections::BTreeMap;

use lpod_core::{ResultTable, side_by_side};
use lpod_stats::{Results, StatsPlan, Sums};
use lpod_store::{GroupSummary, ModesNeeded, names};

use super::caveats::{acceleration_summary, modes_needed};
use super::groups::OwnSpectrum;

/// The statistics of the groups.
pub struct GroupStatistics<'a> {
    /// Those that have signals, in the order of the tables.
    pub spectra: &'a [OwnSpectrum],
    /// It is empty if an earlier release began pass 2.
    pub sums: &'a BTreeMap<String, Sums>,
    /// The plan by which a group was measured.
    pub plan_of: &'a (dyn Fn(&str) -> &'a StatsPlan + Sync),
}

impl GroupStatistics<'_> {
    /// Each table with its path, and with the rows of one group after those of another.
    pub fn tables(&self, threads: usize) -> BTreeMap<String, ResultTable> {
        let mut of_groups: Vec<Vec<ResultTable>> =
            self.spectra.iter().map(|_| Vec::new()).collect();
        side_by_side(
            self.spectra.iter().zip(&mut of_groups),
            threads,
            |(OwnSpectrum { name, .. }, own)| {
                if let Some(sums) = self.sums.get(name) {
                    own.extend(
                        sums.tables((self.plan_of)(name))
                            .map(|table| table.labelled("group", name)),
                    );
                }
            },
        );
        let mut tables: BTreeMap<String, ResultTable> = BTreeMap::new();
        for table in of_groups.into_iter().flatten() {
            let Some(path) = names::of_groups(table.kind.path) else {
                continue;
            };
            match tables.get_mut(&path) {
                Some(earlier) => earlier.append(table),
                None => drop(tables.insert(path, table)),
            }
        }
        tables
    }

    pub fn summaries(&self) -> Vec<GroupSummary> {
        let summary = |own: &OwnSpectrum| {
            let sums = self.sums.get(&own.name);
            let results = sums.map(|sums| Results::new((self.plan_of)(&own.name), sums));
            GroupSummary {
                name: own.name.clone(),
                signals: own.signals,
                windows: sums.map(Sums::windows),
                modes_needed: results.as_ref().map(|results| ModesNeeded {
                    energy_90: own.modes_for_energy(0.9),
                    energy_99: own.modes_for_energy(0.99),
                    energy_999: own.modes_for_energy(0.999),
                    ..modes_needed(results)
                }),
                acceleration: results
                    .and_then(|results| results.acceleration())
                    .map(acceleration_summary),
            }
        };
        self.spectra.iter().map(summary).collect()
    }
}
