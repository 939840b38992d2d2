//! The private part of a run directory, and its lock.

use std::path::{Path, PathBuf};

use lpod_core::{Cancel, Result};
use lpod_store::{check_folder, claim_folder, names};

use super::lock::{Contention, Lock};
use crate::config::Config;

/// The paths of all tables that a run may write.
pub fn table_paths() -> Vec<String> {
    let fixed = [
        names::MODES,
        names::EXAMPLES,
        names::EXTREMES,
        names::INPUT_LENGTHS,
        names::INPUT_TRACKS,
        names::ENSEMBLE_MEAN,
        names::GROUP_PAIRS,
    ];
    let statistics = || lpod_stats::Sums::all_tables().map(|table| table.path);
    fixed
        .into_iter()
        .chain(names::GROUP_TABLES)
        .chain(statistics())
        .map(String::from)
        .chain(statistics().filter_map(names::of_groups))
        .collect()
}

fn result_names() -> Vec<String> {
    [
        names::SUMMARY,
        names::CONFIG,
        names::REPORT,
        names::COEFFICIENTS,
        names::FIGURES,
    ]
    .into_iter()
    .map(String::from)
    .chain(table_paths())
    .collect()
}

#[derive(Clone)]
pub struct Workspace {
    pub root: PathBuf,
    pub private: PathBuf,
}

impl Workspace {
    pub fn at(root: &Path) -> Self {
        Self {
            root: root.to_owned(),
            private: root.join(names::PRIVATE),
        }
    }

    pub fn checkpoint(&self) -> PathBuf {
        self.private.join(names::CHECKPOINT)
    }

    pub fn previous_checkpoint(&self) -> PathBuf {
        self.private.join("checkpoint.previous")
    }

    pub fn unchecked(&self) -> PathBuf {
        self.private.join("unchecked")
    }

    pub fn record(&self) -> PathBuf {
        self.private.join("progress.json")
    }

    pub fn lock_file(&self) -> PathBuf {
        self.private.join("lock")
    }

    /// New results wait here, laid out as a run directory, until all of them are ready.
    pub fn stage(&self) -> PathBuf {
        self.private.join("stage")
    }

    /// Coefficient files, in a folder for each attempt at pass 2.
    pub fn coefficients(&self) -> PathBuf {
        self.private.join("parts")
    }

    /// The partition files of importing. Its name needs no checkpoint, since shards may import before there is one.
    pub fn partitions(&self, scratch: Option<&Path>) -> PathBuf {
        let run = || {
            twox_hash::XxHash3_64::oneshot(
                self.root
                    .canonicalize()
                    .unwrap_or_default()
                    .as_os_str()
                    .as_encoded_bytes(),
            )
        };
        scratch.map_or_else(
            || self.private.join("units"),
            |folder| folder.join(format!(".lpod-units-{:016x}", run())),
        )
    }

    /// Repaired tracks, in a folder for each request.
    pub fn repaired(&self) -> PathBuf {
        self.private.join("repaired")
    }

    pub fn repaired_for(&self, key: u64) -> PathBuf {
        self.repaired().join(format!("{key:016x}"))
    }

    pub fn shards(&self) -> PathBuf {
        self.private.join("shards")
    }

    /// Fails if someone else's files have the names of results.
    pub fn check_names(&self) -> Result<()> {
        check_folder(
            &self.root,
            "run",
            &Vec::from_iter(result_names().iter().map(String::as_str)),
        )
    }

    /// Makes the names of results lpod's own from now on.
    pub fn claim_names(&self) -> Result<()> {
        claim_folder(
            &self.root,
            "run",
            &Vec::from_iter(result_names().iter().map(String::as_str)),
        )
    }

    /// Refuses the results of a later lpod.
    pub fn check_version(&self) -> Result<()> {
        let path = self.root.join(names::SUMMARY);
        let summary = std::fs::read(&path)
            .ok()
            .and_then(|json| serde_json::from_slice::<serde_json::Value>(&json).ok());
        lpod_store::check_version(
            summary
                .and_then(|summary| summary["format_version"].as_u64())
                .unwrap_or(0),
            &path,
        )
    }

    pub fn lock(&self, config: &Config, contention: Contention, cancel: &Cancel) -> Result<Lock> {
        let refusal = || {
            format!(
                "{} is locked: another lpod is running in it. Wait for it (see `lpod status`), or choose another folder",
                self.root.display()
            )
        };
        Lock::take(
            config,
            &self.lock_file(),
            &self.root,
            contention,
            refusal,
            cancel,
        )
    }

    pub fn is_locked(&self) -> bool {
        lpod_platform::is_locked(&self.lock_file())
    }
}
