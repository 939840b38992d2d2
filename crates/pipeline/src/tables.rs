//! The result tables, and the modes needed that follow from them.

use std::path::Path;

use lpod_core::{Basis, Result};
use lpod_stats::{BinRow, ConvergenceRow, Estimate, LagRow, Results};
use lpod_store::{ModesNeeded, Table, names};

use crate::passes::SecondSum;
use crate::state::State;

/// How near a truncation must come to the original.
const TOLERANCE: f64 = 0.05;

pub struct Tables<'a> {
    state: &'a State,
    basis: &'a Basis,
    sum: &'a SecondSum,
    cumulative: Vec<f64>,
    captured: Vec<f64>,
    stderr: Vec<Option<f64>>,
    lags: Vec<LagRow>,
    ballistic: Vec<f64>,
    convergence: Vec<ConvergenceRow>,
    bins: Vec<BinRow>,
}

/// The smallest K from which on all of `holds` (for K = 1, 2, …) are true.
fn from_which_on(holds: impl Iterator<Item = bool>) -> Option<usize> {
    (1..).zip(holds).fold(None, |first, (k, holds)| if holds { first.or(Some(k)) } else { None })
}

impl<'a> Tables<'a> {
    pub fn new(state: &'a State, basis: &'a Basis, sum: &'a SecondSum, results: &Results<'_>) -> Self {
        let total: f64 = basis.eigenvalues.iter().sum();
        let cumulative = basis.eigenvalues.iter().scan(0.0, |held, value| {
            *held += value;
            Some(*held / total)
        });
        Self {
            state,
            basis,
            sum,
            cumulative: cumulative.collect(),
            captured: results.captured_energy(),
            // Borrowed eigenvalues were not estimated from these windows.
            stderr: if state.config.pod.basis.is_some() { Vec::new() } else { results.eigenvalue_stderr() },
            lags: results.lags(),
            ballistic: results.ballistic(),
            convergence: results.convergence(),
            bins: results.bins(),
        }
    }

    pub fn modes_needed(&self) -> ModesNeeded {
        let shares = if self.state.config.pod.basis.is_some() { &self.captured } else { &self.cumulative };
        let energy = |wanted: f64| from_which_on(shares.iter().map(|&share| share >= wanted));
        let near = |value: f64, original: f64| (value - original).abs() <= TOLERANCE * original;
        let (length, original) = (self.basis.length, self.convergence[0].acceleration_flatness);
        let ballistic = |values: &[f64]| {
            ((length - 1).div_ceil(10)..length).all(|n| near(values[n], self.lags[n].ballistic_deviation.mean))
        };
        let flatness = |row: &ConvergenceRow| {
            row.acceleration_flatness.zip(original).is_some_and(|(value, original)| near(value, original))
        };
        ModesNeeded {
            energy_90: energy(0.9),
            energy_99: energy(0.99),
            energy_999: energy(0.999),
            ballistic_deviation: from_which_on(self.ballistic.chunks_exact(length).map(ballistic)),
            acceleration_flatness: from_which_on(self.convergence[1..].iter().map(flatness)),
        }
    }

    /// All but the modes and the coefficients, which are written as they are found.
    pub fn write(&self, folder: &Path) -> Result<()> {
        self.spectrum().write(&folder.join(names::SPECTRUM))?;
        self.examples().write(&folder.join(names::EXAMPLES))?;
        self.lags().write(&folder.join(names::LAGS))?;
        self.ballistic().write(&folder.join(names::BALLISTIC))?;
        self.convergence().write(&folder.join(names::CONVERGENCE))?;
        self.pdf().write(&folder.join(names::PDF))
    }

    fn spectrum(&self) -> Table {
        let (values, all) = (&self.basis.eigenvalues, || 0..self.basis.length);
        let total: f64 = values.iter().sum();
        Table::default()
            .counts("mode", 1..=values.len())
            .numbers("eigenvalue", values.iter().copied())
            .numbers("energy", values.iter().map(|value| value / total))
            .numbers("cumulative", self.cumulative.iter().copied())
            .numbers("eigenvalue_stderr", all().map(|k| self.stderr.get(k).copied().flatten()))
            .numbers("captured", all().map(|k| self.captured.get(k).copied()))
    }

    fn examples(&self) -> Table {
        let examples = &self.sum.examples;
        Table::default()
            .texts("source", &self.sum.example_sources)
            .ids("id", examples.origins.iter().map(|origin| &origin.id), self.state.id_type())
            .numbers("t0", examples.origins.iter().map(|origin| origin.t0))
            .lists("position", examples.shape.values(), examples.position.clone())
            .lists("velocity", examples.shape.values(), examples.velocity.clone())
    }

    fn lags(&self) -> Table {
        let (rows, dt) = (|| self.lags.iter(), self.state.geometry().dt);
        let mut table = Table::default()
            .counts("modes", rows().map(|row| row.modes))
            .counts("lag", rows().map(|row| row.lag))
            .numbers("tau", rows().map(|row| row.lag as f64 * dt));
        let estimates = |row: &LagRow| -> [Estimate; 3] { [row.msd, row.ballistic_deviation, row.s2_longitudinal] };
        let names = || ["msd", "ballistic_deviation", "s2_longitudinal"].into_iter().enumerate();
        for (at, name) in names() {
            table = table.numbers(name, rows().map(|row| estimates(row)[at].mean));
        }
        for (at, name) in names() {
            table = table.numbers(&format!("{name}_stderr"), rows().map(|row| estimates(row)[at].stderr));
        }
        table
    }

    fn ballistic(&self) -> Table {
        let (rows, length) = (|| 0..self.ballistic.len(), self.basis.length);
        Table::default()
            .counts("modes", rows().map(|row| row / length + 1))
            .counts("lag", rows().map(|row| row % length))
            .numbers("ballistic_deviation", self.ballistic.iter().copied())
    }

    fn convergence(&self) -> Table {
        let rows = || self.convergence.iter();
        Table::default()
            .counts("modes", rows().map(|row| row.modes))
            .numbers("velocity_error", rows().map(|row| row.velocity_error))
            .numbers("acceleration_variance", rows().map(|row| row.acceleration_variance))
            .numbers("acceleration_flatness", rows().map(|row| row.acceleration_flatness))
            .numbers("acceleration_kurtosis", rows().map(|row| row.acceleration_kurtosis))
    }

    fn pdf(&self) -> Table {
        let rows = || self.bins.iter();
        Table::default()
            .texts("quantity", rows().map(|row| row.quantity))
            .counts("modes", rows().map(|row| row.modes))
            .counts("lag", rows().map(|row| row.lag))
            .numbers("lower", rows().map(|row| row.lower))
            .numbers("upper", rows().map(|row| row.upper))
            .counts("count", rows().map(|row| row.count as usize))
            .numbers("density", rows().map(|row| row.density))
    }
}

#[cfg(test)]
mod tests {
    use super::from_which_on;

    #[test]
    fn a_criterion_must_hold_from_its_answer_on() {
        assert_eq!(from_which_on([false, true, false, true, true].into_iter()), Some(4));
        assert_eq!(from_which_on([true, false].into_iter()), None);
    }
}
