//! A table of tracks whose row groups are encoded by several threads, and then put together without decoding them.
//!
//! The ids are left out of a group, since they may be known only once all earlier groups are.

use std::fs::File;
use std::path::Path;

use arrow_schema::DataType;
use bytes::Bytes;
use lpod_core::{Id, IoContext, Result};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding};
use parquet::column::writer::{ColumnCloseResult, ColumnWriter};
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaDataReader;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;

use crate::durable::Draft;
use crate::maker::Maker;
use crate::maker::creator;
use crate::table::{IdType, Table};
use crate::writer::as_io;

/// Floats that never repeat gain nothing from compression or from a dictionary.
fn properties(schema: &arrow_schema::Schema, created_by: String) -> WriterPropertiesBuilder {
    let mut properties = WriterProperties::builder()
        .set_created_by(created_by)
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None);
    for field in schema.fields() {
        let column = field.name().as_str().into();
        properties = match field.data_type() {
            DataType::Utf8 => properties.set_column_dictionary_enabled(column, true),
            DataType::Int64 => {
                properties.set_column_encoding(column, Encoding::DELTA_BINARY_PACKED)
            }
            _ => properties,
        };
    }
    properties.set_column_statistics_enabled("id".into(), EnabledStatistics::Chunk)
}

/// The columns of a group that are worth the time to make smaller.
#[derive(Default)]
pub struct Packing {
    /// Numbers that repeat, as the times of many tracks do.
    pub repeating: Vec<String>,
    /// Smooth numbers whose last bits are 0. Most of their bytes compress once those of one rank lie together.
    pub rounded: Vec<String>,
}

impl Packing {
    fn apply(&self, mut properties: WriterPropertiesBuilder) -> WriterPropertiesBuilder {
        for name in self.repeating.iter().map(String::as_str) {
            properties = properties.set_column_dictionary_enabled(name.into(), true);
        }
        for name in self.rounded.iter().map(String::as_str) {
            properties = properties
                .set_column_encoding(name.into(), Encoding::BYTE_STREAM_SPLIT)
                .set_column_compression(name.into(), Compression::LZ4_RAW);
        }
        properties
    }
}

impl Table {
    /// Replaces `bytes` with these rows as a row group for a [`SplicedTable`].
    pub fn encode_group(self, packing: &Packing, bytes: &mut Vec<u8>) {
        let batch = self.into_batch();
        bytes.clear();
        let write = || {
            let mut writer = ArrowWriter::try_new(
                bytes,
                batch.schema(),
                Some(
                    packing
                        .apply(properties(batch.schema_ref(), creator()))
                        .build(),
                ),
            )?;
            writer.write(&batch)?;
            writer.close()
        };
        write().expect("memory takes any table");
    }
}

/// A Parquet file whose first column is `id`.
pub struct SplicedTable {
    draft: Draft,
    writer: SerializedFileWriter<File>,
}

impl SplicedTable {
    /// `columns` has no rows, and is otherwise like the groups.
    pub fn create(path: &Path, maker: &Maker, id_type: IdType, columns: Table) -> Result<Self> {
        let draft = Draft::new(path)?;
        let schema = Table::default()
            .ids("id", [].iter(), id_type)
            .beside(columns)
            .into_batch()
            .schema();
        let open = || {
            ArrowWriter::try_new(
                draft.file().try_clone()?,
                schema.clone(),
                Some(properties(&schema, maker.signature()).build()),
            )?
            .into_serialized_writer()
        };
        let (writer, _) = open().map_err(as_io).doing("write", path)?;
        Ok(Self { draft, writer })
    }

    /// Appends a group. Each of `ids` comes with its number of rows.
    pub fn append(&mut self, ids: &[(Id, usize)], group: Vec<u8>) -> Result<()> {
        self.try_append(ids, group.into())
            .map_err(as_io)
            .doing("write", self.draft.path())
    }

    fn try_append(&mut self, ids: &[(Id, usize)], group: Bytes) -> parquet::errors::Result<()> {
        let mut out = self.writer.next_row_group()?;
        let mut id_column = out.next_column()?.expect("there is a column of ids");
        let are_present = vec![1; ids.iter().map(|(_, rows)| rows).sum()];
        match id_column.untyped() {
            ColumnWriter::Int64ColumnWriter(column) => {
                let number = |id: &Id| {
                    if let Id::Number(number) = id {
                        *number
                    } else {
                        unreachable!("text ids get a column of text")
                    }
                };
                let values: Vec<i64> = ids
                    .iter()
                    .flat_map(|(id, rows)| std::iter::repeat_n(number(id), *rows))
                    .collect();
                column.write_batch(&values, Some(&are_present), None)?
            }
            ColumnWriter::ByteArrayColumnWriter(column) => {
                let values: Vec<ByteArray> = ids
                    .iter()
                    .flat_map(|(id, rows)| {
                        std::iter::repeat_n(id.to_string().into_bytes().into(), *rows)
                    })
                    .collect();
                column.write_batch(&values, Some(&are_present), None)?
            }
            _ => return Err(ParquetError::General("ids are numbers or text".into())),
        };
        id_column.close()?;

        let metadata = ParquetMetaDataReader::new().parse_and_finish(&group)?;
        for column in metadata.row_group(0).columns() {
            let chunk = ColumnCloseResult {
                bytes_written: column.compressed_size() as u64,
                rows_written: are_present.len() as u64,
                metadata: column.clone(),
                bloom_filter: None,
                column_index: None,
                offset_index: None,
            };
            out.append_column(&group, chunk)?;
        }
        out.close().map(drop)
    }

    /// The file takes its name only now.
    pub fn finish(self) -> Result<()> {
        self.writer
            .close()
            .map_err(as_io)
            .doing("write", self.draft.path())?;
        self.draft.commit()
    }
}
