use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use lpod_core::product::{OCTET, Octet};
use lpod_core::simd::Cpu;
use lpod_core::{Batch, Shape, Signals};

use crate::acceleration::Acceleration;
use crate::dispersion::{Dispersion, longitudinal_increments};
use crate::flatness::Sweep;
use crate::histogram::LevelCounters;
use crate::strip::{STEPS, Span, Strip, Vector, ZEROS};
use crate::truncation::{AddModes, Integrate};
use crate::{BATCH_WINDOWS, Layout, Sums};

/// One worker's running sums, and the space it works in.
pub struct Accumulator<'a> {
    layout: &'a Layout,
    cpu: Cpu,
    sums: Sums,
    counters: Vec<LevelCounters>,
    sweep: Sweep,
    /// One window's Σ a² over components, for each mode.
    energies: Vec<f64>,
    /// For each signal: the drift velocity less the mean, then b = scale · a for each mode.
    terms: Vec<f64>,
    /// b again, as `[component][eight windows][mode]`.
    weights: Vec<Vec<Octet>>,
    /// The original data, then each truncation.
    levels: Vec<Level>,
    work: Box<Work>,
}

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

struct Work {
    /// u − u(0).
    increments: Strip,
    displacement: Strip,
    /// x(T) − x(0).
    drift: Vector,
}

impl<'a> Accumulator<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let level = Level { start: ZEROS, tilt: ZEROS, increments: [ZEROS; 2], displacement: ZEROS };
        Self {
            layout,
            cpu: Cpu::new(),
            sums: Sums::empty(layout),
            counters: layout.levels().map(|_| LevelCounters::new(layout.increment_lags.len())).collect(),
            sweep: Sweep::new(layout.modes()),
            energies: vec![0.0; layout.modes()],
            terms: Vec::new(),
            weights: vec![vec![Octet::default(); layout.modes()]; layout.shape.dims * BATCH_WINDOWS / OCTET],
            levels: vec![level; layout.levels().count()],
            work: Box::new(Work { increments: Strip::ZEROS, displacement: Strip::ZEROS, drift: ZEROS }),
        }
    }

    /// The same with a chosen instruction set.
    pub fn on(self, cpu: Cpu) -> Self {
        Self { cpu, ..self }
    }

    /// Measures up to [`BATCH_WINDOWS`] windows, given their signals and coefficients.
    pub fn add(&mut self, batch: &Batch, signals: &Signals, coefficients: &[f64]) {
        assert!(batch.len() <= BATCH_WINDOWS);
        self.add_energies(signals, coefficients);
        self.add_terms(batch, signals, coefficients);
        self.start_levels(batch, signals);
        match self.layout.shape.dims {
            1 => self.add_levels::<1>(batch),
            2 => self.add_levels::<2>(batch),
            _ => self.add_levels::<3>(batch),
        }
        let Layout { slope_tiles, dt, .. } = self.layout;
        self.sweep.add(self.cpu, slope_tiles, coefficients, &signals.scale, *dt, &mut self.sums.fourth_powers[1..]);
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Sums {
        for (level, counters) in self.sums.levels.iter_mut().zip(&mut self.counters) {
            level.acceleration = counters.acceleration.drain();
            level.curvature = counters.curvature.drain();
            level.increments = counters.increments.iter_mut().map(|counters| counters.drain()).collect();
        }
        std::mem::replace(&mut self.sums, Sums::empty(self.layout))
    }

    fn add_energies(&mut self, signals: &Signals, coefficients: &[f64]) {
        let (dims, modes, sums) = (self.layout.shape.dims, self.layout.modes(), &mut self.sums);
        for (&fluctuation, &scale) in signals.fluctuation.iter().zip(&signals.scale) {
            sums.fluctuation += fluctuation;
            if scale != 0.0 {
                sums.normalized_energy += fluctuation / (scale * scale);
            }
        }
        for (window, scale) in coefficients.chunks_exact(dims * modes).zip(signals.scale.chunks_exact(dims)) {
            let live = scale.iter().filter(|&&scale| scale != 0.0).count() as u64;
            sums.windows += 1;
            sums.signals += live;
            sums.signals_squared += live * live;
            self.energies.fill(0.0);
            for signal in window.chunks_exact(modes) {
                self.energies.iter_mut().zip(signal).for_each(|(energy, a)| *energy += a * a);
            }
            for ([total, squared, by_live], energy) in sums.mode_energy.iter_mut().zip(&self.energies) {
                *total += energy;
                *squared += energy * energy;
                *by_live += energy * live as f64;
            }
        }
    }

    fn add_terms(&mut self, batch: &Batch, signals: &Signals, coefficients: &[f64]) {
        use BlockStructure::{Rectangular, TriangularLower};
        let (Shape { length, dims }, modes) = (batch.shape, self.layout.modes());
        let duration = (length - 1) as f64 * self.layout.dt;
        self.terms.clear();
        self.weights.iter_mut().for_each(|weights| weights.fill(Octet::default()));
        self.work.drift = ZEROS;
        for (signal, (coefficients, x)) in
            coefficients.chunks_exact(modes).zip(batch.position.chunks_exact(length)).enumerate()
        {
            let (w, c) = (signal / dims, signal % dims);
            self.work.drift[c][w] = x[length - 1] - x[0];
            self.terms.push(self.work.drift[c][w] / duration - signals.mean[signal]);
            let weights = coefficients.iter().map(|a| a * signals.scale[signal]);
            self.terms.extend(weights.clone());
            let octets = &mut self.weights[(c * BATCH_WINDOWS + w) / OCTET];
            octets.iter_mut().zip(weights).for_each(|(octet, weight)| octet.0[w % OCTET] = weight);
        }
        let terms = MatRef::from_column_major_slice(&self.terms, modes + 1, signals.mean.len());
        let gram = MatMut::from_column_major_slice_mut(&mut self.sums.gram, modes + 1, modes + 1);
        matmul(gram, TriangularLower, Accum::Add, terms, Rectangular, terms.transpose(), Rectangular, 1.0, Par::Seq);
    }

    fn start_levels(&mut self, batch: &Batch, signals: &Signals) {
        let (layout, Shape { length, dims }) = (self.layout, self.layout.shape);
        let steps = (length - 1) as f64;
        let (mut first, mut start) = (ZEROS, ZEROS);
        for (signal, u) in batch.velocity.chunks_exact(length).enumerate() {
            first[signal % dims][signal / dims] = u[0];
            start[signal % dims][signal / dims] = signals.mean[signal];
        }
        (self.levels[0].start, self.levels[0].displacement) = (first, ZEROS);
        let mut tilt = self.work.drift.map(|row| row.map(|drift| drift / steps));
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

    /// Strip by strip, so that all levels are made and measured within the L1 cache.
    fn add_levels<const D: usize>(&mut self, batch: &Batch) {
        let (layout, cpu) = (self.layout, self.cpu);
        for span in Span::all(layout.shape.length) {
            let (Work { increments, displacement, .. }, original) = (&mut *self.work, &mut self.levels[0]);
            increments.fill(cpu, batch.shape, &batch.velocity, span);
            increments.join(&mut original.increments, span);
            displacement.fill(cpu, batch.shape, &batch.position, span);
            displacement.0[1] = std::mem::replace(&mut original.displacement, displacement.0[STEPS + 1]);
            self.measure::<D>(0, span, batch.len());

            for (index, modes) in (1..).zip(layout.added_modes()) {
                let (Work { increments, displacement, drift, .. }, level) = (&mut *self.work, &mut self.levels[index]);
                cpu.dispatch(AddModes { panels: &layout.mode_panels, weights: &self.weights, modes, span, increments });
                increments.join(&mut level.increments, span);
                let (tilt, reached) = (&level.tilt[..D], &mut level.displacement);
                cpu.dispatch(Integrate { increments, tilt, dt: layout.dt, reached, displacement });
                if span.is_last {
                    // Exactly, so that a closed path ends with δx = 0 and not with rounding noise.
                    displacement.0[span.steps + 1] = *drift;
                }
                self.measure::<D>(index, span, batch.len());
            }
        }
        // Empty lanes had an acceleration of 0. Their curvature was NaN, which is never drained.
        let padding = (BATCH_WINDOWS - batch.len()) * layout.shape.length;
        self.counters.iter_mut().for_each(|counters| counters.acceleration.uncount_zeros(padding));
    }

    fn measure<const D: usize>(&mut self, level: usize, span: Span, windows: usize) {
        let (Work { increments, displacement, .. }, sums) = (&mut *self.work, &mut self.sums.levels[level]);
        let (dt, start) = (self.layout.dt, &self.levels[level].start);
        for (lag, counters) in self.layout.increment_lags.iter().zip(&mut self.counters[level].increments) {
            if span.measured().contains(lag) {
                let (increment, displacement) =
                    (&increments.0[lag - span.first + 1], &displacement.0[lag - span.first + 1]);
                longitudinal_increments::<D>(increment, displacement)[..windows]
                    .iter()
                    .for_each(|&value| counters.count(value));
            }
        }
        self.cpu.dispatch(Dispersion::<D> { span, dt, start, increments, displacement, lags: &mut sums.lags });
        self.cpu.dispatch(Acceleration::<D> {
            span,
            dt,
            start,
            increments,
            roots: displacement,
            powers: &mut sums.acceleration_powers,
            component_fourth: self.sums.fourth_powers.first_mut().filter(|_| level == 0),
            counters: &mut self.counters[level],
        });
    }
}
