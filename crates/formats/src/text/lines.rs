use std::fmt::Display;
use std::io::Read;
use std::ops::Range;

use lpod_core::{Error, Result};

use super::encoding::as_utf8;
use crate::storage::InputFile;

/// The longest line accepted.
const LINE_LIMIT: usize = 1 << 20;
const READ_BYTES: usize = 64 << 10;

/// A file's first lines, with their numbers.
pub type Head = [(u64, Vec<u8>)];

/// A line without the mark that makes it a comment, if it has one.
pub fn uncommented(line: &[u8]) -> Option<&[u8]> {
    let line = line.trim_ascii_start();
    let marks: [&[u8]; 3] = [b"#", b"%", b"//"];
    marks.iter().find_map(|mark| line.strip_prefix(*mark)).filter(|rest| !rest.starts_with(b"N/A"))
}

/// The lines of a file that are not blank, with LF, CRLF or CR endings.
pub struct Lines<'a> {
    file: &'a InputFile,
    stream: Box<dyn Read>,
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
        let stream = as_utf8(Box::new(file.open()?)).map_err(|error| file.error(error))?;
        Ok(Self { file, stream, buffer: Vec::new(), line: 0..0, rest: 0, number: 0, breaks_passed: 0, after_cr: false })
    }

    pub fn current(&self) -> &[u8] {
        &self.buffer[self.line.clone()]
    }

    pub fn number(&self) -> u64 {
        self.number
    }

    /// An error at the current line.
    pub fn error(&self, problem: impl Display) -> Error {
        self.file.error(format!("line {}: {problem}", self.number))
    }

    /// Moves to the next line; false at the end.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            self.number = self.breaks_passed + 1;
            if !self.read_line(self.rest)? {
                return Ok(false);
            }
            if !self.current().trim_ascii().is_empty() {
                return Ok(true);
            }
        }
    }

    /// Adds the next line to the current one, for a quoted cell that holds a line break.
    pub fn extend(&mut self) -> Result<bool> {
        self.read_line(self.line.start)
    }

    /// The whole lines within the next `bytes`, without moving on.
    pub fn block(&mut self, bytes: usize) -> Result<&[u8]> {
        self.buffer.drain(..std::mem::take(&mut self.rest));
        self.line = 0..0;
        let mut more = self.stream.by_ref().take(bytes.saturating_sub(self.buffer.len()) as u64);
        more.read_to_end(&mut self.buffer).map_err(|error| self.file.damaged(error))?;
        if self.after_cr && self.buffer.first() == Some(&b'\n') {
            (self.rest, self.after_cr) = (1, false);
        }
        let ahead = &self.buffer[self.rest..self.buffer.len().min(bytes)];
        Ok(&ahead[..memchr::memrchr(b'\n', ahead).map_or(0, |last| last + 1)])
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
            let found = memchr::memchr2(b'\n', b'\r', &self.buffer[searched..]).map(|at| searched + at);
            if found.unwrap_or(self.buffer.len()) - start > LINE_LIMIT {
                return Err(self.error("is longer than 1 MiB, or a quote is never closed. Is this a table of tracks?"));
            }
            if let Some(end) = found {
                let second_of_pair = self.after_cr && end == self.rest && self.buffer[end] == b'\n';
                self.breaks_passed += u64::from(!second_of_pair);
                self.after_cr = self.buffer[end] == b'\r';
                (self.line, self.rest) = (start..end, end + 1);
                return Ok(true);
            }
            self.buffer.drain(..start);
            (self.rest, searched, start) = (self.rest - start, self.buffer.len(), 0);
            let mut more = self.stream.by_ref().take(READ_BYTES as u64);
            if more.read_to_end(&mut self.buffer).map_err(|error| self.file.damaged(error))? == 0 {
                self.line = 0..searched;
                return Ok(std::mem::replace(&mut self.rest, searched) < searched);
            }
        }
    }

    /// The first lines with their numbers, to recognise a format by.
    pub fn head(file: &InputFile) -> Result<Vec<(u64, Vec<u8>)>> {
        const HEAD_LINES: usize = 1000;
        let (mut lines, mut head, mut bytes) = (Lines::open(file)?, Vec::new(), 0);
        while head.len() < HEAD_LINES && bytes < LINE_LIMIT && lines.advance()? {
            bytes += lines.current().len();
            head.push((lines.number, lines.current().to_vec()));
        }
        Ok(head)
    }

    /// Opens a file so that the next line is the one after line `number`.
    pub fn open_after(file: &'a InputFile, number: u64) -> Result<Self> {
        let mut lines = Self::open(file)?;
        while lines.breaks_passed < number && lines.read_line(lines.rest)? {}
        Ok(lines)
    }
}
