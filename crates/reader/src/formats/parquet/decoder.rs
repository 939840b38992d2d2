//! Chooses how each column of some rows is decoded.

use std::collections::BTreeSet;
use std::ops::Range;

use lpod_core::{Id, Result};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};

use super::batches::{Batches, Input, ValueColumn};
use super::column::Column;
use super::paged::{PagedColumn, Start};
use super::{ParquetFile, list_item};
use crate::guard::guarded;
use crate::rows::{CHUNK_ROWS, Decoder, Wanted};

impl ParquetFile {
    /// Decodes some of the table's rows.
    pub fn decoder(&self, range: Range<u64>, wanted: Wanted) -> Result<Box<dyn Decoder>> {
        guarded(&self.file, || Ok(Box::new(self.batches(range, wanted)?) as _))
    }

    fn batches(&self, range: Range<u64>, wanted: Wanted) -> Result<Batches> {
        let (fields, start) = (self.metadata.schema().fields(), self.start(&range));
        // A time list is always read, since its length must be checked.
        let time = self.selection.time.filter(|_| self.lists || wanted != Wanted::Velocities { times: false });
        // Without a time list, a value list has to tell how long a track is.
        let count = if wanted == Wanted::NoValues { usize::from(time.is_none()) } else { usize::MAX };
        let values = self.selection.values().take(count);
        let used = values.clone().chain(self.selection.id).chain(time).filter(|&at| at < fields.len());
        let mut roots: BTreeSet<usize> = used.collect();
        // Some column must show that the rows are there.
        let witness = self.selection.values().next().filter(|_| roots.is_empty());
        roots.extend(witness);
        self.announce(&start, &roots);

        let paged = |at: usize| {
            PagedColumn::new(&start, at, list_item(fields[at].data_type()).unwrap_or(fields[at].data_type()))
        };
        roots.retain(|&at| witness.is_some() || paged(at).is_none());
        let column = |at: usize| match paged(at) {
            Some(column) => Column::Paged(Box::new(column)),
            None => Column::Arrow(roots.range(..at).count()),
        };
        let partition = |at: usize| &*self.partitions[at - fields.len()];
        let id = match self.selection.id {
            None => Input::Numbered,
            Some(at) if at < fields.len() => Input::Column(column(at)),
            Some(at) => Input::Constant(
                Some(Id::parse(partition(at))).filter(|_| partition(at) != "__HIVE_DEFAULT_PARTITION__"),
            ),
        };
        let time = match time {
            None if self.selection.time.is_some() => Input::Constant(0.0),
            None => Input::Numbered,
            Some(at) if at < fields.len() => Input::Column(column(at)),
            Some(at) => Input::Constant(
                partition(at).parse().map_err(|_| self.file.error("its folder's time is not a number"))?,
            ),
        };
        let unwanted = if matches!(wanted, Wanted::Velocities { .. }) { self.description.position.len() } else { 0 };
        let value = |(index, at)| ValueColumn {
            column: column(at),
            name: fields[at].name().clone(),
            wanted: index >= unwanted,
        };
        Ok(Batches {
            file: self.file.clone().into(),
            storage: self.storage.clone(),
            reader: (!roots.is_empty()).then(|| self.arrow_reader(&start, &range, &roots)).transpose()?,
            batch_rows: self.batch_rows(),
            id,
            time,
            values: values.enumerate().map(value).collect(),
            lists: self.lists,
            ids: Vec::new(),
            unread: range,
        })
    }

    fn mask(&self, roots: &BTreeSet<usize>) -> ProjectionMask {
        ProjectionMask::roots(self.metadata.parquet_schema(), roots.iter().copied())
    }

    /// Tells the storage which bytes will be read.
    fn announce(&self, start: &Start, roots: &BTreeSet<usize>) {
        let mask = self.mask(roots);
        let chunks =
            start.groups.iter().flat_map(|&group| start.metadata.row_group(group).columns().iter().enumerate());
        let chunks = chunks.filter(|(leaf, _)| mask.leaf_included(*leaf)).map(|(_, chunk)| chunk);
        self.storage.expect(chunks.map(|chunk| chunk.byte_range()).map(|(start, length)| start..start + length));
    }

    fn start(&self, range: &Range<u64>) -> Start {
        let (mut groups, mut skipped, mut first) = (Vec::new(), 0, 0);
        for (group, rows) in self.group_rows().enumerate() {
            if first + rows <= range.start {
                skipped += rows;
            } else if first < range.end {
                groups.push(group);
            }
            first += rows;
        }
        let (storage, metadata) = (self.storage.clone(), self.metadata.metadata().clone());
        Start { storage, metadata, groups, offset: (range.start - skipped) as usize }
    }

    fn batch_rows(&self) -> usize {
        CHUNK_ROWS.div_ceil(self.samples_a_row() as usize)
    }

    fn arrow_reader(
        &self,
        start: &Start,
        range: &Range<u64>,
        roots: &BTreeSet<usize>,
    ) -> Result<ParquetRecordBatchReader> {
        ParquetRecordBatchReaderBuilder::new_with_metadata(self.storage.clone(), self.metadata.clone())
            .with_projection(self.mask(roots))
            .with_row_groups(start.groups.clone())
            .with_offset(start.offset)
            .with_limit((range.end - range.start) as usize)
            .with_batch_size(self.batch_rows())
            .build()
            .map_err(|error| self.storage.explain(&self.file, error))
    }
}
