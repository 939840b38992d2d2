//! The steps of compressing, in order.

use lpod_codec::{BLOCK_ROWS, ColumnRole, Directory, Encoders};
use lpod_core::reading::Reading;
use lpod_core::{Control, Error, Event, Result};
use lpod_formats::Labels;
use lpod_store::Destination;

use crate::bounds::Bounds;
use crate::catalogue::{Catalogue, for_archive};
use crate::coding::{Coding, PartSummary, join};
use crate::cost::Cost;
use crate::omissions::{check_all_is_stored, drop_columns, first_few, passed_over};
use crate::plan::{Plan, Request, Surprise};
use crate::replacing::{check_nothing_is_lost, existing_archive};
use lpod_pipeline::Config;
use lpod_pipeline::Contention;
use lpod_pipeline::tracks::{TrackInput, TrackJob};
use lpod_pipeline::{Budget, Look, Purpose, bytes_of, list_input};

/// The sample with its covariance and its modes; and for each thread, a block with its times.
const TRAINING_BYTES: usize = 72 << 20;
const THREAD_BYTES: usize = 16 << 20;

/// What a further column adds to that. With more columns than this, blocks have fewer rows.
const STREAM_BYTES: usize = 16 * BLOCK_ROWS;
const STREAMS_IN_FULL_BLOCKS: usize = 16;

/// An import holds each different text in its list, in the survey, and in that survey as it is saved.
const COPIES_OF_TEXTS: usize = 4;

/// What was written.
pub struct Compressed {
    /// What the input was taken for.
    pub reading: Reading,
    /// The columns, with the bounds that hold.
    pub directory: Directory,
    /// The largest error of each of those columns.
    pub errors: Vec<f64>,
    /// What the bounds cost. `None` if the motion is exact, or if the sample cannot tell.
    pub cost: Option<Cost>,
    /// The number of rows.
    pub rows: u64,
    /// The values that are stored, without ids, times and missing ones.
    pub values: u64,
    /// The size of the files that were read, unless something of them is not stored.
    pub input_bytes: Option<u64>,
    /// The size of the file.
    pub bytes: u64,
    /// Of those, the ids and times by which tracks are found.
    pub key_bytes: u64,
    /// The names of the files that lie among the input, and are not stored.
    pub passed_over: Option<String>,
}

/// Writes all rows of the input to `output`, or what is left to do of that.
pub fn compress(
    config: &Config,
    output: &Destination,
    bounds: &Bounds,
    control: &Control<'_>,
) -> Result<Compressed> {
    let plain = for_archive(config);
    let files = list_input(&plain, &control.cancel)?;
    let mut catalogue = Catalogue::of(&plain, &files, &control.cancel)?;
    drop_columns(&mut catalogue, &bounds.dropped)?;
    catalogue.limit_columns();
    loop {
        check_all_is_stored(&catalogue, &bounds.dropped)?;
        let reading = catalogue.reading(&plain);
        let job = TrackJob::open(
            &reading,
            files.clone(),
            Purpose::RawRows,
            &output.path,
            Contention::Refuse,
            control,
        )?;
        match job.finish(|job| {
            attempt(
                job,
                &Request {
                    config,
                    bounds,
                    catalogue: &catalogue,
                },
                output,
            )
        })? {
            Ok(done) => return Ok(done),
            Err(surprises) => surprises
                .iter()
                .for_each(|surprise| adapt(&mut catalogue, surprise)),
        }
    }
}

fn adapt(catalogue: &mut Catalogue, surprise: &Surprise) {
    match surprise {
        Surprise::NeedsText(name) => match catalogue
            .entries
            .iter_mut()
            .find(|entry| entry.column.name == *name && entry.is_spelled)
        {
            Some(entry) => entry.spell(),
            None => catalogue.leave_out(
                name,
                "has types in different files that no one type can hold",
            ),
        },
        Surprise::TooManyTexts(name) => catalogue.leave_out(
            name,
            &format!(
                "has over {} different texts in files that must be imported",
                Labels::MOST_ARCHIVED.get()
            ),
        ),
    }
}

fn attempt(
    job: &TrackJob<'_>,
    request: &Request<'_>,
    output: &Destination,
) -> Result<Result<Compressed, Vec<Surprise>>> {
    let &Request {
        config, catalogue, ..
    } = request;
    let control = job.control;
    let streams = catalogue
        .entries
        .iter()
        .filter(|entry| entry.column.motion.is_none())
        .count();
    let thread_bytes = THREAD_BYTES + STREAM_BYTES * streams.min(STREAMS_IN_FULL_BLOCKS);
    let threads = Budget::threads_for(
        job.config,
        job.files.len(),
        "compressing",
        [
            TRAINING_BYTES + COPIES_OF_TEXTS * catalogue.imported_text_bytes,
            thread_bytes,
        ],
    )?;
    let existing = existing_archive(output, &control.cancel)?;
    let input = job.input()?;
    let settings = (request.bounds, config.settings_to_remember()?);
    let plan = match job.remembered("plan", &settings, || {
        Plan::new(job, &input, request, threads)
    })? {
        Ok(plan) => plan,
        Err(surprises) => return Ok(Err(surprises)),
    };
    let mut directory = plan.directory();
    let reading = examine(&input, &directory, control)?;
    if let Some(archive) = existing {
        check_nothing_is_lost(&archive, &input, catalogue, output, &control.cancel)?;
    }
    for warning in &plan.warnings {
        (control.observer)(Event::Warning(warning));
    }

    let pass = Coding {
        input: &input,
        catalogue,
        plan: &plan,
        directory: &directory,
        encoders: Encoders::new(&directory, &plan.fills()),
    };
    let parts = job.make_parts(&input, &pass, threads)?;
    let mut total = PartSummary::default();
    parts
        .summaries()
        .for_each(|part| total.add(&part.blocks, part.key_bytes, &part.costs));
    directory.blocks = total.blocks;
    let first_stream = directory.scheme.columns.width();
    let mut errors = Vec::new();
    for column in &mut directory.contents.columns {
        let cost = total.costs[column.place
            + if column.role == ColumnRole::Motion {
                0
            } else {
                first_stream
            }];
        column.bytes = cost.bytes;
        errors.push(cost.error);
    }
    let bytes = join(&directory, &parts, &job.staged_output()?, &control.cancel)?;
    let unread = passed_over(
        config,
        &input.sources(),
        &output.path.to_string_lossy(),
        &control.cancel,
    )?;
    job.publish(&output.path)?;
    let is_whole = catalogue.dropped.is_empty() && catalogue.left_out.is_empty();
    Ok(Ok(Compressed {
        reading: Reading {
            remembered: config.remembered_keys().into(),
            ..reading
        },
        directory,
        errors,
        cost: plan.cost,
        rows: input.rows(),
        values: plan.values,
        input_bytes: is_whole.then(|| {
            input
                .sources()
                .iter()
                .map(|source| bytes_of(&source.files))
                .sum()
        }),
        bytes,
        key_bytes: total.key_bytes,
        passed_over: (!unread.is_empty()).then(|| first_few(unread, ", ")),
    }))
}

/// What the input was taken for. The rows are all kept under a wrong guess too, so that is only warned of.
fn examine(
    input: &TrackInput<'_>,
    directory: &Directory,
    control: &Control<'_>,
) -> Result<Reading> {
    let sources = input.sources();
    let look = Look::take(input.config, &sources, &input.scratch, &control.cancel)?;
    // The tests would take loose rows for tracks.
    if !directory.has_loose_rows() {
        match look.test_guesses(input.config) {
            Err(Error::Data(refutation)) => (control.observer)(Event::Warning(&refutation)),
            other => other?,
        }
    }
    Ok(Reading {
        unused: Vec::new(),
        carried: Vec::new(),
        ..look.reading_of(input.config, sources[0])?
    })
}
