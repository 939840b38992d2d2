//! From a header and the roles of its columns to a schema.

use lpod_codec::ColumnRole;
use lpod_core::finding::{Finding, Kind, Remedy};
use lpod_core::quantity::Quantity;
use lpod_core::schema::{Decision, Field, Provenance, Role, Schema, StoredType, Unit};
use lpod_formats::{
    Derived, Description, Header, InputColumn, Inventory, Placeholders, STANDARD_CALENDAR,
    Selection, Space, datatype_of, without_direction,
};

use super::column_names::{FRAMES, could_be_id};

/// For the roles that only the user gives.
const ASKED_FOR: Decision = Decision {
    rule: std::borrow::Cow::Borrowed("configured"),
    reason: "It is asked for by its name.",
    provenance: Provenance::Configured,
};

/// What `input.units` gives for a column. On the globe one angle is for east and north, and one length for the vertical.
fn configured_unit(selection: &Selection, role: Role, at: usize) -> Option<&str> {
    let units = &selection.configured_units;
    let component_in = |columns: &[usize]| columns.iter().position(|&own| own == at);
    match role {
        Role::Time => units.time.as_deref(),
        Role::Velocity => units
            .velocity
            .as_ref()?
            .of(component_in(&selection.velocity)?),
        Role::Position => {
            let component = component_in(&selection.position)?;
            let unit = units.position.as_ref()?.of(component)?;
            let is_angle = matches!(Quantity::parse(unit), Some(Quantity::Angle { .. }));
            (is_angle == (selection.space != Space::Flat && component < 2)).then_some(unit)
        }
        _ => None,
    }
}

/// CF writes 1 for no unit.
fn is_blank(spelling: &str) -> bool {
    ["", "1", "-"].contains(&spelling.trim())
}

/// A component whose unit is stated but not known must not take on that of the others.
fn unknown_beside_known(fields: &[Field], role: &str) -> Option<String> {
    let known = fields.iter().find(|field| {
        matches!(
            field.quantity(),
            Some(Quantity::Length { .. } | Quantity::Speed(_))
        )
    })?;
    let (unknown, unit) = fields.iter().find_map(|field| {
        Some((
            field,
            field
                .unit
                .as_ref()
                .filter(|unit| field.quantity().is_none() && !is_blank(&unit.spelling))?,
        ))
    })?;
    Some(format!(
        "`{}` is in `{}`, which lpod does not know, so it cannot be set against `{}`. Give a unit \
         for each component in input.units.{role}",
        unknown.name, unit.spelling, known.name
    ))
}

/// One for each column that is read as what its unit says it is not.
fn unit_findings(schema: &Schema, space: Space) -> Vec<Finding> {
    let mut warnings = Vec::new();
    warnings.extend(
        unknown_beside_known(&schema.position, "position").filter(|_| space != Space::Globe),
    );
    warnings.extend(unknown_beside_known(&schema.velocity, "velocity"));
    for (component, field) in schema.position.iter().enumerate() {
        let Some(Unit {
            spelling,
            provenance: Provenance::Declared,
        }) = &field.unit
        else {
            continue;
        };
        let name = &field.name;
        match field.quantity() {
            Some(other @ (Quantity::Pressure | Quantity::Temperature)) => warnings.push(format!(
                "`{name}` is read as a length, but `{spelling}` measures {}. Leave it out of \
                 input.columns.position, or give the length that one unit stands for in \
                 input.units.position",
                other.noun()
            )),
            None if space == Space::Globe && component == 2 => warnings.push(format!(
                "`{name}` is in `{spelling}`, which is no known length, and is taken as metres. \
                 Leave it out of input.columns.position, or set input.units.position = [\"deg\", \
                 \"deg\", \"m\"] with the right length"
            )),
            None if space == Space::Globe
                && !spelling.to_lowercase().contains("deg")
                && !spelling.contains('°')
                && !is_blank(spelling) =>
            {
                warnings.push(format!(
                    "`{name}` is in `{spelling}`, which is no known angle. Give its size in \
                     input.units.position, such as \"deg\" or \"1e-7 deg\""
                ))
            }
            _ => {}
        }
    }
    warnings
        .into_iter()
        .map(|evidence| Finding::new(Kind::NoLength, evidence))
        .collect()
}

fn field(header: &Header, selection: &Selection, role: Role, at: usize) -> Field {
    let column = &header.columns[at];
    let noted = selection
        .decisions
        .iter()
        .find(|(own_role, _)| *own_role == role);
    let mut decision = noted.map_or(ASKED_FOR, |(_, decision)| decision.clone());
    if column.is_declared {
        decision.provenance = decision.provenance.min(Provenance::Declared);
    }
    let own_unit = match header.quantity(at) {
        Some(Quantity::Angle { .. }) if selection.has_false_degrees => "",
        _ => &column.unit,
    };
    let configured = configured_unit(selection, role, at).map(without_direction);
    let units = [
        (
            configured.map_or("", |(size, _)| size),
            Provenance::Configured,
        ),
        (own_unit, Provenance::Declared),
        (&column.unit_of_array, Provenance::Guessed),
    ];
    let unit = units.into_iter().find(|(spelling, _)| !spelling.is_empty());
    let unit = unit.map(|(spelling, provenance)| Unit {
        spelling: spelling.into(),
        provenance,
    });
    Field {
        name: column.name.clone(),
        role,
        stored_type: column.stored_type,
        unit,
        points_down: configured
            .and_then(|(_, points_down)| points_down)
            .unwrap_or(column.points_down),
        decision,
    }
}

fn schema(header: &Header, selection: &Selection) -> Schema {
    let fields = |role, places: &[usize]| {
        places
            .iter()
            .map(|&at| field(header, selection, role, at))
            .collect()
    };
    let chosen = |role, place: Option<usize>| place.map(|at| field(header, selection, role, at));
    Schema {
        id: chosen(Role::Id, selection.id).unwrap_or_else(|| {
            let mut field = Derived::IdFromPlace.field();
            // A format whose specification names every column also says how its rows make tracks.
            if header.columns.iter().all(|column| column.is_declared) {
                field.decision.provenance = Provenance::Declared;
            }
            field
        }),
        time: chosen(Role::Time, selection.time).unwrap_or_else(|| {
            let spelling = selection.configured_units.time.clone();
            let unit = spelling.map(|spelling| Unit {
                spelling,
                provenance: Provenance::Configured,
            });
            Field {
                unit,
                ..Derived::TimeFromPlace.field()
            }
        }),
        position: fields(Role::Position, &selection.position),
        velocity: fields(Role::Velocity, &selection.velocity),
        extra: selection
            .extra
            .iter()
            .map(|(at, column)| Field {
                name: column.name.clone(),
                ..field(header, selection, column.role, *at)
            })
            .collect(),
    }
}

/// All columns, as far as a header tells of them.
fn inventory(header: &Header, selection: &Selection) -> Inventory {
    let second_id = selection
        .extra
        .iter()
        .find(|(_, column)| column.role == Role::Label)
        .map(|(at, _)| *at);
    let column = |(at, name): (usize, String)| {
        let motion = selection.motion().position(|own| own == at);
        let role = match Some(at) {
            _ if motion.is_some() => ColumnRole::Motion,
            own if own == selection.id || own == second_id => ColumnRole::Id,
            own if own == selection.time => ColumnRole::Time,
            _ => ColumnRole::Other,
        };
        let unit = Some(header.unit(at))
            .filter(|unit| !unit.is_empty())
            .map(String::from);
        InputColumn {
            name,
            role,
            motion,
            datatype: datatype_of(header.columns[at].stored_type),
            unit,
            is_per_row: true,
            ..InputColumn::default()
        }
    };
    Inventory {
        columns: header
            .distinct_names()
            .into_iter()
            .enumerate()
            .map(column)
            .collect(),
        ..Inventory::default()
    }
}

pub fn describe(header: &Header, format: &str, selection: &Selection) -> Description {
    let used: Vec<usize> = selection
        .values()
        .chain(selection.id)
        .chain(selection.time)
        .collect();
    let unused = (0..header.columns.len()).filter(|at| !used.contains(at));
    let unused_vertical = selection.unused_vertical.map(|at| {
        let evidence = format!(
            "`{}` is not used, since the file has no vertical velocity",
            header.name(at)
        );
        Finding::new(Kind::UnusedColumn, evidence)
            .remedy(Remedy::set("input.velocity", "\"differentiate\"").when("for three components"))
    });
    let schema = schema(header, selection);
    let is_date = matches!(
        schema.time.stored_type,
        StoredType::Temporal | StoredType::Text
    );
    let seconds_a_tick = if is_date || selection.time_unit.is_some() {
        Some(1.0)
    } else {
        selection.stated_time_unit.map(|unit| unit.seconds)
    };
    let has_dates = schema.time.stored_type == StoredType::Text
        || selection.time_unit.is_some_and(|unit| unit.epoch.is_some());
    let calendar = selection.time.filter(|_| has_dates).map(|at| {
        Some(&*header.columns[at].calendar)
            .filter(|own| !own.is_empty())
            .unwrap_or(STANDARD_CALENDAR)
            .to_lowercase()
    });
    let misnamed = selection
        .misnamed
        .iter()
        .filter(|(at, _)| !used.contains(at));
    let mut description = Description {
        format: format.into(),
        findings: unused_vertical
            .into_iter()
            .chain(unit_findings(&schema, selection.space))
            .collect(),
        layout: None,
        is_fresh: true,
        calendar,
        schema: schema.into(),

        counts_frames: seconds_a_tick.is_none()
            && selection
                .time
                .is_some_and(|at| FRAMES.contains(&header.usual_name(at))),
        seconds_a_tick,
        velocity_per_frame: false,
        placeholders: Placeholders::None,
        space: selection.space,
        is_declared_flat: selection.has_false_degrees,
        unused: unused.map(|at| header.name(at).into()).collect(),
        inventory: selection
            .takes_inventory
            .then(|| inventory(header, selection).into()),
        passed_over: misnamed.map(|(_, reason)| reason.clone()).collect(),
    };
    if selection.time.is_none() {
        description.derive(Derived::TimeFromPlace);
    }
    description
}

/// Like [`describe`], for a table with a row for each sample, which without ids is one track.
pub fn describe_long(header: &Header, format: &str, selection: &Selection) -> Description {
    let mut description = describe(header, format, selection);
    if selection.id.is_some() {
        return description;
    }
    description.derive(Derived::IdFromFileName);
    if let Some(column) = header
        .columns
        .iter()
        .find(|column| could_be_id(&column.usual_name) && !selection.declines_id)
    {
        let remedy = Remedy::set("input.columns.id", serde_json::json!(column.name))
            .when("if that column tells tracks apart");
        description.findings.push(
            Finding::new(Kind::OneTrackAFile, "each file is read as one track").remedy(remedy),
        );
    }
    description
}
