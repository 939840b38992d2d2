//! A few samples of all windows of a batch: what the kernels work on, small enough for the L1 cache.
//!
//! Vector lanes hold different windows. So derivatives and integrals along time need no shuffles,
//! any window length fills the registers, and neighbouring values seldom hit the same bin.

use std::ops::Range;

use lpod_core::calculus::ghost;
use lpod_core::product::OCTET;

use crate::plan::BATCH_WINDOWS;

/// One number for each window of a batch. Lanes past the last window hold zeros.
pub type Row = [f64; BATCH_WINDOWS];
/// A row for each component.
pub type Vector = [Row; 3];
pub const ZEROS: Vector = [[0.0; BATCH_WINDOWS]; 3];

/// The samples that each strip adds to the one before.
pub const STEPS: usize = 3 * OCTET;

/// Which samples a strip holds.
#[derive(Clone, Copy)]
pub struct Span {
    /// The sample that it shares with the strip before.
    pub first: usize,
    /// How many follow that one.
    pub steps: usize,
    pub is_last: bool,
}

impl Span {
    pub fn all(length: usize) -> impl Iterator<Item = Self> {
        let span = move |first| Self {
            first,
            steps: STEPS.min(length - 1 - first),
            is_last: first + STEPS >= length - 1,
        };
        (0..length - 1).step_by(STEPS).map(span)
    }

    /// The samples that are measured here: those whose two neighbours are known.
    pub fn measured(self) -> Range<usize> {
        self.first..self.first + self.steps + usize::from(self.is_last)
    }
}

/// A quantity less its value at the window's start. Entry i + 1 is sample `first + i` of a [`Span`].
#[repr(align(64))]
pub struct Strip(pub [Vector; STEPS + 3]);

impl Strip {
    pub const ZEROS: Self = Self([ZEROS; STEPS + 3]);

    /// The samples after the span's first, with room for a whole [`STEPS`].
    pub fn new_samples(&mut self) -> &mut [Vector] {
        &mut self.0[2..STEPS + 2]
    }

    /// Puts the end of the strip before, or at a window's ends a ghost sample, around the new samples.
    /// `carried` becomes this strip's end.
    pub fn join(&mut self, carried: &mut [Vector; 2], span: Span) {
        self.0[..2].copy_from_slice(carried);
        carried.copy_from_slice(&self.0[STEPS..STEPS + 2]);
        if span.first == 0 {
            self.0[1] = ZEROS;
            self.0[0] = self.ghost([1, 2, 3]);
        }
        if span.is_last {
            self.0[span.steps + 2] = self.ghost([span.steps + 1, span.steps, span.steps - 1]);
        }
    }

    fn ghost(&self, inwards: [usize; 3]) -> Vector {
        let [first, second, third] = inwards.map(|at| &self.0[at]);
        std::array::from_fn(|c| {
            std::array::from_fn(|w| ghost(first[c][w], second[c][w], third[c][w]))
        })
    }
}
