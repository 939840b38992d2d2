//! lpod's own state on disk: `LPOD`, the format version (u32), a MessagePack value with named
//! fields, and a CRC-32 of all that. Integers are little-endian.
//!
//! A file of the current version must hold exactly the fields of the type that it is read as. So a field cannot be
//! added quietly with a default: that takes a new version, and a migration which says what old files get.

use std::convert::identity;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use lpod_core::{Error, IoContext, Result};
use lpod_state::STATE_VERSION;
use rmp_serde::decode::Error::{InvalidDataRead, InvalidMarkerRead};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::durable::Draft;
use crate::version::refuse_newer;

const MAGIC: [u8; 4] = *b"LPOD";

/// What was found at a path.
pub enum Loaded<T> {
    /// The stored value.
    Intact(T),
    /// No file.
    Missing,
    /// A file whose checksum does not hold.
    Damaged,
}

impl<T> Loaded<T> {
    /// The value, if there is one.
    pub fn intact(self) -> Option<T> {
        if let Self::Intact(value) = self {
            Some(value)
        } else {
            None
        }
    }
}

struct Checksummed<W> {
    out: W,
    checksum: crc32fast::Hasher,
}

impl<W: Write> Write for Checksummed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.out.write(bytes)?;
        self.checksum.update(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Returns the checksum.
fn encode(out: &mut dyn Write, value: &impl Serialize) -> io::Result<u32> {
    let mut body = BufWriter::with_capacity(
        1 << 16,
        Checksummed {
            out,
            checksum: crc32fast::Hasher::new(),
        },
    );
    body.write_all([MAGIC, STATE_VERSION.to_le_bytes()].as_flattened())?;
    if let Err(error) = rmp_serde::encode::write_named(&mut body, value) {
        // If the disk is at fault, flushing tells how.
        body.flush()?;
        return Err(io::Error::other(error));
    }
    let Checksummed { out, checksum } = body.into_inner()?;
    let checksum = checksum.finalize();
    out.write_all(&checksum.to_le_bytes()).map(|()| checksum)
}

/// Writes a value as a stream, for the caller to commit.
pub fn draft(path: &Path, value: &impl Serialize) -> Result<Draft> {
    Draft::new(path)?.fill(|out| encode(out, value).map(drop))
}

/// Replaces a file, so that it survives a power cut.
pub fn save(path: &Path, value: &impl Serialize) -> Result<()> {
    draft(path, value)?.commit()
}

/// The bytes that [`save`] would write.
pub fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(&mut bytes, value).expect("plain data can be written to memory");
    bytes
}

/// Reads a value whose fields are the same in every version.
pub fn load<T: Serialize + DeserializeOwned>(path: &Path) -> Result<Loaded<T>> {
    load_migrating(path, identity, identity, identity)
}

/// Reads a value that version 1 stored as `V1`, version 2 as `V2`, and version 3 without the fields that have a default.
///
/// Fails with [`Error::Usage`] for an intact file with other fields, and with [`Error::Data`] for a newer version.
pub fn load_migrating<
    T: Serialize + DeserializeOwned,
    V1: DeserializeOwned,
    V2: DeserializeOwned,
>(
    path: &Path,
    from_version_1: impl FnOnce(V1) -> T,
    from_version_2: impl FnOnce(V2) -> T,
    from_version_3: impl FnOnce(T) -> T,
) -> Result<Loaded<T>> {
    match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Loaded::Missing),
        other => decode(
            BufReader::with_capacity(1 << 16, other.doing("read", path)?),
            path,
            from_version_1,
            from_version_2,
            from_version_3,
        ),
    }
}

/// Reads some of the fields of an intact file, whatever its version.
pub(crate) fn peek<T: DeserializeOwned>(path: &Path) -> Option<T> {
    let mut input = BufReader::new(File::open(path).ok()?);
    verify(&mut input).ok()??;
    rmp_serde::from_read(input).ok()
}

/// Reads what [`to_bytes`] gave. `name` stands for the bytes in messages.
pub fn from_bytes<T: Serialize + DeserializeOwned>(bytes: &[u8], name: &Path) -> Result<T> {
    let loaded = decode(io::Cursor::new(bytes), name, identity, identity, identity)?;
    loaded
        .intact()
        .ok_or_else(|| Error::Data(format!("{} is damaged", name.display())))
}

fn decode<T: Serialize + DeserializeOwned, V1: DeserializeOwned, V2: DeserializeOwned>(
    mut input: impl Read + Seek,
    path: &Path,
    from_version_1: impl FnOnce(V1) -> T,
    from_version_2: impl FnOnce(V2) -> T,
    from_version_3: impl FnOnce(T) -> T,
) -> Result<Loaded<T>> {
    let Some(Seal { version, checksum }) = verify(&mut input).doing("read", path)? else {
        return Ok(Loaded::Damaged);
    };
    refuse_newer(version.into(), STATE_VERSION, path)?;
    let unexpected = |detail: &dyn std::fmt::Display| {
        Error::Usage(format!(
            "{} is intact, but does not hold what this lpod expects ({detail}). Use the lpod that wrote it, or remove \
             the file to have its work done again",
            path.display()
        ))
    };
    let failed = |error| match error {
        InvalidMarkerRead(source) | InvalidDataRead(source)
            if source.kind() != io::ErrorKind::UnexpectedEof =>
        {
            Error::Io {
                action: "read",
                path: path.into(),
                source,
            }
        }
        other => unexpected(&other),
    };
    let migrated = match version {
        ..=1 => Some(rmp_serde::from_read(&mut input).map(from_version_1)),
        2 => Some(rmp_serde::from_read(&mut input).map(from_version_2)),
        3 => Some(rmp_serde::from_read(&mut input).map(from_version_3)),
        _ => None,
    };
    if let Some(value) = migrated {
        return value.map(Loaded::Intact).map_err(failed);
    }
    let value = rmp_serde::from_read(input).map_err(failed)?;
    // Only a value with every stored field, and no other, is written back to the same bytes.
    match encode(&mut io::sink(), &value) {
        Ok(again) if again == checksum => Ok(Loaded::Intact(value)),
        _ => Err(unexpected(&"its fields differ")),
    }
}

struct Seal {
    version: u32,
    checksum: u32,
}

/// `None` unless the checksum holds. The input is then at the start of the value.
fn verify(input: &mut (impl Read + Seek)) -> io::Result<Option<Seal>> {
    let size = input.seek(io::SeekFrom::End(0))?;
    if size < 12 {
        return Ok(None);
    }
    let mut sink = Checksummed {
        out: io::sink(),
        checksum: crc32fast::Hasher::new(),
    };
    let mut stored = [0; 4];
    let mut header = [[0; 4]; 2];
    input.rewind()?;
    io::copy(&mut input.by_ref().take(size - 4), &mut sink)?;
    input.read_exact(&mut stored)?;
    input.rewind()?;
    input.read_exact(header.as_flattened_mut())?;
    let seal = Seal {
        version: u32::from_le_bytes(header[1]),
        checksum: sink.checksum.finalize(),
    };
    Ok((header[0] == MAGIC && seal.checksum.to_le_bytes() == stored).then_some(seal))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_that_the_file_lacks_is_not_filled_in_silently() {
        #[derive(Serialize, serde::Deserialize)]
        struct Before {
            count: u64,
        }
        #[derive(Serialize, serde::Deserialize)]
        struct After {
            count: u64,
            #[serde(default)]
            added_sum: f64,
        }
        let outcome = from_bytes::<After>(&to_bytes(&Before { count: 3 }), "state".as_ref());
        assert!(outcome.is_err_and(|error| {
            error
                .to_string()
                .contains("does not hold what this lpod expects")
        }));
    }

    #[test]
    fn any_cut_or_flipped_byte_is_noticed_and_a_newer_version_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state");
        save(&path, &vec![0.1, -2.5]).unwrap();
        assert_eq!(
            load::<Vec<f64>>(&path).unwrap().intact(),
            Some(vec![0.1, -2.5])
        );
        let mut bytes = std::fs::read(&path).unwrap();
        for at in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[at] ^= 4;
            for broken in [&flipped, &bytes[..at]] {
                std::fs::write(&path, broken).unwrap();
                assert!(matches!(load::<Vec<f64>>(&path), Ok(Loaded::Damaged)));
            }
        }
        bytes[4] = 99;
        bytes.truncate(bytes.len() - 4);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        std::fs::write(&path, bytes).unwrap();
        assert!(
            load::<Vec<f64>>(&path)
                .err()
                .unwrap()
                .to_string()
                .contains("format version 99, newer")
        );
    }
}
