//! NumPy's `.npy`: a Python dictionary as text, then the raw array.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use lpod_core::Result;

use super::dense::{self, Array};
use crate::decoder::Opened;
use crate::format::{Format, Specimen};
use crate::options::InputOptions;
use crate::storage::InputFile;

const MAGIC: &[u8] = b"\x93NUMPY";
const HEADER_LIMIT: u64 = 64 << 10;

/// One array in a file.
pub struct Npy;

impl Format for Npy {
    fn names(&self) -> &'static [&'static str] {
        &["npy"]
    }

    fn recognises(&self, specimen: &Specimen<'_>) -> Result<bool> {
        Ok(specimen.has(0, MAGIC))
    }

    fn open<'a>(&self, specimen: &Specimen<'a>) -> Result<Opened<'a>> {
        open(specimen.file, specimen.options)
    }
}

struct Header {
    data_start: usize,
    descr: String,
    fortran_order: bool,
    shape: Vec<usize>,
}

fn parse_header(bytes: &[u8]) -> Option<Header> {
    let (length, rest) = match bytes.strip_prefix(MAGIC)? {
        [1, _, a, b, rest @ ..] => (usize::from(u16::from_le_bytes([*a, *b])), rest),
        [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest),
        _ => return None,
    };
    let text = str::from_utf8(rest.get(..length)?).ok()?.replace('"', "'");
    let value = |key: &str| Some(text.split_once(&format!("'{key}'"))?.1.trim_start().strip_prefix(':')?.trim_start());
    let sizes = value("shape")?.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
    Some(Header {
        data_start: bytes.len() - rest.len() + length,
        descr: value("descr")?.strip_prefix('\'').map_or(Some("records"), |rest| rest.split('\'').next())?.into(),
        fortran_order: value("fortran_order")?.starts_with("True"),
        shape: sizes.filter(|size| !size.is_empty()).map(|size| size.parse().ok()).collect::<Option<_>>()?,
    })
}

/// Appends the numbers in some bytes.
type Convert = fn(&[u8], &mut Vec<f64>);

fn element(descr: &str) -> Option<(usize, Convert)> {
    macro_rules! read {
        ($type:ty, $from:ident) => {
            (size_of::<$type>(), |bytes, out| out.extend(bytes.as_chunks().0.iter().map(|b| <$type>::$from(*b) as f64)))
        };
    }
    Some(match descr {
        "<f4" => read!(f32, from_le_bytes),
        "<f8" => read!(f64, from_le_bytes),
        ">f4" => read!(f32, from_be_bytes),
        ">f8" => read!(f64, from_be_bytes),
        "<i2" => read!(i16, from_le_bytes),
        "<i4" => read!(i32, from_le_bytes),
        "<i8" => read!(i64, from_le_bytes),
        _ => return None,
    })
}

fn open<'a>(file: &'a InputFile, options: &InputOptions) -> Result<Opened<'a>> {
    let (mut stream, mut bytes) = (file.open()?, Vec::new());
    stream.by_ref().take(HEADER_LIMIT).read_to_end(&mut bytes).map_err(|error| file.error(error))?;
    let Header { data_start, descr, fortran_order, mut shape } =
        parse_header(&bytes).ok_or_else(|| file.damaged("no .npy header within 64 KiB"))?;
    let unknown = || file.error(format!("holds values of type `{descr}`. Save them as float32 or float64"));
    let (size, convert) = element(&descr).ok_or_else(unknown)?;
    let data_bytes = shape.iter().try_fold(size, |total, &axis| total.checked_mul(axis));
    if data_bytes.is_none_or(|data| data as u64 > file.size.saturating_sub(data_start as u64)) {
        return Err(file.damaged(format!("it is too short for an array of shape {shape:?}")));
    }
    if fortran_order {
        shape.reverse();
    }
    let stored = shape.clone();
    let read = move |ranges: &[Range<usize>]| {
        let mut values = Vec::new();
        for piece in contiguous_pieces(&stored, ranges) {
            bytes.resize(piece.len() * size, 0);
            let start = SeekFrom::Start((data_start + piece.start * size) as u64);
            stream.seek(start).and_then(|_| stream.read_exact(&mut bytes)).map_err(|error| file.damaged(error))?;
            convert(&bytes, &mut values);
        }
        Ok(values)
    };
    let name = file.base_name().trim_end_matches(".npy").to_owned();
    let array = Array { format: "npy", name, shape, reversed: fortran_order, range: None, read: Box::new(read) };
    dense::open(file, array, options)
}

/// The runs of neighbouring elements that make up a block.
fn contiguous_pieces(shape: &[usize], ranges: &[Range<usize>]) -> Vec<Range<usize>> {
    let partial = (0..shape.len()).rfind(|&axis| ranges[axis].len() < shape[axis]).unwrap_or(0);
    let mut starts = vec![0];
    for axis in 0..partial {
        starts = starts.iter().flat_map(|start| ranges[axis].clone().map(move |at| start * shape[axis] + at)).collect();
    }
    let inner: usize = shape[partial + 1..].iter().product();
    let at = |start: usize, index: usize| (start * shape[partial] + index) * inner;
    starts.into_iter().map(|start| at(start, ranges[partial].start)..at(start, ranges[partial].end)).collect()
}
