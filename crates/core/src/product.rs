//! The innermost step of the passes' matrix products.
//!
//! A tile sums `T[i][j] += Σ_k left_k[i] · right_k[j]` in registers. A general library packs both factors on every
//! call. Here the callers keep them in [`Octet`]s: the modes are packed once, and signals as they arrive.
//! `docs/profile.md` has the rule by which they are kept.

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

/// The most octets in a column of a tile.
pub const MOST_OCTETS: usize = 2;

/// Some of `COLUMNS` columns of one or two octets, as many as the registers hold.
pub struct TileOf<S: Simd, const COLUMNS: usize>(S, [[Lanes<S>; OCTET]; COLUMNS]);

/// Of eight columns.
pub type Tile<S> = TileOf<S, OCTET>;

impl<S: Simd, const COLUMNS: usize> TileOf<S, COLUMNS> {
    /// Eight sums under way hide the latency of two multiply-add units; NEON has up to four. Twelve need fewer loads.
    pub const WIDTH: usize = match Lanes::<S>::COUNT {
        1 => 1,
        OCTET => COLUMNS,
        _ => COLUMNS / 2,
    };
    /// The octets in a column. Where one is a single register, it takes two for each factor to serve more than once.
    pub const OCTETS: usize = match Lanes::<S>::COUNT {
        OCTET => MOST_OCTETS,
        _ => 1,
    };
    /// The numbers in a column.
    pub const HEIGHT: usize = Self::OCTETS * OCTET;
    const REGISTERS_AN_OCTET: usize = OCTET / Lanes::<S>::COUNT;
    const REGISTERS: usize = Self::OCTETS * Self::REGISTERS_AN_OCTET;

    /// The columns of each tile of a block.
    #[inline(always)]
    pub fn columns() -> impl Iterator<Item = Range<usize>> {
        (0..COLUMNS / Self::WIDTH).map(|tile| tile * Self::WIDTH..(tile + 1) * Self::WIDTH)
    }

    #[inline(always)]
    pub fn zeros(simd: S) -> Self {
        Self(simd, [[Lanes::splat(simd, 0.0); OCTET]; COLUMNS])
    }

    /// Adds `factor(j)` times the first [`Self::OCTETS`] of `octets` to each column j.
    #[inline(always)]
    pub fn add(&mut self, octets: [&Octet; MOST_OCTETS], factor: impl Fn(usize) -> f64) {
        for j in 0..Self::WIDTH {
            let factor = Lanes::splat(self.0, factor(j));
            for i in 0..Self::REGISTERS {
                let Octet(values) = octets[i / Self::REGISTERS_AN_OCTET];
                let first = i % Self::REGISTERS_AN_OCTET * Lanes::<S>::COUNT;
                self.1[j][i] = Lanes::load(self.0, &values[first..]).mul_add(factor, self.1[j][i]);
            }
        }
    }

    /// Adds, for each k, the product of the k-th octets in `left` with this tile's part of the k-th one in `right`.
    #[inline(always)]
    pub fn add_all(
        &mut self,
        [upper, lower]: [&[Octet]; MOST_OCTETS],
        right: &[Octet],
        columns: &Range<usize>,
    ) {
        // Four to a turn, since the loop's own instructions count when two threads share a core.
        let upper = upper[..right.len()].as_chunks::<4>();
        let lower = lower[..right.len()].as_chunks::<4>();
        let right = right.as_chunks::<4>();
        for ((upper, lower), right) in upper.0.iter().zip(lower.0).zip(right.0) {
            for k in 0..4 {
                self.add([&upper[k], &lower[k]], |j| right[k].0[columns.start + j]);
            }
        }
        for ((upper, lower), right) in upper.1.iter().zip(lower.1).zip(right.1) {
            self.add([upper, lower], |j| right.0[columns.start + j]);
        }
    }

    /// Sets column j to the first [`Self::HEIGHT`] of `values`.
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

    /// Adds one of the octets of column j to `sums`.
    #[inline(always)]
    pub fn add_to(&self, j: usize, octet: usize, Octet(sums): &mut Octet) {
        for i in 0..Self::REGISTERS_AN_OCTET {
            let sums = &mut sums[i * Lanes::<S>::COUNT..];
            let own = self.1[j][octet * Self::REGISTERS_AN_OCTET + i];
            (Lanes::load(self.0, sums) + own).store(sums);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<S: Simd, const COLUMNS: usize>(simd: S) {
        let octets = [1..8, 11..19].map(|values| Octet::padded(values.map(f64::from)));
        let mut stored = [[[0.0; OCTET]; MOST_OCTETS]; COLUMNS];
        let mut added = [[Octet([0.5; OCTET]); MOST_OCTETS]; COLUMNS];
        let used = 0..TileOf::<S, COLUMNS>::OCTETS;
        for columns in TileOf::<S, COLUMNS>::columns() {
            let mut tile = TileOf::<S, COLUMNS>::zeros(simd);
            tile.load(0, &[100.0; MOST_OCTETS * OCTET]);
            tile.add(octets.each_ref(), |j| (columns.start + j) as f64);
            for (j, column) in columns.enumerate() {
                tile.store(j, stored[column].as_flattened_mut());
                for at in used.clone() {
                    tile.add_to(j, at, &mut added[column][at]);
                }
            }
        }
        for column in 0..COLUMNS {
            let loaded = if column % TileOf::<S, COLUMNS>::WIDTH == 0 {
                100.0
            } else {
                0.0
            };
            for at in used.clone() {
                let want = octets[at].0.map(|value| loaded + value * column as f64);
                assert_eq!(stored[column][at], want);
                assert_eq!(added[column][at].0, want.map(|value| value + 0.5));
            }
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
