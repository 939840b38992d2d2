//! The column by which windows are grouped. Its cells travel with the values, so text is given a number, its *code*.

use std::collections::BTreeMap;
use std::sync::Arc;

use lpod_core::Id;
use serde::{Deserialize, Serialize};

use crate::rows::Rows;
use crate::text::Numbers;

/// The codes of texts fill the octave above this, where no measurement is.
const FIRST_TEXT_CODE: f64 = (1u128 << 100) as f64;
/// The next octave holds the codes of cells without a type. Only the whole column tells whether those are numbers.
const FIRST_UNTYPED_CODE: f64 = 2.0 * FIRST_TEXT_CODE;
const MANTISSA: u64 = (1 << 52) - 1;

/// How the cells of the column are told apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LabelMatching {
    /// Whatever reads as a number is its value in f64. That is what bins need.
    #[default]
    ByValue,
    /// Texts and whole numbers are the same only if they are equal.
    Exact,
}

fn is_in_octave(code: f64, first: f64) -> bool {
    code.to_bits() & !MANTISSA == first.to_bits()
}

/// Whether a label stands for text, and not for itself.
pub fn is_text_code(label: f64) -> bool {
    is_in_octave(label, FIRST_TEXT_CODE)
}

impl Rows {
    /// The code of a label that was read as an id is, and that is a number if it reads as one. A missing one is NaN.
    pub(crate) fn code(&mut self, label: Option<&Id>) -> f64 {
        let Some(Id::Text(text)) = label else {
            return self.exact_code(label);
        };
        text.parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .unwrap_or_else(|| self.text_code(text))
    }

    /// The same, where text stays text.
    pub(crate) fn exact_code(&mut self, label: Option<&Id>) -> f64 {
        match label {
            None => f64::NAN,
            Some(Id::Number(number)) if number.unsigned_abs() <= MANTISSA => *number as f64,
            Some(other) => self.text_code(&other.to_string()),
        }
    }

    /// The code of a cell of a text file, or of a folder's name.
    pub(crate) fn untyped_code(&mut self, cell: &str, matching: LabelMatching) -> f64 {
        match matching {
            LabelMatching::Exact if cell.is_empty() => f64::NAN,
            LabelMatching::Exact => self.hashed(cell, FIRST_UNTYPED_CODE),
            // A label may be text, so it does not hold the file to a decimal mark.
            LabelMatching::ByValue => Numbers::default()
                .parse(cell.as_bytes())
                .unwrap_or_else(|_| self.text_code(cell)),
        }
    }

    fn text_code(&mut self, text: &str) -> f64 {
        self.hashed(text, FIRST_TEXT_CODE)
    }

    fn hashed(&mut self, text: &str, first_code: f64) -> f64 {
        let bits =
            first_code.to_bits() | twox_hash::XxHash3_64::oneshot(text.as_bytes()) & MANTISSA;
        self.texts.entry(bits).or_insert_with(|| text.into());
        f64::from_bits(bits)
    }
}

/// As short as the file's own precision allows.
fn name_of_number(number: f64) -> String {
    let is_single_precision = f64::from(number as f32) == number && number.fract() != 0.0;
    if is_single_precision {
        (number as f32).to_string()
    } else {
        (number + 0.0).to_string()
    }
}

/// A label as the whole column shows it to be meant.
pub struct NamedLabel {
    /// What stands for it among the values.
    pub code: f64,
    /// What its group is called.
    pub name: String,
    /// Its value, unless it is text.
    pub number: Option<f64>,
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
            let label = run[0];
            if crate::missing::is_present(label) && self.0.len() <= Self::MOST {
                let key = Self::key(label);
                let name = || {
                    rows.texts
                        .get(&key)
                        .cloned()
                        .unwrap_or_else(|| name_of_number(label).into())
                };
                self.0.entry(key).or_insert_with(name);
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

    /// Whether some were not kept, or are more than may be.
    pub fn are_too_many(&self) -> bool {
        self.0.len() > Self::MOST
    }

    /// Each code with its spelling.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (f64, &str)> {
        self.0
            .iter()
            .map(|(key, name)| (f64::from_bits(*key), &**name))
    }

    /// All that are not missing.
    ///
    /// Cells without a type are numbers if all of them read as numbers or as words such as `NA`, which then are missing.
    /// Numbers that are spelled in two ways, such as `1.1` and `1.10`, stay apart under their spellings.
    pub fn named(&self) -> Vec<NamedLabel> {
        let untyped = || {
            self.iter()
                .filter(|(code, _)| is_in_octave(*code, FIRST_UNTYPED_CODE))
        };
        let read = |cell: &str| Numbers::default().parse(cell.as_bytes()).ok();
        let values: Option<Vec<f64>> = untyped().map(|(_, cell)| read(cell)).collect();

        let name = |(code, spelling): (f64, &str)| {
            let as_spelled = |number| {
                Some(NamedLabel {
                    code,
                    name: spelling.into(),
                    number,
                })
            };
            if !is_in_octave(code, FIRST_UNTYPED_CODE) {
                return as_spelled((!is_text_code(code)).then_some(code));
            }
            let Some(values) = &values else {
                return as_spelled(read(spelling).filter(|number| number.is_finite()));
            };
            let number = read(spelling).filter(|&number| crate::missing::is_present(number))?;
            let is_ambiguous = values.iter().filter(|&&other| other == number).count() > 1;
            if is_ambiguous || number.abs() > MANTISSA as f64 {
                return as_spelled(Some(number));
            }
            Some(NamedLabel {
                code,
                name: name_of_number(number),
                number: Some(number),
            })
        };
        self.iter().filter_map(name).collect()
    }
}
