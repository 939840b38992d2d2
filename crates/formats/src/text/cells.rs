//! Splits a line into its cells.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    /// Commas come late, since they may be decimal marks.
    pub const ALL: [Self; 5] = [
        Self::Byte(b'\t'),
        Self::Byte(b';'),
        Self::Byte(b'|'),
        Self::Byte(b','),
        Self::Blanks,
    ];
}

/// The cells of one line. Splitting again reuses the space.
pub struct Cells {
    separator: Separator,
    bytes: Vec<u8>,
    ranges: Vec<Range<usize>>,
    /// For each cell of a line that has quotes, whether it stood between two.
    were_quoted: Vec<bool>,
    quoted: Option<Box<csv_core::Reader>>,
}

impl Cells {
    pub fn new(separator: Separator) -> Self {
        Self {
            separator,
            bytes: Vec::new(),
            ranges: Vec::new(),
            were_quoted: Vec::new(),
            quoted: None,
        }
    }

    pub fn separator(&self) -> Separator {
        self.separator
    }

    /// Returns false if the line ends inside a quoted cell.
    pub fn split(&mut self, line: &[u8]) -> bool {
        self.bytes.clear();
        self.ranges.clear();
        self.were_quoted.clear();
        let has_quotes = memchr::memchr(b'"', line).is_some();
        match self.separator {
            Separator::Byte(separator) if has_quotes => return self.split_quoted(line, separator),
            Separator::Byte(separator) => {
                let mut start = 0;
                for end in memchr::memchr_iter(separator, line).chain([line.len()]) {
                    self.ranges
                        .push(std::mem::replace(&mut start, end + 1)..end);
                }
            }
            Separator::Blanks => self.split_blanks(line),
        }
        self.bytes.extend_from_slice(line);
        true
    }

    fn split_blanks(&mut self, line: &[u8]) {
        let mut at = 0;
        while let Some(blanks) = line[at..]
            .iter()
            .position(|byte| !byte.is_ascii_whitespace())
        {
            let start = at + blanks;
            let closing = (line[start] == b'"')
                .then(|| memchr::memchr(b'"', &line[start + 1..]))
                .flatten();
            at = match closing {
                Some(inside) => start + inside + 2,
                None => line[start..]
                    .iter()
                    .position(u8::is_ascii_whitespace)
                    .map_or(line.len(), |end| start + end),
            };
            self.ranges.push(start..at);
        }
    }

    fn split_quoted(&mut self, line: &[u8], separator: u8) -> bool {
        use csv_core::ReadFieldResult::Field;
        let reader = self.quoted.get_or_insert_with(|| {
            Box::new(csv_core::ReaderBuilder::new().delimiter(separator).build())
        });
        reader.reset();
        self.bytes.resize(line.len() + 2, 0);
        let mut start = 0;
        let mut end = 0;
        for mut input in [line, b"\n"] {
            while !input.is_empty() {
                if self.were_quoted.len() == self.ranges.len() {
                    self.were_quoted.push(input[0] == b'"');
                }
                let (result, read, written) = reader.read_field(input, &mut self.bytes[end..]);
                input = &input[read..];
                end += written;
                if let Field { record_end } = result {
                    self.ranges.push(std::mem::replace(&mut start, end)..end);
                    if record_end {
                        return true;
                    }
                }
            }
        }
        false
    }

    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    /// The number of cells up to the last that is not empty.
    pub fn filled(&self) -> usize {
        (0..self.len())
            .rfind(|&at| !self.get(at).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// A cell without the blanks and quotes around it.
    #[inline]
    pub fn get(&self, at: usize) -> &[u8] {
        let mut cell = &self.bytes[self.ranges[at].clone()];
        loop {
            cell = match cell {
                [b' ' | b'\t', rest @ ..] | [rest @ .., b' ' | b'\t'] | [b'"', rest @ .., b'"'] => {
                    rest
                }
                // A no-break space.
                [0xc2, 0xa0, rest @ ..] | [rest @ .., 0xc2, 0xa0] => rest,
                _ => return cell,
            };
        }
    }

    /// The same, where blanks and quotes that stood within quotes are a part of the text.
    pub fn spelled(&self, at: usize) -> &[u8] {
        if self.were_quoted.get(at) == Some(&true) {
            &self.bytes[self.ranges[at].clone()]
        } else {
            self.get(at)
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|at| self.get(at))
    }
}
