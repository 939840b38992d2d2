use serde::{Deserialize, Serialize};

use lpod_formats::Dropped;

/// Where the rows went. `rows_used` and the reasons of [`Tally::left_out`] add up to `rows_read`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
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

    /// The number of tracks.
    pub tracks: u64,
    /// The places where a track lacks samples.
    pub gaps: u64,
    /// The windows that were kept.
    pub windows: u64,
    /// Windows whose velocities do not add up to their displacement, whether kept or not.
    pub inconsistent_windows: u64,
    /// Windows of differentiated positions with a step far larger than its neighbours.
    pub windows_with_jumps: u64,
}

impl Tally {
    /// Adds the counts of later rows.
    pub fn merge(&mut self, other: &Self) {
        macro_rules! add {
            ($($field:ident),*) => { let Self { $($field),* } = other; $(self.$field += $field;)* };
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
            windows_with_jumps
        );
    }

    /// Rows that are in no window, by reason.
    pub fn left_out(&self) -> [(&'static str, u64); 7] {
        [
            ("untracked", self.untracked),
            ("missing_value", self.missing_value),
            ("placeholder_velocity", self.placeholder_velocity),
            ("too_short", self.too_short),
            ("remainder", self.remainder),
            ("after_first_window", self.after_first_window),
            ("inconsistent", self.inconsistent),
        ]
    }

    pub(crate) fn count_dropped(&mut self, dropped: Dropped) {
        self.rows_read += dropped.without_id + dropped.without_time;
        self.untracked += dropped.without_id;
        self.missing_value += dropped.without_time;
    }
}
