//! The lines of a text file, compressed or not.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, Read};
use std::ops::Range;
use std::rc::Rc;

use lpod_core::{Cancel, Error, Result};
use lpod_storage::{ByteReader, InputFile};

use super::encoding::{as_utf8, unchanged_after};
use crate::portion::Portion;

/// The longest line accepted.
const LINE_LIMIT: usize = 1 << 20;
const READ_BYTES: usize = 64 << 10;

/// A file's first lines, with their numbers.
pub type Head = [(u64, Vec<u8>)];

/// A line without the mark that makes it a comment, if it has one.
pub fn uncommented(line: &[u8]) -> Option<&[u8]> {
    let line = line.trim_ascii_start();
    let marks: [&[u8]; 3] = [b"#", b"%", b"//"];
    marks
        .iter()
        .find_map(|mark| line.strip_prefix(*mark))
        .filter(|rest| !rest.starts_with(b"N/A"))
}

/// A file's bytes before they are unpacked, with the offset that reading has reached.
struct Raw {
    stream: Box<dyn Read>,
    reached: Rc<Cell<u64>>,
}

impl Raw {
    fn open(bytes: &ByteReader, reached: &Rc<Cell<u64>>) -> Box<Self> {
        Box::new(Self {
            stream: bytes.stream_from(reached.get()),
            reached: reached.clone(),
        })
    }
}

impl Read for Raw {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.reached.update(|offset| offset + count as u64);
        Ok(count)
    }
}

/// The lines of a file that are not blank, with LF, CRLF or CR endings.
pub struct Lines<'a> {
    file: &'a InputFile,
    bytes: ByteReader,
    /// How far the stream has read in the file.
    reached: Rc<Cell<u64>>,
    stream: Box<dyn Read>,
    /// The bytes of text before the buffer, and the offset from which on no line is given.
    before: u64,
    end: u64,
    buffer: Vec<u8>,
    line: Range<usize>,
    /// The start of what is still to be read.
    rest: usize,
    number: u64,
    breaks_passed: u64,
    after_cr: bool,
}

impl<'a> Lines<'a> {
    pub fn open(file: &'a InputFile) -> Result<Self> {
        Self::of(file, ByteReader::open(file, &Cancel::default())?)
    }

    /// The lines of a file that is open already.
    pub fn of(file: &'a InputFile, bytes: ByteReader) -> Result<Self> {
        let reached = Rc::default();
        let stream = as_utf8(Raw::open(&bytes, &reached)).map_err(|error| file.error(error))?;
        Ok(Self {
            file,
            bytes,
            reached,
            stream,
            before: 0,
            end: u64::MAX,
            buffer: Vec::new(),
            line: 0..0,
            rest: 0,
            number: 0,
            breaks_passed: 0,
            after_cr: false,
        })
    }

    pub fn current(&self) -> &[u8] {
        &self.buffer[self.line.clone()]
    }

    pub fn number(&self) -> u64 {
        self.number
    }

    /// Where the current line starts in the text.
    pub fn offset(&self) -> u64 {
        self.before + self.line.start as u64
    }

    /// The bytes that may still start a line.
    fn left(&self) -> u64 {
        self.end.saturating_sub(self.before + self.rest as u64)
    }

    /// About how many lines the file has.
    pub fn expected(&self) -> Option<u64> {
        let passed = self.before + self.rest as u64;
        let unpacked = self.before + self.buffer.len() as u64;
        let share =
            self.reached.get() as f64 / self.file.size as f64 * passed as f64 / unpacked as f64;
        (share > 0.0).then(|| (self.breaks_passed as f64 / share) as u64)
    }

    /// Where a portion of the lines after the current one lies. `None` if the file is packed or transcoded.
    pub fn locate(&self, portion: Portion) -> Option<Range<u64>> {
        let first = self.before + self.rest as u64;
        let own = portion.of(self.file.size - self.mark_length()?);
        Some(own.start.max(first)..own.end.max(first))
    }

    fn mark_length(&self) -> Option<u64> {
        unchanged_after(&self.bytes.read_at(0, 4).ok()?)
    }

    /// Keeps to the lines that start within some [located](Self::locate) bytes. Their numbers mean nothing.
    pub fn keep_to(&mut self, bytes: Range<u64>) -> Result<()> {
        // The line that the byte before ends, or is in, belongs to an earlier portion.
        self.before = bytes.start.saturating_sub(1);
        self.end = bytes.end;
        self.reached
            .set(self.before + self.mark_length().unwrap_or(0));
        self.stream = Raw::open(&self.bytes, &self.reached);
        (self.buffer, self.line, self.rest, self.after_cr) = Default::default();
        if bytes.start > 0 {
            self.read_line(0).map(drop)
        } else {
            Ok(())
        }
    }

    /// An error at the current line.
    pub fn error(&self, problem: impl Display) -> Error {
        self.file.error(format!("line {}: {problem}", self.number))
    }

    /// Moves to the next line; false at the end.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            self.number = self.breaks_passed + 1;
            if self.left() == 0 || !self.read_line(self.rest)? {
                return Ok(false);
            }
            if !self.current().trim_ascii().is_empty() {
                return Ok(true);
            }
        }
    }

    /// Adds the next line to the current one, for a quoted cell that holds a line break.
    pub fn extend(&mut self) -> Result<bool> {
        Ok(self.left() > 0 && self.read_line(self.line.start)?)
    }

    /// The whole lines within the next `bytes`, without moving on.
    pub fn block(&mut self, bytes: usize) -> Result<&[u8]> {
        let bytes = self.left().clamp(1, bytes as u64) as usize;
        self.before += self.buffer.drain(..std::mem::take(&mut self.rest)).len() as u64;
        self.line = 0..0;
        let mut more = self
            .stream
            .by_ref()
            .take(bytes.saturating_sub(self.buffer.len()) as u64);
        more.read_to_end(&mut self.buffer)
            .map_err(|error| self.file.damaged(error))?;
        if self.after_cr && self.buffer.first() == Some(&b'\n') {
            self.rest = 1;
            self.after_cr = false;
        }
        let ahead = &self.buffer[self.rest..self.buffer.len().min(bytes)];
        Ok(&ahead[..memchr::memrchr(b'\n', ahead)
            .filter(|_| self.left() > 0)
            .map_or(0, |last| last + 1)])
    }

    /// Moves past some lines of a [`Self::block`].
    pub fn pass_over(&mut self, bytes: usize, lines: u64) {
        self.rest += bytes;
        self.breaks_passed += lines;
        self.after_cr &= bytes == 0;
    }

    fn read_line(&mut self, mut start: usize) -> Result<bool> {
        let mut searched = self.rest;
        loop {
            let found =
                memchr::memchr2(b'\n', b'\r', &self.buffer[searched..]).map(|at| searched + at);
            if found.unwrap_or(self.buffer.len()) - start > LINE_LIMIT {
                return Err(self.error(
                    "is longer than 1 MiB, or a quote is never closed. Is this a table of tracks?",
                ));
            }
            if let Some(end) = found {
                let second_of_pair = self.after_cr && end == self.rest && self.buffer[end] == b'\n';
                self.breaks_passed += u64::from(!second_of_pair);
                self.after_cr = self.buffer[end] == b'\r';
                self.line = start..end;
                self.rest = end + 1;
                return Ok(true);
            }
            self.before += self.buffer.drain(..start).len() as u64;
            self.rest -= start;
            searched = self.buffer.len();
            start = 0;
            let mut more = self.stream.by_ref().take(READ_BYTES as u64);
            if more
                .read_to_end(&mut self.buffer)
                .map_err(|error| self.file.damaged(error))?
                == 0
            {
                self.line = 0..searched;
                return Ok(std::mem::replace(&mut self.rest, searched) < searched);
            }
        }
    }

    /// The first lines with their numbers, to recognise a format by.
    pub fn head(mut self) -> Result<Vec<(u64, Vec<u8>)>> {
        const HEAD_LINES: usize = 1000;
        let mut head = Vec::new();
        let mut bytes = 0;
        while head.len() < HEAD_LINES && bytes < LINE_LIMIT && self.advance()? {
            bytes += self.current().len();
            head.push((self.number, self.current().to_vec()));
        }
        Ok(head)
    }

    /// Moves on so that the next line is the one after line `number`.
    pub fn after(mut self, number: u64) -> Result<Self> {
        while self.breaks_passed < number && self.read_line(self.rest)? {}
        Ok(self)
    }
}
