//! Deals the remaining units of a pass out to shards.

use std::path::PathBuf;

use lpod_core::{Basis, Cancel, Result};
use lpod_store::{IdType, sealed};
use serde::{Deserialize, Serialize};

use super::manifest::Manifest;
use crate::config::Config;
use crate::passes::Migrate;
use crate::plan::{self, Entry, MotionSample, Piece, Sampling, Skipped};
use crate::state::Ledger;

/// All that a worker needs.
#[derive(Serialize, Deserialize)]
pub struct Task {
    pub config: Config,
    #[serde(alias = "geometry")]
    pub sampling: Sampling,
    /// Tasks before version 3 have none.
    #[serde(default)]
    pub motion: MotionSample,
    pub entries: Vec<Entry>,
    #[serde(alias = "blocks")]
    pub subtasks: Vec<Vec<Piece>>,
    pub unit_rows: u64,
    pub scratch: PathBuf,
    pub second: Option<SecondTask>,
}

#[derive(Serialize, Deserialize)]
pub struct SecondTask {
    pub basis: Basis,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ensemble_mean: Vec<f64>,
    pub text_ids: bool,
    #[serde(alias = "parts")]
    pub coefficients: PathBuf,
}

/// The result for one subtask of a task, with the keys of the sources that it left out.
#[derive(Serialize, Deserialize)]
pub struct SubtaskSum<S> {
    pub sum: Option<S>,
    pub skipped: Vec<(u64, Skipped)>,
}

impl<S: Migrate> SubtaskSum<S> {
    pub fn migrate_all(old: Vec<SubtaskSum<S::V1>>) -> Vec<Self> {
        old.into_iter()
            .map(|SubtaskSum { sum, skipped }| Self {
                sum: sum.map(S::migrate),
                skipped,
            })
            .collect()
    }
}

/// Each shard has up to three subtasks: the rest of a source, whole sources, and the start of one.
/// A source that another shard finds damaged can then still be left out.
pub struct Round {
    pub manifest: Manifest,
    pub shards: Vec<Vec<Vec<Piece>>>,
    unit_rows: u64,
}

impl Round {
    /// Pass 2 if there is a `basis`.
    pub fn new(ledger: &Ledger, count: usize, basis: Option<&Basis>) -> Result<Self> {
        let Ledger { state, totals, .. } = ledger;
        let entries = &state.entries;
        let remaining = if basis.is_some() {
            totals.projection().fold.remaining(entries)
        } else {
            totals.first.remaining(entries)
        };
        let unit_rows = plan::unit_rows(state.cut_rows, state.sampling().shape.length);
        let units = plan::units(entries, &remaining, unit_rows);
        let subtasks = |shard: usize| {
            let mut pieces: Vec<Piece> = Vec::new();
            for piece in units[shard * units.len() / count..(shard + 1) * units.len() / count]
                .iter()
                .flatten()
            {
                match pieces.last_mut().filter(|last| last.entry == piece.entry) {
                    Some(last) => last.parts.end = piece.parts.end,
                    None => pieces.push(piece.clone()),
                }
            }
            pieces
                .chunk_by(|a, b| a.is_whole(entries) && b.is_whole(entries))
                .map(<[Piece]>::to_vec)
                .collect()
        };

        let mut settings = state.filled_config().flattened()?;
        settings.retain(|key, _| {
            !["run.", "output.", "flow.", "figures."]
                .iter()
                .any(|table| key.starts_with(table))
        });
        let sources = entries
            .iter()
            .map(|entry| (&entry.source.files, entry.source.scratch_name()));
        let described =
            serde_json::to_vec(&(settings, sources.collect::<Vec<_>>())).expect("it is plain data");
        let attempt = if basis.is_some() {
            totals.projection().attempt
        } else {
            0
        };
        let words = [
            state.token,
            attempt,
            count as u64,
            unit_rows,
            plan::fingerprint(entries, &remaining),
        ];
        let fingerprint = plan::hash(
            words
                .into_iter()
                .chain([twox_hash::XxHash3_64::oneshot(&described)]),
        );
        let manifest = Manifest {
            pass: if basis.is_some() { 2 } else { 1 },
            count,
            fingerprint,
        };
        Ok(Self {
            manifest,
            shards: (0..count).map(subtasks).collect(),
            unit_rows,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.shards.iter().all(Vec::is_empty)
    }

    /// Writes those that are not there.
    pub fn write_tasks(
        &self,
        ledger: &Ledger,
        basis: Option<&Basis>,
        cancel: &Cancel,
    ) -> Result<()> {
        let Ledger {
            state,
            totals,
            workspace,
            ..
        } = ledger;
        let labels = plan::all_labels(&state.sources());
        let text_ids = state.id_type() == IdType::Text;
        for (shard, subtasks) in self.shards.iter().enumerate() {
            let path = self.manifest.file(workspace, "task", shard);
            if path.exists() {
                continue;
            }
            cancel.check()?;
            let mut subtasks = subtasks.clone();
            let mut entries = Vec::new();
            for piece in subtasks.iter_mut().flatten() {
                entries.push(state.entries[piece.entry].clone());
                piece.entry = entries.len() - 1;
            }
            // A worker must call each group what the whole run does.
            for entry in entries.iter_mut().take(1) {
                entry.source.survey.labels.merge(&labels);
            }
            let second = basis.map(|basis| SecondTask {
                basis: basis.clone(),
                ensemble_mean: totals.ensemble_mean(),
                text_ids,
                coefficients: totals.projection().folder(workspace),
            });
            let config = state.config.clone();
            let sampling = state.sampling();
            let scratch = state.scratch(workspace);
            sealed::save(
                &path,
                &Task {
                    config,
                    sampling,
                    motion: state.motion_sample(),
                    entries,
                    subtasks,
                    unit_rows: self.unit_rows,
                    scratch,
                    second,
                },
            )?;
        }
        Ok(())
    }
}
