//! Spares the errors over tracks the batches in which every window is the only one of its track.
//!
//! Such windows add nothing to those sums, and are just counted. Only the next batch tells whether the last one is such a
//! window, so that is held back.

use lpod_core::Batch;

use super::levels::Levels;
use super::terms::Terms;
use crate::plan::StatsPlan;
use crate::statistic::Windows;

pub struct Lookahead {
    /// The track of the window that is held, if one is.
    held_track: Option<u64>,
    held: Batch,
    terms: Terms,
}

impl Lookahead {
    pub fn new(plan: &StatsPlan) -> Self {
        Self {
            held_track: None,
            held: Batch::new(plan.shape),
            terms: Terms::default(),
        }
    }

    /// Readies the errors for the next batch, and returns whether they have anything to take from it.
    pub fn sort(&mut self, levels: &mut Levels, plan: &StatsPlan, windows: Windows<'_>) -> bool {
        let tracks = windows.tracks;
        if let Some(track) = self.held_track.take_if(|held| tracks.first() == Some(held)) {
            levels.errors.sort(plan, &[track]);
            levels.add_to_errors(plan, windows.cpu, &self.held, &self.terms);
        }
        self.flush(levels);
        let goes_on = tracks
            .first()
            .is_none_or(|&first| levels.errors.is_under_way(first));
        let is_needed = goes_on || tracks.windows(2).any(|pair| pair[0] == pair[1]);
        if is_needed {
            levels.errors.sort(plan, tracks);
        } else {
            levels.errors.pass_over(tracks.len() - 1);
            self.hold_last(plan, windows);
        }
        is_needed
    }

    /// Takes the window that is held as the only one of its track.
    pub fn flush(&mut self, levels: &mut Levels) {
        if self.held_track.take().is_some() {
            levels.errors.pass_over(1);
        }
    }

    fn hold_last(&mut self, plan: &StatsPlan, windows: Windows<'_>) {
        let last = windows.tracks.len() - 1;
        let start = last * plan.shape.values();
        windows.batch.position[start..].clone_into(&mut self.held.position);
        windows.batch.velocity[start..].clone_into(&mut self.held.velocity);
        self.terms.take(plan, windows, last);
        self.held_track = Some(windows.tracks[last]);
    }
}
