//! All checks of a first look together.

use lpod_core::finding::Finding;

use crate::evidence::Evidence;
use crate::flaws::FlawContext;
use crate::motion::Motion;
use crate::noise::NoiseEvidence;
use crate::{plausibility, steps, units, volume};

/// What a first look shows.
pub struct Checked {
    /// How the tracks move.
    pub motion: Motion,
    /// Their noise.
    pub noise: NoiseEvidence,
    /// They are too smooth for a jump to be motion.
    pub is_smooth: bool,
    /// The flaws that the reader counted in the sample. A pass counts them in full.
    pub flaws: Vec<Finding>,
    /// All else that the sample shows.
    pub findings: Vec<Finding>,
}

impl Checked {
    /// Puts every question to the sample.
    pub fn of(evidence: Evidence<'_>) -> Self {
        let motion = Motion::of(&evidence.tracks.segments);
        let noise = NoiseEvidence::of(evidence);
        let context = FlawContext {
            input: evidence.input,
            clean: evidence.clean,
            step: evidence.cutting.step,
            is_smooth: steps::is_smooth(evidence),
        };
        let noisy_component = steps::noisy_component(evidence);
        let weak_component =
            plausibility::weak_component(evidence, &motion).filter(|_| noisy_component.is_none());
        let findings = [
            plausibility::about_space(evidence, &motion),
            units::file_in_other_units(evidence),
            units::component_that_disagrees(evidence),
            steps::repeated_frames(evidence),
            steps::rows_as_ids(evidence),
            noisy_component,
            weak_component,
            volume::finite_volume(evidence, &motion),
            noise.finding(),
        ];
        Self {
            flaws: context.findings(&evidence.tracks.tally),
            findings: findings.into_iter().flatten().collect(),
            motion,
            noise,
            is_smooth: context.is_smooth,
        }
    }
}
