//! Writes Parquet files so that none is ever seen half written.

use std::fs::File;
use std::io;
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, SchemaRef};
use lpod_core::{IoContext, Result};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowRowGroupWriterFactory;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::ColumnPath;

use crate::categories::{holds_categories, write_row_group};
use crate::durable::Draft;
use crate::maker::{Maker, creator};

/// Streams record batches into a draft, holding no more than one row group.
pub struct ParquetWriter {
    draft: Draft,
    group_bytes: usize,
    created_by: String,
    /// It is opened for the first batch's schema.
    encoder: Option<Encoder>,
}

enum Encoder {
    Plain(Box<ArrowWriter<File>>),
    WithCategories(Box<(SerializedFileWriter<File>, ArrowRowGroupWriterFactory)>),
}

pub fn as_io(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(inner) => inner
            .downcast()
            .map_or_else(io::Error::other, |inner| *inner),
        other => io::Error::other(other),
    }
}

impl ParquetWriter {
    pub fn new(path: &Path, group_bytes: usize) -> Result<Self> {
        Ok(Self {
            draft: Draft::new(path)?,
            group_bytes,
            created_by: creator(),
            encoder: None,
        })
    }

    pub fn signed(self, maker: &Maker) -> Self {
        Self {
            created_by: maker.signature(),
            ..self
        }
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.try_write(batch)
            .map_err(as_io)
            .doing("write", self.draft.path())
    }

    fn open(&self, schema: SchemaRef) -> parquet::errors::Result<Encoder> {
        let has = |test: fn(&DataType) -> bool| {
            schema.fields().iter().any(|field| test(field.data_type()))
        };
        let has_categories = has(holds_categories);
        // Readers that do not know Arrow find a table's attributes only here.
        let mut pairs: Vec<KeyValue> = schema
            .metadata()
            .iter()
            .map(|(key, text)| KeyValue::new(key.clone(), text.clone()))
            .collect();
        pairs.sort_by(|a, b| a.key.cmp(&b.key));
        // Floats that never repeat gain nothing from a dictionary.
        let mut properties = WriterProperties::builder()
            .set_created_by(self.created_by.clone())
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(has_categories)
            // Otherwise other libraries read these dates as integers.
            .set_coerce_types(has(|datatype| *datatype == DataType::Date64))
            .set_key_value_metadata((!pairs.is_empty()).then_some(pairs));
        // No query can use the range of a list's items, and they do not compress.
        for field in schema.fields() {
            if let DataType::FixedSizeList(item, _) = field.data_type() {
                let items = ColumnPath::new(vec![
                    field.name().clone(),
                    "list".into(),
                    item.name().clone(),
                ]);
                properties = properties
                    .set_column_statistics_enabled(items.clone(), EnabledStatistics::None)
                    .set_column_compression(items, Compression::UNCOMPRESSED);
            }
        }
        let writer = ArrowWriter::try_new(
            self.draft.file().try_clone()?,
            schema,
            Some(properties.build()),
        )?;
        Ok(if has_categories {
            Encoder::WithCategories(writer.into_serialized_writer()?.into())
        } else {
            Encoder::Plain(writer.into())
        })
    }

    fn try_write(&mut self, batch: &RecordBatch) -> parquet::errors::Result<()> {
        let encoder = self
            .encoder
            .take()
            .map_or_else(|| self.open(batch.schema()), Ok)?;
        match self.encoder.insert(encoder) {
            Encoder::Plain(writer) => {
                writer.write(batch)?;
                if writer.memory_size() >= self.group_bytes {
                    writer.flush()
                } else {
                    Ok(())
                }
            }
            Encoder::WithCategories(_) if batch.num_rows() == 0 => Ok(()),
            Encoder::WithCategories(open) => write_row_group(&mut open.0, &open.1, batch),
        }
    }

    pub fn close(self) -> Result<Draft> {
        let close = |encoder| match encoder {
            Encoder::Plain(writer) => writer.close(),
            Encoder::WithCategories(open) => open.0.close(),
        };
        self.encoder
            .map(close)
            .transpose()
            .map_err(as_io)
            .doing("write", self.draft.path())?;
        Ok(self.draft)
    }
}
