//! What was recognised in a file.

use lpod_core::finding::Finding;
use serde::{Deserialize, Serialize};

use crate::columns::{Decision, Field, Provenance, Role, Schema, StoredType};

#[derive(Serialize, Deserialize)]
#[serde(try_from = "AnyDescription")]
pub struct Description {
    pub format: String,
    pub layout: Option<String>,
    pub schema: Schema,
    pub counts_frames: bool,
    pub seconds_a_tick: Option<f64>,
    pub velocity_per_frame: bool,
    pub placeholders: Placeholders,
    pub space: Space,
    pub is_declared_flat: bool,
    pub warnings: Vec<Finding>,
}

#[derive(Default, Serialize, Deserialize)]
pub enum Space {
    #[default]
    Flat,
    FlatDegrees,
    Globe,
}

#[derive(Serialize, Deserialize)]
pub enum Placeholders {
    None,
    Marked,
    TrackEnds,
}

/// A description as any version of the state has it. Versions 1 and 2 have the columns' names in place of a schema.
#[derive(Deserialize)]
struct AnyDescription {
    format: String,
    #[serde(default)]
    layout: Option<String>,
    #[serde(default)]
    schema: Option<Schema>,
    #[serde(default)]
    id: Option<String>,
    #[serde(default)]
    time: Option<String>,
    #[serde(default)]
    position: Vec<String>,
    #[serde(default)]
    velocity: Vec<String>,
    #[serde(default)]
    label: Option<String>,

    counts_frames: bool,
    #[serde(default)]
    seconds_a_tick: Option<f64>,
    velocity_per_frame: bool,
    placeholders: Placeholders,
    #[serde(default)]
    space: Space,
    #[serde(default)]
    is_declared_flat: bool,
    warnings: Vec<Finding>,
}

impl AnyDescription {
    fn schema_from_names(&self) -> Option<Schema> {
        let field = |name: &String, role: Role| Field {
            name: name.clone(),
            role,
            stored_type: StoredType::Other,
            unit: None,
            points_down: false,
            decision: Decision {
                rule: "".into(),
                provenance: Provenance::Unrecorded,
            },
        };
        Some(Schema {
            id: field(self.id.as_ref()?, Role::Id),
            time: field(self.time.as_ref()?, Role::Time),
            position: self
                .position
                .iter()
                .map(|name| field(name, Role::Position))
                .collect(),
            velocity: self
                .velocity
                .iter()
                .map(|name| field(name, Role::Velocity))
                .collect(),
            // Those versions read a label by its value, and the codes in their surveys hold only if it is read so again.
            extra: self
                .label
                .iter()
                .map(|name| field(name, Role::Binned))
                .collect(),
        })
    }
}

impl TryFrom<AnyDescription> for Description {
    type Error = &'static str;

    fn try_from(mut any: AnyDescription) -> Result<Self, Self::Error> {
        let schema = any.schema.take().or_else(|| any.schema_from_names());
        Ok(Self {
            format: any.format,
            layout: any.layout,
            schema: schema.ok_or("a source has no columns")?,
            counts_frames: any.counts_frames,
            seconds_a_tick: any.seconds_a_tick,
            velocity_per_frame: any.velocity_per_frame,
            placeholders: any.placeholders,
            space: any.space,
            is_declared_flat: any.is_declared_flat,
            warnings: any.warnings,
        })
    }
}
