//! Finds the arrays and groups of a store.

use std::ops::Range;
use std::rc::Rc;

use lpod_core::{Cancel, Result};
use serde_json::Value;

use super::chunks::Chunks;
use super::metadata::{Array, attributes};
use crate::arrays::catalogue::{Catalogue, Variable};
use crate::storage::{InputFile, Part, Store};

pub fn catalogue(file: &InputFile, cancel: &Cancel) -> Result<Catalogue> {
    let (store, mut catalogue) = (Rc::new(Store::open(file, cancel)), Catalogue::default());
    for key in store.documents()? {
        let (prefix, name) = key.split_at(key.rfind('/').map_or(0, |slash| slash + 1));
        let (document, own_attributes) = (read(&store, &key)?, || read(&store, &format!("{prefix}.zattrs")));
        let path = format!("/{prefix}").trim_end_matches('/').to_owned();
        let array = match name {
            ".zarray" => Array::version_2(&document, &own_attributes()?),
            _ if document["node_type"] == "array" => Array::version_3(&document),
            _ => {
                let document = if name == ".zgroup" { own_attributes()? } else { document["attributes"].clone() };
                catalogue.groups.insert(path, attributes(&document));
                continue;
            }
        };
        let Some(array) = array.map_err(|problem| file.damaged(format!("{key} {problem}")))? else { continue };
        // A store that is one array gives it its name.
        let path = if path.is_empty() { format!("/{}", file.base_name().trim_end_matches(".zarr")) } else { path };
        catalogue
            .variables
            .push(Rc::new(variable(path, Chunks { store: store.clone(), prefix: prefix.into(), array })));
    }
    Ok(catalogue)
}

fn variable(path: String, chunks: Chunks) -> Variable {
    let Array { shape, order, dimensions, attributes, element, fill, chunks: sizes, .. } = &chunks.array;
    let is_reversed = order.len() > 1 && order.iter().rev().is_sorted();
    let (shape, dimensions, attributes, fill, sizes) =
        (shape.clone(), dimensions.clone(), attributes.clone(), *fill, sizes.clone());
    let value_bytes = element.map_or(64, |element| element.size);
    let read = Box::new(move |ranges: &[Range<usize>]| chunks.read(ranges));
    Variable {
        dimensions,
        attributes,
        fill,
        is_reversed,
        chunks: Some(sizes),
        value_bytes,
        ..Variable::new(path, shape, read)
    }
}

/// Null if there is no such document.
fn read(store: &Store, key: &str) -> Result<Value> {
    let Some(bytes) = store.get(key, Part::All)? else { return Ok(Value::Null) };
    let text = String::from_utf8_lossy(&bytes);
    // Python writes these words bare, which JSON does not allow.
    let quoted =
        || [" NaN", " Infinity", " -Infinity"].iter().fold(text.to_string(), |text, word| quote_bare(&text, word));
    serde_json::from_str(&text)
        .or_else(|_| serde_json::from_str(&quoted()))
        .map_err(|error| store.file.damaged(format!("{key}: {error}")))
}

fn quote_bare(text: &str, word: &str) -> String {
    [",", "\n", "}", "]"].iter().fold(text.into(), |text: String, end| {
        text.replace(&format!("{word}{end}"), &format!(" \"{}\"{end}", word.trim()))
    })
}
