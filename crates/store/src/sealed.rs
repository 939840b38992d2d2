//! lpod's own state on disk: `LPOD`, the format version (u32), a MessagePack value with named
//! fields, and a CRC-32 of all that. Integers are little-endian.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use lpod_core::{Error, IoContext, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::durable::Draft;
use crate::{FORMAT_VERSION, check_version};

const MAGIC: [u8; 4] = *b"LPOD";

pub enum Loaded<T> {
    Intact(T),
    Missing,
    Damaged,
}

impl<T> Loaded<T> {
    pub fn intact(self) -> Option<T> {
        if let Self::Intact(value) = self { Some(value) } else { None }
    }
}

struct Checksummed<W>(W, crc32fast::Hasher);

impl<W: Write> Write for Checksummed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&count| self.1.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn encode(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    let mut body = BufWriter::with_capacity(1 << 16, Checksummed(out, crc32fast::Hasher::new()));
    body.write_all([MAGIC, FORMAT_VERSION.to_le_bytes()].as_flattened())?;
    if let Err(error) = rmp_serde::encode::write_named(&mut body, value) {
        // If the disk is at fault, flushing tells how.
        body.flush()?;
        return Err(io::Error::other(error));
    }
    let Checksummed(out, checksum) = body.into_inner()?;
    out.write_all(&checksum.finalize().to_le_bytes())
}

/// Writes a value as a stream, for the caller to commit.
pub fn draft(path: &Path, value: &impl Serialize) -> Result<Draft> {
    Draft::new(path)?.fill(|out| encode(out, value))
}

pub fn save(path: &Path, value: &impl Serialize) -> Result<()> {
    draft(path, value)?.commit()
}

pub fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(&mut bytes, value).expect("plain data can be written to memory");
    bytes
}

/// Fails for a version newer than this one.
pub fn load<T: DeserializeOwned>(path: &Path) -> Result<Loaded<T>> {
    match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Loaded::Missing),
        other => decode(BufReader::with_capacity(1 << 16, other.doing("read", path)?), path),
    }
}

/// `name` stands for the bytes in messages.
pub fn from_bytes<T: DeserializeOwned>(bytes: &[u8], name: &Path) -> Result<T> {
    decode(io::Cursor::new(bytes), name)?.intact().ok_or_else(|| Error::Data(format!("{} is damaged", name.display())))
}

fn decode<T: DeserializeOwned>(mut input: impl Read + Seek, path: &Path) -> Result<Loaded<T>> {
    let Some(version) = verify(&mut input).doing("read", path)? else { return Ok(Loaded::Damaged) };
    check_version(version.into(), path)?;
    Ok(rmp_serde::from_read(input).map_or(Loaded::Damaged, Loaded::Intact))
}

/// The version, if the checksum holds. The input is then at the start of the value.
fn verify(input: &mut (impl Read + Seek)) -> io::Result<Option<u32>> {
    let size = input.seek(io::SeekFrom::End(0))?;
    if size < 12 {
        return Ok(None);
    }
    let (mut sink, mut stored, mut header) = (Checksummed(io::sink(), crc32fast::Hasher::new()), [0; 4], [[0; 4]; 2]);
    input.rewind()?;
    io::copy(&mut input.by_ref().take(size - 4), &mut sink)?;
    input.read_exact(&mut stored)?;
    input.rewind()?;
    input.read_exact(header.as_flattened_mut())?;
    Ok((header[0] == MAGIC && sink.1.finalize().to_le_bytes() == stored).then(|| u32::from_le_bytes(header[1])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_cut_or_flipped_byte_is_noticed_and_a_newer_version_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state");
        save(&path, &vec![0.1, -2.5]).unwrap();
        assert_eq!(load::<Vec<f64>>(&path).unwrap().intact(), Some(vec![0.1, -2.5]));
        let mut bytes = std::fs::read(&path).unwrap();
        for at in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[at] ^= 4;
            for broken in [&flipped, &bytes[..at]] {
                std::fs::write(&path, broken).unwrap();
                assert!(matches!(load::<Vec<f64>>(&path), Ok(Loaded::Damaged)));
            }
        }
        bytes[4] = 2;
        bytes.truncate(bytes.len() - 4);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        std::fs::write(&path, bytes).unwrap();
        assert!(load::<Vec<f64>>(&path).err().unwrap().to_string().contains("format version 2, newer"));
    }
}
