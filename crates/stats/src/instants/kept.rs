//! A bounded sample of instants, each with its particles.
//!
//! Every instant and every particle has a rank that follows from its name alone, and the lowest ranks are kept. So the sample
//! does not depend on the order in which tracks come.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use lpod_core::declaration::TableKind;
use lpod_core::segments::Stretch;
use lpod_core::{ResultTable, Threshold};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use super::dissipation::Eulerian;
use super::mean_flow::{self, MeanFlow};
use super::pairs::{self, Pairs, Particle};
use super::unwrapped::{Start, proves_the_box};
use crate::plan::{InstantPlan, Outline, StatsPlan};
use crate::statistic::Statistic;

const MOST_PARTICLES: Threshold<usize> = Threshold::new(1 << 17, 1 << 11);
const MOST_AT_AN_INSTANT: Threshold<usize> = Threshold::new(1 << 14, 1 << 7);
const MOST_INSTANTS: usize = 4096;
/// 2⁶⁴ over the golden ratio. Its multiples spread the frames of lowest rank evenly over any record.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Instants {
    by_rank: BTreeMap<u64, Vec<Particle>>,
    /// The lowest rank of an instant that had to go.
    cutoff: Option<u64>,
    start: Option<Start>,
    #[serde(skip)]
    analysed: OnceLock<(MeanFlow, Pairs)>,
}

/// The two latest samples of the segment. The later one lacks only its acceleration.
#[derive(Default)]
pub struct Recent {
    earlier_velocity: Option<[f64; 3]>,
    latest: Option<Particle>,
    added: usize,
}

impl Instants {
    fn prune(&mut self) {
        let mut particles = 0;
        for (count, (&rank, own)) in self.by_rank.iter_mut().enumerate() {
            own.sort_by_key(|particle| particle.rank);
            own.truncate(MOST_AT_AN_INSTANT.get());
            particles += own.len();
            if particles > MOST_PARTICLES.get() || count == MOST_INSTANTS {
                self.cutoff = Some(self.cutoff.map_or(rank, |cutoff| cutoff.min(rank)));
                break;
            }
        }
        if let Some(cutoff) = self.cutoff {
            self.by_rank.split_off(&cutoff);
        }
    }

    fn include_start(&mut self, other: Option<Start>) {
        self.start = self.start.into_iter().chain(other).reduce(Start::merged);
    }

    fn analysed(&self, plan: &StatsPlan) -> &(MeanFlow, Pairs) {
        self.analysed.get_or_init(|| {
            let period = plan.instants.as_ref().map_or([0.0; 3], |own| own.period);
            let mean = MeanFlow::of(self.by_rank.values().flatten(), plan.shape.dims, period);
            let fluctuating = |all: &Vec<Particle>| {
                all.iter()
                    .map(|particle| mean.taken_off(particle))
                    .collect()
            };
            let instants: Vec<_> = self.by_rank.values().map(fluctuating).collect();
            let pairs_in = |period| Pairs::of(&instants, plan.shape.dims, period);
            let plain = pairs_in(period);
            let side = |c: usize| {
                self.start?.side(c).filter(|_| {
                    period[c] == 0.0 && mean_flow::spreads(instants.iter().flatten(), c)
                })
            };
            let guessed = std::array::from_fn(|c| side(c).unwrap_or(period[c]));
            let across = (guessed != period)
                .then(|| pairs_in(guessed))
                .filter(|across| proves_the_box(&plain, across, mean.variance));
            (mean, across.unwrap_or(plain))
        })
    }

    /// For a fluid of this kinematic viscosity.
    pub fn eulerian(&self, plan: &StatsPlan, viscosity: f64) -> Eulerian {
        let (mean, pairs) = self.analysed(plan);
        Eulerian::of(mean, pairs, viscosity)
    }
}

impl Statistic for Instants {
    const TABLES: &[TableKind] = &[pairs::PAIRS, mean_flow::MEAN_FLOW];
    type Workspace = Recent;

    fn is_wanted(size: Outline) -> bool {
        size.keeps_instants && size.is_of_velocity() && !size.is_of_group
    }

    fn bytes(_: Outline) -> usize {
        3 * MOST_PARTICLES.get() * size_of::<Particle>()
    }

    fn empty(_: &StatsPlan) -> Self {
        Self::default()
    }

    fn workspace(_: &StatsPlan) -> Recent {
        Recent::default()
    }

    fn observe(
        &mut self,
        recent: &mut Recent,
        plan: &StatsPlan,
        stretch: &Stretch<'_>,
        block: usize,
    ) {
        let Some(InstantPlan {
            time_step,
            source_ranks,
            ..
        }) = &plan.instants
        else {
            return;
        };
        let source = source_ranks[stretch.source];
        let rank = XxHash3_64::oneshot_with_seed(source, stretch.id.to_string().as_bytes());
        for row in stretch.range.clone() {
            let vector = |columns: &[Vec<f64>]| {
                std::array::from_fn(|c| columns.get(c).map_or(0.0, |column| column[row]))
            };
            let next = Particle {
                rank,
                block: block as u8,
                time: stretch.time[row],
                position: vector(stretch.position),
                velocity: vector(stretch.velocity),
                acceleration: [0.0; 3],
            };
            let Some(mut particle) = recent.latest.replace(next) else {
                self.include_start(Some(Start::of(next.time, next.position)));
                continue;
            };
            let instant = ((particle.time / time_step + 0.25).floor() as i64 as u64)
                .wrapping_mul(GOLDEN)
                .wrapping_add(source);
            if let Some(earlier) = recent
                .earlier_velocity
                .replace(particle.velocity)
                .filter(|_| self.cutoff.is_none_or(|cutoff| instant < cutoff))
            {
                particle.acceleration = std::array::from_fn(|c| {
                    ((next.velocity[c] - earlier[c]) / (2.0 * plan.dt)) as f32
                });
                self.by_rank.entry(instant).or_default().push(particle);
                recent.added += 1;
            }
        }
        if recent.added > MOST_PARTICLES.get() / 2 {
            self.flush(recent);
        }
    }

    fn end_segment(&mut self, recent: &mut Recent, _: &StatsPlan, _: usize) {
        (recent.earlier_velocity, recent.latest) = (None, None);
    }

    fn flush(&mut self, recent: &mut Recent) {
        recent.added = 0;
        self.prune();
    }

    fn merge(&mut self, later: &Self) {
        self.analysed.take();
        self.include_start(later.start);
        self.cutoff = self.cutoff.into_iter().chain(later.cutoff).min();
        for (&rank, particles) in later.by_rank.range(..self.cutoff.unwrap_or(u64::MAX)) {
            self.by_rank.entry(rank).or_default().extend(particles);
        }
        self.prune();
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        let (mean, pairs) = self.analysed(plan);
        vec![pairs.table(), mean.table()]
    }
}
