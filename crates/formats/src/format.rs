//! What a format is, and what it is shown of a file.

use std::cell::OnceCell;
use std::io::Read;

use lpod_core::{Cancel, Result};
use lpod_storage::{ByteReader, InputFile};

use crate::decoder::Opened;
use crate::interpreter::Interpreter;
use crate::options::InputOptions;
use crate::room::{Allowance, Room};
use crate::text::{Head, Lines};

const START_BYTES: u64 = 4096;

/// One input format. The registry lists them all.
pub trait Format: Sync {
    /// The values of `input.format` that choose it.
    fn names(&self) -> &'static [&'static str];

    /// Other values that stand for the first of its names.
    fn aliases(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether a file is of this format, given that no format before it in the registry has claimed it.
    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool>;

    /// Reads what is needed to describe the file.
    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>>;

    /// For a format that spreads tracks over the files of a folder: what a file is to it, by its name alone.
    fn role(&self, _: &InputFile, _: &InputOptions) -> Option<Role> {
        None
    }
}

/// What a file is to a *sequence*: the files of a folder that can only be read together.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It is one of the sequence.
    Member,
    /// It is one of a sequence that is read only if the folder has no other.
    Reserve,
    /// It is no input if the folder has a sequence.
    Companion,
}

/// A file that is about to be opened, with the first bytes and lines by which formats know their own.
pub struct FileProbe<'a> {
    /// The file whose bytes are looked at.
    pub file: &'a InputFile,
    /// The file, and the rest of its sequence if it has one.
    pub files: &'a [InputFile],
    /// What the configuration says of the input.
    pub options: &'a InputOptions,
    /// Whom a format asks what the content means.
    pub interpreter: &'static dyn Interpreter,
    /// Ends the reading early.
    pub cancel: &'a Cancel,
    /// What the format may still hold in memory.
    pub room: Room,
    /// Formats share it, since each opening costs a network file system a round trip.
    bytes: OnceCell<ByteReader>,
    start: Vec<u8>,
    head: OnceCell<Vec<(u64, Vec<u8>)>>,
}

impl<'a> FileProbe<'a> {
    /// Reads the start of the first of `files` that is not empty.
    pub fn new(
        files: &'a [InputFile],
        options: &'a InputOptions,
        interpreter: &'static dyn Interpreter,
        cancel: &'a Cancel,
        allowance: Allowance,
    ) -> Result<Self> {
        // In a sequence, an empty file may be a frame without particles.
        let file = files.iter().find(|file| file.size > 0).unwrap_or(&files[0]);
        let mut start = Vec::new();
        let mut bytes = OnceCell::new();
        if file.size == 0 {
            return Err(file.error("is empty. Write it again or remove it"));
        }
        if !file.is_remote() && !file.is_store() {
            let local = ByteReader::open(file, cancel)?;
            local
                .stream_from(0)
                .take(START_BYTES)
                .read_to_end(&mut start)
                .map_err(|error| file.error(error))?;
            bytes = local.into();
        }
        Ok(Self {
            file,
            files,
            options,
            interpreter,
            cancel,
            room: Room::new(allowance),
            bytes,
            start,
            head: OnceCell::new(),
        })
    }

    /// The open file.
    pub fn bytes(&self) -> Result<ByteReader> {
        if let Some(bytes) = self.bytes.get() {
            return Ok(bytes.clone());
        }
        let bytes = ByteReader::open(self.file, self.cancel)?;
        Ok(self.bytes.get_or_init(|| bytes).clone())
    }

    /// The lines of the file that follow line `number`.
    pub fn lines_after(&self, number: u64) -> Result<Lines<'a>> {
        Lines::of(self.file, self.bytes()?)?.after(number)
    }

    /// The first few kilobytes of a local file.
    pub fn start(&self) -> &[u8] {
        &self.start
    }

    /// Whether these bytes stand at `offset`.
    pub fn has(&self, offset: usize, magic: &[u8]) -> bool {
        self.start
            .get(offset..)
            .is_some_and(|bytes| bytes.starts_with(magic))
    }

    /// The first lines, of which there is at least one. Fails if the file is not text.
    pub fn head(&self) -> Result<&Head> {
        if let Some(head) = self.head.get() {
            return Ok(head);
        }
        let head = self.lines_after(0)?.head()?;
        if head.is_empty() {
            return Err(self
                .file
                .error("has only blank lines. Write it again or remove it"));
        }
        if head.iter().take(10).any(|(_, line)| line.contains(&0)) {
            return Err(self.unknown());
        }
        Ok(self.head.get_or_init(|| head))
    }

    /// The error for a file that no format knows.
    pub fn unknown(&self) -> lpod_core::Error {
        self.file.error(
            "is damaged, or in no format that lpod reads (Parquet, HDF5, NetCDF, Zarr, MATLAB, NumPy, VTK and tables of text). If \
             it is text, save it as UTF-8. If Python can read it, pass the table to lpod.run(config, data=...)",
        )
    }
}
