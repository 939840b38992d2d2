//! Some tracks that are decoded together: their keys, a stream for each further column, and their motion.
//!
//! Every part but the last has its length (u32) in front of it.

use std::ops::Range;

use lpod_core::Id;

use crate::bounded::{BoundedReader, BoundedWriter, ColumnCost};
use crate::cells::Cells;
use crate::choice::Encoder;
use crate::container::{BlockEntry, Directory};
use crate::exact;
use crate::keys::{ID_BYTES, Keys, TrackKey};
use crate::range::Damaged;
use crate::scheme::{Scheme, Stream};

/// A block is closed once its further columns hold so much text.
const TEXT_BYTES: usize = 8 << 20;

/// A finished block.
pub struct Block {
    /// As it is stored.
    pub bytes: Vec<u8>,
    /// What the file's directory says of it.
    pub entry: BlockEntry,
    /// The bytes of its ids and times.
    pub key_bytes: usize,
    /// For each position and velocity, and then for each stream.
    pub costs: Vec<ColumnCost>,
}

/// What it takes to write the blocks of one file.
pub struct Encoders {
    directory: Directory,
    motion: Encoder,
    /// One for each stream that is bounded.
    streams: Vec<Option<Encoder>>,
}

impl Encoders {
    /// `fills` are values that stand for a missing one. They are stored exactly.
    pub fn new(directory: &Directory, fills: &[f64]) -> Self {
        let of_stream = |stream: &Stream| match stream {
            Stream::Bounded(scheme) => Some(Encoder::new(scheme.clone(), fills)),
            _ => None,
        };
        Self {
            motion: Encoder::new(directory.scheme.clone(), fills),
            streams: directory.streams.iter().map(of_stream).collect(),
            directory: directory.clone(),
        }
    }
}

/// Consecutive rows of one track.
#[derive(Clone, Copy)]
pub struct TrackRows<'a> {
    /// They must be finite.
    pub times: &'a [f64],
    /// The positions and then the velocities.
    pub motion: &'a [&'a [f64]],
    /// One for each stream.
    pub further: &'a [Cells],
}

/// Gathers rows, and hands out blocks as they fill.
pub struct BlockWriter<'a> {
    encoders: &'a Encoders,
    /// Each with the end of its rows.
    tracks: Vec<(TrackKey, usize)>,
    times: Vec<f64>,
    motion: Vec<Vec<f64>>,
    further: Vec<Cells>,
    id_bytes: usize,
    text_bytes: usize,
}

fn id_bytes(key: &TrackKey) -> usize {
    if let Id::Text(text) = &key.id {
        text.len()
    } else {
        0
    }
}

fn append_with_length(block: &mut Vec<u8>, part: &[u8]) {
    block.extend((part.len() as u32).to_le_bytes());
    block.extend(part);
}

impl<'a> BlockWriter<'a> {
    /// The longest id that it takes, in bytes.
    pub const LONGEST_ID: usize = ID_BYTES / 4;

    /// An empty one.
    pub fn new(encoders: &'a Encoders) -> Self {
        let directory = &encoders.directory;
        Self {
            encoders,
            tracks: Vec::new(),
            times: Vec::new(),
            motion: vec![Vec::new(); directory.scheme.columns.width()],
            further: directory.streams.iter().map(Cells::for_stream).collect(),
            id_bytes: 0,
            text_bytes: 0,
        }
    }

    /// Takes the next rows of a track. Sources must come in their order.
    pub fn push(&mut self, key: &TrackKey, given: TrackRows<'_>, full: &mut Vec<Block>) {
        let most_rows = self.encoders.directory.rows_a_block();
        let mut rows = 0..given.times.len();
        while !rows.is_empty() {
            if self.times.len() == most_rows || self.text_bytes > TEXT_BYTES {
                // A track is cut only if it fills a block.
                let goes_on = self.tracks.len() > 1 && self.tracks[self.tracks.len() - 1].0 == *key;
                full.push(self.close(self.tracks.len() - usize::from(goes_on)));
            }
            if self.tracks.last().is_none_or(|(last, _)| last != key) {
                full.extend(
                    (self.id_bytes + id_bytes(key) > ID_BYTES)
                        .then(|| self.close(self.tracks.len())),
                );
                self.id_bytes += id_bytes(key);
                self.tracks.push((key.clone(), 0));
            }
            let taken = rows.start..rows.end.min(rows.start + most_rows - self.times.len());
            self.append(given, taken.clone());
            if let Some((_, end)) = self.tracks.last_mut() {
                *end = self.times.len();
            }
            rows.start = taken.end;
        }
    }

    fn append(&mut self, given: TrackRows<'_>, rows: Range<usize>) {
        self.times.extend(&given.times[rows.clone()]);
        for (own, more) in self.motion.iter_mut().zip(given.motion) {
            own.extend(&more[rows.clone()]);
        }
        for (own, more) in self.further.iter_mut().zip(given.further) {
            own.extend(more, rows.clone());
            self.text_bytes += more.text_bytes(rows.clone());
        }
    }

    /// The last block, if there are rows for one.
    pub fn finish(mut self) -> Option<Block> {
        (!self.tracks.is_empty()).then(|| self.close(self.tracks.len()))
    }

    /// Makes a block of the first tracks.
    fn close(&mut self, count: usize) -> Block {
        let Encoders {
            directory,
            motion,
            streams,
        } = self.encoders;
        let tracks: Vec<(TrackKey, usize)> = self.tracks.drain(..count).collect();
        let ends = || tracks.iter().map(|(_, end)| *end);
        let rows = tracks[count - 1].1;
        let keys = Keys::new(&tracks, &self.times[..rows]);
        let mut bytes = Vec::new();
        append_with_length(&mut bytes, &keys.write(directory.has_loose_rows()));
        let key_bytes = bytes.len();
        let (motion_bytes, mut costs) =
            BoundedWriter::write(motion, ends(), &self.times, &self.motion);
        for (cells, encoder) in self.further.iter_mut().zip(streams) {
            let (stream, error) = match (cells.split_front(rows), encoder) {
                (Cells::Floats(values), Some(encoder)) => {
                    let (stream, costs) =
                        BoundedWriter::write(encoder, ends(), &self.times, &[values]);
                    (stream, costs[0].error)
                }
                (cells, _) => (exact::write(&cells, &keys), 0.0),
            };
            append_with_length(&mut bytes, &stream);
            costs.push(ColumnCost {
                bytes: (size_of::<u32>() + stream.len()) as u64,
                error,
            });
        }
        bytes.extend(motion_bytes);
        let ids = || {
            tracks
                .iter()
                .map(|(key, _)| key)
                .filter(|key| key.lacking.has_id())
                .map(|key| key.id.clone())
        };
        let entry = BlockEntry {
            bytes: bytes.len() as u64,
            rows: rows as u64,
            crc32: crc32fast::hash(&bytes),
            complete: self.motion.iter().all(|column| {
                column[..rows]
                    .iter()
                    .all(|&value| !motion.is_special(value))
            }),
            ids: [ids().min(), ids().max()].map(|id| id.unwrap_or(Id::Number(0))),
        };
        self.motion
            .iter_mut()
            .chain([&mut self.times])
            .for_each(|column| drop(column.drain(..rows)));
        for (_, end) in self.tracks.iter_mut() {
            *end -= rows;
        }
        self.id_bytes = self.tracks.iter().map(|(key, _)| id_bytes(key)).sum();
        self.text_bytes = self
            .further
            .iter()
            .map(|cells| cells.text_bytes(0..self.times.len()))
            .sum();
        Block {
            bytes,
            entry,
            key_bytes,
            costs,
        }
    }
}

/// Gives the motion of a block's tracks one after another, and any further column as a whole.
pub struct BlockReader {
    keys: Keys,
    streams: Vec<Vec<u8>>,
    motion: BoundedReader,
    next: usize,
}

fn split_part<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8], Damaged> {
    let parts = bytes
        .split_first_chunk()
        .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize));
    let (part, rest) = parts.ok_or(Damaged("it ends too soon"))?;
    *bytes = rest;
    Ok(part)
}

impl BlockReader {
    /// Checks the block against its entry, and decodes its ids and times.
    pub fn new(
        mut bytes: &[u8],
        entry: &BlockEntry,
        directory: &Directory,
    ) -> Result<Self, Damaged> {
        if !entry.is_intact(bytes) {
            return Err(Damaged("its checksum is wrong"));
        }
        let keys = Keys::read(
            split_part(&mut bytes)?,
            entry.rows as usize,
            directory.has_loose_rows(),
        )?;
        let streams = directory
            .streams
            .iter()
            .map(|_| split_part(&mut bytes).map(Vec::from))
            .collect::<Result<_, _>>()?;
        Ok(Self {
            keys,
            streams,
            motion: BoundedReader::new(bytes),
            next: 0,
        })
    }

    /// The next track, and its number of rows.
    pub fn peek(&self) -> Option<(&TrackKey, usize)> {
        self.keys
            .tracks
            .get(self.next)
            .map(|(key, _)| (key, self.keys.rows_of(self.next)))
    }

    /// Appends the next track's times and motion. Columns before `wanted` are left as they are.
    ///
    /// With no columns, the motion is not decoded at all. `wanted` must be the same for all tracks of the block.
    pub fn read(
        &mut self,
        scheme: &Scheme,
        times: &mut Vec<f64>,
        columns: &mut [Vec<f64>],
        wanted: usize,
    ) -> Result<(), Damaged> {
        let Some((_, rows)) = self.peek() else {
            return Ok(());
        };
        for run in self.keys.times_of(self.next) {
            times.extend_from_slice(run);
        }
        self.next += 1;
        if columns.is_empty() {
            Ok(())
        } else {
            self.motion.read(scheme, rows, columns, wanted)
        }
    }

    /// All rows of the directory's stream at this place.
    pub fn stream(&self, at: usize, directory: &Directory) -> Result<Cells, Damaged> {
        let Stream::Bounded(scheme) = &directory.streams[at] else {
            return exact::read(&self.streams[at], &directory.streams[at], &self.keys);
        };
        let mut reader = BoundedReader::new(&self.streams[at]);
        let mut values = Vec::new();
        for track in 0..self.keys.tracks.len() {
            reader.read(
                scheme,
                self.keys.rows_of(track),
                std::slice::from_mut(&mut values),
                0,
            )?;
        }
        Ok(Cells::Floats(values))
    }
}
