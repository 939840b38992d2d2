//! Reads a Parquet file's footer, and refuses one that cannot be right.

use lpod_core::Result;
use lpod_storage::InputFile;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::file::metadata::ColumnChunkMetaData;

use super::error::library;
use super::source::ByteSource;

pub fn read_footer(file: &InputFile, storage: &ByteSource) -> Result<ArrowReaderMetadata> {
    let load = |plain| {
        library(|| {
            ArrowReaderMetadata::load(
                storage,
                ArrowReaderOptions::new().with_skip_arrow_metadata(plain),
            )
        })
    };
    // A writer's own Arrow schema may have a type that the library lacks, such as polars' Int128.
    let metadata = load(false)
        .or_else(|error| {
            storage
                .has_failed()
                .then_some(error)
                .map_or_else(|| load(true), Err)
        })
        .map_err(|error| storage.explain(file, error))?;
    check_footer(file, &metadata)?;
    if !file.is_remote() && is_joined(file, storage, &metadata) == Some(true) {
        return Err(file.error(
                "is several Parquet files joined into one, as by `cat`, and only a part of it can be read. Give the files \
                 themselves",
            ));
    }
    Ok(metadata)
}

pub fn footer_value<'a>(metadata: &'a ArrowReaderMetadata, key: &str) -> Option<&'a str> {
    let pairs = metadata.metadata().file_metadata().key_value_metadata()?;
    pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
}

/// Sizes and offsets are computed with from here on, so they must be possible ones.
fn check_footer(file: &InputFile, metadata: &ArrowReaderMetadata) -> Result<()> {
    let is_count = |count: i64| (0..1 << 48).contains(&count);
    let is_sound = |chunk: &ColumnChunkMetaData| {
        let offsets = [
            chunk.data_page_offset(),
            chunk.dictionary_page_offset().unwrap_or(0),
        ];
        offsets
            .into_iter()
            .chain([chunk.compressed_size(), chunk.num_values()])
            .all(is_count)
    };
    let mut groups = metadata.metadata().row_groups().iter();
    if groups.all(|group| is_count(group.num_rows()) && group.columns().iter().all(is_sound)) {
        Ok(())
    } else {
        Err(file.damaged("its footer has an impossible size"))
    }
}

/// Whether one file ends, and another begins, just where the file that the footer describes would begin.
fn is_joined(
    file: &InputFile,
    storage: &ByteSource,
    metadata: &ArrowReaderMetadata,
) -> Option<bool> {
    let end_of = |offset: Option<i64>, length: Option<i32>| offset?.checked_add(length?.into());
    let chunks = metadata
        .metadata()
        .row_groups()
        .iter()
        .flat_map(|group| group.columns());
    let ends = chunks.flat_map(|chunk| {
        let (start, length) = chunk.byte_range();
        [
            Some((start + length) as i64),
            end_of(chunk.offset_index_offset(), chunk.offset_index_length()),
            end_of(chunk.column_index_offset(), chunk.column_index_length()),
            end_of(chunk.bloom_filter_offset(), chunk.bloom_filter_length()),
        ]
    });
    let before_footer = u64::try_from(ends.flatten().max()?).ok()?;
    // A file ends with its footer's length and the magic, in four bytes each.
    let footer = u32::from_le_bytes(
        *storage
            .read_at(file.size.checked_sub(8)?, 4)
            .ok()?
            .first_chunk()?,
    );
    let start = file
        .size
        .checked_sub(before_footer + u64::from(footer) + 8)?;
    Some(storage.read_at(start.checked_sub(4)?, 8).ok()? == b"PAR1PAR1"[..])
}
