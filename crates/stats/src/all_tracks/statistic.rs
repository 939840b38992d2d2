//! The sums over pairs as a statistic of pass 2.

use lpod_core::ResultTable;
use lpod_core::declaration::TableKind;
use lpod_core::segments::Stretch;

use super::pairs::{self, PairSums, Segment};
use super::tables;
use crate::plan::{Outline, StatsPlan};
use crate::statistic::Statistic;

impl Statistic for PairSums {
    const TABLES: &[TableKind] = &[tables::ALL_TRACKS, tables::DIFFUSIVITY];
    type Workspace = Segment;

    fn is_wanted(size: Outline) -> bool {
        size.takes_all_origins()
    }

    fn bytes(size: Outline) -> usize {
        pairs::bytes(size.length)
    }

    fn empty(_: &StatsPlan) -> Self {
        Self::default()
    }

    fn workspace(plan: &StatsPlan) -> Segment {
        Segment::new(plan)
    }

    fn observe(
        &mut self,
        segment: &mut Segment,
        plan: &StatsPlan,
        stretch: &Stretch<'_>,
        block: usize,
    ) {
        segment.extend(plan, stretch, &mut self.0, block);
    }

    fn end_segment(&mut self, segment: &mut Segment, plan: &StatsPlan, block: usize) {
        segment.end(plan, &mut self.0, block);
    }

    fn merge(&mut self, later: &Self) {
        self.0.merge(&later.0);
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        tables::all(plan, self)
    }
}
