//! Text in any encoding, and quotations from it.

use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use lpod_core::{Error, Result};

/// Reads ahead by a few bytes, and gives them back with the stream.
fn peek(mut stream: Box<dyn Read>) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    stream.by_ref().take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

/// The length of the byte-order mark, if [`as_utf8`] does no more than drop that from a file with these first bytes.
pub fn unchanged_after(start: [u8; 4]) -> Option<u64> {
    match start {
        [0xef, 0xbb, 0xbf, _] => Some(3),
        [0x1f, 0x8b, ..] | [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => None,
        _ => (!start.contains(&0)).then_some(0),
    }
}

/// Unpacks gzip, transcodes UTF-16 and drops a byte-order mark. Other bytes pass unchanged.
pub fn as_utf8(stream: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
    let (mut start, mut stream) = peek(stream)?;
    if start.starts_with(&[0x1f, 0x8b]) {
        (start, stream) = peek(Box::new(flate2::read::MultiGzDecoder::new(stream)))?;
    }
    let encoding = match start[..] {
        [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
            return Err(io::Error::other("UTF-32 is not read; save it as UTF-8"));
        }
        [1..=255, 0, _, 0] => Some(UTF_16LE),
        [0, 1..=255, 0, _] => Some(UTF_16BE),
        _ => None,
    };
    let mut builder = DecodeReaderBytesBuilder::new();
    Ok(Box::new(
        builder
            .encoding(encoding)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(stream),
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
        if valid.len() < line.len() && !valid.contains('#') {
            return Err(refuse(format!(
                "line {number} is not UTF-8. Save the file as UTF-8"
            )));
        }
        text += &String::from_utf8_lossy(line);
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// UTF-8 if it is valid, and otherwise Windows-1252, which keeps different names different.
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
