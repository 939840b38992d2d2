//! What the names and attributes of variables and dimensions say.

use crate::arrays::catalogue::Variable;
use crate::columns::{FRAMES, IDS, POSITIONS, TIMES, VELOCITIES, plain};

pub const POSITION: [&str; 3] = ["x", "y", "z"];
pub const VELOCITY: [&str; 3] = ["u", "v", "w"];

/// The names of the components, if a variable of this name may hold a whole vector.
pub fn vector(name: &str) -> Option<[&'static str; 3]> {
    match &*plain(name) {
        "train" | "u" | "v" | "uvw" => Some(VELOCITY),
        "x" | "xy" | "xyz" | "coords" | "coordinates" => Some(POSITION),
        name if name.starts_with("vel") => Some(VELOCITY),
        name => name.starts_with("pos").then_some(POSITION),
    }
}

pub fn is_component(plain_name: &str) -> bool {
    [POSITIONS, VELOCITIES].iter().any(|sets| sets.as_flattened().contains(&plain_name))
}

pub fn is_id_or_time(plain_name: &str) -> bool {
    [IDS, TIMES, FRAMES].iter().any(|names| names.contains(&plain_name))
}

/// The usual name of the column that a variable is, by its own name or else by the attributes of the CF conventions.
pub fn usual(variable: &Variable) -> String {
    let (own, text) = (plain(variable.name()), |name| variable.attributes.text(name).unwrap_or_default());
    let by_name = ["pos", "position"]
        .iter()
        .find_map(|word| own.strip_prefix(word).or(own.strip_suffix(word)))
        .filter(|axis| POSITION.contains(axis));
    let of_velocity = ["vel", "velocity"].iter().find_map(|word| own.strip_prefix(word).or(own.strip_suffix(word)));
    let by_name =
        by_name.or(of_velocity.and_then(|axis| POSITION.iter().position(|&own| own == axis)).map(|at| VELOCITY[at]));
    let found = match (text("standard_name"), text("axis"), &*own) {
        _ if is_component(&own) || is_id_or_time(&own) => None,
        _ if is_declared_id(variable) => Some("id"),
        (.., "ids" | "pid" | "particleids" | "trackids") => Some("id"),
        ("time", ..) | (_, "T", _) | (.., "times") => Some("time"),
        ("longitude", ..) => Some("lon"),
        ("latitude", ..) => Some("lat"),
        ("projection_x_coordinate", ..) | (_, "X", _) => Some("x"),
        ("projection_y_coordinate", ..) | (_, "Y", _) => Some("y"),
        (_, "Z", _) if own != "depth" => Some("z"),
        _ => by_name,
    };
    found.map_or(own.clone(), String::from)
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
    ["sample_dimension", "ragged_row_count"].iter().any(|name| variable.attributes.text(name).is_some())
        || names.contains(&&*plain(variable.name()))
}

/// Whether a dimension or a group is named as one that runs over time.
pub fn means_time(name: &str) -> bool {
    let name = plain(name);
    ["t", "nt", "obs"].contains(&name.trim_end_matches(|letter: char| !letter.is_alphabetic()))
        || ["time", "step", "frame", "snap", "iter", "observation"].iter().any(|word| name.contains(word))
}

pub fn means_track(name: &str) -> bool {
    let name = plain(name);
    ["id", "pid"].contains(&&*name)
        || ["traj", "track", "part", "drifter", "float", "parcel", "tracer"].iter().any(|word| name.contains(word))
}

/// A path without its numbers, which the members of a collection have in common.
pub fn without_numbers(path: &str) -> String {
    path.chars().filter(|letter| !letter.is_ascii_digit() && *letter != '.').collect()
}
