//! MATLAB's format 5: tagged elements, of which a *matrix* holds further ones. Each variable may be compressed.
//!
//! Element i of a struct array or a cell array becomes the group or the variable `name/i`, counted from 1.

use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::rc::Rc;

use flate2::read::ZlibDecoder;
use lpod_core::Result;
use lpod_storage::InputFile;

use crate::arrays::catalogue::{Attributes, AxisOrder, Catalogue, Substance, Variable};
use crate::arrays::element::{Element, Kind};
use crate::arrays::strided::{Bytes, Strided};
use crate::room::Room;

const FILE_HEADER: u64 = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CELL_CLASS: u8 = 1;
const STRUCT_CLASS: u8 = 2;
const TEXT_CLASS: u8 = 4;
const OBJECT_CLASS: u8 = 17;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u8> = 6..=15;
const LOGICAL_FLAG: u32 = 0x200;
const COMPLEX_FLAG: u32 = 0x800;
/// Names and dimensions are no longer than this, and variables no deeper.
const LONGEST_LABEL: u64 = 1 << 16;
const DEEPEST: usize = 8;
/// What a variable takes in the catalogue.
const BYTES_A_VARIABLE: usize = 512;

/// Why an object of one of MATLAB's own classes is not read, and the way on. Their layout is not published.
pub fn object_problem(class: &str) -> String {
    let remedy = match class {
        "table" | "timetable" => {
            "save it with parquetwrite or writetable, or save table2struct(T, 'ToScalar', true)"
        }
        "datetime" => "save posixtime(t) in its place, and set input.units.time = \"s\"",
        "duration" => "save seconds(t) in its place",
        _ => "save it as plain numbers",
    };
    format!("is a MATLAB {class}, which only MATLAB can read. There, {remedy}")
}

/// The rows of a matrix of letters in UTF-16, which is stored column by column.
pub fn rows_of_text(letters: &[u16], rows: usize) -> Vec<String> {
    let row = |first: usize| {
        String::from_utf16_lossy(
            &letters
                .iter()
                .copied()
                .skip(first)
                .step_by(rows)
                .collect::<Vec<_>>(),
        )
    };
    (0..rows.min(letters.len()).max(1))
        .map(|first| if rows == 0 { String::new() } else { row(first) })
        .collect()
}

/// A numeric array, by where its values start in the stream.
struct Found {
    path: String,
    shape: Vec<usize>,
    element: Element,
    start: u64,
}

pub fn catalogue(file: &InputFile, room: &Room, mut catalogue: Catalogue) -> Result<Catalogue> {
    let bytes = Bytes::open(file)?;
    let mut mark = [0; 2];

    bytes.read_at(FILE_HEADER - 2, &mut mark)?;
    let walker = |stream: Box<dyn Read>, at| Walker {
        stream: BufReader::new(stream),
        at,
        is_big_endian: &mark == b"MI",
        found: Vec::new(),
        objects: Vec::new(),
        met: Vec::new(),
        texts: Vec::new(),
    };
    let mut start = FILE_HEADER;
    while start < file.size {
        let mut outer = walker(Box::new(bytes.stream(start..file.size)), start);
        let (kind, content) = outer.tag().map_err(|error| file.damaged(error))?;
        start = content.end.max(outer.at);
        let unpack = move |bytes: &Bytes| -> Box<dyn Read> {
            Box::new(ZlibDecoder::new(bytes.stream(content.clone())))
        };
        let mut walker = if kind == COMPRESSED {
            walker(unpack(&bytes), 0)
        } else {
            outer
        };
        let walked = match kind {
            COMPRESSED => walker.inner(None, 0),
            MATRIX => walker.matrix(None, start, 0),
            _ => {
                walker
                    .met
                    .push((format!("/(an element of type {kind})"), Substance::Values));
                Ok(())
            }
        };
        walked.map_err(|error| file.damaged(error))?;
        for (path, class) in &walker.objects {
            catalogue
                .unreadable
                .insert(path.clone(), object_problem(class));
        }
        // A variable without a name holds the insides of the objects.
        let name = walker
            .met
            .first()
            .and_then(|(first, _)| first.split('/').nth(1));
        let Some(name) = name.filter(|name| !name.is_empty()) else {
            continue;
        };
        for (path, substance) in &walker.met {
            catalogue.meet(path, substance.clone(), &Attributes::default());
        }
        catalogue
            .variables
            .extend(walker.texts.into_iter().map(Rc::new));
        if walker.found.is_empty() {
            continue;
        }
        room.take_list(
            file,
            walker.found.len() * BYTES_A_VARIABLE,
            &format!("the list of arrays in `{name}`"),
        )?;
        let bytes = if kind == COMPRESSED {
            bytes.packed(name, walker.at, room, Box::new(unpack))
        } else {
            bytes.clone()
        };
        for Found {
            path,
            shape,
            element,
            start,
        } in walker.found
        {
            let array = Strided::new(&bytes, start, &shape, element.size, None)?;
            let read =
                Box::new(move |ranges: &[Range<usize>]| Ok(element.decode(&array.read(ranges)?)));
            catalogue.variables.push(Rc::new(Variable {
                axis_order: AxisOrder::Reversed,
                ..Variable::new(path, shape, element.stored_type(), read)
            }));
        }
    }
    Ok(catalogue)
}

/// Goes through one variable from front to back, passing over its values.
struct Walker {
    stream: BufReader<Box<dyn Read>>,
    at: u64,
    is_big_endian: bool,
    found: Vec<Found>,
    /// The path and the class of each.
    objects: Vec<(String, String)>,
    /// Every matrix, whatever its class.
    met: Vec<(String, Substance)>,
    texts: Vec<Variable>,
}

fn malformed(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("a variable has {what}"))
}

impl Walker {
    fn word(&self, bytes: [u8; 4]) -> u32 {
        if self.is_big_endian {
            u32::from_be_bytes(bytes)
        } else {
            u32::from_le_bytes(bytes)
        }
    }

    fn read_word(&mut self) -> io::Result<u32> {
        let mut bytes = [0; 4];
        self.stream.read_exact(&mut bytes)?;
        self.at += 4;
        Ok(self.word(bytes))
    }

    fn skip_to(&mut self, end: u64) -> io::Result<()> {
        let count = end
            .checked_sub(self.at)
            .ok_or_else(|| malformed("a part that is longer than the whole"))?;
        self.at += io::copy(&mut self.stream.by_ref().take(count), &mut io::sink())?;
        if self.at == end {
            Ok(())
        } else {
            Err(io::ErrorKind::UnexpectedEof.into())
        }
    }

    /// The next element's type and where its content lies. A small one has its size in the same word as its type.
    fn tag(&mut self) -> io::Result<(u32, Range<u64>)> {
        let first = self.read_word()?;
        let (kind, size) = if first >> 16 == 0 {
            (first, self.read_word()?)
        } else {
            (first & 0xffff, first >> 16)
        };
        Ok((kind, self.at..self.at + u64::from(size)))
    }

    /// The content of a short element, after which the stream is at the next one.
    fn label(&mut self) -> io::Result<Vec<u8>> {
        let start = self.at;
        let (_, content) = self.tag()?;
        if content.end - content.start > LONGEST_LABEL {
            return Err(malformed("a name or a shape without end"));
        }
        let mut bytes = vec![0; (content.end - content.start) as usize];
        self.stream.read_exact(&mut bytes)?;
        self.at = content.end;
        self.skip_to(start + (content.end - start).next_multiple_of(8))
            .map(|()| bytes)
    }

    fn words(&mut self) -> io::Result<Vec<u32>> {
        Ok(self
            .label()?
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| self.word(bytes))
            .collect())
    }

    /// A matrix with its tag.
    fn inner(&mut self, path: Option<String>, depth: usize) -> io::Result<()> {
        match self.tag()? {
            (MATRIX, content) if content.is_empty() => {
                self.met.extend(path.map(|path| (path, Substance::Nothing)));
                Ok(())
            }
            (MATRIX, content) => self.matrix(path, content.end, depth),
            _ => Err(malformed("a part of an unknown type")),
        }
    }

    /// The content of a matrix. Without a `path` it goes by its own name. Complex and sparse arrays are only listed.
    fn matrix(&mut self, path: Option<String>, end: u64, depth: usize) -> io::Result<()> {
        let flags = *self.words()?.first().ok_or_else(|| malformed("no class"))?;
        let class = flags as u8;
        if class == OBJECT_CLASS {
            let mut text = || {
                self.label()
                    .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
            };
            let [name, _type_system, class] = [text()?, text()?, text()?];
            let path = path.unwrap_or(format!("/{name}"));
            self.met.push((path.clone(), Substance::Values));
            self.objects.push((path, class));
            return self.skip_to(end);
        }
        let shape: Vec<usize> = self
            .words()?
            .into_iter()
            .rev()
            .map(|size| size as usize)
            .collect();
        let name = self.label()?;
        let path = path.unwrap_or_else(|| format!("/{}", String::from_utf8_lossy(&name)));
        let count = shape
            .iter()
            .fold(1u64, |count, &size| count.saturating_mul(size as u64));
        let is_readable = depth <= DEEPEST && flags & COMPLEX_FLAG == 0;
        let is_group = is_readable && [CELL_CLASS, STRUCT_CLASS].contains(&class);
        self.met.push((
            path.clone(),
            if is_group {
                Substance::Nothing
            } else {
                Substance::Values
            },
        ));
        match class {
            _ if !is_readable => {}
            // Letters on more axes are no list of texts.
            TEXT_CLASS if shape.len() > 2 => {}
            TEXT_CLASS => self.text(path, shape.last().copied().unwrap_or(1))?,
            CELL_CLASS => (1..=count)
                .try_for_each(|number| self.inner(Some(format!("{path}/{number}")), depth + 1))?,
            STRUCT_CLASS => {
                let width = self
                    .words()?
                    .first()
                    .copied()
                    .filter(|&width| width > 0)
                    .ok_or_else(|| malformed("no fields"))?;
                let name = |padded: &[u8]| {
                    String::from_utf8_lossy(padded)
                        .split('\0')
                        .next()
                        .unwrap_or_default()
                        .to_owned()
                };
                let fields: Vec<String> = self.label()?.chunks(width as usize).map(name).collect();
                for number in (1..=count).take_while(|_| !fields.is_empty()) {
                    let group = if count == 1 {
                        path.clone()
                    } else {
                        format!("{path}/{number}")
                    };
                    for field in fields.iter() {
                        self.inner(Some(format!("{group}/{field}")), depth + 1)?;
                    }
                }
            }
            _ if NUMERIC_CLASSES.contains(&class) => {
                self.values(path, shape, count, flags & LOGICAL_FLAG != 0)?
            }
            // It has been met, and gets no variable.
            _ => {}
        }
        self.skip_to(end)
    }

    /// A long text, or one in an unknown encoding, gets no variable.
    fn text(&mut self, path: String, rows: usize) -> io::Result<()> {
        let (stored_as, content) = self.tag()?;
        if content.end - content.start > LONGEST_LABEL {
            return Ok(());
        }
        let mut bytes = vec![0; (content.end - content.start) as usize];
        self.stream.read_exact(&mut bytes)?;
        self.at = content.end;
        let letter = if self.is_big_endian {
            u16::from_be_bytes
        } else {
            u16::from_le_bytes
        };
        let letters: Vec<u16> = match stored_as {
            1 | 2 | 16 => crate::text::to_text(&bytes).encode_utf16().collect(),
            4 | 17 => bytes
                .as_chunks()
                .0
                .iter()
                .map(|&pair| letter(pair))
                .collect(),
            _ => return Ok(()),
        };
        self.texts
            .push(Variable::of_texts(path, rows_of_text(&letters, rows)));
        Ok(())
    }

    /// Values may be stored in any type that holds them, whatever their class.
    fn values(
        &mut self,
        path: String,
        shape: Vec<usize>,
        count: u64,
        is_logical: bool,
    ) -> io::Result<()> {
        use Kind::{Float, Signed, Unsigned};
        let (stored_as, content) = self.tag()?;
        let (kind, size) = match stored_as {
            2 if is_logical => (Kind::Boolean, 1),
            1 | 3 | 5 => (Signed, 1 << (stored_as / 2)),
            2 | 4 | 6 => (Unsigned, 1 << (stored_as / 2 - 1)),
            7 => (Float, 4),
            9 => (Float, 8),
            12 => (Signed, 8),
            13 => (Unsigned, 8),
            _ => return Err(malformed("values of an unknown type")),
        };
        if count.saturating_mul(size as u64) != content.end - content.start {
            return Err(malformed("another number of values than its shape says"));
        }
        self.found.push(Found {
            path,
            shape,
            element: Element {
                kind,
                size,
                is_big_endian: self.is_big_endian,
            },
            start: content.start,
        });
        Ok(())
    }
}
