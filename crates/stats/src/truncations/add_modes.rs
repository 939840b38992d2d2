//! Rebuilds the strips of each truncation from those of the one before:
//! `δu^K(n) = δu^J(n) + Σ_{J < k ≤ K} b_k · (φ_k(n) − φ_k(0))`, with δu = u − u(0) and b = scale · a.

use std::ops::Range;

use lpod_core::Basis;
use lpod_core::product::{OCTET, Octet, Tile};
use lpod_core::simd::{Simd, WithSimd};

use super::strip::{Span, Strip};
use crate::plan::BATCH_WINDOWS;

/// Each mode less its first sample, from sample 1 on, as `[eight samples][mode]`.
pub struct ModePanels(Vec<Vec<Octet>>);

impl ModePanels {
    pub fn new(basis: &Basis) -> Self {
        let octet = |mode: &[f64], first: usize| {
            Octet::padded(mode[first..].iter().map(|value| value - mode[0]))
        };
        Self(
            (1..basis.length)
                .step_by(OCTET)
                .map(|first| basis.iter().map(|mode| octet(mode, first)).collect())
                .collect(),
        )
    }
}

/// Adds some modes to the new samples of `increments`. From mode 0 on, it replaces them.
pub struct AddModes<'a> {
    pub panels: &'a ModePanels,
    /// b = scale · a as `[component][eight windows][mode]`.
    pub weights: &'a [Vec<Octet>],
    pub modes: Range<usize>,
    pub span: Span,
    pub increments: &'a mut Strip,
}

impl WithSimd for AddModes<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const OCTETS_A_ROW: usize = BATCH_WINDOWS / OCTET;
        let blocks = self.increments.new_samples().as_chunks_mut::<OCTET>().0;
        for (at, weights) in (0..)
            .step_by(Tile::<S>::OCTETS)
            .zip(self.weights.chunks_exact(Tile::<S>::OCTETS))
        {
            // The `% 3` changes no value, and spares a bounds check.
            let c = at / OCTETS_A_ROW % 3;
            let w = at % OCTETS_A_ROW * OCTET;
            let weights = [
                &weights[0][self.modes.clone()],
                &weights[Tile::<S>::OCTETS - 1][self.modes.clone()],
            ];
            for (block, panel) in blocks
                .iter_mut()
                .zip(&self.panels.0[self.span.first / OCTET..])
            {
                let panel = &panel[self.modes.clone()];
                for samples in Tile::<S>::columns() {
                    let mut tile = Tile::zeros(simd);
                    if self.modes.start > 0 {
                        for j in 0..Tile::<S>::WIDTH {
                            tile.load(j, &block[samples.start + j][c][w..]);
                        }
                    }
                    tile.add_all(weights, panel, &samples);
                    for j in 0..Tile::<S>::WIDTH {
                        tile.store(j, &mut block[samples.start + j][c][w..]);
                    }
                }
            }
        }
    }
}
