//! The column by which windows are grouped. Its cells travel with the values, so text is given a number, its *code*.

use std::collections::BTreeMap;
use std::sync::Arc;

use lpod_core::Id;
use serde::{Deserialize, Serialize};

use crate::rows::Rows;

/// The codes of texts fill the octave above this, where no measurement is.
const FIRST_TEXT_CODE: f64 = (1u128 << 100) as f64;
const MANTISSA: u64 = (1 << 52) - 1;

/// Whether a label stands for text, and not for itself.
pub fn is_text_code(label: f64) -> bool {
    label.to_bits() & !MANTISSA == FIRST_TEXT_CODE.to_bits()
}

impl Rows {
    /// The code of a label that was read as an id is. A missing one is NaN.
    pub(crate) fn code(&mut self, label: Option<&Id>) -> f64 {
        match label {
            None => f64::NAN,
            Some(Id::Number(number)) if number.unsigned_abs() <= MANTISSA => *number as f64,
            Some(Id::Number(long)) => self.text_code(&long.to_string()),
            Some(Id::Text(text)) => {
                text.parse().ok().filter(|number: &f64| number.is_finite()).unwrap_or_else(|| self.text_code(text))
            }
        }
    }

    pub(crate) fn text_code(&mut self, text: &str) -> f64 {
        let bits = FIRST_TEXT_CODE.to_bits() | twox_hash::XxHash3_64::oneshot(text.as_bytes()) & MANTISSA;
        self.texts.entry(bits).or_insert_with(|| text.into());
        f64::from_bits(bits)
    }
}

/// The different labels of a source.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Labels(BTreeMap<u64, Arc<str>>);

impl Labels {
    /// The most that are kept, and one more to show that there are too many.
    pub const MOST: usize = 1000;

    /// What all labels of one group have in common.
    pub fn key(label: f64) -> u64 {
        // Adding zero turns -0 into 0.
        (label + 0.0).to_bits()
    }

    /// Takes the last value column.
    pub fn add(&mut self, rows: &Rows) {
        for run in rows.values[rows.values.len() - 1].chunk_by(|a, b| a == b) {
            let (label, key) = (run[0], Self::key(run[0]));
            if crate::missing::is_present(label) && self.0.len() <= Self::MOST {
                // As short as the file's own precision allows.
                let number = || {
                    if f64::from(label as f32) == label && label.fract() != 0.0 {
                        (label as f32).to_string()
                    } else {
                        (label + 0.0).to_string()
                    }
                };
                self.0.entry(key).or_insert_with(|| rows.texts.get(&key).cloned().unwrap_or_else(|| number().into()));
            }
        }
    }

    /// Takes in those of other rows.
    pub fn merge(&mut self, other: &Self) {
        for (key, name) in &other.0 {
            if self.0.len() <= Self::MOST {
                self.0.entry(*key).or_insert_with(|| name.clone());
            }
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each code with its name.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (f64, &str)> {
        self.0.iter().map(|(key, name)| (f64::from_bits(*key), &**name))
    }
}
