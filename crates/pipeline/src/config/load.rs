//! From a file and its overrides to a checked configuration.

use std::path::Path;

use lpod_core::{Error, Result};
use lpod_formats::read_text_file;
use lpod_storage::{check_url, is_url};
use lpod_store::FinishedRun;
use toml::{Table, Value};

use super::columns::Signal;
use super::effects::{Property, has_property};
use super::keys::Config;
use super::overrides::Override;
use super::provenance::{Provenance, place};

/// Adds the nearest valid word to serde's message about an unknown one.
fn explain(message: &str) -> String {
    let message = message
        .trim()
        .replace("usize", "a whole number, 0 or more")
        .replace("f64", "a number");
    let mut quoted = message.split('`').skip(1).step_by(2);
    let (Some(unknown), true) = (quoted.next(), message.starts_with("unknown")) else {
        let needs_quotes = message.contains("escape") || message.contains("unicode digits");
        return message
            + if needs_quotes {
                ". Write paths with / or in 'single quotes'"
            } else {
                ""
            };
    };
    let is_key = message.starts_with("unknown field");
    let valid: Vec<&str> = quoted.collect();
    let likeness =
        |word: &&&str| (strsim::jaro_winkler(&unknown.to_lowercase(), word) * 1e6) as u64;
    let defaults = serde_json::to_value(Config::default()).unwrap_or_default();
    let elsewhere = defaults
        .as_object()
        .into_iter()
        .flatten()
        .find(|(_, table)| is_key && table.get(unknown).is_some());
    let nearest = match elsewhere {
        Some((table, _)) => format!("{table}.{unknown}"),
        None => valid
            .iter()
            .max_by_key(likeness)
            .copied()
            .unwrap_or_default()
            .into(),
    };
    format!(
        "unknown {} `{unknown}`; did you mean `{nearest}`? Valid here: {}",
        if is_key { "key" } else { "value" },
        valid.join(", ")
    )
}

pub(super) fn set(table: &mut Table, key: &str, value: Value) {
    match key.split_once('.') {
        None => drop(table.insert(key.into(), value)),
        Some((name, rest)) => {
            let mut inner = table
                .remove(name)
                .and_then(|old| old.try_into().ok())
                .unwrap_or_default();
            set(&mut inner, rest, value);
            table.insert(name.into(), inner.into());
        }
    }
}

/// A finished run with some keys of `[figures]` and `[flow]` set anew.
pub fn open_restyled(folder: &Path, overrides: &[Override]) -> Result<FinishedRun> {
    if let Some(other) = overrides
        .iter()
        .find(|own| !own.key.starts_with("figures.") && !own.key.starts_with("flow."))
    {
        return Err(Error::Usage(format!(
            "{} cannot be set here, but only keys of [figures] and [flow]. Repeat the `lpod run` with it",
            other.key
        )));
    }
    let mut run = FinishedRun::open(folder)?;
    let stored = serde_json::json!({ "input": { "paths": ["."] }, "figures": run.summary.figures, "flow": run.summary.flow });
    let config = Config::unchecked(
        None,
        &[&Override::from_json(&stored.to_string())?, overrides].concat(),
    )?;
    config.validate()?;
    run.summary.set_flow(config.flow);
    run.summary.figures = config.figures;
    Ok(run)
}

impl Config {
    /// Reads a file, if there is one, applies the overrides in order, and checks the result.
    ///
    /// Keys that neither sets are those that an archive among the input remembers, or that a simulation's files imply.
    pub fn load(file: Option<&Path>, overrides: &[Override]) -> Result<Self> {
        let mut config = Self::unchecked(file, overrides)?;
        if let Some((keys, spelled)) = config.keys_of_archives()? {
            config = Self::unchecked(file, &[&keys, overrides].concat())?;
            config.provenance.remembered = spelled;
            // The configuration now has them as its own, and is stored so.
            config.input.remember = false;
        } else if let keys @ [_, ..] = &config.keys_of_simulation()[..] {
            config = Self::unchecked(file, &[keys, overrides].concat())?;
            config.provenance.remembered = super::remembered::spelled(keys);
        }
        config.validate()?;
        Ok(config)
    }

    fn unchecked(file: Option<&Path>, overrides: &[Override]) -> Result<Self> {
        let from_file = file.map(Self::read).transpose()?.unwrap_or_default();
        let mut table = from_file.to_table()?;
        for Override { key, value, word } in overrides {
            let text = word
                .clone()
                .map(Value::String)
                .unwrap_or_else(|| value.clone());
            let mut first_error = None;
            let mut accepted = None;
            let readings = [
                value.clone(),
                text.clone(),
                vec![value.clone()].into(),
                vec![text].into(),
            ];
            // serde would take a list of one for a table's first key.
            let tried = if has_property(key, Property::Table) {
                2
            } else {
                4
            };
            for value in readings.into_iter().take(tried) {
                let mut trial = table.clone();
                set(&mut trial, key, value);
                match trial.clone().try_into::<Self>() {
                    // A later override may bring the missing half of an inline table.
                    Err(error) if !error.message().starts_with("missing field") => {
                        first_error = first_error.or(Some(error))
                    }
                    _ => accepted = accepted.or(Some(trial)),
                }
            }
            let problem = || explain(first_error.as_ref().map_or("", toml::de::Error::message));
            table = accepted.ok_or_else(|| Error::Usage(format!("{key}: {}", problem())))?;
        }
        let mut config: Self = table
            .try_into()
            .map_err(|error| Error::Usage(explain(&error.to_string().replace('\n', " "))))?;
        config.provenance = Provenance {
            overridden: overrides
                .iter()
                .map(|setting| setting.key.clone())
                .collect(),
            ..from_file.provenance
        };
        config.resolve_paths(Path::new(""))?;
        for list in [
            &mut config.stats.truncations,
            &mut config.stats.increment_lags,
        ]
        .into_iter()
        .flatten()
        {
            list.sort_unstable();
            list.dedup();
        }
        config.input.format.0 = config.usual_format_name()?.into();
        config
            .pod
            .signal
            .take_if(|signal| *signal == Signal::VELOCITY);
        config.group.simplify();
        Ok(config)
    }

    fn usual_format_name(&self) -> Result<&'static str> {
        let given = &self.input.format.0;
        lpod_formats::usual_name(given).ok_or_else(|| {
            let valid: String = lpod_formats::format_names()
                .map(|name| format!(" `{name}`"))
                .collect();
            self.error(
                "input.format",
                format!(
                    "has an {}",
                    explain(&format!("unknown value `{given}`{valid}"))
                ),
            )
        })
    }

    fn read(path: &Path) -> Result<Self> {
        let text = read_text_file(path)?;
        // Before the keys are judged, since a later version may have new ones.
        let version = text
            .parse::<Table>()
            .ok()
            .and_then(|table| table.get("format_version")?.as_integer());
        lpod_store::check_version(version.unwrap_or(0).max(0) as u64, path)
            .map_err(|error| Error::Usage(error.to_string()))?;
        let mut config: Self = toml::from_str(&text).map_err(|error| {
            Error::Usage(format!(
                "{}: {}",
                place(path, &text, error.span().map_or(0, |span| span.start)),
                explain(error.message())
            ))
        })?;
        config.provenance.file = Some((path.to_owned(), text));
        config.resolve_paths(path.parent().unwrap_or(Path::new("")))?;
        Ok(config)
    }

    pub(crate) fn with_absolute_paths(mut self) -> Result<Self> {
        self.resolve_paths(Path::new("")).map(|()| self)
    }

    fn resolve_paths(&mut self, base: &Path) -> Result<()> {
        for url in self.input.paths.iter().filter(|path| is_url(path)) {
            check_url(url).map_err(|problem| Error::Usage(format!("input.paths: {problem}")))?;
        }
        let resolve = |key: &str, path: &Path| {
            if path.as_os_str().is_empty() || path.to_str().is_some_and(is_url) {
                return Err(Error::Usage(format!(
                    "{key} must be a local path that is not empty"
                )));
            }
            let at_home = path
                .strip_prefix("~")
                .ok()
                .zip(std::env::home_dir())
                .map(|(rest, home)| home.join(rest));
            std::path::absolute(at_home.unwrap_or_else(|| base.join(path)))
                .map_err(|error| Error::Usage(format!("{key}: {error}")))
        };
        for path in self.input.paths.iter_mut().filter(|path| !is_url(path)) {
            *path = resolve("input.paths", path.as_ref())?
                .to_string_lossy()
                .into();
        }
        for (key, path) in [
            ("output.dir", &mut self.output.dir),
            ("pod.basis", &mut self.pod.basis),
            ("input.scratch", &mut self.input.scratch),
        ] {
            if let Some(path) = path {
                let absolute = resolve(key, path)?;
                // As far as it exists, so that a folder has the same name before and after it is made.
                let resolved = |known: &Path| {
                    Some(
                        lpod_platform::canonical(known)
                            .ok()?
                            .join(absolute.strip_prefix(known).ok()?),
                    )
                };
                *path = absolute
                    .ancestors()
                    .find_map(resolved)
                    .unwrap_or(absolute.clone())
                    .components()
                    .collect();
            }
        }
        Ok(())
    }
}
