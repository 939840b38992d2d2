//! The arrays that are read together as one table.

use std::rc::Rc;

use lpod_formats::arrays::catalogue::{Catalogue, Variable};
use lpod_formats::{Column, InputOptions, plain};

use super::names;
use crate::column_names::TIMES;

/// The arrays of one group.
#[derive(Clone, Default)]
pub struct Scope {
    /// The one that has all positions and velocities, if that is known. The others then serve as ids and times.
    pub main: Option<Rc<Variable>>,
    pub variables: Vec<Rc<Variable>>,
    /// It is one of a collection, or one file of many, so it is a table.
    pub is_member: bool,
}

/// A group or a dataset that holds tracks.
#[derive(Clone)]
pub struct Member {
    pub path: String,
    pub scope: Scope,
}

impl Scope {
    pub fn has(&self, usual_name: &str) -> bool {
        self.variables
            .iter()
            .any(|variable| names::usual(variable) == usual_name)
    }

    pub fn is_main(&self, variable: &Rc<Variable>) -> bool {
        self.main
            .as_ref()
            .is_some_and(|main| Rc::ptr_eq(main, variable))
    }

    /// The time that an attribute gives to all its rows.
    pub fn stated_time(&self, catalogue: &Catalogue) -> Option<f64> {
        let group = self
            .variables
            .first()
            .and_then(|variable| catalogue.groups.get(variable.group()));
        let holders = self.main.iter().map(|main| &main.attributes).chain(group);
        let is_time = |name: &str| TIMES.contains(&&*plain(name)) || plain(name) == "timevalue";
        let (_, time) = holders
            .flat_map(|attributes| &attributes.plain)
            .find(|(name, _)| is_time(name))?;
        time.clone().into_floats().first().copied()
    }

    /// Whether any of its variables is, or is named as, a position or a velocity.
    pub fn holds_tracks(&self, options: &InputOptions) -> bool {
        let configured = || {
            options
                .columns
                .position
                .iter()
                .chain(&options.columns.velocity)
                .flatten()
        };
        self.variables.iter().any(|variable| {
            let is_vector = names::vector(variable.name()).is_some() && variable.shape.len() > 1;
            let is_configured = configured().any(|column| is_named(column, variable));
            names::is_component(&names::usual(variable)) || is_vector || is_configured
        })
    }
}

pub fn is_named(column: &Column, variable: &Variable) -> bool {
    matches!(column, Column::Name(name) if name == variable.name())
}

/// Whether a variable is wanted for another role than that of a position or a velocity.
pub fn is_auxiliary(variable: &Variable, options: &InputOptions) -> bool {
    let is_asked_for = !options.is_for_archive
        && options
            .extra
            .iter()
            .any(|column| column.name == variable.name());
    is_asked_for || names::is_id_or_time(&names::usual(variable))
}
