//! A dataset as one variable, or a table of records as one for each field.

use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;

use lpod_core::Result;
use lpod_core::schema::StoredType;
use rust_hdf5::{DatatypeMessage, FillValue, H5Dataset, H5File, StorageLayout};

use super::library::{Hdf5, as_extents, element};
use crate::arrays::catalogue::{Attributes, AxisOrder, ReadSlab, Values, Variable};
use crate::arrays::element::{Element, Field, Kind, shared};

/// Deflate packs zeros no tighter than this, and other filters little tighter on real data.
const MOST_VALUES_A_BYTE: f64 = 1032.0;
/// Deflate, shuffle, Fletcher-32, szip, n-bit, scale-offset, LZF, Blosc, LZ4, bitshuffle, zstd, and two that only round.
const FILTERS: [u16; 13] = [
    1, 2, 3, 4, 5, 6, 32000, 32001, 32004, 32008, 32015, 32022, 32023,
];
const OTHER_FILTERS: [(u16, &str); 6] = [
    (305, "LZO"),
    (307, "bzip2"),
    (32013, "ZFP"),
    (32017, "SZ"),
    (32024, "SZ3"),
    (32026, "Blosc2"),
];

pub fn variables(
    hdf5: &Rc<Hdf5>,
    path: &str,
    dataset: H5Dataset,
    attributes: Attributes,
) -> Result<Vec<Variable>> {
    let datatype = hdf5.call(|| dataset.datatype())?;
    let shape = as_sizes(hdf5.call(|| dataset.shape())?);
    let chunks = dataset.chunk_dims().map(as_sizes);
    let refusal = refusal(hdf5, &dataset)?;
    let fill = hdf5.call(|| dataset.fill_value())?;
    let size = dataset.element_size();
    let hdf5 = hdf5.clone();
    let own_path = path.to_owned();
    // Only a dataset that is read is refused.
    let corner = {
        let hdf5 = hdf5.clone();
        let path = own_path.clone();
        move |ranges: &[Range<usize>]| match &refusal {
            Some(problem) => Err(hdf5.input.error(format!("the dataset {path} {problem}"))),
            None => Ok(ranges
                .iter()
                .map(|range| (range.start, range.len()))
                .unzip::<_, _, Vec<_>, Vec<_>>()),
        }
    };
    if matches!(datatype, DatatypeMessage::Compound { .. }) {
        let fields = record_fields(&datatype, size);
        let read = move |ranges: &[Range<usize>]| {
            corner(ranges).and_then(|(starts, counts)| hdf5.read_raw(&own_path, &starts, &counts))
        };
        let read = shared(read, fields.len());
        let chunks = |field: &Field| {
            chunks
                .as_ref()
                .map(|chunks| chunks.iter().copied().chain(field.count).collect())
        };
        return Ok(fields
            .iter()
            .map(|field| Variable {
                chunks: chunks(field),
                is_aside: field.element.kind == Kind::Boolean,
                ..field.variable(path, &shape, size, read.clone())
            })
            .collect());
    }
    let stored = element(&datatype);
    let letter = stored.filter(|element| element.kind == Kind::Bytes && element.size == 1);
    if let Some(text) =
        letter.and_then(|letter| text_of_letters(&hdf5, path, &shape, letter, &attributes))
    {
        return Ok(vec![text]);
    }
    let is_text_of_any_length = matches!(datatype, DatatypeMessage::VarLenString { .. });
    let is_aside = match stored {
        Some(element) => {
            element.kind == Kind::Boolean || (element.kind == Kind::Bytes && shape.is_empty())
        }
        None => shape.len() != 1,
    };
    let read: ReadSlab = match stored {
        Some(element) if is_aside && shape.is_empty() => {
            Box::new(move |_| Ok(element.decode(&hdf5.call(|| dataset.read_raw_bytes())?)))
        }
        Some(element) if !is_aside && element.kind != Kind::Bytes => Box::new(move |ranges| {
            corner(ranges).and_then(|(starts, counts)| {
                read_numbers(&hdf5, &dataset, element, &starts, &counts)
            })
        }),
        Some(element) => Box::new(move |ranges| {
            corner(ranges).and_then(|(starts, counts)| {
                Ok(element.decode(&hdf5.read_raw(&own_path, &starts, &counts)?))
            })
        }),
        None if is_text_of_any_length && is_aside => Box::new(move |ranges| {
            let (starts, counts) = corner(ranges)?;
            let read = || {
                if starts.is_empty() {
                    dataset.read_strings()
                } else {
                    dataset.read_strings_slice(&as_extents(&starts), &as_extents(&counts))
                }
            };
            hdf5.call(read).map(Values::Texts)
        }),
        None if is_text_of_any_length => texts_of_any_length(hdf5, dataset),
        // One value of another type is no track, and only an inventory misses it.
        None if shape.iter().all(|&size| size <= 1) => return Ok(Vec::new()),
        None => {
            return Err(hdf5
                .input
                .error("has a type that lpod does not read. Save it as plain numbers"));
        }
    };
    let fill = match (fill, stored) {
        (FillValue::UserDefined(bytes), Some(element)) => {
            element.decode(&bytes).into_floats().first().copied()
        }
        _ => None,
    };
    let axis_order = AxisOrder::reversed_if(attributes.plain.contains_key("MATLAB_class"));
    Ok(vec![Variable {
        attributes,
        fill,
        chunks,
        axis_order,
        value_bytes: size,
        is_aside,
        ..Variable::new(
            path.into(),
            shape,
            stored.map_or(StoredType::Text, Element::stored_type),
            read,
        )
    }])
}

fn as_sizes(extents: Vec<u64>) -> Vec<usize> {
    extents.into_iter().map(|extent| extent as usize).collect()
}

/// The fields of a record of `size` bytes that can be read.
fn record_fields(datatype: &DatatypeMessage, size: usize) -> Vec<Field> {
    let DatatypeMessage::Compound { members, .. } = datatype else {
        return Vec::new();
    };
    let field = |name: &String, offset: u32, datatype: &DatatypeMessage| {
        let (element, count) = field_element(datatype)?;
        Some(Field {
            name: name.clone(),
            offset: offset as usize,
            element,
            count,
            unit: None,
        })
        .filter(|field| field.bytes().saturating_add(field.offset) <= size)
    };
    members
        .iter()
        .filter_map(|member| field(&member.name, member.offset, &member.datatype))
        .collect()
}

/// Text serves as the ids of tracks, so it is short. NetCDF writes it with an axis for the letters, and the id of a file's only
/// track with that axis alone.
fn text_of_letters(
    hdf5: &Rc<Hdf5>,
    path: &str,
    shape: &[usize],
    letter: Element,
    attributes: &Attributes,
) -> Option<Variable> {
    let (&letters, texts) = shape.split_last()?;
    let is_text = texts.len() == 1 || (texts.is_empty() && attributes.text("cf_role").is_some());
    let element = Element {
        size: letters,
        ..letter
    };
    let (hdf5, own_path) = (hdf5.clone(), path.to_owned());
    let read = move |ranges: &[Range<usize>]| {
        let with_letters = ranges
            .iter()
            .map(|range| (range.start, range.len()))
            .chain([(0, letters)]);
        let (starts, counts): (Vec<_>, Vec<_>) = with_letters.unzip();
        Ok(element.decode(&hdf5.read_raw(&own_path, &starts, &counts)?))
    };
    (is_text && letters > 0).then(|| Variable {
        attributes: attributes.clone(),
        ..Variable::new(
            path.into(),
            texts.to_vec(),
            StoredType::Text,
            Box::new(read),
        )
    })
}

/// The library reads such a list only whole.
fn texts_of_any_length(hdf5: Rc<Hdf5>, dataset: H5Dataset) -> ReadSlab {
    let all = std::cell::OnceCell::new();
    Box::new(move |ranges| {
        if all.get().is_none() {
            drop(all.set(hdf5.call(|| dataset.read_vlen_strings())?));
        }
        let texts = all
            .get()
            .and_then(|all: &Vec<String>| all.get(ranges[0].clone()));
        texts
            .map(|texts| Values::Texts(texts.to_vec()))
            .ok_or_else(|| hdf5.input.damaged("a list of names is cut short"))
    })
}

/// The type of a field's values, and their number if it is a short vector.
fn field_element(datatype: &DatatypeMessage) -> Option<(Element, Option<usize>)> {
    match datatype {
        DatatypeMessage::Array { dims, base } if dims.len() == 1 => {
            Some((element(base)?, Some(dims[0] as usize)))
        }
        plain => Some((element(plain)?, None)),
    }
}

/// The names of those fields of a record that get no variable.
pub fn unreadable_fields(datatype: &DatatypeMessage) -> Vec<&str> {
    let DatatypeMessage::Compound { members, .. } = datatype else {
        return Vec::new();
    };
    members
        .iter()
        .filter(|member| field_element(&member.datatype).is_none())
        .map(|member| &*member.name)
        .collect()
}

/// The library hands out any number as an unsigned one of its size, in this machine's byte order.
fn read_numbers(
    hdf5: &Hdf5,
    dataset: &H5Dataset,
    element: Element,
    starts: &[usize],
    counts: &[usize],
) -> Result<Values> {
    macro_rules! read_as {
        ($bits:ty) => {{
            let bits = hdf5.call(|| {
                if starts.is_empty() {
                    dataset.read_raw::<$bits>()
                } else {
                    dataset.read_slice::<$bits>(&as_extents(starts), &as_extents(counts))
                }
            })?;
            bits.into_iter()
                .map(<$bits>::to_le_bytes)
                .collect::<Vec<_>>()
                .into_flattened()
        }};
    }
    let bytes = match element.size {
        1 => read_as!(u8),
        2 => read_as!(u16),
        4 => read_as!(u32),
        _ => read_as!(u64),
    };
    Ok(Element {
        is_big_endian: false,
        ..element
    }
    .decode(&bytes))
}

/// Why a dataset cannot be read, or would be read as something that was never written.
fn refusal(hdf5: &Hdf5, dataset: &H5Dataset) -> Result<Option<String>> {
    if let Some(filter) = hdf5
        .call(|| dataset.filters())?
        .iter()
        .find(|filter| !FILTERS.contains(&filter.id))
    {
        let name = OTHER_FILTERS
            .iter()
            .find(|(id, _)| *id == filter.id)
            .map_or(format!("number {}", filter.id), |(_, name)| (*name).into());
        return Ok(Some(format!(
            "is compressed with the filter {name}, which lpod does not read. Read it in Python with h5py and hdf5plugin, \
             and save it with gzip or zstd"
        )));
    }
    let folder = std::path::Path::new(hdf5.input.folder());
    let mappings = hdf5.call(|| dataset.virtual_mappings())?;
    let sources: BTreeSet<(&str, &str)> = mappings
        .iter()
        .map(|mapping| (&*mapping.source_file_name, &*mapping.source_dset_name))
        .collect();
    // A name with `%` is a pattern, which stands for as many files as there are.
    for (file, name) in sources
        .into_iter()
        .filter(|(file, name)| !file.contains('%') && !name.contains('%'))
    {
        let location = if file == "." {
            hdf5.input.location.clone().into()
        } else {
            folder.join(file)
        };
        if !location.exists() {
            return Ok(Some(format!(
                "is made of other files, and {file} is missing. Put it back"
            )));
        }
        let look_for_it = || {
            H5File::options()
                .no_locking()
                .open(&location)?
                .dataset(name.trim_start_matches('/'))
                .map(drop)
        };
        if hdf5.call(look_for_it).is_err() {
            return Ok(Some(format!(
                "is made of other files, and {file} has no dataset {name} that can be read. Write it again"
            )));
        }
    }
    let is_chunked = hdf5.call(|| dataset.storage_layout())? == StorageLayout::Chunked;
    let shape = hdf5.call(|| dataset.shape())?;
    let values: f64 = shape.iter().map(|&size| size as f64).product();
    // A linked file has a size of its own, so a small file is given the benefit of the doubt.
    let is_hollow = is_chunked && values > (MOST_VALUES_A_BYTE * hdf5.input.size as f64).max(1e10);
    Ok(is_hollow.then(|| {
        format!("has the shape {shape:?}, which the file is far too small for. Write it again")
    }))
}
