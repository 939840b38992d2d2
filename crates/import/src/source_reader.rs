//! Reads the rows of a source's parts.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};

use lpod_core::{Cancel, IoContext, Result};
use lpod_formats::{
    CHUNK_ROWS, Content, Decoder, Description, InputFile, InputOptions, Placeholders, Rows,
    Seekable, Wanted,
};

use crate::partitions::Merged;
use crate::scratch::{Packet, PacketReader, scratch_error};
use crate::source::{Access, Source, reads_differently, unless_changed};

/// Takes the next rows.
/// It breaks once it has had enough.
type Take<'a> = &'a mut dyn FnMut(&mut Rows) -> Result<ControlFlow<()>>;

/// One thread's way to the rows of sources. It keeps its buffers and its last file from one call to the next.
pub struct SourceReader<'a> {
    options: &'a InputOptions,
    scratch: &'a Path,
    cancel: Cancel,
    rows: Rows,
    last_file: Option<(InputFile, Box<dyn Seekable>)>,
    last_partitions: Option<(Vec<PathBuf>, Merged)>,
}

impl<'a> SourceReader<'a> {
    /// What one buffers of local files.
    pub const MEMORY: usize = crate::chain::DECODER_MEMORY;

    /// Reads the sources that an [`Importer`](crate::Importer) with the same arguments made.
    pub fn new(options: &'a InputOptions, scratch: &'a Path, cancel: Cancel) -> Self {
        Self {
            options,
            scratch,
            cancel,
            rows: Rows::default(),
            last_file: None,
            last_partitions: None,
        }
    }

    /// Frees what it keeps from one call to the next.
    pub fn close(&mut self) {
        self.rows = Rows::default();
        self.last_file = None;
        self.last_partitions = None;
    }

    /// Hands the rows of some parts to `take`, track after track and each in time order.
    pub fn read(
        &mut self,
        source: &Source,
        parts: Range<usize>,
        wanted: Wanted,
        take: Take<'_>,
    ) -> Result<ControlFlow<()>> {
        let [start, end] =
            [parts.start, parts.end].map(|part| source.survey.split_points[part].offset);
        match &source.access {
            Access::Scratch(name) => self.read_scratch(
                &source.description,
                &self.scratch.join(name),
                start..end,
                take,
            ),
            Access::Partitions { .. } => {
                let paths = source.partition_files(self.scratch);
                let merged = self
                    .last_partitions
                    .take()
                    .filter(|(last, _)| *last == paths)
                    .map_or_else(|| Merged::open(&paths), |(_, same)| Ok(same))?;
                let decoder = self
                    .last_partitions
                    .insert((paths, merged))
                    .1
                    .decoder(start..end, wanted)?;
                self.drain(decoder, source.description.width(), take)
            }
            Access::Direct(entries) => {
                let mut first = 0;
                for (file, entries) in source.files.iter().zip(entries) {
                    let within =
                        start.max(first) - first..end.min(first + entries).saturating_sub(first);
                    first += entries;
                    if !within.is_empty() {
                        // Looking a store over takes long, so that is done once a pass.
                        let is_checked = !file.is_store() || within.end == *entries;
                        let read = self.read_in_place(source, file, within, wanted, take);
                        let is_checked = is_checked || read.is_err();
                        let flow = if is_checked {
                            unless_changed(std::slice::from_ref(file), read)
                        } else {
                            read
                        };
                        if flow?.is_break() {
                            return Ok(ControlFlow::Break(()));
                        }
                    }
                }
                Ok(ControlFlow::Continue(()))
            }
        }
    }

    fn read_in_place(
        &mut self,
        source: &Source,
        file: &InputFile,
        entries: Range<u64>,
        wanted: Wanted,
        take: Take<'_>,
    ) -> Result<ControlFlow<()>> {
        let description = &source.description;
        let open = match self.last_file.take().filter(|(last, _)| last == file) {
            Some(same) => same,
            None => match lpod_interpret::open(
                std::slice::from_ref(file),
                &source.options_as_surveyed(self.options),
                &self.cancel,
            )? {
                (now, Content::Seekable(content)) if now.width() == description.width() => {
                    (file.clone(), content)
                }
                _ => return Err(reads_differently(&file.location)),
            },
        };
        let decoder = self.last_file.insert(open).1.decoder(entries, wanted)?;
        self.drain(decoder, description.width(), take)
    }

    fn drain(
        &mut self,
        mut decoder: Box<dyn Decoder>,
        width: usize,
        take: Take<'_>,
    ) -> Result<ControlFlow<()>> {
        while decoder.refill(width, &mut self.rows)? {
            self.cancel.check()?;
            if take(&mut self.rows)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn read_scratch(
        &mut self,
        description: &Description,
        path: &Path,
        bytes: Range<u64>,
        take: Take<'_>,
    ) -> Result<ControlFlow<()>> {
        let mut file = File::open(path).doing("read", path)?;
        file.seek(SeekFrom::Start(bytes.start))
            .doing("read", path)?;
        let rows = &mut self.rows;
        let stride = description.width() + 1;
        let mut packets = PacketReader::new(file, bytes.end - bytes.start, stride);
        let mut packet = Packet::empty();
        let mut starts_track = true;
        rows.reset(description.width());
        while packets
            .read(&mut packet)
            .map_err(|error| scratch_error(path, error))?
        {
            self.cancel.check()?;
            let last = packet.records.len() - stride;
            for (start, at_end) in [(0, starts_track), (last, packet.ends_track)] {
                let velocity =
                    &mut packet.records[start..][1..][description.schema.velocity_columns()];
                if at_end
                    && description.placeholders == Placeholders::TrackEnds
                    && velocity.iter().all(|&u| u == 0.0)
                {
                    velocity.fill(lpod_core::NULL);
                }
            }
            starts_track = packet.ends_track;
            packet.append_to(rows);
            if rows.len() >= CHUNK_ROWS {
                if take(rows)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
                rows.reset(description.width());
            }
        }
        if rows.is_empty() {
            Ok(ControlFlow::Continue(()))
        } else {
            take(rows)
        }
    }
}
