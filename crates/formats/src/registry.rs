//! The list of formats, and the choice among them.

use std::collections::{HashMap, HashSet};

use lpod_core::Result;
use lpod_storage::InputFile;

use crate::decoder::Opened;
use crate::format::{FileProbe, Format, Role};
use crate::options::{Ids, InputOptions, Layout};
use crate::{
    array_formats, compressed, for_archive, id_pairs, parquet, simulations, tables, trackers,
    unread,
};

/// In the order in which they are asked: by name, by first bytes, and last by lines of text.
const FORMATS: &[&dyn Format] = &[
    &trackers::openptv::OpenPtv,
    &trackers::traj_point::TrajPoint,
    &array_formats::Zarr,
    &compressed::Lpod,
    &parquet::format::Parquet,
    &array_formats::Hdf5,
    &array_formats::NetCdf,
    &array_formats::Matlab,
    &array_formats::NumPy,
    &simulations::vtk::Vtk,
    &simulations::lammps::Lammps,
    &unread::Unread,
    &tables::tecplot::Tecplot,
    &trackers::myptv::MyPtv,
    &tables::csv::Csv,
];

/// The values of `input.format`.
pub fn format_names() -> impl Iterator<Item = &'static str> {
    ["auto"]
        .into_iter()
        .chain(FORMATS.iter().flat_map(|format| format.names()).copied())
}

/// The value of `input.format` that `name` is or stands for.
pub fn usual_name(name: &str) -> Option<&'static str> {
    let by_alias = || {
        FORMATS
            .iter()
            .find(|format| format.aliases().contains(&name))
            .map(|format| format.names()[0])
    };
    format_names().find(|&own| own == name).or_else(by_alias)
}

fn chosen(options: &InputOptions) -> Option<&'static dyn Format> {
    FORMATS
        .iter()
        .copied()
        .find(|format| format.names().contains(&&*options.format.0))
}

fn role(file: &InputFile, options: &InputOptions) -> Option<Role> {
    match chosen(options) {
        Some(format) => format.role(file, options),
        None => FORMATS.iter().find_map(|format| format.role(file, options)),
    }
}

/// Whether the files of a source must be opened together, and not one after another.
pub fn is_sequence(files: &[InputFile], options: &InputOptions) -> bool {
    role(&files[0], options).is_some_and(|role| role != Role::Companion)
}

/// Opens a file as the format that is configured, or else as the first that recognises it.
pub fn open<'a>(probe: &FileProbe<'a>) -> Result<Opened<'a>> {
    let options = probe.options;
    let open_as = |format: &dyn Format| {
        Ok(for_archive::completed(
            id_pairs::joined(format.open(probe)?, options)?,
            options,
        ))
    };
    if let Some(format) =
        chosen(options).filter(|_| !probe.file.is_remote() && !probe.file.is_store())
    {
        return open_as(format);
    }
    for format in FORMATS {
        if format.recognises(probe)? {
            return open_as(*format);
        }
    }
    Err(probe.unknown())
}

/// Sorts files into sources, the sets within which an id means one particle.
pub fn group_files(files: Vec<InputFile>, options: &InputOptions) -> Vec<Vec<InputFile>> {
    let folders_with = |wanted: Role| -> HashSet<String> {
        files
            .iter()
            .filter(|file| role(file, options) == Some(wanted))
            .map(|file| file.folder().into())
            .collect()
    };
    let sequences = folders_with(Role::Member);
    let reserves = folders_with(Role::Reserve);
    let mut groups = Vec::<Vec<InputFile>>::new();
    let mut indices = HashMap::new();
    for file in files {
        let key = match role(&file, options) {
            Some(Role::Member) => file.folder(),
            Some(Role::Companion)
                if sequences.contains(file.folder())
                    || reserves.contains(file.folder())
                    || chosen(options).is_some() =>
            {
                continue;
            }
            Some(Role::Reserve) if sequences.contains(file.folder()) => continue,
            Some(Role::Reserve) => file.folder(),
            _ if options.ids == Ids::PerFolder => file.folder(),
            _ if options.ids == Ids::Global || options.layout == Layout::Snapshots => "",
            _ => &file.location,
        };
        let index = *indices.entry(key.to_owned()).or_insert(groups.len());
        groups.resize_with(groups.len().max(index + 1), Vec::new);
        groups[index].push(file);
    }
    groups
}
