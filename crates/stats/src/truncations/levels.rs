//! Takes the original data and each truncation through the kernels, strip by strip.

use lpod_core::Batch;
use lpod_core::simd::Cpu;

use super::acceleration::Acceleration;
use super::add_modes::{AddModes, ModePanels};
use super::dispersion::{Dispersion, Path, Products, longitudinal_increments};
use super::flatness::{ModeRow, SlopeTiles, Sweep};
use super::histogram::LevelCounters;
use super::original::Fill;
use super::strip::{STEPS, Span, Strip, Vector, ZEROS};
use super::sums::TruncationSums;
use super::terms::Terms;
use super::track_errors::RunningErrors;
use super::weights::{Level, Weights};
use crate::plan::{BATCH_WINDOWS, StatsPlan};

/// What a level of the current batch takes from one strip to the next.
#[derive(Clone)]
#[repr(align(64))]
struct Carried {
    increments: [Vector; 2],
    displacement: Vector,
}

pub struct Levels {
    mode_panels: ModePanels,
    slope_tiles: SlopeTiles,
    /// The original data, then each truncation.
    carried: Vec<Carried>,
    counters: Vec<LevelCounters>,
    weights: Weights,
    sweep_rows: Vec<ModeRow>,
    /// u − u(0).
    increments: Strip,
    /// The original's δx, and then what one kernel hands to the next.
    work: Strip,

    pub errors: RunningErrors,
}

impl Levels {
    pub fn new(plan: &StatsPlan) -> Self {
        Self {
            mode_panels: ModePanels::new(&plan.shapes),
            slope_tiles: SlopeTiles::new(&plan.shapes),
            carried: vec![
                Carried {
                    increments: [ZEROS; 2],
                    displacement: ZEROS
                };
                plan.levels().count()
            ],
            counters: plan
                .levels()
                .map(|_| LevelCounters::new(plan.increment_lags.len()))
                .collect(),
            weights: Weights::new(plan),
            sweep_rows: vec![ModeRow::default(); plan.shapes.count()],
            increments: Strip::ZEROS,
            work: Strip::ZEROS,

            errors: RunningErrors::default(),
        }
    }

    pub fn add(
        &mut self,
        plan: &StatsPlan,
        cpu: Cpu,
        batch: &Batch,
        blocks: &[usize],
        terms: &Terms,
        sums: &mut TruncationSums,
    ) {
        self.march_through(plan, cpu, batch, terms, Some(sums));
        let weights = &self.weights.modes;
        let rows = &mut self.sweep_rows;
        cpu.dispatch(Sweep {
            dt: plan.dt,
            slopes: &self.slope_tiles,
            weights,
            rows,
            sums: &mut sums.fourth_powers[1..],
            blocks,
            by_block: &mut sums.scatter.get_or_insert_default().blocks.fourth_powers,
        });
        // Empty lanes had an acceleration of 0. Their curvature was NaN, which is never drained.
        let padding = (BATCH_WINDOWS - batch.len()) * plan.shape.length;
        for counters in self.counters.iter_mut() {
            counters.acceleration.uncount_zeros(padding);
        }
    }

    /// The same for the errors over tracks alone.
    pub fn add_to_errors(&mut self, plan: &StatsPlan, cpu: Cpu, batch: &Batch, terms: &Terms) {
        self.march_through(plan, cpu, batch, terms, None);
    }

    fn march_through(
        &mut self,
        plan: &StatsPlan,
        cpu: Cpu,
        batch: &Batch,
        terms: &Terms,
        sums: Option<&mut TruncationSums>,
    ) {
        self.weights.take(plan, batch, &terms.means, &terms.values);
        for carried in self.carried.iter_mut() {
            carried.displacement = ZEROS;
        }
        match plan.shape.dims {
            1 => self.march::<1>(plan, cpu, batch, sums),
            2 => self.march::<2>(plan, cpu, batch, sums),
            _ => self.march::<3>(plan, cpu, batch, sums),
        }
    }

    /// Hands over the histograms, and starts them again from zero.
    pub fn drain_into(&mut self, sums: &mut TruncationSums) {
        for (level, counters) in sums.levels.iter_mut().zip(&mut self.counters) {
            level.acceleration = counters.acceleration.drain();
            level.curvature = counters.curvature.drain();
            level.increments = counters
                .increments
                .iter_mut()
                .map(|counters| counters.drain())
                .collect();
        }
    }

    fn march<const D: usize>(
        &mut self,
        plan: &StatsPlan,
        cpu: Cpu,
        batch: &Batch,
        mut sums: Option<&mut TruncationSums>,
    ) {
        for span in Span::all(plan.shape.length) {
            let increments = &mut self.increments;
            let displacement = &mut self.work;
            let original = &mut self.carried[0];
            let shape = batch.shape;
            let weights = &self.weights;
            Fill {
                shape,
                values: &batch.velocity,
                start: &weights.levels[0].start,
                span,
                strip: increments,
            }
            .run(cpu);
            increments.join(&mut original.increments, span);
            Fill {
                shape,
                values: &batch.position,
                start: &weights.origin,
                span,
                strip: displacement,
            }
            .run(cpu);
            displacement.0[1] =
                std::mem::replace(&mut original.displacement, displacement.0[STEPS + 1]);
            self.measure::<D>(plan, cpu, 0, span, batch.len(), sums.as_deref_mut());

            for (index, modes) in (1..).zip(plan.added_modes()) {
                let panels = &self.mode_panels;
                let weights = &self.weights.modes;
                let increments = &mut self.increments;
                cpu.dispatch(AddModes {
                    panels,
                    weights,
                    modes,
                    span,
                    increments,
                });
                increments.join(&mut self.carried[index].increments, span);
                self.measure::<D>(plan, cpu, index, span, batch.len(), sums.as_deref_mut());
            }
        }
    }

    fn measure<const D: usize>(
        &mut self,
        plan: &StatsPlan,
        cpu: Cpu,
        level: usize,
        span: Span,
        windows: usize,
        sums: Option<&mut TruncationSums>,
    ) {
        let increments = &self.increments;
        let products = &mut self.work;
        let counters = &mut self.counters[level];
        let dt = plan.dt;
        let Level { start, tilt } = &self.weights.levels[level];
        let reached = &mut self.carried[level].displacement;
        let end = &self.weights.drift;
        let path = if level == 0 {
            Path::Given
        } else {
            Path::Integrated { tilt, reached, end }
        };
        cpu.dispatch(Products::<D> {
            span,
            dt,
            start,
            increments,
            path,
            products,
        });
        let measured = &products.0[1..=span.measured().len()];
        self.errors.add(cpu, level, span.first, measured);
        let Some(sums) = sums else { return };

        let lags = plan.increment_lags.iter().zip(&mut counters.increments);
        for (lag, counters) in lags.filter(|(lag, _)| span.measured().contains(lag)) {
            counters.count(&longitudinal_increments(&measured[lag - span.first])[..windows]);
        }
        let component_fourth = sums.fourth_powers.first_mut().filter(|_| level == 0);
        let sums = &mut sums.levels[level];
        cpu.dispatch(Dispersion {
            products: measured,
            lags: &mut sums.lags[span.first..],
        });
        let roots = products;
        let powers = &mut sums.acceleration_powers;
        cpu.dispatch(Acceleration::<D> {
            span,
            dt,
            start,
            increments,
            roots,
            powers,
            component_fourth,
            counters,
        });
    }
}
