//! The file around the blocks. Its directory stands at both ends, so that damage to one costs nothing.

use std::io::{BufReader, Read};
use std::ops::Range;

use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use lpod_core::Id;
use serde::{Deserialize, Serialize};

use crate::basis::Basis;
use crate::contents::{Column, ColumnRole, Contents};
use crate::scheme::{Columns, Limits, Scheme, Stream};
use crate::traits::TotalBound;

/// The first bytes of a file, and of its last label.
pub const MAGIC: [u8; 8] = *b"\x89LPOD\r\n\x1a";
const VERSION: u32 = 3;
/// The magic, the version (u32), the lengths of the JSON and of the modes (u32 each), and a CRC-32 (u32).
const LABEL_BYTES: u64 = 24;
/// The most rows in a block. More would adapt the bit models better, and cost more of a reader that wants one track.
pub const BLOCK_ROWS: usize = 1 << 17;
/// With many columns, a block has only so many cells.
const BLOCK_CELLS: usize = 16 * BLOCK_ROWS;

/// The most further columns.
pub const MOST_STREAMS: usize = 2000;

/// No block is larger, and no directory once it is inflated.
const MOST_BLOCK_BYTES: u64 = u32::MAX as u64;
const MOST_JSON_BYTES: u64 = 1 << 30;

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

/// All of a file but its blocks.
#[derive(Clone, Serialize, Deserialize)]
pub struct Directory {
    /// What the rows mean.
    #[serde(flatten)]
    pub contents: Contents,
    /// How the positions and the velocities are stored.
    #[serde(rename = "motion")]
    pub scheme: Scheme,
    /// How each further column is stored.
    pub streams: Vec<Stream>,
    /// The blocks in order.
    pub blocks: Vec<BlockEntry>,
}

/// A directory as version 1 has it. Its blocks are those of version 2 without streams and without loose rows.
#[derive(Deserialize)]
struct DirectoryV1 {
    #[serde(flatten)]
    contents: Contents,
    positions: usize,
    velocities: usize,
    position_error: f64,
    velocity_error: f64,
    travel: f64,
    fine_modes: u32,
    blocks: Vec<BlockEntry>,
}

impl DirectoryV1 {
    fn migrate(mut self, mode_bytes: usize) -> Directory {
        let bounds = [self.position_error; 3]
            .into_iter()
            .take(self.positions)
            .chain([self.velocity_error; 3].into_iter().take(self.velocities));
        let column = |(place, name): (usize, &String)| {
            let (name, unit) = split_unit(name);
            Column {
                name: name.into(),
                role: ColumnRole::Motion,
                place,
                datatype: "Float64".into(),
                unit: unit.map(String::from),
                ..Column::default()
            }
        };
        self.contents.columns = self
            .contents
            .names
            .iter()
            .skip(1)
            .enumerate()
            .map(column)
            .collect();
        let columns = Columns {
            positions: self.positions,
            velocities: self.velocities,
            limits: bounds.map(Limits::within).collect(),
        };
        let scheme = Scheme {
            columns,
            travel: self.travel,
            fine_modes: self.fine_modes,
            mode_bytes,
            basis: Basis::default(),
        };
        Directory {
            contents: self.contents,
            scheme,
            streams: Vec::new(),
            blocks: self.blocks,
        }
    }
}

/// One of [`Contents::names`] without its unit, and that unit.
pub fn split_unit(name: &str) -> (&str, Option<&str>) {
    match name
        .strip_suffix(']')
        .and_then(|name| name.split_once(" ["))
    {
        Some((name, unit)) => (name, Some(unit)),
        None => (name, None),
    }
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
    /// The most rows in a block.
    pub fn rows_a_block(&self) -> usize {
        BLOCK_ROWS.min(BLOCK_CELLS / (self.streams.len() + 8))
    }

    /// Whether some rows have no id or no time.
    pub fn has_loose_rows(&self) -> bool {
        self.contents.loose_rows != [0; 2]
    }

    /// How far the values of one of its columns may be off. `None` if they are exact.
    pub fn limits_of(&self, column: &Column) -> Option<&Limits> {
        let limits = match (column.role, self.streams.get(column.place)) {
            (ColumnRole::Motion, _) => &self.scheme.columns.limits[column.place],
            (_, Some(Stream::Bounded(scheme))) => &scheme.columns.limits[0],
            _ => return None,
        };
        Some(limits).filter(|limits| limits.bound > 0.0)
    }

    /// How far they may be from the values before any compression. `None` if they are exact.
    pub fn total_bound(&self, column: &Column) -> Option<TotalBound> {
        let own = self.limits_of(column).map(|limits| TotalBound {
            bound: limits.bound,
            latitude_unit: limits.latitude_unit,
        });
        let both = own.into_iter().chain(column.traits.earlier);
        both.reduce(|own, earlier| TotalBound {
            bound: own.bound + earlier.bound,
            latitude_unit: own.latitude_unit.or(earlier.latitude_unit),
        })
    }

    fn schemes_mut(&mut self) -> impl Iterator<Item = &mut Scheme> {
        let bounded = self.streams.iter_mut().filter_map(|stream| match stream {
            Stream::Bounded(scheme) => Some(scheme),
            _ => None,
        });
        std::iter::once(&mut self.scheme).chain(bounded)
    }

    /// The bytes before the blocks, and those after them.
    pub fn ends(&self) -> [Vec<u8>; 2] {
        let mut deflated = DeflateEncoder::new(Vec::new(), Compression::best());
        serde_json::to_writer(&mut deflated, self).expect("it is plain data");
        let json = deflated.finish().expect("memory takes any bytes");
        let modes: Vec<u8> = self
            .clone()
            .schemes_mut()
            .flat_map(|scheme| std::mem::take(&mut scheme.basis.bytes))
            .collect();
        let body = [&json[..], &modes].concat();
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
        Self::read_copy(End::Front, size, &mut read).or_else(|first| {
            Self::read_copy(End::Back, size, &mut read).map_err(|second| {
                if second == Unreadable::Damaged {
                    first
                } else {
                    second
                }
            })
        })
    }

    /// The same for one of its two copies.
    pub fn read_copy(
        end: End,
        size: u64,
        read: &mut impl FnMut(Range<u64>) -> Option<Vec<u8>>,
    ) -> Result<(Self, u64), Unreadable> {
        let last = size.checked_sub(LABEL_BYTES).ok_or(Unreadable::Damaged)?;
        let at = if end == End::Front { 0 } else { last };
        let label = read(at..at + LABEL_BYTES)
            .filter(|label| label.starts_with(&MAGIC))
            .ok_or(Unreadable::Damaged)?;
        let [version, json, modes, crc32] =
            [2, 3, 4, 5].map(|word| u32::from_le_bytes(label.as_chunks().0[word]));
        let length = u64::from(json) + u64::from(modes);
        if version > VERSION {
            return Err(Unreadable::Newer(version));
        }
        if length > last {
            return Err(Unreadable::Damaged);
        }
        let start = if end == End::Front {
            LABEL_BYTES
        } else {
            at - length
        };
        let body = read(start..start + length).filter(|body| crc32fast::hash(body) == crc32);
        let directory = body.and_then(|body| Self::parse(version, body.split_at(json as usize)));
        Ok((directory.ok_or(Unreadable::Damaged)?, LABEL_BYTES + length))
    }

    fn parse(version: u32, (json, mut modes): (&[u8], &[u8])) -> Option<Self> {
        let mut directory: Self = match version {
            1 => serde_json::from_slice::<DirectoryV1>(json)
                .ok()?
                .migrate(modes.len()),
            2 | 3 => serde_json::from_reader(BufReader::new(
                DeflateDecoder::new(json).take(MOST_JSON_BYTES),
            ))
            .ok()?,
            _ => return None,
        };
        if directory.streams.len() > MOST_STREAMS {
            return None;
        }
        for scheme in directory.schemes_mut() {
            scheme.basis = Basis::read(modes.split_off(..scheme.mode_bytes)?).ok()?;
        }
        directory.is_sound().then_some(directory)
    }

    /// Whether all that a decoder relies on holds.
    fn is_sound(&self) -> bool {
        let columns = &self.scheme.columns;
        let is_single = |stream: &Stream| match stream {
            Stream::Bounded(scheme) => scheme.columns.are_sound() && scheme.columns.width() == 1,
            _ => true,
        };
        let is_stored = |column: &Column| {
            column.place
                < if column.role == ColumnRole::Motion {
                    columns.width()
                } else {
                    self.streams.len()
                }
        };
        let is_sized = |block: &BlockEntry| {
            (1..=self.rows_a_block() as u64).contains(&block.rows)
                && block.bytes <= MOST_BLOCK_BYTES
        };
        columns.are_sound()
            && self.contents.names.len() == 1 + columns.width()
            && self.streams.iter().all(is_single)
            && self.contents.columns.iter().all(is_stored)
            && self.blocks.iter().all(is_sized)
    }
}

/// Where a copy of the directory stands.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    /// Before the blocks.
    Front,
    /// After them.
    Back,
}
