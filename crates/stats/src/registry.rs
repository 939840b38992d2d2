//! The list of statistics, and all of them together.

use lpod_core::declaration::TableKind;
use lpod_core::segments::Stretch;
use lpod_core::simd::Cpu;
use lpod_core::{Batch, Id, ResultTable, Signals};
use serde::{Deserialize, Serialize};

use crate::extended::VELOCITY_PATHS;
use crate::noise::BlockCovariances;
use crate::plan::{BATCH_WINDOWS, Outline, StatsPlan};
use crate::statistic::{Sorting, Statistic, Windows};

macro_rules! statistics {
    ($($name:ident: $statistic:ty,)*) => {
        /// Everything that pass 2 sums over windows.
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        pub struct Sums {
            $(
                #[serde(skip_serializing_if = "Option::is_none")]
                pub(crate) $name: Option<$statistic>,
            )*
        }

        struct Workspaces {
            $($name: Option<<$statistic as Statistic>::Workspace>,)*
        }

        impl Workspaces {
            fn new(plan: &StatsPlan) -> Self {
                Self { $($name: <$statistic>::is_wanted(plan.outline()).then(|| <$statistic>::workspace(plan)),)* }
            }

            fn add(&mut self, sums: &mut Sums, plan: &StatsPlan, windows: Windows<'_>, adds_up_groups: bool) {
                $(if let (Some(sum), Some(workspace)) = (&mut sums.$name, &mut self.$name) {
                    if adds_up_groups && <$statistic>::ADDS_OVER_GROUPS {
                        sum.add_across_groups(workspace, plan, windows);
                    } else {
                        sum.add(workspace, plan, windows);
                    }
                })*
            }

            fn observe(&mut self, sums: &mut Sums, plan: &StatsPlan, stretch: &Stretch<'_>, block: usize) {
                $(if let (Some(sum), Some(workspace)) = (&mut sums.$name, &mut self.$name) {
                    sum.observe(workspace, plan, stretch, block);
                })*
            }

            fn end_segment(&mut self, sums: &mut Sums, plan: &StatsPlan, block: usize) {
                $(if let (Some(sum), Some(workspace)) = (&mut sums.$name, &mut self.$name) {
                    sum.end_segment(workspace, plan, block);
                })*
            }

            fn flush(&mut self, sums: &mut Sums) {
                $(if let (Some(sum), Some(workspace)) = (&mut sums.$name, &mut self.$name) {
                    sum.flush(workspace);
                })*
            }
        }

        impl Sums {
            /// The tables of all statistics.
            pub fn all_tables() -> impl Iterator<Item = &'static TableKind> {
                [$(<$statistic>::TABLES,)*].into_iter().flatten()
            }

            /// About the most memory that they take.
            pub fn bytes(size: Outline) -> usize {
                [$(if <$statistic>::is_wanted(size) { <$statistic>::bytes(size) } else { 0 }),*].iter().sum()
            }

            /// The sums over no windows.
            pub fn empty(plan: &StatsPlan) -> Self {
                Self { $($name: <$statistic>::is_wanted(plan.outline()).then(|| <$statistic>::empty(plan)),)* }
            }

            /// Adds the sums over later windows. A statistic that either side lacks is lacking from then on.
            pub fn merge(&mut self, later: &Self) {
                $(match (&mut self.$name, &later.$name) {
                    (Some(sum), Some(later)) => sum.merge(later),
                    _ => self.$name = None,
                })*
            }

            /// Takes from a group of whole windows what an accumulator that [adds up its groups](Accumulator::adding_up_groups) left to it.
            pub fn merge_group(&mut self, group: &Self) {
                $(if let (true, Some(sum), Some(group)) = (<$statistic>::ADDS_OVER_GROUPS, &mut self.$name, &group.$name) {
                    sum.merge_group(group);
                })*
            }

            /// The paths of the tables that these sums give.
            pub fn table_paths(&self) -> Vec<&'static str> {
                let tables = [$(self.$name.as_ref().map_or(&[][..], |_| <$statistic>::TABLES)),*];
                let paths = tables.into_iter().flatten().map(|table| table.path);
                paths.filter(|path| self.truncations.is_some() || !VELOCITY_PATHS.contains(path)).collect()
            }

            /// The results, from sums over at least one window.
            pub fn tables(&self, plan: &StatsPlan) -> impl Iterator<Item = ResultTable> {
                std::iter::empty()$(.chain(self.$name.iter().flat_map(|sum| sum.tables(plan))))*
            }
        }
    };
}

statistics! {
    spectrum: crate::spectrum::SpectrumSums,
    truncations: crate::truncations::TruncationSums,
    extended: crate::extended::ExtendedSums,
    group_blocks: crate::noise::GroupBlocks,
    selection: crate::selection::SelectionSums,
    all_tracks: crate::all_tracks::PairSums,
    homogeneity: crate::all_tracks::SlabSums,
    densities: crate::densities::DensitySums,
    frequencies: crate::frequencies::FrequencySums,
    carried: crate::carried::CarriedSums,
    coefficients: crate::coefficients::CoefficientSums,
    instants: crate::instants::Instants,
}

impl Sums {
    /// M, the number of signals that were not constant.
    pub fn signals(&self) -> u64 {
        self.spectrum
            .as_ref()
            .map_or(0, |spectrum| spectrum.signals)
    }

    /// For K = 1, 2, …, the rms angle in degrees that sampling alone puts between a group's modes and the pooled ones.
    pub fn noise_of_group(&self, name: &str, length: usize) -> Vec<Option<f64>> {
        self.group_blocks.as_ref().map_or_else(
            || vec![None; crate::noise::COMPARED_MODES],
            |blocks| blocks.noise(name, length),
        )
    }

    /// The blocks of a group's own signals, by which it is compared with other groups.
    pub fn blocks_of_group(&self, name: &str) -> Option<&BlockCovariances> {
        self.group_blocks.as_ref()?.of(name)
    }

    /// The number of windows.
    pub fn windows(&self) -> u64 {
        self.spectrum
            .as_ref()
            .map_or(0, |spectrum| spectrum.windows)
    }
}

/// One worker's running sums, and the space it works in.
pub struct Accumulator<'a> {
    plan: &'a StatsPlan,
    cpu: Cpu,
    sums: Sums,
    workspaces: Workspaces,
    adds_up_groups: bool,
    /// The last window's source and id, and for each window of the batch the number of its track.
    last_track: Option<(usize, Id)>,
    tracks: Vec<u64>,
    /// The block of the segment that is being observed.
    segment_block: Option<usize>,
}

impl<'a> Accumulator<'a> {
    /// One for the statistics that the plan wants.
    pub fn new(plan: &'a StatsPlan) -> Self {
        Self {
            plan,
            cpu: Cpu::new(),
            sums: Sums::empty(plan),
            workspaces: Workspaces::new(plan),
            adds_up_groups: false,
            last_track: None,
            tracks: Vec::new(),
            segment_block: None,
        }
    }

    /// The same with a chosen instruction set.
    pub fn on(self, cpu: Cpu) -> Self {
        Self { cpu, ..self }
    }

    /// The same for a pool whose windows are also measured, each whole, in groups. Its sums are complete only once
    /// [`Sums::merge_group`] has taken those of every group.
    pub fn adding_up_groups(self) -> Self {
        Self {
            adds_up_groups: true,
            ..self
        }
    }

    /// Measures up to [`BATCH_WINDOWS`] windows, given their signals and coefficients.
    pub fn add(&mut self, batch: &Batch, signals: &Signals, coefficients: &[f64]) {
        self.add_sorted(batch, signals, coefficients, Sorting::default());
    }

    /// The same for a plan with groups or blocks.
    pub fn add_sorted(
        &mut self,
        batch: &Batch,
        signals: &Signals,
        coefficients: &[f64],
        sorting: Sorting<'_>,
    ) {
        assert!(batch.len() <= BATCH_WINDOWS);
        self.number_tracks(batch);
        let blocks = if sorting.blocks.is_empty() {
            &[0; BATCH_WINDOWS][..batch.len()]
        } else {
            sorting.blocks
        };
        self.workspaces.add(
            &mut self.sums,
            self.plan,
            Windows {
                batch,
                signals,
                coefficients,
                cpu: self.cpu,
                tracks: &self.tracks,
                sorting: Sorting { blocks, ..sorting },
            },
            self.adds_up_groups,
        );
    }

    /// A window without an origin is a track of its own.
    fn number_tracks(&mut self, batch: &Batch) {
        let mut number = self.tracks.last().copied().unwrap_or(0);
        self.tracks.clear();
        for window in 0..batch.len() {
            let track = batch
                .origins
                .get(window)
                .map(|origin| (origin.source, origin.id.clone()));
            number += u64::from(track.is_none() || track != self.last_track);
            self.last_track = track;
            self.tracks.push(number);
        }
    }

    /// Takes the next samples of a segment, whether they are in windows or not. `block` gives its track's.
    pub fn observe(&mut self, stretch: &Stretch<'_>, block: impl FnOnce() -> usize) {
        let block = *self.segment_block.get_or_insert_with(block);
        self.workspaces
            .observe(&mut self.sums, self.plan, stretch, block);
    }

    /// Ends the segment.
    pub fn end_segment(&mut self) {
        if let Some(block) = self.segment_block.take() {
            self.workspaces
                .end_segment(&mut self.sums, self.plan, block);
        }
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Sums {
        self.workspaces.flush(&mut self.sums);
        std::mem::replace(&mut self.sums, Sums::empty(self.plan))
    }
}

#[cfg(test)]
mod tests {
    use lpod_core::Basis;

    use super::*;

    #[test]
    fn a_statistic_that_missed_some_windows_is_lacking_and_not_partial() {
        let basis = Basis {
            length: 3,
            eigenvalues: vec![1.0],
            modes: vec![0.6, 0.0, -0.8],
        };
        let plan = StatsPlan::new(&basis, 1, 1.0, vec![1], vec![2]);
        let whole = Sums::empty(&plan);
        let older = Sums {
            truncations: None,
            ..Sums::empty(&plan)
        };
        for (mut sums, later) in [(whole.clone(), &older), (older.clone(), &whole)] {
            sums.merge(later);
            assert_eq!(sums, older);
        }
    }
}
