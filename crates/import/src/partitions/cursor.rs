//! A place in one sorted run.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::Arc;

use lpod_core::{Id, Result};
use lpod_formats::Rows;
use lpod_platform::ReadAt;

use super::file::{PartitionFile, Run};
use crate::packing::time_of;
use crate::scratch::{BODY_LIMIT, Head, scratch_error};

const BUFFER_BYTES: usize = 24 << 10;

pub struct Cursor {
    partition: Arc<PartitionFile>,
    stride: usize,
    /// The run's bytes after those in the buffer.
    unread: Range<u64>,
    buffer: Vec<u8>,
    /// Of the current packet, or `None` after the last.
    head: Option<Head>,
    /// Its rows that are left, in the buffer.
    rows: Range<usize>,
}

impl Cursor {
    /// At the first row whose id is not below `first`.
    pub fn new(partition: &Arc<PartitionFile>, run: &Run, first: Option<&Id>) -> Result<Self> {
        let stride = partition.contents.description.width() + 1;
        let mut cursor = Self {
            partition: partition.clone(),
            stride,
            unread: 0..run.bytes.end,
            buffer: Vec::new(),
            head: None,
            rows: 0..0,
        };
        cursor
            .seek(run, first)
            .map_err(|error| scratch_error(&partition.path, error))?;
        Ok(cursor)
    }

    /// The marks have no checksum, and need none: the packet that the search settles on is itself checked.
    fn seek(&mut self, run: &Run, first: Option<&Id>) -> io::Result<()> {
        let mut start = run.bytes.start;
        let mut marks = 0..(run.marks.end - run.marks.start) / 8;
        while first.is_some() && !marks.is_empty() {
            let middle = marks.start.midpoint(marks.end);
            let mut mark = [0; 8];
            self.partition
                .file
                .read_exact_at(&mut mark, run.marks.start + 8 * middle)?;
            let offset = Some(u64::from_le_bytes(mark))
                .filter(|offset| run.bytes.contains(offset))
                .ok_or(ErrorKind::InvalidData)?;
            self.jump_to(offset, 0)?;
            if self.id() < first {
                (start, marks.start) = (offset, middle + 1)
            } else {
                marks.end = middle
            }
        }
        self.jump_to(start, BUFFER_BYTES)?;
        while self.head.is_some() && self.id() < first {
            self.next_packet(BUFFER_BYTES)?;
        }
        Ok(())
    }

    fn jump_to(&mut self, offset: u64, read_ahead: usize) -> io::Result<()> {
        self.buffer.clear();
        self.unread.start = offset;
        self.rows = 0..0;
        self.next_packet(read_ahead)
    }

    /// Makes the buffer hold `count` bytes after the current packet.
    fn fill(&mut self, count: usize, read_ahead: usize) -> io::Result<()> {
        let held = self.buffer.len() - self.rows.end;
        if held >= count {
            return Ok(());
        }
        let more = ((count.max(read_ahead) - held) as u64).min(self.unread.end - self.unread.start)
            as usize;
        self.buffer.copy_within(self.rows.end.., 0);
        self.buffer.resize(held + more, 0);
        self.partition
            .file
            .read_exact_at(&mut self.buffer[held..], self.unread.start)?;
        self.unread.start += more as u64;
        self.rows = 0..0;
        if held + more < count {
            Err(ErrorKind::UnexpectedEof.into())
        } else {
            Ok(())
        }
    }

    fn next_packet(&mut self, read_ahead: usize) -> io::Result<()> {
        self.head = None;
        if self.rows.end == self.buffer.len() && self.unread.is_empty() {
            return Ok(());
        }
        self.fill(8, read_ahead)?;
        let [length, checksum] =
            [0, 1].map(|word| u32::from_le_bytes(self.buffer[self.rows.end..].as_chunks().0[word]));
        let length = BODY_LIMIT.min(length as usize);
        self.fill(8 + length, read_ahead)?;
        let start = self.rows.end + 8;
        let body = &self.buffer[self.rows.end + 8..][..length];
        let head = Head::parse(body).filter(|_| crc32fast::hash(body) == checksum);
        let head =
            head.ok_or_else(|| io::Error::new(ErrorKind::InvalidData, "a checksum is wrong"))?;
        self.rows = start + head.rows_start..start + length;
        self.head = Some(head);
        Ok(())
    }

    pub fn id(&self) -> Option<&Id> {
        self.head.as_ref().map(|head| &head.id)
    }

    pub fn time(&self) -> f64 {
        time_of(&self.buffer[self.rows.start..])
    }

    /// Takes up to `most` of the packet's rows that are not after `limit`, and returns their number.
    pub fn take(&mut self, limit: f64, most: usize, out: Option<&mut Rows>) -> Result<usize> {
        let Some(head) = &self.head else { return Ok(0) };
        let bytes = &self.buffer[self.rows.clone()];
        let packing = head.packing(self.stride);
        let size = packing.row_bytes();
        let is_all = time_of(&bytes[bytes.len() - size..]) <= limit;
        let count = most.min(if is_all {
            bytes.len() / size
        } else {
            bytes
                .chunks_exact(size)
                .take_while(|row| time_of(row) <= limit)
                .count()
        });
        if let Some(rows) = out {
            packing.unpack_rows(&bytes[..count * size], rows);
        }
        self.rows.start += count * size;
        if self.rows.is_empty() {
            self.next_packet(BUFFER_BYTES)
                .map_err(|error| scratch_error(&self.partition.path, error))?;
        }
        Ok(count)
    }
}
