//! Adds `Z Zᵀ` of the waiting signals to the blocks of a lower triangle.

use lpod_core::product::{OCTET, Octet, Tile};
use lpod_core::simd::{Cpu, Simd, WithSimd};

use crate::Accumulator;

/// Panels that stay in the L2 cache while all later ones go by.
pub const BAND: usize = 44;

/// Eight samples of each waiting signal. One spare line makes panels start in different sets of the cache.
pub type Panel = [Octet; Accumulator::DEPTH + 1];
/// Eight columns.
pub type Block = [Octet; OCTET];

pub fn blocks_before(row: usize) -> usize {
    row * (row + 1) / 2
}

/// Whether the CPU has adders that would stand idle beside its multipliers. It is measured on Zen 3,
/// the one kind with SSE4a and VAES but no AVX-512.
pub fn pairing_pays(cpu: Cpu) -> bool {
    match cpu {
        #[cfg(target_arch = "x86_64")]
        Cpu::V3(_) => is_x86_feature_detected!("sse4a") && is_x86_feature_detected!("vaes"),
        _ => false,
    }
}

/// With `PAIRS`, two signals in four go through [`Tile::add_pair`], and `surplus` takes what that adds too much.
pub struct Product<'a, const PAIRS: bool> {
    pub panels: &'a [Panel],
    pub depth: usize,
    pub blocks: &'a mut [Block],
    pub surplus: &'a mut [Octet],
}

impl<const PAIRS: bool> Product<'_, PAIRS> {
    /// A panel's signals in fours, and the rest.
    #[inline(always)]
    fn split(panel: &Panel, depth: usize) -> (&[[Octet; 4]], &[Octet]) {
        if PAIRS { panel[..depth].as_chunks() } else { (&[], &panel[..depth]) }
    }

    #[inline(always)]
    fn add_block<S: Simd>(simd: S, [left, right]: [&Panel; 2], depth: usize, block: &mut Block) {
        let (left, right) = (Self::split(left, depth), Self::split(right, depth));
        for columns in Tile::<S>::columns() {
            let (mut tile, first) = (Tile::zeros(simd), columns.start);
            for (left, right) in left.0.iter().zip(right.0) {
                // In any other order the compiler runs out of registers.
                tile.add(&left[0], |j| right[0].0[first + j]);
                tile.add(&left[1], |j| right[1].0[first + j]);
                tile.add_pair([&left[2], &left[3]], |j| [right[2].0[first + j], right[3].0[first + j]]);
            }
            tile.add_all(left.1, right.1, &columns);
            for j in 0..Tile::<S>::WIDTH {
                tile.add_to(j, &mut block[first + j].0);
            }
        }
    }
}

impl<const PAIRS: bool> WithSimd for Product<'_, PAIRS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for band in (0..self.panels.len()).step_by(BAND) {
            for (row, left) in self.panels.iter().enumerate().skip(band) {
                let blocks = &mut self.blocks[blocks_before(row)..blocks_before(row + 1)];
                for (block, right) in blocks.iter_mut().zip(self.panels).skip(band).take(BAND) {
                    Self::add_block(simd, [left, right], self.depth, block);
                }
            }
        }
        for (surplus, panel) in self.surplus.iter_mut().zip(self.panels) {
            let mut sums = [0.0; OCTET];
            for [_, _, a, b] in Self::split(panel, self.depth).0 {
                (0..OCTET).for_each(|n| sums[n] += a.0[n] * b.0[n]);
            }
            (0..OCTET).for_each(|n| surplus.0[n] += sums[n]);
        }
    }
}
