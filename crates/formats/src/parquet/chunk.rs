//! A column within one row group, page after page.

use std::sync::Arc;

use parquet::basic::Encoding;
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::error::{DecodeError, library};
use super::page::{DataPage, Dictionary};
use super::source::ByteSource;
use super::values::{Kind, Values};

pub struct Chunk {
    pages: SerializedPageReader<ByteSource>,

    descriptor: ColumnDescPtr,
    dictionary: Dictionary,
    page: Option<DataPage>,
    pub rows_left: usize,
}

impl Chunk {
    pub fn open(
        storage: &ByteSource,
        chunk: &ColumnChunkMetaData,
        kind: Kind,
        rows: usize,
    ) -> Result<Self, DecodeError> {
        let pages =
            library(|| SerializedPageReader::new(Arc::new(storage.clone()), chunk, rows, None))?;
        let descriptor = chunk.column_descr_ptr();
        let dictionary = Dictionary::empty(kind);
        Ok(Self {
            pages,
            descriptor,
            dictionary,
            page: None,
            rows_left: rows,
        })
    }

    fn is_list(&self) -> bool {
        self.descriptor.max_rep_level() > 0
    }

    pub fn skip(&mut self, mut rows: usize) -> Result<(), DecodeError> {
        // Only the levels within a page tell how many lists it holds.
        while rows > 0 && !self.is_list() {
            let entries = library(|| self.pages.peek_next_page())?
                .ok_or(DecodeError::SHORT_COLUMN)?
                .num_levels
                .unwrap_or(0);
            if entries > rows {
                break;
            }
            library(|| self.pages.skip_next_page())?;
            rows -= entries;
            self.rows_left -= entries;
        }
        self.read(rows, &mut |_| {})
    }

    /// False if there is none left.
    fn load_page(&mut self) -> Result<bool, DecodeError> {
        // Freed first, so that the next page gets the same memory, which is in the cache.
        self.page = None;
        let Some(page) = library(|| self.pages.get_next_page())? else {
            return Ok(false);
        };
        if page.encoding() != Encoding::PLAIN
            && let Some(passed_over) = library(|| self.pages.take_deferred_dictionary())?
        {
            self.adopt(passed_over)?;
        }
        self.adopt(page).map(|()| true)
    }

    fn adopt(&mut self, page: Page) -> Result<(), DecodeError> {
        match page {
            Page::DictionaryPage {
                buf,
                num_values,
                encoding: Encoding::PLAIN | Encoding::PLAIN_DICTIONARY,
                ..
            } => {
                self.dictionary = Dictionary::new(self.dictionary.kind, &buf, num_values)?;
            }
            Page::DictionaryPage { encoding, .. } => {
                return Err(format!("a dictionary is encoded as {encoding}").into());
            }
            _ => {
                self.page = Some(DataPage::new(
                    &page,
                    &self.descriptor,
                    self.dictionary.kind,
                )?)
            }
        }
        Ok(())
    }

    /// The page with the next entry, if there is one, and its dictionary.
    fn page(&mut self) -> Result<Option<(&mut DataPage, &Dictionary)>, DecodeError> {
        while self.page.as_ref().is_none_or(|page| page.entries_left == 0) && self.load_page()? {}
        Ok(self.page.as_mut().map(|page| (page, &self.dictionary)))
    }

    pub fn read(
        &mut self,
        mut rows: usize,
        take: &mut impl FnMut(Values<'_>),
    ) -> Result<(), DecodeError> {
        self.rows_left -= rows;
        while rows > 0 {
            rows -= if self.is_list() {
                self.read_list(take).map(|()| 1)?
            } else {
                self.read_flat(rows, take)?
            };
        }
        if self.rows_left == 0 && self.page()?.is_some() {
            return Err("a column is longer than its row group".into());
        }
        Ok(())
    }

    fn read_flat(
        &mut self,
        most: usize,
        take: &mut impl FnMut(Values<'_>),
    ) -> Result<usize, DecodeError> {
        let (page, dictionary) = self.page()?.ok_or(DecodeError::SHORT_COLUMN)?;
        let entries = most.min(page.entries_left);
        page.read(entries, dictionary, take).map(|()| entries)
    }

    /// A list may go on in the next page.
    fn read_list(&mut self, take: &mut impl FnMut(Values<'_>)) -> Result<(), DecodeError> {
        let mut started = false;
        while let Some((page, dictionary)) = self.page()? {
            let mut entries = 0;
            if !std::mem::replace(&mut started, true) {
                entries = match page.repetitions.take_equal(1)? {
                    (0, one) => one,
                    _ => return Err("a list has no start".into()),
                };
            }
            if entries < page.entries_left && page.repetitions.peek()? != 0 {
                entries += page.repetitions.take_equal(page.entries_left - entries)?.1;
            }
            page.read(entries, dictionary, take)?;
            if page.entries_left > 0 {
                break;
            }
        }
        if started {
            Ok(())
        } else {
            Err(DecodeError::SHORT_COLUMN.into())
        }
    }
}
