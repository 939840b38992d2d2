//! Sources that were surveyed for a request that has not yet passed its checks.

use lpod_import::Source;
use lpod_store::sealed;
use serde::{Deserialize, Serialize};

use super::workspace::Workspace;
use crate::config::Config;

/// Sources that were surveyed, but have not passed the checks.
///
/// They have a file of their own, so that a long survey can be resumed while the checkpoint stays as it was. A request
/// that fails its checks therefore changes nothing, and no source can be summed without passing them.
#[derive(Serialize, Deserialize)]
pub struct Unchecked {
    pub config: Config,
    /// As in the [`State`](super::State) that they were surveyed for.
    pub token: u64,
    pub cut_rows: u64,
    pub sources: Vec<Source>,
}

impl Unchecked {
    /// `None` if there are none, or they cannot be read: that costs only their survey.
    pub fn load(workspace: &Workspace) -> Option<Self> {
        sealed::load(&workspace.unchecked()).ok()?.intact()
    }
}
