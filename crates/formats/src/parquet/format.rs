//! Recognises a Parquet file, and reports its columns.

use std::ops::Range;

use lpod_core::{Result, Threshold};

use super::decoder::batches;
use super::file::ParquetFile;
use crate::decoder::{Content, Decoder, Opened, Seekable, Wanted};
use crate::format::{FileProbe, Format};

/// A reader must skip to its part page by page, so a huge row group is cut into no more than this many.
const PARTS_A_ROW_GROUP: u64 = 32;
/// Enough samples that starting a decoder for them costs little.
const SLICE_SAMPLES: Threshold<u64> = Threshold::new(1 << 20, 500);

/// Any object behind a URL is taken for it, unless it is a Zarr store.
pub struct Parquet;

impl Format for Parquet {
    fn names(&self) -> &'static [&'static str] {
        &["parquet"]
    }

    fn recognises(&self, probe: &FileProbe<'_>) -> Result<bool> {
        Ok(probe.file.is_remote() || probe.has(0, b"PAR1"))
    }

    fn open<'a>(&self, probe: &FileProbe<'a>) -> Result<Opened<'a>> {
        let file = ParquetFile::open(probe)?;
        let mut description = file.description.clone();
        if let Some(inventory) = &mut description.inventory {
            super::inventory::complete(inventory, &file)?;
        }
        Ok((description, Content::Seekable(Box::new(file))))
    }
}

/// Its entries are the table's rows.
impl Seekable for ParquetFile {
    fn entries(&self) -> u64 {
        self.group_rows().sum()
    }

    fn rows(&self) -> u64 {
        self.entries().saturating_mul(self.samples_a_row())
    }

    fn least_part(&self) -> u64 {
        self.largest_group() / PARTS_A_ROW_GROUP
    }

    /// A slice is some whole row groups, or a piece of a huge one.
    fn slices(&self) -> Vec<Range<u64>> {
        let aim = SLICE_SAMPLES
            .get()
            .max(self.least_part())
            .div_ceil(self.samples_a_row());
        let mut slices = Vec::new();
        let mut start = 0;
        let mut end = 0;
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

    fn decoder(&self, entries: Range<u64>, wanted: Wanted) -> Result<Box<dyn Decoder>> {
        Ok(Box::new(batches(self, entries, wanted)?))
    }
}
