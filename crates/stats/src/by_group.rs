//! Every statistic once more for each group. A group gathers its windows until they fill a batch of its own.

use std::collections::BTreeMap;
use std::ops::Range;

use lpod_core::segments::Stretch;
use lpod_core::{Batch, Signals, Threshold};

use crate::plan::{BATCH_WINDOWS, StatsPlan};
use crate::registry::{Accumulator, Sums};
use crate::statistic::Sorting;

/// The groups that a worker has space for at once. Past that, the one that has waited longest hands over its sums.
pub const MOST_OPEN_GROUPS: Threshold<usize> = Threshold::new(32, 4);

/// Whether the rows outside windows have a group.
#[derive(Clone, Copy, PartialEq)]
pub enum Unwindowed {
    /// They have, and the caller [shows](GroupAccumulators::observe) them.
    Grouped,
    /// Only a window has a group, so its rows stand for a segment.
    LeftOut,
}

/// A group's accumulator, and the windows that wait for it.
struct OpenGroup<'a> {
    group: usize,
    /// The place of its plan.
    plan: usize,
    last_used: u64,
    accumulator: Accumulator<'a>,
    batch: Batch,
    signals: Signals,
    coefficients: Vec<f64>,
    blocks: Vec<usize>,
}

impl OpenGroup<'_> {
    /// Copies some signals of one window.
    fn push(
        &mut self,
        batch: &Batch,
        signals: &Signals,
        coefficients: &[f64],
        window: usize,
        own: Range<usize>,
        block: usize,
    ) {
        let length = batch.shape.length;
        let modes = coefficients.len() / signals.scale.len();
        let samples = own.start * length..own.end * length;
        self.batch.origins.push(batch.origins[window].clone());
        self.batch
            .carried
            .extend_from_slice(batch.carried_by(window));
        self.batch
            .position
            .extend_from_slice(batch.position.get(samples.clone()).unwrap_or_default());
        self.batch
            .velocity
            .extend_from_slice(&batch.velocity[samples]);
        self.signals
            .mean
            .extend_from_slice(&signals.mean[own.clone()]);
        self.signals
            .scale
            .extend_from_slice(&signals.scale[own.clone()]);
        self.signals
            .fluctuation
            .extend_from_slice(&signals.fluctuation[own.clone()]);
        self.coefficients
            .extend_from_slice(&coefficients[own.start * modes..own.end * modes]);
        self.blocks.push(block);
    }

    /// Shows the latest window as a segment of its own.
    fn observe_latest(&mut self) {
        let window = self.batch.len() - 1;
        let length = self.batch.shape.length;
        let columns = |values: &[f64]| -> Vec<Vec<f64>> {
            values[window * self.batch.shape.values()..]
                .chunks_exact(length)
                .map(<[f64]>::to_vec)
                .collect()
        };
        let origin = &self.batch.origins[window];
        let stretch = Stretch {
            source: origin.source,
            id: &origin.id,
            position: &columns(&self.batch.position),
            velocity: &columns(&self.batch.velocity),
            extra: &[],
            time: &[],
            range: 0..length,
            is_in_windows: true,
        };
        self.accumulator.observe(&stretch, || self.blocks[window]);
        self.accumulator.end_segment();
    }

    fn measure_waiting(&mut self) {
        if self.batch.is_empty() {
            return;
        }
        let sorting = Sorting {
            groups: &[],
            blocks: &self.blocks,
        };
        self.accumulator
            .add_sorted(&self.batch, &self.signals, &self.coefficients, sorting);
        self.batch.clear();
        self.blocks.clear();
        self.coefficients.clear();
        self.signals.mean.clear();
        self.signals.scale.clear();
        self.signals.fluctuation.clear();
    }
}

/// One worker's running sums for the groups that it meets in a work unit.
pub struct GroupAccumulators<'a> {
    /// One for groups of whole windows, or one for each component.
    plans: &'a [StatsPlan],
    unwindowed: Unwindowed,
    open: Vec<OpenGroup<'a>>,
    /// Those of closed groups, whose allocations serve again.
    spare: Vec<OpenGroup<'a>>,
    closed: BTreeMap<usize, Sums>,
    /// For each plan, the group whose segment is being observed.
    observing: Vec<Option<usize>>,
    uses: u64,
}

impl<'a> GroupAccumulators<'a> {
    /// `plans` is one [for whole windows](StatsPlan::for_group), or one [for each component](StatsPlan::for_group_of_component).
    pub fn new(plans: &'a [StatsPlan], unwindowed: Unwindowed) -> Self {
        Self {
            plans,
            unwindowed,
            open: Vec::new(),
            spare: Vec::new(),
            closed: BTreeMap::new(),
            observing: vec![None; plans.len()],
            uses: 0,
        }
    }

    /// Whether any statistic needs [`Self::observe`].
    pub fn wants_all_rows(&self) -> bool {
        self.unwindowed == Unwindowed::Grouped && self.plans[0].outline().takes_all_origins()
    }

    /// The components that one of the plans measures.
    fn components(&self, plan: usize) -> Range<usize> {
        plan..plan + self.plans[plan].shape.dims
    }

    fn open(&mut self, group: usize, plan: usize) -> &mut OpenGroup<'a> {
        self.uses += 1;
        let at = self
            .open
            .iter()
            .position(|own| own.group == group)
            .unwrap_or_else(|| {
                self.make_room();
                let spare = self
                    .spare
                    .iter()
                    .position(|own| own.plan == plan)
                    .map(|at| self.spare.swap_remove(at));
                let own = spare.unwrap_or_else(|| OpenGroup {
                    group,
                    plan,
                    last_used: 0,
                    accumulator: Accumulator::new(&self.plans[plan]),
                    batch: Batch::new(self.plans[plan].shape),
                    signals: Signals::default(),
                    coefficients: Vec::new(),
                    blocks: Vec::new(),
                });
                self.open.push(OpenGroup { group, ..own });
                self.open.len() - 1
            });
        self.open[at].last_used = self.uses;
        &mut self.open[at]
    }

    fn make_room(&mut self) {
        if self.open.len() < MOST_OPEN_GROUPS.get() {
            return;
        }
        let idle =
            (0..self.open.len()).filter(|&at| !self.observing.contains(&Some(self.open[at].group)));
        if let Some(oldest) = idle.min_by_key(|&at| self.open[at].last_used) {
            self.close(oldest);
        }
    }

    fn close(&mut self, at: usize) {
        let mut own = self.open.swap_remove(at);
        own.measure_waiting();
        let sums = own.accumulator.drain();
        self.closed
            .entry(own.group)
            .and_modify(|earlier| earlier.merge(&sums))
            .or_insert(sums);
        self.spare.push(own);
    }

    /// Takes a batch, with the group of each signal and the block of each window.
    pub fn add(
        &mut self,
        batch: &Batch,
        signals: &Signals,
        coefficients: &[f64],
        sorting: Sorting<'_>,
    ) {
        let observes_windows =
            self.unwindowed == Unwindowed::LeftOut && self.plans[0].outline().takes_all_origins();
        for window in 0..batch.len() {
            for plan in 0..self.plans.len() {
                let first = window * batch.shape.dims;
                let components = self.components(plan);
                let own = self.open(sorting.groups[first + components.start], plan);
                own.push(
                    batch,
                    signals,
                    coefficients,
                    window,
                    first + components.start..first + components.end,
                    sorting.blocks[window],
                );
                if observes_windows {
                    own.observe_latest();
                }
                if own.batch.len() == BATCH_WINDOWS {
                    own.measure_waiting();
                }
            }
        }
    }

    /// Takes samples that all have the same group, which `group_of` gives for each component. A change of group ends a segment.
    pub fn observe(
        &mut self,
        stretch: &Stretch<'_>,
        group_of: impl Fn(usize) -> usize,
        block: impl Fn() -> usize,
    ) {
        for plan in 0..self.plans.len() {
            let components = self.components(plan);
            let group = group_of(components.start);
            if self.observing[plan] != Some(group) {
                self.end_segment_of(plan);
                self.observing[plan] = Some(group);
            }
            let own = Stretch {
                position: &stretch.position[components.clone()],
                velocity: &stretch.velocity[components],
                ..stretch.clone()
            };
            self.open(group, plan).accumulator.observe(&own, &block);
        }
    }

    fn end_segment_of(&mut self, plan: usize) {
        if let Some(group) = self.observing[plan].take() {
            self.open(group, plan).accumulator.end_segment();
        }
    }

    /// Ends the segment.
    pub fn end_segment(&mut self) {
        (0..self.plans.len()).for_each(|plan| self.end_segment_of(plan));
    }

    /// Hands over the sums of each group, and starts again from zero.
    pub fn drain(&mut self) -> BTreeMap<usize, Sums> {
        while !self.open.is_empty() {
            self.close(0);
        }
        std::mem::take(&mut self.closed)
    }
}
