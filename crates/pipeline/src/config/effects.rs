//! The properties of each key: what a change to it undoes of a stored run, and what an archive does with it.

use std::collections::BTreeSet;

use lpod_core::Result;
use lpod_formats::InputOptions;
use lpod_reader::{CleanOptions, WindowOptions};
use lpod_store::{FigureOptions, FlowScales};

use super::columns::Group;
use super::keys::{Config, Output, Pod, Repair, Run, Stats};

/// The earliest step that depends on a key. All later ones do too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    Nothing,
    Report,
    SecondPass,
    /// The input is read anew for pass 2, while the modes stand.
    Columns,
    Modes,
    FirstPass,
    Survey,
}

impl Effect {
    /// Whether the sources, as they were surveyed and imported, depend on the key.
    pub fn changes_sources(self) -> bool {
        matches!(self, Self::Columns | Self::Survey)
    }
}

/// What else may be true of a key.
#[derive(Clone, Copy, PartialEq)]
pub enum Property {
    /// It belongs to one machine or to one command, so an archive does not remember it.
    Local,
    /// It tells how to decode the input. An archive holds the outcome, so only `lpod verify` needs it again.
    Decoding,
    /// Its value is a table, and never a list.
    Table,
    /// It is a field that users do not set.
    Internal,
}

struct Key {
    name: &'static str,
    effect: Effect,
    properties: &'static [Property],
}

fn declared(name: &str) -> Option<&'static Key> {
    KEYS.iter().find(|key| key.name == name)
}

/// `key` is written as `table.key`.
pub fn has_property(key: &str, property: Property) -> bool {
    declared(key).is_some_and(|key| key.properties.contains(&property))
}

/// A hash of all that the reading of a file depends on.
pub fn survey_key(config: &Config) -> u64 {
    let keys: Vec<_> = config
        .without_confirmations()
        .flattened()
        .into_iter()
        .flatten()
        .filter(|(key, _)| effect_of(key).changes_sources())
        .collect();
    let mut json =
        serde_json::to_vec(&(keys, config.input.is_cartesian())).expect("it is plain data");
    if config.input.is_for_archive {
        serde_json::to_writer(&mut json, &config.input.extra).expect("it is plain data");
    }
    twox_hash::XxHash3_64::oneshot(&json)
}

/// Each table is taken apart field by field, so a key without an effect does not compile.
macro_rules! keys {
    ($($table:ident: $kind:ident { $($key:ident: $effect:ident $(+ $property:ident)*,)* })*) => {
        const KEYS: &[Key] = &[$($(Key {
            name: concat!(stringify!($table), ".", stringify!($key)),
            effect: Effect::$effect,
            properties: &[$(Property::$property),*],
        },)*)*];

        const _: fn(Config) = |Config { format_version: _, provenance: _, $($table: $kind { $($key: _),* }),* }| {};
    };
}

keys! {
    input: InputOptions {
        // It is judged by the files that it names.
        paths: Nothing + Local,
        format: Survey + Decoding,
        ids: Survey + Decoding,
        layout: Survey + Decoding,
        dt: FirstPass,
        position_scale: FirstPass,
        velocity_scale: FirstPass,
        period: FirstPass,
        velocity: Survey,
        check_units: Nothing,
        on_error: Nothing + Decoding,
        scratch: Nothing + Local,
        dataset: Survey + Decoding,
        axes: Survey + Decoding,
        smooth: FirstPass,
        coordinates: Survey,
        time_format: Survey + Decoding,
        units: Survey + Decoding + Table,
        columns: Survey + Decoding + Table,
        carry: Columns,
        // The keys that it brings have their own effects.
        remember: Nothing + Local,
        raw: Report,
        extra: Nothing + Internal,
        is_for_archive: Nothing + Internal,
        takes_inventory: Nothing + Internal,
        extra_bytes: Nothing + Internal,
    }
    clean: CleanOptions {
        missing: Survey,
        untracked: Survey,
        duplicates: Survey,
        jumps: FirstPass,
        stationary: FirstPass,
        resample: Survey,
    }
    repair: Repair {
        enabled: FirstPass,
        noise: FirstPass,
        max_gap: FirstPass,
        join: FirstPass,
        cuts: FirstPass,
    }
    window: WindowOptions {
        length: FirstPass,
        stride: FirstPass,
        first_only: FirstPass,
        drop_inconsistent: FirstPass,
        trim: FirstPass,
        select: FirstPass + Table,
    }
    pod: Pod {
        signal: Survey,
        normalize: FirstPass,
        modes: SecondPass,
        stored_modes: Modes,
        basis: FirstPass + Local,
    }
    group: Group {
        by: Survey,
        edges: Survey,
    }
    stats: Stats {
        truncations: SecondPass,
        increment_lags: SecondPass,
        extended: SecondPass,
        volume: SecondPass + Table,
    }
    flow: FlowScales {
        nu: SecondPass,
        tau_eta: Report,
        epsilon: Report,
        integral_time: Report,
    }
    figures: FigureOptions {
        preset: Report,
        width: Report,
        font_size: Report,
        truncations: Report,
        formats: Report,
    }
    output: Output {
        dir: Nothing + Local,
    }
    run: Run {
        threads: Nothing + Local,
        memory: Nothing + Local,
        lock: Nothing + Local,
        checkpoint_every: Nothing + Local,
        upgrade: Nothing + Internal,
    }
}

/// Every key, as `table.key`.
pub fn key_names() -> impl Iterator<Item = &'static str> {
    KEYS.iter()
        .filter(|key| !key.properties.contains(&Property::Internal))
        .map(|key| key.name)
}

/// A key that is spelled otherwise than its field is not found, and then undoes everything.
fn effect_of(key: &str) -> Effect {
    declared(key).map_or(Effect::Survey, |key| key.effect)
}

/// The effect of each key that differs, with a sentence on how it differs.
pub fn differences(old: &Config, new: &Config) -> Result<Vec<(Effect, String)>> {
    let old_sums = old.without_confirmations().flattened()?;
    let new_sums = new.without_confirmations().flattened()?;
    let effect = |key: &String| {
        if old_sums.get(key) == new_sums.get(key) {
            Effect::Report
        } else {
            effect_of(key)
        }
    };
    let old = old.flattened()?;
    let new = new.flattened()?;
    let keys: BTreeSet<&String> = old
        .keys()
        .chain(new.keys())
        .filter(|key| old.get(*key) != new.get(*key))
        .collect();
    let show = |value: Option<&String>| value.cloned().unwrap_or("not set".into());
    let describe = |key: &String| {
        format!(
            "{key} was {}, and is now {}",
            show(old.get(key)),
            show(new.get(key))
        )
    };
    Ok(keys
        .into_iter()
        .map(|key| (effect(key), describe(key)))
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_not_taken_for_one_that_it_starts_with() {
        let mut scaled = Config::default();
        scaled.input.velocity_scale = 2.0;
        assert_eq!(survey_key(&scaled), survey_key(&Config::default()));
    }

    #[test]
    fn an_unlisted_key_reuses_nothing() {
        assert_eq!(effect_of("stats.truncations"), Effect::SecondPass);
        for key in ["input.new_key", "stats.new_key", "run.new_key"] {
            assert_eq!(effect_of(key), Effect::Survey);
        }
    }
}
