//! What was recognised in a file: its schema, and what else its reader must know.

use std::sync::{Arc, Mutex, PoisonError};

use lpod_core::finding::Finding;
use lpod_core::schema::{Decision, Field, Provenance, Role, Schema, StoredType, listed_names};
use lpod_state::{Stored, stored};

use crate::inventory::Inventory;
use crate::text::excerpt;
use crate::time::TimeUnit;

/// What the CF conventions call today's calendar.
pub const STANDARD_CALENDAR: &str = "standard";

/// The most unused columns that a message lists.
const NAMES_SHOWN: usize = 12;

/// What was recognised in a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    /// The format's name, as `input.format` takes it.
    pub format: String,
    /// How the tracks lie in a file of arrays.
    pub layout: Option<String>,
    /// The columns that are read.
    pub schema: Arc<Schema>,

    /// The time column counts frames, so only `input.dt` gives physical times.
    pub counts_frames: bool,
    /// The seconds in one unit of the rows' times, if that is known. Dates have become seconds already.
    pub seconds_a_tick: Option<f64>,
    /// Velocities are displacements from one frame to the next.
    pub velocity_per_frame: bool,
    /// How the writer marks a velocity that it does not have.
    pub placeholders: Placeholders,
    /// What the positions are.
    pub space: Space,
    /// The file says that its positions are lengths, whatever they are called.
    pub is_declared_flat: bool,
    /// It comes from the file and not from a stored state, so it also has the fields that are not stored.
    pub is_fresh: bool,
    /// If the times are dates, their calendar. The rows have seconds since 1970 in it. It is not stored.
    pub calendar: Option<String>,
    /// The columns that are not read. They are known only to whoever has just opened the file.
    pub unused: Vec<String>,
    /// What might have been read but was not, each with its reason. That is not stored either.
    pub passed_over: Vec<String>,
    /// All that the file holds, if it was opened for an archive. That is not stored either.
    pub inventory: Option<Box<Inventory>>,
    /// What the user should know about this reading of the file.
    pub findings: Vec<Finding>,
}

/// Where ids or times come from if the file has no column for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Derived {
    /// The file holds one track, which has the file's name.
    IdFromFileName,
    /// Each track is a dataset or a group, and has its name.
    IdFromMemberName,
    /// Tracks are numbered as they come.
    IdFromPlace,
    /// Blank lines part the tracks, which are numbered as they come.
    IdFromParagraph,
    /// Every step in time has the same particles in the same order.
    IdFromRow,
    /// Samples are numbered as they come.
    TimeFromPlace,
    /// Each step in time is a file, whose name has a number.
    TimeFromFileName,
    /// Each step in time is a dataset or a group, whose name has a number.
    TimeFromMemberName,
    /// An attribute gives one time to all rows.
    TimeFromAttribute,
    /// The header of a Tecplot zone gives one time to all its rows.
    TimeFromZone,
    /// A dump's header gives the solver's step for all its rows.
    TimeFromStepNumber,
}

impl Derived {
    /// What the column is called. Stored runs have these names.
    fn name(self) -> &'static str {
        match self {
            Self::IdFromFileName => "(the file's name)",
            Self::IdFromMemberName => "(its name in the file)",
            Self::IdFromPlace => "(track number)",
            Self::IdFromParagraph => "(parted by blank lines)",
            Self::IdFromRow => "(row number)",
            Self::TimeFromPlace => "(sample number)",
            Self::TimeFromFileName => "(the number in the file's name)",
            Self::TimeFromMemberName => "(the number in its name)",
            Self::TimeFromAttribute => "(an attribute)",
            Self::TimeFromZone => "SOLUTIONTIME",
            Self::TimeFromStepNumber => "TIMESTEP",
        }
    }

    fn role(self) -> Role {
        match self {
            Self::IdFromFileName
            | Self::IdFromMemberName
            | Self::IdFromPlace
            | Self::IdFromParagraph
            | Self::IdFromRow => Role::Id,
            _ => Role::Time,
        }
    }

    fn is_stated_time(self) -> bool {
        matches!(self, Self::TimeFromAttribute | Self::TimeFromZone)
    }

    /// What a schema has in the place of a column.
    pub fn field(self) -> Field {
        let provenance = if self.is_stated_time() {
            Provenance::Declared
        } else {
            Provenance::Guessed
        };
        let decision = Decision {
            rule: "derived".into(),
            reason: "The file has no such column.",
            provenance,
        };
        Field {
            name: self.name().into(),
            role: self.role(),
            stored_type: StoredType::Derived,
            unit: None,
            points_down: false,
            decision,
        }
    }
}

impl Description {
    /// The number of components.
    pub fn dims(&self) -> usize {
        self.schema.dims()
    }

    /// The number of value columns.
    pub fn width(&self) -> usize {
        self.schema.width()
    }

    /// Whether the file has positions.
    pub fn has_position(&self) -> bool {
        !self.schema.position.is_empty()
    }

    /// Whether the file has velocities.
    pub fn has_velocity(&self) -> bool {
        !self.schema.velocity.is_empty()
    }

    /// Whether the id or the time comes about in this way.
    pub fn has(&self, derived: Derived) -> bool {
        let field = if derived.role() == Role::Id {
            &self.schema.id
        } else {
            &self.schema.time
        };
        field.name == derived.name()
    }

    /// Replaces the id or the time. A time that the file does not state only counts frames.
    pub fn derive(&mut self, derived: Derived) {
        let schema = Arc::make_mut(&mut self.schema);
        if derived.role() == Role::Id {
            schema.id = derived.field();
        } else {
            // A configured unit is that of whatever serves as the time.
            let unit = schema
                .time
                .unit
                .take()
                .filter(|unit| unit.provenance == Provenance::Configured);
            let parsed = unit
                .as_ref()
                .and_then(|unit| TimeUnit::parse(&unit.spelling, "").ok()?);
            self.seconds_a_tick = parsed.map(|unit| unit.seconds);
            self.counts_frames = !derived.is_stated_time() && unit.is_none();
            schema.time = Field {
                unit,
                ..derived.field()
            };
        }
    }

    /// A sentence on which columns were guessed for these roles, and which others there are. `None` if none was.
    pub fn guesses(&self, roles: &[Role]) -> Option<String> {
        let schema = &self.schema;
        let all = [
            (Role::Id, "id", std::slice::from_ref(&schema.id)),
            (Role::Time, "time", std::slice::from_ref(&schema.time)),
            (Role::Position, "position", &schema.position),
            (Role::Velocity, "velocity", &schema.velocity),
        ];
        let guessed = all.into_iter().filter(|(role, _, fields)| {
            roles.contains(role) && fields.iter().any(Field::is_guessed)
        });
        let guessed: Vec<String> = guessed
            .map(|(_, noun, fields)| format!("the {noun} is {}", quoted(fields)))
            .collect();
        let shown: Vec<String> = self
            .unused
            .iter()
            .take(NAMES_SHOWN)
            .map(|name| excerpt(name.as_bytes()))
            .collect();
        let others = match (shown.is_empty(), self.unused.len() > NAMES_SHOWN) {
            (true, _) => String::new(),
            (false, are_more) => format!(
                " (there are also {}{})",
                shown.join(", "),
                if are_more { ", …" } else { "" }
            ),
        };
        (!guessed.is_empty())
            .then(|| format!("lpod guessed that {}{others}", guessed.join(" and ")))
    }

    /// Lets it share its schema with the description before it, if they are equal. An archive may have a million files alike.
    pub fn share_schema(&mut self) {
        static LATEST: Mutex<Option<Arc<Schema>>> = Mutex::new(None);
        let mut latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
        match &*latest {
            Some(schema) if *schema == self.schema => self.schema = schema.clone(),
            _ => *latest = Some(self.schema.clone()),
        }
    }
}

fn quoted(fields: &[Field]) -> String {
    if fields[0].stored_type == StoredType::Derived {
        fields[0].name.trim_matches(['(', ')']).into()
    } else {
        format!("`{}`", listed_names(fields))
    }
}

/// What the positions of a file are taken as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Space {
    /// Cartesian coordinates.
    #[default]
    Flat,
    /// Cartesian coordinates, although they are known to be degrees.
    FlatDegrees,
    /// The longitude, the latitude, and perhaps a height or a depth. Tracks are unrolled into metres.
    Globe,
}

stored!(enum Space => description::Space { Flat, FlatDegrees, Globe });

/// Velocities that a tracker writes as 0 when it has none. They reach the reader as NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placeholders {
    /// The format has none.
    None,
    /// The decoder knows them by their row.
    Marked,
    /// They are at either end of a track, which is known only after regrouping.
    TrackEnds,
}

stored!(enum Placeholders => description::Placeholders { None, Marked, TrackEnds });

impl Stored for Description {
    type Form = lpod_state::description::Description;

    fn to_form(&self) -> Self::Form {
        let Self {
            format,
            layout,
            schema,
            counts_frames,
            seconds_a_tick,
            velocity_per_frame,
            placeholders,
            space,
            is_declared_flat,
            findings,
            is_fresh: _,
            calendar: _,
            unused: _,
            passed_over: _,
            inventory: _,
        } = self;
        Self::Form {
            format: format.clone(),
            layout: layout.clone(),
            schema: schema.to_form(),
            counts_frames: *counts_frames,
            seconds_a_tick: *seconds_a_tick,
            velocity_per_frame: *velocity_per_frame,
            placeholders: placeholders.to_form(),
            space: space.to_form(),
            is_declared_flat: *is_declared_flat,
            warnings: findings.clone(),
        }
    }

    fn from_form(form: Self::Form) -> Self {
        let mut description = Self {
            format: form.format,
            layout: form.layout,
            schema: Schema::from_form(form.schema).into(),
            counts_frames: form.counts_frames,
            seconds_a_tick: form.seconds_a_tick,
            velocity_per_frame: form.velocity_per_frame,
            placeholders: Stored::from_form(form.placeholders),
            space: Stored::from_form(form.space),
            is_declared_flat: form.is_declared_flat,
            findings: form.warnings,
            is_fresh: false,
            calendar: None,
            unused: Vec::new(),
            passed_over: Vec::new(),
            inventory: None,
        };
        description.share_schema();
        description
    }
}
