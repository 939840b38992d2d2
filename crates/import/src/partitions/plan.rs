//! Which files go into which partition. That depends on the input alone.

use std::ops::Range;

use lpod_core::Threshold;
use lpod_core::schema::Role;
use lpod_formats::{InputFile, InputOptions, Layout, Portion};

const PARTITION_BYTES: std::ops::RangeInclusive<u64> = 64 << 10..=96 << 20;
const FEWEST_PARTITIONS: u64 = 16;
/// A reader has each partition's file open, and a buffer for each of its runs.
const MOST_PARTITIONS: Threshold<usize> = Threshold::new(128, 3);
/// A smaller file is read in less time than it takes to divide it.
const DIVIDED_FROM: Threshold<u64> = Threshold::new(8 << 20, 16 << 10);

pub struct Partition {
    pub name: String,
    pub files: Range<usize>,
    /// Of its one file, if that is too large for a partition.
    pub portion: Option<Portion>,
    /// The partitions that it is merged from, if a source has too many.
    pub parts: Vec<Partition>,
    /// About how much input it holds.
    pub bytes: u64,
}

impl Partition {
    /// Itself, and all that it is merged from.
    pub fn with_parts(&self) -> Vec<&Self> {
        self.parts
            .iter()
            .flat_map(Self::with_parts)
            .chain([self])
            .collect()
    }
}

/// `key` stands for the settings by which the files are read.
pub fn plan(files: &[InputFile], options: &InputOptions, key: u64) -> Vec<Partition> {
    let described: Vec<_> = files
        .iter()
        .map(|file| (&file.location, file.size, &file.version))
        .collect();
    // The codes of labels differ between the two ways of matching them.
    let key = key
        ^ u64::from(
            options
                .extra
                .iter()
                .any(|column| column.role == Role::Label),
        );
    let source = twox_hash::XxHash3_64::oneshot_with_seed(
        key,
        &serde_json::to_vec(&described).expect("it is plain data"),
    );
    let aim = (files.iter().map(|file| file.size).sum::<u64>() / FEWEST_PARTITIONS)
        .clamp(*PARTITION_BYTES.start(), *PARTITION_BYTES.end());
    let mut smallest: Vec<Partition> = Vec::new();
    for (at, file) in files.iter().enumerate() {
        let partition = |portion, bytes| Partition {
            name: String::new(),
            files: at..at + 1,
            portion,
            parts: Vec::new(),
            bytes,
        };
        // In a snapshot, a row's place may be its id.
        if file.size >= DIVIDED_FROM.get().max(2 * aim) && options.layout != Layout::Snapshots {
            let count = file.size / aim;
            smallest.extend(
                (0..count)
                    .map(|index| partition(Some(Portion { index, count }), file.size / count)),
            );
        } else if let Some(last) = smallest
            .last_mut()
            .filter(|last| last.bytes < aim && last.portion.is_none())
        {
            last.files.end = at + 1;
            last.bytes += file.size;
        } else {
            smallest.push(partition(None, file.size));
        }
    }
    merged(smallest, 0, source)
}

/// The names that the partition files of a source have, or would have.
pub fn partition_names(files: &[InputFile], options: &InputOptions, key: u64) -> Vec<String> {
    plan(files, options, key)
        .iter()
        .flat_map(Partition::with_parts)
        .map(|partition| partition.name.clone())
        .collect()
}

/// Gathers the smallest partitions, which are counted from `first`, into no more than a reader can have open.
fn merged(smallest: Vec<Partition>, first: usize, source: u64) -> Vec<Partition> {
    let all = smallest.len();
    let mut smallest = smallest.into_iter();
    let count = MOST_PARTITIONS.get().min(all);
    let partition = |at: usize| {
        let [start, end] = [at, at + 1].map(|at| first + at * all / count);
        let name = format!("{source:016x}_{start}-{end}");
        let mut own = Vec::from_iter(smallest.by_ref().take(end - start));
        if own.len() == 1 {
            return Partition {
                name,
                ..own.remove(0)
            };
        }
        let files = own[0].files.start..own[own.len() - 1].files.end;
        let bytes = own.iter().map(|part| part.bytes).sum();
        Partition {
            name,
            files,
            portion: None,
            parts: merged(own, start, source),
            bytes,
        }
    };
    (0..count).map(partition).collect()
}
