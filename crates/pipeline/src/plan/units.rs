//! Work units. They follow from the input alone, so sums round alike for any threads and any resumption.

use std::hash::Hasher;
use std::ops::Range;

use lpod_core::Threshold;
use lpod_formats::InputFile;
use lpod_import::Source;
use lpod_reader::WindowOptions;
use lpod_state::{serde_by_form, stored};

/// A small input is still cut this often, to keep several cores busy.
const LEAST_UNITS: u64 = 16;
const UNIT_ROWS: Range<u64> = 1 << 12..1 << 20;
/// Guesses, before any file is opened.
const BYTES_A_ROW: u64 = 24;
const BYTES_A_COMPRESSED_ROW: u64 = 1;
/// Each group has sums of its own to hand over after every unit, so a large input gets units this many times as long.
const LONGER_WITH_GROUPS: u64 = 4;
/// A unit of tiny files would otherwise keep a checkpoint waiting.
const MOST_SOURCES_A_UNIT: Threshold<usize> = Threshold::new(256, 2);

/// A source with a number that outlasts the coming and going of others.
#[derive(Clone, Debug)]
pub struct Entry {
    pub key: u64,
    pub source: Source,
}

stored!(Entry => source::Entry { key, source });
serde_by_form!(Entry);

/// Consecutive parts of one source.
#[derive(Clone, Debug)]
pub struct Piece {
    /// Index into the entries.
    pub entry: usize,
    pub parts: Range<usize>,
}

stored!(Piece => source::Piece { entry, parts });
serde_by_form!(Piece);

impl Piece {
    pub fn is_whole(&self, entries: &[Entry]) -> bool {
        self.parts == entries[self.entry].source.all()
    }

    pub fn rows(&self, entries: &[Entry]) -> u64 {
        entries[self.entry].source.rows(self.parts.clone())
    }
}

/// Either some whole sources, or a piece of one. So a source that fails can be left out exactly.
pub type WorkUnit = Vec<Piece>;

pub fn rows(entries: &[Entry], pieces: &[Piece]) -> u64 {
    pieces.iter().map(|piece| piece.rows(entries)).sum()
}

/// Tells one list of pieces from another.
pub fn fingerprint(entries: &[Entry], pieces: &[Piece]) -> u64 {
    let words = pieces.iter().flat_map(|piece| {
        [
            entries[piece.entry].key,
            piece.parts.start as u64,
            piece.parts.end as u64,
        ]
    });
    hash(words)
}

/// A hash that stays the same across machines and releases.
pub fn hash(words: impl IntoIterator<Item = u64>) -> u64 {
    let mut hasher = twox_hash::XxHash3_64::new();
    for word in words {
        hasher.write(&word.to_le_bytes());
    }
    hasher.finish()
}

/// The rows between a survey's split points. Overlapping windows make a row more work, so they get fewer.
pub fn cut_rows(files: &[InputFile], window: &WindowOptions, has_groups: bool) -> u64 {
    let bytes_of = |is_compressed: bool| -> u64 {
        let own = files
            .iter()
            .filter(|file| file.location.ends_with(".lpod") == is_compressed);
        own.map(|file| file.size).sum()
    };
    let rows = bytes_of(false) / BYTES_A_ROW + bytes_of(true) / BYTES_A_COMPRESSED_ROW;
    let overlap = window
        .length
        .zip(window.stride)
        .map_or(1, |(length, stride)| (length / stride).max(1)) as u64;
    let most = UNIT_ROWS.end * if has_groups { LONGER_WITH_GROUPS } else { 1 };
    (rows / LEAST_UNITS)
        .next_power_of_two()
        .min(most / overlap)
        .max(UNIT_ROWS.start)
}

/// A unit's rows: for long windows, enough that merging its N × N sum stays a small share of its work.
pub fn unit_rows(cut_rows: u64, length: usize) -> u64 {
    cut_rows * (length as u64).div_ceil(2048)
}

/// Groups pieces into units of about `rows` rows. Starting from any unit's first piece gives the same units.
pub fn units(entries: &[Entry], pieces: &[Piece], rows: u64) -> Vec<WorkUnit> {
    let mut units = Vec::new();
    let mut gathered = WorkUnit::new();
    let mut gathered_rows = 0;
    for piece in pieces {
        let source = &entries[piece.entry].source;
        let mut split = Vec::new();
        let mut start = piece.parts.start;
        for end in start + 1..=piece.parts.end {
            // Split points fall on tracks, so a part may be a little short of its aim.
            if end == piece.parts.end || 4 * source.rows(start..end) >= 3 * rows {
                split.push(Piece {
                    entry: piece.entry,
                    parts: std::mem::replace(&mut start, end)..end,
                });
            }
        }
        let small = split.len() <= 1 && piece.is_whole(entries);
        if small {
            gathered_rows += piece.rows(entries);
            gathered.push(piece.clone());
        }
        let is_three_quarters_full = 4 * gathered_rows >= 3 * rows;
        let has_most_sources = gathered.len() == MOST_SOURCES_A_UNIT.get();
        if !gathered.is_empty() && (!small || is_three_quarters_full || has_most_sources) {
            units.push(std::mem::take(&mut gathered));
            gathered_rows = 0;
        }
        if !small {
            units.extend(split.into_iter().map(|piece| vec![piece]));
        }
    }
    units.extend((!gathered.is_empty()).then_some(gathered));
    units
}

#[test]
fn groups_lengthen_only_the_units_of_a_large_input_and_an_archive_counts_as_many_rows() {
    let rows = |location: &str, size, has_groups| {
        let file = InputFile {
            location: location.into(),
            size,
            ..InputFile::default()
        };
        cut_rows(&[file], &WindowOptions::default(), has_groups)
    };
    assert_eq!(rows("a.parquet", 2 << 30, false), 1 << 20);
    assert_eq!(rows("a.parquet", 2 << 30, true), 1 << 22);
    assert_eq!(rows("a.parquet", 12 << 20, true), 1 << 15);
    assert_eq!(rows("a.lpod", 12 << 20, true), 1 << 20);
}
