//! Offers the arrays of one group as the columns of a table, so that they are chosen as any columns are.

use std::rc::Rc;

use lpod_core::Result;

use super::axes::component_axis;
use super::names::{self, POSITION, VELOCITY};
use super::sheet::Column;
use crate::arrays::catalogue::{Catalogue, Variable};
use crate::arrays::packing::read_numbers;
use crate::columns::{Header, IDS, Selection, TIMES, plain};
use crate::format::Specimen;
use crate::options::{self, InputOptions, Layout};

const FLOWTRACKS: [&str; 4] = ["trajid", "time", "pos", "velocity"];
/// No table of tracks is wider.
const MOST_COLUMNS: usize = 256;

/// The arrays of one group.
#[derive(Clone)]
pub struct Scope {
    /// The one that has all positions and velocities, if that is known. The others then serve as ids and times.
    pub main: Option<Rc<Variable>>,
    pub variables: Vec<Rc<Variable>>,
    /// It is one of a collection, or one file of many, so it is a table.
    pub is_member: bool,
}

pub struct Offer {
    pub header: Header,
    pub selection: Selection,
    pub columns: Vec<Column>,
    pub is_flowtracks: bool,
}

impl Scope {
    fn has(&self, usual_name: &str) -> bool {
        self.variables.iter().any(|variable| names::usual(variable) == usual_name)
    }

    /// The time that an attribute gives to all its rows.
    pub fn stated_time(&self, catalogue: &Catalogue) -> Option<f64> {
        let group = self.variables.first().and_then(|variable| catalogue.groups.get(variable.group()));
        let mut attributes =
            self.main.iter().map(|main| &main.attributes).chain(group).flat_map(|attributes| &attributes.0);
        let (_, time) = attributes.find(|(name, _)| TIMES.contains(&&*plain(name)) || plain(name) == "timevalue")?;
        time.clone().into_floats().first().copied()
    }

    /// Whether any of its variables is, or is named as, a position or a velocity.
    pub fn holds_tracks(&self, options: &InputOptions) -> bool {
        let given = || options.columns.position.iter().chain(&options.columns.velocity).flatten();
        let is_known = |variable: &Rc<Variable>| {
            names::is_component(&names::usual(variable))
                || names::vector(variable.name()).is_some() && variable.shape.len() > 1
                || given().any(|column| is_named(column, variable))
        };
        self.variables.iter().any(is_known)
    }

    /// Whether a matrix with the name of a vector has a row for each sample, and not one for each track.
    fn has_vectors_as_rows(&self, variable: &Variable, options: &InputOptions) -> bool {
        let ([first, last], name) = ([0, 1].map(|at| variable.shape_as_seen()[at]), names::usual(variable));
        let is_letter = name.len() == 1;
        let is_component = is_letter
            && (self.has(if name == "x" {
                "y"
            } else if name == "u" {
                "v"
            } else {
                "u"
            }) && self.main.is_none());
        let labels_rows = |other: &Rc<Variable>| names::is_id_or_time(&names::usual(other)) && other.len() == last;
        let lies_across = self.is_member
            || options.layout != Layout::Auto
            || !is_letter && self.main.is_none() && self.variables.iter().any(labels_rows);
        let is_narrow = (2..=3).contains(&last) && first > 1 || (2..=3).contains(&first) && last > 1 && lies_across;
        !is_component && options.layout != Layout::Dense && (is_narrow || self.is_member && last > 3 && first > 1)
    }
}

fn is_named(column: &options::Column, variable: &Variable) -> bool {
    matches!(column, options::Column::Name(name) if name == variable.name())
}

/// The names of an array's components: those of its vector, those of both vectors, or their numbers.
fn component_names(vector: Option<[&str; 3]>, count: usize, is_dense: bool) -> Vec<String> {
    let known = match (vector, count) {
        (Some(names), 1..=3) => names.to_vec(),
        (_, 6..) if is_dense => [POSITION, VELOCITY].concat(),
        _ => Vec::new(),
    };
    (0..count).map(|at| known.get(at).map_or_else(|| at.to_string(), |name| (*name).into())).collect()
}

/// Whether the configuration takes a matrix as a table, and not as tracks × time.
fn is_table(options: &InputOptions) -> bool {
    let has_second = options.columns.iter().any(|column| matches!(column, options::Column::Index(1..)));
    !matches!(options.layout, Layout::Auto | Layout::Dense) || options.layout == Layout::Auto && has_second
}

impl Offer {
    pub fn new(specimen: &Specimen<'_>, catalogue: &Catalogue, scope: &Scope) -> Result<Self> {
        let (file, mut options, mut variables) = (specimen.file, specimen.options.clone(), scope.variables.clone());
        let is_flowtracks =
            FLOWTRACKS[..3].iter().all(|name| variables.iter().any(|variable| variable.name() == *name));
        if is_flowtracks {
            variables.sort_by_key(|variable| {
                FLOWTRACKS.iter().position(|name| variable.name() == *name).unwrap_or(FLOWTRACKS.len())
            });
        }
        if let Some(main) = &scope.main {
            let labels = [&options.columns.id, &options.columns.time];
            let is_label = |other: &Rc<Variable>| {
                names::is_id_or_time(&names::usual(other))
                    || options.label.as_deref() == Some(other.name())
                    || labels.iter().copied().flatten().any(|column| is_named(column, other))
            };
            variables.retain(|other| !Rc::ptr_eq(other, main) && is_label(other));
            variables.insert(0, main.clone());
        }
        // A variable that only the configuration calls a vector.
        let mut named = Vec::new();
        for (given, vector) in [(&mut options.columns.position, POSITION), (&mut options.columns.velocity, VELOCITY)] {
            let is_wide = |variable: &Variable| {
                variable.shape.len() == 3 || matches!(variable.shape_as_seen()[..], [(2..), 2..=3])
            };
            if let Some([column]) = given.as_deref()
                && let Some(variable) =
                    variables.iter().find(|variable| is_named(column, variable) && is_wide(variable))
            {
                named.push((variable.path.clone(), vector));
                *given = None;
            }
        }
        let (mut columns, mut labels) = (Vec::new(), Vec::<[String; 3]>::new());
        for variable in &variables {
            let (is_main, usual) =
                (scope.main.as_ref().is_some_and(|main| Rc::ptr_eq(main, variable)), names::usual(variable));
            let chosen = named.iter().find(|(path, _)| *path == variable.path).map(|(_, vector)| *vector);
            let vector = chosen.or(names::vector(variable.name()).filter(|own| {
                (is_main || !names::is_component(&usual) || usual.len() == 1 && variable.name().len() == 1)
                    && named.iter().all(|(_, other)| other != own)
            }));
            let has_components = match variable.shape.len() {
                3 => is_main || vector.is_some() && !(usual.len() == 1 && scope.has("y")),
                2 => {
                    chosen.is_some()
                        || vector.is_some() && scope.has_vectors_as_rows(variable, &options)
                        || is_main && (is_table(&options) || scope.is_member)
                }
                _ => false,
            };
            let unit = ["units", "unit"].iter().find_map(|name| variable.attributes.text(name)).unwrap_or_default();
            if !has_components && !is_main {
                columns.push(Column::new(variable, None));
                labels.push([
                    variable.name().into(),
                    vector
                        .filter(|_| {
                            !names::is_component(&usual)
                                && variable.shape.len() == 2
                                && ["position", "positions", "velocity", "velocities", "pos", "vel"].contains(&&*usual)
                        })
                        .map_or(usual, |names| names[0].into()),
                    unit.into(),
                ]);
                continue;
            }
            let axis = has_components.then(|| component_axis(specimen, variable, &variables)).transpose()?;
            let count = axis.map_or(1, |axis| variable.shape[axis]).min(MOST_COLUMNS);
            let (own, ranges) = (
                component_names(vector, count, variable.shape.len() == 3),
                ranges(specimen, catalogue, variable, count)?,
            );
            if is_main {
                ask_for_columns(variable, &own, &mut options).map_err(|problem| file.error(problem))?;
            }
            for (at, name) in own.into_iter().enumerate() {
                columns.push(Column {
                    range: ranges.get(at).copied(),
                    ..Column::new(variable, axis.map(|axis| (axis, at)))
                });
                labels.push([name.clone(), name, String::new()]);
            }
        }
        settle_rivals(&columns, &mut labels);
        let part = |at: usize| labels.iter().map(move |label| label[at].clone());
        let header = Header::new(part(0).collect()).with_usual_names(part(1)).with_units(part(2));
        let selection = header.select(&options).map_err(|problem| file.error(problem))?;
        Ok(Self { header, selection, columns, is_flowtracks })
    }
}

/// Of two variables that could be one column, it is the one that the file declares as the id, or else the one so named.
fn settle_rivals(columns: &[Column], labels: &mut [[String; 3]]) {
    let declared = |test: fn(&Variable) -> bool| columns.iter().position(|column| test(&column.variable));
    let id = declared(names::is_index).or(declared(names::is_declared_id));
    let own: Vec<String> = labels.iter().map(|[name, ..]| plain(name)).collect();
    let is_taken = |usual: &String| {
        own.contains(usual)
            || usual == "time" && own.contains(&"t".into())
            || ["x", "y"].contains(&&**usual) && own.iter().any(|name| name.starts_with("lon"))
    };
    for (at, [_, usual, _]) in labels.iter_mut().enumerate() {
        if id.is_some() && IDS.contains(&&**usual) {
            usual.truncate(if id == Some(at) { usual.len() } else { 0 });
        } else if *usual != own[at] && is_taken(usual) {
            usual.clear();
        }
    }
}

/// Fails if nothing tells what an array's components are.
fn ask_for_columns(variable: &Variable, names: &[String], options: &mut InputOptions) -> Result<(), String> {
    let (shape, options::Columns { position, velocity, .. }) = (variable.shape_as_seen(), &mut options.columns);
    if position.is_some() || velocity.is_some() {
        // Whatever the user names is all that is read: a guess must not take the same components again.
        if names.len() < 6 {
            position.get_or_insert_default();
            velocity.get_or_insert_default();
        }
        return Ok(());
    }
    if names.first().is_some_and(|name| name != "0") {
        return Ok(());
    }
    let all: Vec<usize> = (0..names.len().min(3)).collect();
    let as_table = if shape.len() == 2 {
        ". If it is a table, give its columns by number, as in input.columns = { id = 0, time = 1, position = [2, 3, 4] }"
    } else {
        ""
    };
    Err(format!(
        "the array of shape {shape:?} could hold positions or velocities. Set input.columns.velocity = {all:?} or \
         input.columns.position = {all:?}{as_table}"
    ))
}

/// TURB-Lagr scales its `train` to [-1, 1], and keeps `min` and `max` as datasets or as attributes.
fn ranges(specimen: &Specimen<'_>, catalogue: &Catalogue, variable: &Variable, count: usize) -> Result<Vec<[f64; 2]>> {
    let file = specimen.file;
    // An array alone in its file has only the file's name.
    if variable.path != "/train" || catalogue.groups.is_empty() && catalogue.variables.len() == 1 {
        return Ok(Vec::new());
    }
    let bound = |name: &str| {
        let stored = catalogue.variables.iter().find(|other| other.path[1..] == *name && other.len() <= MOST_COLUMNS);
        let attribute = [&variable.attributes]
            .into_iter()
            .chain(catalogue.groups.get(""))
            .map(|all| all.numbers(name))
            .find(|found| !found.is_empty());
        let found = stored.map(|stored| read_numbers(file, stored, &stored.all())).transpose()?.or(attribute);
        match found {
            None => {
                Err(file.error(format!("`train` is scaled to [-1, 1], but the file has no `{name}` to undo that with")))
            }
            Some(ends) if ends.len() == 1 || ends.len() == count => Ok(ends),
            Some(_) => Err(file.error("`min` and `max` must each hold one number, or one for each component")),
        }
    };
    let ends = [bound("min")?, bound("max")?];
    Ok((0..count).map(|at| ends.each_ref().map(|ends| ends[at % ends.len()])).collect())
}
