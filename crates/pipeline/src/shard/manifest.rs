//! Which round of work is open, and where its files are.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use lpod_core::{Cancel, Error, Result};
use lpod_platform::is_on_nfs;
use lpod_store::sealed;
use serde::{Deserialize, Serialize};

use crate::state::Workspace;

/// NFS remembers that a file is not there for up to a minute, unless it is mounted otherwise.
const NFS_CACHE: Duration = Duration::from_secs(65);

/// How far the open pass has come.
#[derive(Debug, Serialize)]
pub struct Overview {
    /// 1 or 2.
    pub pass: u8,
    /// The number of shards.
    pub count: usize,
    /// The shards that have no result yet.
    pub missing: Vec<usize>,
}

/// The round of work that is open.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub pass: u8,
    pub count: usize,
    /// Of everything that the results depend on. It names their folder, so stale ones are never merged.
    pub fingerprint: u64,
}

impl Manifest {
    pub fn path(workspace: &Workspace) -> PathBuf {
        workspace.shards().join("plan")
    }

    pub fn load(workspace: &Workspace) -> Result<Option<Self>> {
        Ok(sealed::load(&Self::path(workspace))?.intact())
    }

    pub fn folder(&self, workspace: &Workspace) -> PathBuf {
        workspace
            .shards()
            .join(format!("{:016x}", self.fingerprint))
    }

    pub fn file(&self, workspace: &Workspace, kind: &str, shard: usize) -> PathBuf {
        self.folder(workspace).join(format!("{kind}-{shard}"))
    }

    /// The overview once a result that another machine has written can no longer be hidden by this one's cache.
    pub fn settled_overview(&self, workspace: &Workspace, cancel: &Cancel) -> Result<Overview> {
        let deadline = Instant::now()
            + if is_on_nfs(&self.folder(workspace)) {
                NFS_CACHE
            } else {
                Duration::ZERO
            };
        loop {
            let overview = self.overview(workspace);
            if overview.missing.is_empty() || Instant::now() >= deadline {
                return Ok(overview);
            }
            cancel.check()?;
            // Opening the folder makes the client ask the server whether it has changed.
            drop(self.folder(workspace).read_dir());
            std::thread::sleep(Duration::from_millis(500));
        }
    }

    pub fn overview(&self, workspace: &Workspace) -> Overview {
        let missing = (0..self.count)
            .filter(|&shard| !self.file(workspace, "result", shard).exists())
            .collect();
        Overview {
            pass: self.pass,
            count: self.count,
            missing,
        }
    }
}

pub fn overview(workspace: &Workspace) -> Result<Option<Overview>> {
    Ok(Manifest::load(workspace)?.map(|plan| plan.overview(workspace)))
}

pub fn no_plan(folder: &Path) -> Error {
    Error::Usage(format!(
        "{} has no shard plan. Start with `lpod shard plan`",
        folder.display()
    ))
}

/// Shard numbers as a job array takes them: `0-3,7`.
pub fn ranges(shards: &[usize]) -> String {
    let range = |run: &[usize]| {
        if let [only] = run {
            only.to_string()
        } else {
            format!("{}-{}", run[0], run[run.len() - 1])
        }
    };
    shards
        .chunk_by(|a, b| a + 1 == *b)
        .map(range)
        .collect::<Vec<_>>()
        .join(",")
}
