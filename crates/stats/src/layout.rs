use std::ops::Range;

use lpod_core::calculus::integral;
use lpod_core::{Basis, Shape};

use crate::flatness::SlopeTiles;
use crate::truncation::ModePanels;

/// What is measured, with everything about the modes that can be worked out once.
pub struct Layout {
    pub(crate) shape: Shape,
    pub(crate) dt: f64,
    pub(crate) basis: Basis,
    pub(crate) truncations: Vec<usize>,
    pub(crate) increment_lags: Vec<usize>,
    pub(crate) mode_panels: ModePanels,
    /// Of each mode less its first sample.
    pub(crate) increment_integrals: Vec<f64>,
    pub(crate) slope_tiles: SlopeTiles,
}

impl Layout {
    /// `truncations` and `increment_lags` must rise, within the basis and the window.
    pub fn new(basis: &Basis, dims: usize, dt: f64, truncations: Vec<usize>, increment_lags: Vec<usize>) -> Self {
        assert!(truncations.is_sorted() && truncations.iter().all(|&modes| modes <= basis.count()));
        assert!(increment_lags.is_sorted() && increment_lags.iter().all(|&lag| lag < basis.length));
        let increments = basis.iter().map(|mode| mode.iter().map(|value| value - mode[0]).collect::<Vec<_>>());
        Self {
            shape: Shape { length: basis.length, dims },
            dt,
            basis: basis.clone(),
            truncations,
            increment_lags,
            mode_panels: ModePanels::new(basis),
            increment_integrals: increments.map(|mode| integral(&mode, dt)).collect(),
            slope_tiles: SlopeTiles::new(basis),
        }
    }

    pub(crate) fn modes(&self) -> usize {
        self.basis.count()
    }

    /// The modes that each truncation has beyond the one before.
    pub(crate) fn added_modes(&self) -> impl Iterator<Item = Range<usize>> {
        self.truncations.iter().scan(0, |done, &kept| Some(std::mem::replace(done, kept)..kept))
    }

    /// The number of modes at each level; `None` is the original data.
    pub(crate) fn levels(&self) -> impl Iterator<Item = Option<usize>> {
        std::iter::once(None).chain(self.truncations.iter().copied().map(Some))
    }
}
