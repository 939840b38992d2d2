//! What lpod took the input to be, as its user is told.

use serde::{Deserialize, Serialize};

use crate::schema::{Field, Schema};

/// How the first source was read, and how its tracks then move.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    /// What tells the tracks apart.
    pub id: ColumnRead,
    /// What orders their rows.
    pub time: ColumnRead,
    /// If the times are dates, their calendar. Results count them in seconds since 1970.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub calendar: Option<String>,
    /// One for each component, if the input has positions.
    pub position: Vec<ColumnRead>,
    /// One for each component, if the input's velocities are used.
    pub velocity: Vec<ColumnRead>,
    /// The columns that `input.carry` names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub carried: Vec<ColumnRead>,
    /// The median distance between two samples, in the units of the results.
    pub typical_step: Option<f64>,
    /// The median speed, in the units of the results.
    pub typical_speed: Option<f64>,
    /// The components, counted from 0, whose velocity did not vary in the sample.
    pub constant_components: Vec<usize>,
    /// What was done about the units, each as a sentence.
    pub conversions: Vec<String>,
    /// The keys that an archive remembered or a simulation's files implied, each as `key = value`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remembered: Vec<String>,
    /// The columns that were not read.
    pub unused: Vec<String>,
    /// What might have been read but was not, each with its reason.
    pub passed_over: Vec<String>,
}

/// One column that was read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ColumnRead {
    /// As the file has it. A column that the file lacks has a description in brackets.
    pub name: String,
    /// Its unit in the file, if that is known.
    pub unit: Option<String>,
    /// Neither the user nor the file said that it has this role.
    pub guessed: bool,
}

impl From<&Field> for ColumnRead {
    fn from(field: &Field) -> Self {
        Self {
            name: field.name.clone(),
            unit: field.unit.as_ref().map(|unit| unit.spelling.clone()),
            guessed: field.is_guessed(),
        }
    }
}

impl From<&Schema> for Reading {
    fn from(schema: &Schema) -> Self {
        Self {
            id: (&schema.id).into(),
            time: (&schema.time).into(),
            position: schema.position.iter().map(Into::into).collect(),
            velocity: schema.velocity.iter().map(Into::into).collect(),
            carried: schema.carried().iter().map(Into::into).collect(),
            ..Self::default()
        }
    }
}
