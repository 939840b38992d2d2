//! The keys that an archive remembers, so that a run on it need not be given them again.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use lpod_codec::MAGIC;
use lpod_core::{Cancel, Error, Result};
use lpod_formats::CompressedFile;
use lpod_storage::is_url;
use toml::{Table, Value};

use super::effects::{Property, has_property};
use super::keys::Config;
use super::overrides::Override;

/// Whether a local file begins as a `.lpod` file does, whatever its name.
pub fn starts_as_archive(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    path.is_file()
        && File::open(path)
            .and_then(|mut file| file.read_exact(&mut start))
            .is_ok()
        && start == MAGIC
}

/// The same for a path or a URL, which may also be known by its name.
pub fn is_archive(location: &str) -> bool {
    location.ends_with(".lpod") || (!is_url(location) && starts_as_archive(location.as_ref()))
}

/// A look that costs nothing for other input. An archive that it misses warns of its keys when it is opened.
fn may_name_archives(path: &str) -> bool {
    let is_named_so = |entry: std::fs::DirEntry| {
        entry
            .path()
            .extension()
            .is_some_and(|extension| extension == "lpod")
    };
    is_archive(path)
        || std::fs::read_dir(path).is_ok_and(|entries| entries.flatten().any(is_named_so))
}

pub(super) fn spelled(keys: &[Override]) -> Vec<String> {
    keys.iter()
        .map(|Override { key, value, .. }| format!("{key} = {value}"))
        .collect()
}

/// The keys of an archive that bear on a run.
fn keys_for_a_run(settings: &str) -> Result<Vec<Override>> {
    let mut keys = Override::from_settings(settings)?;
    // An archive is one file, whatever it was made of.
    let names_files = |value: &Value| matches!(value.as_str(), Some("file" | "folder"));
    let groups_by_file = keys.iter().any(|own| {
        own.key == "group.by"
            && own
                .value
                .as_array()
                .map_or(names_files(&own.value), |all| all.iter().any(names_files))
    });
    keys.retain(|own| !has_property(&own.key, Property::Decoding));
    keys.retain(|own| !(groups_by_file && own.key.starts_with("group.")));
    Ok(keys)
}

impl Config {
    /// What an archive of this input remembers, as TOML.
    pub fn settings_to_remember(&self) -> Result<String> {
        let defaults = Self::default().flattened()?;
        let mut kept = Table::new();
        for (name, table) in self.to_table()? {
            let Value::Table(mut table) = table else {
                continue;
            };
            table.retain(|key, value| {
                let key = format!("{name}.{key}");
                defaults.get(&key) != Some(&value.to_string())
                    && !has_property(&key, Property::Local)
            });
            kept.extend((!table.is_empty()).then(|| (name, table.into())));
        }
        Ok(kept.to_string())
    }

    /// The keys that archives among the input gave, each as `key = value`.
    pub fn remembered_keys(&self) -> &[String] {
        &self.provenance.remembered
    }

    /// The keys that the input remembers and the user has not set. `None` if it remembers nothing.
    pub(super) fn keys_of_archives(&self) -> Result<Option<(Vec<Override>, Vec<String>)>> {
        if !self.input.remember || !self.input.paths.iter().any(|path| may_name_archives(path)) {
            return Ok(None);
        }
        let cancel = Cancel::default();
        // Whatever cannot be listed or opened is reported by the command itself.
        let files = lpod_formats::list(&self.input.paths, &cancel).unwrap_or_default();
        let mut has_settings = false;
        let mut first: Option<(&str, Vec<Override>)> = None;
        for file in &files {
            let settings =
                match is_archive(&file.location).then(|| CompressedFile::open(file, &cancel)) {
                    Some(Ok(archive)) => archive.directory.contents.settings,
                    Some(Err(_)) => continue,
                    None => String::new(),
                };
            has_settings |= !settings.is_empty();
            let mut keys = keys_for_a_run(&settings)?;
            keys.retain(|own| {
                !self.provenance.file_sets(&own.key)
                    && !self.provenance.overridden.contains(&own.key)
            });
            let (name, usual) = first.get_or_insert_with(|| (&file.location, keys.clone()));
            let [usual, own] = [usual, &mut keys].map(|keys| spelled(keys));
            if let Some(key) = usual
                .iter()
                .chain(&own)
                .find(|key| usual.contains(key) != own.contains(key))
            {
                return Err(Error::Usage(format!(
                    "only one of {name} and {} remembers `{key}`. Set that key yourself, or set input.remember = false",
                    file.location
                )));
            }
        }
        Ok(first
            .filter(|_| has_settings)
            .map(|(_, keys)| (keys.clone(), spelled(&keys))))
    }
}
