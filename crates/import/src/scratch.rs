//! The format of scratch files: checksummed packets, each a few rows of one id.
//!
//! A packet is its body's length and CRC-32 (u32 each), then a flag byte, the id (u32 length and
//! bytes) and the [packed](crate::packing) rows.

use std::io::{self, BufReader, Read, Write};

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use lpod_core::{Error, Id};
use lpod_formats::Rows;

use crate::packing::Packing;

const PACKET_ROWS: usize = 1024;
pub const BUFFER_BYTES: usize = 64 << 10;
/// Ids are no longer than a line of text.
pub const BODY_LIMIT: usize = 4 << 20;

const NARROW: u8 = 1;
const ENDS_TRACK: u8 = 2;
const TEXT_ID: u8 = 4;

/// An empty file of this name tells the next run to make a scratch file again.
pub fn damage_mark(scratch_file: &Path) -> PathBuf {
    scratch_file.with_extension("damaged")
}

/// The file is never removed here, since other shards may be reading its good parts.
pub fn scratch_error(path: &Path, error: io::Error) -> Error {
    if !matches!(
        error.kind(),
        ErrorKind::InvalidData | ErrorKind::UnexpectedEof
    ) {
        return Error::Io {
            action: "read",
            path: path.into(),
            source: error,
        };
    }
    if let Err(source) = File::create(damage_mark(path)) {
        return Error::Io {
            action: "mark the damaged scratch file",
            path: path.into(),
            source,
        };
    }
    Error::Data(format!(
        "the scratch file {} is damaged ({error}). Repeat `lpod run` or `lpod shard plan` to rebuild it",
        path.display()
    ))
}

/// Rows of one id, each a record of its time and its values.
pub struct Packet {
    pub id: Id,
    pub records: Vec<f64>,
    pub ends_track: bool,
}

impl Packet {
    pub fn empty() -> Self {
        Self {
            id: Id::Number(0),
            records: Vec::new(),
            ends_track: true,
        }
    }

    /// `rows` must have a column for each of its values.
    pub fn append_to(&self, rows: &mut Rows) {
        let records = self.records.chunks_exact(1 + rows.values.len());
        for (at, column) in std::iter::once(&mut rows.time)
            .chain(&mut rows.values)
            .enumerate()
        {
            column.extend(records.clone().map(|record| record[at]));
        }
        rows.assign_id(&self.id, rows.len(), 0);
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    OfPacket,
    OfTrack,
}

/// Gathers records into packets. Their bounds depend on the rows alone, not on how they arrive.
pub struct PacketWriter<W: Write> {
    out: io::BufWriter<W>,
    stride: usize,
    pub packet_rows: usize,
    pending: Packet,
    /// The pending records once they are packed, and a whole body.
    packed: Vec<u8>,
    body: Vec<u8>,
    written: u64,
}

impl<W: Write> PacketWriter<W> {
    /// `stride` is the length of a record.
    pub fn new(out: W, stride: usize) -> Self {
        Self {
            out: io::BufWriter::with_capacity(4 * BUFFER_BYTES, out),
            stride,
            packet_rows: PACKET_ROWS,
            pending: Packet::empty(),
            packed: Vec::new(),
            body: Vec::new(),
            written: 0,
        }
    }

    /// Calls `written` with each finished packet and its offset.
    pub fn push(
        &mut self,
        id: &Id,
        mut records: &[f64],
        written: &mut impl FnMut(&Packet, u64),
    ) -> io::Result<()> {
        if self.pending.id != *id {
            self.write(Ending::OfTrack, written)?;
            self.pending.id = id.clone();
        }
        let full = self.packet_rows * self.stride;
        while !records.is_empty() {
            if self.pending.records.len() == full {
                self.write(Ending::OfPacket, written)?;
            }
            let (now, later) =
                records.split_at(records.len().min(full - self.pending.records.len()));
            self.pending.records.extend_from_slice(now);
            records = later;
        }
        Ok(())
    }

    /// Ends the last track, and returns the bytes written in all.
    pub fn finish(&mut self, written: &mut impl FnMut(&Packet, u64)) -> io::Result<u64> {
        self.write(Ending::OfTrack, written)?;
        self.out.flush()?;
        Ok(self.written)
    }

    fn write(&mut self, ending: Ending, written: &mut impl FnMut(&Packet, u64)) -> io::Result<()> {
        if self.pending.records.is_empty() {
            return Ok(());
        }
        let packing = Packing::of_records(&self.pending.records, self.stride - 1);
        let mut packed = std::mem::take(&mut self.packed);
        packed.clear();
        packing.pack_records(&self.pending.records, &mut packed);
        let offset = self.write_packed(&self.pending.id.clone(), packing, &packed, ending)?;
        self.packed = packed;
        self.pending.ends_track = ending == Ending::OfTrack;
        written(&self.pending, offset);
        self.pending.records.clear();
        Ok(())
    }

    /// Writes rows that are packed already as one packet, ahead of any pending ones. Returns its offset.
    pub fn write_packed(
        &mut self,
        id: &Id,
        packing: Packing,
        rows: &[u8],
        ending: Ending,
    ) -> io::Result<u64> {
        let (kind, id) = match id {
            Id::Number(number) => (0, &number.to_le_bytes()[..]),
            Id::Text(text) => (TEXT_ID, text.as_bytes()),
        };
        let narrow = if packing.is_narrow { NARROW } else { 0 };
        let ends_track = if ending == Ending::OfTrack {
            ENDS_TRACK
        } else {
            0
        };
        let body = &mut self.body;
        body.clear();
        body.push(kind | narrow | ends_track);
        body.extend((id.len() as u32).to_le_bytes());
        body.extend_from_slice(id);
        body.extend_from_slice(rows);
        self.out.write_all(
            [body.len() as u32, crc32fast::hash(body)]
                .map(u32::to_le_bytes)
                .as_flattened(),
        )?;
        self.out.write_all(body)?;
        let offset = self.written;
        self.written += 8 + body.len() as u64;
        Ok(offset)
    }
}

/// The start of a packet's body.
pub struct Head {
    pub id: Id,
    flags: u8,
    pub rows_start: usize,
}

impl Head {
    pub fn parse(body: &[u8]) -> Option<Self> {
        let (&flags, rest) = body.split_first()?;
        let (id_length, rest) = rest.split_first_chunk()?;
        let (id, rows) = rest.split_at_checked(u32::from_le_bytes(*id_length) as usize)?;
        let id = match flags & TEXT_ID {
            0 => Id::Number(i64::from_le_bytes(id.try_into().ok()?)),
            _ => Id::Text(str::from_utf8(id).ok()?.into()),
        };
        Some(Self {
            id,
            flags,
            rows_start: body.len() - rows.len(),
        })
    }

    /// That of its rows, which are records of `stride` numbers.
    pub fn packing(&self, stride: usize) -> Packing {
        Packing {
            width: stride - 1,
            is_narrow: self.flags & NARROW != 0,
        }
    }
}

pub struct PacketReader<R> {
    input: BufReader<R>,
    unread: u64,
    stride: usize,
    body: Vec<u8>,
}

impl<R: Read> PacketReader<R> {
    /// Reads the packets in the next `bytes` of `input`.
    pub fn new(input: R, bytes: u64, stride: usize) -> Self {
        Self {
            input: BufReader::with_capacity(BUFFER_BYTES, input),
            unread: bytes,
            stride,
            body: Vec::new(),
        }
    }

    /// Replaces `packet` with the next one; false at the end.
    pub fn read(&mut self, packet: &mut Packet) -> io::Result<bool> {
        if self.unread == 0 {
            return Ok(false);
        }
        let mut header = [[0; 4]; 2];
        self.input.read_exact(header.as_flattened_mut())?;
        let [length, checksum] = header.map(u32::from_le_bytes);
        self.body.resize(BODY_LIMIT.min(length as usize), 0);
        self.input.read_exact(&mut self.body)?;
        self.unread = self.unread.saturating_sub(8 + u64::from(length));
        let intact = crc32fast::hash(&self.body) == checksum && self.decode(packet).is_some();
        if intact {
            Ok(true)
        } else {
            Err(io::Error::new(
                io::ErrorKind::InvalidData,
                "a checksum is wrong",
            ))
        }
    }

    fn decode(&self, packet: &mut Packet) -> Option<()> {
        let head = Head::parse(&self.body)?;
        head.packing(self.stride)
            .unpack_records(&self.body[head.rows_start..], &mut packet.records);
        packet.ends_track = head.flags & ENDS_TRACK != 0;
        packet.id = head.id;
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_passing_error_does_not_condemn_the_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("tracks");
        assert!(matches!(
            scratch_error(&path, ErrorKind::StaleNetworkFileHandle.into()),
            Error::Io { .. }
        ));
        assert!(!damage_mark(&path).exists());
    }
}
