//! The innermost step of the passes' matrix products.
//!
//! A tile sums `T[i][j] += Σ_k left_k[i] · right_k[j]` in registers. A general library packs both factors on every
//! call. Here the callers keep them in [`Octet`]s: the modes are packed once, and signals as they arrive.
//! `docs/performance.md` has the rule by which they are kept.

use std::ops::Range;

use crate::simd::{Lanes, Simd};

pub const OCTET: usize = 8;

/// One cache line of numbers.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub struct Octet(pub [f64; OCTET]);

impl Octet {
    /// Up to eight `values`, and zeros after them.
    pub fn padded(values: impl IntoIterator<Item = f64>) -> Self {
        let mut octet = Self::default();
        for (place, value) in octet.0.iter_mut().zip(values) {
            *place = value;
        }
        octet
    }
}

/// Some columns of a block of eight rows and `COLUMNS` columns, as many as the registers hold.
pub struct TileOf<S: Simd, const COLUMNS: usize>(S, [[Lanes<S>; OCTET]; COLUMNS]);

/// Of an 8 × 8 block.
pub type Tile<S> = TileOf<S, OCTET>;

impl<S: Simd, const COLUMNS: usize> TileOf<S, COLUMNS> {
    /// Eight sums under way hide the latency of two multiply-add units; NEON has up to four. Twelve need fewer loads.
    pub const WIDTH: usize = match Lanes::<S>::COUNT {
        1 => 1,
        OCTET => COLUMNS,
        _ => COLUMNS / 2,
    };
    const REGISTERS: usize = OCTET / Lanes::<S>::COUNT;

    /// The columns of each tile of a block.
    #[inline(always)]
    pub fn columns() -> impl Iterator<Item = Range<usize>> {
        (0..COLUMNS / Self::WIDTH).map(|tile| tile * Self::WIDTH..(tile + 1) * Self::WIDTH)
    }

    #[inline(always)]
    pub fn zeros(simd: S) -> Self {
        Self(simd, [[Lanes::splat(simd, 0.0); OCTET]; COLUMNS])
    }

    /// Adds `factor(j)` times `octet` to each column j.
    #[inline(always)]
    pub fn add(&mut self, octet: &Octet, factor: impl Fn(usize) -> f64) {
        for j in 0..Self::WIDTH {
            let factor = Lanes::splat(self.0, factor(j));
            for i in 0..Self::REGISTERS {
                self.1[j][i] = Lanes::load(self.0, &octet.0[i * Lanes::<S>::COUNT..])
                    .mul_add(factor, self.1[j][i]);
            }
        }
    }

    /// Adds the product of each of `left` with this tile's part of the same one of `right`.
    #[inline(always)]
    pub fn add_all(&mut self, left: &[Octet], right: &[Octet], columns: &Range<usize>) {
        // Four to a turn, since the loop's own instructions count when two threads share a core.
        let right = right[..left.len()].as_chunks::<4>();
        let left = left.as_chunks::<4>();
        for (left, right) in left.0.iter().zip(right.0) {
            for k in 0..4 {
                self.add(&left[k], |j| right[k].0[columns.start + j]);
            }
        }
        for (left, right) in left.1.iter().zip(right.1) {
            self.add(left, |j| right.0[columns.start + j]);
        }
    }

    /// Sets column j to the first eight of `values`.
    #[inline(always)]
    pub fn load(&mut self, j: usize, values: &[f64]) {
        for i in 0..Self::REGISTERS {
            self.1[j][i] = Lanes::load(self.0, &values[i * Lanes::<S>::COUNT..]);
        }
    }

    #[inline(always)]
    pub fn store(&self, j: usize, values: &mut [f64]) {
        for i in 0..Self::REGISTERS {
            self.1[j][i].store(&mut values[i * Lanes::<S>::COUNT..]);
        }
    }

    /// Adds column j to the first eight of `sums`.
    #[inline(always)]
    pub fn add_to(&self, j: usize, sums: &mut [f64]) {
        for i in 0..Self::REGISTERS {
            let sums = &mut sums[i * Lanes::<S>::COUNT..];
            (Lanes::load(self.0, sums) + self.1[j][i]).store(sums);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<S: Simd, const COLUMNS: usize>(simd: S) {
        let octet = Octet::padded((1..8).map(f64::from));
        let mut stored = [[0.0; OCTET]; COLUMNS];
        let mut added = [[0.5; OCTET]; COLUMNS];
        for columns in TileOf::<S, COLUMNS>::columns() {
            let mut tile = TileOf::<S, COLUMNS>::zeros(simd);
            tile.load(0, &[100.0; OCTET]);
            tile.add(&octet, |j| (columns.start + j) as f64);
            for (j, column) in columns.enumerate() {
                tile.store(j, &mut stored[column]);
                tile.add_to(j, &mut added[column]);
            }
        }
        for column in 0..COLUMNS {
            let loaded = if column % TileOf::<S, COLUMNS>::WIDTH == 0 {
                100.0
            } else {
                0.0
            };
            assert_eq!(
                stored[column],
                octet.0.map(|value| loaded + value * column as f64)
            );
            assert_eq!(added[column], stored[column].map(|value| value + 0.5));
        }
    }

    fn check_sizes<S: Simd>(simd: S) {
        check::<S, OCTET>(simd);
        check::<S, 12>(simd);
    }

    /// Emulated, so that the shapes for NEON and AVX-512 are checked on any machine.
    #[test]
    fn tiles_of_every_register_width_cover_the_block() {
        check_sizes(pulp::Scalar);
        check_sizes(pulp::Scalar128b);
        check_sizes(pulp::Scalar256b);
        check_sizes(pulp::Scalar512b);
    }
}
