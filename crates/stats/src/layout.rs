use lpod_core::calculus::{integral, with_ghosts};
use lpod_core::{Basis, Shape};

use crate::flatness::SlopeTiles;

/// What is measured, with everything about the modes that can be worked out once.
pub struct Layout {
    pub(crate) shape: Shape,
    pub(crate) dt: f64,
    pub(crate) basis: Basis,
    pub(crate) truncations: Vec<usize>,
    pub(crate) increment_lags: Vec<usize>,
    /// Each mode between its two ghost samples.
    pub(crate) padded_modes: Vec<f64>,
    pub(crate) mode_integrals: Vec<f64>,
    pub(crate) slope_tiles: SlopeTiles,
}

impl Layout {
    /// `truncations` and `increment_lags` must rise, within the basis and the window.
    pub fn new(basis: &Basis, dims: usize, dt: f64, truncations: Vec<usize>, increment_lags: Vec<usize>) -> Self {
        assert!(truncations.is_sorted() && truncations.iter().all(|&modes| modes <= basis.count()));
        assert!(increment_lags.is_sorted() && increment_lags.iter().all(|&lag| lag < basis.length));
        Self {
            shape: Shape { length: basis.length, dims },
            dt,
            basis: basis.clone(),
            truncations,
            increment_lags,
            padded_modes: basis.iter().flat_map(with_ghosts).collect(),
            mode_integrals: basis.iter().map(|mode| integral(mode, dt)).collect(),
            slope_tiles: SlopeTiles::new(basis),
        }
    }

    pub(crate) fn modes(&self) -> usize {
        self.basis.count()
    }

    /// The number of modes at each level; `None` is the original data.
    pub(crate) fn levels(&self) -> impl Iterator<Item = Option<usize>> {
        std::iter::once(None).chain(self.truncations.iter().copied().map(Some))
    }
}
