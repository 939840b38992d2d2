//! The keys that lpod sets by itself. A key that the user sets always wins.

use lpod_core::finding::{Finding, Kind, Outcome, Spoiled};
use lpod_core::{Error, Result};
use lpod_store::Applied;
use serde::{Deserialize, Serialize};
use toml::Value;

use super::keys::Config;
use super::load::set;

/// What lpod has decided about some input.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Decisions {
    pub applied: Vec<Applied>,
    /// Why repairing was tried and given up.
    pub declined: Option<String>,
    /// A pass may still add to them. That ends once there are results, and a run of an earlier release never allows it.
    pub are_open: bool,
}

impl Decisions {
    pub fn none_yet() -> Self {
        Self {
            are_open: true,
            ..Self::default()
        }
    }

    /// A correction takes the place of an earlier one with the same keys.
    pub fn add(&mut self, corrections: Vec<Applied>) {
        for new in corrections {
            self.applied
                .retain(|old| old.name != new.name || !old.keys.keys().eq(new.keys.keys()));
            self.applied.push(new);
        }
    }

    /// Takes back the decision to repair. Returns false if it was the user's.
    pub fn decline_repair(&mut self, reason: String) -> bool {
        let was_ours = self.applied.iter().any(|own| own.name == Kind::Noise);
        self.applied.retain(|own| own.name != Kind::Noise);
        self.declined = was_ours.then_some(reason);
        was_ours
    }

    /// Without those that a request overrules.
    pub fn standing_for(mut self, requested: &Config) -> Self {
        let stands = |key: &str, value: &Value| {
            if requested.is_set(key) {
                requested
                    .value_of(key)
                    .is_some_and(|own| is_same(&own, value))
            } else {
                !requested.input.raw
            }
        };
        self.applied
            .retain(|own| own.keys.iter().all(|(key, value)| stands(key, value)));
        self.declined
            .take_if(|_| requested.repair.is_on() || !stands("repair.enabled", &false.into()));
        self
    }

    /// The configuration that the passes go by.
    pub fn applied_to(&self, requested: &Config) -> Result<Config> {
        let mut config = self
            .applied
            .iter()
            .try_fold(requested.clone(), |config, own| config.corrected(own))?;
        if self.declined.is_some() {
            config.repair.enabled = Some(false);
        }
        Ok(config)
    }
}

/// A whole number may have been stored as a float.
fn is_same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
        }
        (Value::Float(float), Value::Integer(whole))
        | (Value::Integer(whole), Value::Float(float)) => *float == *whole as f64,
        _ => a == b,
    }
}

impl Config {
    /// Of a key such as `input.columns.position`.
    fn value_of(&self, key: &str) -> Option<Value> {
        key.split('.')
            .try_fold(Value::Table(self.to_table().ok()?), |table, part| {
                table.get(part).cloned()
            })
    }

    /// Whether a key was given, also if that was with its default. `"auto"` as a default leaves the choice to lpod.
    pub(super) fn is_set(&self, key: &str) -> bool {
        let value = self.value_of(key);
        let is_named = self.provenance.file_sets(key)
            || self.provenance.overridden.iter().any(|own| own == key);
        value != Self::default().value_of(key)
            || (is_named && value.is_some_and(|value| value.as_str() != Some("auto")))
    }

    /// The same with the keys of a correction.
    pub(crate) fn corrected(&self, correction: &Applied) -> Result<Self> {
        let mut table = self.to_table()?;
        for (key, value) in &correction.keys {
            set(&mut table, key, value.clone());
        }
        let mut config: Self = table
            .try_into()
            .map_err(|error| Error::Usage(format!("{correction}: {error}")))?;
        config.provenance = self.provenance.clone();
        config
            .provenance
            .applied
            .extend(correction.keys.keys().cloned());
        config.validate().map(|()| config)
    }

    /// What corrects a finding, unless the user's own keys stand in its way.
    pub(crate) fn correction_for(&self, finding: &Finding) -> Option<Applied> {
        let correction = Applied::of(finding)
            .filter(|_| finding.outcome == Outcome::Correct && !self.input.raw)?;
        let is_free = |key: &String| !self.is_set(key) || self.provenance.applied.contains(key);
        let changes = |(key, value): (&String, &Value)| {
            self.value_of(key).is_none_or(|own| !is_same(&own, value))
        };
        let is_possible = correction.keys.keys().all(is_free)
            && correction.keys.iter().any(changes)
            && self.corrected(&correction).is_ok();
        is_possible.then_some(correction)
    }

    /// Whether no key deals with a finding yet, and it bears on what is decomposed.
    pub(crate) fn leaves_open(&self, finding: &Finding) -> bool {
        let is_of_positions = matches!(
            finding.name,
            Kind::Noise | Kind::CoarseRounding | Kind::NoisyComponent | Kind::FiniteVolume
        );
        let is_repaired = self.repair.is_on()
            && matches!(
                finding.name,
                Kind::Noise | Kind::CoarseRounding | Kind::Jumps
            );
        let is_beside_the_point = is_of_positions && !self.signal().columns().is_empty();
        !(is_repaired
            || is_beside_the_point
            || finding.name.settled_by().iter().any(|key| self.is_set(key)))
    }

    /// What follows from a finding that is not corrected.
    pub(crate) fn uncorrected(&self, finding: Finding) -> Finding {
        let spoils_everything = finding.spoils.contains(&Spoiled::Msd.into());
        let outcome = match finding.outcome {
            _ if self.input.raw => Outcome::Note,
            Outcome::Correct if spoils_everything => Outcome::Stop,
            Outcome::Correct => Outcome::Withhold,
            other => other,
        };
        finding.with_outcome(outcome)
    }
}
