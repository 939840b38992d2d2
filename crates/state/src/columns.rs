//! The columns of a source.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Schema {
    pub id: Field,
    pub time: Field,
    pub position: Vec<Field>,
    pub velocity: Vec<Field>,
    pub extra: Vec<Field>,
}

#[derive(Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    pub role: Role,
    pub stored_type: StoredType,
    pub unit: Option<Unit>,
    pub points_down: bool,
    pub decision: Decision,
}

#[derive(Serialize, Deserialize)]
pub enum Role {
    Id,
    Time,
    Position,
    Velocity,
    Carried,
    Signal,
    Label,
    Binned,
    Archived,
    Remainder,
    Spelling,
}

#[derive(Default, Serialize, Deserialize)]
pub enum StoredType {
    Float(u8),
    Signed(u8),
    Unsigned(u8),
    Boolean,
    Text,
    Temporal,
    #[default]
    Untyped,
    Derived,
    Other,
}

#[derive(Serialize, Deserialize)]
pub struct Unit {
    pub spelling: String,
    pub provenance: Provenance,
}

#[derive(Serialize, Deserialize)]
pub struct Decision {
    pub rule: Cow<'static, str>,
    pub provenance: Provenance,
}

#[derive(Serialize, Deserialize)]
pub enum Provenance {
    Configured,
    Declared,
    Guessed,
    Unrecorded,
}

/// The keys of stored sources are hashes over these.
#[derive(Serialize, Deserialize)]
pub struct ExtraColumn {
    pub name: String,
    pub role: Role,
}
