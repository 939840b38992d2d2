//! The extended statistics of a batch of windows, summed for each jackknife block.

use std::f64::consts::LN_2;

use lpod_core::ResultTable;
use lpod_core::declaration::TableKind;
use lpod_core::product::{OCTET, Octet};
use serde::{Deserialize, Serialize};

use super::accumulator::{MomentAccumulator, Precision};
use super::kernels::{PowerMoments, Row};
use super::moments::{Moments, Pooled, quarter_octaves};
use super::tables;
use crate::blocks::{BLOCKS, Measured};
use crate::plan::{BATCH_WINDOWS, Outline, StatsPlan};
use crate::statistic::{Statistic, Windows, finite};

/// Where S₂ grows more slowly than this power of the lag, it levels off, and a slope against it is only noise.
const LEAST_GROWTH: f64 = 0.5;

/// For the original data, and then for each truncation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ExtendedSums(Vec<Moments>);

pub struct Workspace {
    accumulator: MomentAccumulator,
    /// The plan's shapes as `[eight samples][shape]`.
    panels: Vec<Vec<Octet>>,
    /// Their weights in one component, as `[eight windows][shape]`.
    weights: Vec<Vec<Octet>>,
    /// u·a of each truncation.
    power: Vec<Vec<Row>>,
}

impl ExtendedSums {
    /// The variance near the end of the windows over that near their start, if it clearly more than doubles or halves.
    pub fn variance_drift(&self) -> Option<f64> {
        let original = &self.0[0];
        let logarithm = |pooled: &Pooled<'_>| pooled.variance_growth(original.lags.len() - 1).ln();
        let drift = Measured {
            value: finite(logarithm(&original.pooled(None))),
            stderr: *original
                .errors(None, |pooled| vec![logarithm(pooled)])
                .first()?,
        };
        drift
            .value
            .filter(|_| drift.is_clearly_outside([-LN_2, LN_2], 0.0))
            .map(f64::exp)
    }
    /// For each level, the pooled local slope at the lags where the original's has a meaning.
    pub fn slopes(&self) -> Vec<Vec<f64>> {
        let original = self.0[0].pooled(None);
        let judged = || {
            (0..self.0[0].lags.len())
                .take_while(|&at| original.slopes(at).s2_against_lag >= LEAST_GROWTH)
        };
        self.0
            .iter()
            .map(|level| level.pooled(None))
            .map(|level| judged().map(|at| level.slopes(at).s4_against_s2).collect())
            .collect()
    }
}

impl Statistic for ExtendedSums {
    const TABLES: &[TableKind] = &[tables::STRUCTURE, tables::AUTOCORRELATION, tables::SCALES];
    const ADDS_OVER_GROUPS: bool = true;

    type Workspace = Workspace;

    fn is_wanted(size: Outline) -> bool {
        size.extended
    }

    fn bytes(
        Outline {
            length,
            levels,
            modes,
            ..
        }: Outline,
    ) -> usize {
        levels * (3 * BLOCKS * 80 * (quarter_octaves(length).len() + 3) + 64 * length)
            + 2 * modes * length
    }

    fn empty(plan: &StatsPlan) -> Self {
        Self(
            plan.levels()
                .map(|_| Moments::new(plan.shape, quarter_octaves(plan.shape.length)))
                .collect(),
        )
    }

    fn workspace(plan: &StatsPlan) -> Workspace {
        let panel = |first: usize| {
            plan.shapes
                .iter()
                .map(|shape| Octet::padded(shape[first..].iter().copied()))
                .collect()
        };
        Workspace {
            accumulator: MomentAccumulator::new(plan.shape, plan.dt),
            panels: (0..plan.shape.length).step_by(OCTET).map(panel).collect(),
            weights: vec![vec![Octet::default(); plan.shapes.count()]; BATCH_WINDOWS / OCTET],
            power: vec![vec![Row::default(); plan.shape.length]; plan.truncations.len()],
        }
    }

    fn add(
        &mut self,
        Workspace {
            accumulator,
            panels,
            weights,
            power,
        }: &mut Workspace,
        plan: &StatsPlan,
        windows: Windows<'_>,
    ) {
        let Windows {
            batch,
            signals,
            coefficients,
            cpu,
            sorting,
            ..
        } = windows;
        let (original, truncations) = self.0.split_first_mut().expect("the original is a level");
        accumulator.add(cpu, &batch.velocity, sorting.blocks, original);
        for power in power.iter_mut() {
            power.fill(Row::default());
        }
        let mut own = Vec::new();
        for c in 0..plan.shape.dims {
            let mut constants = Row::default();
            for w in 0..batch.len() {
                own.clear();
                constants.0[w] =
                    plan.weigh(signals, w * plan.shape.dims + c, coefficients, &mut own);
                for (octet, &weight) in weights[w / OCTET].iter_mut().zip(&own) {
                    octet.0[w % OCTET] = weight;
                }
            }
            accumulator.start(constants);
            for ((shapes, moments), power) in
                plan.added_modes().zip(&mut *truncations).zip(&mut *power)
            {
                accumulator.add_shapes(cpu, panels, weights, shapes);
                accumulator.measure(cpu, Precision::Single, c, sorting.blocks, power, moments);
            }
        }
        for (moments, power) in truncations.iter_mut().zip(power) {
            moments.add_power(cpu.dispatch(PowerMoments(power)), sorting.blocks);
        }
    }

    fn merge(&mut self, later: &Self) {
        for (own, more) in self.0.iter_mut().zip(&later.0) {
            own.merge(more);
        }
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        tables::all(plan, &self.0)
    }
}
