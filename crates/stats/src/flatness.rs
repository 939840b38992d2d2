//! Σ a⁴ for every number of modes, each truncation built on the one before.
//!
//! This is the one sum taken in f32. Each signal is scaled to unit size first, so the data's units
//! cannot overflow it, and each signal's total goes on in f64.

use lpod_core::Basis;
use lpod_core::calculus::{derivative, sum_of};
use lpod_core::simd::{Cpu, Simd, WithSimd};

/// Samples whose partial accelerations stay in registers while the modes go by.
const TILE: usize = 10;
/// Signals swept together: the widest register's worth.
const GROUP: usize = 16;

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

/// Working space, with a row for each mode and a lane for each signal.
pub struct Sweep {
    weights: Vec<[f32; GROUP]>,
    fourth: Vec<[f32; GROUP]>,
}

impl Sweep {
    pub fn new(modes: usize) -> Self {
        Self { weights: vec![[0.0; GROUP]; modes], fourth: vec![[0.0; GROUP]; modes] }
    }

    /// Adds to `sums[k]` the Σ a⁴ of the first k + 1 modes, for signals with these coefficients and scales.
    pub fn add(
        &mut self,
        cpu: Cpu,
        tiles: &SlopeTiles,
        coefficients: &[f64],
        scale: &[f64],
        dt: f64,
        sums: &mut [f64],
    ) {
        let modes = sums.len();
        for (coefficients, scale) in coefficients.chunks(GROUP * modes).zip(scale.chunks(GROUP)) {
            let mut restore = [0.0; GROUP];
            self.weights.fill([0.0; GROUP]);
            self.fourth.fill([0.0; GROUP]);
            for (lane, signal) in coefficients.chunks_exact(modes).enumerate() {
                let size = sum_of(signal, |a| a * a).sqrt();
                let shrink = if size > 0.0 { 1.0 / size } else { 0.0 };
                restore[lane] = (size * scale[lane] / dt).powi(4);
                self.weights.iter_mut().zip(signal).for_each(|(row, a)| row[lane] = (a * shrink) as f32);
            }
            cpu.dispatch(Kernel { sweep: self, tiles });
            for (sum, row) in sums.iter_mut().zip(&self.fourth) {
                *sum += row.iter().zip(restore).map(|(&part, restore)| f64::from(part) * restore).sum::<f64>();
            }
        }
    }
}

struct Kernel<'a> {
    sweep: &'a mut Sweep,
    tiles: &'a SlopeTiles,
}

impl WithSimd for Kernel<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Sweep { weights, fourth } = self.sweep;
        for tile in self.tiles.0.chunks_exact(weights.len()) {
            for register in 0..GROUP / S::F32_LANES {
                let mut partial = [simd.splat_f32s(0.0); TILE];
                for ((slopes, weights), fourth) in tile.iter().zip(weights.iter()).zip(fourth.iter_mut()) {
                    let weight = S::as_simd_f32s(weights).0[register];
                    let total = &mut S::as_mut_simd_f32s(fourth).0[register];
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
    }
}
