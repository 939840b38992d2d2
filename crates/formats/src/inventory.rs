//! All that a file holds, for an archive that is to take its place.

use std::collections::BTreeMap;

use arrow_schema::DataType;
use lpod_codec::{Attributes, ColumnRole, Traits};
use lpod_core::schema::StoredType;
use serde_json::{Map, Value};

/// What one file holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Inventory {
    /// Those that can be read as rows, in the file's order. A name comes again where the file's groups differ in its type.
    pub columns: Vec<InputColumn>,
    /// What it says of itself and of them.
    pub attributes: Attributes,
    /// If it is an archive, the attributes that some of its files had of their own.
    pub other_attributes: BTreeMap<String, Attributes>,
    /// What cannot be stored, by the name that `--drop` takes. Each reason goes on from "which".
    pub left_out: BTreeMap<String, String>,
    /// About the size of the different texts in its columns, which an import holds in memory.
    pub text_bytes: usize,
}

/// One column of a file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct InputColumn {
    /// As the file has it.
    pub name: String,
    /// What it is taken for.
    pub role: ColumnRole,
    /// For a position or a velocity, its place among the value columns.
    pub motion: Option<usize>,
    /// `None` in a text file.
    pub datatype: Option<DataType>,
    /// As the file states it.
    pub unit: Option<String>,
    /// A scale and an offset, if its stored numbers stand for others.
    pub packing: Option<[f64; 2]>,
    /// False if the file has only one value for each track or for each time.
    pub is_per_row: bool,
    /// What else the file says of its values.
    pub traits: Traits,
    /// What its decoder buffers beside the rows.
    pub decoder_bytes: usize,
}

impl Inventory {
    /// Notes something that an archive would not hold, and why.
    pub fn leave_out(&mut self, name: impl Into<String>, reason: impl Into<String>) {
        self.left_out.insert(name.into(), reason.into());
    }

    /// Keeps the attributes of a column, if it has any.
    pub fn set_attributes(&mut self, column: &str, attributes: Map<String, Value>) {
        if !attributes.is_empty() {
            self.attributes.columns.insert(column.into(), attributes);
        }
    }
}

/// Names that are taken get `.1`, `.2` and so on, as in pandas.
pub fn distinct_names<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut taken = std::collections::HashSet::new();
    let distinct = |name: &str| {
        let candidates =
            std::iter::once(name.to_owned()).chain((1..).map(|count| format!("{name}.{count}")));
        candidates
            .into_iter()
            .find(|own| taken.insert(own.clone()))
            .expect("there is no end to the candidates")
    };
    names.map(distinct).collect()
}

/// `None` for a cell of a text file.
pub fn datatype_of(stored: StoredType) -> Option<DataType> {
    Some(match stored {
        StoredType::Float(16) => DataType::Float16,
        StoredType::Float(32) => DataType::Float32,
        StoredType::Signed(8) => DataType::Int8,
        StoredType::Signed(16) => DataType::Int16,
        StoredType::Signed(32) => DataType::Int32,
        StoredType::Signed(_) | StoredType::Temporal => DataType::Int64,
        StoredType::Unsigned(8) => DataType::UInt8,
        StoredType::Unsigned(16) => DataType::UInt16,
        StoredType::Unsigned(32) => DataType::UInt32,
        StoredType::Unsigned(_) => DataType::UInt64,
        StoredType::Boolean => DataType::Boolean,
        StoredType::Text => DataType::Utf8,
        StoredType::Float(_) | StoredType::Derived | StoredType::Other => DataType::Float64,
        StoredType::Untyped => return None,
    })
}

/// The type of a dictionary's values, or any other type itself.
pub fn value_type(datatype: &DataType) -> &DataType {
    match datatype {
        DataType::Dictionary(_, values) => value_type(values),
        other => other,
    }
}

/// Whether an archive holds values of this type as whole numbers.
pub fn is_held_as_integers(datatype: &DataType) -> bool {
    let own = value_type(datatype);
    own.is_integer()
        || *own == DataType::Boolean
        || (own.is_temporal() && !matches!(own, DataType::Interval(_)))
}

/// Whether it holds them as their bytes in hexadecimal.
pub fn is_binary(datatype: &DataType) -> bool {
    matches!(
        value_type(datatype),
        DataType::Binary
            | DataType::LargeBinary
            | DataType::BinaryView
            | DataType::FixedSizeBinary(_)
    )
}

/// Whether an archive can hold it at all.
pub fn can_be_held(datatype: &DataType) -> bool {
    let own = value_type(datatype);
    let is_text = matches!(
        own,
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View | DataType::Null
    );
    own.is_numeric() || is_text || is_binary(own) || is_held_as_integers(own)
}
