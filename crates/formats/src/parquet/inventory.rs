//! What a Parquet file holds beyond the names of its columns.

use std::collections::BTreeSet;

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use arrow_cast::display::array_value_to_string;
use arrow_schema::{DataType, TimeUnit};
use lpod_core::Result;
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::basic::Type;
use parquet::file::metadata::ColumnChunkMetaData;
use serde_json::{Map, Value};

use super::arrays::list_row;
use super::decoder::{batch_rows, read_group};
use super::file::{ParquetFile, list_item};
use super::range_index::NOTE;
use crate::inventory::{InputColumn, Inventory, can_be_held, is_binary, value_type};

/// A page, its unpacked form and a dictionary, at the size that writers aim for.
const MOST_DECODER_BYTES: usize = 3 << 20;
/// A column with more categories is stored as plain texts.
const MOST_CATEGORIES: usize = 1 << 16;
const MOST_TRACKS_WITHOUT_ROWS: usize = 1 << 16;
const WITHOUT_ROWS: &str = "tracks_without_rows";

/// The chunks of a column that is not nested, one in each row group.
fn chunks(file: &ParquetFile, at: usize) -> impl Iterator<Item = &ColumnChunkMetaData> {
    let schema = file.metadata.parquet_schema();
    let leaf = (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == at);
    file.metadata
        .metadata()
        .row_groups()
        .iter()
        .filter_map(move |group| group.columns().get(leaf?))
}

/// Gives the columns their types and their attributes, and takes out those that an archive cannot hold.
pub fn complete(inventory: &mut Inventory, file: &ParquetFile) -> Result<()> {
    let fields = file.metadata.schema().fields();
    let index_name = file
        .index
        .as_ref()
        .map(|(at, _)| inventory.columns[*at].name.clone());
    for (at, mut column) in std::mem::take(&mut inventory.columns)
        .into_iter()
        .enumerate()
    {
        // The columns after the file's own are the names of its folders, and pandas' index.
        column.is_per_row = false;
        if let Some(field) = fields.get(at) {
            // With lists, a row of the table is a track.
            let item = list_item(field.data_type()).filter(|_| file.lists);
            let datatype = item.unwrap_or(field.data_type());
            if !can_be_held(datatype) {
                inventory.leave_out(column.name, format!("has the type {}", field.data_type()));
                continue;
            }
            column.is_per_row = item.is_some() || !file.lists;
            set_type(&mut column, datatype, file, at)?;
            let sizes = || chunks(file, at).map(|chunk| chunk.uncompressed_size().max(0) as usize);
            column.decoder_bytes = sizes()
                .max()
                .unwrap_or(0)
                .saturating_mul(2)
                .min(MOST_DECODER_BYTES);
            if value_type(datatype).is_string() || is_binary(datatype) {
                inventory.text_bytes += sizes().sum::<usize>();
            }
            let attributes = field
                .metadata()
                .iter()
                .map(|(key, text)| (key.clone(), Value::from(text.clone())));
            inventory.set_attributes(&column.name, attributes.collect());
        }
        inventory.columns.push(column);
    }

    let in_footer = file
        .metadata
        .metadata()
        .file_metadata()
        .key_value_metadata()
        .into_iter()
        .flatten();
    let in_schema = file
        .metadata
        .schema()
        .metadata()
        .iter()
        .map(|(key, text)| (key.clone(), text.clone().into()));
    let pairs = in_footer
        .map(|pair| (pair.key.clone(), pair.value.clone().into()))
        .chain(in_schema);
    let mut attributes: Map<String, Value> = pairs
        .filter(|(key, _)| key != ARROW_SCHEMA_META_KEY)
        .collect();
    if let Some(((_, index), name)) = file.index.as_ref().zip(index_name) {
        attributes.insert(NOTE.into(), index.note_with_column(&name).into());
    }
    // What pandas notes of a table of lists does not hold for one with a row for each sample.
    if let Some(note) = file.lists.then(|| attributes.remove(NOTE)).flatten() {
        attributes.insert(format!("{NOTE}_of_lists"), note);
    }
    inventory.attributes.file = attributes;
    if file.lists {
        keep_tracks_without_rows(inventory, file)
    } else {
        Ok(())
    }
}

fn set_type(
    column: &mut InputColumn,
    datatype: &DataType,
    file: &ParquetFile,
    at: usize,
) -> Result<()> {
    column.datatype = Some(match value_type(datatype) {
        // Stored so, they need not be whole days.
        DataType::Date64 if chunks(file, at).any(|chunk| chunk.column_type() == Type::INT64) => {
            DataType::Timestamp(TimeUnit::Millisecond, None)
        }
        values if values.is_string() => datatype.clone(),
        // Parquet has categories only for texts.
        values => values.clone(),
    });
    let field = file.metadata.schema().field(at);
    if !matches!(field.data_type(), DataType::Dictionary(_, values) if values.is_string()) {
        return Ok(());
    }
    column.traits.is_ordered = field.dict_is_ordered() == Some(true);
    for group in 0..file.metadata.metadata().num_row_groups() {
        // The first row comes with all categories of its group.
        if let Some(first) = read_group(file, group, &[at].into(), 1)?
            .next()
            .transpose()?
        {
            let values = arrow_cast::cast(
                first.column(0).as_any_dictionary().values(),
                &DataType::Utf8,
            )
            .map_err(|error| file.file.damaged(error))?;
            column
                .traits
                .add_categories(values.as_string::<i32>().iter().flatten());
        }
        if column.traits.categories.len() > MOST_CATEGORIES && !column.traits.is_ordered {
            column.traits.categories.clear();
            column.datatype = Some(DataType::Utf8);
            break;
        }
    }
    Ok(())
}

/// The cells of one row that are not null, as texts.
fn cells_of(batch: &RecordBatch, row: usize) -> Value {
    let columns = batch.schema_ref().fields().iter().zip(batch.columns());
    let cells = columns
        .filter(|(_, column)| column.is_valid(row))
        .map(|(field, column)| {
            // A zone's name would take a database of zones.
            let plain = match column.data_type() {
                DataType::Timestamp(unit, Some(_)) => {
                    arrow_cast::cast(column, &DataType::Timestamp(*unit, Some("+00:00".into())))
                }
                _ => Ok(column.clone()),
            };
            (
                field.name().clone(),
                plain
                    .and_then(|plain| array_value_to_string(&plain, row))
                    .ok()
                    .into(),
            )
        });
    Value::Object(cells.collect())
}

/// A track with empty lists gives no row that could hold its id and its other cells.
fn keep_tracks_without_rows(inventory: &mut Inventory, file: &ParquetFile) -> Result<()> {
    let fields = file.metadata.schema().fields();
    let is_single = |at: &usize| can_be_held(fields[*at].data_type());
    let first_list = file
        .selection
        .motion()
        .next()
        .expect("a file has positions or velocities");
    let roots: BTreeSet<usize> = (0..fields.len())
        .filter(is_single)
        .chain([first_list])
        .collect();
    let list_place = roots.range(..first_list).count();
    let mut kept = Vec::new();
    for group in 0..file.metadata.metadata().num_row_groups() {
        for batch in read_group(file, group, &roots, batch_rows(file))? {
            let batch = batch?;
            let empty = (0..batch.num_rows())
                .filter(|&row| list_row(batch.column(list_place), row).is_empty());
            kept.extend(empty.map(|row| cells_of(&batch, row)));
            if kept.len() > MOST_TRACKS_WITHOUT_ROWS {
                inventory.leave_out(
                    WITHOUT_ROWS,
                    format!("are more than {MOST_TRACKS_WITHOUT_ROWS}"),
                );
                return Ok(());
            }
        }
    }
    if !kept.is_empty() {
        inventory
            .attributes
            .keep(format!("lpod:{WITHOUT_ROWS}"), kept.into());
    }
    Ok(())
}
