use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, MatMut, MatRef, Par};
use lpod_core::calculus::ghost;
use lpod_core::simd::Cpu;
use lpod_core::{Batch, Shape, Signals};

use crate::flatness::Sweep;
use crate::histogram::Counters;
use crate::level::{Kernel, LevelCounters, Path, Row};
use crate::{BATCH_WINDOWS, Layout, Sums};

const ZEROS: Row = [0.0; BATCH_WINDOWS];

/// One worker's running sums, and the space it works in.
pub struct Accumulator<'a> {
    layout: &'a Layout,
    cpu: Cpu,
    sums: Sums,
    counters: Vec<LevelCounters>,
    sweep: Sweep,
    /// `[sample][component]`, between two ghost samples.
    velocity: Vec<Row>,
    displacement: Vec<Row>,
    /// `[term][component]`: the drift velocity less the mean, then b = scale · a for each mode.
    terms: Vec<Row>,
    mean: [Row; 3],
    drift: [Row; 3],
}

impl<'a> Accumulator<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let Shape { length, dims } = layout.shape;
        let counters = |_| LevelCounters { acceleration: Counters::new(), curvature: Counters::new() };
        Self {
            layout,
            cpu: Cpu::new(),
            sums: Sums::empty(layout),
            counters: layout.levels().map(counters).collect(),
            sweep: Sweep::new(layout.modes()),
            velocity: vec![ZEROS; (length + 2) * dims],
            displacement: vec![ZEROS; length * dims],
            terms: vec![ZEROS; (layout.modes() + 1) * dims],
            mean: [ZEROS; 3],
            drift: [ZEROS; 3],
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
        self.add_original(batch);
        self.add_terms(batch, signals, coefficients);
        self.add_truncations(batch.len());
        let Layout { slope_tiles, dt, .. } = self.layout;
        self.sweep.add(self.cpu, slope_tiles, coefficients, &signals.scale, *dt, &mut self.sums.fourth_powers[1..]);
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Sums {
        for (level, counters) in self.sums.levels.iter_mut().zip(&mut self.counters) {
            level.acceleration = counters.acceleration.drain();
            level.curvature = counters.curvature.drain();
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
            for (k, [total, squared, by_live]) in sums.mode_energy.iter_mut().enumerate() {
                let energy: f64 = (0..dims).map(|c| window[c * modes + k].powi(2)).sum();
                *total += energy;
                *squared += energy * energy;
                *by_live += energy * live as f64;
            }
        }
    }

    fn add_original(&mut self, batch: &Batch) {
        let Shape { length, dims } = self.layout.shape;
        into_lanes(batch.shape, &batch.velocity, false, &mut self.velocity[dims..(length + 1) * dims]);
        into_lanes(batch.shape, &batch.position, true, &mut self.displacement);
        for c in 0..dims {
            for [outer, first, second, third] in [[0, 1, 2, 3], [length + 1, length, length - 1, length - 2]] {
                let at = |n: usize, w: usize| self.velocity[n * dims + c][w];
                self.velocity[outer * dims + c] =
                    std::array::from_fn(|w| ghost(at(first, w), at(second, w), at(third, w)));
            }
            self.drift[c] = self.displacement[(length - 1) * dims + c];
        }
        self.sums.fourth_powers[0] += self.cpu.dispatch(Kernel {
            layout: self.layout,
            windows: batch.len(),
            velocity: &self.velocity,
            path: Path::Measured(&self.displacement),
            sums: &mut self.sums.levels[0],
            counters: &mut self.counters[0],
        });
    }

    fn add_terms(&mut self, batch: &Batch, signals: &Signals, coefficients: &[f64]) {
        use triangular::BlockStructure::{Rectangular, TriangularLower};
        let (Shape { length, dims }, modes) = (batch.shape, self.layout.modes());
        let duration = (length - 1) as f64 * self.layout.dt;
        self.terms.fill(ZEROS);
        self.mean = [ZEROS; 3];
        for (signal, coefficients) in coefficients.chunks_exact(modes).enumerate() {
            let (w, c) = (signal / dims, signal % dims);
            self.mean[c][w] = signals.mean[signal];
            self.terms[c][w] = self.drift[c][w] / duration - signals.mean[signal];
            for (k, a) in coefficients.iter().enumerate() {
                self.terms[(k + 1) * dims + c][w] = a * signals.scale[signal];
            }
        }
        let terms = MatRef::from_column_major_slice(self.terms.as_flattened(), dims * BATCH_WINDOWS, modes + 1);
        let gram = MatMut::from_column_major_slice_mut(&mut self.sums.gram, modes + 1, modes + 1);
        let rows = terms.transpose();
        triangular::matmul(gram, TriangularLower, Accum::Add, rows, Rectangular, terms, Rectangular, 1.0, Par::Seq);
    }

    /// Each truncation adds its further modes to the velocities of the one before.
    fn add_truncations(&mut self, windows: usize) {
        let (layout, Shape { length, dims }) = (self.layout, self.layout.shape);
        let (lanes, steps) = (dims * BATCH_WINDOWS, (length - 1) as f64);
        let weights = MatRef::from_column_major_slice(self.terms[dims..].as_flattened(), lanes, layout.modes());
        let modes = MatRef::from_row_major_slice(&layout.padded_modes, layout.modes(), length + 2);
        // What each step must add to the integral for the path to end where the original does.
        let mut tilt = self.drift.map(|row| row.map(|drift| drift / steps));
        let mut done = 0;
        for (index, &kept) in layout.truncations.iter().enumerate() {
            let velocity = MatMut::from_column_major_slice_mut(self.velocity.as_flattened_mut(), lanes, length + 2);
            let onto = if index == 0 { Accum::Replace } else { Accum::Add };
            matmul(velocity, onto, weights.subcols(done, kept - done), modes.subrows(done, kept - done), 1.0, Par::Seq);
            for k in done..kept {
                let per_step = layout.mode_integrals[k] / steps;
                for (tilt, weights) in tilt.iter_mut().zip(&self.terms[(k + 1) * dims..][..dims]) {
                    tilt.iter_mut().zip(weights).for_each(|(tilt, b)| *tilt -= b * per_step);
                }
            }
            done = kept;
            self.cpu.dispatch(Kernel {
                layout,
                windows,
                velocity: &self.velocity,
                path: Path::Integrated { mean: &self.mean, tilt: &tilt, drift: &self.drift },
                sums: &mut self.sums.levels[index + 1],
                counters: &mut self.counters[index + 1],
            });
        }
    }
}

/// Turns `[window][component][sample]` into `[sample][component][window]`, less the first sample if asked.
fn into_lanes(shape: Shape, values: &[f64], from_start: bool, rows: &mut [Row]) {
    // The rows of this many samples stay in the L1 cache while every window is written into them.
    const BLOCK: usize = 32;
    if values.len() < BATCH_WINDOWS * shape.values() {
        rows.fill(ZEROS);
    }
    for (block, rows) in rows.chunks_mut(BLOCK * shape.dims).enumerate() {
        for (w, window) in (0..BATCH_WINDOWS).zip(values.chunks_exact(shape.values())) {
            for (c, signal) in (0..shape.dims).zip(window.chunks_exact(shape.length)) {
                let origin = if from_start { signal[0] } else { 0.0 };
                for (sample, value) in rows.chunks_exact_mut(shape.dims).zip(&signal[block * BLOCK..]) {
                    sample[c][w] = value - origin;
                }
            }
        }
    }
}
