//! What a column of the input says of its values, beyond their type.

use serde::{Deserialize, Serialize};

/// The values that a file declares to be no measurements. An archive keeps them, and a run takes them as missing.
///
/// All are the numbers that the stored ones stand for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Invalid {
    /// Single values.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<f64>,
    /// All below this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub below: Option<f64>,
    /// All above this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub above: Option<f64>,
}

impl Invalid {
    /// Whether every value is valid.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Whether a value is one of them.
    pub fn contains(&self, value: f64) -> bool {
        self.values.contains(&value)
            || self.below.is_some_and(|low| value < low)
            || self.above.is_some_and(|high| value > high)
    }

    /// Turns them into NaN.
    pub fn blank(&self, values: &mut [f64]) {
        if !self.is_empty() {
            values
                .iter_mut()
                .filter(|value| self.contains(**value))
                .for_each(|value| *value = f64::NAN);
        }
    }
}

/// The bound on a column's error over one or more compressions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TotalBound {
    /// In the column's own unit.
    pub bound: f64,
    /// If it is that of a longitude and widens toward the poles, the radians in the latitude's unit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub latitude_unit: Option<f64>,
}

/// What passes from the input to an archive unchanged. Versions 1 and 2 have none of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Traits {
    /// The values that are no measurements.
    #[serde(skip_serializing_if = "Invalid::is_empty")]
    pub invalid: Invalid,
    /// The categories of a column of texts in their order, also those that no row has.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub categories: Vec<String>,
    /// That order is a ranking.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_ordered: bool,
    /// A null stands for the 0 that a tracker writes where it has no velocity.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_placeholders: bool,
    /// The input was itself an archive, whose values were this far off.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier: Option<TotalBound>,
}

impl Traits {
    /// Takes in those of the same column in another file. A valid range grows to hold both.
    pub fn merge(&mut self, other: &Self) {
        let invalid = &mut self.invalid;
        let added: Vec<f64> = other
            .invalid
            .values
            .iter()
            .copied()
            .filter(|value| !invalid.values.contains(value))
            .collect();
        invalid.values.extend(added);
        invalid.below = invalid
            .below
            .zip(other.invalid.below)
            .map(|(a, b)| a.min(b));
        invalid.above = invalid
            .above
            .zip(other.invalid.above)
            .map(|(a, b)| a.max(b));
        self.add_categories(other.categories.iter().map(String::as_str));
        self.is_ordered |= other.is_ordered;
        self.has_placeholders |= other.has_placeholders;
        self.earlier = self
            .earlier
            .into_iter()
            .chain(other.earlier)
            .reduce(|a, b| TotalBound {
                bound: a.bound.max(b.bound),
                latitude_unit: a.latitude_unit.or(b.latitude_unit),
            });
    }

    /// Appends those that are new.
    pub fn add_categories<'a>(&mut self, categories: impl Iterator<Item = &'a str>) {
        let mut known: std::collections::HashSet<String> =
            self.categories.iter().cloned().collect();
        self.categories.extend(
            categories
                .filter(|&category| known.insert(category.into()))
                .map(String::from),
        );
    }
}
