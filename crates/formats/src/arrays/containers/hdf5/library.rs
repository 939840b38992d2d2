//! Calls to the HDF5 library, and its types as lpod's.

use std::cell::RefCell;
use std::rc::Rc;

use lpod_core::Result;
use lpod_core::schema::StoredType;
use lpod_storage::InputFile;
use rust_hdf5::swmr::SwmrFileReader;
use rust_hdf5::{ByteOrder, DatatypeMessage, FileLocking, H5Attribute, H5Dataset, H5File, H5Group};
use serde_json::{Value, json};

use crate::arrays::catalogue::{Attributes, Values};
use crate::arrays::element::{Element, Kind};

use crate::guard::guarded;

pub struct Hdf5 {
    pub input: InputFile,
    pub file: H5File,
    /// The library gives slabs of records only through this second kind of handle.
    raw: RefCell<Option<SwmrFileReader>>,
}

/// Makes a call to the library, whose errors and panics are the file's fault.
fn call<T>(file: &InputFile, library_call: impl FnOnce() -> rust_hdf5::Result<T>) -> Result<T> {
    guarded(library_call)
        .map_err(|panic| file.damaged(panic))?
        .map_err(|error| {
            file.error(format!(
                "cannot be read as HDF5 ({error}). Copy it again, or rewrite it with h5repack"
            ))
        })
}

impl Hdf5 {
    /// It takes no lock, which many shared file systems lack. A file that changes is noticed anyway.
    pub fn open(input: &InputFile) -> Result<Rc<Self>> {
        let file = call(input, || {
            H5File::options().no_locking().open(&input.location)
        })?;
        Ok(Rc::new(Self {
            input: input.clone(),
            file,
            raw: RefCell::default(),
        }))
    }

    pub fn call<T>(&self, library_call: impl FnOnce() -> rust_hdf5::Result<T>) -> Result<T> {
        call(&self.input, library_call)
    }

    /// The root's path is empty.
    pub fn group(&self, path: &str) -> Result<H5Group> {
        self.call(|| {
            path.split('/')
                .filter(|name| !name.is_empty())
                .try_fold(self.file.root_group(), |group, name| group.group(name))
        })
    }

    pub fn read_raw(&self, path: &str, starts: &[usize], counts: &[usize]) -> Result<Vec<u8>> {
        let mut raw = self.raw.borrow_mut();
        let reader = match &mut *raw {
            Some(reader) => reader,
            none => none.insert(self.call(|| {
                SwmrFileReader::open_with_locking(&self.input.location, FileLocking::Disabled)
            })?),
        };
        let [starts, counts] = [starts, counts].map(as_extents);
        self.call(|| reader.read_slice_raw(path.trim_start_matches('/'), &starts, &counts))
    }

    /// All of an object's attributes. One that cannot be read has only its name.
    pub fn attributes(
        &self,
        names: Vec<String>,
        open: impl Fn(&str) -> rust_hdf5::Result<H5Attribute>,
    ) -> Attributes {
        let mut attributes = Attributes::default();
        for name in &names {
            drop(guarded(|| {
                read_attribute(&open(name)?, name, &mut attributes)
            }));
        }
        Attributes {
            names,
            ..attributes
        }
    }

    pub fn group_attributes(&self, group: &H5Group) -> Result<Attributes> {
        Ok(self.attributes(self.call(|| group.attr_names())?, |name| group.attr(name)))
    }

    pub fn dataset_attributes(&self, dataset: &H5Dataset) -> Result<Attributes> {
        Ok(
            self.attributes(self.call(|| dataset.attr_names())?, |name| {
                dataset.attr(name)
            }),
        )
    }
}

/// It adds nothing for a type that is neither a number nor text.
fn read_attribute(
    attribute: &H5Attribute,
    name: &str,
    attributes: &mut Attributes,
) -> rust_hdf5::Result<()> {
    if attribute.is_null()? {
        attributes.others.insert(name.into(), Value::Null);
        return Ok(());
    }
    let datatype = attribute.datatype()?;
    let (values, stored_type) = match element(&datatype) {
        Some(element) => (
            element.decode(&attribute.read_raw()?),
            element.stored_type(),
        ),
        None if matches!(datatype, DatatypeMessage::VarLenString { .. }) => (
            Values::Texts(attribute.read_strings_lossy()?),
            StoredType::Text,
        ),
        None => return Ok(()),
    };
    let shape = attribute.shape()?;
    if shape.len() > 1 {
        attributes.others.insert(
            name.into(),
            json!({ "shape": shape, "values": values.to_json(stored_type) }),
        );
    } else if matches!(stored_type, StoredType::Boolean | StoredType::Unsigned(64)) {
        attributes
            .others
            .insert(name.into(), values.to_json(stored_type));
    }
    attributes.plain.insert(name.into(), values);
    Ok(())
}

/// `None` for what is neither a plain number nor text of a fixed length.
pub fn element(datatype: &DatatypeMessage) -> Option<Element> {
    let (kind, size, order) = match *datatype {
        DatatypeMessage::FixedPoint {
            size,
            byte_order,
            signed,
            bit_offset: 0,
            bit_precision,
            ..
        } if u32::from(bit_precision) == size.saturating_mul(8) => (
            if signed { Kind::Signed } else { Kind::Unsigned },
            size,
            byte_order,
        ),
        DatatypeMessage::FloatingPoint {
            size,
            byte_order,
            mantissa_size,
            ..
        } if [(2, 10), (4, 23), (8, 52)].contains(&(size, mantissa_size))
            && byte_order != ByteOrder::Vax =>
        {
            (Kind::Float, size, byte_order)
        }
        DatatypeMessage::FixedString { size, .. } => (Kind::Bytes, size, ByteOrder::LittleEndian),
        // So PyTables and h5py write booleans.
        DatatypeMessage::BitField { size: 1, .. } => (Kind::Boolean, 1, ByteOrder::LittleEndian),
        DatatypeMessage::Enum { ref members, .. }
            if members
                .iter()
                .map(|member| (&*member.name, &member.value[..]))
                .eq([("FALSE", &[0][..]), ("TRUE", &[1])]) =>
        {
            (Kind::Boolean, 1, ByteOrder::LittleEndian)
        }
        _ => return None,
    };
    Some(Element {
        is_big_endian: order == ByteOrder::BigEndian,
        ..Element::little_endian(kind, size as usize)?
    })
}

/// Sizes as the library takes them.
pub fn as_extents(sizes: &[usize]) -> Vec<u64> {
    sizes.iter().map(|&size| size as u64).collect()
}
