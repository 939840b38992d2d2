//! Arrays that lie uncompressed in a file, or in a piece of one that is unpacked into memory.

use std::cell::RefCell;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::rc::Rc;

use lpod_core::Result;
use lpod_platform::ReadAt;
use lpod_storage::InputFile;

use crate::room::Room;

/// The bytes of a file, or those that a compressed piece of it unpacks to.
#[derive(Clone)]
pub struct Bytes {
    pub file: Rc<InputFile>,
    handle: Rc<File>,
    packed: Option<Rc<Packed>>,
}

/// Opens a stream of the unpacked bytes.
pub type Unpack = Box<dyn Fn(&Bytes) -> Box<dyn Read>>;

struct Packed {
    name: String,
    size: u64,
    unpack: Unpack,
    room: Room,
    held: RefCell<Option<Vec<u8>>>,
}

impl Bytes {
    pub fn open(file: &InputFile) -> Result<Self> {
        Ok(Self {
            handle: Rc::new(file.open()?),
            file: Rc::new(file.clone()),
            packed: None,
        })
    }

    /// A piece of `size` bytes that is unpacked when it is first read, and then kept.
    pub fn packed(&self, name: &str, size: u64, room: &Room, unpack: Unpack) -> Self {
        room.expect_array(size as usize);
        let packed = Packed {
            name: name.into(),
            size,
            unpack,
            room: room.clone(),
            held: RefCell::default(),
        };
        Self {
            packed: Some(Rc::new(packed)),
            ..self.clone()
        }
    }

    pub fn len(&self) -> u64 {
        self.packed
            .as_ref()
            .map_or(self.file.size, |packed| packed.size)
    }

    /// Some bytes of the file itself, as a stream.
    pub fn stream(&self, range: Range<u64>) -> impl Read + use<> {
        Cursor {
            file: self.handle.clone(),
            offset: range.start,
        }
        .take(range.end.saturating_sub(range.start))
    }

    pub fn read_at(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        if offset.saturating_add(out.len() as u64) > self.len() {
            return Err(self.file.damaged("an array lies past its end"));
        }
        let Some(packed) = &self.packed else {
            return self
                .handle
                .read_exact_at(out, offset)
                .map_err(|error| self.file.damaged(error));
        };
        let mut held = packed.held.borrow_mut();
        if held.is_none() {
            let what = format!("the compressed array `{}`", packed.name);
            packed
                .room
                .take_array(&self.file, packed.size as usize, &what)?;
            let mut bytes = Vec::with_capacity(packed.size as usize);
            let mut stream = (packed.unpack)(self);
            // Reading on to the end checks the checksum.
            let read = stream
                .by_ref()
                .take(packed.size)
                .read_to_end(&mut bytes)
                .and_then(|_| stream.read(&mut [0; 16]));
            read.map_err(|error| self.file.damaged(error))?;
            *held = Some(bytes);
        }
        let found = held
            .as_ref()
            .and_then(|bytes| bytes.get(offset as usize..)?.get(..out.len()));
        found
            .map(|found| out.copy_from_slice(found))
            .ok_or_else(|| self.file.damaged("an array is cut short"))
    }
}

struct Cursor {
    file: Rc<File>,
    offset: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.file.read_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

/// An array whose elements lie at `start + Σ index · stride`.
pub struct Strided {
    bytes: Bytes,
    start: u64,
    strides: Vec<u64>,
    element_bytes: usize,
}

/// Runs this close together are read in one call, with what lies between them.
const WORTH_SKIPPING: u64 = 4096;
const LONGEST_READ: u64 = 1 << 20;

impl Strided {
    /// The last axis runs fastest, and the first has `first_stride` if that is given. Fails unless all of it is there.
    pub fn new(
        bytes: &Bytes,
        start: u64,
        shape: &[usize],
        element_bytes: usize,
        first_stride: Option<u64>,
    ) -> Result<Self> {
        let mut strides = vec![element_bytes as u64; shape.len()];
        for axis in (1..shape.len()).rev() {
            strides[axis - 1] = strides[axis].saturating_mul(shape[axis] as u64);
        }
        for (stride, given) in strides.iter_mut().zip(first_stride) {
            *stride = given.max(*stride);
        }
        let reach = strides
            .iter()
            .zip(shape)
            .map(|(stride, &size)| stride.saturating_mul(size.saturating_sub(1) as u64));
        let end = reach.fold(
            start.saturating_add(element_bytes as u64),
            u64::saturating_add,
        );
        if end > bytes.len() && !shape.contains(&0) {
            return Err(bytes
                .file
                .damaged(format!("it is too short for an array of shape {shape:?}")));
        }
        Ok(Self {
            bytes: bytes.clone(),
            start,
            strides,
            element_bytes,
        })
    }

    pub fn read(&self, ranges: &[Range<usize>]) -> Result<Vec<u8>> {
        let (starts, length) = runs(&self.strides, self.element_bytes as u64, ranges);
        let mut out = Vec::with_capacity(starts.len() * length);
        let mut span = Vec::new();
        let mut rest = &starts[..];
        while let Some(&first) = rest.first() {
            let is_near = |pair: &&[u64]| {
                pair[1] - pair[0] <= length as u64 + WORTH_SKIPPING
                    && pair[1] - first < LONGEST_READ
            };
            let near;
            (near, rest) = rest.split_at(1 + rest.windows(2).take_while(is_near).count());
            span.resize((near[near.len() - 1] - first) as usize + length, 0);
            self.bytes.read_at(self.start + first, &mut span)?;
            for start in near.iter() {
                out.extend_from_slice(&span[(start - first) as usize..][..length]);
            }
        }
        Ok(out)
    }
}

/// Where each run of neighbouring elements of a slab starts, and the bytes in one.
pub fn runs(strides: &[u64], element_bytes: u64, ranges: &[Range<usize>]) -> (Vec<u64>, usize) {
    let mut length = element_bytes;
    let mut outer = ranges.len();
    while outer > 0 && strides[outer - 1] == length {
        length *= ranges[outer - 1].len() as u64;
        outer -= 1;
    }
    let corner = strides
        .iter()
        .zip(ranges)
        .map(|(stride, range)| stride * range.start as u64)
        .sum();
    let mut starts = vec![corner; usize::from(length > 0)];
    for (stride, range) in strides.iter().zip(&ranges[..outer]) {
        starts = starts
            .iter()
            .flat_map(|start| (0..range.len() as u64).map(move |at| start + at * stride))
            .collect();
    }
    (starts, length as usize)
}
