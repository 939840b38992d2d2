//! Sets of tracks that no seed of a user's gives, by which a trained model is tuned and judged.

use std::ops::{Range, RangeInclusive};

use lpod_core::{Control, Result, Stage, Workers, in_order};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::windows::Window;

/// A set has a track for each step of training, within these limits, so that a small effort stays small.
const TRACKS_A_SET: RangeInclusive<usize> = 256..=4096;
const TRACKS_A_JOB: usize = 16;

pub struct Trials<'a> {
    tracks_a_set: usize,
    threads: usize,
    control: &'a Control<'a>,
}

impl<'a> Trials<'a> {
    pub fn after(steps: u64, threads: usize, control: &'a Control<'a>) -> Self {
        Self {
            tracks_a_set: (steps as usize).clamp(*TRACKS_A_SET.start(), *TRACKS_A_SET.end()),
            threads,
            control,
        }
    }

    /// The tracks of these `sets`, which always start from the same noise.
    pub fn draw(
        &self,
        sets: Range<usize>,
        draw: impl Fn(&mut [Pcg64Mcg]) -> Vec<Window> + Sync,
    ) -> Result<Vec<Window>> {
        let numbers = sets.start * self.tracks_a_set..sets.end * self.tracks_a_set;
        let progress = self.control.tracker(Stage::Tuning, numbers.len() as u64);
        let mut windows = Vec::new();
        let job = |job: usize| {
            let own = numbers.clone().skip(job * TRACKS_A_JOB).take(TRACKS_A_JOB);
            Ok(draw(
                &mut own
                    .map(|number| Pcg64Mcg::seed_from_u64(!(number as u64)))
                    .collect::<Vec<_>>(),
            ))
        };
        in_order(
            numbers.len().div_ceil(TRACKS_A_JOB),
            Workers {
                threads: self.threads,
                jobs_ahead: 4,
            },
            &self.control.cancel,
            |_| job,
            |done| {
                windows.extend(done.into_iter().flat_map(|(_, drawn)| drawn));
                progress(windows.len() as u64);
                Ok(())
            },
        )?;
        for (number, window) in windows.iter_mut().enumerate() {
            window.block = number % lpod_stats::BLOCKS;
        }
        Ok(windows)
    }
}
