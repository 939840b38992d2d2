//! Ranged reads of one object, a block ahead of the decoder in every column.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use lpod_core::{Cancel, Error, Result};
use object_store::path::Path as Key;
use object_store::{GetOptions, ObjectStore};

use super::client::{Pending, locate, version};
use crate::file::InputFile;

const BLOCK_BYTES: u64 = 1 << 20;
/// Three blocks for each of eight columns: the last, the current and the next.
const BLOCKS_HELD: usize = 24;
/// The most that one open remote object holds in memory.
pub const REMOTE_MEMORY: usize = BLOCKS_HELD * BLOCK_BYTES as usize;
/// Enough to fetch most footers with their first read.
const TAIL_BYTES: u64 = 64 << 10;

enum Download {
    Coming(Pending<Bytes>),
    Here(Bytes),
}

#[derive(Default)]
struct Cache {
    /// Column chunks, in order. Blocks never cross their edges, so other columns are not fetched.
    extents: Vec<Range<u64>>,
    /// The least recently used first.
    blocks: VecDeque<(Range<u64>, Download)>,
    failure: Option<Error>,
}

#[derive(Clone)]
pub struct RemoteFile {
    store: Arc<dyn ObjectStore>,
    key: Key,
    file: Arc<InputFile>,
    cancel: Cancel,
    cache: Arc<Mutex<Cache>>,
}

impl RemoteFile {
    pub fn open(file: &InputFile, cancel: &Cancel) -> Result<Self> {
        let (store, key) = locate(&file.location)?;
        Ok(Self {
            store,
            key,
            file: Arc::new(file.clone()),
            cancel: cancel.clone(),
            cache: Arc::default(),
        })
    }

    pub fn has_failed(&self) -> bool {
        self.cache().failure.is_some()
    }

    pub fn size(&self) -> u64 {
        self.file.size
    }

    /// Tells which byte ranges will be read.
    pub fn expect(&self, mut extents: Vec<Range<u64>>) {
        extents.sort_by_key(|extent| extent.start);
        self.cache().extents = extents;
    }

    /// The error behind the last failed read, which the decoder passes on only as text.
    pub fn take_failure(&self) -> Option<Error> {
        self.cache().failure.take()
    }

    pub fn reader_at(&self, offset: u64) -> impl Read + use<> {
        Cursor {
            file: self.clone(),
            offset,
        }
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The bytes from `offset` to the end of its block.
    fn bytes_from(&self, offset: u64) -> io::Result<Bytes> {
        let mut cache = self.cache();
        let tail = self.size().saturating_sub(TAIL_BYTES);
        let chunk = cache
            .extents
            .get(cache.extents.partition_point(|extent| extent.end <= offset));
        let extent = match chunk.filter(|extent| extent.contains(&offset)) {
            Some(extent) => extent.clone(),
            None if offset >= tail => tail..self.size(),
            None => 0..tail,
        };
        let block_at = |start: u64| start..extent.end.min(start + BLOCK_BYTES);
        let range = block_at(offset - (offset - extent.start) % BLOCK_BYTES);
        let block = self.take_or_request(&mut cache, &range);
        if range.end < extent.end {
            let next = block_at(range.end);
            let ahead = self.take_or_request(&mut cache, &next);
            cache.blocks.push_back((next, ahead));
        }
        let bytes =
            match block {
                Download::Here(bytes) => bytes,
                Download::Coming(request) => request
                    .wait(&self.file.location, &self.cancel)
                    .map_err(|error| {
                        cache.failure = Some(error);
                        io::Error::other("the request failed")
                    })?,
            };
        let wanted = bytes.slice(bytes.len().min((offset - range.start) as usize)..);
        cache.blocks.push_back((range, Download::Here(bytes)));
        let surplus = cache.blocks.len().saturating_sub(BLOCKS_HELD);
        cache.blocks.drain(..surplus);
        Ok(wanted)
    }

    fn take_or_request(&self, cache: &mut Cache, range: &Range<u64>) -> Download {
        let held = cache
            .blocks
            .iter()
            .position(|(held, _)| held == range)
            .and_then(|at| cache.blocks.remove(at));
        held.map(|(_, block)| block).unwrap_or_else(|| {
            let store = self.store.clone();
            let key = self.key.clone();
            let file = self.file.clone();
            let range = range.clone();
            Download::Coming(Pending::start(move || {
                fetch(store.clone(), key.clone(), file.clone(), range.clone())
            }))
        })
    }
}

async fn fetch(
    store: Arc<dyn ObjectStore>,
    key: Key,
    file: Arc<InputFile>,
    range: Range<u64>,
) -> object_store::Result<Bytes> {
    let reply = store
        .get_opts(
            &key,
            GetOptions {
                range: Some(range.into()),
                ..GetOptions::default()
            },
        )
        .await?;
    if reply.meta.size != file.size || version(&reply.meta) != file.strong_version() {
        return Err(object_store::Error::Precondition {
            path: key.to_string(),
            source: "another version".into(),
        });
    }
    reply.bytes().await
}

struct Cursor {
    file: RemoteFile,
    offset: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.offset >= self.file.size() || buffer.is_empty() {
            return Ok(0);
        }
        let count = self.file.bytes_from(self.offset)?.as_ref().read(buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}
