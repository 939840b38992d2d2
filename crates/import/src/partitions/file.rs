//! A partition file: sorted runs of packets, the offsets of some packets, and a trailer in JSON with its length and CRC-32.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use lpod_core::{Id, IoContext, Result};
use lpod_formats::{ColumnLabels, Description, Dropped, IdSpellings};
use lpod_platform::ReadAt;
use lpod_state::{serde_by_form, stored};
use lpod_store::durable::Draft;

use crate::order::IdOrder;
use crate::regroup::Spill;
use crate::scratch::{damage_mark, scratch_error};

const VERSION: u32 = 1;

/// What a partition's files held, apart from the rows.
#[derive(Clone)]
pub struct Contents {
    pub description: Description,
    pub dropped: Dropped,
    /// The ids of rows picked as if at random, from which the source is cut into even slices.
    pub sample: Vec<Id>,
    /// The rows of each file, if their places are their ids.
    pub numbered_rows: i64,
    pub order: IdOrder,
    pub labels: ColumnLabels,
    pub id_spellings: IdSpellings,
}

stored!(Contents => partition::Contents {
    description, dropped, sample, numbered_rows, order, labels, id_spellings
});

struct Trailer {
    version: u32,
    contents: Contents,
    runs: Vec<Run>,
}

stored!(Trailer => partition::Trailer { version, contents, runs });
serde_by_form!(Trailer);

#[derive(Clone)]
pub struct Run {
    pub bytes: Range<u64>,
    /// Where the offsets of its packets lie, in eight bytes each.
    pub marks: Range<u64>,
}

stored!(Run => partition::Run { bytes, marks });

/// It is not synced: the checksums notice what a crash has lost, and the partition is then made again.
pub fn finish(draft: Draft, spill: Spill, contents: Contents) -> Result<()> {
    let Spill { runs, marks, .. } = spill;
    let path = draft.path().to_owned();
    let place = |offset: u64| {
        runs[runs.len() - 1].end + 8 * marks.partition_point(|&mark| mark < offset) as u64
    };
    let runs = runs
        .iter()
        .map(|bytes| Run {
            bytes: bytes.clone(),
            marks: place(bytes.start)..place(bytes.end),
        })
        .collect();
    let trailer = serde_json::to_vec(&Trailer {
        version: VERSION,
        contents,
        runs,
    })
    .expect("it is plain data");
    let seal = [trailer.len() as u64, crc32fast::hash(&trailer).into()].map(u64::to_le_bytes);
    let write = |out: &mut dyn Write| {
        for mark in marks.iter() {
            out.write_all(&mark.to_le_bytes())?;
        }
        out.write_all(&trailer)
            .and_then(|()| out.write_all(seal.as_flattened()))
    };
    draft.fill(write)?.commit_unsynced()?;
    lpod_store::durable::remove(&damage_mark(&path))
}

pub fn is_there(path: &Path) -> bool {
    path.exists() && !damage_mark(path).exists()
}

pub struct PartitionFile {
    pub path: PathBuf,
    pub file: File,
    pub contents: Contents,
    pub runs: Vec<Run>,
}

impl PartitionFile {
    /// One of another version counts as damaged, since it can be made again.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).doing("read", path)?;
        let read = || {
            let end = file.metadata()?.len().saturating_sub(16);
            let mut seal = [[0; 8]; 2];
            file.read_exact_at(seal.as_flattened_mut(), end)?;
            let [length, checksum] = seal.map(u64::from_le_bytes);
            let mut bytes = vec![
                0;
                end.checked_sub(length)
                    .ok_or(io::ErrorKind::InvalidData)
                    .map(|_| length as usize)?
            ];
            file.read_exact_at(&mut bytes, end - length)?;
            let trailer = serde_json::from_slice(&bytes)
                .ok()
                .filter(|_| u64::from(crc32fast::hash(&bytes)) == checksum);
            trailer
                .filter(|trailer: &Trailer| trailer.version == VERSION)
                .ok_or(io::Error::from(io::ErrorKind::InvalidData))
        };
        let Trailer { contents, runs, .. } = read().map_err(|error| scratch_error(path, error))?;
        Ok(Self {
            path: path.into(),
            file,
            contents,
            runs,
        })
    }
}
