//! Measures a batch of windows, as they are and as their first K modes rebuild them.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use lpod_core::ResultTable;
use lpod_core::declaration::TableKind;

use super::by_block::{BlockSums, BlockWorkspace};
use super::levels::Levels;
use super::lookahead::Lookahead;
use super::sums::TruncationSums;
use super::tables;
use super::terms::Terms;
use crate::plan::{Outline, StatsPlan};
use crate::statistic::{Statistic, Windows};

pub struct Workspace {
    levels: Box<Levels>,
    terms: Terms,
    blocks: BlockWorkspace,
    lookahead: Lookahead,
    /// The Gram matrix is the sum of the blocks', and needs no product of its own.
    has_gram_in_blocks: bool,
}

fn add_to_gram(gram: &mut [f64], terms: &Terms) {
    use BlockStructure::{Rectangular, TriangularLower};
    let size = gram.len().isqrt();
    let columns = MatRef::from_column_major_slice(&terms.values, size, terms.means.len());
    matmul(
        MatMut::from_column_major_slice_mut(gram, size, size),
        TriangularLower,
        Accum::Add,
        columns,
        Rectangular,
        columns.transpose(),
        Rectangular,
        1.0,
        Par::Seq,
    );
}

impl Statistic for TruncationSums {
    const TABLES: &[TableKind] = &[
        tables::LAGS,
        tables::BALLISTIC,
        tables::CONVERGENCE,
        tables::PDF,
    ];
    const ADDS_OVER_GROUPS: bool = true;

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
            terms: Terms::default(),
            blocks: BlockWorkspace::new(plan),
            lookahead: Lookahead::new(plan),
            has_gram_in_blocks: BlockSums::keep_all_terms(plan),
        }
    }

    fn add(
        &mut self,
        Workspace {
            levels,
            terms,
            blocks,
            lookahead,
            has_gram_in_blocks,
        }: &mut Workspace,
        plan: &StatsPlan,
        windows: Windows<'_>,
    ) {
        let Windows {
            batch,
            signals,
            cpu,
            sorting,
            ..
        } = windows;
        self.windows += batch.len() as u64;
        for fluctuation in signals.fluctuation.iter() {
            self.fluctuation += fluctuation;
        }

        terms.take(plan, windows, 0);
        if !*has_gram_in_blocks {
            add_to_gram(&mut self.gram, terms);
        }
        lookahead.sort(levels, plan, windows);
        self.scatter
            .get_or_insert_default()
            .blocks
            .add(plan, blocks, windows, &terms.values);
        levels.add(plan, cpu, batch, sorting.blocks, terms, self);
    }

    /// A track's windows may lie in several groups, so no group knows how they go together.
    fn add_across_groups(
        &mut self,
        workspace: &mut Workspace,
        plan: &StatsPlan,
        windows: Windows<'_>,
    ) {
        let Workspace {
            levels,
            terms,
            lookahead,
            ..
        } = workspace;
        if lookahead.sort(levels, plan, windows) {
            terms.take(plan, windows, 0);
            levels.add_to_errors(plan, windows.cpu, windows.batch, terms);
        }
    }

    fn flush(&mut self, workspace: &mut Workspace) {
        workspace.lookahead.flush(&mut workspace.levels);
        workspace.levels.drain_into(self);
        let scatter = self.scatter.get_or_insert_default();
        scatter.pooled = workspace.levels.errors.drain();
        scatter.blocks.flush(&mut workspace.blocks);
        if workspace.has_gram_in_blocks {
            scatter.blocks.add_grams_to(&mut self.gram);
        }
    }

    fn merge(&mut self, later: &Self) {
        self.add_sums(later);
    }

    fn merge_group(&mut self, group: &Self) {
        self.add_all_but_track_errors(group);
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        tables::all(plan, self)
    }
}
