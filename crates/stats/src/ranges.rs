//! How far the numbers of modes needed would move with another sample of tracks, by drawing the blocks again.

use crate::blocks::{BLOCKS, FEWEST_TRACKS, drawn_counts};
use crate::results::{Results, from_which_on, is_near};
use crate::spectrum::running_shares;

const REPLICATES: u64 = 100;
/// The share of the replicates that is left out at each end.
const TAIL: f64 = 0.05;

/// The fewest and the most modes. `None` is more than can be told.
pub type ModeRange = [Option<usize>; 2];

/// For the criteria of every run.
#[derive(Clone, Copy, Debug)]
pub struct ModeRanges {
    /// For each of the shares of the energy that were asked for.
    pub energy: [ModeRange; 3],
    /// For the deviation from ballistic motion, if the signals are velocities.
    pub ballistic_deviation: Option<ModeRange>,
    /// The same for the acceleration's flatness.
    pub acceleration_flatness: Option<ModeRange>,
}

/// The range of the replicates' answers. It always holds the sample's own.
fn range(
    own: Option<usize>,
    blocks: &[usize],
    answer: impl Fn(&[f64; BLOCKS]) -> Option<usize>,
) -> ModeRange {
    let mut answers: Vec<usize> = (0..REPLICATES)
        .map(|replicate| answer(&drawn_counts(replicate, blocks)).unwrap_or(usize::MAX))
        .collect();
    answers.sort_unstable();
    let left_out = (TAIL * REPLICATES as f64) as usize;
    let own = own.unwrap_or(usize::MAX);
    [
        answers[left_out].min(own),
        answers[answers.len() - 1 - left_out].max(own),
    ]
    .map(|modes| Some(modes).filter(|&modes| modes < usize::MAX))
}

impl Results<'_> {
    /// `None` for too few tracks.
    pub fn mode_ranges(&self, shares: [f64; 3]) -> Option<ModeRanges> {
        let energies = &self.spectrum.by_track.as_ref()?.blocks;
        let blocks: Vec<usize> = energies.iter().map(|(block, _)| block).collect();
        if blocks.len() < FEWEST_TRACKS {
            return None;
        }

        let energy = shares.map(|wanted| {
            range(self.modes_for_energy(wanted), &blocks, |counts| {
                let sums = energies.weighted(|block| counts[block]);
                from_which_on(
                    running_shares(sums[1..].iter().copied(), sums[0])
                        .into_iter()
                        .map(|share| share >= wanted),
                )
            })
        });
        let Some(truncations) = &self.sums.truncations else {
            return Some(ModeRanges {
                energy,
                ballistic_deviation: None,
                acceleration_flatness: None,
            });
        };
        let criteria = truncations.scatter.as_ref()?.blocks.criteria(self.plan);
        let ballistic_deviation = range(self.modes_for_ballistic_deviation(), &blocks, |counts| {
            let sums = criteria.deviations.weighted(|block| counts[block]);
            let (original, truncations) = sums.split_at(criteria.lags);
            from_which_on(truncations.chunks_exact(criteria.lags).map(|own| {
                own.iter()
                    .zip(original)
                    .all(|(own, original)| is_near(*own, *original))
            }))
        });
        let acceleration_flatness = range(self.modes_for_flatness(), &blocks, |counts| {
            let sums = criteria.accelerations.weighted(|block| counts[block]);
            let mut flatness = sums
                .as_chunks()
                .0
                .iter()
                .map(|[squares, fourths]| fourths / squares / squares);
            let original = flatness.next()?;
            from_which_on(flatness.map(|own| is_near(own, original)))
        });
        Some(ModeRanges {
            energy,
            ballistic_deviation: Some(ballistic_deviation),
            acceleration_flatness: Some(acceleration_flatness),
        })
    }
}
