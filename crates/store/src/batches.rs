//! Reads a Parquet file some rows at a time, with its columns as they are stored.

use std::fs::File;
use std::path::Path;

use arrow_array::RecordBatch;
use lpod_core::{Error, IoContext, Result};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

/// The batches of a Parquet file. One without rows comes first, so that an empty table has its columns too.
pub fn batches(path: &Path) -> Result<impl Iterator<Item = Result<RecordBatch>>> {
    let damaged = |problem: String| {
        Error::Data(format!(
            "{} is damaged ({problem}). Remove it and repeat the command that wrote it",
            path.display()
        ))
    };
    let builder = ParquetRecordBatchReaderBuilder::try_new(File::open(path).doing("read", path)?)
        .map_err(|error| damaged(error.to_string()))?;
    let empty = RecordBatch::new_empty(builder.schema().clone());
    let reader = builder
        .build()
        .map_err(|error| damaged(error.to_string()))?;
    Ok(std::iter::once(Ok(empty))
        .chain(reader.map(move |batch| batch.map_err(|error| damaged(error.to_string())))))
}
