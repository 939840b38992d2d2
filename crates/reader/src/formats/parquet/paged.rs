//! A column of plain numbers, or of lists of them, read straight from its pages.
//!
//! Going through Arrow arrays takes several times as long, so that way is kept for the rarer types
//! and encodings. The parquet crate still finds, checks and decompresses the pages.

use std::sync::Arc;

use arrow_schema::DataType;
use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::Damage;
use super::bytes::Storage;
use super::page::{DataPage, Dictionary};
use super::values::{Kind, Values};

/// The rows that a decoder starts with.
#[derive(Clone)]
pub struct Start {
    pub storage: Storage,
    pub metadata: Arc<ParquetMetaData>,
    pub groups: Vec<usize>,
    /// Rows to pass over in the first group.
    pub offset: usize,
}

pub struct PagedColumn {
    pub kind: Kind,
    start: Start,
    leaf: usize,
    descriptor: ColumnDescPtr,
    chunk: Option<Chunk>,
}

/// The column within one row group.
struct Chunk {
    pages: SerializedPageReader<Storage>,
    kind: Kind,
    descriptor: ColumnDescPtr,
    dictionary: Dictionary,
    page: Option<DataPage>,
    rows_left: usize,
}

fn has_known_encodings(chunk: &ColumnChunkMetaData) -> bool {
    let has = |wanted| chunk.encodings().any(|encoding| encoding == wanted);
    let known = |encoding| match encoding {
        Encoding::PLAIN | Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY | Encoding::RLE => true,
        // Spark's writer names this one for the levels that a column does not have.
        #[expect(deprecated)]
        Encoding::BIT_PACKED => {
            chunk.column_descr().max_rep_level() == 0 && (has(Encoding::RLE) || chunk.column_descr().max_def_level() == 0)
        }
        _ => false,
    };
    chunk.encodings().next().is_some() && chunk.encodings().all(known)
}

impl PagedColumn {
    /// For the table's column `root`, whose values or items are of type `item`, if it can be read so.
    pub fn new(start: &Start, root: usize, item: &DataType) -> Option<Self> {
        let schema = start.metadata.file_metadata().schema_descr();
        let leaf = (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == root)?;
        let descriptor = schema.column(leaf);
        let kind = match (item, descriptor.physical_type()) {
            (DataType::Float32, Type::FLOAT) => Kind::F32,
            (DataType::Float64, Type::DOUBLE) => Kind::F64,
            (DataType::Int32, Type::INT32) => Kind::I32,
            (DataType::Int64, Type::INT64) => Kind::I64,
            _ => return None,
        };
        let known = start.groups.iter().all(|&group| has_known_encodings(start.metadata.row_group(group).column(leaf)));
        let mut start = start.clone();
        start.groups.reverse();
        known.then_some(Self { kind, start, leaf, descriptor, chunk: None })
    }

    /// Hands on the values of the next rows.
    pub fn read(&mut self, mut rows: usize, mut take: impl FnMut(Values<'_>)) -> Result<(), Damage> {
        while rows > 0 {
            let Some(chunk) = self.chunk.as_mut().filter(|chunk| chunk.rows_left > 0) else {
                self.open_next_group()?;
                continue;
            };
            let here = rows.min(chunk.rows_left);
            chunk.read(here, &mut take)?;
            rows -= here;
        }
        Ok(())
    }

    fn open_next_group(&mut self) -> Result<(), Damage> {
        let Start { storage, metadata, groups, offset } = &mut self.start;
        let group = metadata.row_group(groups.pop().ok_or(Damage::SHORT_COLUMN)?);
        let rows_left = group.num_rows().max(0) as usize;
        let pages = SerializedPageReader::new(Arc::new(storage.clone()), group.column(self.leaf), rows_left, None)?;
        let (kind, descriptor, dictionary) = (self.kind, self.descriptor.clone(), Dictionary::default());
        self.chunk.insert(Chunk { pages, kind, descriptor, dictionary, page: None, rows_left }).skip(std::mem::take(offset))
    }
}

impl Chunk {
    fn is_list(&self) -> bool {
        self.descriptor.max_rep_level() > 0
    }

    fn skip(&mut self, mut rows: usize) -> Result<(), Damage> {
        // Only the levels within a page tell how many lists it holds.
        while rows > 0 && !self.is_list() {
            let next = self.pages.peek_next_page()?.ok_or(Damage::SHORT_COLUMN)?;
            match next.num_levels {
                None => drop(self.load_page()?),
                Some(entries) if entries <= rows => {
                    self.pages.skip_next_page()?;
                    (rows, self.rows_left) = (rows - entries, self.rows_left - entries);
                }
                Some(_) => break,
            }
        }
        self.read(rows, &mut |_| {})
    }

    /// False if there is none left.
    fn load_page(&mut self) -> Result<bool, Damage> {
        // Freed first, so that the next page gets the same memory, which is in the cache.
        self.page = None;
        match self.pages.get_next_page()? {
            None => return Ok(false),
            Some(Page::DictionaryPage { buf, num_values, encoding: Encoding::PLAIN | Encoding::PLAIN_DICTIONARY, .. }) => {
                self.dictionary = Dictionary::new(self.kind, &buf, num_values)?;
            }
            Some(Page::DictionaryPage { encoding, .. }) => return Err(format!("a dictionary is encoded as {encoding}").into()),
            Some(page) => self.page = Some(DataPage::new(&page, &self.descriptor)?),
        }
        Ok(true)
    }

    /// The page with the next entry, if there is one, and its dictionary.
    fn page(&mut self) -> Result<Option<(&mut DataPage, (Kind, &Dictionary))>, Damage> {
        while self.page.as_ref().is_none_or(|page| page.entries_left == 0) && self.load_page()? {}
        Ok(self.page.as_mut().map(|page| (page, (self.kind, &self.dictionary))))
    }

    fn read(&mut self, mut rows: usize, take: &mut impl FnMut(Values<'_>)) -> Result<(), Damage> {
        self.rows_left -= rows;
        while rows > 0 {
            rows -= if self.is_list() { self.read_list(take).map(|()| 1)? } else { self.read_flat(rows, take)? };
        }
        if self.rows_left == 0 && self.page()?.is_some() {
            return Err("a column is longer than its row group".into());
        }
        Ok(())
    }

    fn read_flat(&mut self, most: usize, take: &mut impl FnMut(Values<'_>)) -> Result<usize, Damage> {
        let (page, dictionary) = self.page()?.ok_or(Damage::SHORT_COLUMN)?;
        let entries = most.min(page.entries_left);
        page.read(entries, dictionary, take).map(|()| entries)
    }

    /// A list may go on in the next page.
    fn read_list(&mut self, take: &mut impl FnMut(Values<'_>)) -> Result<(), Damage> {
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
        if started { Ok(()) } else { Err(Damage::SHORT_COLUMN.into()) }
    }
}
