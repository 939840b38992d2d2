//! Takes the original data and each truncation through the kernels, strip by strip.

use lpod_core::product::{OCTET, Octet};
use lpod_core::simd::Cpu;
use lpod_core::{Batch, Shape};

use crate::acceleration::Acceleration;
use crate::dispersion::{Dispersion, longitudinal_increments};
use crate::histogram::LevelCounters;
use crate::strip::{STEPS, Span, Strip, Vector, ZEROS};
use crate::truncation::{AddModes, Integrate};
use crate::{BATCH_WINDOWS, Layout, Sums};

/// What a level of the current batch takes from one strip to the next.
#[derive(Clone)]
#[repr(align(64))]
struct Level {
    /// u(0).
    start: Vector,
    /// What each step must add to the integral for the path to end where the original does.
    tilt: Vector,
    increments: [Vector; 2],
    displacement: Vector,
}

pub struct Levels<'a> {
    layout: &'a Layout,
    /// The original data, then each truncation.
    levels: Vec<Level>,
    counters: Vec<LevelCounters>,
    /// b = scale · a as `[component][eight windows][mode]`.
    weights: Vec<Vec<Octet>>,
    /// x(T) − x(0).
    drift: Vector,
    /// u − u(0).
    increments: Strip,
    displacement: Strip,
}

impl<'a> Levels<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let level = Level { start: ZEROS, tilt: ZEROS, increments: [ZEROS; 2], displacement: ZEROS };
        Self {
            layout,
            levels: vec![level; layout.levels().count()],
            counters: layout.levels().map(|_| LevelCounters::new(layout.increment_lags.len())).collect(),
            weights: vec![vec![Octet::default(); layout.modes()]; layout.shape.dims * BATCH_WINDOWS / OCTET],
            drift: ZEROS,
            increments: Strip::ZEROS,
            displacement: Strip::ZEROS,
        }
    }

    /// `terms` are those of [`Sums::gram`], signal after signal.
    pub fn add(&mut self, cpu: Cpu, batch: &Batch, mean: &[f64], terms: &[f64], sums: &mut Sums) {
        let mean = self.take_batch(batch, mean, terms);
        self.start_truncations(mean);
        match self.layout.shape.dims {
            1 => self.march::<1>(cpu, batch, sums),
            2 => self.march::<2>(cpu, batch, sums),
            _ => self.march::<3>(cpu, batch, sums),
        }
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

    /// Sorts what is known of each signal into lanes, and returns the means so.
    fn take_batch(&mut self, batch: &Batch, mean: &[f64], terms: &[f64]) -> Vector {
        let (Shape { length, dims }, original, mut means) = (batch.shape, &mut self.levels[0], ZEROS);
        (original.start, original.displacement, self.drift) = (ZEROS, ZEROS, ZEROS);
        self.weights.iter_mut().for_each(|weights| weights.fill(Octet::default()));
        for (signal, terms) in terms.chunks_exact(self.layout.modes() + 1).enumerate() {
            let (w, c, first) = (signal / dims, signal % dims, signal * length);
            (original.start[c][w], means[c][w]) = (batch.velocity[first], mean[signal]);
            self.drift[c][w] = batch.position[first + length - 1] - batch.position[first];
            let octets = &mut self.weights[(c * BATCH_WINDOWS + w) / OCTET];
            octets.iter_mut().zip(&terms[1..]).for_each(|(octet, &weight)| octet.0[w % OCTET] = weight);
        }
        means
    }

    fn start_truncations(&mut self, mean: Vector) {
        let (layout, length) = (self.layout, self.layout.shape.length);
        let steps = (length - 1) as f64;
        let (mut start, mut tilt) = (mean, self.drift.map(|row| row.map(|drift| drift / steps)));
        for (level, modes) in self.levels[1..].iter_mut().zip(layout.added_modes()) {
            let [starts, tilts] =
                [&mut start, &mut tilt].map(|rows| rows.as_flattened_mut().as_chunks_mut::<OCTET>().0);
            for k in modes {
                let (first, per_step) = (layout.basis.modes[k * length], layout.increment_integrals[k] / steps);
                for ((start, tilt), weights) in starts.iter_mut().zip(&mut *tilts).zip(&self.weights) {
                    for ((start, tilt), b) in start.iter_mut().zip(tilt).zip(weights[k].0) {
                        (*start, *tilt) = (*start + b * first, *tilt - b * per_step);
                    }
                }
            }
            (level.start, level.tilt, level.displacement) = (start, tilt, ZEROS);
        }
    }

    fn march<const D: usize>(&mut self, cpu: Cpu, batch: &Batch, sums: &mut Sums) {
        let layout = self.layout;
        for span in Span::all(layout.shape.length) {
            let (increments, displacement, original) =
                (&mut self.increments, &mut self.displacement, &mut self.levels[0]);
            increments.fill(cpu, batch.shape, &batch.velocity, span);
            increments.join(&mut original.increments, span);
            displacement.fill(cpu, batch.shape, &batch.position, span);
            displacement.0[1] = std::mem::replace(&mut original.displacement, displacement.0[STEPS + 1]);
            self.measure::<D>(cpu, 0, span, batch.len(), sums);

            for (index, modes) in (1..).zip(layout.added_modes()) {
                let (increments, displacement, level) =
                    (&mut self.increments, &mut self.displacement, &mut self.levels[index]);
                cpu.dispatch(AddModes { panels: &layout.mode_panels, weights: &self.weights, modes, span, increments });
                increments.join(&mut level.increments, span);
                let (tilt, reached) = (&level.tilt[..D], &mut level.displacement);
                cpu.dispatch(Integrate { increments, tilt, dt: layout.dt, reached, displacement });
                if span.is_last {
                    // Exactly, so that a closed path ends with δx = 0 and not with rounding noise.
                    displacement.0[span.steps + 1] = self.drift;
                }
                self.measure::<D>(cpu, index, span, batch.len(), sums);
            }
        }
    }

    fn measure<const D: usize>(&mut self, cpu: Cpu, level: usize, span: Span, windows: usize, sums: &mut Sums) {
        let (increments, displacement) = (&self.increments, &mut self.displacement);
        let (dt, start, counters) = (self.layout.dt, &self.levels[level].start, &mut self.counters[level]);
        let lags = self.layout.increment_lags.iter().zip(&mut counters.increments);
        for (lag, counters) in lags.filter(|(lag, _)| span.measured().contains(lag)) {
            let at = lag - span.first + 1;
            let values = longitudinal_increments::<D>(&increments.0[at], &displacement.0[at]);
            values[..windows].iter().for_each(|&value| counters.count(value));
        }
        let (component_fourth, sums) = (sums.fourth_powers.first_mut().filter(|_| level == 0), &mut sums.levels[level]);
        cpu.dispatch(Dispersion::<D> { span, dt, start, increments, displacement, lags: &mut sums.lags });
        let (roots, powers) = (displacement, &mut sums.acceleration_powers);
        cpu.dispatch(Acceleration::<D> { span, dt, start, increments, roots, powers, component_fourth, counters });
    }
}
