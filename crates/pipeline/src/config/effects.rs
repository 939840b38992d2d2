//! What a change to each key undoes of a stored run.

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

/// A hash of all that the reading of a file depends on.
pub fn survey_key(config: &Config) -> u64 {
    let is_surveyed = |key: &String| {
        EFFECTS
            .iter()
            .any(|(own, effect)| key.starts_with(own) && effect.changes_sources())
    };
    let keys: Vec<_> = config
        .flattened()
        .into_iter()
        .flatten()
        .filter(|(key, _)| is_surveyed(key) && key != "input.scratch")
        .collect();
    let mut json =
        serde_json::to_vec(&(keys, config.input.is_cartesian())).expect("it is plain data");
    if config.input.is_for_archive {
        serde_json::to_writer(&mut json, &config.input.extra).expect("it is plain data");
    }
    twox_hash::XxHash3_64::oneshot(&json)
}

/// Each table is taken apart field by field, so a key without an effect does not compile.
macro_rules! effects {
    ($($table:ident: $kind:ident { $($key:ident: $effect:ident),* $(,)? })*) => {
        const EFFECTS: &[(&str, Effect)] =
            &[$($((concat!(stringify!($table), ".", stringify!($key)), Effect::$effect),)*)*];

        const _: fn(Config) = |Config { format_version: _, provenance: _, $($table: $kind { $($key: _),* }),* }| {};
    };
}

effects! {
    input: InputOptions {
        // It is judged by the files that it names.
        paths: Nothing,
        format: Survey,
        ids: Survey,
        layout: Survey,
        dt: FirstPass,
        position_scale: FirstPass,
        velocity_scale: FirstPass,
        period: FirstPass,
        velocity: Survey,
        check_units: Nothing,
        on_error: Nothing,
        scratch: Nothing,
        dataset: Survey,
        axes: Survey,
        smooth: FirstPass,
        coordinates: Survey,
        time_format: Survey,
        units: Survey,
        columns: Survey,
        carry: Columns,
        // The keys that it brings have their own effects.
remember: Nothing,
// These follow from other keys, and from the command.
extra: Nothing, is_for_archive: Nothing, takes_inventory: Nothing, extra_bytes: Nothing}
    clean: CleanOptions {
        missing: Survey,
        untracked: Survey,
        duplicates: Survey,
        jumps: FirstPass,
        stationary: FirstPass,
        resample: Survey,
    }
    repair: Repair { enabled: FirstPass, noise: FirstPass, max_gap: FirstPass, join: FirstPass }
    window: WindowOptions { length: FirstPass, stride: FirstPass, first_only: FirstPass, drop_inconsistent: FirstPass, trim: FirstPass, select: FirstPass }
    pod: Pod { signal: Survey, normalize: FirstPass, modes: SecondPass, stored_modes: Modes, basis: FirstPass }
    group: Group { by: Survey, edges: Survey }
    stats: Stats { truncations: SecondPass, increment_lags: SecondPass, extended: SecondPass, volume: SecondPass }
    flow: FlowScales { tau_eta: Report, epsilon: Report, integral_time: Report }
    figures: FigureOptions { preset: Report, width: Report, font_size: Report, truncations: Report, formats: Report }
    output: Output { dir: Nothing }
    run: Run { threads: Nothing, memory: Nothing, lock: Nothing, upgrade: Nothing,
        checkpoint_every: Nothing }
}

/// Every key, as `table.key`.
pub fn key_names() -> impl Iterator<Item = &'static str> {
    EFFECTS.iter().map(|(name, _)| *name).filter(|name| {
        ![
            "input.extra",
            "input.is_for_archive",
            "input.takes_inventory",
            "input.extra_bytes",
        ]
        .contains(name)
    })
}

/// A key that is spelled otherwise than its field is not found, and then undoes everything.
fn effect_of(key: &str) -> Effect {
    EFFECTS
        .iter()
        .find(|(name, _)| *name == key)
        .map_or(Effect::Survey, |&(_, effect)| effect)
}

/// The effect of each key that differs, with a sentence on how it differs.
pub fn differences(old: &Config, new: &Config) -> Result<Vec<(Effect, String)>> {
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
        .map(|key| (effect_of(key), describe(key)))
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unlisted_key_reuses_nothing() {
        assert_eq!(effect_of("stats.truncations"), Effect::SecondPass);
        for key in ["input.new_key", "stats.new_key", "run.new_key"] {
            assert_eq!(effect_of(key), Effect::Survey);
        }
    }
}
