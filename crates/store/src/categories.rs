//! Columns of categories in Parquet.
//!
//! Readers take the categories and their order from a column's dictionary page. The library makes that page anew from
//! the values as they come, which loses the order and the unused categories. So these columns get their pages here.

use std::fs::File;

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;
use bytes::Bytes;
use parquet::arrow::arrow_writer::{ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::Encoding;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

pub fn holds_categories(datatype: &DataType) -> bool {
    matches!(datatype, DataType::Dictionary(_, values) if values.is_string())
}

/// Parquet's run-length encoding, of values that take `width` bytes.
fn push_runs(values: &[usize], width: usize, out: &mut Vec<u8>) {
    for run in values.chunk_by(|a, b| a == b) {
        let mut header = run.len() << 1;
        while header >= 0x80 {
            out.push(header as u8 | 0x80);
            header >>= 7;
        }
        out.push(header as u8);
        out.extend(&(run[0] as u64).to_le_bytes()[..width]);
    }
}

/// The dictionary page and the data page of a column that may hold nulls.
fn pages(column: &dyn Array) -> Result<[Page; 2]> {
    let column = column.as_any_dictionary();
    let categories = arrow_cast::cast(column.values(), &DataType::Utf8)?;
    let mut dictionary = Vec::new();
    for category in categories
        .as_string::<i32>()
        .iter()
        .map(Option::unwrap_or_default)
    {
        dictionary.extend((category.len() as u32).to_le_bytes());
        dictionary.extend(category.as_bytes());
    }

    let presence: Vec<usize> = (0..column.len())
        .map(|row| column.is_valid(row).into())
        .collect();
    let mut levels = Vec::new();
    push_runs(&presence, 1, &mut levels);
    let all_keys = if categories.is_empty() {
        Vec::new()
    } else {
        column.normalized_keys()
    };
    let keys: Vec<usize> = (0..column.len())
        .filter(|&row| column.is_valid(row))
        .map(|row| all_keys[row])
        .collect();
    let bits = categories.len().max(1).ilog2() + 1;
    let mut data = [
        &(levels.len() as u32).to_le_bytes()[..],
        &levels,
        &[bits as u8],
    ]
    .concat();
    push_runs(&keys, bits.div_ceil(8) as usize, &mut data);
    Ok([
        Page::DictionaryPage {
            buf: dictionary.into(),
            num_values: categories.len() as u32,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        },
        Page::DataPage {
            buf: data.into(),
            num_values: column.len() as u32,
            encoding: Encoding::RLE_DICTIONARY,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        },
    ])
}

fn chunk(column: &dyn Array, description: ColumnDescPtr) -> Result<(Bytes, ColumnCloseResult)> {
    let mut sink = TrackedWrite::new(Vec::new());
    let mut last_offset = 0;
    for page in pages(column)? {
        let size = page.buffer().len();
        last_offset = SerializedPageWriter::new(&mut sink)
            .write_page(CompressedPage::new(page, size))?
            .offset;
    }
    let bytes = Bytes::from(sink.into_inner()?);
    let metadata = ColumnChunkMetaData::builder(description)
        .set_encodings(vec![
            Encoding::PLAIN,
            Encoding::RLE,
            Encoding::RLE_DICTIONARY,
        ])
        .set_num_values(column.len() as i64)
        .set_total_compressed_size(bytes.len() as i64)
        .set_total_uncompressed_size(bytes.len() as i64)
        .set_dictionary_page_offset(Some(0))
        .set_data_page_offset(last_offset as i64)
        .build()?;
    let closed = ColumnCloseResult {
        bytes_written: bytes.len() as u64,
        rows_written: column.len() as u64,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    Ok((bytes, closed))
}

/// Writes a batch without nested columns as one row group.
pub fn write_row_group(
    file: &mut SerializedFileWriter<File>,
    factory: &ArrowRowGroupWriterFactory,
    batch: &RecordBatch,
) -> Result<()> {
    let descriptions = file.schema_descr().columns().to_vec();
    let writers = factory.create_column_writers(file.flushed_row_groups().len())?;
    let mut group = file.next_row_group()?;
    for (at, (mut writer, description)) in writers.into_iter().zip(descriptions).enumerate() {
        let column = batch.column(at);
        if holds_categories(column.data_type()) {
            let (bytes, closed) = chunk(column, description)?;
            group.append_column(&bytes, closed)?;
            continue;
        }
        for leaf in compute_leaves(batch.schema_ref().field(at), column)? {
            writer.write(&leaf)?;
        }
        writer.close()?.append_to_row_group(&mut group)?;
    }
    group.close().map(drop)
}
