//! Reads by position, from a local file or a remote object.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use lpod_core::{Cancel, Error, Result};
use lpod_platform::ReadAt;

use super::file::InputFile;
use super::remote::RemoteFile;
use super::throttle;

/// A page header is seldom longer.
const HEADER_BYTES: usize = 256;

/// Reads by position: two system calls a page, where parquet's own reader of files makes ten.
pub struct LocalFile {
    file: File,
    size: u64,
}

impl LocalFile {
    fn bytes(&self, start: u64, length: usize) -> io::Result<Bytes> {
        throttle::wait_for(length);
        self.file.bytes_at(start, length).map(Bytes::from)
    }
}

struct LocalCursor {
    local: Arc<LocalFile>,
    offset: u64,
}

impl Read for LocalCursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.local.file.read_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

/// An open file of either kind. Clones share it.
#[derive(Clone)]
pub enum ByteReader {
    /// On this machine's file system.
    Local(Arc<LocalFile>),
    /// Behind a URL.
    Remote(RemoteFile),
}

impl ByteReader {
    /// Opens a listed file.
    pub fn open(file: &InputFile, cancel: &Cancel) -> Result<Self> {
        if file.is_remote() {
            return RemoteFile::open(file, cancel).map(Self::Remote);
        }
        Ok(Self::Local(Arc::new(LocalFile {
            file: file.open()?,
            size: file.size,
        })))
    }

    /// Tells which byte ranges will be read.
    pub fn expect(&self, extents: impl Iterator<Item = Range<u64>>) {
        if let Self::Remote(remote) = self {
            remote.expect(extents.collect());
        }
    }

    /// Whether a request went wrong, so that reading again is of no use.
    pub fn has_failed(&self) -> bool {
        matches!(self, Self::Remote(remote) if remote.has_failed())
    }

    /// The cause of a failure to decode.
    pub fn explain(&self, file: &InputFile, error: impl Display) -> Error {
        match self {
            Self::Local(..) => file.damaged(error),
            Self::Remote(remote) => remote.take_failure().unwrap_or_else(|| {
                file.error(format!(
                    "is damaged, or not Parquet, which with Zarr and .lpod is all that is read from URLs ({error})"
                ))
            }),
        }
    }
    /// In bytes.
    pub fn size(&self) -> u64 {
        match self {
            Self::Local(local) => local.size,
            Self::Remote(remote) => remote.size(),
        }
    }
    /// The bytes from `start` on as a stream, for a short header of unknown length.
    pub fn stream_from(&self, start: u64) -> Box<dyn Read> {
        match self {
            Self::Local(local) => Box::new(BufReader::with_capacity(
                HEADER_BYTES,
                LocalCursor {
                    local: local.clone(),
                    offset: start,
                },
            )),
            Self::Remote(remote) => Box::new(remote.reader_at(start)),
        }
    }

    /// Exactly `length` bytes from `start` on.
    pub fn read_at(&self, start: u64, length: usize) -> io::Result<Bytes> {
        // A damaged length must not become an allocation.
        if start.saturating_add(length as u64) > self.size() {
            let problem = format!("{length} bytes at {start} lie past the end");
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, problem));
        }
        match self {
            Self::Local(local) => local.bytes(start, length),
            Self::Remote(remote) => {
                let mut bytes = vec![0; length];
                remote.reader_at(start).read_exact(&mut bytes)?;
                Ok(bytes.into())
            }
        }
    }
}
