//! Which command wrote a file of tracks, and from what input.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use lpod_core::Result;

use crate::csv::is_csv;
use crate::durable;
use crate::version::FORMAT_VERSION;

/// A footer ends with its writer's name, and then only with three bytes for each column.
const FOOTER_TAIL: u64 = 8 << 10;

/// The writer's name in every Parquet file.
pub fn creator() -> String {
    format!("lpod format version {FORMAT_VERSION}")
}

/// A command together with its input.
#[derive(Clone, Debug, PartialEq)]
pub struct Maker {
    /// Such as `decompress`.
    pub command: String,
    /// A checksum of the input's paths, which must not be given away with the file.
    input: u32,
}

/// CSV has no place for its writer's name. So a hidden file beside it has that, after its size and its time.
pub fn receipt_path(path: &Path) -> PathBuf {
    path.with_file_name(format!(
        ".{}.lpod-written",
        path.file_name().unwrap_or_default().display()
    ))
}

fn size_and_time(path: &Path) -> Option<String> {
    let metadata = path.metadata().ok()?;
    let written = metadata
        .modified()
        .ok()?
        .duration_since(std::time::UNIX_EPOCH)
        .ok()?;
    Some(format!("{} {}\n", metadata.len(), written.as_nanos()))
}

fn tail_of(path: &Path) -> Option<String> {
    let mut file = File::open(path).ok()?;
    let start = file.metadata().ok()?.len().saturating_sub(FOOTER_TAIL);
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(start))
        .and_then(|_| file.read_to_end(&mut bytes))
        .ok()?;
    bytes
        .ends_with(b"PAR1")
        .then(|| String::from_utf8_lossy(&bytes).into())
}

impl Maker {
    /// `inputs` are absolute paths, globs or URLs.
    pub fn new(command: &str, inputs: &[String]) -> Self {
        Self {
            command: command.into(),
            input: crc32fast::hash(inputs.join("\n").as_bytes()),
        }
    }

    /// The same for one local file or folder, however it is spelled, or for one URL.
    pub fn of_one(command: &str, input: &Path) -> Self {
        let resolved = input.canonicalize().unwrap_or_else(|_| input.into());
        Self::new(command, &[resolved.display().to_string()])
    }

    /// It has the form that Parquet prescribes for `created_by`.
    pub(crate) fn signature(&self) -> String {
        format!("{} (build {}-{:08x})", creator(), self.command, self.input)
    }

    /// `None` for a file that no command has signed.
    pub fn of_file(path: &Path) -> Option<Self> {
        let text = if is_csv(path) {
            let receipt = std::fs::read_to_string(receipt_path(path)).ok()?;
            receipt.strip_prefix(&size_and_time(path)?)?.into()
        } else {
            Some(path).filter(|path| path.is_file()).and_then(tail_of)?
        };
        let (_, rest) = text.rsplit_once(&format!("{} (build ", creator()))?;
        let (command, input) = rest.split_once(')')?.0.split_once('-')?;
        Some(Self {
            command: command.into(),
            input: u32::from_str_radix(input, 16).ok()?,
        })
    }

    pub(crate) fn leave_receipt(&self, path: &Path) -> Result<()> {
        size_and_time(path).map_or(Ok(()), |stamp| {
            durable::write(&receipt_path(path), (stamp + &self.signature()).as_bytes())
        })
    }
}
