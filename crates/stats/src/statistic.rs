//! What a statistic is.

use lpod_core::declaration::TableKind;
use lpod_core::finding::Spoiled;
use lpod_core::segments::Stretch;
use lpod_core::simd::Cpu;
use lpod_core::{Batch, ResultTable, Signals};

use crate::plan::{Outline, StatsPlan};

/// What every table and figure of the acceleration rests on.
pub const ACCELERATION: &[Spoiled] = &[Spoiled::Acceleration, Spoiled::AccelerationCurves];

/// Up to [`BATCH_WINDOWS`](crate::BATCH_WINDOWS) windows, with what the stages before have made of them.
#[derive(Clone, Copy)]
pub struct Windows<'a> {
    pub batch: &'a Batch,
    pub signals: &'a Signals,
    /// As `[window][component][mode]`.
    pub coefficients: &'a [f64],
    /// The instruction set for kernels.
    pub cpu: Cpu,
    /// For each window, a number that changes whenever the track does.
    pub tracks: &'a [u64],
    pub sorting: Sorting<'a>,
}

/// Where the windows of a batch belong.
#[derive(Clone, Copy, Default)]
pub struct Sorting<'a> {
    /// The group of each signal, if the plan has groups.
    pub groups: &'a [usize],
    /// The [block](crate::block_of) of each window. If it is empty, all are in the first.
    pub blocks: &'a [usize],
}

/// Sums over windows that merge by addition, and the tables that follow from them.
///
/// The type is sealed state. Checkpoints, shards and the run directory handle it once it is in the registry.
pub trait Statistic: Sized {
    /// Its tables, with their units and figures.
    const TABLES: &'static [TableKind];

    /// Whether the pool takes it from its groups, where those have whole windows. It is then measured only once.
    const ADDS_OVER_GROUPS: bool = false;

    /// What a thread keeps from one batch to the next, and does not store.
    type Workspace;

    /// Whether a run with this plan has it.
    fn is_wanted(_: Outline) -> bool {
        true
    }

    /// About the most memory that its sums take.
    fn bytes(size: Outline) -> usize;

    /// The sums over no windows.
    fn empty(plan: &StatsPlan) -> Self;

    fn workspace(plan: &StatsPlan) -> Self::Workspace;

    /// Takes a batch of windows.
    fn add(&mut self, _: &mut Self::Workspace, _: &StatsPlan, _: Windows<'_>) {}

    /// Takes the place of `add` in a pool that [adds up its groups](Self::ADDS_OVER_GROUPS), for what no one group can know.
    fn add_across_groups(&mut self, _: &mut Self::Workspace, _: &StatsPlan, _: Windows<'_>) {}

    /// Takes the next samples of a segment in some block, whether they are in windows or not.
    fn observe(&mut self, _: &mut Self::Workspace, _: &StatsPlan, _: &Stretch<'_>, _block: usize) {}

    /// Ends a segment that had samples.
    fn end_segment(&mut self, _: &mut Self::Workspace, _: &StatsPlan, _block: usize) {}

    /// Takes in what the workspace has held back, at the end of a work unit.
    fn flush(&mut self, _: &mut Self::Workspace) {}

    fn merge(&mut self, later: &Self);

    /// Takes a group's sums into those of a pool that adds up its groups.
    fn merge_group(&mut self, group: &Self) {
        self.merge(group);
    }

    /// The results, from sums over at least one window.
    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable>;
}

/// A ratio of zeros is written as null.
pub fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}
