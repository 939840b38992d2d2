//! Takes the velocities of a batch through the kernels.

use lpod_core::Shape;
use lpod_core::product::{OCTET, Octet, Tile};
use lpod_core::simd::{Cpu, Simd, WithSimd};

use super::kernels::{LagSums, Row, differentiate, sums_of};
use super::moments::{ComponentSums, Moments};
use crate::plan::BATCH_WINDOWS;

/// The space in which up to [`BATCH_WINDOWS`] windows are measured.
pub struct Meter {
    shape: Shape,
    dt: f64,
    /// One component, and spare rows up to a whole number of octets.
    velocity: Vec<Row>,
    acceleration: Vec<Row>,
    lag_sums: Vec<[Row; 5]>,
}

impl Meter {
    /// One for windows of this shape.
    pub fn new(shape: Shape, dt: f64) -> Self {
        let rows = vec![Row::default(); shape.length.next_multiple_of(OCTET)];
        Self { shape, dt, velocity: rows.clone(), acceleration: rows, lag_sums: Vec::new() }
    }

    /// Adds any number of windows, as `[window][component][sample]`. `blocks` has the block of each.
    pub fn add(&mut self, cpu: Cpu, velocity: &[f64], blocks: &[usize], moments: &mut Moments) {
        let mut power = vec![Row::default(); self.shape.length];
        for (windows, blocks) in velocity.chunks(BATCH_WINDOWS * self.shape.values()).zip(blocks.chunks(BATCH_WINDOWS))
        {
            power.fill(Row::default());
            for c in 0..self.shape.dims {
                self.load(windows, c);
                self.measure(cpu, c, blocks, &mut power, moments);
            }
            moments.add_power(cpu, &power, blocks);
        }
    }

    /// Sets one component of some windows side by side.
    fn load(&mut self, windows: &[f64], c: usize) {
        let (length, values) = (self.shape.length, self.shape.values());
        // Spare lanes repeat the last window, and are not counted.
        let signals: [&[f64]; BATCH_WINDOWS] =
            std::array::from_fn(|w| &windows[(w * values).min(windows.len() - values) + c * length..][..length]);
        for (n, row) in self.velocity[..length].iter_mut().enumerate() {
            (0..BATCH_WINDOWS).for_each(|w| row.0[w] = signals[w][n]);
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
        cpu.dispatch(AddShapes { velocity: &mut self.velocity, panels, weights, shapes });
    }

    /// Adds the component to `moments`, and its share of u·a to `power`.
    pub(super) fn measure(&mut self, cpu: Cpu, c: usize, blocks: &[usize], power: &mut [Row], moments: &mut Moments) {
        let (length, dt) = (self.shape.length, self.dt);
        let (u, a) = (&self.velocity[..length], &mut self.acceleration[..length]);
        let (about_start, raw) = cpu.dispatch(
            #[inline(always)]
            || {
                differentiate(u, dt, a);
                for (power, (u, a)) in power.iter_mut().zip(u.iter().zip(&*a)) {
                    let (u, a) = (u.0, a.0);
                    (0..BATCH_WINDOWS).for_each(|w| power.0[w] += u[w] * a[w]);
                }
                let start = u[0].0;
                let about_start = sums_of(u, a, |w, u, _| [u - start[w], (u - start[w]) * (u - start[w])]);
                let powers = |_, u: f64, a: f64| {
                    [u * u, u * u * (u * u), a * a, a * a * (a * a), u * a * (u * a), u * a * (u * a) * (u * a)]
                };
                (about_start, sums_of(u, a, powers))
            },
        );
        self.lag_sums.clear();
        self.lag_sums.resize(moments.lags.len(), Default::default());
        cpu.dispatch(LagSums { velocity: u, acceleration: a, lags: &moments.lags, sums: &mut self.lag_sums });
        for (w, &block) in blocks.iter().enumerate() {
            let [first, second] = about_start.each_ref().map(|sums| sums.0[w]);
            let sums: &mut ComponentSums = moments.of(block, c);
            sums.add_spread(
                1,
                u[0].0[w] + first / length as f64,
                (second - first * first / length as f64) / length as f64,
            );
            sums.powers.iter_mut().zip(&raw).for_each(|(sum, more)| *sum += more.0[w]);
            sums.lags
                .as_flattened_mut()
                .iter_mut()
                .zip(self.lag_sums.as_flattened())
                .for_each(|(sum, more)| *sum += more.0[w]);
        }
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
        for (rows, panel) in self.velocity.as_chunks_mut::<OCTET>().0.iter_mut().zip(self.panels) {
            for (w, weights) in (0..BATCH_WINDOWS).step_by(OCTET).zip(self.weights) {
                for samples in Tile::<S>::columns() {
                    let mut tile = Tile::zeros(simd);
                    tile.add_all(&weights[self.shapes.clone()], &panel[self.shapes.clone()], &samples);
                    for j in 0..Tile::<S>::WIDTH {
                        tile.add_to(j, &mut rows[samples.start + j].0[w..]);
                    }
                }
            }
        }
    }
}
