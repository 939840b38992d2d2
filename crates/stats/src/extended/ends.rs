//! The mean and the variance of the velocity over the earlier samples of all pairs at a lag, and over the later ones.
//!
//! In a flow that is not stationary these differ from each other, and from those of all samples.

use serde::{Deserialize, Serialize};

use super::kernels::Row;

/// Adds Σ δ and Σ δ² over so many `samples`, whose reference is higher by `shift`.
#[inline(always)]
fn add_shifted(
    [sum, squares]: &mut [f64; 2],
    [more_sum, more_squares]: [f64; 2],
    samples: f64,
    shift: f64,
) {
    *sum += more_sum + samples * shift;
    *squares += more_squares + shift * (2.0 * more_sum + samples * shift);
}

/// Sums about a reference, so that a large mean costs no digits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PairEnds {
    reference: f64,
    signals: f64,
    /// For each lag: the number of pairs in a signal, and Σ δ and Σ δ² over the earlier samples and then over the later ones.
    lags: Vec<(f64, [[f64; 2]; 2])>,
}

impl PairEnds {
    pub fn is_empty(&self) -> bool {
        self.signals == 0.0
    }

    /// The number of pairs in a signal at each lag.
    pub fn pairs(&self) -> impl Iterator<Item = f64> {
        self.lags.iter().map(|(pairs, _)| *pairs)
    }

    /// Adds the signal in one lane of `sums`, which are about its own reference. Both lists have an entry for each lag.
    #[inline]
    pub fn add_signal(
        &mut self,
        reference: f64,
        pairs: &[f64],
        sums: &[[[Row; 2]; 2]],
        lane: usize,
    ) {
        if self.is_empty() {
            self.reference = reference;
            self.lags = pairs
                .iter()
                .map(|&pairs| (pairs, Default::default()))
                .collect();
        }
        self.signals += 1.0;
        let shift = reference - self.reference;
        for ((pairs, own), more) in self.lags.iter_mut().zip(sums) {
            for (own, [sum, squares]) in own.iter_mut().zip(more) {
                add_shifted(own, [sum.0[lane], squares.0[lane]], *pairs, shift);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        if self.is_empty() {
            return self.clone_from(other);
        }
        self.signals += other.signals;
        let shift = other.reference - self.reference;
        for ((pairs, own), (_, more)) in self.lags.iter_mut().zip(&other.lags) {
            for (own, &more) in own.iter_mut().zip(more) {
                add_shifted(own, more, other.signals * *pairs, shift);
            }
        }
    }

    /// Whether it holds so many signals. It does not if an earlier release summed some of them.
    pub fn holds(&self, signals: u64) -> bool {
        self.signals == signals as f64 && signals > 0
    }

    /// At the lag with this place: the variance of the earlier samples, that of the later ones, and how far their means differ.
    pub fn spread(&self, at: usize) -> [f64; 3] {
        let (pairs, sums) = self.lags[at];
        let [[earlier, earlier_square], [later, later_square]] =
            sums.map(|sums| sums.map(|sum| sum / (self.signals * pairs)));
        [
            earlier_square - earlier * earlier,
            later_square - later * later,
            later - earlier,
        ]
    }
}
