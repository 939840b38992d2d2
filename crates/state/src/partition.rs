//! The end of a partition's scratch file.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::description::Description;
use crate::source::{ColumnLabels, Dropped, Id};

#[derive(Serialize, Deserialize)]
pub struct Trailer {
    pub version: u32,
    pub contents: Contents,
    pub runs: Vec<Run>,
}

#[derive(Serialize, Deserialize)]
pub struct Contents {
    pub description: Description,
    pub dropped: Dropped,
    pub sample: Vec<Id>,
    pub numbered_rows: i64,
    #[serde(default)]
    pub order: IdOrder,
    #[serde(default)]
    pub labels: ColumnLabels,
    #[serde(default)]
    pub id_spellings: IdSpellings,
}

#[derive(Serialize, Deserialize)]
pub struct Run {
    pub bytes: Range<u64>,
    pub marks: Range<u64>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct IdOrder {
    pub ends: Option<[Id; 2]>,
    pub runs: u64,
    pub has_fallen: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub struct IdSpellings {
    pub bare: Option<[i64; 2]>,
    pub decimal: Option<[i64; 2]>,
    pub has_text: bool,
    pub has_na: bool,
}
