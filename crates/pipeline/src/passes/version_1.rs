//! The passes' sums as version 1 stored them.
//!
//! Never change these types. A field that is added to a sum then fails to compile here, until it is decided what a run
//! that began without it gets.

use lpod_covariance::Covariance;
use lpod_state::Stored;
use lpod_state::tally::TallyV1;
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
pub struct FirstSumV1 {
    tally: TallyV1,
    covariance: Covariance,
}

impl Migrate for FirstSum {
    type V1 = FirstSumV1;

    fn migrate(FirstSumV1 { tally, covariance }: FirstSumV1) -> Self {
        Self {
            tally: Stored::from_form(tally.into()),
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
