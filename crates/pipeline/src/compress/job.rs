use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use lpod_codec::{Columns, Directory, Encoder};
use lpod_core::{Control, Error, Event, IoContext, Result, Stage, Workers, in_order};
use lpod_formats::Space;
use lpod_store::durable::{self, Draft};

use super::bounds::{Bound, Tightest};
use super::input::{Input, taking_all};
use super::parts::{Part, Parts};
use super::plan::Request;
use super::replacing::{check_nothing_is_lost, existing_archive};
use crate::config::Config;
use crate::plan::{Budget, bytes_of};

/// The sample with its covariance and its modes; and for each thread, a block with its times.
const TRAINING_BYTES: usize = 72 << 20;
const THREAD_BYTES: usize = 16 << 20;

/// What was written.
pub struct Compressed {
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
    let files = lpod_formats::list(&config.input.paths, &control.cancel)?;
    let threads = Budget::threads_for(config, files.len(), "compressing", [TRAINING_BYTES, THREAD_BYTES])?;
    lpod_store::refuse_to_replace(output, files.iter().map(|file| &*file.location))?;
    let existing = existing_archive(output, &control.cancel)?;
    let [folder, scratch] = work_folders(config, output)?;
    let _lock = lock(config, &folder, output)?;
    let request = Request { config, files: &files, bounds, threads };
    let plan = request.plan(&folder.join("plan"), &scratch, control).inspect_err(|error| {
        if matches!(error, Error::Usage(_) | Error::Unreadable { .. } | Error::Data(_)) && !folder.join("plan").exists()
        {
            [&scratch, &folder].into_iter().for_each(|path| drop(durable::remove(path)));
        }
    })?;
    let all = taking_all(config);
    let input = Input::new(&all, &plan.entries, &scratch);
    if let Some(archive) = existing {
        check_nothing_is_lost(&archive, &input, output, &control.cancel).inspect_err(|error| {
            if matches!(error, Error::Usage(_)) {
                [&scratch, &folder].into_iter().for_each(|path| drop(durable::remove(path)));
            }
        })?;
    }
    plan.warnings.iter().for_each(|warning| (control.observer)(Event::Warning(warning)));
    let mut directory = plan.directory();
    let encoder = Encoder::new(directory.scheme.clone(), &[request.fills(), &plan.suspected_fills].concat());
    let (parts, rows) = (Parts(folder.join(format!("{:016x}", plan.scheme_key()))), input.rows(0..input.units.len()));
    let new_worker = |cancel| {
        let (mut read, parts, encoder) = (input.reader(cancel), &parts, &encoder);
        move |unit: usize| parts.finished(unit).map_or_else(|| parts.make(unit, encoder, |take| read(unit, take)), Ok)
    };
    let (progress, mut done, mut finished) = (control.tracker(Stage::Coding, rows), 0, Vec::<Part>::new());
    in_order(input.units.len(), Workers { threads, jobs_ahead: 4 }, &control.cancel, new_worker, |part| {
        done += part.as_ref().map_or(0, |(unit, _)| input.rows(*unit..unit + 1));
        finished.extend(part.map(|(_, part)| part));
        progress(done);
        Ok(())
    })?;
    files.iter().try_for_each(|file| file.verify())?;

    directory.blocks = finished.iter().flat_map(|part| part.blocks.clone()).collect();
    let bytes = join(&directory, &parts, &finished, output, control)?;
    [&scratch, &folder].into_iter().try_for_each(|path| durable::remove(path))?;
    Ok(Compressed {
        columns: directory.scheme.columns,
        errors: [0, 1].map(|at| finished.iter().fold(0.0, |most: f64, part| most.max(part.errors[at]))),
        tightest: plan.tightest.clone(),
        in_degrees: plan.entries[0].source.description.space != Space::Flat,
        rows,
        input_bytes: plan.entries.iter().map(|entry| bytes_of(&entry.source.files)).sum(),
        bytes,
        key_bytes: finished.iter().map(|part| part.key_bytes).sum(),
    })
}

/// One for the plan and the parts, and one for imported sources. Both are hidden, so no search for input finds them.
fn work_folders(config: &Config, output: &Path) -> Result<[PathBuf; 2]> {
    let output = std::path::absolute(output).doing("write", output)?;
    let folder = output.with_file_name(format!(".{}.lpod-work", output.file_name().unwrap_or_default().display()));
    let name = format!(".lpod-scratch-{:016x}", twox_hash::XxHash3_64::oneshot(output.as_os_str().as_encoded_bytes()));
    let scratch = config.input.scratch.as_ref().unwrap_or(&folder).join(name);
    Ok([folder, scratch])
}

fn lock(config: &Config, folder: &Path, output: &Path) -> Result<File> {
    let path = folder.join("lock");
    let file = std::fs::create_dir_all(folder).and_then(|()| File::create(&path)).doing("write", output)?;
    match if config.run.lock == Some(false) { Ok(()) } else { file.try_lock() } {
        Ok(()) => Ok(file),
        Err(std::fs::TryLockError::WouldBlock) => Err(Error::Data(format!(
            "another lpod is writing {}. Wait for it, or choose another name",
            output.display()
        ))),
        Err(std::fs::TryLockError::Error(error)) => {
            Err(error).doing("lock (if the file system has no flock, set run.lock = false)", &path)
        }
    }
}

/// Returns the file's size.
fn join(directory: &Directory, parts: &Parts, finished: &[Part], output: &Path, control: &Control<'_>) -> Result<u64> {
    let ([front, back], draft) = (directory.ends(), Draft::new(output)?);
    let mut out = BufWriter::new(draft.file());
    out.write_all(&front).doing("write", output)?;
    for (unit, part) in finished.iter().enumerate() {
        control.cancel.check()?;
        parts.copy(unit, &part.blocks, &mut out, output)?;
    }
    out.write_all(&back).and_then(|()| out.flush()).doing("write", output)?;
    drop(out);
    draft.commit()?;
    Ok(output.metadata().doing("write", output)?.len())
}
