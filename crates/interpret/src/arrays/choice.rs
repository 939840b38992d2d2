//! Which arrays of a file hold tracks.

use std::collections::{BTreeMap, HashSet};
use std::rc::Rc;

use lpod_core::schema::Provenance::{Configured, Guessed};
use lpod_core::{Error, Result};
use lpod_formats::arrays::catalogue::{Catalogue, Variable, split_path};
use lpod_formats::sheets::sheet::Sheet;
use lpod_formats::{Column, InputOptions, Layout, Opening};

use super::names::{is_component, usual, without_numbers};
use super::scope::{Member, Scope, is_auxiliary};
use crate::rule::{Rule, decide};
use crate::writers::{flowtracks, turb_lagr};

const DATASETS_SHOWN: usize = 20;

/// What lies in the part of a file that is searched.
pub struct Candidates {
    /// Those that could hold positions or velocities. The cubes and the matrices are among them.
    arrays: Vec<Rc<Variable>>,
    cubes: Vec<Rc<Variable>>,
    matrices: Vec<Rc<Variable>>,
    /// The groups with a variable that is named as a position or a velocity.
    named_groups: Vec<Member>,
    /// The configuration gives columns by number, so names do not count.
    is_by_number: bool,
    /// It names several components of a position or a velocity, which are then no one array.
    names_components: bool,
    /// The configuration says that there is a table for each track or each step.
    is_collection: bool,
}

pub enum Choice {
    /// One array, with the ids and times that lie beside it.
    Array(Rc<Variable>),
    /// Each matrix is a table of its own.
    Matrices,
    NamedGroups,
}

type ChoiceRule = Rule<fn(&Candidates) -> Option<Choice>>;

pub const CHOICE_RULES: &[ChoiceRule] = &[
    Rule {
        name: "configured names",
        provenance: Configured,
        reason: "input.columns names the components, and only one group has them.",
        test: |found| {
            only(&found.named_groups)
                .filter(|_| found.names_components)
                .map(|_| Choice::NamedGroups)
        },
    },
    Rule {
        name: "only array",
        provenance: Guessed,
        reason: "There is no other. But a vector with a column's name belongs to a table.",
        test: |found| {
            let array = only(&found.arrays)?;
            (array.shape.len() > 1 || found.named_groups.is_empty())
                .then(|| Choice::Array(array.clone()))
        },
    },
    Rule {
        name: "only cube",
        provenance: Guessed,
        reason: "One array has three axes, and no matrices are named as components.",
        test: |found| {
            let cube = only(&found.cubes)?;
            let has_named_matrices = found
                .matrices
                .iter()
                .any(|matrix| is_component(&usual(matrix)));
            (found.names_tell_nothing() || !has_named_matrices).then(|| Choice::Array(cube.clone()))
        },
    },
    Rule {
        name: "series of matrices",
        provenance: Guessed,
        reason: "The matrices differ only in the numbers in their names, so each is a track or a step.",
        test: |found| {
            let paths = found.matrices.iter().map(|matrix| &*matrix.path);
            let is_series =
                found.matrices.len() > 1 && (found.is_collection || are_numbered_alike(paths));
            let are_in_one_group = are_equal(found.matrices.iter().map(|matrix| matrix.group()));
            let are_tables = found.names_tell_nothing() || are_in_one_group;
            (found.cubes.is_empty() && is_series && are_tables).then_some(Choice::Matrices)
        },
    },
    Rule {
        name: "only matrix",
        provenance: Guessed,
        reason: "One array has two axes, and nothing is named as a position or a velocity.",
        test: |found| {
            let matrix = only(&found.matrices)?;
            (found.cubes.is_empty() && found.named_groups.is_empty())
                .then(|| Choice::Array(matrix.clone()))
        },
    },
    Rule {
        name: "only named group",
        provenance: Guessed,
        reason: "One group has names of positions or velocities, and no cube lies outside it.",
        test: |found| {
            let group = only(&found.named_groups)?;
            found
                .cubes
                .iter()
                .all(|cube| cube.group() == group.path)
                .then_some(Choice::NamedGroups)
        },
    },
    Rule {
        name: "series of groups",
        provenance: Guessed,
        reason: "The groups with such names are numbered alike or lie side by side, so each is a track or a step.",
        test: |found| {
            let paths = || found.named_groups.iter().map(|group| &*group.path);
            let are_siblings = paths().all(|path| !path.is_empty())
                && are_equal(paths().map(|path| split_path(path).0));
            let is_series =
                found.named_groups.len() > 1 && (are_numbered_alike(paths()) || are_siblings);
            (found.cubes.is_empty() && is_series).then_some(Choice::NamedGroups)
        },
    },
];

fn only<T>(items: &[T]) -> Option<&T> {
    if let [item] = items { Some(item) } else { None }
}

fn are_equal<T: PartialEq>(mut items: impl Iterator<Item = T>) -> bool {
    items
        .next()
        .is_none_or(|first| items.all(|item| item == first))
}

fn are_numbered_alike<'a>(paths: impl Iterator<Item = &'a str>) -> bool {
    are_equal(paths.map(without_numbers))
}

impl Candidates {
    pub fn new(catalogue: &Catalogue, options: &InputOptions) -> Self {
        let root = searched_root(catalogue, options);
        let is_below_root = |path: &str| {
            path.strip_prefix(&root)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let mut arrays: Vec<Rc<Variable>> = catalogue
            .variables
            .iter()
            .filter(|variable| is_below_root(&variable.path))
            .cloned()
            .collect();

        let mut groups: BTreeMap<String, Scope> = BTreeMap::new();
        for variable in &arrays {
            groups
                .entry(variable.group().into())
                .or_default()
                .variables
                .push(variable.clone());
        }
        groups.retain(|_, scope| scope.holds_tracks(options));

        if arrays.len() > 1 {
            arrays.retain(|variable| variable.len() > 1 && !is_auxiliary(variable, options));
        }
        let of_rank = |rank: usize| {
            arrays
                .iter()
                .filter(|array| array.shape.len() == rank)
                .cloned()
                .collect()
        };
        Self {
            cubes: of_rank(3),
            matrices: of_rank(2),
            arrays,
            named_groups: groups
                .into_iter()
                .map(|(path, scope)| Member { path, scope })
                .collect(),
            is_by_number: options
                .columns
                .iter()
                .any(|column| matches!(column, Column::Index(_))),
            names_components: [&options.columns.position, &options.columns.velocity]
                .into_iter()
                .flatten()
                .any(|own| {
                    own.len() > 1 && own.iter().all(|column| matches!(column, Column::Name(_)))
                }),
            is_collection: matches!(options.layout, Layout::PerStep | Layout::PerTrack),
        }
    }

    fn names_tell_nothing(&self) -> bool {
        self.named_groups.is_empty() || self.is_by_number
    }
}

/// The path below which tracks are looked for. It is empty for the whole file.
fn searched_root(catalogue: &Catalogue, options: &InputOptions) -> String {
    // A file of one array has no names to choose by.
    let has_names = catalogue.variables.len() > 1 || !catalogue.groups.is_empty();
    if let Some(configured) = options.dataset.as_ref().filter(|_| has_names) {
        let path = format!("/{}", configured.trim_matches('/'))
            .trim_end_matches('/')
            .to_owned();
        return catalogue.links.get(&path).cloned().unwrap_or(path);
    }
    let holds_tracks_at = |path: &str, variable: &Variable| {
        let is_array = variable.path == path && variable.shape.len() > 1;
        let is_field_of_table = variable.group() == path && variable.name() == flowtracks::ID;
        is_array || is_field_of_table
    };
    let known_paths = [flowtracks::DATASET].into_iter().chain(turb_lagr::DATASETS);
    let present: Vec<&str> = known_paths
        .filter(|path| {
            catalogue
                .variables
                .iter()
                .any(|variable| holds_tracks_at(path, variable))
        })
        .collect();
    only(&present).copied().unwrap_or_default().into()
}

/// One member, or those of a collection.
pub fn members(opening: &Opening<'_>, catalogue: &Catalogue) -> Result<Vec<Member>> {
    let candidates = Candidates::new(catalogue, opening.options);
    let (choice, _) = decide(CHOICE_RULES, |test| test(&candidates))
        .ok_or_else(|| undecided(opening, catalogue))?;
    let member = |main: Rc<Variable>, variables| Member {
        path: main.path.clone(),
        scope: Scope {
            main: Some(main),
            variables,
            is_member: false,
        },
    };
    Ok(match choice {
        Choice::Array(main) => {
            let beside = catalogue
                .variables
                .iter()
                .filter(|other| other.group() == main.group())
                .cloned()
                .collect();
            vec![member(main, beside)]
        }
        Choice::Matrices => candidates
            .matrices
            .into_iter()
            .map(|matrix| member(matrix, Vec::new()))
            .collect(),
        Choice::NamedGroups => candidates.named_groups,
    })
}

/// Names the arrays that could hold tracks and are not read, unless they are listed as unused columns.
pub fn elsewhere(catalogue: &Catalogue, sheets: &[Sheet]) -> Option<String> {
    let used: HashSet<&str> = sheets
        .iter()
        .flat_map(Sheet::columns)
        .map(|column| &*column.variable.path)
        .collect();
    let groups: HashSet<&str> = used.iter().map(|path| split_path(path).0).collect();
    let is_main_array = sheets
        .first()?
        .values
        .iter()
        .all(|column| column.component.is_some());
    let others = catalogue.variables.iter().filter(|variable| {
        let is_column =
            groups.contains(variable.group()) && !(is_main_array && variable.shape.len() > 2);
        variable.shape.len() > 1 && !is_column && !used.contains(&*variable.path)
    });
    let paths: Vec<&str> = others
        .map(|variable| &*variable.path)
        .take(DATASETS_SHOWN)
        .collect();
    let chosen = &sheets[0].values[0].variable.path;
    (!paths.is_empty()).then(|| {
        format!(
            "{}: the tracks were taken from {chosen}, and input.dataset chooses others",
            paths.join(", ")
        )
    })
}

fn undecided(opening: &Opening<'_>, catalogue: &Catalogue) -> Error {
    let names: Vec<&str> = catalogue
        .variables
        .iter()
        .take(DATASETS_SHOWN)
        .map(|variable| &*variable.path)
        .collect();
    opening.file.error(format!(
        "holds the datasets [{}{}]. Choose one with input.dataset, which also takes a group, or name the columns with \
         input.columns",
        names.join(", "),
        if catalogue.variables.len() > names.len() { ", …" } else { "" }
    ))
}
