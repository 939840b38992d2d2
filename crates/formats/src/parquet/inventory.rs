//! What a Parquet file holds beyond the names of its columns.

use arrow_schema::{DataType, Field};
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::arrow::arrow_reader::ArrowReaderMetadata;
use serde_json::Value;

use crate::inventory::{Inventory, can_be_held};

/// The type of one sample of a column, and whether it has one for each. With `lists`, a row of the table is a track.
fn sample_type(field: &Field, lists: bool) -> (&DataType, bool) {
    match field.data_type() {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _)
            if lists =>
        {
            (item.data_type(), true)
        }
        other => (other, !lists),
    }
}

/// Gives the columns their types and their attributes, and takes out those that an archive cannot hold.
pub fn complete(inventory: &mut Inventory, metadata: &ArrowReaderMetadata, lists: bool) {
    let fields = metadata.schema().fields();
    let mut kept = Vec::new();
    for (at, mut column) in std::mem::take(&mut inventory.columns)
        .into_iter()
        .enumerate()
    {
        // The columns after the file's own are the names of its folders.
        column.is_per_row = false;
        if let Some(field) = fields.get(at) {
            let (datatype, is_per_row) = sample_type(field, lists);
            if !can_be_held(datatype) {
                inventory.left_out.push(format!(
                    "`{}`, whose type is {}",
                    column.name,
                    field.data_type()
                ));
                continue;
            }
            column.datatype = Some(datatype.clone());
            column.is_per_row = is_per_row;
            let attributes = field
                .metadata()
                .iter()
                .map(|(key, text)| (key.clone(), Value::from(text.clone())));
            inventory.set_attributes(&column.name, attributes.collect());
        }
        kept.push(column);
    }
    inventory.columns = kept;
    // What pandas notes of a table of lists does not hold for one with a row for each sample.
    let is_kept = |key: &String| key != ARROW_SCHEMA_META_KEY && !(lists && key == "pandas");
    let attributes = metadata
        .schema()
        .metadata()
        .iter()
        .filter(|(key, _)| is_kept(key));
    inventory.attributes.file = attributes
        .map(|(key, text)| (key.clone(), Value::from(text.clone())))
        .collect();
}
