//! Takes the velocities of a batch through the kernels.

use lpod_core::Shape;
use lpod_core::product::{OCTET, Octet, Tile};
use lpod_core::simd::{Cpu, Simd, WithSimd, vectorized};

use super::kernels::{LagSums, Narrow, PairEndSums, PowerMoments, Powers, Row};
use super::moments::{ComponentSums, Moments};
use crate::plan::BATCH_WINDOWS;

/// In f32, a signal is scaled to this rms about its start. Then no eighth power overflows, and few are too small.
const NARROW_SIZE: f64 = 16.0;

/// How the sums at each lag are taken within a signal.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precision {
    Double,
    /// It is twice as fast, and good to about 10⁻⁶.
    Single,
}

/// The space in which up to [`BATCH_WINDOWS`] windows are measured.
pub struct MomentAccumulator {
    shape: Shape,
    dt: f64,
    /// One component, and spare rows up to a whole number of octets.
    velocity: Vec<Row>,
    acceleration: Vec<Row>,
    lag_sums: Vec<[Row; 5]>,
    narrow: [Vec<Row<f32>>; 2],
    narrow_sums: Vec<[Row<f32>; 5]>,
    /// As [`PairEndSums`] gives them.
    end_sums: Vec<[[Row; 2]; 2]>,
}

impl MomentAccumulator {
    /// One for windows of this shape.
    pub fn new(shape: Shape, dt: f64) -> Self {
        let rows = vec![Row::default(); shape.length.next_multiple_of(OCTET)];
        Self {
            shape,
            dt,
            velocity: rows.clone(),
            acceleration: rows,
            lag_sums: Vec::new(),
            narrow: [(); 2].map(|()| vec![Row::default(); shape.length]),
            narrow_sums: Vec::new(),
            end_sums: Vec::new(),
        }
    }

    /// Adds any number of windows, as `[window][component][sample]`. `blocks` has the block of each.
    pub fn add(&mut self, cpu: Cpu, velocity: &[f64], blocks: &[usize], moments: &mut Moments) {
        let mut power = vec![Row::default(); self.shape.length];
        for (windows, blocks) in velocity
            .chunks(BATCH_WINDOWS * self.shape.values())
            .zip(blocks.chunks(BATCH_WINDOWS))
        {
            power.fill(Row::default());
            for c in 0..self.shape.dims {
                self.load(windows, c);
                self.measure(cpu, Precision::Double, c, blocks, &mut power, moments);
            }
            moments.add_power(cpu.dispatch(PowerMoments(&power)), blocks);
        }
    }

    /// Sets one component of some windows side by side.
    fn load(&mut self, windows: &[f64], c: usize) {
        let length = self.shape.length;
        let values = self.shape.values();
        // Spare lanes repeat the last window, and are not counted.
        let signals: [&[f64]; BATCH_WINDOWS] = std::array::from_fn(|w| {
            &windows[(w * values).min(windows.len() - values) + c * length..][..length]
        });
        for (n, row) in self.velocity[..length].iter_mut().enumerate() {
            for (lane, signal) in row.0.iter_mut().zip(signals) {
                *lane = signal[n];
            }
        }
    }

    /// Sets the component to a constant in each window.
    pub(super) fn start(&mut self, constants: Row) {
        self.velocity.fill(constants);
    }

    /// Adds some shapes to the component. `panels` are `[eight samples][shape]`, and `weights` `[eight windows][shape]`.
    pub(super) fn add_shapes(
        &mut self,
        cpu: Cpu,
        panels: &[Vec<Octet>],
        weights: &[Vec<Octet>],
        shapes: std::ops::Range<usize>,
    ) {
        cpu.dispatch(AddShapes {
            velocity: &mut self.velocity,
            panels,
            weights,
            shapes,
        });
    }

    /// Adds the component to `moments`, and its share of u·a to `power`.
    pub(super) fn measure(
        &mut self,
        cpu: Cpu,
        precision: Precision,
        c: usize,
        blocks: &[usize],
        power: &mut [Row],
        moments: &mut Moments,
    ) {
        let length = self.shape.length;
        let samples = self.shape.length as f64;
        let velocity = &self.velocity[..length];
        let acceleration = &mut self.acceleration[..length];
        let [first, second, raw @ ..] = cpu.dispatch(Powers {
            velocity,
            dt: self.dt,
            acceleration,
            power,
        });
        self.lag_sums.clear();
        self.lag_sums.resize(moments.lags.len(), Default::default());
        match precision {
            Precision::Double => cpu.dispatch(LagSums {
                velocity,
                acceleration,
                lags: &moments.lags,
                sums: &mut self.lag_sums,
            }),
            Precision::Single => self.sum_narrow(
                cpu,
                Row(second.0.map(|sum| (sum / samples).sqrt() / NARROW_SIZE)),
                &moments.lags,
            ),
        }
        self.end_sums.resize(moments.lags.len(), Default::default());
        cpu.dispatch(PairEndSums {
            velocity: &self.velocity[..length],
            totals: [first, second],
            lags: &moments.lags,
            sums: &mut self.end_sums,
        });
        let pairs: Vec<f64> = moments
            .lags
            .iter()
            .map(|lag| (length - lag) as f64)
            .collect();
        moments.fetch(blocks, c);
        for (w, &block) in (0..BATCH_WINDOWS).zip(blocks) {
            let sums: &mut ComponentSums = moments.of(block, c);
            sums.ends
                .add_signal(self.velocity[0].0[w], &pairs, &self.end_sums, w);
            let mean = first.0[w] / samples;
            sums.add_spread(
                1,
                self.velocity[0].0[w] + mean,
                second.0[w] / samples - mean * mean,
            );
            sums.samples += std::array::from_fn(|quantity| raw[quantity].0[w]).into();
            for (at_lag, rows) in sums.lags.iter_mut().zip(&self.lag_sums) {
                *at_lag += std::array::from_fn(|quantity| rows[quantity].0[w]).into();
            }
        }
    }

    /// Fills the sums at each lag from velocities in each window's own `unit`.
    fn sum_narrow(&mut self, cpu: Cpu, unit: Row, lags: &[usize]) {
        let factor = unit
            .0
            .map(|unit| if unit.is_normal() { 1.0 / unit } else { 0.0 });
        let [velocity, acceleration] = &mut self.narrow;
        cpu.dispatch(Narrow {
            values: &self.velocity,
            origin: self.velocity[0],
            factor: Row(factor),
            out: velocity,
        });
        cpu.dispatch(Narrow {
            values: &self.acceleration,
            origin: Row::default(),
            factor: Row(factor.map(|factor| factor * self.dt)),
            out: acceleration,
        });
        self.narrow_sums.clear();
        self.narrow_sums.resize(lags.len(), Default::default());
        cpu.dispatch(LagSums {
            velocity,
            acceleration,
            lags,
            sums: &mut self.narrow_sums,
        });
        let [square, quartic] = [2, 4].map(|power| unit.0.map(|unit| unit.powi(power)));
        let product =
            |a: [f64; BATCH_WINDOWS], b: [f64; BATCH_WINDOWS]| std::array::from_fn(|w| a[w] * b[w]);
        let units = [
            square,
            quartic,
            product(quartic, square),
            product(quartic, quartic),
            square.map(|square| square / (self.dt * self.dt)),
        ];
        let narrow_sums = self.narrow_sums.as_flattened();
        let sums = self.lag_sums.as_flattened_mut().iter_mut().zip(narrow_sums);
        vectorized(
            #[inline(always)]
            || {
                for ((sums, narrow), units) in sums.zip(units.iter().cycle()) {
                    for (w, unit) in units.iter().enumerate() {
                        sums.0[w] = f64::from(narrow.0[w]) * unit;
                    }
                }
            },
        );
    }
}

struct AddShapes<'a> {
    velocity: &'a mut [Row],
    panels: &'a [Vec<Octet>],
    weights: &'a [Vec<Octet>],
    shapes: std::ops::Range<usize>,
}

impl WithSimd for AddShapes<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (rows, panel) in self
            .velocity
            .as_chunks_mut::<OCTET>()
            .0
            .iter_mut()
            .zip(self.panels)
        {
            let columns = self.weights.chunks_exact(Tile::<S>::OCTETS);
            for (w, weights) in (0..BATCH_WINDOWS).step_by(Tile::<S>::HEIGHT).zip(columns) {
                let weights = [
                    &weights[0][self.shapes.clone()],
                    &weights[Tile::<S>::OCTETS - 1][self.shapes.clone()],
                ];
                for samples in Tile::<S>::columns() {
                    let mut tile = Tile::zeros(simd);
                    for j in 0..Tile::<S>::WIDTH {
                        tile.load(j, &rows[samples.start + j].0[w..]);
                    }
                    tile.add_all(weights, &panel[self.shapes.clone()], &samples);
                    for j in 0..Tile::<S>::WIDTH {
                        tile.store(j, &mut rows[samples.start + j].0[w..]);
                    }
                }
            }
        }
    }
}
