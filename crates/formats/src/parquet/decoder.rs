//! Chooses how each column of some rows is decoded.

use std::collections::BTreeSet;
use std::ops::Range;

use arrow_array::RecordBatch;
use lpod_core::schema::{Field, Role, StoredType};
use lpod_core::{Id, Result};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};

use super::arrays::{holds_text, parse_time};
use super::batches::{Batches, Provider, Times, ValueColumn};
use super::column::{Column, Purpose};
use super::error::library;
use super::extra::ExtraDecoder;
use super::file::{ParquetFile, list_item};
use super::paged::{PagedColumn, Start};
use crate::decoder::Wanted;
use crate::rows::CHUNK_ROWS;

/// The name of the Hive folder for rows without a value.
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

pub fn batches(file: &ParquetFile, range: Range<u64>, wanted: Wanted) -> Result<Batches> {
    let fields = file.metadata.schema().fields();
    let start = start_of(file, &range);
    // A time list is always read, since its length must be checked.
    let time = file
        .selection
        .time
        .filter(|_| file.lists || wanted != Wanted::Velocities);
    // Without a time list, a value list has to tell how long a track is.
    let count = if wanted == Wanted::Times {
        usize::from(time.is_none() && file.lists)
    } else {
        usize::MAX
    };
    let values = file.selection.motion().take(count);
    let extra = || {
        file.selection
            .extra
            .iter()
            .map(|(at, _)| *at)
            .zip(&file.description.schema.extra)
    };
    let wanted_extra = || extra().filter(|(_, field)| wanted.includes(field));
    let has_a_number_a_sample = |at: usize, field: &Field| {
        let is_per_sample = fields
            .get(at)
            .is_some_and(|own| list_item(own.data_type()).is_some() == file.lists);
        let is_number = match field.role {
            Role::Archived => matches!(field.stored_type, StoredType::Float(_)),
            Role::Remainder | Role::Spelling => false,
            _ => !field.is_surveyed(),
        };
        is_per_sample && is_number
    };
    let used = values
        .clone()
        .chain(file.selection.id)
        .chain(time)
        .chain(wanted_extra().map(|(at, _)| at))
        .filter(|&at| at < fields.len());
    let mut roots: BTreeSet<usize> = used.collect();
    // Some column must show that the rows are there.
    let witness = file.selection.motion().next().filter(|_| roots.is_empty());
    roots.extend(witness);
    announce(file, &start, &roots);

    let paged = |at: usize| {
        PagedColumn::new(
            &start,
            at,
            list_item(fields[at].data_type()).unwrap_or(fields[at].data_type()),
        )
    };
    // Labels go through Arrow, whatever else their column is.
    let is_label = |at: usize| {
        wanted_extra().any(|(own, field)| own == at && !has_a_number_a_sample(at, field))
    };
    let paged = |at: usize| paged(at).filter(|_| !is_label(at));
    roots.retain(|&at| witness.is_some() || paged(at).is_none());
    let column = |at: usize| match paged(at) {
        Some(column) => Column::Paged(Box::new(column)),
        None => Column::Arrow(roots.range(..at).count()),
    };
    let partition = |at: usize| &*file.partitions[at - fields.len()];
    let id = match file.selection.id {
        None if file.lists => Provider::Numbered,
        None => Provider::Constant(Some(file.file.only_id())),
        Some(at) if at < fields.len() => Provider::Column(column(at)),
        Some(at) => {
            Provider::Constant(Some(Id::parse(partition(at))).filter(|_| partition(at) != NO_VALUE))
        }
    };
    let is_text = |at: usize| {
        fields
            .get(at)
            .map(|field| field.data_type())
            .is_some_and(|own| holds_text(list_item(own).unwrap_or(own)))
    };
    let time = match time {
        Some(at) if is_text(at) => Times::Text(roots.range(..at).count(), file.dates.clone()),
        None if file.selection.time.is_some() || !file.lists => {
            Times::Numbers(Provider::Constant(0.0))
        }
        None => Times::Numbers(Provider::Numbered),
        Some(at) if at < fields.len() => Times::Numbers(Provider::Column(column(at))),
        Some(at) => {
            let time = parse_time(
                partition(at).trim_start_matches(NO_VALUE),
                file.dates.as_ref(),
            );
            Times::Numbers(Provider::Constant(time.map_err(|problem| {
                file.file.error(format!("its folder's time: {problem}"))
            })?))
        }
    };
    let unwanted = if matches!(wanted, Wanted::Velocities | Wanted::TimesAndVelocities) {
        file.description.schema.position.len()
    } else {
        0
    };
    let value = |(index, at)| ValueColumn {
        column: column(at),
        name: fields[at].name().clone(),
        purpose: if index >= unwanted {
            Purpose::Use
        } else {
            Purpose::Check
        },
    };
    Ok(Batches {
        file: file.file.clone().into(),
        storage: file.storage.clone(),
        reader: (!roots.is_empty())
            .then(|| arrow_reader(file, &start, &range, &roots))
            .transpose()?,
        batch_rows: batch_rows(file),
        id,
        time,
        values: values.enumerate().map(value).collect(),
        extra: extra()
            .map(|(at, field)| {
                if !wanted.includes(field) {
                    ExtraDecoder::Unwanted
                } else if has_a_number_a_sample(at, field) {
                    ExtraDecoder::Numbers(column(at))
                } else if at < fields.len() {
                    ExtraDecoder::Arrow(roots.range(..at).count(), field.role)
                } else if let Some((_, index)) =
                    file.index.as_ref().filter(|(place, _)| *place == at)
                {
                    ExtraDecoder::Index(index.clone().into(), field.role)
                } else {
                    ExtraDecoder::Constant(
                        (partition(at) != NO_VALUE).then(|| partition(at).into()),
                        field.role,
                    )
                }
            })
            .collect(),
        lists: file.lists,
        time_unit: file.selection.time_unit,
        ids: Vec::new(),
        unread: range,
    })
}

/// Some columns of one row group, as Arrow gives them, `rows` at a time.
pub fn read_group(
    file: &ParquetFile,
    group: usize,
    roots: &BTreeSet<usize>,
    rows: usize,
) -> Result<impl Iterator<Item = Result<RecordBatch>>> {
    let start = Start {
        groups: vec![group],
        ..start_of(file, &(0..0))
    };
    announce(file, &start, roots);
    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
        file.storage.clone(),
        file.metadata.clone(),
    )
    .with_projection(mask(file, roots))
    .with_row_groups(start.groups)
    .with_batch_size(rows);
    let explain = |error| file.storage.explain(&file.file, error);
    let mut reader = library(|| builder.build()).map_err(explain)?;
    Ok(std::iter::from_fn(move || {
        library(|| reader.next().transpose())
            .map_err(explain)
            .transpose()
    }))
}

fn mask(file: &ParquetFile, roots: &BTreeSet<usize>) -> ProjectionMask {
    ProjectionMask::roots(file.metadata.parquet_schema(), roots.iter().copied())
}

/// Tells the storage which bytes will be read.
fn announce(file: &ParquetFile, start: &Start, roots: &BTreeSet<usize>) {
    let mask = mask(file, roots);
    let chunks = start
        .groups
        .iter()
        .flat_map(|&group| start.metadata.row_group(group).columns().iter().enumerate());
    let chunks = chunks
        .filter(|(leaf, _)| mask.leaf_included(*leaf))
        .map(|(_, chunk)| chunk);
    file.storage.expect(
        chunks
            .map(|chunk| chunk.byte_range())
            .map(|(start, length)| start..start + length),
    );
}

fn start_of(file: &ParquetFile, range: &Range<u64>) -> Start {
    let mut groups = Vec::new();
    let mut skipped = 0;
    let mut first = 0;
    for (group, rows) in file.group_rows().enumerate() {
        if first + rows <= range.start {
            skipped += rows;
        } else if first < range.end {
            groups.push(group);
        }
        first += rows;
    }
    let storage = file.storage.clone();
    let metadata = file.metadata.metadata().clone();
    Start {
        storage,
        metadata,
        groups,
        offset: (range.start - skipped) as usize,
    }
}

pub fn batch_rows(file: &ParquetFile) -> usize {
    CHUNK_ROWS.div_ceil(file.samples_a_row() as usize)
}

fn arrow_reader(
    file: &ParquetFile,
    start: &Start,
    range: &Range<u64>,
    roots: &BTreeSet<usize>,
) -> Result<ParquetRecordBatchReader> {
    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
        file.storage.clone(),
        file.metadata.clone(),
    )
    .with_projection(mask(file, roots))
    .with_row_groups(start.groups.clone())
    .with_offset(start.offset)
    .with_limit((range.end - range.start) as usize)
    .with_batch_size(batch_rows(file));
    library(|| builder.build()).map_err(|error| file.storage.explain(&file.file, error))
}
