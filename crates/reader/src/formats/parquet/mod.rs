//! Parquet, with one row a sample or one row a track. It is the one format that can be read from any row.

mod arrays;
mod batches;
mod bytes;
mod chunk;
mod column;
mod damage;
mod decoder;
mod hybrid;
mod packed;
mod page;
mod paged;
mod snappy;
#[cfg(test)]
mod tests;
mod values;

use std::ops::Range;

use arrow_schema::DataType;
use lpod_core::{Cancel, Result};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};

use self::bytes::Storage;
use self::damage::Damage;
use crate::columns::{Header, Selection};
use crate::guard::guarded;
use crate::rows::{Description, Opened, Wanted};
use crate::{Format, InputFile, InputOptions};

/// A reader must skip to its part page by page, so a huge row group is cut into no more than this many.
const PARTS_A_ROW_GROUP: u64 = 32;
/// Enough samples that starting a decoder for them costs little.
const SLICE_SAMPLES: u64 = if cfg!(test) { 16 } else { 1 << 20 };

/// A file whose footer has been read and whose columns are chosen.
pub struct ParquetFile {
    pub file: InputFile,
    pub description: Description,
    storage: Storage,
    metadata: ArrowReaderMetadata,
    selection: Selection,
    /// The values of Hive folders such as `id=7`, as columns after the file's own.
    partitions: Vec<String>,
    lists: bool,
}

pub fn open<'a>(file: &'a InputFile, options: &InputOptions, cancel: &Cancel) -> Result<Opened<'a>> {
    let parquet = ParquetFile::open(file, options, cancel)?;
    Ok((parquet.description.clone(), parquet.decoder(0..parquet.rows(), Wanted::Everything)?))
}

fn list_item(datatype: &DataType) -> Option<&DataType> {
    match datatype {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => Some(item.data_type()),
        _ => None,
    }
}

impl ParquetFile {
    pub fn open(file: &InputFile, options: &InputOptions, cancel: &Cancel) -> Result<Self> {
        let storage = Storage::open(file, cancel)?;
        let load = || {
            ArrowReaderMetadata::load(&storage, ArrowReaderOptions::new()).map_err(|error| storage.explain(file, error))
        };
        let metadata = guarded(file, load)?;
        let fields = metadata.schema().fields().clone();
        let mut names: Vec<String> = fields.iter().map(|field| field.name().clone()).collect();
        let own = Header::new(names.clone());
        let mut partitions = Vec::new();
        if own.select_long(options).is_err() {
            for (key, value) in file.location.rsplit('/').skip(1).map_while(|folder| folder.split_once('=')) {
                names.push(key.into());
                partitions.push(value.into());
            }
        }
        let header = Header::new(names);
        let mut selection = header.select(options).map_err(|problem| file.error(problem))?;
        let datatype = |at: usize| fields.get(at).map(|field| field.data_type());
        let is_list = |at: usize| datatype(at).and_then(list_item).is_some();
        let lists = selection.values().any(is_list);
        let lone_time = if lists { selection.time.take_if(|at| !is_list(*at)) } else { None };
        if !lists {
            header.select_long(options).map_err(|problem| file.error(problem))?;
        }
        for at in selection.values().chain(selection.time.filter(|&at| at < fields.len())) {
            let item = datatype(at).and_then(|datatype| if lists { list_item(datatype) } else { Some(datatype) });
            if !item.is_some_and(|item| arrays::holds_numbers(item, Some(at) == selection.time)) {
                let found = datatype(at).map_or("a folder's name".into(), DataType::to_string);
                let wanted = if lists { "lists of numbers" } else { "numbers" };
                return Err(file
                    .error(format!("column `{}` holds {found}, not {wanted}. Check input.columns", header.names[at])));
            }
        }
        if let Some(at) = selection.id.filter(|&at| datatype(at).is_some_and(DataType::is_nested)) {
            return Err(
                file.error(format!("column `{}` must hold one id a row. Check input.columns.id", header.names[at]))
            );
        }
        let mut description = header.describe(Format::Parquet, &selection);
        description.warnings.extend(
            lone_time.map(|at| format!("`{}` is not a list, so samples are numbered from 0", header.names[at])),
        );
        Ok(Self { file: file.clone(), description, storage, metadata, selection, partitions, lists })
    }

    fn group_rows(&self) -> impl Iterator<Item = u64> {
        self.metadata.metadata().row_groups().iter().map(|group| group.num_rows().max(0) as u64)
    }

    pub fn rows(&self) -> u64 {
        self.group_rows().sum()
    }

    /// Samples in the largest row group.
    fn largest_group(&self) -> u64 {
        let groups = self.metadata.metadata().row_groups().iter();
        groups.flat_map(|group| group.columns()).map(|chunk| chunk.num_values().max(0) as u64).max().unwrap_or(0)
    }

    fn samples_a_row(&self) -> u64 {
        let rows = self.group_rows().max().unwrap_or(1).max(1);
        if self.lists { self.largest_group().div_ceil(rows).max(1) } else { 1 }
    }

    /// The fewest samples that are worth reading on their own.
    pub fn least_part(&self) -> u64 {
        self.largest_group() / PARTS_A_ROW_GROUP
    }

    /// All rows, in ranges that are cheap to start on: some whole row groups, or a part of a huge one.
    pub fn slices(&self) -> Vec<Range<u64>> {
        let aim = SLICE_SAMPLES.max(self.least_part()).div_ceil(self.samples_a_row());
        let (mut slices, mut start, mut end) = (Vec::new(), 0, 0);
        for rows in self.group_rows() {
            end += rows;
            // Lists can be passed over only by reading them.
            while !self.lists && end - start >= 2 * aim {
                slices.push(start..start + aim);
                start += aim;
            }
            if end - start >= aim {
                slices.push(std::mem::replace(&mut start, end)..end);
            }
        }
        slices.extend((start < end).then_some(start..end));
        slices
    }
}
