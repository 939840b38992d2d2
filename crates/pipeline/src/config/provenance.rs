//! Where each key came from, so that a message can name its line.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use lpod_core::Error;
use toml::de::DeTable;

/// Where the keys came from, for messages.
#[derive(Clone, Debug, Default)]
pub struct Provenance {
    pub file: Option<(PathBuf, String)>,
    pub overridden: Vec<String>,
    /// The keys that archives among the input gave, each as `key = value`.
    pub remembered: Vec<String>,
    /// The keys that lpod has set itself.
    pub applied: Vec<String>,
}

pub fn place(path: &Path, text: &str, offset: usize) -> String {
    let number = text.as_bytes()[..offset.min(text.len())]
        .iter()
        .filter(|&&byte| byte == b'\n')
        .count();
    let line = text.lines().nth(number).unwrap_or_default().trim();
    // A URL could hold a password.
    let shown = line
        .split_once("://")
        .map_or(line.into(), |(start, _)| format!("{start}://…"));
    format!(
        "{}, line {} (`{}`)",
        path.display(),
        number + 1,
        shown.chars().take(120).collect::<String>()
    )
}

impl Provenance {
    /// Whether the file has this key, which is written as `table.key`.
    pub fn file_sets(&self, key: &str) -> bool {
        let table = self
            .file
            .as_ref()
            .and_then(|(_, text)| text.parse::<toml::Table>().ok());
        table
            .zip(key.split_once('.'))
            .is_some_and(|(file, (table, name))| {
                file.get(table).is_some_and(|own| own.get(name).is_some())
            })
    }

    /// An error about a key, with its line if it came from the file.
    pub fn error(&self, key: &str, problem: impl Display) -> Error {
        let in_file = self
            .file
            .as_ref()
            .filter(|_| !self.overridden.iter().any(|set| set.starts_with(key)));
        let prefix = in_file.map(|(path, text)| {
            let offset = || {
                let (table, name) = key.split_once('.')?;
                Some(
                    DeTable::parse(text)
                        .ok()?
                        .get_ref()
                        .get(table)?
                        .get_ref()
                        .get(name)?
                        .span()
                        .start,
                )
            };
            offset().map_or_else(
                || path.display().to_string(),
                |offset| place(path, text, offset),
            ) + ": "
        });
        Error::Usage(format!("{}{key} {problem}", prefix.unwrap_or_default()))
    }
}
