//! The files of the TURB-Lagr database (Biferale and others, 2023), and the training sets that were made from it.

use lpod_core::Result;
use lpod_formats::InputFile;
use lpod_formats::arrays::catalogue::{Catalogue, Variable};
use lpod_formats::arrays::packing::read_numbers;

/// The array of a training set, which holds velocities that are scaled to [-1, 1].
pub const TRAINING_ARRAY: &str = "train";

/// The arrays that hold its tracks. It has others beside them.
pub const DATASETS: [&str; 2] = ["/train", "/traj3d"];

/// A larger array called `min` or `max` is something else than a bound for each component.
const MOST_BOUNDS: usize = 256;

/// The lowest and the highest value of each component of a training set. Other arrays have none.
pub fn ranges(
    file: &InputFile,
    catalogue: &Catalogue,
    variable: &Variable,
    components: usize,
) -> Result<Vec<[f64; 2]>> {
    // An array that is alone in its file has only the file's name.
    let is_alone = catalogue.groups.is_empty() && catalogue.variables.len() == 1;
    if variable.path != DATASETS[0] || is_alone {
        return Ok(Vec::new());
    }
    let lowest = bounds(file, catalogue, variable, "min", components)?;
    let highest = bounds(file, catalogue, variable, "max", components)?;
    Ok((0..components)
        .map(|at| [lowest[at % lowest.len()], highest[at % highest.len()]])
        .collect())
}

/// They are a dataset, an attribute of the array, or an attribute of the file.
fn bounds(
    file: &InputFile,
    catalogue: &Catalogue,
    variable: &Variable,
    name: &str,
    components: usize,
) -> Result<Vec<f64>> {
    let dataset = catalogue
        .variables
        .iter()
        .find(|other| other.path[1..] == *name && other.len() <= MOST_BOUNDS);
    let from_dataset = dataset
        .map(|dataset| read_numbers(file, dataset, &dataset.all()))
        .transpose()?;
    let holders = [&variable.attributes]
        .into_iter()
        .chain(catalogue.groups.get(""));
    let from_attribute = holders
        .map(|attributes| attributes.numbers(name))
        .find(|numbers| !numbers.is_empty());
    match from_dataset.or(from_attribute) {
        None => Err(file.error(format!(
            "`train` is scaled to [-1, 1], but the file has no `{name}` to undo that with"
        ))),
        Some(bounds) if bounds.len() == 1 || bounds.len() == components => Ok(bounds),
        Some(_) => {
            Err(file.error("`min` and `max` must each hold one number, or one for each component"))
        }
    }
}
