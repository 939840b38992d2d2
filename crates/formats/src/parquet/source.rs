//! A file's bytes as the Parquet library asks for them. It reads page by page, so a row group may be of any size.

use std::io::Read;
use std::ops::Deref;

use bytes::Bytes;
use lpod_storage::ByteReader;
use parquet::errors::Result;
use parquet::file::reader::{ChunkReader, Length};

#[derive(Clone)]
pub struct ByteSource(pub ByteReader);

impl Deref for ByteSource {
    type Target = ByteReader;

    fn deref(&self) -> &ByteReader {
        &self.0
    }
}

impl Length for ByteSource {
    fn len(&self) -> u64 {
        self.0.size()
    }
}

impl ChunkReader for ByteSource {
    type T = Box<dyn Read>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(self.0.stream_from(start))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        Ok(self.0.read_at(start, length)?)
    }
}
