//! An external merge sort of rows by id and time, within a fixed amount of memory.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use lpod_core::{Cancel, Id, Threshold};
use lpod_formats::{CHUNK_ROWS, Rows};

use crate::packing::Packing;
use crate::scratch::{BUFFER_BYTES, Ending, Packet, PacketReader, PacketWriter};
use crate::sort_buffer::{INDEX_BYTES, SortBuffer};

/// What a run costs while it is merged: its buffer, and a packet both packed and unpacked.
const BYTES_A_RUN: usize = 3 * BUFFER_BYTES;

/// Short packets keep small what is held of each run while it is merged.
const PACKET_ROWS: usize = 256;
const BYTES_A_MARK: Threshold<u64> = Threshold::new(16 << 10, 512);

/// Rows are taken in pieces, each of at most one part in this many of the memory even if every row has a new, long id.
const PIECES_IN_MEMORY: usize = 16;
const MOST_BYTES_AN_ID: usize = 512;

/// Sorted runs in one file.
pub struct Spill {
    file: File,
    writer: PacketWriter<File>,
    pub runs: Vec<Range<u64>>,
    /// The offsets of some packets, between which a reader can search for an id.
    pub marks: Vec<u64>,
}

fn mark(marks: &mut Vec<u64>, offset: u64) {
    if marks
        .last()
        .is_none_or(|last| offset >= last + BYTES_A_MARK.get())
    {
        marks.push(offset);
    }
}

impl Spill {
    /// In a nameless file, which vanishes with the process.
    fn new(folder: &Path, stride: usize) -> io::Result<Self> {
        Self::in_file(&tempfile::tempfile_in(folder)?, stride)
    }

    pub fn in_file(file: &File, stride: usize) -> io::Result<Self> {
        let mut writer = PacketWriter::new(file.try_clone()?, stride);
        writer.packet_rows = PACKET_ROWS;
        Ok(Self {
            writer,
            file: file.try_clone()?,
            runs: Vec::new(),
            marks: Vec::new(),
        })
    }

    pub fn push(&mut self, id: &Id, records: &[f64]) -> io::Result<()> {
        self.writer
            .push(id, records, &mut |_, offset| mark(&mut self.marks, offset))
    }

    /// Empties a buffer into a run of its own.
    fn take_run(&mut self, buffer: &mut SortBuffer) -> io::Result<()> {
        buffer.drain(PACKET_ROWS, |id, packing, rows, ends_track| {
            let ending = if ends_track {
                Ending::OfTrack
            } else {
                Ending::OfPacket
            };
            let offset = self.writer.write_packed(id, packing, rows, ending)?;
            mark(&mut self.marks, offset);
            Ok(())
        })?;
        self.end_run()
    }

    pub fn end_run(&mut self) -> io::Result<()> {
        let end = self
            .writer
            .finish(&mut |_, offset| mark(&mut self.marks, offset))?;
        self.runs
            .push(self.runs.last().map_or(0, |run| run.end)..end);
        Ok(())
    }
}

pub struct Sorter<'a> {
    folder: &'a Path,
    buffer: SortBuffer,
    spill: Spill,
}

impl<'a> Sorter<'a> {
    pub fn new(folder: &'a Path, stride: usize, memory: usize) -> io::Result<Self> {
        Ok(Self::with_spill(
            folder,
            SortBuffer::new(stride - 1, memory),
            Spill::new(folder, stride)?,
        ))
    }

    pub fn with_spill(folder: &'a Path, buffer: SortBuffer, spill: Spill) -> Self {
        Self {
            folder,
            buffer,
            spill,
        }
    }

    pub fn push(&mut self, rows: &Rows) -> io::Result<()> {
        let most_a_row = 8 * (1 + self.buffer.width()) + INDEX_BYTES + MOST_BYTES_AN_ID;
        let piece_rows =
            (self.buffer.memory() / PIECES_IN_MEMORY / most_a_row).clamp(1, CHUNK_ROWS);
        for start in (0..rows.len()).step_by(piece_rows) {
            let piece = start..rows.len().min(start + piece_rows);
            let needed = Packing::of_rows(rows, piece.clone());
            if !self.buffer.has_room(piece.len(), needed) {
                self.spill.take_run(&mut self.buffer)?;
            }
            self.buffer.push(rows, piece, needed);
        }
        Ok(())
    }

    /// The runs so far, with the one that is still in memory.
    pub fn runs(&self) -> usize {
        self.spill.runs.len() + 1
    }

    /// Leaves the runs unmerged. The buffer is empty, and can serve another sorter.
    pub fn into_parts(mut self) -> io::Result<(Spill, SortBuffer)> {
        self.spill.take_run(&mut self.buffer)?;
        Ok((self.spill, self.buffer))
    }

    /// Hands all rows to `out` in order. Once `cancel` is raised it stops short, without an error.
    pub fn finish(
        self,
        cancel: &Cancel,
        out: &mut dyn FnMut(&Id, &[f64]) -> io::Result<()>,
    ) -> io::Result<()> {
        let folder = self.folder;
        let (mut spill, buffer) = self.into_parts()?;
        let stride = buffer.width() + 1;
        let memory = buffer.memory();
        drop(buffer);
        let fan_in = (memory / BYTES_A_RUN).max(2);
        while spill.runs.len() > fan_in {
            let mut longer = Spill::new(folder, stride)?;
            for runs in spill.runs.chunks(fan_in) {
                merge(&spill.file, runs, stride, cancel, &mut |id, records| {
                    longer.push(id, records)
                })?;
                longer.end_run()?;
            }
            spill = longer;
        }
        merge(&spill.file, &spill.runs, stride, cancel, out)
    }
}

/// One of several readers that take turns on a file.
struct SharedFile<'a> {
    file: &'a File,
    offset: u64,
}

impl Read for SharedFile<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.offset))?;
        let count = self.file.read(buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}

struct Cursor<'a> {
    reader: PacketReader<SharedFile<'a>>,
    packet: Packet,
    /// The start of the next record.
    at: usize,
}

impl Cursor<'_> {
    fn time(&self) -> f64 {
        self.packet.records[self.at]
    }
}

/// Reversed, so that the heap's top is the earliest row.
impl Ord for Cursor<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        other
            .packet
            .id
            .cmp(&self.packet.id)
            .then_with(|| other.time().total_cmp(&self.time()))
    }
}

impl PartialOrd for Cursor<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cursor<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Cursor<'_> {}

fn merge(
    file: &File,
    runs: &[Range<u64>],
    stride: usize,
    cancel: &Cancel,
    out: &mut dyn FnMut(&Id, &[f64]) -> io::Result<()>,
) -> io::Result<()> {
    let mut heap = BinaryHeap::new();
    for run in runs {
        let reader = PacketReader::new(
            SharedFile {
                file,
                offset: run.start,
            },
            run.end - run.start,
            stride,
        );
        let mut cursor = Box::new(Cursor {
            reader,
            packet: Packet::empty(),
            at: 0,
        });
        if cursor.reader.read(&mut cursor.packet)? {
            heap.push(cursor);
        }
    }
    while let Some(mut cursor) = heap.pop().filter(|_| cancel.check().is_ok()) {
        let rival = heap
            .peek()
            .filter(|next| next.packet.id == cursor.packet.id);
        let limit = rival.map_or(f64::INFINITY, |next| next.time());
        let rest = &cursor.packet.records[cursor.at..];
        let taken = stride
            * rest
                .iter()
                .step_by(stride)
                .take_while(|&&time| time <= limit)
                .count();
        out(&cursor.packet.id, &rest[..taken])?;
        cursor.at = if taken == rest.len() {
            0
        } else {
            cursor.at + taken
        };
        if cursor.at > 0 || cursor.reader.read(&mut cursor.packet)? {
            heap.push(cursor);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::tests::seeded(40))]

        #[test]
        fn any_rows_come_out_sorted_in_any_memory(
            keys in prop::collection::hash_set((0..12i64, -400..400i32), 0..3000),
            memory in 500..200_000usize,
        ) {
            let id = |key: i64| if key % 3 == 0 { Id::Text(format!("p{key}").into()) } else { Id::Number(key) };
            let mut rows: Vec<_> = keys.iter().map(|&(key, t)| (id(key), [f64::from(t), f64::from(t) / key.max(1) as f64])).collect();
            let folder = tempfile::tempdir()?;
            let mut sorter = Sorter::new(folder.path(), 2, memory)?;
            let mut chunk = Rows::default();
            for some in rows.chunks(memory % 700 + 1) {
                chunk.reset(1);
                some.iter().for_each(|(id, [time, value])| chunk.push(Some(id), *time, &[*value]));
                sorter.push(&chunk)?;
            }
            let mut sorted = Vec::new();
            sorter.finish(&Cancel::default(), &mut |id, records| {
                sorted.extend(records.as_chunks().0.iter().map(|&record| (id.clone(), record)));
                Ok(())
            })?;
            rows.sort_by(|a, b| a.partial_cmp(b).unwrap());
            prop_assert_eq!(sorted, rows);
        }
    }
}
