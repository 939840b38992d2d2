//! Surveys files that can seek where they lie, on several threads.

use std::ops::{ControlFlow, Range};

use crossbeam_channel::bounded;
use lpod_core::{Cancel, Result, Threshold};
use lpod_formats::{
    Allowance, ColumnLabels, Content, Dropped, ExtraColumn, InputFile, InputOptions, Layout, Rows,
    Seekable, Wanted,
};

use crate::chain::check_alike;
use crate::id_limit;
use crate::requirements::Requirements;
use crate::source::{Access, Source, in_source};
use crate::source_reader::SourceReader;
use crate::steps::Steps;
use crate::surveyor::{Surveyor, TrackSpan};

/// Pages and dictionaries of two columns, and the findings that wait their turn.
const BYTES_A_THREAD: usize = 8 << 20;
const SPANS_A_FINDING: Threshold<usize> = Threshold::new(2048, 4);
const FINDINGS_AHEAD: usize = 8;

/// What a slice of a file shows, in order. Slices do not depend on the threads, so neither does the survey.
enum Finding {
    Tracks(Vec<TrackSpan>),
    /// The end of the slice.
    Steps(Steps, ColumnLabels),
    /// Rows without an id or a time, which only regrouping leaves out.
    Strays,
}

/// Breaks once the rest is of no interest.
type Take<'a> = &'a mut dyn FnMut(Finding) -> Result<ControlFlow<()>>;

/// `offset` is that of the file's first entry in its source. Breaks if the source must be imported.
fn show(finding: Finding, offset: u64, surveyor: &mut Surveyor) -> ControlFlow<()> {
    match finding {
        Finding::Strays => return ControlFlow::Break(()),
        Finding::Steps(steps, labels) => {
            surveyor.add_steps(steps);
            surveyor.add_labels(&labels);
        }
        Finding::Tracks(spans) => {
            for seen in spans {
                surveyor.see(TrackSpan {
                    offset: offset + seen.offset,
                    ..seen
                });
            }
        }
    }
    if surveyor.is_ordered() {
        ControlFlow::Continue(())
    } else {
        ControlFlow::Break(())
    }
}

#[derive(Clone, Copy)]
pub struct InPlace<'a> {
    pub options: &'a InputOptions,
    pub requirements: &'a Requirements,
    pub cancel: &'a Cancel,
    pub threads: usize,
    pub allowance: Allowance,
    /// Bytes that are free beyond those of one reader.
    pub memory: usize,
    /// The columns whose labels are listed.
    pub extra: &'a [ExtraColumn],
    /// The file that is being scanned, if the length of its ids is to be checked.
    pub checks_ids_of: Option<&'a InputFile>,
}

impl InPlace<'_> {
    /// `None` unless all files can seek, and have whole tracks in order.
    pub fn survey(&self, files: &[InputFile], cut_rows: u64) -> Result<Option<Source>> {
        if lpod_formats::is_sequence(files, self.options)
            || self.options.layout == Layout::Snapshots
        {
            return Ok(None);
        }
        let mut found = None;
        let mut entries = Vec::new();
        let mut dropped = Dropped::default();
        for file in files {
            let (own, Content::Seekable(content)) = lpod_interpret::open_within(
                std::slice::from_ref(file),
                self.options,
                self.cancel,
                self.allowance,
            )?
            else {
                return Ok(None);
            };
            let (description, surveyor) = found.get_or_insert_with(|| {
                (
                    own.clone(),
                    Surveyor::new(cut_rows.max(content.least_part())),
                )
            });
            check_alike(file, &own, description)?;

            let scanner = InPlace {
                checks_ids_of: id_limit::applies_to(&own).then_some(file),
                ..*self
            };
            if scanner
                .add_file(file, &*content, entries.iter().sum(), surveyor)?
                .is_break()
            {
                return Ok(None);
            }
            entries.push(content.entries());
            dropped.merge(content.rows_set_aside());
        }
        let Some((description, surveyor)) = found else {
            return Ok(None);
        };
        let survey = surveyor
            .finish(entries.iter().sum(), dropped, self.requirements)
            .map_err(|problem| in_source(files, problem))?;
        Ok(Some(Source {
            files: files.to_vec(),
            description,
            survey,
            access: Access::Direct(entries),
        }))
    }

    /// Whether the start of the first two files looks as if the source can be read in place.
    pub fn starts_in_order(&self, files: &[InputFile]) -> Result<bool> {
        let mut surveyor = Surveyor::new(u64::MAX);
        for file in files.chunks(1).take(2) {
            let (_, Content::Seekable(content)) =
                lpod_interpret::open_within(file, self.options, self.cancel, self.allowance)?
            else {
                return Ok(false);
            };
            if self
                .scan(&*content, content.slices().iter().take(2), &mut |finding| {
                    Ok(show(finding, 0, &mut surveyor))
                })?
                .is_break()
            {
                return Ok(false);
            }
        }
        // With a row for each id, it may be the first of many frames.
        let has_tracks = surveyor
            .finish(0, Dropped::default(), self.requirements)
            .is_ok_and(|survey| survey.longest > 1);
        Ok(has_tracks && self.options.layout != Layout::Snapshots)
    }

    /// Shows the surveyor a file whose first entry is at `offset` in its source. Breaks if it must be imported.
    pub fn add_file(
        &self,
        file: &InputFile,
        content: &dyn Seekable,
        offset: u64,
        surveyor: &mut Surveyor,
    ) -> Result<ControlFlow<()>> {
        // A remote file has one cache of blocks, which threads would take from each other.
        let fitting = if file.is_remote() {
            1
        } else {
            (SourceReader::MEMORY + self.memory) / BYTES_A_THREAD
        };
        self.scan_into(content, self.threads.min(fitting), offset, surveyor)
    }

    pub fn scan_into(
        &self,
        content: &dyn Seekable,
        threads: usize,
        offset: u64,
        surveyor: &mut Surveyor,
    ) -> Result<ControlFlow<()>> {
        self.scan_file(content, threads, &mut |finding| {
            Ok(show(finding, offset, surveyor))
        })
    }

    fn scan_file(
        &self,
        content: &dyn Seekable,
        threads: usize,
        take: Take<'_>,
    ) -> Result<ControlFlow<()>> {
        let slices = content.slices();
        let threads = threads.min(slices.len());
        if threads <= 1 {
            return self.scan(content, slices.iter(), take);
        }
        std::thread::scope(|scope| {
            let start = |thread: usize| {
                let (sender, findings) = bounded(FINDINGS_AHEAD);
                let turns = slices.iter().skip(thread).step_by(threads);
                scope.spawn(move || {
                    let mut send = |finding| {
                        Ok(sender
                            .send(Ok(finding))
                            .map_or(ControlFlow::Break(()), ControlFlow::Continue))
                    };
                    self.scan(content, turns, &mut send)
                        .map_err(|error| sender.send(Err(error)).is_ok())
                });
                findings
            };
            let channels: Vec<_> = (0..threads).map(start).collect();
            for findings in channels.iter().cycle().take(slices.len()) {
                for finding in findings {
                    let is_last = matches!(finding, Ok(Finding::Steps(..)));
                    if take(finding?)?.is_break() {
                        return Ok(ControlFlow::Break(()));
                    } else if is_last {
                        break;
                    }
                }
            }
            Ok(ControlFlow::Continue(()))
        })
    }

    fn scan<'s>(
        &self,
        content: &dyn Seekable,
        slices: impl Iterator<Item = &'s Range<u64>>,
        take: Take<'_>,
    ) -> Result<ControlFlow<()>> {
        let mut rows = Rows::default();
        let untracked = &self.requirements.untracked;
        for slice in slices {
            let mut decoder = content.decoder(slice.clone(), Wanted::Times)?;
            let mut steps = Steps::default();
            let mut spans = Vec::new();
            let mut labels = ColumnLabels::default();
            while decoder.refill(self.extra.len(), &mut rows)? {
                self.cancel.check()?;
                self.checks_ids_of
                    .map_or(Ok(()), |file| id_limit::check(file, &rows))?;
                if rows.dropped != Dropped::default()
                    || rows.runs.iter().any(|run| untracked.contains(&run.id))
                {
                    return take(Finding::Strays);
                }
                labels.add(&rows, self.extra);
                let runs = rows.by_run();
                spans.extend(runs.filter_map(|(run, range)| {
                    TrackSpan::new(&run.id, run.offset, &rows.time[range], &mut steps)
                }));
                if spans.len() >= SPANS_A_FINDING.get()
                    && take(Finding::Tracks(std::mem::take(&mut spans)))?.is_break()
                {
                    return Ok(ControlFlow::Break(()));
                }
            }
            if take(Finding::Tracks(spans))?.is_break()
                || take(Finding::Steps(steps, labels))?.is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
