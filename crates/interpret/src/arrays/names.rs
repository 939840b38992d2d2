//! What the names and attributes of variables and dimensions say.

use lpod_core::schema::Provenance::{Declared, Guessed};
use lpod_formats::arrays::catalogue::Variable;
use lpod_formats::plain;

use crate::column_names::{FRAMES, IDS, POSITIONS, TIMES, VELOCITIES};
use crate::rule::{Rule, decide};
use crate::writers::turb_lagr;

pub type ComponentNames = [&'static str; 3];

pub const POSITION: ComponentNames = ["x", "y", "z"];
pub const VELOCITY: ComponentNames = ["u", "v", "w"];

/// The names of the components, if a variable of this name may hold a whole vector.
pub fn vector(name: &str) -> Option<ComponentNames> {
    match &*plain(name) {
        turb_lagr::TRAINING_ARRAY | "u" | "v" | "uvw" => Some(VELOCITY),
        "x" | "xy" | "xyz" | "coords" | "coordinates" => Some(POSITION),
        name if name.starts_with("vel") => Some(VELOCITY),
        name => name.starts_with("pos").then_some(POSITION),
    }
}

pub fn is_word_for_vector(plain_name: &str) -> bool {
    [
        "position",
        "positions",
        "velocity",
        "velocities",
        "pos",
        "vel",
    ]
    .contains(&plain_name)
}

pub fn is_component(plain_name: &str) -> bool {
    [POSITIONS, VELOCITIES]
        .iter()
        .any(|sets| sets.as_flattened().contains(&plain_name))
}

pub fn is_id_or_time(plain_name: &str) -> bool {
    [IDS, TIMES, FRAMES]
        .iter()
        .any(|names| names.contains(&plain_name))
}

/// It gets a variable and its plain name, and gives the usual name of the column that the variable is.
type NameRule = Rule<for<'a> fn(&Variable, &'a str) -> Option<&'a str>>;

pub const NAME_RULES: &[NameRule] = &[
    Rule {
        name: "usual name",
        provenance: Guessed,
        reason: "Its own name is that of a column already.",
        test: |_, name| (is_component(name) || is_id_or_time(name)).then_some(name),
    },
    Rule {
        name: "declared id",
        provenance: Declared,
        reason: "The CF attribute cf_role or instance_dimension says so.",
        test: |variable, _| is_declared_id(variable).then_some("id"),
    },
    Rule {
        name: "name of a list",
        provenance: Guessed,
        reason: "Arrays often have the plural of a column's name.",
        test: |_, name| match name {
            "ids" | "pid" | "particleids" | "trackids" => Some("id"),
            "times" => Some("time"),
            _ => None,
        },
    },
    Rule {
        name: "declared coordinate",
        provenance: Declared,
        reason: "The CF attribute standard_name or axis says so. A depth is used only on the globe.",
        test: |variable, name| {
            let attribute = |attribute| variable.attributes.text(attribute).unwrap_or_default();
            match (attribute("standard_name"), attribute("axis")) {
                ("time", _) | (_, "T") => Some("time"),
                ("longitude", _) => Some("lon"),
                ("latitude", _) => Some("lat"),
                ("projection_x_coordinate", _) | (_, "X") => Some("x"),
                ("projection_y_coordinate", _) | (_, "Y") => Some("y"),
                (_, "Z") if name != "depth" => Some("z"),
                _ => None,
            }
        },
    },
    Rule {
        name: "vector and axis",
        provenance: Guessed,
        reason: "Its name joins a vector and an axis, as pos_x and z_velocity do.",
        test: |_, name| {
            let axis_beside = |words: [&str; 2]| {
                let axis = words
                    .iter()
                    .find_map(|word| name.strip_prefix(word).or(name.strip_suffix(word)))?;
                POSITION.iter().position(|&own| own == axis)
            };
            let of_position = axis_beside(["pos", "position"]).map(|axis| POSITION[axis]);
            of_position.or(axis_beside(["vel", "velocity"]).map(|axis| VELOCITY[axis]))
        },
    },
];

/// The usual name of the column that a variable is, and whether the file's attributes say so.
pub fn usual_and_declared(variable: &Variable) -> (String, bool) {
    let own = plain(variable.name());
    let Some((name, _)) = decide(NAME_RULES, |test| test(variable, &own)) else {
        return (own, false);
    };
    let mut declaring = NAME_RULES.iter().filter(|rule| rule.provenance == Declared);
    (
        name.into(),
        declaring.any(|rule| (rule.test)(variable, &own).is_some()),
    )
}

pub fn usual(variable: &Variable) -> String {
    let own = plain(variable.name());
    decide(NAME_RULES, |test| test(variable, &own))
        .map(|(name, _)| name.into())
        .unwrap_or(own)
}

/// Whether the CF attribute `positive`, or the standard name of a velocity, says that it grows downwards.
pub fn points_down(variable: &Variable) -> bool {
    let attribute = |name| variable.attributes.text(name).unwrap_or_default();
    attribute("positive").eq_ignore_ascii_case("down")
        || attribute("standard_name").starts_with("downward_")
}

pub fn is_declared_id(variable: &Variable) -> bool {
    variable.attributes.text("cf_role") == Some("trajectory_id") || is_index(variable)
}

/// Whether it gives each row's track as a place in the list of tracks.
pub fn is_index(variable: &Variable) -> bool {
    variable.attributes.text("instance_dimension").is_some()
}

/// Whether it may count the rows of each track, or of each time.
pub fn is_count(variable: &Variable) -> bool {
    let names = [
        "l",
        "len",
        "lens",
        "length",
        "lengths",
        "tracklengths",
        "rowsize",
        "count",
        "counts",
        "particlecount",
        "npoints",
    ];
    ["sample_dimension", "ragged_row_count"]
        .iter()
        .any(|name| variable.attributes.text(name).is_some())
        || names.contains(&&*plain(variable.name()))
}

/// Whether a dimension or a group is named as one that runs over time.
pub fn means_time(name: &str) -> bool {
    let name = plain(name);
    ["t", "nt", "obs"].contains(&name.trim_end_matches(|letter: char| !letter.is_alphabetic()))
        || ["time", "step", "frame", "snap", "iter", "observation"]
            .iter()
            .any(|word| name.contains(word))
}

/// Whether a dimension of this name runs over tracks.
pub fn means_track(name: &str) -> bool {
    let name = plain(name);
    ["id", "pid"].contains(&&*name)
        || [
            "traj", "track", "part", "drifter", "float", "parcel", "tracer",
        ]
        .iter()
        .any(|word| name.contains(word))
}

/// A path without its numbers, which the members of a collection have in common.
pub fn without_numbers(path: &str) -> String {
    path.chars()
        .filter(|letter| !letter.is_ascii_digit() && *letter != '.')
        .collect()
}
