//! What is known of a source from its ids and times.

use lpod_core::Id;
use lpod_formats::{ColumnLabels, Dropped};
use lpod_state::stored;

use crate::resampling::Resampling;

/// The start of a track, or the end of the source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SplitPoint {
    /// An entry of files that are read in place, or a byte of a scratch file.
    pub offset: u64,
    pub rows_before: u64,
}

stored!(SplitPoint => source::SplitPoint { offset, rows_before });

/// How near the times of a source are to an even grid.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Regularity {
    /// They are on it, as far as their rounding shows.
    #[default]
    Even,
    /// All are within [`JITTER`](crate::JITTER) of it.
    Jittered,
    /// A few are not.
    WithStrays,
    /// It does not matter, since the tracks are resampled.
    Resampled,
    /// It was not looked into, since the rows are taken as they are.
    Unknown,
}

stored!(enum Regularity => source::Regularity { Even, Jittered, WithStrays, Resampled, Unknown });

/// What the ids and times of a source show.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Survey {
    /// The number of ids.
    pub tracks: u64,
    /// The rows of the shortest track.
    pub shortest: u64,
    /// The rows of the longest track.
    pub longest: u64,
    /// In the units of the time column; `None` if no track has two samples.
    pub step: Option<f64>,
    /// How far the rounding of the time column may have moved `step`.
    pub step_error: f64,
    /// Some id is not a number.
    pub text_ids: bool,
    /// No track has a gap, and all steps are as good as equal.
    pub steady: bool,
    /// How near the times are to an even grid.
    pub regularity: Regularity,
    /// The rows that have the id and the time of another.
    pub repeats: u64,
    /// If it is full of gaps, the resampling that would bridge them.
    pub bridging: Option<Resampling>,
    /// The different labels or texts of each extra column.
    pub labels: ColumnLabels,
    /// The rows that are on no track.
    pub dropped: Dropped,
    pub(crate) split_points: Vec<SplitPoint>,
    /// Lowest and highest.
    pub ids: Option<[Id; 2]>,
    pub(crate) times: [f64; 2],
    /// The first and the last row.
    pub(crate) ends: Option<[(Id, f64); 2]>,
}

stored!(Survey => source::Survey {
    tracks, shortest, longest, step, step_error, text_ids, steady, regularity, repeats,
    bridging, labels, dropped, split_points, ids, times, ends
});
