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
    /// Each mode less its first sample, between two ghost samples.
    pub(crate) mode_increments: Vec<f64>,
    pub(crate) increment_integrals: Vec<f64>,
    pub(crate) slope_tiles: SlopeTiles,
}

impl Layout {
    /// `truncations` and `increment_lags` must rise, within the basis and the window.
    pub fn new(basis: &Basis, dims: usize, dt: f64, truncations: Vec<usize>, increment_lags: Vec<usize>) -> Self {
        assert!(truncations.is_sorted() && truncations.iter().all(|&modes| modes <= basis.count()));
        assert!(increment_lags.is_sorted() && increment_lags.iter().all(|&lag| lag < basis.length));
        let increments = || basis.iter().map(|mode| mode.iter().map(|value| value - mode[0]).collect::<Vec<_>>());
        Self {
            shape: Shape { length: basis.length, dims },
            dt,
            basis: basis.clone(),
            truncations,
            increment_lags,
            mode_increments: increments().flat_map(|mode| with_ghosts(&mode)).collect(),
            increment_integrals: increments().map(|mode| integral(&mode, dt)).collect(),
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
