//! The passes' sums as version 1 stored them.
//!
//! Never change these types. A field that is added to a sum then fails to compile here, until it is decided what a run
//! that began without it gets.

use lpod_covariance::Covariance;
use lpod_reader::{Flaws, Tally, TrackSample};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::first::FirstSum;
use super::second::SecondSum;

/// A sum that version 1 stored in another form.
pub trait Migrate {
    type V1: DeserializeOwned;

    fn migrate(old: Self::V1) -> Self;
}

#[derive(Deserialize)]
struct TallyV1 {
    rows_read: u64,
    rows_used: u64,
    untracked: u64,
    missing_value: u64,
    placeholder_velocity: u64,
    too_short: u64,
    remainder: u64,
    after_first_window: u64,
    inconsistent: u64,
    tracks: u64,
    gaps: u64,
    windows: u64,
    inconsistent_windows: u64,
}

impl From<TallyV1> for Tally {
    fn from(old: TallyV1) -> Self {
        Self {
            rows_read: old.rows_read,
            rows_used: old.rows_used,
            untracked: old.untracked,
            missing_value: old.missing_value,
            placeholder_velocity: old.placeholder_velocity,
            too_short: old.too_short,
            remainder: old.remainder,
            after_first_window: old.after_first_window,
            inconsistent: old.inconsistent,
            tracks: old.tracks,
            gaps: old.gaps,
            windows: old.windows,
            inconsistent_windows: old.inconsistent_windows,
            // It had none of these reasons.
            repeated: 0,
            duplicate: 0,
            off_grid: 0,
            stationary: 0,
            not_selected: 0,
            unselected_windows: 0,
            trimmed: 0,
            flaws: Flaws::default(),
            track_sample: TrackSample::default(),
        }
    }
}

#[derive(Deserialize)]
pub struct FirstSumV1 {
    tally: TallyV1,
    covariance: Covariance,
}

impl Migrate for FirstSum {
    type V1 = FirstSumV1;

    fn migrate(FirstSumV1 { tally, covariance }: FirstSumV1) -> Self {
        Self {
            tally: tally.into(),
            covariance,
            groups: Default::default(),
        }
    }
}

/// A pass 2 that version 1 began starts again, so its sums are never read.
impl Migrate for SecondSum {
    type V1 = Self;

    fn migrate(same: Self) -> Self {
        same
    }
}
