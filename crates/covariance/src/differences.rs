//! The covariance of smooth signals by products in single precision, at twice the speed.
//!
//! A spectrum spans far more decades than f32 has. That of the first differences is much flatter, so those are multiplied, a few
//! signals at a time. Their sums go on in f64, and are summed back at the end.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops over registers must unroll"
)]

use lpod_core::simd::{Cpu, Simd, WithSimd};

use crate::product::{self, BAND, blocks_before};
use crate::sum::Covariance;

const LINE: usize = 16;
/// Signals in one product. With fewer, adding to the sum would wait for memory.
const DEPTH: usize = 2 * product::DEPTH;
/// Signals in one chain of additions. The error of the eigenvalues grows in proportion to it.
const CHAIN: usize = 64;

/// One cache line of differences.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Line([f32; LINE]);

/// One line of each waiting signal. A spare one makes panels start in different sets of the cache.
type Panel = [Line; DEPTH + 1];
/// Sixteen columns of sixteen rows of the sum.
type Block = [[f64; LINE]; LINE];

/// A worker's running sum for signals of zero mean and of about unit size.
pub struct DifferenceAccumulator {
    cpu: Cpu,
    length: usize,
    signals: u64,
    blocks: Vec<Block>,
    panels: Vec<Panel>,
    waiting: usize,
}

impl DifferenceAccumulator {
    /// One for signals of `length` samples. It takes about the memory of an [`Accumulator`](crate::Accumulator).
    pub fn new(length: usize) -> Self {
        let rows = (length - 1).div_ceil(LINE);
        Self {
            cpu: Cpu::new(),
            length,
            signals: 0,
            blocks: vec![Block::default(); blocks_before(rows)],
            panels: vec![[Line::default(); _]; rows],
            waiting: 0,
        }
    }

    /// Adds `z zᵀ`. The signal is not counted if its `scale` marks it as constant.
    pub fn add_one(&mut self, signal: &[f64], scale: f64) {
        self.signals += u64::from(scale != 0.0);
        let at = self.waiting;
        let (earlier, last_earlier) = signal[..self.length - 1].as_chunks::<LINE>();
        let (later, last_later) = signal[1..].as_chunks::<LINE>();
        self.cpu.dispatch(
            #[inline(always)]
            || {
                for (panel, (earlier, later)) in
                    self.panels.iter_mut().zip(earlier.iter().zip(later))
                {
                    subtract(earlier, later, &mut panel[at]);
                }
                if let Some(panel) = self.panels.get_mut(earlier.len()) {
                    subtract(last_earlier, last_later, &mut panel[at]);
                }
            },
        );
        self.waiting += 1;
        if self.waiting == DEPTH {
            self.multiply();
        }
    }

    fn multiply(&mut self) {
        let depth = std::mem::take(&mut self.waiting);
        self.cpu.dispatch(Product {
            panels: &self.panels,
            depth,
            blocks: &mut self.blocks,
        });
    }

    /// Hands over what was added, and starts again from zero.
    pub fn drain(&mut self) -> Covariance {
        self.multiply();
        let mut covariance = Covariance::empty(self.length);
        covariance.signals = std::mem::take(&mut self.signals);
        // A column of the covariance of z − z(0), and each row of the differences' sum up to that column.
        let (mut column, mut row_sums) = (vec![0.0; self.length], vec![0.0; self.length]);
        for j in 0..self.length - 1 {
            let mut step = row_sums[j];
            for i in j..self.length - 1 {
                let own = self.blocks[blocks_before(i / LINE) + j / LINE][j % LINE][i % LINE];
                row_sums[i] += own;
                step += own;
                column[i + 1] += step;
            }
            covariance.set_column(j + 1, j + 1, &column[j + 1..]);
        }
        self.blocks.fill(Block::default());
        covariance.take_off_each_signals_mean();
        covariance
    }
}

#[inline(always)]
fn subtract(earlier: &[f64], later: &[f64], Line(line): &mut Line) {
    for (difference, (earlier, later)) in line.iter_mut().zip(earlier.iter().zip(later)) {
        *difference = (later - earlier) as f32;
    }
}

/// Adds the products of the waiting signals to the blocks on and below the diagonal.
struct Product<'a> {
    panels: &'a [Panel],
    depth: usize,
    blocks: &'a mut [Block],
}

impl Product<'_> {
    /// By tiles of `WIDTH` columns, each of which has `REGISTERS` registers and so is one or two lines high.
    #[inline(always)]
    fn by_tiles<S: Simd, const REGISTERS: usize, const WIDTH: usize>(self, simd: S) {
        let Self {
            panels,
            depth,
            blocks,
        } = self;
        let lines = REGISTERS * S::F32_LANES / LINE;
        let last = panels.len() - 1;
        for (start, band) in (0..).step_by(BAND).zip(panels.chunks(BAND)) {
            for top in (start..=last).step_by(lines) {
                let bottom = last.min(top + lines - 1);
                for (column, right) in (start..=bottom).zip(band) {
                    for part in 0..LINE / WIDTH {
                        let sums = tile::<S, REGISTERS, WIDTH>(
                            simd,
                            [&panels[top], &panels[bottom]],
                            &right[..depth],
                            part,
                        );
                        // A tile may reach above the diagonal, or below the last row.
                        for row in top.max(column)..=bottom {
                            let block =
                                &mut blocks[blocks_before(row) + column][part * WIDTH..][..WIDTH];
                            for (totals, Line(own)) in block.iter_mut().zip(&sums[row - top]) {
                                // Left to itself, the compiler would add across the columns by slow gathers.
                                let own = own.map(f64::from);
                                for (total, own) in S::as_mut_simd_f64s(totals)
                                    .0
                                    .iter_mut()
                                    .zip(S::as_simd_f64s(&own).0)
                                {
                                    *total = simd.add_f64s(*total, *own);
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}

/// The products of the lines of `left` with one part of the columns of `right`.
#[inline(always)]
fn tile<S: Simd, const REGISTERS: usize, const WIDTH: usize>(
    simd: S,
    left: [&[Line]; 2],
    right: &[Line],
    part: usize,
) -> [[Line; WIDTH]; 2] {
    let in_a_line = LINE / S::F32_LANES;
    let mut lines = [[Line::default(); WIDTH]; 2];
    for (start, chain) in (0..).step_by(CHAIN).zip(right.chunks(CHAIN)) {
        let mut sums = [[simd.splat_f32s(0.0); REGISTERS]; WIDTH];
        for ((upper, lower), Line(factors)) in
            left[0][start..].iter().zip(&left[1][start..]).zip(chain)
        {
            let factors = &factors.as_chunks::<WIDTH>().0[part];
            for j in 0..WIDTH {
                let factor = simd.splat_f32s(factors[j]);
                for i in 0..REGISTERS {
                    let values = S::as_simd_f32s(&[upper, lower][i / in_a_line].0).0[i % in_a_line];
                    sums[j][i] = simd.mul_add_e_f32s(values, factor, sums[j][i]);
                }
            }
        }
        for j in 0..WIDTH {
            for i in 0..REGISTERS {
                let total =
                    &mut S::as_mut_simd_f32s(&mut lines[i / in_a_line][j].0).0[i % in_a_line];
                *total = simd.add_f32s(*total, sums[j][i]);
            }
        }
    }
    lines
}

impl WithSimd for Product<'_> {
    type Output = ();

    /// A tile has enough sums under way to hide the latency, and few enough for the registers.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match S::F32_LANES {
            16 => self.by_tiles::<S, 2, 8>(simd),
            8 => self.by_tiles::<S, 2, 4>(simd),
            4 => self.by_tiles::<S, 4, 4>(simd),
            _ => self.by_tiles::<S, LINE, 1>(simd),
        }
    }
}

#[test]
fn it_equals_the_sum_in_double_precision_on_every_cpu() {
    let mut rng = fastrand::Rng::with_seed(4);
    for (length, count) in [
        (3, 5),
        (17, 300),
        (18, DEPTH),
        (50, 200),
        ((BAND + 2) * LINE + 5, 9),
    ] {
        let walk = |_| {
            let steps = (0..length).scan(0.0, |sum, _| {
                *sum += rng.f64() - 0.5;
                Some(*sum)
            });
            let values: Vec<f64> = steps.collect();
            let mean = values.iter().sum::<f64>() / length as f64;
            values.iter().map(|value| value - mean).collect()
        };
        let signals: Vec<Vec<f64>> = (0..count).map(walk).collect();
        let mut double = crate::accumulator::Accumulator::new(length);
        signals
            .iter()
            .for_each(|signal| double.add_one(signal, 1.0));
        let want: Vec<f64> = double.drain().lower_triangle().collect();
        for (name, cpu) in lpod_core::simd::available() {
            let mut single = DifferenceAccumulator {
                cpu,
                ..DifferenceAccumulator::new(length)
            };
            for _ in 0..2 {
                signals
                    .iter()
                    .for_each(|signal| single.add_one(signal, 1.0));
                let got = single.drain();
                assert!(
                    got.lower_triangle()
                        .zip(&want)
                        .all(|(got, own)| (got - own).abs() < 5e-7 * want[0]),
                    "{name}, {length}"
                );
            }
        }
    }
}
