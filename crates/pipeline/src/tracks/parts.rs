//! What a pass makes of each work unit: a file of bytes, and a sealed record that says the file is complete.
//!
//! Nothing is synced, since the checksums notice what a crash has lost.

use std::fs::File;
use std::hash::Hasher;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::io::{Seek, SeekFrom};
use std::ops::Range;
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

    /// Under which its progress is shown.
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
    position: u64,
}

impl PartWriter<'_> {
    /// The bytes so far.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Writes a small value, which [`PartReader::heading`] reads.
    pub fn heading(&mut self, heading: &impl Serialize) -> Result<()> {
        let json = serde_json::to_vec(heading).expect("it is plain data");
        self.write(&(json.len() as u32).to_le_bytes())?;
        self.write(&json)
    }
    /// Appends bytes as they are.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.hasher.write(bytes);
        self.position += bytes.len() as u64;
        self.out.write_all(bytes).doing("write", self.path)
    }
}

/// Gives the bytes of one part, which were checked just before.
pub struct PartReader {
    input: BufReader<File>,
    path: PathBuf,
    position: u64,
}

impl PartReader {
    /// The byte of the part that comes next.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Reads what [`PartWriter::heading`] wrote.
    pub fn heading<T: DeserializeOwned>(&mut self) -> Result<T> {
        let mut length = [0; size_of::<u32>()];
        self.read(&mut length)?;
        let mut json = vec![0; u32::from_le_bytes(length) as usize];
        self.read(&mut json)?;
        serde_json::from_slice(&json).map_err(|_| {
            Error::Data(format!(
                "{} changed while it was read. Run the same command again",
                self.path.display()
            ))
        })
    }

    /// Moves past so many bytes.
    pub fn skip(&mut self, bytes: usize) -> Result<()> {
        self.position += bytes as u64;
        self.input
            .seek_relative(bytes as i64)
            .doing("read", &self.path)
    }

    /// Fills the buffer.
    pub fn read(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.position += bytes.len() as u64;
        self.input.read_exact(bytes).doing("read", &self.path)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Record<Summary> {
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
        let records = Self::make_some(&folder, input, pass, threads, control, |_| true)?;
        Ok(Self { folder, records })
    }

    pub(super) fn make_some<P: TrackPass<Summary = Summary>>(
        folder: &Path,
        input: &TrackInput<'_>,
        pass: &P,
        threads: usize,
        control: &Control<'_>,
        is_wanted: impl Fn(usize) -> bool + Sync,
    ) -> Result<Vec<Record<Summary>>> {
        let is_wanted = &is_wanted;
        let new_worker = |cancel| {
            let mut work = pass.worker(cancel);
            move |unit: usize| {
                let make = || {
                    Self::finished(folder, unit).map_or_else(
                        || Self::write(folder, unit, |writer| work(unit, writer)),
                        Ok,
                    )
                };
                is_wanted(unit).then(make).transpose()
            }
        };
        let mut records = Vec::new();
        input.map_units(P::STAGE, threads, control, new_worker, |record| {
            records.extend(record)
        })?;
        Ok(records)
    }

    /// Reads a part from a byte on, through a buffer of `buffer_bytes`.
    pub fn open(&self, unit: usize, offset: u64, buffer_bytes: usize) -> Result<PartReader> {
        let path = bytes_path(&self.folder, unit);
        let mut file = File::open(&path).doing("read", &path)?;
        file.seek(SeekFrom::Start(offset)).doing("read", &path)?;
        Ok(PartReader {
            input: BufReader::with_capacity(buffer_bytes, file),
            path,
            position: offset,
        })
    }

    /// What the job knows of one part.
    pub fn summary(&self, unit: usize) -> &Summary {
        &self.records[unit].summary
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
            position: 0,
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
        take: impl FnMut(&Summary, &mut PartReader) -> Result<()>,
    ) -> Result<()> {
        self.read_some(0..self.records.len(), cancel, take)
    }

    /// The same for some units.
    pub fn read_some(
        &self,
        units: Range<usize>,
        cancel: &Cancel,
        mut take: impl FnMut(&Summary, &mut PartReader) -> Result<()>,
    ) -> Result<()> {
        for unit in units {
            let record = &self.records[unit];
            cancel.check()?;
            let path = bytes_path(&self.folder, unit);
            if checksum_of(&path).doing("read", &path)? != record.checksum {
                return Err(Error::Data(format!(
                    "{} is damaged. Run the same command again",
                    path.display()
                )));
            }
            take(&record.summary, &mut self.open(unit, 0, BUFFER_BYTES)?)?;
        }
        Ok(())
    }
}
