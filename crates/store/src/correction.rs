//! What lpod corrects by itself is the keys that a user could have set.

use std::collections::BTreeMap;
use std::fmt;

use lpod_core::finding::{Finding, Kind};
use serde::{Deserialize, Serialize};

/// One correction.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Applied {
    /// What was found.
    pub name: Kind,
    /// The rows that it changed or left out, or for jumps their number.
    pub count: u64,
    /// Each `table.key` that was set, with its value.
    pub keys: BTreeMap<String, toml::Value>,
}

impl Applied {
    /// The first remedy of a finding, if it has one.
    pub fn of(finding: &Finding) -> Option<Self> {
        let parsed = |(key, value): (&String, &String)| {
            (key.clone(), value.parse().expect("a remedy is TOML"))
        };
        Some(Self {
            name: finding.name,
            count: 0,
            keys: finding.remedies.first()?.keys.iter().map(parsed).collect(),
        })
    }
}

impl fmt::Display for Applied {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keys: Vec<String> = self
            .keys
            .iter()
            .map(|(key, value)| format!("{key}={value}"))
            .collect();
        let counted = match (self.name, self.count) {
            (_, 0) => String::new(),
            (Kind::Jumps, 1) => " at one place".into(),
            (_, 1) => " in one row".into(),
            (Kind::Jumps, count) => format!(" at {count} places"),
            (_, count) => format!(" in {count} rows"),
        };
        write!(
            out,
            "{}{counted} ({})",
            self.name.name().replace('_', " "),
            keys.join(", ")
        )
    }
}
