//! The steps from a catalogue to its sheets, in order.

use lpod_core::Result;

use super::arrangement::arrange;
use super::{choice, collection, conventions, inventory, unreadable};
use crate::arrays::catalogue::Catalogue;
use crate::description::Description;
use crate::format::FileProbe;
use crate::options::Layout;
use crate::sheets::sheet::Sheet;
use crate::sheets::slab_shape::chunk_bytes;

/// What a variable takes in the catalogue and in a sheet.
const BYTES_A_VARIABLE: usize = 1024;

pub fn sheets(
    probe: &FileProbe<'_>,
    format: &str,
    mut catalogue: Catalogue,
) -> Result<(Description, Vec<Sheet>)> {
    conventions::rewrite(&mut catalogue, probe.options);
    let catalogue = &catalogue;
    for variable in &catalogue.variables {
        probe.room.expect_chunk(chunk_bytes(variable));
    }
    probe.room.take_list(
        probe.file,
        catalogue.variables.len() * BYTES_A_VARIABLE,
        "the list of its arrays",
    )?;

    let found = find_sheets(probe, format, catalogue);
    let (mut description, sheets) = found.map_err(|error| unreadable::explain(catalogue, error))?;
    description
        .warnings
        .extend(unreadable::judge(probe, catalogue, &sheets)?);
    description
        .passed_over
        .extend(unreadable::others(catalogue, &description.warnings));
    description
        .passed_over
        .extend(choice::elsewhere(catalogue, &sheets));
    if let Some(own) = &mut description.inventory {
        inventory::add_the_rest(probe.file, catalogue, own);
    }
    Ok((description, sheets))
}

fn find_sheets(
    probe: &FileProbe<'_>,
    format: &str,
    catalogue: &Catalogue,
) -> Result<(Description, Vec<Sheet>)> {
    let mut members = choice::members(probe, catalogue)?;
    let layout = probe.options.layout;
    let is_collection = members.len() > 1 || matches!(layout, Layout::PerStep | Layout::PerTrack);
    for member in &mut members {
        member.scope.is_member = is_collection || layout == Layout::Snapshots;
    }
    if is_collection {
        let paths: Vec<String> = members
            .iter()
            .flat_map(|member| member.scope.main.iter().chain(&member.scope.variables))
            .map(|variable| variable.path.clone())
            .collect();
        let (mut description, sheets) = collection::sheets(probe, format, catalogue, members)?;
        if let Some(own) = &mut description.inventory {
            inventory::hold_namesakes(own, paths);
        }
        return Ok((description, sheets));
    }
    let (description, sheet) = arrange(probe, format, catalogue, &members[0].scope)?;
    Ok((description, vec![sheet]))
}
