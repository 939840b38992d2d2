//! Slabs from an array's chunks.

use std::ops::Range;
use std::rc::Rc;

use base64::prelude::{BASE64_STANDARD, Engine};
use lpod_core::{Error, Result};
use lpod_storage::{ByteRange, Store};

use super::codecs::Codec;
use super::metadata::{Array, Shards};
use crate::arrays::catalogue::Values;
use crate::arrays::element::Kind;
use crate::arrays::strided::runs;
use crate::text::to_text;

/// The most that a chunk of text may take for each element.
const BYTES_A_TEXT: usize = 1024;
const INDEX_LIMIT: usize = 64 << 20;

pub struct Chunks {
    pub store: Rc<Store>,
    /// Of the array in the store: empty, or ending in a slash.
    pub prefix: String,
    pub array: Array,
}

/// The distance between neighbours along each axis, where the last runs fastest.
fn strides(shape: impl DoubleEndedIterator<Item = usize>) -> Vec<u64> {
    let mut strides: Vec<u64> = shape
        .rev()
        .scan(1, |stride, size| {
            Some(std::mem::replace(stride, *stride * size as u64))
        })
        .collect();
    strides.reverse();
    strides
}

impl Chunks {
    fn damaged(&self, problem: impl std::fmt::Display) -> Error {
        self.store.file.damaged(format!(
            "a chunk of `{}`: {problem}",
            self.prefix.trim_end_matches('/')
        ))
    }

    pub fn read(&self, ranges: &[Range<usize>]) -> Result<Values> {
        let Array {
            element,
            chunks,
            fill,
            exact_fill,
            ..
        } = &self.array;
        let count = ranges.iter().map(Range::len).product();
        let in_chunk = chunks.iter().product::<usize>();
        // A chunk that was never written holds the fill. Where that is 0 or undeclared, so may one that was.
        let mut slab = match element.map(|element| element.decode(&[])) {
            Some(Values::Floats(_)) => Values::Floats(vec![fill.unwrap_or(f64::NAN); count]),
            Some(Values::Integers(_)) => {
                let exact = exact_fill
                    .as_i64()
                    .or(exact_fill.as_u64().map(|fill| fill as i64));
                Values::Integers(vec![exact.unwrap_or(fill.unwrap_or(0.0) as i64); count])
            }
            _ => {
                let text = exact_fill.as_str().unwrap_or_default();
                // Bytes are written in base 64.
                let is_bytes = element.is_some_and(|element| element.kind == Kind::Bytes);
                let decoded = BASE64_STANDARD
                    .decode(text)
                    .ok()
                    .filter(|_| is_bytes)
                    .map(|bytes| to_text(&bytes).into());
                Values::Texts(vec![decoded.unwrap_or_else(|| text.to_owned()); count])
            }
        };
        let mut indices = vec![Vec::new(); usize::from(count > 0)];
        for (range, size) in ranges.iter().zip(chunks) {
            let along = range.start / size..range.end.div_ceil(*size);
            indices = indices
                .iter()
                .flat_map(|index| along.clone().map(|at| [&index[..], &[at]].concat()))
                .collect();
        }
        for index in indices {
            let Some(bytes) = self.unpacked(
                &index,
                in_chunk.saturating_mul(element.map_or(BYTES_A_TEXT, |element| element.size)),
            )?
            else {
                continue;
            };
            let chunk = element.map_or_else(|| texts(&bytes), |element| element.decode(&bytes));
            if chunk.len() != in_chunk {
                return Err(self.damaged(format!("it has {} values, not {in_chunk}", chunk.len())));
            }
            match (&mut slab, &chunk) {
                (Values::Floats(slab), Values::Floats(chunk)) => {
                    self.copy(&index, chunk, ranges, slab)
                }
                (Values::Integers(slab), Values::Integers(chunk)) => {
                    self.copy(&index, chunk, ranges, slab)
                }
                (Values::Texts(slab), Values::Texts(chunk)) => {
                    self.copy(&index, chunk, ranges, slab)
                }
                _ => unreachable!("both follow from the element"),
            }
        }
        Ok(slab)
    }

    /// Copies what a chunk and a slab have in common.
    fn copy<T: Clone>(
        &self,
        index: &[usize],
        chunk: &[T],
        ranges: &[Range<usize>],
        slab: &mut [T],
    ) {
        let sizes = &self.array.chunks;
        let mut in_chunk = Vec::new();
        let mut in_slab = Vec::new();
        for ((at, size), range) in index.iter().zip(sizes).zip(ranges) {
            let common = range.start.max(at * size)..range.end.min((at + 1) * size);
            in_chunk.push(common.start - at * size..common.end - at * size);
            in_slab.push(common.start - range.start..common.end - range.start);
        }
        let (from, from_length) = runs(&strides(sizes.iter().copied()), 1, &in_chunk);
        let (to, to_length) = runs(&strides(ranges.iter().map(Range::len)), 1, &in_slab);
        // The longer runs are a whole number of the shorter ones.
        let length = from_length.min(to_length);
        let pieces = |starts: Vec<u64>, run: usize| {
            starts
                .into_iter()
                .flat_map(move |start| (start as usize..start as usize + run).step_by(length))
        };
        for (from, to) in pieces(from, from_length).zip(pieces(to, to_length)) {
            slab[to..to + length].clone_from_slice(&chunk[from..from + length]);
        }
    }

    fn key(&self, index: impl Iterator<Item = usize>) -> String {
        let Array {
            key_prefix,
            key_separator,
            ..
        } = &self.array;
        let prefix = Some(key_prefix.to_string()).filter(|prefix| !prefix.is_empty());
        let key = prefix
            .into_iter()
            .chain(index.map(|at| at.to_string()))
            .collect::<Vec<_>>()
            .join(key_separator);
        format!("{}{}", self.prefix, if key.is_empty() { "0" } else { &key })
    }

    fn unpacked(&self, index: &[usize], limit: usize) -> Result<Option<Vec<u8>>> {
        let codecs = self.array.codecs.as_ref().map_err(|name| {
            self.store.file.error(format!(
                "`{}` is stored with the codec {name}, which lpod does not read. Open it with xarray, and pass it to \
                 lpod.run(config, data=...) in Python",
                self.prefix.trim_end_matches('/')
            ))
        })?;
        let index: Vec<usize> = self.array.order.iter().map(|&place| index[place]).collect();
        let stored = match &self.array.shards {
            None => self
                .store
                .get(&self.key(index.into_iter()), ByteRange::All)?,
            Some(shards) => self.in_shard(shards, &index)?,
        };
        let undo = |bytes| {
            codecs
                .iter()
                .try_fold(bytes, |bytes, codec| codec.undo(bytes, limit))
                .map_err(|problem| self.damaged(problem))
        };
        stored.map(undo).transpose()
    }

    fn in_shard(&self, shards: &Shards, index: &[usize]) -> Result<Option<Vec<u8>>> {
        let counts = &shards.chunks_a_shard;
        let key = self.key(index.iter().zip(counts).map(|(at, count)| at / count));
        let size =
            16 * counts.iter().product::<usize>() + if shards.index_has_checksum { 4 } else { 0 };
        if size > INDEX_LIMIT {
            return Err(self.damaged("its shard's index is larger than 64 MiB"));
        }
        let part = if shards.index_is_first {
            ByteRange::Range(0..size as u64)
        } else {
            ByteRange::Last(size as u64)
        };
        let Some(mut entries) = self.store.get(&key, part)? else {
            return Ok(None);
        };
        if shards.index_has_checksum {
            entries = Codec::Crc32c
                .undo(entries, size)
                .map_err(|problem| self.damaged(problem))?;
        }
        let number = index
            .iter()
            .zip(counts)
            .fold(0, |number, (at, count)| number * count + at % count);
        match entries
            .as_chunks()
            .0
            .get(2 * number..2 * number + 2)
            .map(|pair| [pair[0], pair[1]].map(u64::from_le_bytes))
        {
            Some([u64::MAX, u64::MAX]) => Ok(None),
            Some([start, length]) => self
                .store
                .get(&key, ByteRange::Range(start..start.saturating_add(length))),
            None => Err(self.damaged("its shard's index is cut short")),
        }
    }
}

/// A count, and then each text after its length. What is cut short is left off.
fn texts(bytes: &[u8]) -> Values {
    let mut rest = bytes.get(4..).unwrap_or_default();
    let next = || {
        let (length, after) = rest.split_first_chunk()?;
        let text;
        (text, rest) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        Some(String::from_utf8_lossy(text).into())
    };
    Values::Texts(std::iter::from_fn(next).collect())
}
