//! What a pass makes of each work unit: a file of bytes, and a sealed record that says the file is complete.
//!
//! Nothing is synced, since the checksums notice what a crash has lost.

use std::fs::File;
use std::hash::Hasher;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use lpod_core::{Cancel, Control, Error, IoContext, Result, Stage};
use lpod_store::durable::{self, Draft};
use lpod_store::sealed;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use super::input::TrackInput;

const BUFFER_BYTES: usize = 256 << 10;

/// One way of turning whole tracks into bytes.
pub trait TrackPass: Sync {
    /// What the job needs to know of a part, beside its bytes.
    type Summary: Serialize + DeserializeOwned + Send;

    const STAGE: Stage;

    /// A hash of all that the parts depend on, apart from the input.
    fn key(&self) -> u64;

    /// One thread's state, as a function from a unit's number to its part.
    fn worker(
        &self,
        cancel: Cancel,
    ) -> impl FnMut(usize, &mut PartWriter<'_>) -> Result<Self::Summary>;
}

/// Takes the bytes of one part.
pub struct PartWriter<'a> {
    out: BufWriter<&'a File>,
    path: &'a Path,
    hasher: XxHash3_64,
}

impl PartWriter<'_> {
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.hasher.write(bytes);
        self.out.write_all(bytes).doing("write", self.path)
    }
}

/// Gives the bytes of one part, which were checked just before.
pub struct PartReader {
    input: BufReader<File>,
    path: PathBuf,
}

impl PartReader {
    pub fn read(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.input.read_exact(bytes).doing("read", &self.path)
    }
}

#[derive(Serialize, Deserialize)]
struct Record<Summary> {
    checksum: u64,
    summary: Summary,
}

/// The finished parts of all units.
pub struct Parts<Summary> {
    folder: PathBuf,
    records: Vec<Record<Summary>>,
}

fn bytes_path(folder: &Path, unit: usize) -> PathBuf {
    folder.join(format!("{unit}.bytes"))
}

fn record_path(folder: &Path, unit: usize) -> PathBuf {
    folder.join(format!("{unit}.record"))
}

fn checksum_of(path: &Path) -> io::Result<u64> {
    let mut file = File::open(path)?;
    let mut hasher = XxHash3_64::new();
    let mut buffer = vec![0; BUFFER_BYTES];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hasher.finish()),
            count => hasher.write(&buffer[..count]),
        }
    }
}

impl<Summary: Serialize + DeserializeOwned + Send> Parts<Summary> {
    pub(super) fn make<P: TrackPass<Summary = Summary>>(
        folder: PathBuf,
        input: &TrackInput<'_>,
        pass: &P,
        threads: usize,
        control: &Control<'_>,
    ) -> Result<Self> {
        let new_worker = |cancel| {
            let mut work = pass.worker(cancel);
            let folder = &folder;
            move |unit: usize| match Self::finished(folder, unit) {
                Some(record) => Ok(record),
                None => Self::write(folder, unit, |writer| work(unit, writer)),
            }
        };
        let mut records = Vec::new();
        input.map_units(P::STAGE, threads, control, new_worker, |record| {
            records.push(record)
        })?;
        Ok(Self { folder, records })
    }

    /// A part that an earlier process finished, unless a crash has spoiled it.
    fn finished(folder: &Path, unit: usize) -> Option<Record<Summary>> {
        let record: Record<Summary> = sealed::load(&record_path(folder, unit)).ok()?.intact()?;
        (checksum_of(&bytes_path(folder, unit)).ok()? == record.checksum).then_some(record)
    }

    fn write(
        folder: &Path,
        unit: usize,
        fill: impl FnOnce(&mut PartWriter<'_>) -> Result<Summary>,
    ) -> Result<Record<Summary>> {
        let path = bytes_path(folder, unit);
        let draft = Draft::new(&path)?;
        let out = BufWriter::with_capacity(BUFFER_BYTES, draft.file());
        let mut writer = PartWriter {
            out,
            path: &path,
            hasher: XxHash3_64::new(),
        };
        let summary = fill(&mut writer)?;
        writer.out.flush().doing("write", &path)?;
        let record = Record {
            checksum: writer.hasher.finish(),
            summary,
        };
        drop(writer);
        draft.commit_unsynced()?;
        durable::write_unsynced(&record_path(folder, unit), &sealed::to_bytes(&record))?;
        Ok(record)
    }

    /// Removes them with any others of the job, since repeating it would lead nowhere.
    pub fn discard(self) -> Result<()> {
        durable::remove(self.folder.parent().unwrap_or(&self.folder))
    }

    /// In the order of the units.
    pub fn summaries(&self) -> impl Iterator<Item = &Summary> {
        self.records.iter().map(|record| &record.summary)
    }

    /// Hands each part to `take`, in the order of the units.
    pub fn read_all(
        &self,
        cancel: &Cancel,
        mut take: impl FnMut(&Summary, &mut PartReader) -> Result<()>,
    ) -> Result<()> {
        for (unit, record) in self.records.iter().enumerate() {
            cancel.check()?;
            let path = bytes_path(&self.folder, unit);
            if checksum_of(&path).doing("read", &path)? != record.checksum {
                return Err(Error::Data(format!(
                    "{} is damaged. Run the same command again",
                    path.display()
                )));
            }
            let input =
                BufReader::with_capacity(BUFFER_BYTES, File::open(&path).doing("read", &path)?);
            take(&record.summary, &mut PartReader { input, path })?;
        }
        Ok(())
    }
}
