//! The files that `lpod compress` writes. Their entries are rows.

use std::ops::Range;
use std::sync::Arc;

use lpod_codec::{BLOCK_ROWS, BlockReader, Damaged, Directory, MAGIC, TrackKey, Unreadable};
use lpod_core::schema::StoredType;
use lpod_core::{Cancel, Error, Id, Result};
use lpod_storage::{ByteReader, InputFile, list};

use crate::decoder::{Content, Decoder, Opened, Seekable, Wanted};
use crate::format::{FileProbe, Format};
use crate::interpret::Header;
use crate::rows::{CHUNK_ROWS, Rows};

const BLOCKS_A_SLICE: usize = 8;

/// It is known by its first bytes, or by its name if those are remote or damaged.
pub struct Lpod;

impl Format for Lpod {
    fn names(&self) -> &'static [&'static str] {
        &["lpod"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(probe.has(0, &MAGIC)
            || (probe.file.location.ends_with(".lpod") && !probe.file.is_store()))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        let file = CompressedFile::open(probe.file, probe.cancel)?;
        let contents = &file.directory.contents;
        let columns = || [("id", None)].into_iter().chain(file.columns());
        let header = Header::new(columns().map(|(name, _)| name.into()).collect())
            .with_units(columns().map(|(_, unit)| unit.unwrap_or_default().into()));
        let id_type = if contents.text_ids {
            StoredType::Text
        } else {
            StoredType::Signed(64)
        };
        let header = header
            .with_types(
                [id_type]
                    .into_iter()
                    .chain(std::iter::repeat(StoredType::Float(64))),
            )
            .declared();
        let selection = header
            .select_unlabelled(probe.options)
            .map_err(|problem| probe.file.error(problem))?;
        let columns: Option<Vec<usize>> = selection.values().map(|at| at.checked_sub(2)).collect();
        let columns = columns.filter(|_| [selection.id, selection.time] == [Some(0), Some(1)]);
        let columns = columns.ok_or_else(|| {
            probe
                .file
                .error("has its own ids and times. Remove input.columns")
        })?;
        let mut description = header.describe("lpod", &selection);
        description.velocity_per_frame =
            contents.velocity_per_frame && !selection.velocity.is_empty();
        let positions = selection.position.len();
        Ok((
            description,
            Content::Seekable(Box::new(Selected {
                file: file.into(),
                columns,
                positions,
            })),
        ))
    }
}

/// An open file.
pub struct CompressedFile {
    file: InputFile,
    storage: ByteReader,
    /// All but its blocks.
    pub directory: Directory,
    /// The first byte and the first row of each block, and the ends of the last.
    starts: Vec<[u64; 2]>,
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

    fn open(file: &InputFile, cancel: &Cancel) -> Result<Self> {
        let storage = ByteReader::open(file, cancel)?;
        let read = |bytes: Range<u64>| {
            storage.expect([bytes.clone()].into_iter());
            storage
                .read_at(bytes.start, (bytes.end - bytes.start) as usize)
                .ok()
                .map(Vec::from)
        };
        let (directory, first) = Directory::read(file.size, read).map_err(|problem| match problem {
            Unreadable::Newer(version) => Error::Data(format!(
                "{} has format version {version}, newer than this lpod knows. Upgrade lpod",
                file.location
            )),
            Unreadable::Damaged if storage.has_failed() => storage.explain(file, "a request failed"),
            Unreadable::Damaged => file.error(
                "was not written by `lpod compress`, or is damaged at both its ends. Copy or write the file again",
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
                "is several archives joined into one, as by `cat`. Part them again: `head -c {end}` gives the first, and \
                 `tail -c +{}` the rest",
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

    /// The name and the unit of the time column, and then of each value column.
    pub fn columns(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        self.directory.contents.names.iter().map(|name| {
            match name
                .strip_suffix(']')
                .and_then(|name| name.split_once(" ["))
            {
                Some((name, unit)) => (name, Some(unit)),
                None => (name.as_str(), None),
            }
        })
    }

    /// Its path or URL.
    pub fn location(&self) -> &str {
        &self.file.location
    }

    /// Says which blocks will be read, so that a remote file fetches them in few requests.
    pub fn expect(&self, blocks: Range<usize>) {
        self.storage.expect(std::iter::once(
            self.starts[blocks.start][0]..self.starts[blocks.end][0].min(self.file.size),
        ));
    }

    /// A damaged one gives an [`Error::Unreadable`].
    pub fn block(&self, at: usize) -> Result<BlockReader> {
        let entry = &self.directory.blocks[at];
        let bytes = self
            .storage
            .read_at(self.starts[at][0], entry.bytes as usize)
            .map_err(|error| {
                if self.storage.has_failed() {
                    self.storage.explain(&self.file, error)
                } else {
                    self.damaged(at, Damaged("the file is cut off"))
                }
            })?;
        BlockReader::new(&bytes, entry).map_err(|damage| self.damaged(at, damage))
    }

    fn damaged(&self, block: usize, Damaged(how): Damaged) -> Error {
        let [lowest, highest] = &self.directory.blocks[block].ids;
        let remedy = "Copy the file again, or save the other blocks with `lpod decompress`";
        self.file.error(format!(
            "block {block}, with ids from {lowest} to {highest}, is damaged ({how}). {remedy}"
        ))
    }

    /// Appends the next track of block `at`, as [`BlockReader::read`] does, and returns its key.
    pub fn read_track(
        &self,
        (at, block): (usize, &mut BlockReader),
        rows: &mut Rows,
        wanted: usize,
    ) -> Result<Option<TrackKey>> {
        let Some(key) = block.peek().map(|(key, _)| key.clone()) else {
            return Ok(None);
        };
        if key.source >= self.directory.contents.sources.len() {
            return Err(self.damaged(at, Damaged("a track has no source")));
        }
        let read = block.read(
            &self.directory.scheme,
            &mut rows.time,
            &mut rows.values,
            wanted,
        );
        read.map(|()| Some(key))
            .map_err(|damage| self.damaged(at, damage))
    }

    /// A track's id in a run, where one id must be one track.
    fn id_of(&self, TrackKey { source, id }: TrackKey) -> Id {
        let contents = &self.directory.contents;
        if contents.distinct_ids {
            id
        } else {
            Id::Text(format!("{}:{id}", contents.sources[source]).into())
        }
    }
}

#[derive(Clone)]
struct Selected {
    file: Arc<CompressedFile>,
    /// The file's column for each that is read.
    columns: Vec<usize>,
    positions: usize,
}

impl Seekable for Selected {
    fn entries(&self) -> u64 {
        self.file.starts[self.file.starts.len() - 1][1]
    }

    /// A part that starts within a block decodes that from its start.
    fn least_part(&self) -> u64 {
        BLOCK_ROWS as u64
    }

    fn slices(&self) -> Vec<Range<u64>> {
        let starts = &self.file.starts;
        let last = self.file.starts.len() - 1;
        (0..last)
            .step_by(BLOCKS_A_SLICE)
            .map(|first| starts[first][1]..starts[last.min(first + BLOCKS_A_SLICE)][1])
            .collect()
    }

    fn decoder(&self, entries: Range<u64>, wanted: Wanted) -> Result<Box<dyn Decoder>> {
        let starts = &self.file.starts;
        let last = self.file.starts.len() - 1;
        let first = starts.partition_point(|[_, row]| *row <= entries.start) - 1;
        self.file.expect(
            first
                ..starts
                    .partition_point(|[_, row]| *row < entries.end)
                    .clamp(first, last),
        );
        Ok(Box::new(Tracks {
            selected: self.clone(),
            next: starts[first][1],
            at: first,
            block: None,
            entries,
            wanted,
            all: Rows::default(),
        }))
    }
}

struct Tracks {
    selected: Selected,
    /// The next row, the number of its block, and that block once it is open.
    next: u64,
    at: usize,
    block: Option<BlockReader>,
    entries: Range<u64>,
    wanted: Wanted,
    /// The rows with all columns of the file.
    all: Rows,
}

impl Decoder for Tracks {
    /// A chunk ends with a block at the latest.
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        let Selected {
            file,
            columns,
            positions,
        } = &self.selected;
        if self.next >= self.entries.end {
            return Ok(false);
        }
        let stored = file.directory.scheme.columns;
        let complete = file.directory.blocks[self.at].complete;
        let needs_positions = self.wanted == Wanted::Everything
            || !complete
            || columns[*positions..]
                .iter()
                .any(|&at| at < stored.positions);
        let mut block = self.block.take().map_or_else(|| file.block(self.at), Ok)?;
        self.all.reset(if rows.values.is_empty() {
            0
        } else {
            stored.width()
        });
        while self.all.len() < CHUNK_ROWS && self.next < self.entries.end {
            let before = self.all.len();
            let unwanted = if needs_positions { 0 } else { stored.positions };
            let Some(key) = file.read_track((self.at, &mut block), &mut self.all, unwanted)? else {
                break;
            };
            let track = self.next..self.next + (self.all.len() - before) as u64;
            let kept = [self.entries.start, self.entries.end]
                .map(|row| before + (row.clamp(track.start, track.end) - track.start) as usize);
            for column in self
                .all
                .values
                .iter_mut()
                .chain([&mut self.all.time])
                .filter(|column| !column.is_empty())
            {
                column.truncate(kept[1]);
                column.drain(before..kept[0]);
            }
            if self.all.len() > before {
                rows.assign_id(
                    &file.id_of(key),
                    self.all.len(),
                    track.start.max(self.entries.start),
                );
            }
            self.next = track.end;
        }
        if block.peek().is_some() {
            self.block = Some(block)
        } else {
            self.at += 1
        }
        std::mem::swap(&mut rows.time, &mut self.all.time);
        for (out, &at) in rows.values.iter_mut().zip(columns) {
            std::mem::swap(out, &mut self.all.values[at]);
        }
        rows.known_complete = complete;
        Ok(true)
    }
}
