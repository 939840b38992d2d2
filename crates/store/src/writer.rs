//! Writes Parquet files so that none is ever seen half written.

use std::fs::File;
use std::io;
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::DataType;
use lpod_core::{IoContext, Result};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;

use crate::durable::Draft;
use crate::version::FORMAT_VERSION;

/// The start of `created_by` in every Parquet file that lpod writes.
pub const CREATOR: &str = "lpod format";

/// Streams record batches into a draft, holding no more than one row group.
pub struct ParquetWriter {
    draft: Draft,
    group_bytes: usize,
    /// Keys for the file's metadata, beside those of the first batch's schema.
    pub marks: &'static [&'static str],
    writer: Option<ArrowWriter<File>>,
}

pub fn creator() -> String {
    format!("{CREATOR} version {FORMAT_VERSION}")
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
            marks: &[],
            writer: None,
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.try_write(batch)
            .map_err(as_io)
            .doing("write", self.draft.path())
    }

    fn try_write(&mut self, batch: &RecordBatch) -> parquet::errors::Result<()> {
        let writer = match &mut self.writer {
            Some(writer) => writer,
            none => {
                // Floats that never repeat gain nothing from a dictionary.
                let mut properties = WriterProperties::builder()
                    .set_created_by(creator())
                    .set_compression(Compression::SNAPPY)
                    .set_dictionary_enabled(false)
                    .set_statistics_enabled(EnabledStatistics::Chunk);
                // No query can use the range of a list's items.
                for field in batch.schema_ref().fields() {
                    if let DataType::FixedSizeList(item, _) = field.data_type() {
                        let items = ColumnPath::new(vec![
                            field.name().clone(),
                            "list".into(),
                            item.name().clone(),
                        ]);
                        properties = properties
                            .set_column_statistics_enabled(items, EnabledStatistics::None);
                    }
                }
                // Readers that do not know Arrow find a table's attributes only here.
                let attributes = batch
                    .schema_ref()
                    .metadata()
                    .iter()
                    .map(|(key, text)| KeyValue::new(key.clone(), text.clone()));
                let mut pairs: Vec<KeyValue> = attributes
                    .chain(
                        self.marks
                            .iter()
                            .map(|&key| KeyValue::new(key.into(), None)),
                    )
                    .collect();
                pairs.sort_by(|a, b| a.key.cmp(&b.key));
                properties =
                    properties.set_key_value_metadata((!pairs.is_empty()).then_some(pairs));
                none.insert(ArrowWriter::try_new(
                    self.draft.file().try_clone()?,
                    batch.schema(),
                    Some(properties.build()),
                )?)
            }
        };
        writer.write(batch)?;
        if writer.memory_size() >= self.group_bytes {
            writer.flush()
        } else {
            Ok(())
        }
    }

    pub fn close(self) -> Result<Draft> {
        self.writer
            .map(ArrowWriter::close)
            .transpose()
            .map_err(as_io)
            .doing("write", self.draft.path())?;
        Ok(self.draft)
    }
}
