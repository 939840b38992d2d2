//! The `[clean]` table of the configuration.

use lpod_core::Id;
use lpod_import::{Requirements, Resampling, TimeSpacing};
use serde::{Deserialize, Serialize};

/// What is to be done about flaws that might be real. Without a key, lpod decides or asks.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CleanOptions {
    /// Values that stand for a missing one.
    pub missing: Option<Vec<f64>>,
    /// Ids that are no track.
    pub untracked: Option<Vec<ConfiguredId>>,
    /// What becomes of rows that share an id and a time, but differ.
    pub duplicates: Option<Duplicates>,
    /// What becomes of a track with a step far beyond its neighbours.
    pub jumps: Option<Jumps>,
    /// What becomes of a track's end once its position never changes again.
    pub stationary: Option<Stationary>,
    /// The even grid of times that tracks are interpolated onto.
    pub resample: Option<Resampling>,
}

impl CleanOptions {
    /// Whether no key is set.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The same without the keys that are set to their defaults, so that equal settings compare equal.
    pub fn without_defaults(self) -> Self {
        Self {
            missing: self.missing.filter(|values| !values.is_empty()),
            untracked: self.untracked.filter(|ids| !ids.is_empty()),
            duplicates: self.duplicates.filter(|&how| how != Duplicates::Stop),
            jumps: self.jumps.filter(|&how| how != Jumps::Keep),
            stationary: self.stationary.filter(|&how| how != Stationary::Keep),
            resample: self.resample,
        }
    }

    /// What the survey must know of it.
    pub(crate) fn requirements(&self) -> Requirements {
        let spacing = self.resample.map_or(TimeSpacing::Even, |grid| {
            TimeSpacing::ResampledTo(grid.step)
        });
        Requirements {
            untracked: self.untracked_ids(),
            spacing,
        }
    }

    /// Each of `untracked`, as a file may hold it: as a number or as text.
    fn untracked_ids(&self) -> Vec<Id> {
        let spellings = self.untracked.iter().flatten().map(|label| match label {
            ConfiguredId::Number(number) => number.to_string(),
            ConfiguredId::Text(text) => text.clone(),
        });
        spellings
            .flat_map(|text| [Id::parse(&text), Id::Text(text.into())])
            .collect()
    }
}

/// An id in the configuration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected an id: a whole number, or text")]
pub enum ConfiguredId {
    /// Such as -1.
    Number(i64),
    /// Such as "none".
    Text(String),
}

/// The values of `clean.duplicates`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Duplicates {
    /// They stop the run.
    Stop,
    /// All of them are left out.
    Drop,
}

/// The values of `clean.jumps`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Jumps {
    /// It stays whole.
    Keep,
    /// It is split there.
    Split,
}

/// The values of `clean.stationary`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stationary {
    /// It is used.
    Keep,
    /// It is left out.
    Drop,
}
