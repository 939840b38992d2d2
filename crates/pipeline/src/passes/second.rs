//! Pass 2: the coefficients and the statistics.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use lpod_core::segments::{SegmentObserver, Stretch};
use lpod_core::{Basis, Batch, Id, Origin, Result, Signals};
use lpod_projector::Projector;
use lpod_reader::{Detail, Tally};
use lpod_stats::{
    Accumulator, GroupAccumulators, InstantPlan, Modes, Sorting, StatsPlan, Sums, Unwindowed,
    block_of, measure_windows,
};
use lpod_store::{CoefficientLayout, CoefficientWriter, IdType, ProjectedWindows, durable};
use serde::{Deserialize, Serialize};

use super::extremes::Extremes;
use super::fold::Sum;
use super::front::{Front, Normalized, PassInput};
use super::pass::Pass;
use crate::plan::{Groups, Piece, carried_columns, fingerprint};

/// Original windows kept for the report.
const EXAMPLES: usize = 8;

pub struct SecondPass<'a> {
    input: PassInput<'a>,
    projector: Projector,
    plan: StatsPlan,
    group_plans: Vec<StatsPlan>,
    ensemble_mean: Vec<f64>,
    layout: CoefficientLayout,
    folder: PathBuf,
}

/// Where the coefficients go, and in what form.
pub struct Destination {
    pub folder: PathBuf,
    pub id_type: IdType,
}

/// A file of coefficients. It is named by its unit, so doing a unit twice replaces it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct CoefficientFile {
    pub unit: u64,
    pub bytes: u64,
}

impl CoefficientFile {
    pub fn path(&self, folder: &Path) -> PathBuf {
        folder.join(format!("{:016x}.parquet", self.unit))
    }
}

#[derive(Serialize, Deserialize)]
pub struct SecondSum {
    pub tally: Tally,
    pub sums: Sums,
    pub files: Vec<CoefficientFile>,
    pub examples: Batch,
    pub example_sources: Vec<String>,
    /// It is `None` only in the sums of a finished run that an earlier release began.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub extremes: Option<Extremes>,
    /// Each group's own statistics, by its name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub groups: BTreeMap<String, Sums>,
}

impl Sum for SecondSum {
    fn merge(&mut self, later: Self) {
        self.tally.merge(&later.tally);
        self.sums.merge(&later.sums);
        self.files.extend(later.files);
        if let (Some(own), Some(later)) = (&mut self.extremes, later.extremes) {
            own.merge(later);
        }
        for (name, part) in later.groups {
            self.groups
                .entry(name)
                .and_modify(|sums| sums.merge(&part))
                .or_insert(part);
        }
        self.examples.top_up(&later.examples, EXAMPLES);
        self.example_sources.extend(later.example_sources);
        self.example_sources.truncate(EXAMPLES);
    }
}

pub fn stats_plan(input: &PassInput<'_>, basis: &Basis, ensemble_mean: &[f64]) -> StatsPlan {
    let PassInput {
        config,
        sampling,
        groups,
        motion,
        ..
    } = input;
    let length = sampling.shape.length;
    let carried = carried_columns(config, &input.sources())
        .into_iter()
        .enumerate();
    let carried_numbers = carried
        .filter(|(_, column)| column.holds_numbers())
        .map(|(at, column)| (at, column.name));
    StatsPlan::new(
        basis,
        input.signal_shape().dims,
        sampling.dt,
        config.truncations(length),
        config.increment_lags(length),
    )
    .with_modes(if config.pod.basis.is_some() {
        Modes::Borrowed
    } else {
        Modes::Own
    })
    .with_ensemble_mean(ensemble_mean)
    .with_extended(config.stats.extended)
    .with_volume(
        config
            .volume(motion.extent)
            .map(|sides| sides.map(|side| side.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]))),
    )
    .with_unequal_tracks(motion.has_unequal_tracks)
    .with_instants(instant_plan(input))
    .with_reference_velocity(motion.mean_velocity)
    .with_subject(config.subject())
    .with_carried(carried_numbers.collect())
    .with_groups(
        groups
            .as_ref()
            .map(|groups| groups.names.clone())
            .unwrap_or_default(),
    )
}

/// Pairs need positions that the input has itself, in one Cartesian frame.
fn instant_plan(input: &PassInput<'_>) -> Option<InstantPlan> {
    let sources = input.sources();
    let has_places = sources.iter().all(|source| {
        source.description.has_position() && source.description.space != lpod_formats::Space::Globe
    });
    (input.config.flow.nu.is_some() && has_places).then(|| InstantPlan {
        time_step: input.sampling.step,
        period: input.sampling.cutting(input.config).period(),
        source_ranks: sources
            .iter()
            .map(|source| twox_hash::XxHash3_64::oneshot(source.name().as_bytes()))
            .collect(),
    })
}

/// What is measured of each group: one plan, or one for each component if the groups part them.
pub fn group_plans(input: &PassInput<'_>, pooled: &StatsPlan) -> Vec<StatsPlan> {
    match &input.groups {
        None => Vec::new(),
        Some(groups) if groups.keep_windows_whole() => vec![pooled.for_group()],
        Some(_) => (0..input.signal_shape().dims)
            .map(|component| pooled.for_group_of_component(component))
            .collect(),
    }
}

impl<'a> SecondPass<'a> {
    pub fn new(
        input: PassInput<'a>,
        basis: &Basis,
        ensemble_mean: &[f64],
        destination: Destination,
    ) -> Self {
        let sources = input.sources();
        let layout = CoefficientLayout {
            source_names: sources.iter().map(|source| source.name()).collect(),
            id_type: destination.id_type,
            units: input.sampling.units.names(),
            signal_unit: input.sampling.signal_unit(input.config, &sources),
            carried: carried_columns(input.config, &sources),
        };
        let plan = stats_plan(&input, basis, ensemble_mean);
        Self {
            group_plans: group_plans(&input, &plan),
            input,
            projector: Projector::new(basis),
            plan,
            ensemble_mean: ensemble_mean.into(),
            layout,
            folder: destination.folder,
        }
    }

    fn block_of(&self, source: usize, id: &Id) -> usize {
        block_of(&self.layout.source_names[source], &id.to_string())
    }

    /// The jackknife block of each window.
    fn blocks_of(&self, origins: &[Origin]) -> Vec<usize> {
        let mut blocks = Vec::new();
        for track in origins.chunk_by(|a, b| a.source == b.source && a.id == b.id) {
            blocks.resize(
                blocks.len() + track.len(),
                self.block_of(track[0].source, &track[0].id),
            );
        }
        blocks
    }
}

/// A worker's running statistics: the pooled ones, and each group's.
struct Statistics<'p> {
    pooled: Accumulator<'p>,
    groups: Option<(&'p Groups, GroupAccumulators<'p>)>,
}

impl<'p> Statistics<'p> {
    fn new(pass: &'p SecondPass<'_>) -> Self {
        let of_groups = |groups: &'p Groups| {
            let unwindowed = if groups.marked_columns().is_some() {
                Unwindowed::Grouped
            } else {
                Unwindowed::LeftOut
            };
            (
                groups,
                GroupAccumulators::new(&pass.group_plans, unwindowed),
            )
        };
        let groups = pass.input.groups.as_ref();
        let mut pooled = Accumulator::new(&pass.plan);
        if groups.is_some_and(Groups::keep_windows_whole) {
            pooled = pooled.adding_up_groups();
        }
        Self {
            pooled,
            groups: groups.map(of_groups),
        }
    }

    fn add(
        &mut self,
        batch: &Batch,
        signals: &Signals,
        coefficients: &[f64],
        sorting: Sorting<'_>,
    ) {
        self.pooled
            .add_sorted(batch, signals, coefficients, sorting);
        if let Some((_, accumulators)) = &mut self.groups {
            accumulators.add(batch, signals, coefficients, sorting);
        }
    }

    /// Shows a group the samples whose own values put them in it.
    fn observe(&mut self, stretch: &Stretch<'_>, block: impl Fn() -> usize) {
        self.pooled.observe(stretch, &block);
        let Some((groups, accumulators)) =
            self.groups.as_mut().filter(|(_, own)| own.wants_all_rows())
        else {
            return;
        };
        let columns = groups.marked_columns().unwrap_or_default();
        let group_at = |row: usize, component: usize| {
            groups.of_component(
                stretch.source,
                columns.iter().map(|&at| stretch.extra[at][row]),
                component,
            )
        };
        let mut start = stretch.range.start;
        while start < stretch.range.end {
            let has_same_marks = |row: usize| {
                columns
                    .iter()
                    .all(|&at| stretch.extra[at][row] == stretch.extra[at][start])
            };
            let end = (start + 1..stretch.range.end)
                .find(|&row| !has_same_marks(row) && group_at(row, 0) != group_at(start, 0))
                .unwrap_or(stretch.range.end);
            accumulators.observe(
                &Stretch {
                    range: start..end,
                    ..stretch.clone()
                },
                |component| group_at(start, component),
                &block,
            );
            start = end;
        }
    }

    /// The pooled sums, and those of each group by its name.
    fn drain(&mut self) -> (Sums, BTreeMap<String, Sums>) {
        let mut pooled = self.pooled.drain();
        let mut by_name = BTreeMap::new();
        if let Some((groups, accumulators)) = &mut self.groups {
            for (group, sums) in accumulators.drain() {
                let name = groups.names[group].clone();
                if groups.keep_windows_whole() {
                    pooled.merge_group(&sums);
                }
                by_name.insert(name, sums);
            }
        }
        (pooled, by_name)
    }
}

/// Shows the statistics all samples.
struct Observer<'a, 'p> {
    statistics: &'a RefCell<Statistics<'p>>,
    pass: &'a SecondPass<'a>,
}

impl SegmentObserver for Observer<'_, '_> {
    fn samples(&mut self, stretch: Stretch<'_>) {
        self.statistics
            .borrow_mut()
            .observe(&stretch, || self.pass.block_of(stretch.source, stretch.id));
    }

    fn end(&mut self) {
        let mut statistics = self.statistics.borrow_mut();
        statistics.pooled.end_segment();
        if let Some((_, accumulators)) = &mut statistics.groups {
            accumulators.end_segment();
        }
    }
}

impl Pass for SecondPass<'_> {
    type Sum = SecondSum;

    const DETAIL: Detail = Detail::Everything;

    fn input(&self) -> &PassInput<'_> {
        &self.input
    }

    fn worker(&self) -> impl FnMut(&mut Front<'_>, &[Piece]) -> Result<SecondSum> {
        // The reader reaches it in two ways, with each segment's samples and with each batch, but never in both at once.
        let statistics = RefCell::new(Statistics::new(self));
        let mut coefficients = Vec::new();
        move |front, unit| {
            front.centre.clone_from(&self.ensemble_mean);
            let file = |bytes| CoefficientFile {
                unit: fingerprint(self.input.entries, unit),
                bytes,
            };
            let path = file(0).path(&self.folder);
            let mut examples = Batch::new(self.input.sampling.shape);
            let mut extremes = Extremes::default();
            let mut writer = CoefficientWriter::new(&path, &self.layout);
            let source_names = &self.layout.source_names;
            let dt = self.input.sampling.dt;
            let observer = &mut Observer {
                statistics: &statistics,
                pass: self,
            };
            let tally = front.stream(
                unit,
                lpod_stats::BATCH_WINDOWS,
                Some(observer),
                |Normalized {
                     tracks,
                     subject,
                     signals,
                 }| {
                    self.projector.project(&signals.values, &mut coefficients);
                    let measures = &measure_windows(tracks, dt, signals, &coefficients);
                    let sorting = Sorting {
                        groups: &self.input.groups_of(subject),
                        blocks: &self.blocks_of(&tracks.origins),
                    };
                    statistics
                        .borrow_mut()
                        .add(subject, signals, &coefficients, sorting);
                    examples.top_up(tracks, EXAMPLES);
                    let windows = ProjectedWindows {
                        tracks,
                        signals,
                        coefficients: &coefficients,
                        measures,
                    };
                    extremes.add(windows, dt, source_names);
                    writer.add(windows, |origin| {
                        self.input.groups.as_ref()?.name_of_window(origin)
                    })
                },
            )?;
            let example_sources = examples
                .origins
                .iter()
                .map(|origin| source_names[origin.source].clone())
                .collect();
            let files = writer.finish()?.map(file).into_iter().collect();
            let (sums, groups) = statistics.borrow_mut().drain();
            Ok(SecondSum {
                tally,
                sums,
                files,
                examples,
                example_sources,
                extremes: Some(extremes),
                groups,
            })
        }
    }

    fn sync(&self, sum: &SecondSum) -> Result<()> {
        sum.files
            .iter()
            .try_for_each(|file| durable::sync(&file.path(&self.folder)))
    }
}
