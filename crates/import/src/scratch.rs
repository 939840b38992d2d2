//! The format of scratch files: checksummed packets, each a few rows of one id.
//!
//! A packet is its body's length and CRC-32 (u32 each), then a flag byte, the id (u32 length and
//! bytes) and the rows. A row is its time (f64) and its values, as f32 where that loses nothing.

use std::io::{self, BufReader, Read, Write};

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use lpod_core::{Error, Id};
use lpod_formats::Rows;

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
}

#[derive(PartialEq)]
enum Ending {
    OfPacket,
    OfTrack,
}

/// Gathers records into packets. Their bounds depend on the rows alone, not on how they arrive.
pub struct PacketWriter<W: Write> {
    out: io::BufWriter<W>,
    stride: usize,
    pub packet_rows: usize,
    pending: Packet,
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
        let Self {
            body,
            pending,
            stride,
            ..
        } = self;
        if pending.records.is_empty() {
            return Ok(());
        }
        let ends_track = ending == Ending::OfTrack;
        pending.ends_track = ends_track;
        let records = || pending.records.chunks_exact(*stride);
        let narrow = records().all(|record| record[1..].iter().all(|&value| fits_f32(value)));
        let (kind, id) = match &pending.id {
            Id::Number(number) => (0, &number.to_le_bytes()[..]),
            Id::Text(text) => (TEXT_ID, text.as_bytes()),
        };
        body.clear();
        body.push(kind | if narrow { NARROW } else { 0 } | if ends_track { ENDS_TRACK } else { 0 });
        body.extend((id.len() as u32).to_le_bytes());
        body.extend_from_slice(id);
        let start = body.len();
        let row_bytes = row_bytes(*stride, body[0]);
        body.resize(start + records().len() * row_bytes, 0);
        for (record, row) in records().zip(body[start..].chunks_exact_mut(row_bytes)) {
            let (time, values) = row.split_at_mut(8);
            time.copy_from_slice(&record[0].to_le_bytes());
            if narrow {
                for (out, &value) in values.as_chunks_mut().0.iter_mut().zip(&record[1..]) {
                    *out = (value as f32).to_le_bytes();
                }
            } else {
                for (out, value) in values.as_chunks_mut().0.iter_mut().zip(&record[1..]) {
                    *out = value.to_le_bytes();
                }
            }
        }
        self.out.write_all(
            [body.len() as u32, crc32fast::hash(body)]
                .map(u32::to_le_bytes)
                .as_flattened(),
        )?;
        self.out.write_all(body)?;
        written(pending, self.written);
        self.written += 8 + body.len() as u64;
        pending.records.clear();
        Ok(())
    }
}

fn row_bytes(stride: usize, flags: u8) -> usize {
    8 + (stride - 1) * if flags & NARROW != 0 { 4 } else { 8 }
}

/// What these rows take in packets, without the packets' heads.
pub fn stored_bytes(rows: &Rows) -> usize {
    let narrow = rows.values.iter().flatten().copied().all(fits_f32);
    rows.len() * row_bytes(rows.values.len() + 1, if narrow { NARROW } else { 0 })
}

#[inline]
fn fits_f32(value: f64) -> bool {
    f64::from(value as f32) == value || value.is_nan()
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

    pub fn row_bytes(&self, stride: usize) -> usize {
        row_bytes(stride, self.flags)
    }

    /// Appends some of the packet's rows to the times and to as many columns as there are.
    pub fn append(
        &self,
        bytes: &[u8],
        stride: usize,
        times: &mut Vec<f64>,
        columns: &mut [Vec<f64>],
    ) {
        let rows = || bytes.chunks_exact(self.row_bytes(stride));
        times.extend(rows().map(time_of));
        for (at, column) in columns.iter_mut().enumerate() {
            match self.flags & NARROW {
                0 => column.extend(rows().map(|row| f64::from_le_bytes(row.as_chunks().0[1 + at]))),
                _ => column.extend(
                    rows().map(|row| f64::from(f32::from_le_bytes(row.as_chunks().0[2 + at]))),
                ),
            }
        }
    }
}

/// Of a stored row.
pub fn time_of(row: &[u8]) -> f64 {
    f64::from_le_bytes(row.as_chunks().0[0])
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
        let Head {
            id,
            flags,
            rows_start,
        } = Head::parse(&self.body)?;
        packet.id = id;
        packet.ends_track = flags & ENDS_TRACK != 0;
        let rows = self.body[rows_start..].chunks_exact(row_bytes(self.stride, flags));
        packet.records.resize(rows.len() * self.stride, 0.0);
        for (record, row) in packet.records.chunks_exact_mut(self.stride).zip(rows) {
            let (time, values) = row.split_first_chunk()?;
            record[0] = f64::from_le_bytes(*time);
            if flags & NARROW != 0 {
                for (out, value) in record[1..].iter_mut().zip(values.as_chunks().0) {
                    *out = f32::from_le_bytes(*value).into();
                }
            } else {
                for (out, value) in record[1..].iter_mut().zip(values.as_chunks().0) {
                    *out = f64::from_le_bytes(*value);
                }
            }
        }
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
