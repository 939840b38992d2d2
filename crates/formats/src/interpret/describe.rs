//! From a header and the roles of its columns to a schema.

use lpod_core::schema::{Decision, Field, Provenance, Role, Schema, Unit};

use super::column_names::{FRAMES, could_be_id};
use super::header::Header;
use super::selection::Selection;
use crate::description::{Derived, Description, Placeholders};
use crate::time::TimeUnit;

/// For the roles that only the user gives.
const ASKED_FOR: Decision = Decision {
    rule: std::borrow::Cow::Borrowed("configured"),
    reason: "It is asked for by its name.",
    provenance: Provenance::Configured,
};

impl Header {
    fn field(&self, selection: &Selection, role: Role, at: usize) -> Field {
        let column = &self.columns[at];
        let noted = selection
            .decisions
            .iter()
            .find(|(own_role, _)| *own_role == role);
        let mut decision = noted.map_or(ASKED_FOR, |(_, decision)| decision.clone());
        if column.is_declared {
            decision.provenance = decision.provenance.min(Provenance::Declared);
        }
        let units = [
            (&column.unit, Provenance::Declared),
            (&column.unit_of_array, Provenance::Guessed),
        ];
        let unit = units.into_iter().find(|(spelling, _)| !spelling.is_empty());
        let unit = unit.map(|(spelling, provenance)| Unit {
            spelling: spelling.clone(),
            provenance,
        });
        Field {
            name: column.name.clone(),
            role,
            stored_type: column.stored_type,
            unit,
            decision,
        }
    }

    fn schema(&self, selection: &Selection) -> Schema {
        let fields = |role, places: &[usize]| {
            places
                .iter()
                .map(|&at| self.field(selection, role, at))
                .collect()
        };
        let field = |role, place: Option<usize>| place.map(|at| self.field(selection, role, at));
        Schema {
            id: field(Role::Id, selection.id).unwrap_or_else(|| Derived::IdFromPlace.field()),
            time: field(Role::Time, selection.time)
                .unwrap_or_else(|| Derived::TimeFromPlace.field()),
            position: fields(Role::Position, &selection.position),
            velocity: fields(Role::Velocity, &selection.velocity),
            extra: fields(Role::Extra, &selection.extra),
            label: field(Role::Label, selection.label),
        }
    }

    pub fn describe(&self, format: &str, selection: &Selection) -> Description {
        let used: Vec<usize> = selection
            .values()
            .chain(selection.id)
            .chain(selection.time)
            .collect();
        let unused = (0..self.columns.len()).filter(|at| !used.contains(at));
        let vertical_warning = selection.unused_vertical.map(|at| {
            format!(
                "`{}` is not used, since the file has no vertical velocity; input.velocity = \"differentiate\" gives \
                 three components",
                self.name(at)
            )
        });
        Description {
            format: format.into(),
            layout: None,
            schema: self.schema(selection).into(),
            label_matching: selection.label_matching,
            counts_frames: selection
                .time
                .is_none_or(|at| FRAMES.contains(&self.usual_name(at))),
            velocity_per_frame: false,
            placeholders: Placeholders::None,
            space: selection.space,
            unused: unused.map(|at| self.name(at).into()).collect(),
            may_have_nanoseconds: selection.time_unit.is_some_and(TimeUnit::is_nanosecond),
            warnings: vertical_warning.into_iter().collect(),
        }
    }

    /// Like [`Self::describe`], for a table with a row for each sample, which without ids is one track.
    pub fn describe_long(&self, format: &str, selection: &Selection) -> Description {
        let mut description = self.describe(format, selection);
        if selection.id.is_some() {
            return description;
        }
        description.derive(Derived::IdFromFileName);
        if let Some(column) = self
            .columns
            .iter()
            .find(|column| could_be_id(&column.usual_name))
        {
            description.warnings.push(format!(
                "each file is read as one track; if `{}` tells tracks apart, name it in input.columns.id",
                column.name
            ));
        }
        description
    }
}
