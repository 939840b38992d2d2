//! The files of one source as one stream of rows, with one file open at a time.

use lpod_core::{Cancel, Result};
use lpod_formats::{Decoder, Description, InputFile, InputOptions, Rows, Space};

pub struct Chain<'a> {
    /// The files after the current one.
    later: &'a [InputFile],
    options: &'a InputOptions,
    cancel: &'a Cancel,
    threads: usize,
    pub description: Description,
    current: Box<dyn Decoder + 'a>,
}

impl<'a> Chain<'a> {
    pub fn open(files: &'a [InputFile], options: &'a InputOptions, cancel: &'a Cancel) -> Result<Self> {
        let (first, later) = files.split_at(if lpod_formats::is_sequence(files, options) { files.len() } else { 1 });
        let (description, content) = lpod_formats::open(first, options, cancel)?;
        Ok(Self { later, options, cancel, threads: 1, description, current: content.into_decoder()? })
    }
}

impl Decoder for Chain<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        self.current.use_threads(self.threads);
        while !self.current.read(rows)? {
            let Some(next) = self.later.split_off(..1) else { return Ok(false) };
            let (description, content) = lpod_formats::open(next, self.options, self.cancel)?;
            check_alike(&next[0], &description, &self.description)?;
            self.current = content.into_decoder()?;
        }
        Ok(true)
    }

    fn use_threads(&mut self, threads: usize) {
        self.threads = threads;
    }
}

/// Files of one source must mean the same by a row.
pub fn check_alike(file: &InputFile, found: &Description, first: &Description) -> Result<()> {
    let meaning = |of: &Description| {
        (of.position.len(), of.velocity.len(), of.velocity_per_frame, of.placeholders, of.space == Space::Globe)
    };
    if meaning(found) == meaning(first) {
        return Ok(());
    }
    let columns =
        |of: &Description| format!("{} with {}", of.format, [&of.position[..], &of.velocity].concat().join(", "));
    Err(file.error(format!(
        "is {}, but the first file is {}. With ids = \"global\" they must agree",
        columns(found),
        columns(first)
    )))
}
