//! An open archive: its directory, and its blocks.

use std::ops::Range;

use arrow_array::ArrayRef;
use lpod_codec::{
    BlockReader, Cells, Column, ColumnRole, Damaged, Directory, End, Invalid, MAGIC, Stream,
    TrackKey, Unreadable, split_unit,
};
use lpod_core::{Cancel, Error, Result};
use lpod_storage::{ByteReader, InputFile, list};

use super::arrays::{self, Numbers};
use crate::rows::Rows;

/// An open file.
pub struct CompressedFile {
    pub(super) file: InputFile,
    storage: ByteReader,
    /// All but its blocks.
    pub directory: Directory,
    /// The first byte and the first row of each block, and the ends of the last.
    pub(super) starts: Vec<[u64; 2]>,
}

/// The rows of one block, with the columns that were asked for.
#[derive(Default)]
pub struct DecodedBlock {
    /// Each with its rows.
    pub tracks: Vec<(TrackKey, Range<usize>)>,
    /// The time of each row.
    pub times: Vec<f64>,
    /// The positions and then the velocities.
    pub motion: Vec<Vec<f64>>,
    /// One for each stream of the file.
    pub streams: Vec<Option<Cells>>,
}

fn bytes_of(storage: &ByteReader, bytes: Range<u64>) -> Option<Vec<u8>> {
    storage.expect([bytes.clone()].into_iter());
    storage
        .read_at(bytes.start, (bytes.end - bytes.start) as usize)
        .ok()
        .map(Vec::from)
}

impl CompressedFile {
    /// Opens the one file at a path or a URL.
    pub fn at(location: &str, cancel: &Cancel) -> Result<Self> {
        match &list(&[location.into()], cancel)?[..] {
            [file] => Self::open(file, cancel),
            files => Err(Error::Usage(format!(
                "{location} is {} files. Name one",
                files.len()
            ))),
        }
    }

    /// Opens a file that was listed.
    pub fn open(file: &InputFile, cancel: &Cancel) -> Result<Self> {
        let storage = ByteReader::open(file, cancel)?;
        let read = |bytes| bytes_of(&storage, bytes);
        let (directory, first) =
            Directory::read(file.size, read).map_err(|problem| match problem {
                Unreadable::Newer(version) => Error::Data(format!(
                    "{} has format version {version}, newer than this lpod knows. Upgrade lpod",
                    file.location
                )),
                Unreadable::Damaged if storage.has_failed() => {
                    storage.explain(file, "a request failed")
                }
                Unreadable::Damaged => file.error(
                    "was not written by `lpod compress`, or is damaged at both its \
                        ends. Copy or write the file again",
                ),
            })?;
        let mut starts = vec![[first, 0]];
        for (at, block) in directory.blocks.iter().enumerate() {
            starts.push([starts[at][0] + block.bytes, starts[at][1] + block.rows]);
        }
        // The directory takes as many bytes at the end as at the start.
        let end = starts[starts.len() - 1][0] + first;
        let magic = end..end + MAGIC.len() as u64;
        if magic.end <= file.size && read(magic).is_some_and(|bytes| bytes == MAGIC) {
            return Err(file.error(format!(
                "is several archives joined into one, as by `cat`. Part them again: `head -c \
                 {end}` gives the first, and `tail -c +{}` the rest",
                end + 1
            )));
        }
        Ok(Self {
            file: file.clone(),
            storage,
            directory,
            starts,
        })
    }

    /// Whether both copies of the directory are intact, and nothing stands after the second.
    pub fn has_intact_ends(&self) -> bool {
        let is_intact = |end| {
            Directory::read_copy(end, self.file.size, &mut |bytes| {
                bytes_of(&self.storage, bytes)
            })
            .is_ok()
        };
        is_intact(End::Front)
            && is_intact(End::Back)
            && self.starts[self.starts.len() - 1][0] + self.starts[0][0] == self.file.size
    }

    /// The usual name and the unit of the time column, and then of each position and velocity.
    pub fn columns(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        self.directory
            .contents
            .names
            .iter()
            .map(|name| split_unit(name))
    }

    /// Its path or URL.
    pub fn location(&self) -> &str {
        &self.file.location
    }

    /// Its size.
    pub fn bytes(&self) -> u64 {
        self.file.size
    }

    /// The number of its rows.
    pub fn rows(&self) -> u64 {
        self.starts[self.starts.len() - 1][1]
    }

    /// Says which blocks will be read, so that a remote file fetches them in few requests.
    pub fn expect(&self, blocks: Range<usize>) {
        self.storage.expect(std::iter::once(
            self.starts[blocks.start][0]..self.starts[blocks.end][0].min(self.file.size),
        ));
    }

    /// A damaged one gives an [`Error::Unreadable`].
    pub(super) fn block(&self, at: usize) -> Result<BlockReader> {
        let entry = &self.directory.blocks[at];
        let cut_off = || self.damaged(at, "the file is cut off");
        if self.starts[at + 1][0] > self.file.size {
            return Err(cut_off());
        }
        let bytes = self
            .storage
            .read_at(self.starts[at][0], entry.bytes as usize)
            .map_err(|error| {
                if self.storage.has_failed() {
                    self.storage.explain(&self.file, error)
                } else {
                    cut_off()
                }
            })?;
        BlockReader::new(&bytes, entry, &self.directory)
            .map_err(|Damaged(how)| self.damaged(at, how))
    }

    pub(super) fn damaged(&self, block: usize, how: impl std::fmt::Display) -> Error {
        let [lowest, highest] = &self.directory.blocks[block].ids;
        let remedy = "Copy the file again, or save the other blocks with `lpod decompress`";
        self.file.error(format!(
            "block {block}, with ids from {lowest} to {highest}, is damaged ({how}). {remedy}"
        ))
    }

    /// Appends the next track of block `at`, as [`BlockReader::read`] does, and returns its key.
    pub(super) fn read_track(
        &self,
        (at, block): (usize, &mut BlockReader),
        rows: &mut Rows,
        wanted: usize,
    ) -> Result<Option<TrackKey>> {
        let Some(key) = block.peek().map(|(key, _)| key.clone()) else {
            return Ok(None);
        };
        if key.source >= self.directory.contents.sources.len() {
            return Err(self.damaged(at, "a track has no source"));
        }
        let read = block.read(
            &self.directory.scheme,
            &mut rows.time,
            &mut rows.values,
            wanted,
        );
        read.map(|()| Some(key))
            .map_err(|Damaged(how)| self.damaged(at, how))
    }

    pub(super) fn stream(&self, (at, block): (usize, &BlockReader), place: usize) -> Result<Cells> {
        block
            .stream(place, &self.directory)
            .map_err(|Damaged(how)| self.damaged(at, how))
    }

    /// A block's keys, with its motion and with some of its streams if they are wanted.
    pub fn decode(
        &self,
        at: usize,
        wants_motion: bool,
        wants_stream: impl Fn(usize) -> bool,
    ) -> Result<DecodedBlock> {
        let mut block = self.block(at)?;
        let mut rows = Rows::default();
        rows.reset(if wants_motion {
            self.directory.scheme.columns.width()
        } else {
            0
        });
        let mut tracks = Vec::new();
        let mut start = 0;
        while let Some(key) = self.read_track((at, &mut block), &mut rows, 0)? {
            tracks.push((key, std::mem::replace(&mut start, rows.len())..rows.len()));
        }
        let streams = (0..self.directory.streams.len()).map(|place| {
            wants_stream(place)
                .then(|| self.stream((at, &block), place))
                .transpose()
        });
        Ok(DecodedBlock {
            tracks,
            streams: streams.collect::<Result<_>>()?,
            times: rows.time,
            motion: rows.values,
        })
    }

    /// The values of a position or a velocity that the input declared invalid.
    pub(super) fn invalid_of(&self, place: usize) -> Option<&Invalid> {
        let mut columns = self.directory.contents.columns.iter();
        let column =
            columns.find(|column| column.role == ColumnRole::Motion && column.place == place)?;
        Some(&column.traits.invalid).filter(|invalid| !invalid.is_empty())
    }

    /// A position or a velocity of a block as a run takes it, with NaN for those values.
    pub fn measured(&self, block: &DecodedBlock, place: usize) -> Vec<f64> {
        let mut values = block.motion[place].clone();
        self.invalid_of(place)
            .inspect(|invalid| invalid.blank(&mut values));
        values
    }

    /// Some cells of a column from block `at`.
    pub(super) fn array(
        &self,
        at: usize,
        column: &Column,
        cells: &Cells,
        numbers: Numbers,
    ) -> Result<ArrayRef> {
        let is_unpacked = column.role == ColumnRole::Motion
            || matches!(self.directory.streams[column.place], Stream::Bounded(_));
        arrays::array(column, cells, is_unpacked, numbers).map_err(|error| self.damaged(at, error))
    }
}
