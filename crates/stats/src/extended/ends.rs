//! The mean and the variance of the velocity over the earlier samples of all pairs at a lag, and over the later ones.
//!
//! In a flow that is not stationary these differ from each other, and from those of all samples.

use serde::{Deserialize, Serialize};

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

    /// Adds the sums of some signals about their own reference, for each lag in turn.
    pub fn add(
        &mut self,
        signals: f64,
        reference: f64,
        lags: impl Iterator<Item = (f64, [[f64; 2]; 2])>,
    ) {
        if self.is_empty() {
            self.reference = reference;
        }
        self.signals += signals;
        let shift = reference - self.reference;
        for (at, (pairs, more)) in lags.enumerate() {
            if at == self.lags.len() {
                self.lags.push((pairs, Default::default()));
            }
            for ([sum, squares], [more_sum, more_squares]) in self.lags[at].1.iter_mut().zip(more) {
                *sum += more_sum + signals * pairs * shift;
                *squares += more_squares + shift * (2.0 * more_sum + signals * pairs * shift);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.add(other.signals, other.reference, other.lags.iter().copied());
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
