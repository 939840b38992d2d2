use lpod_core::{Basis, Shape};

/// Windows measured side by side, one to a vector lane.
pub const BATCH_WINDOWS: usize = 16;

/// Where a run's modes come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Modes {
    /// They were found from the windows that are measured.
    Own,
    /// They are another run's.
    Borrowed,
}

/// What is measured, and on which modes.
pub struct StatsPlan {
    pub(crate) shape: Shape,
    pub(crate) dt: f64,
    pub(crate) basis: Basis,
    pub(crate) origin: Modes,
    pub(crate) truncations: Vec<usize>,
    pub(crate) increment_lags: Vec<usize>,
}

impl StatsPlan {
    /// `truncations` and `increment_lags` must rise, within the basis and the window.
    pub fn new(basis: &Basis, dims: usize, dt: f64, truncations: Vec<usize>, increment_lags: Vec<usize>) -> Self {
        assert!(truncations.is_sorted() && truncations.iter().all(|&modes| modes <= basis.count()));
        assert!(increment_lags.is_sorted() && increment_lags.iter().all(|&lag| lag < basis.length));
        let shape = Shape { length: basis.length, dims };
        Self { shape, dt, basis: basis.clone(), origin: Modes::Own, truncations, increment_lags }
    }

    /// The same for modes of this origin.
    pub fn with_modes(self, origin: Modes) -> Self {
        Self { origin, ..self }
    }

    pub(crate) fn outline(&self) -> Outline {
        let (levels, increment_lags) = (self.levels().count(), self.increment_lags.len());
        Outline { length: self.shape.length, modes: self.modes(), levels, increment_lags }
    }

    pub(crate) fn modes(&self) -> usize {
        self.basis.count()
    }

    /// The modes that each truncation has beyond the one before.
    pub(crate) fn added_modes(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.truncations.iter().scan(0, |done, &kept| Some(std::mem::replace(done, kept)..kept))
    }

    /// The number of modes at each level; `None` is the original data.
    pub(crate) fn levels(&self) -> impl Iterator<Item = Option<usize>> {
        std::iter::once(None).chain(self.truncations.iter().copied().map(Some))
    }
}

/// What is known of a plan before its modes are.
#[derive(Clone, Copy)]
pub struct Outline {
    /// Samples in a window.
    pub length: usize,
    /// Modes that are kept.
    pub modes: usize,
    /// The original data and the truncations.
    pub levels: usize,
    /// Lags that get a histogram.
    pub increment_lags: usize,
}
