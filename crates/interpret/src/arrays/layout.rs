//! The steps from a catalogue to its sheets, in order.

use lpod_core::Result;
use lpod_formats::arrays::catalogue::Catalogue;
use lpod_formats::sheets::sheet::Sheet;
use lpod_formats::sheets::slab_shape::chunk_bytes;
use lpod_formats::{Description, Layout, Opening};

use super::arrangement::arrange;
use super::scope::Member;
use super::{archived, choice, collection, conventions, inventory, unreadable};

/// What a variable takes in the catalogue and in a sheet.
const BYTES_A_VARIABLE: usize = 1024;

pub fn sheets(
    opening: &Opening<'_>,
    format: &str,
    mut catalogue: Catalogue,
) -> Result<(Description, Vec<Sheet>)> {
    catalogue.aside = catalogue
        .variables
        .extract_if(.., |variable| variable.is_aside)
        .collect();
    let as_stored = opening
        .options
        .takes_inventory
        .then(|| [&catalogue.variables[..], &catalogue.aside].concat());
    conventions::rewrite(&mut catalogue, opening.options);
    let catalogue = &catalogue;
    for variable in &catalogue.variables {
        opening.room.expect_chunk(chunk_bytes(variable));
    }
    opening.room.take_list(
        opening.file,
        catalogue.variables.len() * BYTES_A_VARIABLE,
        "the list of its arrays",
    )?;

    let found = find_sheets(opening, format, catalogue);
    let (members, mut description, mut sheets) =
        found.map_err(|error| unreadable::explain(catalogue, error))?;
    if opening.options.is_for_archive {
        let columns = archived::columns(catalogue, &members, &sheets);
        if let Some(variables) = as_stored {
            description.inventory =
                Some(inventory::take(opening, catalogue, &variables, &sheets, &columns)?.into());
        }
        archived::add_wanted(opening, &columns, &mut sheets, &mut description)?;
    }
    description
        .findings
        .extend(unreadable::judge(opening, catalogue, &sheets)?);
    description
        .passed_over
        .extend(unreadable::others(catalogue, &description.findings));
    description
        .passed_over
        .extend(choice::elsewhere(catalogue, &sheets));

    Ok((description, sheets))
}

/// Each member has the sheet at its own place.
fn find_sheets(
    opening: &Opening<'_>,
    format: &str,
    catalogue: &Catalogue,
) -> Result<(Vec<Member>, Description, Vec<Sheet>)> {
    let mut members = choice::members(opening, catalogue)?;
    members.sort_by(|a, b| natord::compare(&a.path, &b.path));
    let layout = opening.options.layout;
    let is_collection = members.len() > 1 || matches!(layout, Layout::PerStep | Layout::PerTrack);
    for member in &mut members {
        member.scope.is_member = is_collection || layout == Layout::Snapshots;
    }
    if is_collection {
        let (description, sheets) = collection::sheets(opening, format, catalogue, &members)?;
        return Ok((members, description, sheets));
    }
    let (description, sheet) = arrange(opening, format, catalogue, &members[0].scope)?;
    Ok((members, description, vec![sheet]))
}
