//! The hidden folder in which a job keeps its work until its output is complete.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use lpod_core::{Control, Error, Event, IoContext, Result};
use lpod_formats::InputFile;
use lpod_import::Source;
use lpod_store::{Destination, Maker, TrackTable, durable, sealed};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::input::TrackInput;
use super::parts::{Parts, TrackPass};
use crate::config::{Config, survey_key};
use crate::plan::{Purpose, list_input, survey_all};
use crate::state::{Contention, Lock};

const LOCK: &str = "lock";
const PARTS: &str = "parts";

/// A hash of settings, by which saved work is known to be theirs.
pub fn key_of(settings: &impl Serialize) -> u64 {
    twox_hash::XxHash3_64::oneshot(&serde_json::to_vec(settings).expect("it is plain data"))
}

#[derive(Serialize, Deserialize)]
struct Saved<T> {
    key: u64,
    value: T,
}

/// A job that holds the lock of its hidden folder.
pub struct TrackJob<'a> {
    /// The keys that the input is read with.
    pub config: &'a Config,
    /// Everything that `input.paths` names.
    pub files: Vec<InputFile>,
    /// Where progress goes, and what stops the job.
    pub control: &'a Control<'a>,
    purpose: Purpose,
    /// Of the files, and of how they are read.
    input_key: u64,
    folder: PathBuf,
    scratch: PathBuf,
    /// A shard gives it up once all that the shards share is saved.
    lock: Cell<Option<Lock>>,
}

/// One of several processes that make the parts of a job.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    /// Counted from 0.
    pub shard: usize,
    /// The number of processes.
    pub shards: usize,
}

impl Share {
    /// Fails if there is no such shard.
    pub fn new(shard: usize, shards: usize) -> Result<Self> {
        if shard >= shards {
            return Err(Error::Usage(format!(
                "there is no shard {shard} of {shards}: they are counted from 0"
            )));
        }
        Ok(Self { shard, shards })
    }
}

impl<'a> TrackJob<'a> {
    /// Takes the lock on `output`. `files` are what `input.paths` names.
    pub fn open(
        config: &'a Config,
        files: Vec<InputFile>,
        purpose: Purpose,
        output: &Path,
        contention: Contention,
        control: &'a Control<'a>,
    ) -> Result<Self> {
        lpod_store::refuse_to_replace(output, files.iter().map(|file| &*file.location))?;

        // Both folders are hidden, so no search for input finds them.
        let absolute = std::path::absolute(output).doing("write", output)?;
        let folder = absolute.with_file_name(format!(
            ".{}.lpod-work",
            absolute.file_name().unwrap_or_default().display()
        ));
        let output_hash = twox_hash::XxHash3_64::oneshot(absolute.as_os_str().as_encoded_bytes());
        let scratch = config
            .input
            .scratch
            .as_ref()
            .unwrap_or(&folder)
            .join(format!(".lpod-scratch-{output_hash:016x}"));

        let refusal = || {
            format!(
                "another lpod is writing {}. Wait for it, or choose another name",
                output.display()
            )
        };
        let lock = Lock::take(
            config,
            &folder.join(LOCK),
            output,
            contention,
            refusal,
            &control.cancel,
        )?;
        let input_key = key_of(&(survey_key(config), purpose, &files, config.input.on_error));
        Ok(Self {
            config,
            files,
            control,
            purpose,
            input_key,
            folder,
            scratch,
            lock: Cell::new(Some(lock)),
        })
    }

    /// Lists the input, and [does](Self::finish) `work` under a lock on `output`.
    pub fn run<T>(
        config: &'a Config,
        purpose: Purpose,
        output: &Path,
        control: &'a Control<'a>,
        work: impl FnOnce(&Self) -> Result<T>,
    ) -> Result<T> {
        let files = list_input(config, &control.cancel)?;
        Self::open(config, files, purpose, output, Contention::Refuse, control)?.finish(work)
    }

    /// Does `work`. What it has saved stays only if repeating the command can make use of it.
    pub fn finish<T>(self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let outcome = work(&self);
        match &outcome {
            Ok(_) => self.remove_work()?,
            // The job's own error is the one to report.
            Err(Error::Usage(_) | Error::Unreadable { .. } | Error::Data(_))
                if !self.folder.join(PARTS).exists() =>
            {
                drop(self.remove_work());
            }
            Err(_) => {}
        }
        outcome
    }

    /// Where the output is written. A killed job thus leaves nothing outside its own folder.
    pub fn staged_output(&self) -> Result<PathBuf> {
        durable::remove_drafts(&self.folder)?;
        let staged = self.folder.join("output");
        durable::remove(&staged).map(|()| staged)
    }

    /// Gives the staged output its name.
    pub fn publish(&self, output: &Path) -> Result<()> {
        durable::move_if_present(&self.folder.join("output"), output)?;
        self.folder.parent().map_or(Ok(()), durable::sync_folder)
    }

    /// Fails unless `command` may write its table of this input there.
    pub fn claim_table(&self, command: &str, output: &Destination) -> Result<Maker> {
        let maker = Maker::new(command, &self.config.input.paths);
        output.claim(&maker).map(|()| maker)
    }

    /// Gives a staged table of tracks its name. It was staged as Parquet whatever that name is.
    pub fn publish_table(&self, output: &Path, maker: &Maker) -> Result<()> {
        TrackTable::publish(
            &self.folder.join("output"),
            output,
            maker,
            &self.control.cancel,
        )?;
        self.folder.parent().map_or(Ok(()), durable::sync_folder)
    }

    fn remove_work(&self) -> Result<()> {
        durable::remove(&self.scratch)?;
        let lock_file = self.folder.join(LOCK);
        let entries = self.folder.read_dir().into_iter().flatten().flatten();
        let paths: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
        for path in paths.iter().filter(|&path| *path != lock_file) {
            durable::remove(path)?;
        }
        durable::remove(&lock_file)?;
        // On Windows and on NFS, a removed file stays in its folder until it is closed.
        drop(self.lock.take());
        // This fails if another process has begun there since, and the folder is then its own.
        drop(std::fs::remove_dir(&self.folder));
        Ok(())
    }

    /// The sources, from an earlier process if its survey still holds.
    pub fn input(&self) -> Result<TrackInput<'a>> {
        let is_intact = |(sources, _): &(Vec<Source>, _)| {
            sources
                .iter()
                .all(|source| source.is_readable(&self.scratch))
        };
        let (sources, warnings) = match self.load("survey", self.input_key).filter(is_intact) {
            Some(saved) => {
                (self.control.observer)(Event::Note("going on from the work that was saved"));
                saved
            }
            None => {
                let surveyed = survey_all(
                    self.config,
                    self.purpose,
                    &self.files,
                    &self.scratch,
                    self.control,
                )?;
                self.save("survey", self.input_key, surveyed)?
            }
        };
        if sources.is_empty() {
            return Err(Error::Data("none of the input files can be read".into()));
        }
        Ok(TrackInput::new(
            self.config,
            sources,
            warnings,
            self.scratch.clone(),
        ))
    }

    /// What `decide` gives, or what it gave an earlier process for the same input and the same `settings`.
    pub fn remembered<T: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        settings: &impl Serialize,
        decide: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let key = key_of(&(self.input_key, settings));
        self.load(name, key)
            .map_or_else(|| self.save(name, key, decide()?), Ok)
    }

    /// Whatever cannot be read is only done again.
    fn load<T: Serialize + DeserializeOwned>(&self, name: &str, key: u64) -> Option<T> {
        let saved: Saved<T> = sealed::load(&self.folder.join(name)).ok()?.intact()?;
        (saved.key == key).then_some(saved.value)
    }

    fn save<T: Serialize>(&self, name: &str, key: u64, value: T) -> Result<T> {
        let saved = Saved { key, value };
        sealed::save(&self.folder.join(name), &saved)?;
        Ok(saved.value)
    }

    fn parts_folder(&self, input: &TrackInput<'_>, pass: &impl TrackPass) -> PathBuf {
        self.folder.join(PARTS).join(format!(
            "{:016x}",
            key_of(&(self.input_key, pass.key(), &input.units))
        ))
    }

    /// Gives up the lock, and makes one shard's parts. Returns their number.
    pub fn make_share<P: TrackPass>(
        &self,
        input: &TrackInput<'_>,
        pass: &P,
        threads: usize,
        share: Share,
    ) -> Result<usize> {
        drop(self.lock.take());
        let is_own = |unit: usize| unit % share.shards == share.shard;
        Ok(Parts::make_some(
            &self.parts_folder(input, pass),
            input,
            pass,
            threads,
            self.control,
            is_own,
        )?
        .len())
    }

    /// Makes the parts that are not there, on so many threads. Fails if a file has changed meanwhile.
    pub fn make_parts<P: TrackPass>(
        &self,
        input: &TrackInput<'_>,
        pass: &P,
        threads: usize,
    ) -> Result<Parts<P::Summary>> {
        let parts = Parts::make(
            self.parts_folder(input, pass),
            input,
            pass,
            threads,
            self.control,
        )?;
        self.files.iter().try_for_each(InputFile::verify)?;
        Ok(parts)
    }
}
