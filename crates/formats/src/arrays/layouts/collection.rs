//! Many small tables in one file: one for each track, or one for each step in time.

use std::rc::Rc;

use lpod_core::{Id, Result};

use super::arrangement::{arrange, first_rows};
use super::names::{means_time, means_track};
use super::offer::Scope;
use super::sheet::{Label, SAMPLES, Sheet};
use crate::arrays::catalogue::{Catalogue, Variable, split_path};

use crate::description::Description;
use crate::format::Specimen;
use crate::options::Layout;
use crate::time::numbers_in_names;

/// A group or a dataset, by its path.
pub type Member = (String, Scope);

pub fn sheets(
    specimen: &Specimen<'_>,
    format: &str,
    catalogue: &Catalogue,
    mut members: Vec<Member>,
) -> Result<(Description, Vec<Sheet>)> {
    members.sort_by(|a, b| natord::compare(&a.0, &b.0));
    // The longest shows best which way its arrays lie.
    let size = |(_, scope): &&Member| scope.main.iter().chain(&scope.variables).map(|variable| variable.len()).max();
    let (path, longest) = members.iter().max_by_key(size).unwrap_or(&members[0]);
    let (mut description, model) = arrange(specimen, format, catalogue, longest)?;
    let mut sheets = members.iter().map(|member| like(specimen, &model, member)).collect::<Result<Vec<_>>>()?;
    if !are_steps(specimen, catalogue, &members[0], &model, path)? {
        let are_siblings = members.iter().all(|(other, _)| split_path(other).0 == split_path(path).0);
        for (sheet, (path, _)) in sheets.iter_mut().zip(&members) {
            sheet.ids = Label::constant(Some(Id::parse(if are_siblings { split_path(path).1 } else { &path[1..] })));
            if !model.times.has_samples() {
                sheet.times = Label::Place(SAMPLES);
            }
        }
        if !model.times.has_samples() {
            (description.time, description.counts_frames) = (Description::TIME_FROM_PLACE.into(), true);
        }
        (description.id, description.layout) =
            ("(its name in the file)".into(), Some("a dataset or a group for each track".into()));
        return Ok((description, sheets));
    }
    if !model.ids.has_samples() {
        if let Some(at) = sheets.iter().position(|sheet| sheet.extent != model.extent) {
            let (own, rows, usual) = (&members[at].0, sheets[at].extent[SAMPLES], model.extent[SAMPLES]);
            return Err(specimen.file.error(format!("{own} has {rows} rows and {path} has {usual}, so a row's place cannot be its id. Name the ids with input.columns.id")));
        }
        sheets.iter_mut().for_each(|sheet| sheet.ids = Label::Place(SAMPLES));
        description.id = Description::ID_FROM_ROW.into();
    }
    if model.times.column().is_none() {
        let stated: Option<Vec<f64>> = members.iter().map(|(_, scope)| scope.stated_time(catalogue)).collect();
        (description.time, description.counts_frames) =
            (if stated.is_some() { "(an attribute)" } else { "(the number in its name)" }.into(), stated.is_none());
        let numbered = || numbers_in_names(&members.iter().map(|(path, _)| &**path).collect::<Vec<_>>());
        let times = stated.or_else(numbered).ok_or_else(|| {
            specimen.file.error(format!(
                "{path} has no time, and the names do not number the steps. Name it with input.columns.time"
            ))
        })?;
        sheets.iter_mut().zip(times).for_each(|(sheet, time)| sheet.times = Label::constant(time));
    }
    description.layout = Some("a dataset or a group for each step".into());
    Ok((description, sheets))
}

fn are_steps(
    specimen: &Specimen<'_>,
    catalogue: &Catalogue,
    first: &Member,
    model: &Sheet,
    path: &str,
) -> Result<bool> {
    if let layout @ (Layout::PerStep | Layout::PerTrack) = specimen.options.layout {
        return Ok(layout == Layout::PerStep);
    }
    // A column of text is not looked into.
    let varies = |column: Option<&super::sheet::Column>| {
        column
            .filter(|own| own.axes[SAMPLES].is_some())
            .map(|own| !first_rows(specimen, model, own).is_ok_and(|rows| rows.is_constant()))
    };
    let names = || path.rsplit('/');
    let by_name = || names().find_map(|name| (means_time(name) != means_track(name)).then(|| means_time(name)));
    let found = match [varies(model.ids.column()), varies(model.times.column())] {
        [Some(true), Some(true)] => None,
        [Some(true), _] | [None, Some(false)] => Some(true),
        [_, Some(true)] | [Some(false), _] => Some(false),
        [None, None] if means_track(split_path(path).1) => by_name(),
        [None, None] => (model.times.column().is_some() || first.1.stated_time(catalogue).is_some())
            .then_some(true)
            .or_else(by_name),
    };
    found.ok_or_else(|| {
        specimen.file.error(format!(
            "holds many tables such as {path}. Choose one with input.dataset, or read them all with input.layout = \
             \"per-track\" if each is one track, or \"per-step\" if ids go on from one to the next"
        ))
    })
}

/// The model's columns in another member.
fn like(specimen: &Specimen<'_>, model: &Sheet, (path, scope): &Member) -> Result<Sheet> {
    let (mut sheet, mut rows) = (model.clone(), None);
    for column in sheet.columns_mut() {
        let usual = column.variable.clone();
        let is_same = |own: &&Rc<Variable>| own.name() == usual.name();
        let unlike = |how: &str| {
            specimen.file.error(format!(
                "{path} {how}, unlike the others. Write the file again, or choose one with input.dataset"
            ))
        };
        column.variable = scope
            .main
            .as_ref()
            .or(scope.variables.iter().find(is_same))
            .ok_or_else(|| unlike(&format!("has no `{}`", usual.name())))?
            .clone();
        let shape = &column.variable.shape;
        if column.variable.len() == 0 {
            rows = Some(0);
            continue;
        }
        // A vector may stand or lie.
        if column.component.is_none() && column.axes[SAMPLES].is_some() && shape.contains(&column.variable.len()) {
            column.axes[SAMPLES] = shape.iter().position(|&size| size == column.variable.len());
        } else if shape.len() != usual.shape.len()
            || (0..shape.len()).any(|axis| Some(axis) != column.axes[SAMPLES] && shape[axis] != usual.shape[axis])
        {
            return Err(unlike(&format!("has an array of shape {:?}", column.variable.shape_as_seen())));
        }
        if column.size(SAMPLES).is_some_and(|size| *rows.get_or_insert(size) != size) {
            return Err(unlike("has columns of different lengths"));
        }
    }
    sheet.extent = [1, rows.unwrap_or(1)];
    Ok(sheet)
}
