//! The covariance that pass 1 sums.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// It borrows its matrix while it is written, since a copy could exceed the memory budget.
#[derive(Serialize, Deserialize)]
pub struct Covariance<'a> {
    pub length: usize,
    pub signals: u64,
    pub packed: Cow<'a, [f64]>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub centres: Vec<Centre>,
}

#[derive(Serialize, Deserialize)]
pub struct Centre {
    pub signals: u64,
    pub mean: Vec<f64>,
}
