//! Finds the arrays of a file that hold tracks.

use std::collections::BTreeMap;
use std::rc::Rc;

use lpod_core::{Error, Result};

use super::arrangement::arrange;
use super::block_shape::chunk_bytes;
use super::collection::{self, Member};
use super::names::{is_id_or_time, usual, without_numbers};
use super::offer::Scope;
use super::sheet::Sheet;
use super::unreadable;
use crate::arrays::catalogue::{Catalogue, Variable, split_path};
use crate::description::Description;
use crate::format::Specimen;
use crate::options::{Column, Layout};

const USUAL_DATASETS: [&str; 3] = ["/particles", "/train", "/traj3d"];
/// What a variable takes in the catalogue and in a sheet.
const BYTES_A_VARIABLE: usize = 1024;

pub fn sheets(specimen: &Specimen<'_>, format: &str, catalogue: &Catalogue) -> Result<(Description, Vec<Sheet>)> {
    let found = find_sheets(specimen, format, catalogue);
    let (mut description, sheets) = found.map_err(|error| unreadable::explain(catalogue, error))?;
    description.warnings.extend(unreadable::judge(specimen, catalogue, &sheets)?);
    Ok((description, sheets))
}

fn find_sheets(specimen: &Specimen<'_>, format: &str, catalogue: &Catalogue) -> Result<(Description, Vec<Sheet>)> {
    let (file, room) = (specimen.file, &specimen.room);
    catalogue.variables.iter().for_each(|variable| room.expect_chunk(chunk_bytes(variable)));
    room.take_list(file, catalogue.variables.len() * BYTES_A_VARIABLE, "the list of its arrays")?;
    let mut members = members(specimen, catalogue)?;
    let layout = specimen.options.layout;
    let is_collection = members.len() > 1 || matches!(layout, Layout::PerStep | Layout::PerTrack);
    members.iter_mut().for_each(|(_, scope)| scope.is_member = is_collection || layout == Layout::Snapshots);
    match is_collection {
        true => collection::sheets(specimen, format, catalogue, members),
        false => {
            arrange(specimen, format, catalogue, &members[0].1).map(|(description, sheet)| (description, vec![sheet]))
        }
    }
}

fn is_below(path: &str, group: &str) -> bool {
    path.strip_prefix(group).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// One scope, or those of a collection.
fn members(specimen: &Specimen<'_>, catalogue: &Catalogue) -> Result<Vec<Member>> {
    let (options, all) = (specimen.options, &catalogue.variables);
    let usual_dataset = || {
        let is_there = |path: &&str| {
            all.iter().any(|variable| {
                variable.path == *path && variable.shape.len() > 1
                    || variable.group() == *path && variable.name() == "trajid"
            })
        };
        Some(USUAL_DATASETS.into_iter().filter(is_there).collect::<Vec<_>>())
            .filter(|found| found.len() == 1)
            .map(|found| found[0].to_owned())
    };
    // A file of one array has no names to choose by.
    let given = options.dataset.as_ref().filter(|_| all.len() > 1 || !catalogue.groups.is_empty());
    let root = given
        .map(|path| format!("/{}", path.trim_matches('/')).trim_end_matches('/').to_owned())
        .map(|path| catalogue.links.get(&path).cloned().unwrap_or(path))
        .or_else(usual_dataset)
        .unwrap_or_default();
    let within: Vec<&Rc<Variable>> = all.iter().filter(|variable| is_below(&variable.path, &root)).collect();
    let alone = |main: &Rc<Variable>| {
        let variables = all.iter().filter(|other| other.group() == main.group()).cloned().collect();
        vec![(main.path.clone(), Scope { main: Some(main.clone()), variables, is_member: false })]
    };
    let mut groups: BTreeMap<&str, Scope> = BTreeMap::new();
    for &variable in &within {
        groups
            .entry(variable.group())
            .or_insert(Scope { main: None, variables: Vec::new(), is_member: false })
            .variables
            .push(variable.clone());
    }
    let is_label =
        |variable: &Variable| is_id_or_time(&usual(variable)) || options.label.as_deref() == Some(variable.name());
    let is_array = |variable: &&&Rc<Variable>| variable.len() > 1 && !is_label(variable);
    let arrays: Vec<&Rc<Variable>> =
        if within.len() == 1 { within.clone() } else { within.iter().filter(is_array).copied().collect() };
    let of_rank = |rank: usize| arrays.iter().copied().filter(|array| array.shape.len() == rank).collect::<Vec<_>>();
    let (cubes, matrices) = (of_rank(3), of_rank(2));
    let by_number = options.columns.iter().any(|column| matches!(column, Column::Index(_)));
    groups.retain(|_, scope| scope.holds_tracks(options));
    let holders: Vec<Member> = groups.into_iter().map(|(path, scope)| (path.into(), scope)).collect();
    let are_alike = |paths: &[&str]| {
        paths.iter().all(|path| without_numbers(path) == without_numbers(paths[0]))
            || paths.iter().all(|path| !path.is_empty() && split_path(path).0 == split_path(paths[0]).0)
    };
    let is_per_member = matches!(options.layout, Layout::PerStep | Layout::PerTrack);
    let names: Vec<String> = matrices.iter().map(|matrix| without_numbers(&matrix.path)).collect();
    let is_series = matrices.len() > 1 && (is_per_member || names.iter().all(|name| *name == names[0]));
    let has_matrices = matrices.iter().any(|matrix| super::names::is_component(&usual(matrix)));
    match (&arrays[..], &cubes[..], &matrices[..]) {
        ([only], ..) if only.shape.len() > 1 || holders.is_empty() => Ok(alone(only)),
        (_, [only], _) if holders.is_empty() || by_number || !has_matrices => Ok(alone(only)),
        (_, [], _)
            if is_series
                && (holders.is_empty()
                    || by_number
                    || matrices.iter().all(|matrix| matrix.group() == matrices[0].group())) =>
        {
            let member = |&main: &&Rc<Variable>| {
                (main.path.clone(), Scope { main: Some(main.clone()), variables: Vec::new(), is_member: true })
            };
            Ok(matrices.iter().map(member).collect())
        }
        (_, [], [only]) if holders.is_empty() => Ok(alone(only)),
        _ if holders.len() == 1 && cubes.iter().all(|cube| cube.group() == holders[0].0) => Ok(holders),
        (_, [], _) if holders.len() > 1 && are_alike(&holders.iter().map(|(path, _)| &**path).collect::<Vec<_>>()) => {
            Ok(holders)
        }
        _ => Err(undecided(specimen, all)),
    }
}

fn undecided(specimen: &Specimen<'_>, all: &[Rc<Variable>]) -> Error {
    let names: Vec<&str> = all.iter().take(20).map(|variable| &*variable.path).collect();
    specimen.file.error(format!(
        "holds the datasets [{}{}]. Choose one with input.dataset, which also takes a group, or name the columns with input.columns",
        names.join(", "),
        if all.len() > names.len() { ", …" } else { "" }
    ))
}
