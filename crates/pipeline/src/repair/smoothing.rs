//! The main pass: smooths the tracks of each work unit in batches, and encodes each batch as a row group.

use std::ops::Range;

use lpod_core::{Cancel, Id, Result, Stage, Threshold};
use lpod_reader::{Measurement, Tally};
use lpod_repair::{Sample, Status, smooth};
use lpod_store::RepairCounts;
use serde::{Deserialize, Serialize};

use super::grid::Segment;
use super::layout::{Layout, Recipient, Row};
use super::links::Links;
use super::pieces::{PiecesSummary, StoredTracks, address};
use super::plan::Plan;
use crate::tracks::{PartWriter, Parts, TrackInput, TrackPass, key_of};

/// The samples in a batch. A segment counts as a few more, for what it holds beside them.
const BATCH_SAMPLES: Threshold<usize> = Threshold::new(1 << 16, 500);
const SEGMENT_OVERHEAD: usize = 2;
/// A longer segment is smoothed in stretches of about this length, which overlap by the margin.
const SHORTEST_STRETCH: usize = 1024;
const MARGINS_A_STRETCH: usize = 4;
/// For the tracks of the unit in hand, and for a continuation that is fetched from elsewhere.
const OWN_BUFFER: usize = 256 << 10;
const FETCH_BUFFER: usize = 8 << 10;

/// Which track some rows belong to.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Belonging {
    /// They start a track of the input, or several that are joined.
    Input { source: usize, id: Id },
    /// They start a new track after a mislink.
    AfterMislink,
    /// They go on with the rows before them.
    Same,
}

/// A part is a sequence of row groups, each after its heading.
#[derive(Serialize, Deserialize)]
pub struct GroupHeading {
    /// Each with its number of rows.
    pub tracks: Vec<(Belonging, usize)>,
    pub bytes: usize,
}

#[derive(Default, Serialize, Deserialize)]
pub struct SmoothedSummary {
    pub groups: usize,
    pub counts: RepairCounts,
    /// The measurements that were set aside, and whose rows got no estimate either.
    #[serde(default)]
    pub unestimated: u64,
    pub tally: Tally,
}

/// The stored tracks, and which of them continue which.
pub struct Joined {
    pub pieces: Parts<PiecesSummary>,
    pub links: Links,
}

pub struct Smoothing<'a> {
    pub input: &'a TrackInput<'a>,
    pub plan: &'a Plan,
    pub layout: Layout<'a>,
    pub joined: Option<Joined>,
}

/// A segment that waits to be smoothed.
struct Stretch {
    segment: Segment,
    /// The samples that go into the table. The others are margins.
    kept: Range<usize>,
    source: usize,
    belonging: Belonging,
}

/// Takes measurements track by track, and writes a part.
struct Batcher<'a, 'p, 'w> {
    pass: &'a Smoothing<'a>,
    cancel: &'a Cancel,
    part: &'p mut PartWriter<'w>,
    summary: SmoothedSummary,
    /// The ids of the input that the cells refer to. The last is the current one.
    pieces: Vec<Id>,
    current: Stretch,
    waiting: Vec<Stretch>,
    waiting_samples: usize,
    bytes: Vec<u8>,
}

impl Batcher<'_, '_, '_> {
    fn start_track(&mut self, source: usize, id: &Id) -> Result<()> {
        self.end_segment()?;
        if source != self.current.source && self.pass.layout.recipient == Recipient::Run {
            self.write_group()?;
        }
        self.current.source = source;
        self.current.belonging = Belonging::Input {
            source,
            id: id.clone(),
        };
        self.pieces.push(id.clone());
        Ok(())
    }

    fn add(&mut self, measurements: &[Measurement]) -> Result<()> {
        let plan = self.pass.plan;
        let margin = plan.margin();
        for measurement in measurements {
            if !plan.grid.continues(&self.current.segment, measurement) {
                self.end_segment()?;
                // Under one id, a run would join again what `[clean]` has split.
                if measurement.starts_segment {
                    self.current.belonging = Belonging::AfterMislink;
                }
            }
            plan.grid.add(
                &mut self.current.segment,
                measurement,
                self.pieces.len() - 1,
            );
            let length = self.current.segment.len();
            if length >= SHORTEST_STRETCH.max(MARGINS_A_STRETCH * margin) {
                self.hand_over(
                    length - margin,
                    self.current.segment.from(length - 2 * margin),
                    margin,
                )?;
            }
        }
        Ok(())
    }

    fn end_segment(&mut self) -> Result<()> {
        match self.current.segment.len() {
            0 => Ok(()),
            length => self.hand_over(length, Segment::default(), 0),
        }
    }

    /// Keeps the current stretch up to `end`, and goes on with `next`, of which so many samples are a margin.
    fn hand_over(&mut self, end: usize, next: Segment, margin: usize) -> Result<()> {
        let next = Stretch {
            segment: next,
            kept: margin..margin,
            source: self.current.source,
            belonging: Belonging::Same,
        };
        let mut done = std::mem::replace(&mut self.current, next);
        done.kept.end = end;
        done.segment.samples.shrink_to_fit();
        done.segment.cells.shrink_to_fit();
        self.waiting_samples += done.segment.len() + SEGMENT_OVERHEAD;
        self.waiting.push(done);
        if self.waiting_samples >= BATCH_SAMPLES.get() {
            self.write_group()
        } else {
            Ok(())
        }
    }

    fn write_group(&mut self) -> Result<()> {
        self.cancel.check()?;
        let segments: Vec<&[Sample]> = self
            .waiting
            .iter()
            .map(|stretch| &stretch.segment.samples[..])
            .collect();
        let estimates = smooth(&self.pass.plan.model, &segments);
        let counts = &mut self.summary.counts;
        let mut rows = Vec::with_capacity(self.waiting_samples);
        let mut tracks: Vec<(Belonging, usize)> = Vec::new();
        for (stretch, estimates) in self.waiting.iter().zip(&estimates) {
            tracks.push((stretch.belonging.clone(), 0));
            counts.tracks += u64::from(stretch.belonging != Belonging::Same);
            counts.mislinks += u64::from(stretch.belonging == Belonging::AfterMislink);
            for ((cell, sample), estimate) in stretch.segment.cells[stretch.kept.clone()]
                .iter()
                .zip(&stretch.segment.samples[stretch.kept.clone()])
                .zip(&estimates[stretch.kept.clone()])
            {
                if estimate.follows_mislink && self.pass.input.config.repair.cuts != Some(false) {
                    tracks.push((Belonging::AfterMislink, 0));
                    counts.mislinks += 1;
                    counts.tracks += 1;
                }
                match estimate.status {
                    Status::Measured => counts.measured += 1,
                    Status::Filled => counts.filled += 1,
                    Status::Outlier => counts.outliers += 1,
                    Status::Unknown => {
                        self.summary.unestimated += sample.count as u64;
                        continue;
                    }
                }
                tracks.last_mut().expect("one was pushed").1 += 1;
                rows.push(Row {
                    cell,
                    estimate,
                    source: stretch.source,
                    input_id: &self.pieces[cell.piece],
                });
            }
        }
        if !rows.is_empty() {
            self.pass
                .layout
                .table(&rows)
                .encode_group(&self.pass.layout.packing, &mut self.bytes);
            self.part.heading(&GroupHeading {
                tracks,
                bytes: self.bytes.len(),
            })?;
            self.part.write(&self.bytes)?;
            self.summary.groups += 1;
        }
        self.waiting.clear();
        self.waiting_samples = 0;
        self.forget_pieces();
        Ok(())
    }

    /// Frees the ids that no cell refers to any more.
    fn forget_pieces(&mut self) {
        let cells = &mut self.current.segment.cells;
        let first = cells
            .first()
            .map_or(self.pieces.len().saturating_sub(1), |cell| cell.piece);
        self.pieces.drain(..first);
        for cell in cells {
            cell.piece -= first;
        }
    }

    /// Takes the stored tracks of a unit that continue no other, each with its continuations.
    fn add_joined(&mut self, Joined { pieces, links }: &Joined, unit: usize) -> Result<()> {
        let mut own = StoredTracks::at(pieces, address(unit, 0), self.pass.plan, OWN_BUFFER)?;
        while let Some(track) = own.next_track()? {
            if links.is_continuation(track.address) {
                continue;
            }
            self.start_track(track.source, &track.id)?;
            own.read(|measurements| self.add(measurements))?;
            for address in std::iter::successors(links.successor(track.address), |&earlier| {
                links.successor(earlier)
            }) {
                let mut fetched = StoredTracks::at(pieces, address, self.pass.plan, FETCH_BUFFER)?;
                self.pieces
                    .extend(fetched.next_track()?.map(|later| later.id));
                self.summary.counts.joins += 1;
                let mut is_first = true;
                fetched.read(|measurements| {
                    measurements[0].starts_segment &= !std::mem::take(&mut is_first);
                    self.add(measurements)
                })?;
            }
        }
        self.summary.tally = pieces.summary(unit).tally.clone();
        Ok(())
    }
}

impl TrackPass for Smoothing<'_> {
    type Summary = SmoothedSummary;
    const STAGE: Stage = Stage::Repairing;

    fn key(&self) -> u64 {
        let config = self.input.config;
        key_of(&(
            self.layout.recipient,
            &config.input,
            &config.clean,
            config.repair.join,
            config.repair.cuts,
            self.plan.sampling,
            &self.plan.grid,
            &self.plan.model,
        ))
    }

    fn worker(
        &self,
        cancel: Cancel,
    ) -> impl FnMut(usize, &mut PartWriter<'_>) -> Result<SmoothedSummary> {
        let TrackInput {
            config,
            entries,
            scratch,
            units,
            ..
        } = self.input;
        let mut reader = config.reader(scratch, &cancel);
        let cutting = self.plan.sampling.cutting(config);
        move |unit, part| {
            let mut batcher = Batcher {
                pass: self,
                cancel: &cancel,
                part,
                summary: SmoothedSummary::default(),
                pieces: Vec::new(),
                current: Stretch {
                    segment: Segment::default(),
                    kept: 0..0,
                    source: 0,
                    belonging: Belonging::Same,
                },
                waiting: Vec::new(),
                waiting_samples: 0,
                bytes: Vec::new(),
            };
            if let Some(joined) = &self.joined {
                batcher.add_joined(joined, unit)?;
            } else {
                let mut tally = Tally::default();
                for piece in &units[unit] {
                    let mut current = None;
                    let mut take = |id: &Id, measurements: &[Measurement]| {
                        if current.replace(id.clone()).as_ref() != Some(id) {
                            batcher.start_track(piece.entry, id)?;
                        }
                        batcher.add(measurements)
                    };
                    reader.measurements(
                        &entries[piece.entry].source,
                        piece.parts.clone(),
                        &cutting,
                        &mut tally,
                        &mut take,
                    )?;
                }
                batcher.summary.tally = tally;
            }
            batcher.end_segment()?;
            batcher.write_group()?;
            Ok(batcher.summary)
        }
    }
}
