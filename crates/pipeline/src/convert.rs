//! `lpod convert`: the input as sorted Parquet, in physical units, with both positions and velocities.
//!
//! Threads clean the tracks into parts. Those are then written as one table, since tracks are numbered in its order.

use std::ops::Range;

use lpod_core::finding::Kind;
use lpod_core::globe::METRES_A_DEGREE;
use lpod_core::reading::Reading;
use lpod_core::schema::ResultUnits;
use lpod_core::{Cancel, Control, Event, Id, Result, Stage};
use lpod_reader::{Samples, Tally};
use lpod_store::{Applied, Destination, TrackTable, TrackWriter};
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::plan::{
    Budget, Inspection, Look, Piece, Purpose, Sampling, carried_columns, correcting,
};
use crate::tracks::{PartReader, PartWriter, Parts, TrackInput, TrackJob, TrackPass, key_of};

/// A thread's samples and the buffer of its part.
const THREAD_BYTES: usize = 8 << 20;

/// What was written.
pub struct Converted {
    /// Where the rows went.
    pub tally: Tally,
    /// What the input was taken for.
    pub reading: Reading,
    /// The units of the table.
    pub units: ResultUnits,
    /// What was corrected.
    pub applied: Vec<Applied>,
}

/// Writes the table, or what is left to do of that.
pub fn convert(config: &Config, output: &Destination, control: &Control<'_>) -> Result<Converted> {
    let (done, applied) = correcting(&config.without_windows(), |config| {
        attempt(config, output, control)
    })?;
    Ok(Converted { applied, ..done })
}

/// Gives the corrections instead, if the input needs any.
fn attempt(
    config: &Config,
    output: &Destination,
    control: &Control<'_>,
) -> Result<Result<Converted, Vec<Applied>>> {
    TrackJob::run(config, Purpose::EvenTracks, &output.path, control, |job| {
        let maker = job.claim_table("convert", output)?;
        let threads =
            Budget::threads_for(config, job.files.len(), "converting", [0, THREAD_BYTES])?;
        let input = job.input()?;
        let sources = input.sources();
        let look = Look::take(config, &sources, &input.scratch, &control.cancel)?;
        let may_correct = |kind| {
            !matches!(
                kind,
                Kind::Noise | Kind::NoisyComponent | Kind::FiniteVolume
            )
        };
        let inspection = match Inspection::of(&look, config, input.skipped.clone(), may_correct)? {
            Ok(inspection) => inspection,
            Err(corrections) => return Ok(Err(corrections)),
        };
        drop(look);
        inspection.verdict()?;
        if config.repair.is_on() {
            (control.observer)(Event::Warning(
                "`lpod convert` does not repair the tracks; `lpod repair` does",
            ));
        }
        for finding in inspection
            .findings
            .iter()
            .filter(|finding| finding.name != Kind::FiniteVolume)
        {
            (control.observer)(Event::Warning(&finding.to_string()));
        }

        let pass = Cleaning {
            input: &input,
            sampling: inspection.sampling,
            is_on_globe: inspection.is_on_globe(),
        };
        let units = pass.sampling.units.names();
        let staged = Destination {
            path: job.staged_output()?,
            force: false,
        };
        let writer = TrackWriter::new(
            TrackTable::create(&staged, &maker)?,
            pass.sampling.shape.dims,
        )
        .in_units(units.clone());
        let writer = if pass.is_on_globe {
            writer.on_globe()
        } else {
            writer
        };
        let mut writer = writer.carrying(carried_columns(config, &input.sources()));
        let parts = job.make_parts(&input, &pass, threads)?;
        let tracks = pass.write_table(&parts, &mut writer, control)?;
        if tracks == 0 {
            parts.discard()?;
            return Err(inspection.lengths.no_length_error(config, &input.sources()));
        }
        writer.finish()?;
        job.publish_table(&output.path, &maker)?;

        let mut tally = Tally::default();
        for summary in parts.summaries() {
            tally.merge(&summary.tally);
        }
        Ok(Ok(Converted {
            tally: Tally { tracks, ..tally },
            reading: inspection.reading,
            units,
            applied: Vec::new(),
        }))
    })
}

struct Cleaning<'a> {
    input: &'a TrackInput<'a>,
    sampling: Sampling,
    is_on_globe: bool,
}

/// A part is a sequence of stretches. Each is its heading, and then its columns.
#[derive(Serialize, Deserialize)]
struct Heading {
    source: usize,
    id: Id,
    samples: usize,
}

#[derive(Default, Serialize, Deserialize)]
struct PartSummary {
    stretches: u64,
    tally: Tally,
}

impl TrackPass for Cleaning<'_> {
    type Summary = PartSummary;

    const STAGE: Stage = Stage::Converting;

    fn key(&self) -> u64 {
        key_of(&(
            &self.input.config.input,
            &self.input.config.clean,
            self.sampling,
        ))
    }

    fn worker(
        &self,
        cancel: Cancel,
    ) -> impl FnMut(usize, &mut PartWriter<'_>) -> Result<PartSummary> {
        let TrackInput {
            config,
            entries,
            scratch,
            units,
            ..
        } = self.input;
        let mut reader = config.reader(scratch, &cancel);
        let cutting = self.sampling.cutting(config);
        let mut bytes = Vec::new();
        move |unit, part| {
            let mut summary = PartSummary::default();
            for Piece { entry, parts } in &units[unit] {
                reader.segments(
                    &entries[*entry].source,
                    parts.clone(),
                    &cutting,
                    &mut summary.tally,
                    &mut |id, samples, range| {
                        summary.stretches += 1;
                        let heading = Heading {
                            source: *entry,
                            id: id.clone(),
                            samples: range.len(),
                        };
                        self.encode(samples, range, &mut bytes);
                        part.heading(&heading)?;
                        part.write(&bytes)
                    },
                )?;
            }
            Ok(summary)
        }
    }
}

impl Cleaning<'_> {
    /// The time, the position, the velocity, on the globe the longitude and the latitude, and the carried columns.
    fn columns(&self) -> usize {
        1 + self.input.config.input.carry.len()
            + 2 * self.sampling.shape.dims
            + if self.is_on_globe { 2 } else { 0 }
    }

    fn encode(&self, samples: &Samples, range: Range<usize>, bytes: &mut Vec<u8>) {
        bytes.clear();

        let time_scale = self.sampling.dt / self.sampling.step;
        bytes.extend(
            samples.time[range.clone()]
                .iter()
                .flat_map(|time| (time * time_scale).to_le_bytes()),
        );
        for column in samples.position.iter().chain(&samples.velocity) {
            bytes.extend(
                column[range.clone()]
                    .iter()
                    .flat_map(|value| value.to_le_bytes()),
            );
        }
        if self.is_on_globe {
            bytes.extend(
                samples.longitude[range.clone()]
                    .iter()
                    .flat_map(|longitude| longitude.to_le_bytes()),
            );
            bytes.extend(
                samples.position[1][range.clone()]
                    .iter()
                    .flat_map(|north| (north / METRES_A_DEGREE).to_le_bytes()),
            );
        }
        for column in &samples.extra {
            bytes.extend(
                column[range.clone()]
                    .iter()
                    .flat_map(|value| value.to_le_bytes()),
            );
        }
    }

    /// The next stretch, with its columns one after another.
    fn decode(&self, part: &mut PartReader) -> Result<(Heading, Vec<f64>)> {
        let heading: Heading = part.heading()?;
        let mut bytes = vec![0; heading.samples * self.columns() * size_of::<f64>()];
        part.read(&mut bytes)?;
        Ok((
            heading,
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|&value| f64::from_le_bytes(value))
                .collect(),
        ))
    }

    /// Returns the number of tracks. They keep their ids if those are the numbers of one source.
    fn write_table(
        &self,
        parts: &Parts<PartSummary>,
        writer: &mut TrackWriter,
        control: &Control<'_>,
    ) -> Result<u64> {
        let sources = self.input.sources();
        let source_names: Vec<String> = sources.iter().map(|source| source.name()).collect();
        let keeps_ids = sources.len() == 1 && !sources[0].survey.text_ids;
        let progress = control.tracker(
            Stage::Writing,
            parts.summaries().map(|summary| summary.tally.tracks).sum(),
        );
        let mut tracks = 0;
        let mut current = None;
        parts.read_all(&control.cancel, |summary, part| {
            for _ in 0..summary.stretches {
                let (
                    Heading {
                        source,
                        id,
                        samples,
                    },
                    values,
                ) = self.decode(part)?;
                let track = Some((source, id.clone()));
                if current != track {
                    current = track;
                    tracks += 1;
                    progress(tracks);
                }
                let (time, columns) = values.split_at(samples);
                let time = time.iter().copied();
                let columns = columns.chunks_exact(samples);
                match id {
                    Id::Number(number) if keeps_ids => writer.add(number, None, time, columns)?,
                    _ => writer.add(
                        tracks as i64 - 1,
                        Some([&source_names[source], &id.to_string()]),
                        time,
                        columns,
                    )?,
                }
            }
            Ok(())
        })?;
        Ok(tracks)
    }
}
