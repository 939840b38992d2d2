//! The steps of compressing, in order.

use std::io::{BufWriter, Write};
use std::path::Path;

use lpod_codec::{Block, BlockEntry, BlockWriter, Columns, Directory, Encoder, TrackKey};
use lpod_core::reading::Reading;
use lpod_core::{Cancel, Control, Error, Event, Id, IoContext, Result, Stage};
use lpod_formats::Space;
use lpod_store::durable::Draft;
use serde::{Deserialize, Serialize};

use super::bounds::{Bound, Tightest};
use super::plan::Plan;
use super::replacing::{check_nothing_is_lost, existing_archive};
use crate::config::Config;
use crate::plan::{Budget, Purpose, bytes_of, reading_of, test_guesses};
use crate::tracks::{PartWriter, Parts, RawRows, TrackInput, TrackJob, TrackPass, key_of};

/// The sample with its covariance and its modes; and for each thread, a block with its times.
const TRAINING_BYTES: usize = 72 << 20;
const THREAD_BYTES: usize = 16 << 20;

/// What was written.
pub struct Compressed {
    /// What the input was taken for.
    pub reading: Reading,
    /// The columns, with the bounds that hold.
    pub columns: Columns,
    /// The largest error of a position, and of a velocity.
    pub errors: [f64; 2],
    /// The component of each that varies least, whose spread a bound may be a share of.
    pub tightest: [Option<Tightest>; 2],
    /// The positions are longitudes and latitudes.
    pub in_degrees: bool,
    /// The number of rows.
    pub rows: u64,
    /// The size of the files that were read.
    pub input_bytes: u64,
    /// The size of the file.
    pub bytes: u64,
    /// Of those, the ids and times.
    pub key_bytes: u64,
}

/// Writes all rows of the input to `output`, or what is left to do of that. `bounds` are for positions and velocities.
pub fn compress(
    config: &Config,
    output: &Path,
    bounds: [Option<Bound>; 2],
    control: &Control<'_>,
) -> Result<Compressed> {
    let plain = without_analysis(config);
    TrackJob::run(&plain, Purpose::RawRows, output, control, |job| {
        let threads = Budget::threads_for(
            config,
            job.files.len(),
            "compressing",
            [TRAINING_BYTES, THREAD_BYTES],
        )?;
        let existing = existing_archive(output, &control.cancel)?;
        let input = job.input()?;
        let mut reader = plain.reader(&input.scratch, &control.cancel);
        let reading = reading_of(reader.importer(), input.sources()[0])?;
        // The rows are all kept under a wrong guess too, so it does not stop the job.
        match test_guesses(reader.importer(), &input.sources()) {
            Err(Error::Data(refutation)) => (control.observer)(Event::Warning(&refutation)),
            other => other?,
        }
        drop(reader);
        let plan = job.remembered("plan", &(bounds, &config.clean.missing), || {
            Plan::new(job, &input, bounds, &config.clean, threads)
        })?;
        if let Some(archive) = existing {
            check_nothing_is_lost(&archive, &input, output, &control.cancel)?;
        }
        for warning in &plan.warnings {
            (control.observer)(Event::Warning(warning));
        }

        let mut directory = plan.directory();
        let pass = Coding {
            input: &input,
            plan: &plan,
            encoder: Encoder::new(directory.scheme.clone(), &plan.fills()),
        };
        let parts = job.make_parts(&input, &pass, threads)?;
        directory.blocks = parts
            .summaries()
            .flat_map(|part| part.blocks.clone())
            .collect();
        let bytes = join(&directory, &parts, &job.staged_output()?, &control.cancel)?;
        job.publish(output)?;
        Ok(Compressed {
            reading,
            columns: directory.scheme.columns,
            errors: parts
                .summaries()
                .fold([0.0; 2], |largest, part| larger(largest, part.errors)),
            tightest: plan.tightest.clone(),
            in_degrees: input.description().space != Space::Flat,
            rows: input.rows(),
            input_bytes: input
                .sources()
                .iter()
                .map(|source| bytes_of(&source.files))
                .sum(),
            bytes,
            key_bytes: parts.summaries().map(|part| part.key_bytes).sum(),
        })
    })
}

/// An archive is the same whatever the configuration says of cleaning, windows and groups.
fn without_analysis(config: &Config) -> Config {
    let mut plain = config.without_windows();
    plain.clean = Default::default();
    plain.window = Default::default();
    plain.input.carry.clear();
    plain.list_extra_columns();
    plain
}

fn larger(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].max(b[0]), a[1].max(b[1])]
}

struct Coding<'a> {
    input: &'a TrackInput<'a>,
    plan: &'a Plan,
    encoder: Encoder,
}

/// The blocks of one work unit.
#[derive(Default, Serialize, Deserialize)]
struct PartSummary {
    blocks: Vec<BlockEntry>,
    key_bytes: u64,
    /// The largest error of a position, and of a velocity.
    errors: [f64; 2],
}

impl PartSummary {
    fn store(&mut self, block: Block, part: &mut PartWriter<'_>) -> Result<()> {
        self.blocks.push(block.entry);
        self.key_bytes += block.key_bytes as u64;
        self.errors = larger(self.errors, block.errors);
        part.write(&block.bytes)
    }
}

impl TrackPass for Coding<'_> {
    type Summary = PartSummary;

    const STAGE: Stage = Stage::Coding;

    /// It goes by the scheme, since another kind of CPU may find another one for the same request.
    fn key(&self) -> u64 {
        key_of(&(&self.plan.front, &self.plan.fill_bits))
    }

    fn worker(
        &self,
        cancel: Cancel,
    ) -> impl FnMut(usize, &mut PartWriter<'_>) -> Result<PartSummary> {
        let mut reader = self.input.raw_reader(cancel);
        move |unit, part| {
            let mut summary = PartSummary::default();
            let mut writer = BlockWriter::new(&self.encoder);
            let mut full_blocks = Vec::new();
            reader.read(
                unit,
                |RawRows {
                     source,
                     id,
                     rows,
                     range,
                 }| {
                    if matches!(id, Id::Text(text) if text.len() > BlockWriter::LONGEST_ID) {
                        let location = self.input.entries[source].source.location();
                        return Err(Error::unreadable(
                            location,
                            "an id is longer than 1 MiB. Check input.columns.id",
                        ));
                    }
                    writer.push(
                        &TrackKey {
                            source,
                            id: id.clone(),
                        },
                        &rows.time,
                        &rows.values,
                        range,
                        &mut full_blocks,
                    );
                    full_blocks
                        .drain(..)
                        .try_for_each(|block| summary.store(block, part))
                },
            )?;
            if let Some(last) = writer.finish() {
                summary.store(last, part)?;
            }
            Ok(summary)
        }
    }
}

/// Writes the archive, and returns its size.
fn join(
    directory: &Directory,
    parts: &Parts<PartSummary>,
    output: &Path,
    cancel: &Cancel,
) -> Result<u64> {
    let [front, back] = directory.ends();
    let draft = Draft::new(output)?;
    let mut out = BufWriter::new(draft.file());
    out.write_all(&front).doing("write", output)?;
    let mut bytes = Vec::new();
    parts.read_all(cancel, |summary, part| {
        for block in &summary.blocks {
            bytes.resize(block.bytes as usize, 0);
            part.read(&mut bytes)?;
            out.write_all(&bytes).doing("write", output)?;
        }
        Ok(())
    })?;
    out.write_all(&back)
        .and_then(|()| out.flush())
        .doing("write", output)?;
    drop(out);
    draft.commit()?;
    Ok(output.metadata().doing("write", output)?.len())
}
