//! The modes and their eigenvalues.

use serde::{Deserialize, Serialize};

/// Temporal modes by falling eigenvalue.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    /// Samples in a mode.
    pub length: usize,
    /// The whole spectrum, however many modes are held.
    pub eigenvalues: Vec<f64>,
    /// Unit vectors, one after another.
    pub modes: Vec<f64>,
}

impl Basis {
    /// The number of modes held.
    pub fn count(&self) -> usize {
        self.modes.len() / self.length
    }

    /// The modes in order.
    pub fn iter(&self) -> std::slice::ChunksExact<'_, f64> {
        self.modes.chunks_exact(self.length)
    }

    /// A copy with the first `count` modes.
    pub fn leading(&self, count: usize) -> Self {
        let modes = self.modes[..count * self.length].to_vec();
        Self {
            length: self.length,
            eigenvalues: self.eigenvalues.clone(),
            modes,
        }
    }
}
