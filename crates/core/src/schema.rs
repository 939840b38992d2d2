//! What the columns of a source are, and how lpod knows.

use std::borrow::Cow;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::quantity::Quantity;

/// What a column is to a track.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It tells the tracks apart.
    Id,
    /// It orders the rows of a track.
    Time,
    /// One component of the position.
    Position,
    /// One component of the velocity.
    Velocity,
    /// `input.carry` names it. Its numbers stay numbers, and its texts stay texts.
    Carried,
    /// `pod.signal` names it. A row without it is a gap, as one without a velocity is.
    Signal,
    /// Each of its values makes a group. Texts and whole numbers are the same only if they are equal.
    Label,
    /// It is binned into groups. Whatever reads as a number is its value in f64.
    Binned,
    /// An archive keeps it as the file stores it: numbers are not unpacked, and dates are their ticks.
    Archived,
    /// What an archived integer has beyond its value in f64. It is NaN for any other cell.
    Remainder,
    /// An archive keeps it as text, even where that reads as a number.
    Spelling,
}

/// The type in which a file holds a column. Whatever it is, rows hold numbers as f64.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StoredType {
    /// A binary floating-point number of so many bits.
    Float(u8),
    /// A whole number of so many bits, with a sign.
    Signed(u8),
    /// The same without a sign.
    Unsigned(u8),
    /// True or false, which are read as 1 and 0.
    Boolean,
    /// Text that the file declares as such.
    Text,
    /// A date or a duration.
    Temporal,
    /// A cell of a text file, which has no type.
    #[default]
    Untyped,
    /// The file has no such column. Its values follow from names or places, such as a row's number.
    Derived,
    /// Another type, or one that was not recorded.
    Other,
}

impl StoredType {
    /// Whether f64 holds each of its values, and none of them is text.
    pub fn is_plain_number(self) -> bool {
        match self {
            Self::Float(_) | Self::Temporal | Self::Boolean => true,
            Self::Signed(bits) | Self::Unsigned(bits) => bits < 64,
            _ => false,
        }
    }

    /// Whether it holds only whole numbers.
    pub fn is_integer(self) -> bool {
        matches!(self, Self::Signed(_) | Self::Unsigned(_) | Self::Boolean)
    }
}

/// Where a piece of knowledge about the input comes from. An earlier one outranks a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Provenance {
    /// The user set it.
    Configured,
    /// The file or its format states it.
    Declared,
    /// lpod concluded it from names, shapes or values.
    Guessed,
    /// The release that surveyed the source did not record it.
    Unrecorded,
}

/// The rule that settled a question about the input.
#[derive(Clone, Debug, PartialEq)]
pub struct Decision {
    /// The rule's name.
    pub rule: Cow<'static, str>,
    /// Why the rule holds, as a sentence. It is not stored, since a checkpoint would repeat it for every file.
    pub reason: &'static str,
    /// What the rule rests on.
    pub provenance: Provenance,
}

/// A physical unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    /// As its source spells it, such as `mm` or `hours since 2020-01-01`.
    pub spelling: String,
    /// Who says so.
    pub provenance: Provenance,
}

/// One column of a source.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// As the file has it. A derived column has a description in brackets.
    pub name: String,
    /// What it is to a track.
    pub role: Role,
    /// Its type in the file.
    pub stored_type: StoredType,
    /// Its unit in the file, if that is known.
    pub unit: Option<Unit>,
    /// It is a vertical component that grows downwards.
    pub points_down: bool,
    /// How it got its role.
    pub decision: Decision,
}

impl Field {
    /// What its unit measures, if that is known.
    pub fn quantity(&self) -> Option<Quantity> {
        Quantity::parse(&self.unit.as_ref()?.spelling)
    }

    /// Whether the survey lists its labels or its texts. Other extra columns are decoded only where their values are used.
    pub fn is_surveyed(&self) -> bool {
        match self.role {
            Role::Label | Role::Binned => true,
            Role::Carried => !self.stored_type.is_plain_number(),
            _ => false,
        }
    }

    /// Whether lpod picked it among the file's columns, or made it up, without being told.
    pub fn is_guessed(&self) -> bool {
        self.decision.provenance == Provenance::Guessed
    }
}

/// The columns of a source.
///
/// Rows hold their *value columns* in the order of [`Schema::values`]. The methods that end in `_columns` give their places.
#[derive(Clone, Debug, PartialEq)]
pub struct Schema {
    /// The id.
    pub id: Field,
    /// The time, or the frame number.
    pub time: Field,
    /// Up to three components.
    pub position: Vec<Field>,
    /// None, or as many components as a position has.
    pub velocity: Vec<Field>,
    /// The further columns that the configuration asks for, under its names for them. The carried ones come first.
    pub extra: Vec<Field>,
}

impl Schema {
    /// The value columns: the position, the velocity, and the extra ones.
    pub fn values(&self) -> impl Iterator<Item = &Field> {
        self.position
            .iter()
            .chain(&self.velocity)
            .chain(&self.extra)
    }

    /// The number of value columns.
    pub fn width(&self) -> usize {
        self.extra_columns().end
    }

    /// The number of components.
    pub fn dims(&self) -> usize {
        self.position.len().max(self.velocity.len())
    }

    /// The places of the position's components.
    pub fn position_columns(&self) -> Range<usize> {
        0..self.position.len()
    }

    /// The places of the velocity's components.
    pub fn velocity_columns(&self) -> Range<usize> {
        let start = self.position_columns().end;
        start..start + self.velocity.len()
    }

    /// The places of the extra columns.
    pub fn extra_columns(&self) -> Range<usize> {
        let start = self.velocity_columns().end;
        start..start + self.extra.len()
    }

    /// The columns that `input.carry` names.
    pub fn carried(&self) -> &[Field] {
        &self.extra[..self
            .extra
            .partition_point(|field| field.role == Role::Carried)]
    }

    /// The place of the value column with this name.
    pub fn column_named(&self, name: &str) -> Option<usize> {
        self.values().position(|field| field.name == name)
    }
}

/// The names of some columns, with commas between them.
pub fn listed_names<'a>(fields: impl IntoIterator<Item = &'a Field>) -> String {
    fields
        .into_iter()
        .map(|field| &*field.name)
        .collect::<Vec<_>>()
        .join(", ")
}

/// The units of a job's results. `None` is the input's own unit, which is not known.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ResultUnits {
    /// Of `dt`, and of lags.
    pub time: Option<String>,
    /// Of positions and displacements.
    pub position: Option<String>,
    /// Of velocities.
    pub velocity: Option<String>,
}
