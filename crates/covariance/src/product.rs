//! `S += Z Zᵀ` on and below the diagonal, where the columns of Z are the signals that wait.

use lpod_core::product::{OCTET, Octet, Tile};
use lpod_core::simd::{Simd, WithSimd};

/// Signals in one product: enough that adding it to the sum costs little, few enough for the cache.
pub const DEPTH: usize = 128;
/// Panels that stay in the L2 cache while all later ones go by.
pub const BAND: usize = 32;

/// Eight rows of Z. One spare line makes panels start in different sets of the cache.
pub type Panel = [Octet; DEPTH + 1];
/// Eight columns of eight rows of S.
pub type Block = [Octet; OCTET];

/// Blocks are stored row after row, so this is where a row of them starts.
pub fn blocks_before(row: usize) -> usize {
    row * (row + 1) / 2
}

pub struct Product<'a> {
    pub panels: &'a [Panel],
    /// The number of signals in the panels.
    pub depth: usize,
    pub blocks: &'a mut [Block],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            panels,
            depth,
            blocks,
        } = self;
        let last = panels.len() - 1;
        for (first, band) in (0..).step_by(BAND).zip(panels.chunks(BAND)) {
            for top in (first..=last).step_by(Tile::<S>::OCTETS) {
                let bottom = last.min(top + Tile::<S>::OCTETS - 1);
                let left = [&panels[top][..], &panels[bottom][..]];
                for (column, right) in (first..=bottom).zip(band) {
                    for columns in Tile::<S>::columns() {
                        let mut tile = Tile::zeros(simd);
                        tile.add_all(left, &right[..depth], &columns);
                        for octet in 0..Tile::<S>::OCTETS {
                            // A tile may reach above the diagonal, or below the last row.
                            if (column..=last).contains(&(top + octet)) {
                                let block = &mut blocks[blocks_before(top + octet) + column];
                                for j in 0..Tile::<S>::WIDTH {
                                    tile.add_to(j, octet, &mut block[columns.start + j]);
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}
