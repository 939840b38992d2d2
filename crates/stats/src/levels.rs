//! Takes the original data and each truncation through the kernels, strip by strip.

use lpod_core::Batch;
use lpod_core::simd::Cpu;

use crate::acceleration::Acceleration;
use crate::dispersion::{Dispersion, Path, Products, longitudinal_increments};
use crate::flatness::{ModeRow, Sweep};
use crate::histogram::LevelCounters;
use crate::original::Fill;
use crate::strip::{STEPS, Span, Strip, Vector, ZEROS};
use crate::truncation::AddModes;
use crate::weights::{Level, Weights};
use crate::{BATCH_WINDOWS, Layout, Sums};

/// What a level of the current batch takes from one strip to the next.
#[derive(Clone)]
#[repr(align(64))]
struct Carried {
    increments: [Vector; 2],
    displacement: Vector,
}

pub struct Levels<'a> {
    layout: &'a Layout,
    /// The original data, then each truncation.
    carried: Vec<Carried>,
    counters: Vec<LevelCounters>,
    weights: Weights,
    sweep_rows: Vec<ModeRow>,
    /// u − u(0).
    increments: Strip,
    /// The original's δx, and then what one kernel hands to the next.
    work: Strip,
}

impl<'a> Levels<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self {
            layout,
            carried: vec![Carried { increments: [ZEROS; 2], displacement: ZEROS }; layout.levels().count()],
            counters: layout.levels().map(|_| LevelCounters::new(layout.increment_lags.len())).collect(),
            weights: Weights::new(layout),
            sweep_rows: vec![ModeRow::default(); layout.modes()],
            increments: Strip::ZEROS,
            work: Strip::ZEROS,
        }
    }

    /// `terms` are those of [`Sums::gram`], signal after signal.
    pub fn add(&mut self, cpu: Cpu, batch: &Batch, mean: &[f64], terms: &[f64], sums: &mut Sums) {
        self.weights.take(self.layout, batch, mean, terms);
        self.carried.iter_mut().for_each(|carried| carried.displacement = ZEROS);
        match self.layout.shape.dims {
            1 => self.march::<1>(cpu, batch, sums),
            2 => self.march::<2>(cpu, batch, sums),
            _ => self.march::<3>(cpu, batch, sums),
        }
        let (weights, rows) = (&self.weights.modes, &mut self.sweep_rows);
        cpu.dispatch(Sweep { layout: self.layout, weights, rows, sums: &mut sums.fourth_powers[1..] });
        // Empty lanes had an acceleration of 0. Their curvature was NaN, which is never drained.
        let padding = (BATCH_WINDOWS - batch.len()) * self.layout.shape.length;
        self.counters.iter_mut().for_each(|counters| counters.acceleration.uncount_zeros(padding));
    }

    /// Hands over the histograms, and starts them again from zero.
    pub fn drain_into(&mut self, sums: &mut Sums) {
        for (level, counters) in sums.levels.iter_mut().zip(&mut self.counters) {
            level.acceleration = counters.acceleration.drain();
            level.curvature = counters.curvature.drain();
            level.increments = counters.increments.iter_mut().map(|counters| counters.drain()).collect();
        }
    }

    fn march<const D: usize>(&mut self, cpu: Cpu, batch: &Batch, sums: &mut Sums) {
        let layout = self.layout;
        for span in Span::all(layout.shape.length) {
            let (increments, displacement, original) = (&mut self.increments, &mut self.work, &mut self.carried[0]);
            let (shape, weights) = (batch.shape, &self.weights);
            Fill { shape, values: &batch.velocity, start: &weights.levels[0].start, span, strip: increments }.run(cpu);
            increments.join(&mut original.increments, span);
            Fill { shape, values: &batch.position, start: &weights.origin, span, strip: displacement }.run(cpu);
            displacement.0[1] = std::mem::replace(&mut original.displacement, displacement.0[STEPS + 1]);
            self.measure::<D>(cpu, 0, span, batch.len(), sums);

            for (index, modes) in (1..).zip(layout.added_modes()) {
                let (panels, weights, increments) = (&layout.mode_panels, &self.weights.modes, &mut self.increments);
                cpu.dispatch(AddModes { panels, weights, modes, span, increments });
                increments.join(&mut self.carried[index].increments, span);
                self.measure::<D>(cpu, index, span, batch.len(), sums);
            }
        }
    }

    fn measure<const D: usize>(&mut self, cpu: Cpu, level: usize, span: Span, windows: usize, sums: &mut Sums) {
        let (increments, products, counters) = (&self.increments, &mut self.work, &mut self.counters[level]);
        let (dt, Level { start, tilt }) = (self.layout.dt, &self.weights.levels[level]);
        let (reached, end) = (&mut self.carried[level].displacement, &self.weights.drift);
        let path = if level == 0 { Path::Given } else { Path::Integrated { tilt, reached, end } };
        cpu.dispatch(Products::<D> { span, dt, start, increments, path, products });
        let measured = &products.0[1..=span.measured().len()];
        let lags = self.layout.increment_lags.iter().zip(&mut counters.increments);
        for (lag, counters) in lags.filter(|(lag, _)| span.measured().contains(lag)) {
            counters.count(&longitudinal_increments(&measured[lag - span.first])[..windows]);
        }
        let (component_fourth, sums) = (sums.fourth_powers.first_mut().filter(|_| level == 0), &mut sums.levels[level]);
        cpu.dispatch(Dispersion { products: measured, lags: &mut sums.lags[span.first..] });
        let (roots, powers) = (products, &mut sums.acceleration_powers);
        cpu.dispatch(Acceleration::<D> { span, dt, start, increments, roots, powers, component_fourth, counters });
    }
}
