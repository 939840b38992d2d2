//! The pass before joining. It stores each track's measurements where they can be fetched, and works out its two ends.

use std::collections::VecDeque;

use lpod_core::{Cancel, Id, Result, Stage, Threshold};
use lpod_reader::{Measurement, Tally};
use lpod_repair::{End, Sample, Side, Surroundings, final_states};
use serde::{Deserialize, Serialize};

use super::grid::Segment;
use super::plan::Plan;
use crate::tracks::{PartReader, PartWriter, Parts, TrackInput, TrackPass, key_of};

/// An end is worked out from so many measurements next to it, and so many samples at the most.
const CONTEXT: usize = 64;
const LONGEST_CONTEXT: usize = 1024;
/// The samples whose ends are worked out together, and the ends that are sorted together.
const BATCH_SAMPLES: usize = 1 << 14;
const RUN_ENDS: Threshold<usize> = Threshold::new(1 << 14, 50);
/// A stored measurement is its time, its place and whether it starts a segment. Its extra columns follow these.
const MEASUREMENT_NUMBERS: usize = 5;
/// A part has less than a terabyte, so an address holds its unit above that.
const OFFSET_BITS: u32 = 40;

/// Where a track's first stretch is stored. Addresses rise in the order of the input.
pub fn address(unit: usize, offset: u64) -> u64 {
    (unit as u64) << OFFSET_BITS | offset
}

#[derive(Serialize, Deserialize)]
enum Heading {
    /// The first stretch of a track.
    Track { source: usize, id: Id, rows: usize },
    /// A further stretch of it.
    More { rows: usize },
    /// A run of ends.
    Ends { count: usize },
}

/// Some ends of one source, in order of time.
#[derive(Serialize, Deserialize)]
pub struct EndRun {
    pub source: usize,
    pub offset: u64,
    pub count: usize,
    pub surroundings: Surroundings,
}

#[derive(Default, Serialize, Deserialize)]
pub struct PiecesSummary {
    bytes: u64,
    pub runs: Vec<EndRun>,
    pub tally: Tally,
}

pub struct Storing<'a> {
    pub input: &'a TrackInput<'a>,
    pub plan: &'a Plan,
}

/// The first and the last measurements of the current track.
struct Context {
    track: u64,
    id: Id,
    head: Vec<Measurement>,
    tail: VecDeque<Measurement>,
}

/// Works out the ends of one source's tracks in batches.
struct Ends<'a> {
    plan: &'a Plan,
    source: usize,
    /// Ends without their states, each with the samples that lead up to it.
    waiting: Vec<(End, Vec<Sample>)>,
    waiting_samples: usize,
    done: Vec<End>,
}

impl Ends<'_> {
    fn add(
        &mut self,
        Context {
            track, head, tail, ..
        }: &Context,
    ) {
        let grid = &self.plan.grid;
        let sides = [
            (Side::Start, grid.segments(head).into_iter().next()),
            (Side::Finish, grid.segments(tail).pop()),
        ];
        // One measurement has no velocity, so it could continue any track.
        for (
            side,
            Segment {
                mut samples, cells, ..
            },
        ) in sides
            .into_iter()
            .filter_map(|(side, segment)| Some((side, segment.filter(|own| own.measured() > 1)?)))
        {
            let at = if side == Side::Start {
                0
            } else {
                cells.len() - 1
            };
            let place = grid.chart.place(samples[at].position, &cells[at].anchor);
            if side == Side::Start {
                samples = samples.into_iter().rev().map(Sample::reversed).collect();
            }
            samples.drain(..samples.len().saturating_sub(LONGEST_CONTEXT));
            self.waiting_samples += samples.len();
            self.waiting.push((
                End {
                    track: *track,
                    side,
                    time: cells[at].time / grid.step,
                    place,
                    state: Default::default(),
                },
                samples,
            ));
        }
        if self.waiting_samples >= BATCH_SAMPLES || self.waiting.len() >= RUN_ENDS.get() {
            self.work_out();
        }
    }

    fn work_out(&mut self) {
        let tracks: Vec<&[Sample]> = self
            .waiting
            .iter()
            .map(|(_, samples)| &samples[..])
            .collect();
        let states = final_states(&self.plan.model, &tracks);
        self.done.extend(
            self.waiting
                .drain(..)
                .zip(states)
                .map(|((end, _), state)| End { state, ..end }),
        );
        self.waiting_samples = 0;
    }

    fn write_run(&mut self, part: &mut PartWriter<'_>, runs: &mut Vec<EndRun>) -> Result<()> {
        if self.done.is_empty() {
            return Ok(());
        }
        self.done.sort_by(|a, b| a.time.total_cmp(&b.time));
        let count = self.done.len();
        part.heading(&Heading::Ends { count })?;
        let mut run = EndRun {
            source: self.source,
            offset: part.position(),
            count,
            surroundings: Surroundings::default(),
        };
        let mut bytes = Vec::new();
        for end in self.done.drain(..) {
            run.surroundings.add(&end);
            bytes.clear();
            end.encode(&mut bytes);
            part.write(&bytes)?;
        }
        runs.push(run);
        Ok(())
    }
}

impl TrackPass for Storing<'_> {
    type Summary = PiecesSummary;
    const STAGE: Stage = Stage::Joining;

    fn key(&self) -> u64 {
        let config = self.input.config;
        key_of(&(
            "pieces",
            &config.input,
            &config.clean,
            self.plan.sampling,
            &self.plan.grid,
            &self.plan.model,
        ))
    }

    fn worker(
        &self,
        cancel: Cancel,
    ) -> impl FnMut(usize, &mut PartWriter<'_>) -> Result<PiecesSummary> {
        let TrackInput {
            config,
            entries,
            scratch,
            units,
            ..
        } = self.input;
        let mut reader = config.reader(scratch, &cancel);
        let cutting = self.plan.sampling.cutting(config);
        let mut bytes = Vec::new();
        move |unit, part| {
            let mut summary = PiecesSummary::default();
            for piece in &units[unit] {
                let source = piece.entry;
                let mut ends = Ends {
                    plan: self.plan,
                    source,
                    waiting: Vec::new(),
                    waiting_samples: 0,
                    done: Vec::new(),
                };
                let mut current: Option<Context> = None;
                let mut take = |id: &Id, measurements: &[Measurement]| {
                    if let Some(ended) = current.take_if(|context| context.id != *id) {
                        ends.add(&ended);
                        if ends.done.len() >= RUN_ENDS.get() {
                            ends.write_run(part, &mut summary.runs)?;
                        }
                    }
                    let rows = measurements.len();
                    let heading = if current.is_some() {
                        Heading::More { rows }
                    } else {
                        Heading::Track {
                            source,
                            id: id.clone(),
                            rows,
                        }
                    };
                    let context = current.get_or_insert_with(|| Context {
                        track: address(unit, part.position()),
                        id: id.clone(),
                        head: Vec::new(),
                        tail: VecDeque::new(),
                    });
                    context.head.extend(
                        measurements
                            .iter()
                            .take(CONTEXT - context.head.len())
                            .cloned(),
                    );
                    context
                        .tail
                        .extend(measurements[rows.saturating_sub(CONTEXT)..].iter().cloned());
                    context
                        .tail
                        .drain(..context.tail.len().saturating_sub(CONTEXT));

                    bytes.clear();
                    bytes.extend(
                        measurements
                            .iter()
                            .flat_map(numbers_of)
                            .flat_map(f64::to_le_bytes),
                    );
                    part.heading(&heading)?;
                    part.write(&bytes)
                };
                reader.measurements(
                    &entries[source].source,
                    piece.parts.clone(),
                    &cutting,
                    &mut summary.tally,
                    &mut take,
                )?;
                if let Some(last) = current {
                    ends.add(&last);
                }
                ends.work_out();
                ends.write_run(part, &mut summary.runs)?;
            }
            summary.bytes = part.position();
            Ok(summary)
        }
    }
}

fn numbers_of(measurement: &Measurement) -> impl Iterator<Item = f64> {
    let [x, y, z] = measurement.place;
    let fixed: [f64; MEASUREMENT_NUMBERS] = [
        measurement.time,
        x,
        y,
        z,
        f64::from(measurement.starts_segment),
    ];
    fixed.into_iter().chain(measurement.extra.iter().copied())
}

fn measurement_of(words: &[[u8; 8]]) -> Measurement {
    let (fixed, extra) = words
        .split_first_chunk::<MEASUREMENT_NUMBERS>()
        .expect("a measurement has its fixed numbers");
    let [time, x, y, z, starts_segment] = fixed.map(f64::from_le_bytes);
    Measurement {
        time,
        place: [x, y, z],
        extra: extra.iter().copied().map(f64::from_le_bytes).collect(),
        starts_segment: starts_segment != 0.0,
    }
}

/// A track as it is stored.
pub struct StoredTrack {
    pub address: u64,
    pub source: usize,
    pub id: Id,
}

/// Reads stored tracks, one after another.
pub struct StoredTracks {
    part: PartReader,
    unit: usize,
    end: u64,
    numbers_a_row: usize,
    /// The track whose heading has been read, and the rows of the stretch that comes next.
    next: Option<StoredTrack>,
    rows: usize,
}

impl StoredTracks {
    pub fn at(
        parts: &Parts<PiecesSummary>,
        address: u64,
        plan: &Plan,
        buffer_bytes: usize,
    ) -> Result<Self> {
        let unit = (address >> OFFSET_BITS) as usize;
        let part = parts.open(unit, address & ((1 << OFFSET_BITS) - 1), buffer_bytes)?;
        let mut tracks = Self {
            part,
            unit,
            end: parts.summary(unit).bytes,
            numbers_a_row: MEASUREMENT_NUMBERS + plan.grid.extra.len(),
            next: None,
            rows: 0,
        };
        tracks.read_heading().map(|()| tracks)
    }

    /// Leaves no rows at the end of the part.
    fn read_heading(&mut self) -> Result<()> {
        self.rows = 0;
        while self.rows == 0 && self.part.position() < self.end {
            let address = address(self.unit, self.part.position());
            match self.part.heading()? {
                Heading::Track { source, id, rows } => {
                    self.next = Some(StoredTrack {
                        address,
                        source,
                        id,
                    });
                    self.rows = rows;
                }
                Heading::More { rows } => self.rows = rows,
                Heading::Ends { count } => self.part.skip(count * End::BYTES)?,
            }
        }
        Ok(())
    }

    /// Goes on to the next track, past whatever is left of the current one.
    pub fn next_track(&mut self) -> Result<Option<StoredTrack>> {
        while self.next.is_none() && self.rows > 0 {
            self.part
                .skip(self.rows * self.numbers_a_row * size_of::<f64>())?;
            self.read_heading()?;
        }
        Ok(self.next.take())
    }

    /// Hands the current track's measurements to `take`, stretch by stretch.
    pub fn read(&mut self, mut take: impl FnMut(&mut [Measurement]) -> Result<()>) -> Result<()> {
        while self.next.is_none() && self.rows > 0 {
            let mut words = vec![[0; 8]; self.rows * self.numbers_a_row];
            self.part.read(words.as_flattened_mut())?;
            take(
                &mut words
                    .chunks_exact(self.numbers_a_row)
                    .map(measurement_of)
                    .collect::<Vec<_>>(),
            )?;
            self.read_heading()?;
        }
        Ok(())
    }
}
