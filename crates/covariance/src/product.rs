//! Adds one of Strassen's products of the waiting signals to the blocks of a lower triangle.

use lpod_core::product::{OCTET, Octet, Tile};
use lpod_core::simd::{Lanes, Simd, WithSimd};

use crate::Accumulator;
use crate::strassen::Factor;

/// Panels that stay in the L2 cache while all later ones go by.
pub const BAND: usize = 64;

/// Eight samples of every other waiting signal. One spare line makes panels start in different sets of the cache.
pub type Panel = [Octet; Accumulator::DEPTH / 2 + 1];
/// Eight columns.
pub type Block = [Octet; OCTET];

pub fn blocks_before(row: usize) -> usize {
    row * (row + 1) / 2
}

pub struct Product<'a> {
    /// For every 16 samples.
    pub quarters: &'a [[Panel; 4]],
    /// Signals in a quarter.
    pub depth: usize,
    pub factors: [Factor; 2],
    /// Working space for the rows' factor, and then for a band of the columns'.
    pub panels: &'a mut [Panel],
    pub blocks: &'a mut [Block],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { quarters, depth, factors, panels, blocks } = self;
        let (left, rights) = panels.split_first_mut().expect("there is a panel for the rows");
        for band in (0..quarters.len()).step_by(BAND) {
            for (row, quarters) in quarters.iter().enumerate().skip(band) {
                form(simd, factors[0], quarters, &mut left[..depth]);
                if let Some(right) = rights.get_mut(row - band) {
                    form(simd, factors[1], quarters, &mut right[..depth]);
                }
                for (block, right) in blocks[blocks_before(row) + band..blocks_before(row + 1)].iter_mut().zip(&*rights)
                {
                    for columns in Tile::<S>::columns() {
                        let mut tile = Tile::zeros(simd);
                        tile.add_all(&left[..depth], right, &columns);
                        for j in 0..Tile::<S>::WIDTH {
                            tile.add_to(j, &mut block[columns.start + j].0);
                        }
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn form<S: Simd>(simd: S, factor: Factor, quarters: &[Panel; 4], out: &mut [Octet]) {
    let (first, second, sign) = match factor {
        Factor::One(only) => return out.copy_from_slice(&quarters[only][..out.len()]),
        Factor::Sum(first, second) => (first, second, 1.0),
        Factor::Difference(first, second) => (first, second, -1.0),
    };
    for ((out, first), second) in out.iter_mut().zip(&quarters[first]).zip(&quarters[second]) {
        for at in (0..OCTET / Lanes::<S>::COUNT).map(|register| register * Lanes::<S>::COUNT) {
            let second = Lanes::load(simd, &second.0[at..]) * Lanes::splat(simd, sign);
            (Lanes::load(simd, &first.0[at..]) + second).store(&mut out.0[at..]);
        }
    }
}
