//! Lists the arrays of one group as the columns of a table, so that they get their roles as any columns do.

use std::rc::Rc;

use lpod_core::Result;
use lpod_formats::arrays::catalogue::{Catalogue, Variable};
use lpod_formats::sheets::sheet::Column;
use lpod_formats::{Header, HeaderColumn, InputOptions, Layout, Opening, Selection, plain};

use super::axes::component_axis;
use super::matrices::Matrix;
use super::names::{self, ComponentNames, POSITION, VELOCITY};
use super::scope::{Scope, is_auxiliary, is_named};
use crate::column_names::IDS;
use crate::roles::select;
use crate::writers::{flowtracks, turb_lagr};

/// No table of tracks is wider.
const MOST_COLUMNS: usize = 256;
/// A dense array with this many components holds the position and then the velocity.
const BOTH_VECTORS: usize = 6;

/// The arrays of a group as a table, with the roles of its columns.
pub struct ArrayTable {
    pub header: Header,
    pub selection: Selection,
    /// Where each column of the header lies in the arrays.
    pub columns: Vec<Column>,
}

impl ArrayTable {
    pub fn new(opening: &Opening<'_>, catalogue: &Catalogue, scope: &Scope) -> Result<Self> {
        let variables = listed_variables(scope, opening.options);
        let mut options = opening.options.clone();
        // An archive's columns need not be in the header, and are found once the sheet is known.
        options.extra.retain(|_| !opening.options.is_for_archive);
        let configured_vectors = take_configured_vectors(&variables, &mut options);
        let mesh = catalogue
            .groups
            .get("")
            .and_then(|root| root.text(Header::MESH_ATTRIBUTE));
        let mut builder = Builder {
            opening,
            catalogue,
            scope,
            variables: &variables,
            options,
            configured_vectors,
            header: Header {
                mesh: mesh.map(String::from),
                ..Header::default()
            },
            columns: Vec::new(),
        };
        for variable in &variables {
            builder.add(variable)?;
        }
        let Builder {
            options,
            mut header,
            columns,
            ..
        } = builder;
        settle_rivals(&columns, &mut header);
        let selection = select(&header, &options).map_err(|problem| opening.file.error(problem))?;
        Ok(Self {
            header,
            selection,
            columns,
        })
    }
}

/// Beside a main array, only what has another role than a position or a velocity is listed.
fn listed_variables(scope: &Scope, options: &InputOptions) -> Vec<Rc<Variable>> {
    let mut variables = scope.variables.clone();
    if flowtracks::wrote(&variables) {
        flowtracks::sort_fields(&mut variables);
    }
    if let Some(main) = &scope.main {
        let is_configured = |variable: &Variable| {
            options
                .columns
                .ids()
                .iter()
                .chain(&options.columns.time)
                .any(|column| is_named(column, variable))
        };
        variables.retain(|other| {
            !scope.is_main(other) && (is_auxiliary(other, options) || is_configured(other))
        });
        variables.insert(0, main.clone());
    }
    variables
}

/// An array that the configuration names as a whole position or velocity.
struct ConfiguredVector {
    path: String,
    names: ComponentNames,
}

/// Their components get the usual names, so the configuration need no longer name them.
fn take_configured_vectors(
    variables: &[Rc<Variable>],
    options: &mut InputOptions,
) -> Vec<ConfiguredVector> {
    let could_be_vectors =
        |variable: &Variable| matches!(variable.shape_as_seen()[..], [_, _, _] | [(2..), 2..=3]);
    let mut vectors = Vec::new();
    for (configured, names) in [
        (&mut options.columns.position, POSITION),
        (&mut options.columns.velocity, VELOCITY),
    ] {
        if let Some([column]) = configured.as_deref()
            && let Some(variable) = variables
                .iter()
                .find(|variable| is_named(column, variable) && could_be_vectors(variable))
        {
            vectors.push(ConfiguredVector {
                path: variable.path.clone(),
                names,
            });
            *configured = None;
        }
    }
    vectors
}

struct Builder<'a> {
    opening: &'a Opening<'a>,
    catalogue: &'a Catalogue,
    scope: &'a Scope,
    variables: &'a [Rc<Variable>],
    options: InputOptions,
    configured_vectors: Vec<ConfiguredVector>,
    header: Header,
    columns: Vec<Column>,
}

impl Builder<'_> {
    fn add(&mut self, variable: &Rc<Variable>) -> Result<()> {
        let vector = self
            .configured_vector(variable)
            .or_else(|| self.vector_by_name(variable));
        let has_components = self.has_components(variable, vector.is_some());
        if !has_components && !self.scope.is_main(variable) {
            self.add_whole(variable, vector);
            return Ok(());
        }
        let axis = has_components
            .then(|| component_axis(self.opening, variable, self.variables))
            .transpose()?;
        self.add_components(variable, vector, axis)
    }

    fn configured_vector(&self, variable: &Variable) -> Option<ComponentNames> {
        self.configured_vectors
            .iter()
            .find(|vector| vector.path == variable.path)
            .map(|vector| vector.names)
    }

    fn vector_by_name(&self, variable: &Rc<Variable>) -> Option<ComponentNames> {
        let components = names::vector(variable.name())?;
        let usual_name = names::usual(variable);
        // `vel_x` is one component, while a bare `u` may be all three.
        let is_bare_letter = usual_name.len() == 1 && variable.name().len() == 1;
        let may_be_whole =
            self.scope.is_main(variable) || !names::is_component(&usual_name) || is_bare_letter;
        let is_taken = self
            .configured_vectors
            .iter()
            .any(|vector| vector.names == components);
        (may_be_whole && !is_taken).then_some(components)
    }

    /// Whether one of its axes runs over components.
    fn has_components(&self, variable: &Rc<Variable>, may_be_vector: bool) -> bool {
        let is_main = self.scope.is_main(variable);
        match variable.shape.len() {
            3 => {
                let is_beside_its_sibling =
                    || names::usual(variable).len() == 1 && self.scope.has("y");
                is_main || (may_be_vector && !is_beside_its_sibling())
            }
            2 => {
                let is_configured = self.configured_vector(variable).is_some();
                let holds_vectors = || {
                    may_be_vector
                        && Matrix::new(variable, self.scope, self.options.layout).holds_vectors()
                };
                let is_whole_table =
                    is_main && (is_configured_as_table(&self.options) || self.scope.is_member);
                is_configured || holds_vectors() || is_whole_table
            }
            _ => false,
        }
    }

    fn add_whole(&mut self, variable: &Rc<Variable>, vector: Option<ComponentNames>) {
        let (usual_name, is_declared) = names::usual_and_declared(variable);
        // A matrix of tracks × time that is called `velocity` is a velocity in one dimension.
        let is_lone_component = variable.shape.len() == 2 && names::is_word_for_vector(&usual_name);
        let usual_name = vector
            .filter(|_| is_lone_component)
            .map_or(usual_name, |components| components[0].into());
        let mut column = HeaderColumn {
            usual_name,
            is_declared,
            ..HeaderColumn::named(variable.name().into())
        };
        column.stored_type = variable.stored_type;
        column.calendar = variable
            .attributes
            .text("calendar")
            .unwrap_or_default()
            .into();
        column.points_down = names::points_down(variable);
        column.set_unit(variable.unit());
        self.header.columns.push(column);
        self.columns.push(Column::new(variable, None));
    }

    fn add_components(
        &mut self,
        variable: &Rc<Variable>,
        vector: Option<ComponentNames>,
        axis: Option<usize>,
    ) -> Result<()> {
        let file = self.opening.file;
        let count = axis
            .map_or(1, |axis| variable.shape[axis])
            .min(MOST_COLUMNS);
        let component_names = component_names(vector, count, variable.shape.len() == 3);
        let ranges = turb_lagr::ranges(file, self.catalogue, variable, count)?;
        if self.scope.is_main(variable) {
            ask_for_columns(variable, &component_names, &mut self.options)
                .map_err(|problem| file.error(problem))?;
        }
        for (at, name) in component_names.into_iter().enumerate() {
            let column = Column::new(variable, axis.map(|axis| (axis, at)));
            self.columns.push(Column {
                range: ranges.get(at).copied(),
                ..column
            });
            self.header.columns.push(HeaderColumn {
                stored_type: variable.stored_type,
                unit_of_array: variable.unit().into(),
                ..HeaderColumn::named(name)
            });
        }
        Ok(())
    }
}

/// The names of an array's components: those of its vector, those of both vectors, or their numbers.
fn component_names(vector: Option<ComponentNames>, count: usize, is_dense: bool) -> Vec<String> {
    let known = match vector {
        Some(names) if (1..=names.len()).contains(&count) => names.to_vec(),
        _ if is_dense && count >= BOTH_VECTORS => [POSITION, VELOCITY].concat(),
        _ => Vec::new(),
    };
    (0..count)
        .map(|at| {
            known
                .get(at)
                .map_or_else(|| at.to_string(), |name| (*name).into())
        })
        .collect()
}

/// Whether the configuration takes a matrix as a table, and not as tracks × time.
fn is_configured_as_table(options: &InputOptions) -> bool {
    match options.layout {
        Layout::Dense => false,
        Layout::Auto => options
            .columns
            .iter()
            .any(|column| matches!(column, lpod_formats::Column::Index(1..))),
        _ => true,
    }
}

/// Of two variables that could be one column, it is the one that the file declares as the id, or else the one so named.
fn settle_rivals(columns: &[Column], header: &mut Header) {
    let first_that =
        |test: fn(&Variable) -> bool| columns.iter().position(|column| test(&column.variable));
    let declared_id = first_that(names::is_index).or(first_that(names::is_declared_id));
    let own_names: Vec<String> = header
        .columns
        .iter()
        .map(|column| plain(&column.name))
        .collect();
    let is_taken = |usual_name: &str| {
        own_names.iter().any(|own| match usual_name {
            "time" => own == "time" || own == "t",
            "x" | "y" => own == usual_name || own.starts_with("lon"),
            _ => own == usual_name,
        })
    };
    for (at, column) in header.columns.iter_mut().enumerate() {
        let gives_way = match declared_id {
            Some(id) if IDS.contains(&&*column.usual_name) => at != id,
            _ => column.usual_name != own_names[at] && is_taken(&column.usual_name),
        };
        if gives_way {
            column.usual_name.clear();
        }
    }
}

/// Fails if nothing tells what an array's components are.
fn ask_for_columns(
    variable: &Variable,
    names: &[String],
    options: &mut InputOptions,
) -> Result<(), String> {
    let lpod_formats::Columns {
        position, velocity, ..
    } = &mut options.columns;
    if position.is_some() || velocity.is_some() {
        // Whatever the user names is all that is read: a guess must not take the same components again.
        if names.len() < BOTH_VECTORS {
            position.get_or_insert_default();
            velocity.get_or_insert_default();
        }
        return Ok(());
    }
    if names.first().is_some_and(|name| name != "0") {
        return Ok(());
    }
    let shape = variable.shape_as_seen();
    let all: Vec<usize> = (0..names.len().min(POSITION.len())).collect();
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
