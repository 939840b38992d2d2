use serde::{Deserialize, Serialize};

use lpod_formats::Dropped;

/// Where the rows went. `rows_used` and the reasons of [`Tally::left_out`] add up to `rows_read`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub rows_read: u64,
    pub rows_used: u64,
    pub untracked: u64,
    pub missing_value: u64,
    pub placeholder_velocity: u64,
    pub too_short: u64,
    pub remainder: u64,
    pub after_first_window: u64,
    pub inconsistent: u64,

    pub tracks: u64,
    pub gaps: u64,
    pub windows: u64,
    /// Windows whose velocities do not add up to their displacement, whether kept or not.
    pub inconsistent_windows: u64,
    /// Windows of differentiated positions with a step far larger than its neighbours.
    pub windows_with_jumps: u64,
}

impl Tally {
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
