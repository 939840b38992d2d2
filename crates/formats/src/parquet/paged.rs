//! A column of plain numbers, or of lists of them, read straight from its pages.
//!
//! Going through Arrow arrays costs further copies, so that way is kept for the rarer types
//! and encodings. The parquet crate still finds and checks the pages.

use std::sync::Arc;

use arrow_schema::DataType;
use parquet::basic::{Encoding, Type};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};

use super::chunk::Chunk;
use super::error::DecodeError;
use super::source::ByteSource;
use super::values::{Kind, Values};

/// The rows that a decoder starts with.
#[derive(Clone)]
pub struct Start {
    pub storage: ByteSource,
    pub metadata: Arc<ParquetMetaData>,
    pub groups: Vec<usize>,
    /// Rows to pass over in the first group.
    pub offset: usize,
}

pub struct PagedColumn {
    pub kind: Kind,
    start: Start,
    leaf: usize,
    chunk: Option<Chunk>,
}

fn has_known_encodings(chunk: &ColumnChunkMetaData) -> bool {
    let has = |wanted| chunk.encodings().any(|encoding| encoding == wanted);
    let known = |encoding| match encoding {
        Encoding::PLAIN | Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY | Encoding::RLE => {
            true
        }
        // Spark's writer names this one for the levels that a column does not have.
        #[expect(deprecated)]
        Encoding::BIT_PACKED => {
            chunk.column_descr().max_rep_level() == 0
                && (has(Encoding::RLE) || chunk.column_descr().max_def_level() == 0)
        }
        _ => false,
    };
    chunk.encodings().next().is_some() && chunk.encodings().all(known)
}

impl PagedColumn {
    /// For the table's column `root`, whose values or items are of type `item`, if it can be read so.
    pub fn new(start: &Start, root: usize, item: &DataType) -> Option<Self> {
        let schema = start.metadata.file_metadata().schema_descr();
        let leaf =
            (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == root)?;
        let kind = match (item, schema.column(leaf).physical_type()) {
            (DataType::Float32, Type::FLOAT) => Kind::F32,
            (DataType::Float64, Type::DOUBLE) => Kind::F64,
            (DataType::Int32, Type::INT32) => Kind::I32,
            (DataType::Int64, Type::INT64) => Kind::I64,
            _ => return None,
        };
        let known = start
            .groups
            .iter()
            .all(|&group| has_known_encodings(start.metadata.row_group(group).column(leaf)));
        let mut start = start.clone();
        start.groups.reverse();
        known.then_some(Self {
            kind,
            start,
            leaf,
            chunk: None,
        })
    }

    /// Hands on the values of the next rows.
    pub fn read(
        &mut self,
        mut rows: usize,
        mut take: impl FnMut(Values<'_>),
    ) -> Result<(), DecodeError> {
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

    fn open_next_group(&mut self) -> Result<(), DecodeError> {
        let Start {
            storage,
            metadata,
            groups,
            offset,
        } = &mut self.start;
        let group = metadata.row_group(groups.pop().ok_or(DecodeError::SHORT_COLUMN)?);
        let chunk = Chunk::open(
            storage,
            group.column(self.leaf),
            self.kind,
            group.num_rows().max(0) as usize,
        )?;
        self.chunk.insert(chunk).skip(std::mem::take(offset))
    }
}
