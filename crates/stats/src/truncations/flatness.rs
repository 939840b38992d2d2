//! Σ a⁴ for every number of modes, each truncation built on the one before: `a_K(n) = a_{K−1}(n) + b_K · φ′_K(n)`.
//!
//! This is the one sum taken in f32. Each signal is scaled to unit size first, so the data's units
//! cannot overflow it, and each signal's total goes on in f64.

use lpod_core::Basis;
use lpod_core::calculus::derivative;
use lpod_core::product::{OCTET, Octet};
use lpod_core::simd::{Simd, WithSimd};

use crate::blocks::ByBlock;

/// Samples whose partial accelerations stay in registers while the modes go by.
const TILE: usize = 10;
/// Signals swept together: the widest register's worth.
const GROUP: usize = 2 * OCTET;

/// The modes' derivatives for a unit step, as `[tile][mode][sample]`, padded with zeros.
pub struct SlopeTiles(Vec<[f32; TILE]>);

impl SlopeTiles {
    pub fn new(basis: &Basis) -> Self {
        let mut tiles = vec![[0.0; TILE]; basis.length.div_ceil(TILE) * basis.count()];
        for (k, mode) in basis.iter().enumerate() {
            for (n, slope) in derivative(mode, 1.0).into_iter().enumerate() {
                tiles[n / TILE * basis.count() + k][n % TILE] = slope as f32;
            }
        }
        Self(tiles)
    }
}

/// A lane for each signal of a group.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct ModeRow {
    weights: [f32; GROUP],
    fourth: [f32; GROUP],
}

/// Adds to `sums[k]` the Σ a⁴ of the first k + 1 modes.
pub struct Sweep<'a> {
    pub dt: f64,
    pub slopes: &'a SlopeTiles,
    /// b = scale · a as `[eight signals][mode]`.
    pub weights: &'a [Vec<Octet>],
    /// Working space, with a row for each mode.
    pub rows: &'a mut [ModeRow],
    pub sums: &'a mut [f64],
    /// The block of each window, and the same sums for each block.
    pub blocks: &'a [usize],
    pub by_block: &'a mut ByBlock,
}

impl WithSimd for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for group in self.weights.as_chunks::<2>().0 {
            let restore = take_weights(group, self.dt, self.rows);
            for tile in self.slopes.0.chunks_exact(self.rows.len()) {
                add_tile(simd, tile, self.rows);
            }
            // A group is one component of all windows.
            let mut first = 0;
            for run in self.blocks.chunk_by(|a, b| a == b) {
                let lanes = first..first + run.len();
                for (sum, row) in self
                    .by_block
                    .of(run[0], self.rows.len())
                    .iter_mut()
                    .zip(&*self.rows)
                {
                    for (&fourth, restore) in row.fourth[lanes.clone()]
                        .iter()
                        .zip(&restore[lanes.clone()])
                    {
                        *sum += f64::from(fourth) * restore;
                    }
                }
                first = lanes.end;
            }
            for (sum, row) in self.sums.iter_mut().zip(&mut *self.rows) {
                let fourth = std::mem::take(&mut row.fourth);
                // Four sums, so that they vectorise.
                let mut parts = [0.0; 4];
                for lane in 0..GROUP {
                    parts[lane % 4] += f64::from(fourth[lane]) * restore[lane];
                }
                *sum += (parts[0] + parts[2]) + (parts[1] + parts[3]);
            }
        }
    }
}

/// Scales each signal's weights to unit size, and returns the factor that restores its Σ a⁴.
#[inline(always)]
fn take_weights(group: &[Vec<Octet>; 2], dt: f64, rows: &mut [ModeRow]) -> [f64; GROUP] {
    let mut restore = [0.0; GROUP];
    for (half, weights) in group.iter().enumerate() {
        let mut squares = [0.0; OCTET];
        let mut shrink = [0.0; OCTET];
        for Octet(b) in weights {
            for lane in 0..OCTET {
                squares[lane] += b[lane] * b[lane];
            }
        }
        for lane in 0..OCTET {
            shrink[lane] = if squares[lane] > 0.0 {
                1.0 / squares[lane].sqrt()
            } else {
                0.0
            };
            restore[half * OCTET + lane] = (squares[lane] / (dt * dt)).powi(2);
        }
        for (row, Octet(b)) in rows.iter_mut().zip(weights) {
            for lane in 0..OCTET {
                row.weights[half * OCTET + lane] = (b[lane] * shrink[lane]) as f32;
            }
        }
    }
    restore
}

#[inline(always)]
fn add_tile<S: Simd>(simd: S, tile: &[[f32; TILE]], rows: &mut [ModeRow]) {
    for register in 0..GROUP / S::F32_LANES {
        let mut partial = [simd.splat_f32s(0.0); TILE];
        for (slopes, row) in tile.iter().zip(&mut *rows) {
            let weight = S::as_simd_f32s(&row.weights).0[register];
            let total = &mut S::as_mut_simd_f32s(&mut row.fourth).0[register];
            let mut chains = [*total, simd.splat_f32s(0.0)];
            for n in 0..TILE {
                partial[n] = simd.mul_add_e_f32s(weight, simd.splat_f32s(slopes[n]), partial[n]);
                let square = simd.mul_f32s(partial[n], partial[n]);
                chains[n % 2] = simd.mul_add_e_f32s(square, square, chains[n % 2]);
            }
            *total = simd.add_f32s(chains[0], chains[1]);
        }
    }
}
