//! The numbers of modes that are enough.

use crate::extended::ExtendedSums;
use crate::plan::StatsPlan;
use crate::registry::Sums;
use crate::spectrum::SpectrumSums;
use crate::truncations::{LagRow, TruncationResults};

/// How near a truncation must come to the original.
const TOLERANCE: f64 = 0.05;

/// Answers from the statistics that every run has.
///
/// A number of modes is the smallest from which on a criterion holds, or `None` if it needs more than were kept.
pub struct Results<'a> {
    plan: &'a StatsPlan,
    spectrum: &'a SpectrumSums,
    truncations: TruncationResults<'a>,
    extended: Option<&'a ExtendedSums>,
}

/// The smallest K from which on all of `holds` (for K = 1, 2, …) are true.
fn from_which_on(holds: impl Iterator<Item = bool>) -> Option<usize> {
    (1..).zip(holds).fold(
        None,
        |first, (k, holds)| if holds { first.or(Some(k)) } else { None },
    )
}

fn is_near(value: f64, original: f64) -> bool {
    (value - original).abs() <= TOLERANCE * original
}

impl<'a> Results<'a> {
    /// The sums must be over at least one window, and must not be [lacking](Sums::lacking).
    pub fn new(plan: &'a StatsPlan, sums: &'a Sums) -> Self {
        let (spectrum, truncations) = sums
            .spectrum
            .as_ref()
            .zip(sums.truncations.as_ref())
            .expect("none is lacking");
        Self {
            plan,
            spectrum,
            truncations: TruncationResults::new(plan, truncations),
            extended: sums.extended.as_ref(),
        }
    }

    /// The statistics at each lag, for the original data and then for each truncation.
    pub fn lags(&self) -> Vec<LagRow> {
        self.truncations.lags()
    }

    /// The modes that hold this share of the energy.
    pub fn modes_for_energy(&self, wanted: f64) -> Option<usize> {
        from_which_on(
            self.spectrum
                .shares(self.plan)
                .into_iter()
                .map(|share| share >= wanted),
        )
    }

    /// The modes that give the deviation from ballistic motion, at every lag from a tenth of the window.
    pub fn modes_for_ballistic_deviation(&self) -> Option<usize> {
        let length = self.plan.shape.length;
        let original = self.lags();
        let holds = |values: &[f64]| {
            ((length - 1).div_ceil(10)..length)
                .all(|n| is_near(values[n], original[n].ballistic_deviation.mean))
        };
        from_which_on(self.truncations.ballistic().chunks_exact(length).map(holds))
    }

    /// With `stats.extended`, the truncation that gives the local slope of S₄ against S₂, wherever S₂ still grows.
    pub fn modes_for_slope(&self) -> Option<Option<usize>> {
        let slopes = self.extended?.slopes();
        let holds = |own: &Vec<f64>| {
            !own.is_empty()
                && own
                    .iter()
                    .zip(&slopes[0])
                    .all(|(own, original)| is_near(*own, *original))
        };
        Some(
            from_which_on(slopes[1..].iter().map(holds))
                .map(|count| self.plan.truncations[count - 1]),
        )
    }

    /// The modes that give the acceleration's flatness.
    pub fn modes_for_flatness(&self) -> Option<usize> {
        let mut flatness = self
            .truncations
            .convergence()
            .into_iter()
            .map(|row| row.acceleration_flatness);
        let original = flatness.next()??;
        from_which_on(flatness.map(|value| value.is_some_and(|value| is_near(value, original))))
    }
}

#[cfg(test)]
mod tests {
    use super::from_which_on;

    #[test]
    fn a_criterion_must_hold_from_its_answer_on() {
        assert_eq!(
            from_which_on([false, true, false, true, true].into_iter()),
            Some(4)
        );
        assert_eq!(from_which_on([true, false].into_iter()), None);
    }
}
