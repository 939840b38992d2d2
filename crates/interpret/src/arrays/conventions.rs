//! Rewrites a catalogue so that the rules which follow find plain columns in it.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use lpod_formats::arrays::catalogue::{Catalogue, Variable, split_path};
use lpod_formats::arrays::views::{renamed, squeezed};
use lpod_formats::{InputOptions, plain};

use super::names;
use crate::writers::h5md;

pub fn rewrite(catalogue: &mut Catalogue, options: &InputOptions) {
    let as_stored = catalogue.variables.clone();
    h5md::as_columns(catalogue);
    gather_elements(catalogue);
    // The user may have named a dataset or a group as the file has it.
    if let Some(dataset) = &options.dataset {
        let chosen = format!("/{}/", dataset.trim_matches('/'));
        let count_in = |variables: &[Rc<Variable>]| {
            variables
                .iter()
                .filter(|own| format!("{}/", own.path).starts_with(&chosen))
                .count()
        };
        let names_one_array = count_in(&catalogue.variables) <= 1;
        if names_one_array && count_in(&as_stored) > 0 {
            catalogue.variables = as_stored;
        }
    }
    drop_axes_of_length_one(catalogue);
}

/// Turns a list of arrays for each column, such as MATLAB's `x{1}` and `y{1}`, into a group for each element.
fn gather_elements(catalogue: &mut Catalogue) {
    fn element(variable: &Variable) -> Option<[&str; 3]> {
        let (parent, column) = split_path(variable.group());
        let is_number = variable.name().bytes().all(|byte| byte.is_ascii_digit());
        (is_number && !column.is_empty()).then_some([parent, column, variable.name()])
    }
    let mut columns: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for [parent, column, _] in catalogue
        .variables
        .iter()
        .filter_map(|variable| element(variable))
    {
        let name = plain(column);
        if names::is_component(&name)
            || names::is_id_or_time(&name)
            || names::vector(column).is_some()
        {
            columns.entry(parent.into()).or_default().insert(name);
        }
    }
    for variable in &mut catalogue.variables {
        if let Some([parent, column, number]) = element(variable)
            && columns.get(parent).is_some_and(|names| names.len() > 1)
        {
            *variable = Rc::new(renamed(variable, format!("{parent}/{number}/{column}")));
        }
    }
}

/// One component has at most two axes, and a vector three. Writers of grids add others of length 1.
fn drop_axes_of_length_one(catalogue: &mut Catalogue) {
    let groups_with = |name: &str| -> BTreeSet<String> {
        let found = catalogue
            .variables
            .iter()
            .filter(|variable| variable.shape.len() > 2 && names::usual(variable) == name);
        found.map(|variable| variable.group().into()).collect()
    };
    let with_y = groups_with("y");
    for variable in catalogue
        .variables
        .iter_mut()
        .filter(|variable| variable.shape.len() > 2)
    {
        let usual_name = names::usual(variable);
        let may_be_vector = names::vector(variable.name()).is_some()
            && !(usual_name.len() == 1 && with_y.contains(variable.group()));
        let is_one_column = !may_be_vector
            && (names::is_component(&usual_name) || names::is_id_or_time(&usual_name));
        let most_axes = if is_one_column { 2 } else { 3 };

        let mut kept: Vec<usize> = variable.axes_as_seen();
        while kept.len() > most_axes
            && let Some(last) = kept.iter().rposition(|&axis| variable.shape[axis] == 1)
        {
            kept.remove(last);
        }
        if kept.len() < variable.shape.len() {
            kept.sort_unstable();
            *variable = Rc::new(squeezed(variable, kept));
        }
    }
}
