//! Measures a batch of windows, as they are and as their first K modes rebuild them.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use lpod_core::ResultTable;

use super::by_block::{BlockSums, KeptLags};
use super::levels::Levels;
use super::sums::TruncationSums;
use super::tables;
use crate::plan::{Outline, StatsPlan};
use crate::statistic::{Statistic, Windows};

pub struct Workspace {
    levels: Box<Levels>,
    /// For each signal: the drift velocity less the mean, then b = scale · a for each mode.
    terms: Vec<f64>,
    /// The constant in each signal.
    means: Vec<f64>,
    kept_lags: KeptLags,
}

impl Statistic for TruncationSums {
    const TABLES: &[&str] = &tables::PATHS;

    type Workspace = Workspace;

    fn is_wanted(size: Outline) -> bool {
        size.is_of_velocity()
    }

    fn bytes(
        Outline {
            length,
            modes,
            levels,
            increment_lags,
            ..
        }: Outline,
    ) -> usize {
        let histograms = (64 << 10) + increment_lags * (16 << 10);
        levels * (104 * length + histograms) + 8 * modes * modes + BlockSums::bytes(modes)
    }

    fn empty(plan: &StatsPlan) -> Self {
        Self::zeros(plan)
    }

    fn workspace(plan: &StatsPlan) -> Workspace {
        Workspace {
            levels: Box::new(Levels::new(plan)),
            terms: Vec::new(),
            means: Vec::new(),
            kept_lags: KeptLags::new(plan),
        }
    }

    fn add(
        &mut self,
        Workspace {
            levels,
            terms,
            means,
            kept_lags,
        }: &mut Workspace,
        plan: &StatsPlan,
        windows: Windows<'_>,
    ) {
        use BlockStructure::{Rectangular, TriangularLower};
        let Windows {
            batch,
            signals,
            coefficients,
            cpu,
            tracks,
            sorting,
        } = windows;
        self.windows += batch.len() as u64;
        for fluctuation in signals.fluctuation.iter() {
            self.fluctuation += fluctuation;
        }

        let length = batch.shape.length;
        let modes = plan.shapes.count();
        let duration = (length - 1) as f64 * plan.dt;
        terms.clear();
        means.clear();
        for (signal, x) in batch.position.chunks_exact(length).enumerate() {
            terms.push((x[length - 1] - x[0]) / duration);
            means.push(plan.weigh(signals, signal, coefficients, terms));
            terms[signal * (modes + 1)] -= means[signal];
        }
        let columns = MatRef::from_column_major_slice(terms, modes + 1, signals.mean.len());
        let gram = MatMut::from_column_major_slice_mut(&mut self.gram, modes + 1, modes + 1);
        matmul(
            gram,
            TriangularLower,
            Accum::Add,
            columns,
            Rectangular,
            columns.transpose(),
            Rectangular,
            1.0,
            Par::Seq,
        );
        levels.errors.sort(plan, tracks);
        self.scatter
            .get_or_insert_default()
            .blocks
            .add(plan, kept_lags, windows, terms);
        levels.add(plan, cpu, (batch, sorting.blocks), means, terms, self);
    }

    fn flush(&mut self, workspace: &mut Workspace) {
        workspace.levels.drain_into(self);
        self.scatter.get_or_insert_default().pooled = workspace.levels.errors.drain();
    }

    fn merge(&mut self, later: &Self) {
        self.add_sums(later);
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        tables::all(plan, self)
    }
}
