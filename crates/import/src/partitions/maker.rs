//! Makes the partition files that are not there.

use std::path::{Path, PathBuf};

use lpod_core::sampling::is_one_in;
use lpod_core::{Cancel, Id, IoContext, Result, Threshold, Workers, in_order};
use lpod_formats::{
    Allowance, ColumnLabels, Decoder, Dropped, InputFile, InputOptions, Layout, Rows, Seekable,
    Wanted,
};
use lpod_store::durable::{self, Draft};

use super::file::{self, Contents, is_there};
use super::merged::Merged;
use super::plan::Partition;
use crate::chain::{Chain, DECODER_MEMORY, check_alike};
use crate::order::IdOrder;
use crate::regroup::{Sorter, Spill};
use crate::snapshots::check_rows;
use crate::sort_buffer::SortBuffer;

/// A partition with more runs merges them into one.
const MOST_RUNS: Threshold<usize> = Threshold::new(6, 2);
/// What a thread takes beside its decoder and its sorted run, and the shortest run that is worth a thread.
const BUFFERS: usize = 8 << 20;
const LEAST_SORT: usize = 32 << 20;
/// The id of one row in this many is sampled.
const ROWS_A_SAMPLED_ID: Threshold<u64> = Threshold::new(1 << 14, 32);

#[derive(Clone, Copy)]
pub struct PartitionMaker<'a> {
    pub files: &'a [InputFile],
    pub options: &'a InputOptions,
    pub untracked: &'a [Id],
    pub folder: &'a Path,
    pub allowance: Allowance,
    /// For each thread to sort in.
    pub memory: usize,
}

impl PartitionMaker<'_> {
    pub fn make_all(
        &self,
        partitions: &[&Partition],
        threads: usize,
        cancel: &Cancel,
    ) -> Result<()> {
        let new_worker = |cancel: Cancel| {
            let mut buffer = None;
            move |job: usize| self.make(partitions[job], &mut buffer, &cancel)
        };
        in_order(
            partitions.len(),
            Workers {
                threads,
                jobs_ahead: partitions.len().max(1),
            },
            cancel,
            new_worker,
            |_| Ok(()),
        )
    }

    /// Shares out the memory of `workers` among as many of `threads` as it can feed, and returns their number.
    pub fn spread(&mut self, workers: usize, threads: usize) -> usize {
        let all = workers * (BUFFERS + self.allowance.bytes + self.memory);
        let threads = (all / (BUFFERS + DECODER_MEMORY + LEAST_SORT)).min(threads);
        if threads > workers {
            let each = all / threads - BUFFERS;
            self.memory = self.memory.min(each - DECODER_MEMORY);
            self.allowance.bytes = each - self.memory;
        }
        threads.max(workers)
    }

    /// The partitions as one table, and what they hold together. Fails unless their files mean the same by a row.
    pub fn open(&self, partitions: &[Partition]) -> Result<(Merged, Contents)> {
        let merged = Merged::open(
            &partitions
                .iter()
                .map(|partition| self.path(partition))
                .collect::<Vec<_>>(),
        )?;
        let mut all = merged
            .contents()
            .next()
            .expect("a source has files")
            .clone();
        for (partition, own) in partitions.iter().zip(merged.contents()).skip(1) {
            check_alike(
                &self.files[partition.files.start],
                &own.description,
                &all.description,
            )?;
            if self.options.layout == Layout::Snapshots
                && own.description.counts_frames != all.description.counts_frames
            {
                return Err(self.files[partition.files.start]
                    .error("differs from an earlier file in whether it has a time. Write it again or remove it"));
            }
            check_rows(
                &self.files[partition.files.start],
                own.numbered_rows,
                all.numbered_rows,
            )?;
            all.dropped.merge(own.dropped);
            all.order.merge(&own.order);
            all.labels.merge(&own.labels);
            all.id_spellings.merge(own.id_spellings);
            all.sample.extend_from_slice(&own.sample);
        }
        Ok((merged, all))
    }

    fn path(&self, partition: &Partition) -> PathBuf {
        self.folder.join(&partition.name)
    }

    /// `buffer` serves one sort after another, which spares the system clearing new pages for each.
    fn make(
        &self,
        partition: &Partition,
        buffer: &mut Option<SortBuffer>,
        cancel: &Cancel,
    ) -> Result<()> {
        if !is_there(&self.path(partition)) {
            if partition.parts.is_empty() {
                self.sort(partition, buffer, cancel)
            } else {
                self.merge(partition, buffer, cancel)
            }?;
        }
        partition
            .parts
            .iter()
            .try_for_each(|part| durable::remove(&self.path(part)))
    }

    fn sort(
        &self,
        partition: &Partition,
        buffer: &mut Option<SortBuffer>,
        cancel: &Cancel,
    ) -> Result<()> {
        let mut chain = Chain::open(
            self.files,
            partition.files.clone(),
            partition.portion,
            self.options,
            cancel,
            self.allowance,
        )?;
        let path = self.path(partition);
        let stride = chain.description.width() + 1;
        let mut draft = Draft::new(&path)?;
        let width = stride - 1;
        let earlier = buffer.take().filter(|earlier| earlier.width() == width);
        let mut sorter = Sorter::with_spill(
            self.folder,
            earlier.unwrap_or_else(|| SortBuffer::new(width, self.memory)),
            Spill::in_file(draft.file(), stride).doing("write", &path)?,
        );
        let mut rows = Rows::default();
        let mut dropped = Dropped::default();
        let mut sample = Vec::new();
        let mut number = (partition.files.start as u64
            + partition.portion.map_or(0, |portion| portion.index))
            << 32;
        let mut order = IdOrder::default();
        let mut labels = ColumnLabels::default();
        let sampled_one_in = ROWS_A_SAMPLED_ID.get();
        while chain.refill(width, &mut rows)? {
            cancel.check()?;
            rows.drop_ids(self.untracked);
            dropped.merge(rows.dropped);
            order.add(&rows);
            labels.add(&rows, &self.options.extra);
            let sampled =
                (0..rows.len()).filter(|&row| is_one_in(sampled_one_in, number + row as u64));
            sample.extend(sampled.map(|row| rows.id_of(row).clone()));
            sorter.push(&rows).doing("write", &path)?;
            number += rows.len() as u64;
        }
        let spill = if sorter.runs() <= MOST_RUNS.get() {
            sorter.into_parts().map(|(spill, emptied)| {
                *buffer = Some(emptied);
                spill
            })
        } else {
            draft = Draft::new(&path)?;
            Spill::in_file(draft.file(), stride).and_then(|mut one| {
                sorter.finish(cancel, &mut |id, records| one.push(id, records))?;
                one.end_run().map(|()| one)
            })
        };
        cancel.check()?;
        // What was read from a file that has since changed must not be kept.
        self.files[partition.files.clone()]
            .iter()
            .try_for_each(InputFile::verify)?;
        let contents = Contents {
            numbered_rows: chain.numbered_rows(),
            id_spellings: chain.id_spellings,
            description: chain.description,
            dropped,
            sample,
            order,
            labels,
        };
        file::finish(draft, spill.doing("write", &path)?, contents)
    }

    fn merge(
        &self,
        partition: &Partition,
        buffer: &mut Option<SortBuffer>,
        cancel: &Cancel,
    ) -> Result<()> {
        for part in partition.parts.iter() {
            self.make(part, buffer, cancel)?;
        }
        // Merging has buffers of its own.
        *buffer = None;
        let path = self.path(partition);
        let (merged, contents) = self.open(&partition.parts)?;
        let draft = Draft::new(&path)?;
        let width = contents.description.width();
        let mut spill = Spill::in_file(draft.file(), width + 1).doing("write", &path)?;
        let mut decoder = merged.decoder(0..merged.entries(), Wanted::Everything)?;
        let mut rows = Rows::default();
        let mut records = Vec::new();
        while decoder.refill(width, &mut rows)? {
            cancel.check()?;
            for (run, range) in rows.by_run() {
                records.clear();
                rows.records(range, &mut records);
                spill.push(&run.id, &records).doing("write", &path)?;
            }
        }
        spill.end_run().doing("write", &path)?;
        file::finish(draft, spill, contents)
    }
}
