//! The file around the blocks. Its directory stands at both ends, so that damage to one costs nothing.

use std::ops::Range;

use lpod_core::Id;
use serde::{Deserialize, Serialize};

use crate::basis::Basis;
use crate::scheme::Scheme;

/// The first bytes of a file, and of its last label.
pub const MAGIC: [u8; 8] = *b"\x89LPOD\r\n\x1a";
const VERSION: u32 = 1;
/// The magic, the version (u32), the lengths of the JSON and of the modes (u32 each), and a CRC-32 (u32).
const LABEL_BYTES: u64 = 24;
/// The most rows in a block. More would adapt the bit models better, and cost more of a reader that wants one track.
pub const BLOCK_ROWS: usize = 1 << 17;
/// No block is larger, even if it is all noise.
const BYTES_A_ROW: u64 = 256;
const MOST_ID_BYTES: u64 = 8 << 20;

/// What the directory says of one block.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BlockEntry {
    /// Its size.
    pub bytes: u64,
    /// Its rows.
    pub rows: u64,
    /// Of all its bytes.
    pub crc32: u32,
    /// No value in it is missing.
    pub complete: bool,
    /// Its lowest id and its highest. Numbers come before text.
    #[serde(with = "plain_ids")]
    pub ids: [Id; 2],
}

impl BlockEntry {
    /// Whether these are its bytes.
    pub fn is_intact(&self, bytes: &[u8]) -> bool {
        crc32fast::hash(bytes) == self.crc32
    }
}

/// Ids as JSON numbers and strings.
mod plain_ids {
    use lpod_core::Id;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use serde_json::Value;

    pub fn serialize<S: Serializer>(ids: &[Id; 2], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(ids.iter().map(|id| match id {
            Id::Number(number) => Value::from(*number),
            Id::Text(text) => Value::from(&**text),
        }))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[Id; 2], D::Error> {
        let id = |value: Value| {
            value
                .as_i64()
                .map(Id::Number)
                .or_else(|| Some(Id::Text(value.as_str()?.into())))
        };
        let [lowest, highest] = <[Value; 2]>::deserialize(deserializer)?.map(id);
        lowest
            .zip(highest)
            .map(Into::into)
            .ok_or_else(|| D::Error::custom("an id is neither a whole number nor text"))
    }
}

/// What the rows mean.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Contents {
    /// The name of the time column, and then of each value column.
    pub names: Vec<String>,
    /// Velocities are displacements from one frame to the next.
    pub velocity_per_frame: bool,
    /// The names of the files that the tracks came from.
    pub sources: Vec<String>,
    /// No id is in two sources.
    pub distinct_ids: bool,
    /// Some id is text.
    pub text_ids: bool,
}

/// All of a file but its blocks.
#[derive(Clone, Serialize, Deserialize)]
pub struct Directory {
    /// What the rows mean.
    #[serde(flatten)]
    pub contents: Contents,
    /// How the values are stored.
    #[serde(flatten)]
    pub scheme: Scheme,
    /// The blocks in order.
    pub blocks: Vec<BlockEntry>,
}

/// Why a file has no directory.
#[derive(Debug, PartialEq)]
pub enum Unreadable {
    /// It has this version, which is newer than is known.
    Newer(u32),
    /// Both copies are damaged.
    Damaged,
}

impl Directory {
    /// The bytes before the blocks, and those after them.
    pub fn ends(&self) -> [Vec<u8>; 2] {
        let json = serde_json::to_vec(self).expect("it is plain data");
        let modes = &self.scheme.basis.bytes;
        let body = [&json[..], modes].concat();
        let sizes = [json.len(), modes.len()]
            .map(|size| u32::try_from(size).expect("a directory is under 4 GiB"));
        let label = [
            &MAGIC[..],
            [VERSION, sizes[0], sizes[1], crc32fast::hash(&body)]
                .map(u32::to_le_bytes)
                .as_flattened(),
        ]
        .concat();
        [[&label[..], &body].concat(), [body, label].concat()]
    }

    /// Finds it in a file of `size` bytes, with the offset of the first block. `read` gives `None` where it cannot.
    pub fn read(
        size: u64,
        mut read: impl FnMut(Range<u64>) -> Option<Vec<u8>>,
    ) -> Result<(Self, u64), Unreadable> {
        let mut problem = Unreadable::Damaged;
        let last = size.checked_sub(LABEL_BYTES).ok_or(Unreadable::Damaged)?;
        for at in [0, last] {
            let Some(label) = read(at..at + LABEL_BYTES).filter(|label| label.starts_with(&MAGIC))
            else {
                continue;
            };
            let [version, json, modes, crc32] =
                [2, 3, 4, 5].map(|word| u32::from_le_bytes(label.as_chunks().0[word]));
            let length = u64::from(json) + u64::from(modes);
            if version > VERSION {
                problem = Unreadable::Newer(version);
            } else if length <= last {
                let start = if at == 0 { LABEL_BYTES } else { at - length };
                let body =
                    read(start..start + length).filter(|body| crc32fast::hash(body) == crc32);
                if let Some(directory) =
                    body.and_then(|body| Self::parse(body.split_at(json as usize)))
                {
                    return Ok((directory, LABEL_BYTES + length));
                }
            }
        }
        Err(problem)
    }

    fn parse((json, modes): (&[u8], &[u8])) -> Option<Self> {
        let mut directory: Self = serde_json::from_slice(json).ok()?;
        directory.scheme.basis = Basis::read(modes).ok()?;
        let columns = directory.scheme.columns;
        let names = &directory.contents.names;
        let dims = columns.positions.max(columns.velocities);
        let fits = (1..=3).contains(&dims)
            && columns.width().is_multiple_of(dims)
            && names.len() == 1 + columns.width();
        let is_sized = |block: &BlockEntry| {
            (1..=BLOCK_ROWS as u64).contains(&block.rows)
                && block.bytes <= MOST_ID_BYTES + block.rows * BYTES_A_ROW
        };
        (fits && directory.blocks.iter().all(is_sized)).then_some(directory)
    }
}
