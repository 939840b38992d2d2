//! Formats that are not read, each with a way on.

use lpod_core::Result;

use crate::decoder::Opened;
use crate::format::{FileProbe, Format};

const IN_PYTHON: &str = "and pass a table with id, t, x, y and z to lpod.run(config, data=...)";

/// A file's first bytes, what it is, and how Python reads it.
const BY_START: &[(&[u8], &str, &str)] = &[
    (b"#!TDV", "a binary Tecplot file", "pytecplot"),
    (
        b"ARROW1",
        "an Arrow or Feather file",
        "pyarrow.feather.read_table",
    ),
    (b"SQLite format 3", "an SQLite database", "pandas.read_sql"),
    (
        b"PK\x03\x04",
        "a zip archive, such as .xlsx or a zipped Zarr store. Unpack it, or save it as CSV",
        "pandas.read_excel or xarray",
    ),
    (b"\x80\x04\x95", "a Python pickle", "pandas.read_pickle"),
    (b"\x80\x05\x95", "a Python pickle", "pandas.read_pickle"),
    (b"\x0e\x03\x13\x01", "an HDF4 file", "pyhdf"),
];

/// It is asked before the tables of text, which would take some of these for one with bad columns.
pub struct Unread;

fn identify(probe: &FileProbe<'_>) -> Option<String> {
    if probe.file.base_name().starts_with("xuap.") && probe.options.columns.is_empty() {
        return Some(
            "is one of OpenPTV's xuap files, which lpod does not read. Give it the folder \
            with the ptv_is or trajPoint files of the same run"
                .into(),
        );
    }
    // The first line also tells a file that is compressed.
    let first_line = probe.head().map_or(&[][..], |head| &head[0].1);
    let starts = |magic: &[u8]| probe.has(0, magic) || first_line.starts_with(magic);
    let (_, what, reader) = BY_START.iter().find(|(magic, ..)| starts(magic))?;
    Some(format!(
        "is {what}. lpod does not read those itself: read it in Python with {reader}, {IN_PYTHON}"
    ))
}

impl Format for Unread {
    fn names(&self) -> &'static [&'static str] {
        &[]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(identify(probe).is_some())
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        Err(identify(probe).map_or_else(|| probe.unknown(), |problem| probe.file.error(problem)))
    }
}
