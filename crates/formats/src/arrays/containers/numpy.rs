//! NumPy's `.npy`, which is a Python dictionary as text and then the raw array; and `.npz`, a zip archive of those.

use std::io::Read;
use std::ops::Range;
use std::rc::Rc;

use lpod_core::Result;
use lpod_storage::InputFile;
use serde_json::Value;
use zip::{CompressionMethod, ZipArchive};

use crate::arrays::catalogue::{Attributes, AxisOrder, Catalogue, Substance, Variable};
use crate::arrays::element::{Element, Field, shared};
use crate::arrays::strided::{Bytes, Strided};
use crate::guard::guarded;
use crate::room::Room;

pub const MAGIC: &[u8] = b"\x93NUMPY";
pub const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const HEADER_LIMIT: u64 = 64 << 10;

struct Header {
    data_start: u64,
    /// Empty if the values are of no type that can be read, such as Python objects.
    fields: Vec<Field>,
    record_bytes: usize,
    descr: Value,
    is_reversed: bool,
    /// As stored.
    shape: Vec<usize>,
}

/// `None` for what no header holds.
fn as_json(literal: &py_literal::Value) -> Option<Value> {
    use py_literal::Value::*;
    Some(match literal {
        String(text) => text.as_str().into(),
        Integer(number) => i64::try_from(number).ok()?.into(),
        Boolean(flag) => (*flag).into(),
        Tuple(items) | List(items) => items.iter().map(as_json).collect::<Option<_>>()?,
        Dict(pairs) => pairs
            .iter()
            .map(|(key, value)| Some((key.as_string()?, as_json(value)?)))
            .collect::<Option<_>>()?,
        _ => return Option::None,
    })
}

impl Header {
    fn read(file: &InputFile, stream: impl Read) -> Result<Self> {
        let mut bytes = Vec::new();
        stream
            .take(HEADER_LIMIT)
            .read_to_end(&mut bytes)
            .map_err(|error| file.damaged(error))?;
        Self::parse(&bytes).ok_or_else(|| file.damaged("no .npy header within 64 KiB"))
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let (length, rest) = match bytes.strip_prefix(MAGIC)? {
            [1, _, a, b, rest @ ..] => (usize::from(u16::from_le_bytes([*a, *b])), rest),
            [2 | 3, _, a, b, c, d, rest @ ..] => {
                (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest)
            }
            _ => return None,
        };
        let header = as_json(
            &crate::text::to_text(rest.get(..length)?)
                .trim()
                .parse()
                .ok()?,
        )?;
        let descr = header.get("descr")?;
        let is_reversed = header.get("fortran_order")?.as_bool()?;
        let mut shape: Vec<usize> = serde_json::from_value(header.get("shape")?.clone()).ok()?;
        if is_reversed {
            shape.reverse();
        }
        let (fields, record_bytes) = fields(descr).unwrap_or_default();
        let data_start = (bytes.len() - rest.len() + length) as u64;
        Some(Self {
            data_start,
            fields,
            record_bytes,
            descr: descr.clone(),
            is_reversed,
            shape,
        })
    }

    fn end(&self) -> u64 {
        self.shape
            .iter()
            .fold(self.record_bytes as u64, |bytes, &size| {
                bytes.saturating_mul(size as u64)
            })
            .saturating_add(self.data_start)
    }

    fn add_to(
        &self,
        catalogue: &mut Catalogue,
        path: &str,
        bytes: &Bytes,
        start: u64,
    ) -> Result<()> {
        if let Some(members) = self.descr.as_array() {
            catalogue.settle(path, Substance::Nothing);
            // A member without a name is padding.
            for name in members
                .iter()
                .filter_map(|member| member[0].as_str())
                .filter(|name| !name.is_empty())
            {
                catalogue.meet(
                    &format!("{path}/{}", name.replace('/', "_")),
                    Substance::Values,
                    &Attributes::default(),
                );
            }
        }
        let array = Strided::new(
            bytes,
            start.saturating_add(self.data_start),
            &self.shape,
            self.record_bytes,
            None,
        )?;
        let read = shared(
            move |ranges: &[Range<usize>]| array.read(ranges),
            self.fields.len(),
        );
        let variable = |field: &Field| Variable {
            axis_order: AxisOrder::reversed_if(self.is_reversed),
            ..field.variable(path, &self.shape, self.record_bytes, read.clone())
        };
        catalogue
            .variables
            .extend(self.fields.iter().map(variable).map(Rc::new));
        Ok(())
    }
}

/// The fields that a `descr` names, and the size of a record.
fn fields(descr: &Value) -> Option<(Vec<Field>, usize)> {
    let plain =
        |code: &str| Element::from_code(code).map(|(element, unit)| Field::plain(element, unit));
    if let Some(field) = descr.as_str().map(plain) {
        return field.map(|field| (vec![field.clone()], field.bytes()));
    }
    let mut fields = Vec::new();
    let mut offset = 0usize;
    for member in descr.as_array()? {
        let name = member.get(0)?.as_str()?;
        let code = member.get(1)?.as_str()?;
        let sizes: Vec<usize> = member.get(2).map_or(Some(Vec::new()), |sizes| {
            serde_json::from_value(sizes.clone()).ok()
        })?;
        let count = (!sizes.is_empty()).then(|| {
            sizes
                .iter()
                .fold(1, |count: usize, &size| count.saturating_mul(size))
        });
        let size = match code.strip_prefix("|V") {
            Some(padding) => padding.parse().ok()?,
            None => {
                fields.push(Field {
                    name: name.into(),
                    offset,
                    count,
                    ..plain(code)?
                });
                fields[fields.len() - 1].bytes()
            }
        };
        offset = offset.checked_add(size)?;
    }
    (offset > 0).then_some((fields, offset))
}

pub fn single(file: &InputFile, mut catalogue: Catalogue) -> Result<Catalogue> {
    let bytes = Bytes::open(file)?;
    let header = Header::read(file, bytes.stream(0..file.size))?;
    if header.fields.is_empty() {
        return Err(file.error(format!(
            "holds values of type {}. Save them as an array of floats",
            header.descr
        )));
    }
    let path = format!("/{}", file.base_name().trim_end_matches(".npy"));
    header.add_to(&mut catalogue, &path, &bytes, 0)?;
    if header.end() < file.size {
        return Err(file.error(format!(
            "has {} bytes after its array, as when np.save is called twice on one open file. Save each array in a file of \
             its own, or join them first",
            file.size - header.end()
        )));
    }
    Ok(catalogue)
}

/// A file in an archive.
struct Member {
    name: String,
    stored: Range<u64>,
    size: u64,
    checksum: u32,
    compression: CompressionMethod,
}

fn members(file: &InputFile) -> Result<Vec<Member>> {
    let handle = file.open()?;
    let list = || -> zip::result::ZipResult<Vec<Member>> {
        let mut archive = ZipArchive::new(std::io::BufReader::new(handle))?;
        let count = archive.len();
        let member = |index| {
            let entry = archive.by_index_raw(index)?;
            let start = entry.data_start().unwrap_or(0);
            let name = String::from_utf8_lossy(entry.name_raw()).into();
            let stored = start..start.saturating_add(entry.compressed_size());
            Ok(Member {
                name,
                stored,
                size: entry.size(),
                checksum: entry.crc32(),
                compression: entry.compression(),
            })
        };
        (0..count).map(member).collect()
    };
    guarded(list)
        .map_err(|panic| file.damaged(panic))?
        .map_err(|error| file.damaged(error))
}

/// A damaged archive counts, so that it is called damaged.
pub fn is_archive_of_arrays(file: &InputFile) -> bool {
    members(file).map_or(file.location.ends_with(".npz"), |members| {
        members.iter().any(Member::is_array)
    })
}

pub fn archive(file: &InputFile, room: &Room, mut catalogue: Catalogue) -> Result<Catalogue> {
    let bytes = Bytes::open(file)?;
    for member in members(file)?.into_iter().filter(|member| member.size > 0) {
        let path = format!("/{}", member.name.trim_end_matches(".npy"));
        catalogue.meet(&path, Substance::Values, &Attributes::default());
        if member.is_array() {
            let added = member.add_to(&mut catalogue, &path, &bytes, room);
            catalogue.note_unreadable(&path, added)?;
        }
    }
    Ok(catalogue)
}

impl Member {
    fn is_array(&self) -> bool {
        self.name.ends_with(".npy")
    }

    fn add_to(
        self,
        catalogue: &mut Catalogue,
        path: &str,
        bytes: &Bytes,
        room: &Room,
    ) -> Result<()> {
        let Self {
            stored,
            size,
            checksum,
            compression,
            ..
        } = self;
        let file = &*bytes.file;
        let (header, bytes, start) = if compression == CompressionMethod::STORE {
            (
                Header::read(file, bytes.stream(stored.clone()))?,
                bytes.clone(),
                stored.start,
            )
        } else if compression == CompressionMethod::DEFLATE {
            let unpack = move |bytes: &Bytes| -> Box<dyn Read> {
                let stream = flate2::read::DeflateDecoder::new(bytes.stream(stored.clone()));
                Box::new(Checked {
                    stream: flate2::CrcReader::new(stream),
                    checksum,
                })
            };
            (
                Header::read(file, unpack(bytes))?,
                bytes.packed(&path[1..], size, room, Box::new(unpack)),
                0,
            )
        } else {
            return Err(
                file.error("is compressed otherwise than NumPy does it. Save it with np.savez")
            );
        };
        if header.fields.is_empty() {
            return Err(file.error(format!(
                "holds values of type {}. Save them as plain numbers",
                header.descr
            )));
        }
        header.add_to(catalogue, path, &bytes, start)
    }
}

/// Fails at the end of the stream unless it had this checksum.
struct Checked<R> {
    stream: flate2::CrcReader<R>,
    checksum: u32,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        match self.stream.read(buffer)? {
            0 if !buffer.is_empty() && self.stream.crc().sum() != self.checksum => {
                Err(std::io::Error::other("a checksum is wrong"))
            }
            count => Ok(count),
        }
    }
}
