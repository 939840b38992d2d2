//! Finds the arrays and groups of a store.

use std::collections::HashSet;
use std::ops::Range;
use std::rc::Rc;

use lpod_core::schema::StoredType;
use lpod_core::{Cancel, Result};
use lpod_storage::{ByteRange, InputFile, Store};
use serde_json::Value;

use super::chunks::Chunks;
use super::metadata::{Array, attributes};
use crate::arrays::catalogue::{Attributes, AxisOrder, Catalogue, Substance, Variable, split_path};

pub fn catalogue(file: &InputFile, cancel: &Cancel, mut catalogue: Catalogue) -> Result<Catalogue> {
    let store = Rc::new(Store::open(file, cancel));
    let documents = store.documents()?;
    for key in &documents {
        let prefix = &key[..key.rfind('/').map_or(0, |slash| slash + 1)];
        let path = format!("/{prefix}").trim_end_matches('/').to_owned();
        // Errors in fetching are the store's own, and those in the documents belong to one array.
        let document = store.get(key, ByteRange::All)?;
        let is_version_2 = !key.ends_with("zarr.json");
        let own_attributes = if is_version_2 {
            store.get(&format!("{prefix}.zattrs"), ByteRange::All)?
        } else {
            None
        };
        let node = Node {
            store: &store,
            key,
            prefix,
            path: &path,
        };
        let added = node.add_to(
            &mut catalogue,
            document.as_deref(),
            own_attributes.as_deref(),
        );
        catalogue.note_unreadable(&path, added)?;
    }
    if catalogue.objects.is_some() {
        meet_strays(&store, &documents, &mut catalogue)?;
    }
    Ok(catalogue)
}

/// Lists the files of a store that belong to none of its arrays and groups.
fn meet_strays(store: &Store, documents: &[String], catalogue: &mut Catalogue) -> Result<()> {
    let folder_of = |key: &str| split_path(&format!("/{key}")).0.to_owned();
    let nodes: HashSet<String> = documents.iter().map(|key| folder_of(key)).collect();
    for key in store.keys()? {
        let path = format!("/{key}");
        let (folder, name) = split_path(&path);
        let is_document = ["zarr.json", ".zgroup", ".zattrs", ".zmetadata"].contains(&name)
            && nodes.contains(folder);
        let mut folders = path.match_indices('/').map(|(slash, _)| &path[..slash]);
        let is_of_array =
            folders.any(|folder| nodes.contains(folder) && !catalogue.groups.contains_key(folder));
        if !is_document && !is_of_array && name != ".DS_Store" {
            catalogue.meet(&path, Substance::Values, &Attributes::default());
        }
    }
    Ok(())
}

/// An array or a group.
struct Node<'a> {
    store: &'a Rc<Store>,
    /// Of its document.
    key: &'a str,
    /// Of all its objects.
    prefix: &'a str,
    path: &'a str,
}

impl Node<'_> {
    fn add_to(
        &self,
        catalogue: &mut Catalogue,
        document: Option<&[u8]>,
        own_attributes: Option<&[u8]>,
    ) -> Result<()> {
        let Self {
            store,
            key,
            prefix,
            path,
        } = *self;
        let file = &store.file;
        let document = parse(file, key, document)?;
        let own_attributes = parse(file, &format!("{prefix}.zattrs"), own_attributes)?;
        let array = if key.ends_with(".zarray") {
            Array::version_2(&document, &own_attributes)
        } else if document["node_type"] == "array" {
            Array::version_3(&document)
        } else {
            let stored = if key.ends_with(".zgroup") {
                &own_attributes
            } else {
                &document["attributes"]
            };
            catalogue.meet(path, Substance::Nothing, &attributes(stored));
            catalogue.groups.insert(path.into(), attributes(stored));
            return Ok(());
        };
        let array = array.map_err(|problem| file.damaged(format!("{key} {problem}")))?;
        let array = array.ok_or_else(|| {
            file.error("has a type that lpod does not read. Save it as plain numbers")
        })?;
        // A store that is one array gives it its name.
        let path = if path.is_empty() {
            format!("/{}", file.base_name().trim_end_matches(".zarr"))
        } else {
            path.into()
        };
        let chunks = Chunks {
            store: store.clone(),
            prefix: prefix.into(),
            array,
        };
        catalogue.meet(&path, Substance::Values, &chunks.array.attributes);
        let variable = variable(path, chunks);
        let is_aside = document["data_type"] == "bool";
        catalogue.variables.push(Rc::new(Variable {
            is_aside,
            ..variable
        }));
        Ok(())
    }
}

fn variable(path: String, chunks: Chunks) -> Variable {
    let Array {
        shape,
        order,
        dimensions,
        attributes,
        element,
        fill,
        chunks: sizes,
        ..
    } = &chunks.array;
    let axis_order = AxisOrder::Permuted(order.clone());
    let shape = shape.clone();
    let dimensions = dimensions.clone();
    let attributes = attributes.clone();
    let fill = *fill;
    let sizes = sizes.clone();
    let stored_type = element.map_or(StoredType::Text, |element| element.stored_type());
    let value_bytes = element.map_or(64, |element| element.size);
    let read = Box::new(move |ranges: &[Range<usize>]| chunks.read(ranges));
    Variable {
        dimensions,
        attributes,
        fill,
        axis_order,
        chunks: Some(sizes),
        value_bytes,
        ..Variable::new(path, shape, stored_type, read)
    }
}

/// Null if there is no such document.
fn parse(file: &InputFile, key: &str, document: Option<&[u8]>) -> Result<Value> {
    let Some(bytes) = document else {
        return Ok(Value::Null);
    };
    let text = String::from_utf8_lossy(bytes);
    // Python writes these words bare, which JSON does not allow.
    let quoted = || {
        [" NaN", " Infinity", " -Infinity"]
            .iter()
            .fold(text.to_string(), |text, word| quote_bare(&text, word))
    };
    serde_json::from_str(&text)
        .or_else(|_| serde_json::from_str(&quoted()))
        .map_err(|error| file.damaged(format!("{key}: {error}")))
}

fn quote_bare(text: &str, word: &str) -> String {
    [",", "\n", "}", "]"]
        .iter()
        .fold(text.into(), |text: String, end| {
            text.replace(
                &format!("{word}{end}"),
                &format!(" \"{}\"{end}", word.trim()),
            )
        })
}
