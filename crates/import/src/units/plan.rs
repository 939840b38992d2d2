//! Which files go into which unit. That depends on the input alone.

use std::ops::Range;

use lpod_formats::InputFile;

const UNIT_BYTES: std::ops::RangeInclusive<u64> = 64 << 10..=96 << 20;
const FEWEST_UNITS: u64 = 16;
/// A reader has each unit's file open, and a buffer for each of its runs.
const MOST_UNITS: usize = 128;

pub struct Unit {
    pub name: String,
    pub files: Range<usize>,
    /// The units that it is merged from, if a source has too many.
    pub parts: Vec<Unit>,
}

impl Unit {
    /// Its own and those of all its parts.
    fn names(&self) -> Vec<String> {
        self.parts.iter().flat_map(Self::names).chain([self.name.clone()]).collect()
    }
}

/// `key` stands for the settings by which the files are read.
pub fn plan(files: &[InputFile], key: u64) -> Vec<Unit> {
    let described: Vec<_> = files.iter().map(|file| (&file.location, file.size, &file.version)).collect();
    let source =
        twox_hash::XxHash3_64::oneshot_with_seed(key, &serde_json::to_vec(&described).expect("it is plain data"));
    let aim =
        (files.iter().map(|file| file.size).sum::<u64>() / FEWEST_UNITS).clamp(*UNIT_BYTES.start(), *UNIT_BYTES.end());
    let (mut starts, mut bytes) = (Vec::new(), aim);
    for (at, file) in files.iter().enumerate() {
        if bytes >= aim {
            starts.push(at);
            bytes = 0;
        }
        bytes += file.size;
    }
    starts.push(files.len());
    units(&starts, source)
}

/// The names that the unit files of a source have, or would have. A single file has none.
pub fn unit_names(files: &[InputFile], key: u64) -> Vec<String> {
    if files.len() > 1 { plan(files, key).iter().flat_map(Unit::names).collect() } else { Vec::new() }
}

/// `starts` ends with the end of the last.
fn units(starts: &[usize], source: u64) -> Vec<Unit> {
    let (smallest, count) = (starts.len() - 1, MOST_UNITS.min(starts.len() - 1));
    let unit = |at: usize| {
        let own = &starts[at * smallest / count..=(at + 1) * smallest / count];
        let files = own[0]..own[own.len() - 1];
        Unit {
            name: format!("{source:016x}-{}-{}", files.start, files.end),
            files,
            parts: if own.len() > 2 { units(own, source) } else { Vec::new() },
        }
    };
    (0..count).map(unit).collect()
}
