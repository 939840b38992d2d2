//! Text as people save it: any encoding, line ending, separator and decimal mark.

mod cells;
mod lines;
mod numbers;

use std::io::Read;
use std::path::Path;

pub use cells::{Cells, Separator};
pub use lines::Lines;
use lpod_core::{Error, Result};
pub use numbers::{Numbers, is_number};

/// Reads a small file, such as a configuration, in UTF-8 or UTF-16.
pub fn read_text_file(path: &Path) -> Result<String> {
    const LIMIT: usize = 16 << 20;
    let refuse = |problem: String| Error::Usage(format!("{}: {problem}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| lines::as_utf8(Box::new(file))?.take(LIMIT as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot be read: {error}")))?;
    if bytes.len() > LIMIT {
        return Err(refuse("is larger than 16 MiB, so it is no configuration".into()));
    }
    // Bytes of an unknown code page do no harm in a comment, but would garble a path.
    let mut text = String::new();
    for (number, line) in (1..).zip(bytes.split_inclusive(|&byte| byte == b'\n')) {
        let valid = line.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        if valid.len() < line.len() && !valid.contains('#') {
            return Err(refuse(format!("line {number} is not UTF-8. Save the file as UTF-8")));
        }
        text += &String::from_utf8_lossy(line);
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// UTF-8 if it is valid, and otherwise Windows-1252, which keeps different names different.
pub fn to_text(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into)
}

/// A short, printable quotation for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    const SHOWN: usize = 100;
    let text = to_text(bytes);
    let shown: String = text.chars().take(SHOWN).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(SHOWN).is_some() { "…" } else { "" })
}
