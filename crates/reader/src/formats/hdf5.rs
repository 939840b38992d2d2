//! HDF5 and MATLAB 7.3: finds the dataset, and reads it as a dense array or a flowtracks table.

use std::ops::Range;

use hdf5_reader::group::Group;
use hdf5_reader::{ByteOrder, Dataset, Datatype, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};
use lpod_core::{Error, Result};

use super::dense::{self, Array};
use super::flowtracks;
use crate::rows::Opened;
use crate::{Format, InputFile, InputOptions};

const CHUNK_CACHE_BYTES: usize = 12 << 20;
/// Deflate packs zeros no tighter than this.
const MOST_VALUES_A_BYTE: f64 = 1032.0;
const USUAL_DATASETS: [&str; 3] = ["/particles", "/train", "/traj3d"];

fn unreadable(file: &InputFile, error: hdf5_reader::error::Error) -> Error {
    file.error(format!("cannot be read as HDF5 ({error}). Copy it again, or rewrite it with h5repack"))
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
struct Number(f64);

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
    let block = dataset.read_slice::<T>(&SliceInfo { selections: ranges.iter().map(slice).collect() });
    Ok(block.map_err(|error| unreadable(file, error))?.into_iter().collect())
}

/// Paths and ranks of the datasets, a few groups deep.
fn datasets(group: &Group, path: &str, found: &mut Vec<(String, usize)>) -> hdf5_reader::error::Result<()> {
    let (groups, members) = group.members()?;
    let base = |name: &str| name.rsplit('/').next().unwrap_or_default().to_owned();
    found.extend(members.iter().map(|dataset| (format!("{path}/{}", base(dataset.name())), dataset.ndim())));
    // PyTables keeps indexes under `_i_`, and MATLAB references under `#`.
    for child in groups.iter().filter(|child| !base(child.name()).starts_with(['_', '#'])) {
        if path.matches('/').count() < 3 && found.len() < 1000 {
            datasets(child, &format!("{path}/{}", base(child.name())), found)?;
        }
    }
    Ok(())
}

fn choose(file: &InputFile, hdf5: &Hdf5File, options: &InputOptions) -> Result<(String, Dataset)> {
    let usual = || USUAL_DATASETS.iter().filter_map(|&path| Some((path.to_owned(), hdf5.dataset(path).ok()?)));
    let mut chosen: Vec<_> = match &options.dataset {
        Some(path) => hdf5.dataset(path).map(|dataset| (path.clone(), dataset)).into_iter().collect(),
        None => usual().collect(),
    };
    if chosen.len() == 1 {
        return Ok(chosen.remove(0));
    }
    let mut found = Vec::new();
    hdf5.root_group().and_then(|root| datasets(&root, "", &mut found)).map_err(|error| unreadable(file, error))?;
    let arrays: Vec<_> = found.iter().filter(|(_, rank)| *rank == 3 || found.len() == 1).collect();
    if let ([(path, _)], None) = (&arrays[..], &options.dataset) {
        return Ok((path.clone(), hdf5.dataset(path).map_err(|error| unreadable(file, error))?));
    }
    let names: Vec<&str> = found.iter().take(20).map(|(path, _)| &**path).collect();
    Err(file.error(format!("holds the datasets [{}]. Choose one with input.dataset", names.join(", "))))
}

/// TURB-Lagr's `min` or `max`, stored as a dataset or as an attribute.
fn bound(file: &InputFile, hdf5: &Hdf5File, train: &Dataset, name: &str) -> Result<Vec<f64>> {
    let stored = hdf5.dataset(name).ok().filter(|dataset| dataset.num_elements().is_ok_and(|count| count <= 32));
    let from_dataset = stored.and_then(|dataset| Some(dataset.read_array::<Number>().ok()?.into_iter().collect()));
    let attribute = || train.attribute(name).or_else(|_| hdf5.root_group()?.attribute(name))?.read_1d::<Number>();
    let missing =
        || file.error(format!("`train` is scaled to [-1, 1], but the file has no `{name}` to undo that with"));
    Ok(from_dataset.or_else(|| attribute().ok()).ok_or_else(missing)?.into_iter().map(|Number(value)| value).collect())
}

pub fn open<'a>(file: &'a InputFile, options: &InputOptions) -> Result<Opened<'a>> {
    let limits = OpenOptions::default().with_chunk_cache_bytes(CHUNK_CACHE_BYTES);
    let hdf5 = Hdf5File::open_with_options(&file.location, limits).map_err(|error| unreadable(file, error))?;
    let (name, dataset) = choose(file, &hdf5, options)?;
    // Chunks that were never written read as zeros, so a damaged shape would give rows without end.
    if dataset.shape().iter().map(|&size| size as f64).product::<f64>() > MOST_VALUES_A_BYTE * file.size as f64 {
        return Err(crate::guard::damaged(
            file,
            format!("it is far too small for a dataset of shape {:?}", dataset.shape()),
        ));
    }
    if matches!(dataset.dtype(), Datatype::Compound { .. }) {
        return flowtracks::open(file, dataset, options);
    }
    let range = match name.trim_start_matches('/') {
        "train" => Some([bound(file, &hdf5, &dataset, "min")?, bound(file, &hdf5, &dataset, "max")?]),
        _ => None,
    };
    let shape = dataset.shape().iter().map(|&size| size as usize).collect();
    let reversed = dataset.attribute("MATLAB_class").is_ok();
    let read = move |ranges: &[Range<usize>]| {
        Ok(read_block(file, &dataset, ranges)?.into_iter().map(|Number(value)| value).collect())
    };
    dense::open(file, Array { format: Format::Hdf5, name, shape, reversed, range, read: Box::new(read) }, options)
}
