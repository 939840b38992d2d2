//! The key `window.select`.

use std::collections::BTreeMap;

use lpod_formats::code_of_text;
use serde::{Deserialize, Serialize};

use crate::window_key::{WindowKey, reaches};

const COORDINATES: [&str; 4] = ["x", "y", "z", "t"];

/// What a window must meet, by the names of coordinates and of carried columns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "BTreeMap<String, Condition>")]
pub struct Select(BTreeMap<String, Condition>);

/// `x0` and `x` are the same key, so they get one spelling.
impl From<BTreeMap<String, Condition>> for Select {
    fn from(given: BTreeMap<String, Condition>) -> Self {
        let usual = |name: &String| {
            let coordinate = name
                .strip_suffix('0')
                .filter(|short| COORDINATES.contains(short) && !given.contains_key(*short));
            coordinate.unwrap_or(name).to_owned()
        };
        Self(
            given
                .iter()
                .map(|(name, condition)| (usual(name), condition.clone()))
                .collect(),
        )
    }
}

impl Select {
    /// Each name, with what it stands for if that is known, and with its condition.
    pub fn conditions<'a>(
        &'a self,
        carried: &'a [String],
    ) -> impl Iterator<Item = (&'a str, Option<WindowKey>, &'a Condition)> {
        self.0.iter().map(|(name, condition)| {
            let at_start = if COORDINATES.contains(&&**name) {
                "0"
            } else {
                ""
            };
            (
                &**name,
                WindowKey::named(&format!("{name}{at_start}"), carried),
                condition,
            )
        })
    }
}

/// What one number of a window must be. A missing value meets no condition.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a range such as [0, 1.5], a number, a text, or a list of texts"
)]
pub enum Condition {
    /// It includes its lower end, and not its upper one.
    Range([f64; 2]),
    /// Just this number.
    Number(f64),
    /// Just this text.
    Text(String),
    /// Any of these texts.
    Texts(Vec<String>),
}

impl Condition {
    /// The texts that it asks for.
    pub fn texts(&self) -> &[String] {
        match self {
            Self::Text(text) => std::slice::from_ref(text),
            Self::Texts(texts) => texts,
            Self::Range(_) | Self::Number(_) => &[],
        }
    }

    pub(crate) fn is_met_by(&self, value: f64) -> bool {
        match *self {
            Self::Range([low, high]) => reaches(value, low) && !reaches(value, high),
            Self::Number(number) => reaches(value, number) && reaches(-value, -number),
            // In a text file, a cell of a column of texts is a number if it reads as one.
            _ => self
                .texts()
                .iter()
                .any(|text| code_of_text(text) == value || text.parse() == Ok(value)),
        }
    }
}
