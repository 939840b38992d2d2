//! Keys that are set from the command line or from a program.

use lpod_core::{Error, Result};
use toml::Value;

/// One key set from outside the file. Its paths start at the working directory.
#[derive(Clone, Debug)]
pub struct Override {
    pub(super) key: String,
    pub(super) value: Value,
    /// The value as typed, for a key that wants text although it reads as a number.
    pub(super) word: Option<String>,
}

impl Override {
    /// Sets `key`, which is written as `table.key`.
    pub fn new(key: &str, value: impl Into<Value>) -> Self {
        Self {
            key: key.into(),
            value: value.into(),
            word: None,
        }
    }

    /// Reads `key=value`, where the value is TOML or a bare word.
    pub fn parse(setting: &str) -> Result<Self> {
        let malformed = || {
            Error::Usage(format!(
                "--set takes key=value, such as window.length=100, not `{setting}`"
            ))
        };
        let (key, word) = setting
            .split_once('=')
            .map(|(key, word)| (key.trim(), word.trim()))
            .ok_or_else(malformed)?;
        Ok(Self {
            key: key.into(),
            value: word.parse().unwrap_or_else(|_| word.into()),
            word: Some(word.into()),
        })
    }

    /// One for each key that an archive's input was read with. `settings` is TOML.
    pub fn from_settings(settings: &str) -> Result<Vec<Self>> {
        let tables: toml::Table = settings.parse().map_err(|error| {
            Error::Data(format!(
                "an archive's settings cannot be read ({error}). Set input.remember = false"
            ))
        })?;
        let keys = tables.iter().flat_map(|(table, keys)| {
            keys.as_table()
                .into_iter()
                .flatten()
                .map(move |(key, value)| Self::new(&format!("{table}.{key}"), value.clone()))
        });
        Ok(keys.collect())
    }

    /// One for each key of a JSON object that is shaped like the configuration. Null leaves a key unset.
    pub fn from_json(json: &str) -> Result<Vec<Self>> {
        fn collect(key: String, value: serde_json::Value, found: &mut Vec<Override>) -> Result<()> {
            match value {
                serde_json::Value::Null => {}
                serde_json::Value::Object(table) => {
                    let below = |name: String| {
                        if key.is_empty() {
                            name
                        } else {
                            format!("{key}.{name}")
                        }
                    };
                    for (name, value) in table {
                        collect(below(name), value, found)?;
                    }
                }
                other => found.push(Override::new(
                    &key,
                    serde_json::from_value::<Value>(other)
                        .map_err(|e| Error::Usage(format!("{key}: {e}")))?,
                )),
            }
            Ok(())
        }
        let mut found = Vec::new();
        collect(
            String::new(),
            serde_json::from_str(json).map_err(|error| Error::Usage(error.to_string()))?,
            &mut found,
        )?;
        Ok(found)
    }
}
