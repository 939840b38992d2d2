//! The numbers of modes that are enough.

use crate::all_tracks::Inhomogeneity;
use crate::blocks::Measured;
use crate::extended::ExtendedSums;
use crate::plan::StatsPlan;
use crate::registry::Sums;
use crate::selection::Selection;
use crate::spectrum::SpectrumSums;
use crate::truncations::{AccelerationMoments, LagRow, TruncationResults};

/// How near a truncation must come to the original.
const TOLERANCE: f64 = 0.05;

/// Answers from the statistics that every run has.
///
/// A number of modes is the smallest from which on a criterion holds, or `None` if it needs more than were kept.
pub struct Results<'a> {
    pub(crate) plan: &'a StatsPlan,
    pub(crate) sums: &'a Sums,
    pub(crate) spectrum: &'a SpectrumSums,
    /// Only velocities have them.
    truncations: Option<TruncationResults<'a>>,
    extended: Option<&'a ExtendedSums>,
}

/// The smallest K from which on all of `holds` (for K = 1, 2, …) are true.
pub fn from_which_on(holds: impl Iterator<Item = bool>) -> Option<usize> {
    (1..).zip(holds).fold(
        None,
        |first, (k, holds)| if holds { first.or(Some(k)) } else { None },
    )
}

pub fn is_near(value: f64, original: f64) -> bool {
    (value - original).abs() <= TOLERANCE * original
}

impl<'a> Results<'a> {
    /// The sums must be over at least one window.
    pub fn new(plan: &'a StatsPlan, sums: &'a Sums) -> Self {
        let spectrum = sums.spectrum.as_ref().expect("every plan has a spectrum");
        Self {
            plan,
            sums,
            spectrum,
            truncations: sums
                .truncations
                .as_ref()
                .map(|sums| TruncationResults::new(plan, sums)),
            extended: sums.extended.as_ref(),
        }
    }

    /// The statistics at each lag, for the original data and then for each truncation.
    pub fn lags(&self) -> Vec<LagRow> {
        self.truncations
            .as_ref()
            .map(TruncationResults::lags)
            .unwrap_or_default()
    }

    /// Whether the signals are velocities. Otherwise only the criteria of the energy and of the slope have answers.
    pub fn is_of_velocity(&self) -> bool {
        self.truncations.is_some()
    }

    /// The tracks that have windows, if that was counted.
    pub fn tracks(&self) -> Option<u64> {
        self.spectrum.by_track.as_ref().map(|own| own.tracks)
    }

    /// The acceleration's moments with their errors.
    pub fn acceleration(&self) -> Option<AccelerationMoments> {
        let sums = self.sums.truncations.as_ref()?;
        Some(sums.scatter.as_ref()?.blocks.acceleration(sums.windows))
    }

    /// If the tracks have unequal lengths, the variance and the flatness of the acceleration over all rows.
    pub fn acceleration_of_all_rows(&self) -> Option<[Measured; 2]> {
        let sums = self
            .sums
            .selection
            .as_ref()
            .filter(|_| self.plan.has_unequal_tracks)?;
        Some(sums.acceleration(self.plan))
    }

    /// The first lag at which the stretches of all tracks are clearly slower or faster than all rows.
    pub fn first_biased_lag(&self) -> Option<usize> {
        self.sums
            .all_tracks
            .as_ref()
            .filter(|_| self.plan.has_unequal_tracks)?
            .first_biased_lag(self.plan)
    }

    /// The flatness of each kept mode's coefficient.
    pub fn coefficient_flatness(&self) -> Vec<Measured> {
        self.sums
            .coefficients
            .as_ref()
            .map_or(Vec::new(), |sums| sums.flatness(self.plan.modes()))
    }

    /// What the particles of single instants show, if those were kept.
    pub fn eulerian(&self, viscosity: f64) -> Option<crate::instants::Eulerian> {
        Some(self.sums.instants.as_ref()?.eulerian(self.plan, viscosity))
    }

    /// How the rows in windows compare with all rows.
    pub fn selection(&self) -> Option<Selection> {
        self.sums.selection.as_ref().map(|sums| sums.ratios())
    }

    /// With a volume: the longest lag at which its correction holds.
    pub fn longest_corrected_lag(&self) -> Option<usize> {
        self.sums
            .all_tracks
            .as_ref()?
            .longest_corrected_lag(self.plan)
    }

    /// With a volume: a component along which something speaks against its correction.
    pub fn inhomogeneity(&self) -> Option<(usize, Inhomogeneity)> {
        self.sums.homogeneity.as_ref()?.inhomogeneity()
    }

    /// With `stats.extended`: the velocity's variance at the end of the windows over that at their start, if they clearly differ.
    pub fn variance_drift(&self) -> Option<f64> {
        self.extended
            .filter(|_| self.is_of_velocity())?
            .variance_drift()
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
        from_which_on(
            self.truncations
                .as_ref()?
                .ballistic()
                .chunks_exact(length)
                .map(holds),
        )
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
            .as_ref()?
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
