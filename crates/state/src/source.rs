//! The sources of a run, and what their survey found.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

use crate::description::Description;

#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub key: u64,
    pub source: Source,
}

#[derive(Serialize, Deserialize)]
pub struct Piece {
    pub entry: usize,
    pub parts: Range<usize>,
}

#[derive(Serialize, Deserialize)]
pub struct Skipped {
    pub file: InputFile,
    pub problem: String,
}

#[derive(Serialize, Deserialize)]
pub struct Source {
    pub files: Vec<InputFile>,
    pub description: Description,
    pub survey: Survey,
    pub access: Access,
}

#[derive(Serialize, Deserialize)]
pub struct InputFile {
    pub name: String,
    pub location: String,
    pub size: u64,
    pub version: String,
    pub checksum: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub listed_time: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub enum Access {
    Direct(Vec<u64>),
    Scratch(String),
    #[serde(alias = "Units")]
    Partitions {
        folder: String,
        names: Vec<String>,
    },
}

#[derive(Serialize, Deserialize)]
pub struct Survey {
    pub tracks: u64,
    pub shortest: u64,
    pub longest: u64,
    pub step: Option<f64>,
    pub step_error: f64,
    pub text_ids: bool,
    #[serde(default)]
    pub steady: bool,
    #[serde(default)]
    pub regularity: Regularity,
    #[serde(default)]
    pub repeats: u64,
    #[serde(default)]
    pub bridging: Option<Resampling>,
    #[serde(default, skip_serializing_if = "ColumnLabels::is_empty")]
    pub labels: ColumnLabels,
    pub dropped: Dropped,
    #[serde(alias = "cuts")]
    pub split_points: Vec<SplitPoint>,
    pub ids: Option<[Id; 2]>,
    pub times: [f64; 2],
    pub ends: Option<[(Id, f64); 2]>,
}

#[derive(Serialize, Deserialize)]
pub struct SplitPoint {
    #[serde(alias = "place")]
    pub offset: u64,
    pub rows_before: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub enum Regularity {
    #[default]
    Even,
    Jittered,
    WithStrays,
    Resampled,
    Unknown,
}

#[derive(Serialize, Deserialize)]
pub struct Resampling {
    pub step: f64,
    pub max_gap: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Dropped {
    pub without_id: u64,
    pub without_time: u64,
}

#[derive(Serialize, Deserialize)]
pub enum Id {
    Number(i64),
    Text(Arc<str>),
}

#[derive(Serialize, Deserialize)]
pub struct Labels(pub BTreeMap<u64, Arc<str>>);

#[derive(Default, Serialize)]
pub struct ColumnLabels(pub Vec<Labels>);

impl ColumnLabels {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// States before version 3 have at most one extra column, and store its labels bare.
impl<'de> Deserialize<'de> for ColumnLabels {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ListOrOne;
        impl<'de> Visitor<'de> for ListOrOne {
            type Value = Vec<Labels>;

            fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.write_str("the labels of each column")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, each: A) -> Result<Self::Value, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(each))
            }

            fn visit_map<A: MapAccess<'de>>(self, only: A) -> Result<Self::Value, A::Error> {
                Ok(vec![Labels(BTreeMap::deserialize(
                    MapAccessDeserializer::new(only),
                )?)])
            }
        }
        deserializer.deserialize_any(ListOrOne).map(Self)
    }
}
