//! The surveyed input of a job, in work units.

use std::ops::{ControlFlow, Range};
use std::path::PathBuf;

use lpod_core::finding::Finding;
use lpod_core::{Cancel, Control, Id, Result, Stage, Threshold, Workers, in_order};
use lpod_formats::{Description, Rows, Wanted};
use lpod_import::{Source, SourceReader};

use crate::config::Config;
use crate::plan::{self, Entry, Piece};

const UNIT_ROWS: Threshold<u64> = Threshold::new(1 << 20, 1000);

/// Consecutive rows of one track, as its file has them.
pub struct RawRows<'a> {
    /// The place of its source among the entries.
    pub source: usize,
    /// The id of their track.
    pub id: &'a Id,
    /// The chunk that holds them.
    pub rows: &'a Rows,
    /// Their place in that chunk.
    pub range: Range<usize>,
}

/// A surveyed input, divided into work units.
pub struct TrackInput<'a> {
    /// The keys that it is read with.
    pub config: &'a Config,
    /// Each source with its parts.
    pub entries: Vec<Entry>,
    /// One for each file that was skipped.
    pub skipped: Vec<Finding>,
    /// The folder of imported tracks.
    pub scratch: PathBuf,
    /// Each holds whole tracks.
    pub units: Vec<Vec<Piece>>,
}

impl<'a> TrackInput<'a> {
    /// Plans the work units.
    pub fn new(
        config: &'a Config,
        sources: Vec<Source>,
        skipped: Vec<Finding>,
        scratch: PathBuf,
    ) -> Self {
        let entries: Vec<Entry> = (0..)
            .zip(sources)
            .map(|(key, source)| Entry { key, source })
            .collect();
        let whole = |(entry, own): (usize, &Entry)| Piece {
            entry,
            parts: own.source.all(),
        };
        let pieces: Vec<Piece> = entries.iter().enumerate().map(whole).collect();
        Self {
            config,
            units: plan::units(&entries, &pieces, UNIT_ROWS.get()),
            entries,
            skipped,
            scratch,
        }
    }

    /// The sources, in the order of the entries.
    pub fn sources(&self) -> Vec<&Source> {
        self.entries.iter().map(|entry| &entry.source).collect()
    }

    /// That of the first source.
    pub fn description(&self) -> &Description {
        &self.entries[0].source.description
    }

    /// The rows of all sources.
    pub fn rows(&self) -> u64 {
        self.units
            .iter()
            .map(|unit| plan::rows(&self.entries, unit))
            .sum()
    }

    /// One thread's way to the rows as the files have them: not cleaned, not scaled, and at any times.
    pub fn raw_reader(&self, cancel: Cancel) -> RawReader<'_> {
        RawReader {
            input: self,
            reader: SourceReader::new(&self.config.input, &self.scratch, cancel),
        }
    }

    /// Does every unit on one of `threads` workers, and hands the results to `take` in order.
    pub fn map_units<R: Send, W: FnMut(usize) -> Result<R>>(
        &self,
        stage: Stage,
        threads: usize,
        control: &Control<'_>,
        new_worker: impl Fn(Cancel) -> W + Sync,
        mut take: impl FnMut(R),
    ) -> Result<()> {
        let progress = control.tracker(stage, self.rows());
        let mut rows_done = 0;
        in_order(
            self.units.len(),
            Workers {
                threads,
                jobs_ahead: 4,
            },
            &control.cancel,
            new_worker,
            |done| {
                if let Some((unit, result)) = done {
                    take(result);
                    rows_done += plan::rows(&self.entries, &self.units[unit]);
                }
                progress(rows_done);
                Ok(())
            },
        )
    }
}

pub struct RawReader<'a> {
    input: &'a TrackInput<'a>,
    reader: SourceReader<'a>,
}

impl RawReader<'_> {
    /// Hands a unit's rows to `take`, track after track and each in time order.
    pub fn read(
        &mut self,
        unit: usize,
        mut take: impl FnMut(RawRows<'_>) -> Result<()>,
    ) -> Result<()> {
        self.read_until(unit, |rows| take(rows).map(ControlFlow::Continue))
    }

    /// The same, until `take` breaks.
    pub fn read_until(
        &mut self,
        unit: usize,
        mut take: impl FnMut(RawRows<'_>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        for Piece { entry, parts } in &self.input.units[unit] {
            let source = &self.input.entries[*entry].source;
            let flow =
                self.reader
                    .read(source, parts.clone(), Wanted::Everything, &mut |rows| {
                        for (run, range) in rows.by_run() {
                            if take(RawRows {
                                source: *entry,
                                id: &run.id,
                                rows,
                                range,
                            })?
                            .is_break()
                            {
                                return Ok(ControlFlow::Break(()));
                            }
                        }
                        Ok(ControlFlow::Continue(()))
                    })?;
            if flow.is_break() {
                break;
            }
        }
        Ok(())
    }
}
