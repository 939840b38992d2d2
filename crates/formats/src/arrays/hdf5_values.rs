//! Numbers from an HDF5 dataset.

use std::ops::Range;

use hdf5_reader::{ByteOrder, Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem};
use lpod_core::Result;

use crate::guard::guarded;
use crate::storage::InputFile;

/// Makes a call to the HDF5 library, whose errors and panics are the file's fault.
pub fn call<T>(file: &InputFile, library_call: impl FnOnce() -> hdf5_reader::error::Result<T>) -> Result<T> {
    guarded(library_call).map_err(|panic| file.damaged(panic))?.map_err(|error| {
        file.error(format!("cannot be read as HDF5 ({error}). Copy it again, or rewrite it with h5repack"))
    })
}

/// Any integer or float, from its stored bytes.
pub fn number(bytes: &[u8], datatype: &Datatype) -> hdf5_reader::error::Result<f64> {
    let invalid = || hdf5_reader::error::Error::InvalidData("a value that is not a plain number".into());
    let (&Datatype::FloatingPoint { size, byte_order } | &Datatype::FixedPoint { size, byte_order, .. }) = datatype
    else {
        return Err(invalid());
    };
    let bytes = bytes.get(..size.into()).filter(|_| (1..=8).contains(&size)).ok_or_else(invalid)?;
    let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
    let bits =
        if byte_order == ByteOrder::BigEndian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) };
    let unused = 64 - 8 * u32::from(size);
    match datatype {
        Datatype::FloatingPoint { size: 8, .. } => Ok(f64::from_bits(bits)),
        Datatype::FloatingPoint { size: 4, .. } => Ok(f32::from_bits(bits as u32).into()),
        Datatype::FixedPoint { signed: true, .. } => Ok(((bits << unused) as i64 >> unused) as f64),
        Datatype::FixedPoint { .. } => Ok(bits as f64),
        _ => Err(invalid()),
    }
}

#[derive(Clone)]
pub struct Number(pub f64);

impl H5Type for Number {
    fn hdf5_type() -> Datatype {
        f64::hdf5_type()
    }

    fn from_bytes(bytes: &[u8], datatype: &Datatype) -> hdf5_reader::error::Result<Self> {
        number(bytes, datatype).map(Self)
    }

    fn element_size(datatype: &Datatype) -> usize {
        match datatype {
            Datatype::FloatingPoint { size, .. } | Datatype::FixedPoint { size, .. } => (*size).into(),
            _ => 1,
        }
    }
}

pub fn read_block<T: H5Type>(file: &InputFile, dataset: &Dataset, ranges: &[Range<usize>]) -> Result<Vec<T>> {
    let slice =
        |range: &Range<usize>| SliceInfoElem::Slice { start: range.start as u64, end: range.end as u64, step: 1 };
    let selection = SliceInfo { selections: ranges.iter().map(slice).collect() };
    Ok(call(file, || dataset.read_slice::<T>(&selection))?.into_iter().collect())
}
