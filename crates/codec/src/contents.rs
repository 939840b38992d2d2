//! What the rows of a file mean, and what the input was like.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::traits::Traits;

/// What the rows mean. Files of version 1 have only the first five fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Contents {
    /// The usual name of the time column, and then of each position and velocity.
    pub names: Vec<String>,
    /// Velocities are displacements from one frame to the next.
    pub velocity_per_frame: bool,
    /// The names of the files that the tracks came from.
    pub sources: Vec<String>,
    /// No id is in two sources.
    pub distinct_ids: bool,
    /// Some id is text.
    pub text_ids: bool,
    /// The input's columns that are stored, in its order.
    #[serde(default)]
    pub columns: Vec<Column>,
    /// The rows without an id, and those with an id but no time.
    #[serde(default)]
    pub loose_rows: [u64; 2],
    /// Those of the first file.
    #[serde(default, skip_serializing_if = "Attributes::is_empty")]
    pub attributes: Attributes,
    /// Those of the other files, where they differ from the first's.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub other_attributes: BTreeMap<String, Attributes>,
    /// What of the input is not stored, each with its reason.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
    /// The keys of the configuration that the input was read with, as TOML.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub settings: String,
}

impl Contents {
    /// The attributes of a column in the first file that gives it any.
    pub fn attributes_of(&self, column: &str) -> Option<&Map<String, Value>> {
        let mut files = std::iter::once(&self.attributes).chain(self.other_attributes.values());
        files.find_map(|file| file.columns.get(column))
    }
}

/// What one file says of itself and of its columns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Attributes {
    /// Of the whole file.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub file: Map<String, Value>,
    /// Of each column that has any.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub columns: BTreeMap<String, Map<String, Value>>,
}

impl Attributes {
    /// Adds one of the whole file. A name that is taken gets a prime.
    pub fn keep(&mut self, mut name: String, value: Value) {
        while self.file.contains_key(&name) {
            name.push('\'');
        }
        self.file.insert(name, value);
    }
    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.file.is_empty() && self.columns.is_empty()
    }
}

/// What a column of the input was taken for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ColumnRole {
    /// The id, or one of its two columns.
    Id,
    /// The time.
    Time,
    /// A component of the position or of the velocity.
    Motion,
    /// Anything else.
    #[default]
    Other,
}

/// One column of the input.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Column {
    /// As the input has it.
    pub name: String,
    /// What it was taken for.
    pub role: ColumnRole,
    /// Its place among the positions and velocities if it is one of them, and otherwise among the streams.
    pub place: usize,
    /// Its type as Arrow spells it, such as `Float32` or `Timestamp(ns)`.
    #[serde(rename = "type")]
    pub datatype: String,
    /// As the input states it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// A scale and an offset, if its stored numbers stand for others. Exact streams hold the first, and all else the second.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub packing: Option<[f64; 2]>,
    /// What else the input says of its values.
    #[serde(flatten)]
    pub traits: Traits,
    /// What it takes in all blocks together.
    pub bytes: u64,
}

impl Column {
    /// Whether its own type holds whole numbers.
    pub fn is_integer(&self) -> bool {
        self.datatype.starts_with("Int") || self.datatype.starts_with("UInt")
    }

    /// The number that a stored one stands for.
    pub fn unpacked(&self, stored: f64) -> f64 {
        self.packing
            .filter(|_| !stored.is_nan())
            .map_or(stored, |[scale, offset]| stored * scale + offset)
    }

    /// The stored number that is nearest to a value.
    pub fn packed(&self, value: f64) -> f64 {
        if value.is_nan() {
            return value;
        }
        let stored = self
            .packing
            .map_or(value, |[scale, offset]| (value - offset) / scale);
        match &*self.datatype {
            "Float32" => f64::from(stored as f32),
            _ if self.is_integer() => stored.round(),
            _ => stored,
        }
    }
}
