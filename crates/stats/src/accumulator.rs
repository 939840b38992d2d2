use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use lpod_core::simd::Cpu;
use lpod_core::{Batch, Signals};

use crate::levels::Levels;
use crate::{BATCH_WINDOWS, Layout, Sums};

/// One worker's running sums, and the space it works in.
pub struct Accumulator<'a> {
    layout: &'a Layout,
    cpu: Cpu,
    sums: Sums,
    levels: Box<Levels<'a>>,
    /// One window's Σ a² over components, for each mode.
    energies: Vec<f64>,
    /// For each signal: the drift velocity less the mean, then b = scale · a for each mode.
    terms: Vec<f64>,
}

impl<'a> Accumulator<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self {
            layout,
            cpu: Cpu::new(),
            sums: Sums::empty(layout),
            levels: Box::new(Levels::new(layout)),
            energies: vec![0.0; layout.modes()],
            terms: Vec::new(),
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
        self.levels.add(self.cpu, batch, &signals.mean, &self.terms, &mut self.sums);
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Sums {
        self.levels.drain_into(&mut self.sums);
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
        let (length, modes) = (batch.shape.length, self.layout.modes());
        let duration = (length - 1) as f64 * self.layout.dt;
        self.terms.clear();
        let paths = batch.position.chunks_exact(length);
        for (signal, (coefficients, x)) in coefficients.chunks_exact(modes).zip(paths).enumerate() {
            self.terms.push((x[length - 1] - x[0]) / duration - signals.mean[signal]);
            self.terms.extend(coefficients.iter().map(|a| a * signals.scale[signal]));
        }
        let terms = MatRef::from_column_major_slice(&self.terms, modes + 1, signals.mean.len());
        let gram = MatMut::from_column_major_slice_mut(&mut self.sums.gram, modes + 1, modes + 1);
        matmul(gram, TriangularLower, Accum::Add, terms, Rectangular, terms.transpose(), Rectangular, 1.0, Par::Seq);
    }
}
