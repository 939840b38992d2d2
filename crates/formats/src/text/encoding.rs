//! From a file's bytes to text, and quotations from it.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;
use lpod_core::{Error, Result};

/// The first bytes of a file that gzip has packed.
pub const GZIP: &[u8] = &[0x1f, 0x8b];

/// The length of the byte-order mark, if [`as_utf8`] does no more than drop that from a file with these first bytes.
pub fn unchanged_after(start: &[u8]) -> Option<u64> {
    let (encoding, mark) = Encoding::for_bom(start).unwrap_or((UTF_8, 0));
    (encoding == UTF_8 && !start.starts_with(GZIP)).then_some(mark as u64)
}

/// Unpacks gzip, and decodes as a byte-order mark says. Bytes without a mark pass unchanged.
pub fn as_utf8(stream: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
    let mut stream = BufReader::new(stream);
    let unpacked: Box<dyn Read> = if stream.fill_buf()?.starts_with(GZIP) {
        Box::new(MultiGzDecoder::new(stream))
    } else {
        Box::new(stream)
    };
    Ok(Box::new(
        DecodeReaderBytesBuilder::new()
            .utf8_passthru(true)
            .strip_bom(true)
            .build(unpacked),
    ))
}

/// Reads a small file, such as a configuration, in UTF-8 or UTF-16.
pub fn read_text_file(path: &Path) -> Result<String> {
    const LIMIT: usize = 16 << 20;
    let refuse = |problem: String| Error::Usage(format!("{}: {problem}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| {
            as_utf8(Box::new(file))?
                .take(LIMIT as u64 + 1)
                .read_to_end(&mut bytes)
        })
        .map_err(|error| refuse(format!("cannot be read: {error}")))?;
    if bytes.len() > LIMIT {
        return Err(refuse(
            "is larger than 16 MiB, so it is no configuration".into(),
        ));
    }
    // Bytes of an unknown code page do no harm in a comment, but would garble a path.
    let mut text = String::new();
    for (number, line) in (1..).zip(bytes.split_inclusive(|&byte| byte == b'\n')) {
        let valid = line.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        if valid.len() < line.len() && !opens_comment(valid) {
            return Err(refuse(format!(
                "line {number} is not UTF-8. Save the file as UTF-8"
            )));
        }
        text += &String::from_utf8_lossy(line);
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// Whether the start of a line has a `#` outside quotes.
fn opens_comment(start: &str) -> bool {
    let mut open_quote = None;
    for character in start.chars() {
        match (open_quote, character) {
            (None, '#') => return true,
            (None, '"' | '\'') => open_quote = Some(character),
            (Some(quote), _) if quote == character => open_quote = None,
            _ => {}
        }
    }
    false
}

/// UTF-8 if it is valid, and otherwise Windows-1252, in which Excel saves CSV. That keeps different names different.
pub fn to_text(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| {
            encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(bytes)
                .0
        },
        Into::into,
    )
}

/// A short, printable quotation for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    const SHOWN: usize = 100;
    let text = to_text(bytes);
    let shown: String = text
        .chars()
        .take(SHOWN)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    format!(
        "`{shown}{}`",
        if text.chars().nth(SHOWN).is_some() {
            "…"
        } else {
            ""
        }
    )
}
