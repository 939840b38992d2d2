use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, MatMut, MatRef, Par};
use lpod_core::calculus::ghost;
use lpod_core::layout::{Aligned, Transpose};
use lpod_core::simd::Cpu;
use lpod_core::{Batch, Shape, Signals};

use crate::flatness::Sweep;
use crate::histogram::Counters;
use crate::level::{Kernel, LevelCounters, Path, Row, ZEROS};
use crate::{BATCH_WINDOWS, Layout, Sums};

/// One worker's running sums, and the space it works in.
pub struct Accumulator<'a> {
    layout: &'a Layout,
    cpu: Cpu,
    sums: Sums,
    counters: Vec<LevelCounters>,
    sweep: Sweep,
    /// u − u(0) as rows `[sample][component]`, between two ghost samples.
    increments: Aligned,
    displacement: Aligned,
    /// Rows `[term][component]`: the drift velocity less the mean, then b = scale · a for each mode.
    terms: Aligned,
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
            increments: Aligned::zeros((length + 2) * dims * BATCH_WINDOWS),
            displacement: Aligned::zeros(length * dims * BATCH_WINDOWS),
            terms: Aligned::zeros((layout.modes() + 1) * dims * BATCH_WINDOWS),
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
        into_lanes(self.cpu, batch.shape, &batch.velocity, &mut self.increments[dims * BATCH_WINDOWS..]);
        into_lanes(self.cpu, batch.shape, &batch.position, &mut self.displacement);
        let (increments, displacement): (&mut [Row], &[Row]) =
            (self.increments.as_chunks_mut().0, self.displacement.as_chunks().0);
        let mut start = [ZEROS; 3];
        for (signal, u) in batch.velocity.chunks_exact(length).enumerate() {
            start[signal % dims][signal / dims] = u[0];
        }
        for c in 0..dims {
            for [outer, first, second, third] in [[0, 1, 2, 3], [length + 1, length, length - 1, length - 2]] {
                let at = |n: usize, w: usize| increments[n * dims + c][w];
                increments[outer * dims + c] =
                    std::array::from_fn(|w| ghost(at(first, w), at(second, w), at(third, w)));
            }
            self.drift[c] = displacement[(length - 1) * dims + c];
        }
        self.sums.fourth_powers[0] += self.cpu.dispatch(Kernel {
            layout: self.layout,
            windows: batch.len(),
            start: &start,
            increments,
            path: Path::Measured(displacement),
            sums: &mut self.sums.levels[0],
            counters: &mut self.counters[0],
        });
    }

    fn add_terms(&mut self, batch: &Batch, signals: &Signals, coefficients: &[f64]) {
        use triangular::BlockStructure::{Rectangular, TriangularLower};
        let (Shape { length, dims }, modes) = (batch.shape, self.layout.modes());
        let duration = (length - 1) as f64 * self.layout.dt;
        self.terms.fill(0.0);
        let rows: &mut [Row] = self.terms.as_chunks_mut().0;
        self.mean = [ZEROS; 3];
        for (signal, coefficients) in coefficients.chunks_exact(modes).enumerate() {
            let (w, c) = (signal / dims, signal % dims);
            self.mean[c][w] = signals.mean[signal];
            rows[c][w] = self.drift[c][w] / duration - signals.mean[signal];
            for (k, a) in coefficients.iter().enumerate() {
                rows[(k + 1) * dims + c][w] = a * signals.scale[signal];
            }
        }
        let terms = MatRef::from_column_major_slice(&self.terms, dims * BATCH_WINDOWS, modes + 1);
        let gram = MatMut::from_column_major_slice_mut(&mut self.sums.gram, modes + 1, modes + 1);
        let rows = terms.transpose();
        triangular::matmul(gram, TriangularLower, Accum::Add, rows, Rectangular, terms, Rectangular, 1.0, Par::Seq);
    }

    /// Each truncation adds its further modes to the velocities of the one before.
    fn add_truncations(&mut self, windows: usize) {
        let (layout, Shape { length, dims }) = (self.layout, self.layout.shape);
        let (lanes, steps) = (dims * BATCH_WINDOWS, (length - 1) as f64);
        let weights = MatRef::from_column_major_slice(&self.terms[lanes..], lanes, layout.modes());
        let modes = MatRef::from_row_major_slice(&layout.mode_increments, layout.modes(), length + 2);
        // What each step must add to the integral for the path to end where the original does.
        let mut tilt = self.drift.map(|row| row.map(|drift| drift / steps));
        let (mut start, mut done) = (self.mean, 0);
        for (index, &kept) in layout.truncations.iter().enumerate() {
            let increments = MatMut::from_column_major_slice_mut(&mut self.increments, lanes, length + 2);
            let onto = if index == 0 { Accum::Replace } else { Accum::Add };
            matmul(
                increments,
                onto,
                weights.subcols(done, kept - done),
                modes.subrows(done, kept - done),
                1.0,
                Par::Seq,
            );
            for k in std::mem::replace(&mut done, kept)..kept {
                let (first, per_step) = (layout.basis.modes[k * length], layout.increment_integrals[k] / steps);
                let lanes = start
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(tilt.as_flattened_mut())
                    .zip(&self.terms[(k + 1) * lanes..][..lanes]);
                lanes.for_each(|((start, tilt), b)| (*start, *tilt) = (*start + b * first, *tilt - b * per_step));
            }
            self.cpu.dispatch(Kernel {
                layout,
                windows,
                start: &start,
                increments: self.increments.as_chunks().0,
                path: Path::Integrated { tilt: &tilt, drift: &self.drift },
                sums: &mut self.sums.levels[index + 1],
                counters: &mut self.counters[index + 1],
            });
        }
    }
}

/// Turns `[window][component][sample]` into `[sample][component][window]`, less each first sample.
fn into_lanes(cpu: Cpu, shape: Shape, values: &[f64], out: &mut [f64]) {
    let (count, spacing, length) = (values.len() / shape.values(), shape.values(), shape.length);
    if count < BATCH_WINDOWS {
        out.fill(0.0);
    }
    for c in 0..shape.dims {
        let (signals, out, stride) = (&values[c * length..], &mut out[c * BATCH_WINDOWS..], shape.dims * BATCH_WINDOWS);
        Transpose { signals, count, spacing, length, from_start: true, out, stride }.run(cpu);
    }
}
