//! Which columns are the id, the time, the position and the velocity.

use lpod_core::schema::Provenance::{Configured, Declared, Guessed};
use lpod_core::schema::{Decision, Role};
use lpod_formats::{
    Column, ExtraColumn, Header, InputOptions, Selection, Space, TimeUnit, VelocitySource, key_for,
};

use super::column_names::{DATES, FRAMES, IDS, POSITIONS, TIMES, VELOCITIES};
use super::globe::place_on_globe;
use super::lookup::{ambiguous, configured, only_named, spelled_like};
use super::rule::{Rule, decide};
use super::stated_units::without_misnamed;
use super::writers::trackmate;

/// The answer of a rule that applies: some columns, or why they cannot be told.
type Found<T> = Option<Result<T, String>>;

type ColumnRule = Rule<fn(&Header, &InputOptions) -> Found<usize>>;

pub const ID_RULES: &[ColumnRule] = &[
    Rule {
        name: "configured",
        provenance: Configured,
        reason: "input.columns.id names it.",
        test: |header, options| Some(configured(header, options.columns.ids().first()?, "id")),
    },
    Rule {
        name: "TrackMate",
        provenance: Declared,
        reason: "In TrackMate's tables, TRACK_ID numbers the tracks and ID only the spots.",
        test: |header, _| {
            trackmate::wrote(header)
                .then(|| only_named(header, &[trackmate::ID], "id").transpose())?
        },
    },
    Rule {
        name: "usual name",
        provenance: Guessed,
        reason: "It has one of the usual names of an id.",
        test: |header, _| only_named(header, IDS, "id").transpose(),
    },
];

pub const TIME_RULES: &[ColumnRule] = &[
    Rule {
        name: "configured",
        provenance: Configured,
        reason: "input.columns.time names it.",
        test: |header, options| Some(configured(header, options.columns.time.as_ref()?, "time")),
    },
    Rule {
        name: "usual name",
        provenance: Guessed,
        reason: "It has one of the usual names of a time.",
        test: |header, _| only_named(header, TIMES, "time").transpose(),
    },
    Rule {
        name: "frame number",
        provenance: Guessed,
        reason: "It numbers the frames. The first such column serves, since trackpy writes it twice.",
        test: |header, _| header.first_named(FRAMES).map(Ok),
    },
    Rule {
        name: "date",
        provenance: Guessed,
        reason: "It has one of the usual names of a date, and there is no other time.",
        test: |header, _| header.first_named(DATES).map(Ok),
    },
];

/// A position or a velocity that is looked for.
pub struct Vector<'a> {
    pub role: &'static str,
    pub configured: Option<&'a [Column]>,
    /// The usual names of its components, in several styles.
    pub usual_names: &'static [[&'static str; 3]],
}

type VectorRule = Rule<fn(&Header, &Vector<'_>) -> Found<Vec<usize>>>;

pub const VECTOR_RULES: &[VectorRule] = &[
    Rule {
        name: "configured",
        provenance: Configured,
        reason: "input.columns names its components.",
        test: |header, vector| {
            Some(
                vector
                    .configured?
                    .iter()
                    .map(|column| configured(header, column, vector.role))
                    .collect(),
            )
        },
    },
    Rule {
        name: "usual names",
        provenance: Guessed,
        reason: "Its components have the usual names of one style, such as x, y and z.",
        test: |header, vector| Some(components_by_name(header, vector)),
    },
];

/// Fails if names of two styles are there, or if a component is missing before the last one.
fn components_by_name(header: &Header, vector: &Vector<'_>) -> Result<Vec<usize>, String> {
    let role = vector.role;
    let mut candidates: Vec<Vec<usize>> = Vec::new();
    let mut first_hole = None;
    for style in vector.usual_names {
        let found = style
            .iter()
            .map(|name| only_named(header, &[name], role))
            .collect::<Result<Vec<_>, _>>()?;
        let leading: Vec<usize> = found.iter().map_while(|at| *at).collect();
        // One stray name, such as a `z` that several styles share, is no vector with a hole.
        let has_hole = found.iter().flatten().count() > leading.len().max(1);
        if has_hole {
            first_hole = first_hole.or(Some(style[leading.len()]));
        } else if !leading.is_empty() {
            candidates.push(leading);
        }
    }
    if candidates.len() > 1 {
        return Err(ambiguous(
            role,
            candidates
                .iter()
                .map(|columns| format!("{:?}", header.names_of(columns))),
        ));
    }
    match (candidates.pop(), first_hole) {
        (None, Some(name)) => Err(format!(
            "the {role} lacks its column `{name}`; there are {}. Name the columns with input.columns.{role}",
            header.listing()
        )),
        (only, _) => Ok(only.unwrap_or_default()),
    }
}

/// Notes which rule gave an answer, and returns the answer.
fn noted<T>(
    role: Role,
    decided: Option<(Result<T, String>, Decision)>,
    selection: &mut Selection,
) -> Result<Option<T>, String> {
    let Some((answer, decision)) = decided else {
        return Ok(None);
    };
    selection.decisions.push((role, decision));
    answer.map(Some)
}

/// Gives the columns their roles.
pub fn select(header: &Header, options: &InputOptions) -> Result<Selection, String> {
    let (trusted, misnamed) = without_misnamed(header);
    let selection = Selection {
        takes_inventory: options.takes_inventory,
        configured_units: options.units.clone(),
        declines_id: options.columns.declines_id(),
        date: header.first_named(&["date"]),
        misnamed,
        ..Selection::default()
    };
    let notes = selection.notes_on_misnamed();
    complete(&trusted, selection, options).map_err(|problem| problem + &notes)
}

fn complete(
    header: &Header,
    mut selection: Selection,
    options: &InputOptions,
) -> Result<Selection, String> {
    if !selection.declines_id {
        selection.id = noted(
            Role::Id,
            decide(ID_RULES, |test| test(header, options)),
            &mut selection,
        )?;
    }
    selection.time = noted(
        Role::Time,
        decide(TIME_RULES, |test| test(header, options)),
        &mut selection,
    )?;
    select_vectors(header, options, &mut selection)?;
    select_extra(header, options, &mut selection)?;
    select_second_id(header, options, &mut selection)?;
    place_on_globe(header, &mut selection, options)?;
    find_time_unit(header, options, &mut selection)?;

    // A vertical position or velocity that proved to be something else takes its counterpart with it.
    let [positions, velocities] = [&selection.position, &selection.velocity].map(Vec::len);
    if !selection.misnamed.is_empty()
        && (positions, velocities) == (2, 3)
        && options.columns.velocity.is_none()
    {
        selection.velocity.pop();
    }
    check_components(header, &selection)?;
    Ok(selection)
}

/// It is read as a last label, which may be text.
fn select_second_id(
    header: &Header,
    options: &InputOptions,
    selection: &mut Selection,
) -> Result<(), String> {
    let Some(column) = options.columns.ids().get(1) else {
        return Ok(());
    };
    let at = configured(header, column, "id")?;
    selection.extra.push((
        at,
        ExtraColumn {
            name: header.name(at).into(),
            role: Role::Label,
        },
    ));
    Ok(())
}

fn find_time_unit(
    header: &Header,
    options: &InputOptions,
    selection: &mut Selection,
) -> Result<(), String> {
    let Some(column) = selection.time.map(|at| &header.columns[at]) else {
        return Ok(());
    };
    let unit = match &options.units.time {
        Some(unit) => {
            TimeUnit::parse(unit, &column.calendar).or_else(|_| TimeUnit::parse(unit, ""))
        }
        None => TimeUnit::parse(&column.unit, &column.calendar),
    };
    selection.stated_time_unit = unit.map_err(|problem| format!("`{}`: {problem}", column.name))?;
    selection.time_unit = selection
        .stated_time_unit
        .filter(|unit| unit.epoch.is_some() || selection.space == Space::Globe);
    Ok(())
}

fn select_vectors(
    header: &Header,
    options: &InputOptions,
    selection: &mut Selection,
) -> Result<(), String> {
    let position = Vector {
        role: "position",
        configured: options.columns.position.as_deref(),
        usual_names: POSITIONS,
    };
    let velocity = Vector {
        role: "velocity",
        configured: options.columns.velocity.as_deref(),
        usual_names: VELOCITIES,
    };
    let find = |vector: &Vector<'_>| decide(VECTOR_RULES, |test| test(header, vector));
    selection.position = noted(Role::Position, find(&position), selection)?.unwrap_or_default();
    if options.velocity == VelocitySource::Auto {
        selection.velocity = noted(Role::Velocity, find(&velocity), selection)?.unwrap_or_default();
    }
    // Naming two of three components in one list picks the same two of the other.
    match (position.configured, velocity.configured) {
        (Some(_), None) => follow(
            header,
            &selection.position,
            POSITIONS,
            &mut selection.velocity,
        ),
        (None, Some(_)) => follow(
            header,
            &selection.velocity,
            VELOCITIES,
            &mut selection.position,
        ),
        _ => {}
    }
    Ok(())
}

/// Narrows and orders `guessed` to the axes of `named`, where their names tell.
fn follow(header: &Header, named: &[usize], styles: &[[&str; 3]], guessed: &mut Vec<usize>) {
    let axis = |at: usize| {
        styles
            .iter()
            .find_map(|style| style.iter().position(|name| *name == header.usual_name(at)))
    };
    let same_axes: Option<Vec<usize>> = named
        .iter()
        .map(|&at| guessed.get(axis(at)?).copied())
        .collect();
    if let Some(same_axes) = same_axes.filter(|columns| !columns.is_empty()) {
        *guessed = same_axes;
    }
}

/// An archive names columns exactly, and a file may lack some of them.
fn select_extra(
    header: &Header,
    options: &InputOptions,
    selection: &mut Selection,
) -> Result<(), String> {
    let names = if options.is_for_archive {
        header.distinct_names()
    } else {
        Vec::new()
    };
    for column in &options.extra {
        let at = if options.is_for_archive {
            names.iter().position(|name| *name == column.name)
        } else {
            Some(find_extra(header, column)?)
        };
        selection.extra.extend(at.map(|at| (at, column.clone())));
    }
    Ok(())
}

fn find_extra(header: &Header, ExtraColumn { name, role }: &ExtraColumn) -> Result<usize, String> {
    spelled_like(header, name).ok_or_else(|| {
        let others = match role {
            Role::Carried => "",
            Role::Signal => ", which also takes \"velocity\" or \"acceleration\"",
            _ => {
                ", which also takes component, file, folder, x0, y0, z0, t0, or NAME_mean \
                for a column in input.carry"
            }
        };
        format!(
            "no column `{name}` among {}. Correct {}{others}",
            header.listing(),
            key_for(*role)
        )
    })
}

fn check_components(
    header: &Header,
    Selection {
        position, velocity, ..
    }: &Selection,
) -> Result<(), String> {
    match (position.len(), velocity.len()) {
        (0, 0) => Err(header.missing("position")),
        (positions @ 1.., velocities @ 1..) if positions != velocities => Err(format!(
            "the positions ({}) and the velocities ({}) differ in their number of components. \
             Name both in input.columns, or set input.velocity = \"differentiate\"",
            header.names_of(position).join(", "),
            header.names_of(velocity).join(", ")
        )),
        _ => Ok(()),
    }
}

/// Passes over an id that repeats the name and the cells of an earlier one, as an index that pandas kept does.
pub fn pass_over_copies(header: &mut Header, rows: &[Vec<Vec<u8>>]) {
    for at in 0..header.columns.len() {
        let is_original = |first: usize| {
            header.name(first) == header.name(at)
                && rows.iter().all(|row| row.get(first) == row.get(at))
        };
        if IDS.contains(&header.usual_name(at)) && !rows.is_empty() && (0..at).any(is_original) {
            header.columns[at].usual_name.clear();
        }
    }
}
