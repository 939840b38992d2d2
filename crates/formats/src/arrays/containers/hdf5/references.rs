//! Arrays of references, in which MATLAB 7.3 keeps the elements of struct arrays and cell arrays.

use lpod_core::Result;
use rust_hdf5::H5Dataset;

use super::library::Hdf5;
use crate::arrays::catalogue::split_path;

/// For each reference, the path that its target is to have and the path that it has.
///
/// Element i of the field `tracks/x` becomes `tracks/i/x`, and element i of the cell array `tracks` becomes `tracks/i`.
pub fn targets(
    hdf5: &Hdf5,
    path: &str,
    dataset: &H5Dataset,
    class: Option<&str>,
) -> Result<Vec<(String, String)>> {
    let (group, name) = split_path(path);
    let renamed = |number: usize| {
        if class == Some("cell") || group.is_empty() {
            format!("{path}/{number}")
        } else {
            format!("{group}/{number}/{name}")
        }
    };
    let references = hdf5.call(|| dataset.read_references())?;
    let found = (1..)
        .zip(&references)
        .filter_map(|(number, reference)| Some((renamed(number), reference.path()?)));
    Ok(found
        .map(|(renamed, target)| (renamed, format!("/{}", target.trim_start_matches('/'))))
        .collect())
}
