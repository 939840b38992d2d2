//! Whether a matrix with a vector's name is a table of vectors, or one component of many tracks.
//!
//! An `x` of shape (1000, 3) may be the positions of one track, or the first coordinate of 1000 tracks of three samples.

use lpod_core::schema::Provenance::{Configured, Declared, Guessed};
use lpod_formats::Layout;
use lpod_formats::arrays::catalogue::Variable;

use super::names;
use super::scope::Scope;
use crate::rule::{Rule, decide};

/// A vector with a single component is not told from a column.
const COMPONENTS: std::ops::RangeInclusive<usize> = 2..=3;

/// A matrix as its writer sees it, and what lies around it.
pub struct Matrix<'a> {
    rows: usize,
    columns: usize,
    dimensions: Vec<String>,
    usual_name: String,
    scope: &'a Scope,
    layout: Layout,
}

#[derive(PartialEq)]
pub enum Meaning {
    Vectors,
    OneComponent,
}

type MatrixRule = Rule<fn(&Matrix<'_>) -> Option<Meaning>>;

pub const MATRIX_RULES: &[MatrixRule] = &[
    Rule {
        name: "configured as dense",
        provenance: Configured,
        reason: "input.layout says that arrays are tracks × time.",
        test: |matrix| (matrix.layout == Layout::Dense).then_some(Meaning::OneComponent),
    },
    Rule {
        name: "short axis of tracks",
        provenance: Declared,
        reason: "The ids that the file declares run along an axis that might be taken for the components.",
        test: |matrix| {
            let runs_along_it = |ids: &Variable| {
                COMPONENTS.contains(&ids.len())
                    && matches!(&ids.dimensions[..], [only] if matrix.dimensions.contains(only))
            };
            let has_such_ids = matrix
                .scope
                .variables
                .iter()
                .any(|ids| names::is_declared_id(ids) && runs_along_it(ids));
            (has_such_ids && matrix.is_one_letter()).then_some(Meaning::OneComponent)
        },
    },
    Rule {
        name: "another component beside it",
        provenance: Guessed,
        reason: "An x beside a y, or a u beside a v, is one component.",
        test: |matrix| {
            let sibling = match &*matrix.usual_name {
                "x" => "y",
                "u" => "v",
                _ => "u",
            };
            (matrix.is_one_letter() && matrix.scope.main.is_none() && matrix.scope.has(sibling))
                .then_some(Meaning::OneComponent)
        },
    },
    Rule {
        name: "a column for each component",
        provenance: Guessed,
        reason: "It has two or three columns, which are too few for the samples of a track.",
        test: |matrix| {
            (COMPONENTS.contains(&matrix.columns) && matrix.rows > 1).then_some(Meaning::Vectors)
        },
    },
    Rule {
        name: "a row for each component",
        provenance: Guessed,
        reason: "It has two or three rows, and something else shows that they are not two or three tracks.",
        test: |matrix| {
            let has_few_rows = COMPONENTS.contains(&matrix.rows) && matrix.columns > 1;
            let is_known_as_table = matrix.scope.is_member || matrix.layout != Layout::Auto;
            (has_few_rows && (is_known_as_table || matrix.has_id_or_time_for_each_column()))
                .then_some(Meaning::Vectors)
        },
    },
    Rule {
        name: "member of a collection",
        provenance: Guessed,
        reason: "A member is one track or one step, so it cannot hold tracks × time.",
        test: |matrix| {
            let is_wide = matrix.columns > *COMPONENTS.end() && matrix.rows > 1;
            (matrix.scope.is_member && is_wide).then_some(Meaning::Vectors)
        },
    },
];

impl<'a> Matrix<'a> {
    pub fn new(variable: &Variable, scope: &'a Scope, layout: Layout) -> Self {
        let shape = variable.shape_as_seen();
        Self {
            rows: shape[0],
            columns: shape[1],
            dimensions: variable.dimensions.clone(),
            usual_name: names::usual(variable),
            scope,
            layout,
        }
    }

    fn is_one_letter(&self) -> bool {
        self.usual_name.len() == 1
    }

    fn has_id_or_time_for_each_column(&self) -> bool {
        let mut others = self.scope.variables.iter();
        let is_named_as_vector = !self.is_one_letter() && self.scope.main.is_none();
        is_named_as_vector
            && others.any(|other| {
                names::is_id_or_time(&names::usual(other)) && other.len() == self.columns
            })
    }

    /// If no rule applies, it is one component.
    pub fn holds_vectors(&self) -> bool {
        decide(MATRIX_RULES, |test| test(self))
            .is_some_and(|(meaning, _)| meaning == Meaning::Vectors)
    }
}
