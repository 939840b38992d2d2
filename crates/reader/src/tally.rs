//! The count of rows by what became of them.

use lpod_formats::Dropped;
use lpod_import::Source;
use lpod_state::{serde_by_form, stored};

use crate::findings::{Flaws, TrackSample};

/// Where the rows went. `rows_used` and the reasons of [`Tally::left_out`] add up to `rows_read`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tally {
    /// All rows.
    pub rows_read: u64,
    /// Rows in at least one window.
    pub rows_used: u64,
    /// Rows that belong to no track.
    pub untracked: u64,
    /// Rows that lack a time, a position or a velocity.
    pub missing_value: u64,
    /// Rows whose velocity only stands in for one that the tracker did not have.
    pub placeholder_velocity: u64,
    /// Rows of segments too short for a window.
    pub too_short: u64,
    /// Rows after or between the windows of a segment.
    pub remainder: u64,
    /// Rows that `window.first_only` left out.
    pub after_first_window: u64,
    /// Rows that `window.drop_inconsistent` left out.
    pub inconsistent: u64,
    /// Rows that are copies of another.
    pub repeated: u64,
    /// Rows that share an id and a time, but differ.
    pub duplicate: u64,
    /// Rare rows that lie off the grid of times.
    pub off_grid: u64,
    /// Rows that `clean.stationary` left out.
    pub stationary: u64,

    /// Rows that `window.select` left out.
    pub not_selected: u64,
    /// The windows that it left out.
    pub unselected_windows: u64,
    /// Rows that `window.trim` left out.
    pub trimmed: u64,
    /// The number of tracks.
    pub tracks: u64,
    /// The places where a track lacks samples.
    pub gaps: u64,
    /// The windows that were kept.
    pub windows: u64,
    /// Windows whose velocities do not add up to their displacement, whether kept or not.
    pub inconsistent_windows: u64,
    /// What looks wrong.
    pub flaws: Flaws,
    /// A first look at the tracks.
    pub track_sample: TrackSample,
}

stored!(Tally => tally::Tally {
    rows_read, rows_used, untracked, missing_value, placeholder_velocity, too_short, remainder,
    after_first_window, inconsistent, repeated, duplicate, off_grid, stationary, not_selected,
    unselected_windows, trimmed, tracks, gaps, windows, inconsistent_windows, flaws,
    track_sample
});
serde_by_form!(Tally);

impl Tally {
    /// Adds the counts of later rows.
    pub fn merge(&mut self, other: &Self) {
        macro_rules! add {
            ($($field:ident),*) => {
                let Self { $($field,)* flaws, track_sample } = other;
                self.flaws.merge(flaws);
                self.track_sample.merge(track_sample);
                $(self.$field += $field;)*
            };
        }
        add!(
            rows_read,
            rows_used,
            untracked,
            missing_value,
            placeholder_velocity,
            too_short,
            remainder,
            after_first_window,
            inconsistent,
            tracks,
            gaps,
            windows,
            inconsistent_windows,
            repeated,
            duplicate,
            off_grid,
            stationary,
            not_selected,
            unselected_windows,
            trimmed
        );
    }

    /// Rows that are in no window, by reason. The reasons that most input never has are listed only if they apply.
    pub fn left_out(&self) -> Vec<(&'static str, u64)> {
        let rare = [
            ("repeated", self.repeated),
            ("duplicate", self.duplicate),
            ("off_grid", self.off_grid),
            ("stationary", self.stationary),
            ("not_selected", self.not_selected),
            ("trimmed", self.trimmed),
        ];
        let usual = [
            ("untracked", self.untracked),
            ("missing_value", self.missing_value),
            ("placeholder_velocity", self.placeholder_velocity),
            ("too_short", self.too_short),
            ("remainder", self.remainder),
            ("after_first_window", self.after_first_window),
            ("inconsistent", self.inconsistent),
        ];
        usual
            .into_iter()
            .chain(rare.into_iter().filter(|&(_, rows)| rows > 0))
            .collect()
    }

    /// Turns the counts of one resampled segment's samples into shares of the rows that they were made from.
    pub(crate) fn for_rows(mut self, rows: u64) -> Self {
        let counts = [
            &mut self.rows_used,
            &mut self.inconsistent,
            &mut self.not_selected,
            &mut self.trimmed,
            &mut self.after_first_window,
            &mut self.remainder,
        ];
        let samples =
            u128::from(counts.iter().map(|count| **count).sum::<u64>() + self.too_short).max(1);
        let mut samples_before = 0;
        let mut rows_before = 0;
        for count in counts {
            samples_before += u128::from(*count);
            let rows_so_far = ((samples_before * u128::from(rows) + samples / 2) / samples) as u64;
            *count = rows_so_far - std::mem::replace(&mut rows_before, rows_so_far);
        }
        Self {
            too_short: rows - rows_before,
            ..self
        }
    }

    /// Adds the counts of one source, which its examples are named after.
    pub(crate) fn add_source(&mut self, mut own: Self, source: &Source) {
        own.flaws.name_source(|| source.name());
        self.merge(&own);
    }

    pub(crate) fn count_dropped(&mut self, dropped: Dropped) {
        self.rows_read += dropped.without_id + dropped.without_time;
        self.untracked += dropped.without_id;
        self.missing_value += dropped.without_time;
    }
}
