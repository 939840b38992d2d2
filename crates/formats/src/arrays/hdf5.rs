//! HDF5 and MATLAB 7.3: finds the dataset, and reads it as a dense array or a flowtracks table.

use std::ops::Range;

use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, Datatype, Hdf5File, OpenOptions};
use lpod_core::Result;

use super::dense::{self, Array};
use super::flowtracks;
use super::hdf5_values::{Number, call, read_block};
use crate::decoder::Opened;
use crate::format::{Format, Specimen};
use crate::options::InputOptions;
use crate::storage::InputFile;

const CHUNK_CACHE_BYTES: usize = 12 << 20;
/// Deflate packs zeros no tighter than this.
const MOST_VALUES_A_BYTE: f64 = 1032.0;
const USUAL_DATASETS: [&str; 3] = ["/particles", "/train", "/traj3d"];

/// Its signature may follow a block that the writer keeps for itself, as in MATLAB files.
pub struct Hdf5;

impl Format for Hdf5 {
    fn names(&self) -> &'static [&'static str] {
        &["hdf5", "flowtracks"]
    }

    fn aliases(&self) -> &'static [&'static str] {
        &["matlab"]
    }

    fn recognises(&self, specimen: &Specimen<'_>) -> Result<bool> {
        Ok([0, 512, 1024, 2048].iter().any(|&offset| specimen.has(offset, b"\x89HDF\r\n\x1a\n")))
    }

    fn open<'a>(&self, specimen: &Specimen<'a>) -> Result<Opened<'a>> {
        open(specimen.file, specimen.options)
    }
}

/// Paths and ranks of the datasets, a few groups deep.
fn datasets(file: &InputFile, group: &Group, path: &str, found: &mut Vec<(String, usize)>) -> Result<()> {
    let (groups, members) = call(file, || group.members())?;
    let base = |name: &str| name.rsplit('/').next().unwrap_or_default().to_owned();
    found.extend(members.iter().map(|dataset| (format!("{path}/{}", base(dataset.name())), dataset.ndim())));
    // PyTables keeps indexes under `_i_`, and MATLAB references under `#`.
    for child in groups.iter().filter(|child| !base(child.name()).starts_with(['_', '#'])) {
        if path.matches('/').count() < 3 && found.len() < 1000 {
            datasets(file, child, &format!("{path}/{}", base(child.name())), found)?;
        }
    }
    Ok(())
}

fn choose(file: &InputFile, hdf5: &Hdf5File, options: &InputOptions) -> Result<(String, Dataset)> {
    let usual =
        || USUAL_DATASETS.iter().filter_map(|&path| Some((path.to_owned(), call(file, || hdf5.dataset(path)).ok()?)));
    let mut chosen: Vec<_> = match &options.dataset {
        Some(path) => call(file, || hdf5.dataset(path)).map(|dataset| (path.clone(), dataset)).into_iter().collect(),
        None => usual().collect(),
    };
    if chosen.len() == 1 {
        return Ok(chosen.remove(0));
    }
    let mut found = Vec::new();
    datasets(file, &call(file, || hdf5.root_group())?, "", &mut found)?;
    let arrays: Vec<_> = found.iter().filter(|(_, rank)| *rank == 3 || found.len() == 1).collect();
    if let ([(path, _)], None) = (&arrays[..], &options.dataset) {
        return Ok((path.clone(), call(file, || hdf5.dataset(path))?));
    }
    let names: Vec<&str> = found.iter().take(20).map(|(path, _)| &**path).collect();
    Err(file.error(format!("holds the datasets [{}]. Choose one with input.dataset", names.join(", "))))
}

/// TURB-Lagr's `min` or `max`, stored as a dataset or as an attribute.
fn bound(file: &InputFile, hdf5: &Hdf5File, train: &Dataset, name: &str) -> Result<Vec<f64>> {
    let stored =
        call(file, || hdf5.dataset(name)).ok().filter(|dataset| dataset.num_elements().is_ok_and(|count| count <= 32));
    let from_dataset =
        stored.and_then(|dataset| Some(call(file, || dataset.read_array::<Number>()).ok()?.into_iter().collect()));
    let attribute = || train.attribute(name).or_else(|_| hdf5.root_group()?.attribute(name))?.read_1d::<Number>();
    let missing =
        || file.error(format!("`train` is scaled to [-1, 1], but the file has no `{name}` to undo that with"));
    Ok(from_dataset
        .or_else(|| call(file, attribute).ok())
        .ok_or_else(missing)?
        .into_iter()
        .map(|Number(value)| value)
        .collect())
}

fn open<'a>(file: &'a InputFile, options: &InputOptions) -> Result<Opened<'a>> {
    let limits = OpenOptions::default().with_chunk_cache_bytes(CHUNK_CACHE_BYTES);
    let hdf5 = call(file, || Hdf5File::open_with_options(&file.location, limits))?;
    let (name, dataset) = choose(file, &hdf5, options)?;
    // Chunks that were never written read as zeros, so a damaged shape would give rows without end.
    if dataset.shape().iter().map(|&size| size as f64).product::<f64>() > MOST_VALUES_A_BYTE * file.size as f64 {
        return Err(file.damaged(format!("it is far too small for a dataset of shape {:?}", dataset.shape())));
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
    dense::open(file, Array { format: "hdf5", name, shape, reversed, range, read: Box::new(read) }, options)
}
