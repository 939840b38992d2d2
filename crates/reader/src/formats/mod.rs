//! One module a format. Each opens a file as a [`Decoder`] with a [`Description`]; a new format
//! needs only that, a variant of [`Format`], and its lines in this file.

mod csv;
mod dense;
mod flowtracks;
#[cfg(test)]
pub mod fuzz;
mod hdf5;
mod myptv;
mod npy;
pub mod openptv;
pub mod parquet;
mod plain_rows;
mod table;
mod tecplot;

use std::io::Read;

use lpod_core::{Cancel, Result};

use crate::guard::guarded;
use crate::rows::{Decoder, Description, Opened, Rows};
use crate::text::Lines;
use crate::{Format, InputFile, InputOptions};

/// The format by a file's first bytes, or `Auto` for text, which is told by its lines.
pub fn container(file: &InputFile, options: &InputOptions) -> Result<Format> {
    const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";
    if file.size == 0 {
        return Err(file.error("is empty. Write it again or remove it"));
    }
    if file.is_remote() {
        return Ok(Format::Parquet);
    }
    if options.format != Format::Auto {
        return Ok(options.format);
    }
    let mut start = Vec::new();
    file.open()?.take(4096).read_to_end(&mut start).map_err(|error| file.error(error))?;
    let has = |offset: usize, magic: &[u8]| start.get(offset..).is_some_and(|bytes| bytes.starts_with(magic));
    if has(0, b"PAR1") {
        Ok(Format::Parquet)
    } else if [0, 512, 1024, 2048].iter().any(|&offset| has(offset, HDF5)) {
        Ok(Format::Hdf5)
    } else if has(0, npy::MAGIC) {
        Ok(Format::Npy)
    } else if has(0, b"MATLAB 5.0") {
        Err(file.error("is a MATLAB file older than 7.3. Save it with '-v7.3'"))
    } else if has(0, b"PK\x03\x04") {
        Err(file.error("is a zip archive, such as .xlsx or .npz. Unpack it, or save it as CSV"))
    } else {
        Ok(Format::Auto)
    }
}

fn open_file<'a>(file: &'a InputFile, options: &'a InputOptions, cancel: &Cancel) -> Result<Opened<'a>> {
    let format = container(file, options)?;
    match format {
        Format::Parquet => return parquet::open(file, options, cancel),
        Format::Hdf5 | Format::Flowtracks => return hdf5::open(file, options),
        Format::Npy => return npy::open(file, options),
        _ => {}
    }
    let head = Lines::head(file)?;
    if head.is_empty() {
        return Err(file.error("has only blank lines. Write it again or remove it"));
    }
    let named_parquet = file.location.to_lowercase().ends_with(".parquet");
    if head.iter().take(10).any(|(_, line)| line.contains(&0))
        || named_parquet && csv::find_header(&head, options).is_none()
    {
        return Err(file.error("is damaged, or in no format that lpod reads (Parquet, HDF5, .npy and tables of text)"));
    }
    match format {
        Format::Tecplot => tecplot::open(file, options),
        Format::Myptv | Format::MyptvRaw | Format::MyptvSmoothed => myptv::open(file, &head, options),
        Format::Auto if tecplot::recognises(&head) => tecplot::open(file, options),
        Format::Auto if options.columns.id.is_none() && myptv::recognises(&head, options) => {
            myptv::open(file, &head, options)
        }
        _ => csv::open(file, &head, options),
    }
}

/// Opens the files of one source as one stream, with one file open at a time.
pub fn open<'a>(
    files: &'a [InputFile],
    options: &'a InputOptions,
    threads: usize,
    cancel: &'a Cancel,
) -> Result<Opened<'a>> {
    if openptv::is_frame(&files[0], options) {
        return openptv::open(files, options);
    }
    let (description, current) = guarded(&files[0], || open_file(&files[0], options, cancel))?;
    Ok((description.clone(), Box::new(Chain { files, options, threads, cancel, description, current })))
}

/// Files of one source must mean the same by a row.
pub fn check_alike(file: &InputFile, found: &Description, first: &Description) -> Result<()> {
    let meaning = |of: &Description| (of.position.len(), of.velocity.len(), of.velocity_per_frame, of.placeholders);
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

struct Chain<'a> {
    /// The current file, and those after it.
    files: &'a [InputFile],
    options: &'a InputOptions,
    threads: usize,
    cancel: &'a Cancel,
    description: Description,
    current: Box<dyn Decoder + 'a>,
}

impl Decoder for Chain<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        self.current.use_threads(self.threads);
        while !guarded(&self.files[0], || self.current.read(rows))? {
            let [_, next, ..] = self.files else { return Ok(false) };
            let (description, decoder) = guarded(next, || open_file(next, self.options, self.cancel))?;
            check_alike(next, &description, &self.description)?;
            (self.files, self.current) = (&self.files[1..], decoder);
        }
        Ok(true)
    }
}

/// Ticks as seconds, rounded once.
pub fn seconds(ticks: i64, per_second: i64) -> f64 {
    (ticks / per_second) as f64 + (ticks % per_second) as f64 / per_second as f64
}
