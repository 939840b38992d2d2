//! An array's JSON document, in either format. Errors are the problem alone.

use base64::Engine;
use serde_json::Value;

use super::codecs::Codec;
use crate::arrays::catalogue::{Attributes, Values};
use crate::arrays::element::Element;

pub struct Array {
    /// In the order in which the axes are stored within a chunk.
    pub shape: Vec<usize>,
    pub chunks: Vec<usize>,
    /// For each axis of the document, its place in that order.
    pub order: Vec<usize>,
    pub dimensions: Vec<String>,
    /// `None` for text of any length.
    pub element: Option<Element>,
    pub attributes: Attributes,
    pub fill: Option<f64>,
    /// The same as the document has it, which f64 may not hold.
    pub exact_fill: Value,
    pub key_prefix: &'static str,
    pub key_separator: String,
    /// In the order in which they are undone, or the name of one that is not read.
    pub codecs: Result<Vec<Codec>, String>,
    pub shards: Option<Shards>,
}

/// Several chunks in one object, with an index of their offsets and sizes.
pub struct Shards {
    /// Along each axis of the document.
    pub chunks_a_shard: Vec<usize>,
    pub index_is_first: bool,
    pub index_has_checksum: bool,
}

fn sizes(value: &Value) -> Option<Vec<usize>> {
    serde_json::from_value(value.clone()).ok()
}

fn number(value: &Value) -> Option<f64> {
    value
        .as_f64()
        .or(value.as_bool().map(f64::from))
        .or_else(|| value.as_str()?.parse().ok())
}

pub fn attributes(document: &Value) -> Attributes {
    let values = |name: &str, value: &Value| {
        let items = value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice);
        // In format 3, xarray writes the bytes of a float's fill in base 64.
        let fill = || {
            Some(f64::from_le_bytes(
                base64::prelude::BASE64_STANDARD
                    .decode(value.as_str()?)
                    .ok()?
                    .try_into()
                    .ok()?,
            ))
        };
        let fill = (name == "_FillValue")
            .then(fill)
            .flatten()
            .map(|fill| Values::Floats(vec![fill]));
        let integers = items
            .iter()
            .map(Value::as_i64)
            .collect::<Option<_>>()
            .map(Values::Integers);
        let floats = || {
            items
                .iter()
                .map(Value::as_f64)
                .collect::<Option<_>>()
                .map(Values::Floats)
        };
        let texts = || {
            items
                .iter()
                .map(|item| item.as_str().map(String::from))
                .collect::<Option<_>>()
                .map(Values::Texts)
        };
        fill.or(integers).or_else(floats).or_else(texts)
    };
    let mut attributes = Attributes::default();
    for (name, value) in document.as_object().into_iter().flatten() {
        attributes.names.push(name.clone());
        attributes
            .plain
            .extend(values(name, value).map(|values| (name.clone(), values)));
        if name != "_FillValue" || !value.is_string() || !attributes.plain.contains_key(name) {
            attributes.others.insert(name.clone(), value.clone());
        }
    }
    attributes
}

impl Array {
    /// From `.zarray` and `.zattrs`. `None` for values of a type that no track has.
    pub fn version_2(
        document: &Value,
        attributes_document: &Value,
    ) -> Result<Option<Self>, String> {
        let filters = document["filters"]
            .as_array()
            .map_or(&[][..], Vec::as_slice);
        let is_text = |filter: &&Value| filter["id"] == "vlen-utf8";
        let (element, unit) = match document["dtype"].as_str().and_then(Element::from_code) {
            Some((element, unit)) => (Some(element), unit),
            None if filters.iter().any(|filter| is_text(&filter)) => (None, None),
            None => return Ok(None),
        };
        let stages = [&document["compressor"]]
            .into_iter()
            .filter(|codec| !codec.is_null())
            .chain(filters.iter().rev().filter(|filter| !is_text(filter)));
        let shape = sizes(&document["shape"]).ok_or("has no shape")?;
        let order = if document["order"] == "F" {
            (0..shape.len()).rev().collect()
        } else {
            (0..shape.len()).collect()
        };
        let mut own_attributes = attributes(attributes_document);
        // In this format, xarray has the fill stand for its attribute.
        if attributes_document["_ARRAY_DIMENSIONS"].is_array()
            && number(&document["fill_value"]).is_some_and(|fill| fill != 0.0 && !fill.is_nan())
        {
            let declared = attributes(&serde_json::json!({ "_FillValue": document["fill_value"] }));
            for (name, values) in declared.plain {
                own_attributes.plain.entry(name).or_insert(values);
            }
        }
        let array = Self {
            exact_fill: document["fill_value"].clone(),
            shape,
            chunks: sizes(&document["chunks"]).ok_or("has no chunks")?,
            order,
            dimensions: serde_json::from_value(attributes_document["_ARRAY_DIMENSIONS"].clone())
                .unwrap_or_default(),
            element,
            attributes: own_attributes,
            // zarr leaves out a chunk of zeros where the fill is null, and reads it back as zeros.
            fill: if document["fill_value"].is_null() && unit.is_none() {
                Some(0.0)
            } else {
                number(&document["fill_value"])
            },
            key_prefix: "",
            key_separator: document["dimension_separator"]
                .as_str()
                .unwrap_or(".")
                .into(),
            codecs: stages
                .map(|codec| Codec::named(codec["id"].as_str().unwrap_or_default(), codec))
                .collect(),
            shards: None,
        };
        array.checked(unit).map(Some)
    }

    /// From `zarr.json`. `None` for values of a type that no track has.
    pub fn version_3(document: &Value) -> Result<Option<Self>, String> {
        let Some(code) = type_code(&document["data_type"]) else {
            return Ok(None);
        };
        let (element, unit) =
            Element::from_code(&code).map_or((None, None), |(element, unit)| (Some(element), unit));
        let keys = &document["chunk_key_encoding"];
        let shape = sizes(&document["shape"]).ok_or("has no shape")?;
        let names = document["dimension_names"].as_array().into_iter().flatten();
        let mut array = Self {
            order: (0..shape.len()).collect(),
            shape,
            chunks: sizes(&document["chunk_grid"]["configuration"]["chunk_shape"])
                .ok_or("has no regular grid of chunks")?,
            dimensions: names
                .map(|name| name.as_str().unwrap_or_default().into())
                .collect(),
            element,
            attributes: attributes(&document["attributes"]),
            exact_fill: document["fill_value"].clone(),
            fill: number(&document["fill_value"]),
            key_prefix: if keys["name"] == "v2" { "" } else { "c" },
            key_separator: keys["configuration"]["separator"]
                .as_str()
                .unwrap_or(if keys["name"] == "v2" { "." } else { "/" })
                .into(),
            codecs: Ok(Vec::new()),
            shards: None,
        };
        array.codecs = array.read_codecs(&document["codecs"]);
        array.checked(unit).map(Some)
    }

    fn read_codecs(&mut self, list: &Value) -> Result<Vec<Codec>, String> {
        let mut codecs = Vec::new();
        for (at, codec) in list.as_array().into_iter().flatten().enumerate() {
            let name = codec["name"]
                .as_str()
                .or(codec.as_str())
                .unwrap_or_default();
            let settings = &codec["configuration"];
            match name {
                "bytes" => self
                    .element
                    .iter_mut()
                    .for_each(|element| element.is_big_endian = settings["endian"] == "big"),
                "vlen-utf8" => {}
                "transpose" if at == 0 => {
                    let stored = sizes(&settings["order"])
                        .filter(|stored| stored.len() == self.shape.len())
                        .ok_or(name)?;
                    let place = |axis: usize| stored.iter().position(|&own| own == axis);
                    self.order = (0..stored.len())
                        .map(place)
                        .collect::<Option<_>>()
                        .ok_or(name)?;
                }
                "sharding_indexed"
                    if self.shards.is_none()
                        && list.as_array().is_some_and(|all| all.len() == 1) =>
                {
                    let inner = sizes(&settings["chunk_shape"])
                        .filter(|inner| inner.len() == self.chunks.len())
                        .ok_or(name)?;
                    let fitting = |(&outer, &inner): (&usize, &usize)| {
                        outer
                            .checked_div(inner)
                            .filter(|&count| count > 0 && count * inner == outer)
                    };
                    let chunks_a_shard = self
                        .chunks
                        .iter()
                        .zip(&inner)
                        .map(fitting)
                        .collect::<Option<_>>()
                        .ok_or(name)?;
                    let index_has_checksum = settings["index_codecs"]
                        .as_array()
                        .into_iter()
                        .flatten()
                        .any(|codec| codec["name"] == "crc32c");
                    self.shards = Some(Shards {
                        chunks_a_shard,
                        index_is_first: settings["index_location"] == "start",
                        index_has_checksum,
                    });
                    self.chunks = inner;
                    return self.read_codecs(&settings["codecs"]);
                }
                other => codecs.insert(0, Codec::named(other, settings)?),
            }
        }
        Ok(codecs)
    }

    fn checked(mut self, unit: Option<String>) -> Result<Self, String> {
        let fits = |sizes: &[usize]| {
            sizes
                .iter()
                .try_fold(1usize << 13, |count, &size| count.checked_mul(size.max(1)))
                .is_some()
        };
        let per_shard = self
            .shards
            .as_ref()
            .map_or(&[][..], |shards| &shards.chunks_a_shard);
        if self.chunks.len() != self.shape.len()
            || self.chunks.contains(&0)
            || ![&self.shape[..], &self.chunks, per_shard]
                .into_iter()
                .all(fits)
        {
            return Err("has an impossible shape".into());
        }
        self.dimensions.resize(self.shape.len(), String::new());
        self.shape = self.as_stored(&self.shape);
        self.chunks = self.as_stored(&self.chunks);
        self.dimensions = self.as_stored(&self.dimensions);
        if let Some(unit) = unit {
            self.attributes.set_text("units", &unit);
            // NumPy's "not a time".
            self.fill.get_or_insert(i64::MIN as f64);
        }
        Ok(self)
    }

    fn as_stored<T: Clone>(&self, by_axis: &[T]) -> Vec<T> {
        let mut stored = by_axis.to_vec();
        for (&place, value) in self.order.iter().zip(by_axis) {
            stored[place] = value.clone();
        }
        stored
    }
}

/// NumPy's code for a type of format 3. It is empty for text of any length.
fn type_code(data_type: &Value) -> Option<String> {
    let name = data_type.as_str().or(data_type["name"].as_str())?;
    let settings = &data_type["configuration"];
    let sized = |(prefix, letter): (&str, &str)| {
        Some(format!(
            "<{letter}{}",
            name.strip_prefix(prefix)?.parse::<usize>().ok()? / 8
        ))
    };
    let code = match name {
        "string" => return Some(String::new()),
        "bool" => "|b1".into(),
        "fixed_length_utf32" => format!("<U{}", settings["length_bytes"].as_u64()? / 4),
        "null_terminated_bytes" => format!("|S{}", settings["length_bytes"].as_u64()?),
        "numpy.datetime64" | "numpy.timedelta64" if settings["scale_factor"] == 1 => {
            format!("<M8[{}]", settings["unit"].as_str()?)
        }
        _ => [("float", "f"), ("int", "i"), ("uint", "u")]
            .into_iter()
            .find_map(sized)?,
    };
    Element::from_code(&code).map(|_| code)
}
