//! NetCDF classic, with 32-bit or 64-bit offsets or 64-bit data.

use std::ops::Range;
use std::rc::Rc;

use lpod_core::Result;
use lpod_storage::InputFile;
use netcdf_reader::classic::data::compute_record_stride;
use netcdf_reader::classic::header::{ClassicHeader, parse_header};
use netcdf_reader::{NcAttrValue, NcAttribute, NcFormat, NcType, NcVariable};

use crate::arrays::catalogue::{Attributes, Catalogue, Substance, Values, Variable};
use crate::arrays::element::{Element, Kind};
use crate::arrays::strided::{Bytes, Strided};
use crate::guard::guarded;

const HEADER_SIZES: [u64; 2] = [64 << 10, 8 << 20];

/// The library reads the header. Its own reading of slabs maps the whole file, which would count as memory in use.
pub fn catalogue(file: &InputFile, mut catalogue: Catalogue) -> Result<Catalogue> {
    let bytes = Bytes::open(file)?;
    let header = header(&bytes, HEADER_SIZES[0]).or_else(|_| header(&bytes, HEADER_SIZES[1]))?;
    let record_stride =
        compute_record_stride(&header.variables).map_err(|error| file.damaged(error))?;
    let global = attributes(&header.global_attributes);
    catalogue.meet("", Substance::Nothing, &global);
    catalogue.groups.insert(String::new(), global);
    for stored in &header.variables {
        catalogue.meet(
            &format!("/{}", stored.name),
            Substance::Values,
            &attributes(&stored.attributes),
        );
        catalogue
            .variables
            .extend(variable(&bytes, stored, record_stride)?);
    }
    Ok(catalogue)
}

fn header(bytes: &Bytes, most: u64) -> Result<ClassicHeader> {
    let mut start = vec![0; most.min(bytes.len()) as usize];
    bytes.read_at(0, &mut start)?;
    let format = match start[3] {
        1 => NcFormat::Classic,
        2 => NcFormat::Offset64,
        _ => NcFormat::Cdf5,
    };
    let parsed =
        guarded(|| parse_header(&start, format)).map_err(|panic| bytes.file.damaged(panic))?;
    parsed.map_err(|error| bytes.file.damaged(error))
}

fn variable(
    bytes: &Bytes,
    stored: &NcVariable,
    record_stride: u64,
) -> Result<Option<Rc<Variable>>> {
    let mut shape: Vec<usize> = stored
        .dimensions
        .iter()
        .map(|dimension| dimension.size as usize)
        .collect();
    let (kind, size, fill) = match stored.dtype {
        NcType::Byte => (Kind::Signed, 1, None),
        NcType::UByte => (Kind::Unsigned, 1, None),
        NcType::Short => (Kind::Signed, 2, Some(-32_767.0)),
        NcType::UShort => (Kind::Unsigned, 2, Some(65_535.0)),
        NcType::Int => (Kind::Signed, 4, Some(-2_147_483_647.0)),
        NcType::UInt => (Kind::Unsigned, 4, Some(4_294_967_295.0)),
        NcType::Int64 => (Kind::Signed, 8, Some(-9_223_372_036_854_775_806.0)),
        NcType::UInt64 => (Kind::Unsigned, 8, None),
        NcType::Float => (Kind::Float, 4, None),
        NcType::Double => (Kind::Float, 8, None),
        // The last axis runs along the text.
        NcType::Char if shape.len() > 1 => (Kind::Bytes, shape.pop().unwrap_or(0), None),
        // One text, or a flag for each row.
        NcType::Char => (Kind::Bytes, 1, None),
        // The classic forms have no other types. One that a file has anyway stays among the objects without a variable.
        _ => return Ok(None),
    };
    let Some(element) = Element::little_endian(kind, size).map(|element| Element {
        is_big_endian: true,
        ..element
    }) else {
        return Ok(None);
    };
    let array = Strided::new(
        bytes,
        stored.data_offset,
        &shape,
        size,
        stored.is_record_var.then_some(record_stride),
    )?;
    let dimensions = stored
        .dimensions
        .iter()
        .take(shape.len())
        .map(|dimension| dimension.name.clone())
        .collect();
    let read = Box::new(move |ranges: &[Range<usize>]| Ok(element.decode(&array.read(ranges)?)));
    let attributes = attributes(&stored.attributes);
    // The default fill holds only if no other is declared.
    let fill = fill.filter(|_| !attributes.plain.contains_key("_FillValue"));
    Ok(Some(Rc::new(Variable {
        dimensions,
        attributes,
        fill,
        value_bytes: size,
        is_aside: kind == Kind::Bytes && stored.dimensions.len() <= 1,
        ..Variable::new(
            format!("/{}", stored.name),
            shape,
            element.stored_type(),
            read,
        )
    })))
}

fn attributes(stored: &[NcAttribute]) -> Attributes {
    fn integers<T: Copy + Into<i64>>(values: &[T]) -> Option<Values> {
        Some(Values::Integers(
            values.iter().map(|&value| value.into()).collect(),
        ))
    }
    let values = |value: &NcAttrValue| match value {
        NcAttrValue::Chars(text) => Some(Values::Texts(vec![text.trim_end_matches('\0').into()])),
        NcAttrValue::Floats(values) => Some(Values::Floats(
            values.iter().map(|&value| value.into()).collect(),
        )),
        NcAttrValue::Doubles(values) => Some(Values::Floats(values.clone())),
        NcAttrValue::Bytes(values) => integers(values),
        NcAttrValue::UBytes(values) => integers(values),
        NcAttrValue::Shorts(values) => integers(values),
        NcAttrValue::UShorts(values) => integers(values),
        NcAttrValue::Ints(values) => integers(values),
        NcAttrValue::UInts(values) => integers(values),
        NcAttrValue::Int64s(values) => integers(values),
        NcAttrValue::UInt64s(values) => Some(Values::Integers(
            values.iter().map(|&value| value as i64).collect(),
        )),
        NcAttrValue::Strings(texts) => Some(Values::Texts(texts.clone())),
        NcAttrValue::UserDefined { .. } => None,
    };
    let mut attributes = Attributes::default();
    for NcAttribute { name, value } in stored {
        attributes.names.push(name.clone());
        match (values(value), value) {
            (Some(values), NcAttrValue::UInt64s(_)) => attributes.set_unsigned(name, values),
            (values, _) => attributes
                .plain
                .extend(values.map(|values| (name.clone(), values))),
        }
    }
    attributes
}
