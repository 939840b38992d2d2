//! One finding, with its evidence and its remedies.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::kinds::{Kind, Outcome, Spoiled};

/// Keys that deal with a finding.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Remedy {
    /// Each `table.key`, with its value as TOML.
    pub keys: BTreeMap<String, String>,
    /// When or why to choose it, as the end of a sentence. It may be empty.
    pub when: String,
}

impl Remedy {
    /// One that sets a single key.
    pub fn set(key: &str, value: impl Display) -> Self {
        Self {
            keys: BTreeMap::new(),
            when: String::new(),
        }
        .and(key, value)
    }

    /// The same with one more key.
    pub fn and(mut self, key: &str, value: impl Display) -> Self {
        self.keys.insert(key.into(), value.to_string());
        self
    }

    /// The same with its condition, such as "if they are lengths".
    pub fn when(self, when: impl Into<String>) -> Self {
        Self {
            when: when.into(),
            ..self
        }
    }
}

impl Display for Remedy {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keys: Vec<String> = self
            .keys
            .iter()
            .map(|(key, value)| format!("{key} = {value}"))
            .collect();
        write!(
            out,
            "{}",
            format!("{} {}", keys.join(" and "), self.when).trim_end()
        )
    }
}

/// A result that is wrong, perhaps only at some lags.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spoilage {
    /// Which one.
    pub result: Spoiled,
    /// The first and the last lag. `None` stands for all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lags: Option<[usize; 2]>,
}

impl From<Spoiled> for Spoilage {
    fn from(result: Spoiled) -> Self {
        Self { result, lags: None }
    }
}

/// Something that lpod noticed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Finding {
    /// What kind of thing it is.
    pub name: Kind,
    /// What follows from it here.
    pub outcome: Outcome,
    /// What was seen, as a sentence without its full stop.
    pub evidence: String,
    /// The results that are wrong if it stays.
    pub spoils: Vec<Spoilage>,
    /// The likeliest comes first.
    pub remedies: Vec<Remedy>,
}

impl Finding {
    /// One with the usual outcome of its kind, and no remedy yet.
    pub fn new(name: Kind, evidence: impl Into<String>) -> Self {
        Self {
            name,
            outcome: name.outcome(),
            evidence: evidence.into(),
            spoils: Vec::new(),
            remedies: Vec::new(),
        }
        .spoiling(name.spoils().iter().copied())
    }

    /// The same with one more remedy.
    pub fn remedy(mut self, remedy: Remedy) -> Self {
        self.remedies.push(remedy);
        self
    }

    /// The same, where just these results are wrong.
    pub fn spoiling(self, results: impl IntoIterator<Item = impl Into<Spoilage>>) -> Self {
        Self {
            spoils: results.into_iter().map(Into::into).collect(),
            ..self
        }
    }

    /// Whether it points to something wrong. Sound data may still be too few for a range or for a flatness.
    pub fn is_warning(&self) -> bool {
        self.name != Kind::FewTracks
            && !(self.name == Kind::DecidedMoments
                && self
                    .spoils
                    .iter()
                    .all(|own| own.result == Spoiled::AccelerationFlatness))
    }

    /// The same with another outcome. A note spoils nothing.
    pub fn with_outcome(mut self, outcome: Outcome) -> Self {
        self.spoils.retain(|_| outcome != Outcome::Note);
        Self { outcome, ..self }
    }
}

impl Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.evidence)?;
        for (at, remedy) in self.remedies.iter().enumerate() {
            write!(out, "{} {remedy}", if at == 0 { ". Set" } else { "; or" })?;
        }
        Ok(())
    }
}

impl Serialize for Finding {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

/// States before version 4 hold a warning's text in its place.
impl<'de> Deserialize<'de> for Finding {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Stored {
            Text(String),
            Value(#[serde(with = "Finding")] Finding),
        }
        Ok(match Stored::deserialize(deserializer)? {
            Stored::Text(text) => Self::new(Kind::EarlierWarning, text),
            Stored::Value(finding) => finding,
        })
    }
}
