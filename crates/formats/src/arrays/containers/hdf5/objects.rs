//! Every object of a file, by a walk of its own. It shares no choice with the search for variables.

use lpod_core::Result;
use rust_hdf5::{DatatypeMessage, H5Dataset, LinkClass};

use super::library::Hdf5;
use crate::arrays::catalogue::{Attributes, Catalogue, Substance};
use crate::room::Room;

/// Hard links may lead in a circle. A group below this depth counts as lost.
const DEEPEST: usize = 32;
const BYTES_AN_OBJECT: usize = 512;

/// MATLAB keeps the targets of its references here, and the search for variables meets them by those.
const OF_MATLAB: [&str; 2] = ["/#refs#", "/#subsystem#"];

/// Lists a group and all that lies below it.
pub fn meet_group(hdf5: &Hdf5, path: &str, room: &Room, catalogue: &mut Catalogue) -> Result<()> {
    let group = hdf5.group(path)?;
    catalogue.meet(path, Substance::Nothing, &hdf5.group_attributes(&group)?);
    let names = hdf5.call(|| group.link_names())?;
    room.take_list(
        &hdf5.input,
        names.len() * BYTES_AN_OBJECT,
        "the list of its objects",
    )?;
    // PyTables derives an index from the table whose name it has.
    let is_index = |name: &str| {
        name.strip_prefix("_i_")
            .is_some_and(|table| names.iter().any(|other| other == table))
    };
    for name in names.iter().filter(|name| !is_index(name)) {
        let inner = format!("{path}/{name}");
        if OF_MATLAB.contains(&&*inner) {
            continue;
        }
        catalogue.meet(&inner, Substance::Values, &Attributes::default());
        let met = if let Ok(LinkClass::Soft { path: target }) = hdf5.call(|| group.link_class(name))
        {
            catalogue.settle(&inner, Substance::Link(target));
            Ok(())
        } else if let Ok(dataset) = hdf5.call(|| hdf5.file.dataset(&inner[1..])) {
            meet_dataset(hdf5, &inner, &dataset, catalogue)
        } else if inner.matches('/').count() < DEEPEST && hdf5.group(&inner).is_ok() {
            meet_group(hdf5, &inner, room, catalogue)
        } else {
            Ok(())
        };
        if met.is_err() {
            catalogue.settle(&inner, Substance::Values);
        }
        catalogue.note_unreadable(&inner, met)?;
    }
    Ok(())
}

/// Lists a dataset, and each field of its records.
pub fn meet_dataset(
    hdf5: &Hdf5,
    path: &str,
    dataset: &H5Dataset,
    catalogue: &mut Catalogue,
) -> Result<()> {
    let attributes = hdf5.dataset_attributes(dataset)?;
    let is_empty = dataset.is_null() || attributes.plain.contains_key("MATLAB_empty");
    catalogue.meet(
        path,
        if is_empty {
            Substance::Nothing
        } else {
            Substance::Values
        },
        &attributes,
    );
    if let DatatypeMessage::Compound { members, .. } = hdf5.call(|| dataset.datatype())? {
        catalogue.settle(path, Substance::Nothing);
        for member in members.iter().filter(|_| !is_empty) {
            catalogue.meet(
                &format!("{path}/{}", member.name.replace('/', "_")),
                Substance::Values,
                &Attributes::default(),
            );
        }
    }
    Ok(())
}
