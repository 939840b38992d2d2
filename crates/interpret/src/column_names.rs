//! The usual names of columns.

use lpod_formats::{Column, InputOptions, plain};

pub const IDS: &[&str] = &[
    "id",
    "particle",
    "particleid",
    "trackid",
    "trajid",
    "track",
    "trajectory",
    "trajectoryid",
    // Movebank
    "individuallocalidentifier",
    // OpenFOAM
    "origid",
];
pub const TIMES: &[&str] = &["t", "time", "timestamp", "positiont"];
/// These are the time only if there is no other.
pub const DATES: &[&str] = &["date", "datetime", "dateandtime", "timeutc", "datetimeutc"];
pub const FRAMES: &[&str] = &["frame", "frameid"];
pub const POSITIONS: &[[&str; 3]] = &[
    ["x", "y", "z"],
    ["positionx", "positiony", "positionz"],
    ["worldx", "worldy", "worldz"],
    ["lon", "lat", "z"],
    ["longitude", "latitude", "z"],
    ["long", "lat", "z"],
    ["lng", "lat", "z"],
    // Movebank
    ["locationlong", "locationlat", "z"],
    // VTK and ParaView
    ["points:0", "points:1", "points:2"],
    ["points0", "points1", "points2"],
];
pub const VELOCITIES: &[[&str; 3]] = &[
    ["u", "v", "w"],
    ["vx", "vy", "vz"],
    ["ux", "uy", "uz"],
    // VTK and ParaView
    ["u:0", "u:1", "u:2"],
    ["v:0", "v:1", "v:2"],
    ["velocity:0", "velocity:1", "velocity:2"],
];

/// Whether a header cell is a usual name, or one that the configuration gives.
pub fn is_known(name: &str, options: &InputOptions) -> bool {
    let name = plain(name);
    [
        IDS,
        TIMES,
        DATES,
        FRAMES,
        POSITIONS.as_flattened(),
        VELOCITIES.as_flattened(),
    ]
    .iter()
    .any(|set| set.contains(&&*name))
        || options
            .columns
            .iter()
            .any(|column| matches!(column, Column::Name(given) if plain(given) == name))
}

/// A horizontal coordinate on the globe.
#[derive(Clone, Copy, PartialEq)]
pub enum Angle {
    Longitude,
    Latitude,
}

impl Angle {
    /// By a [`plain`] name, or by a unit as the CF conventions spell it.
    pub fn of(name: &str, unit: &str) -> Option<Self> {
        let unit = plain(unit);
        let direction = ["degrees", "degree", "deg", "°"]
            .iter()
            .find_map(|word| unit.strip_prefix(word));
        // A model may give the two each other's units, so the names come first.
        match (name, direction) {
            ("lon" | "long" | "lng" | "longitude" | "locationlong", _) => Some(Self::Longitude),
            ("lat" | "latitude" | "locationlat", _) | (_, Some("north" | "n" | "south" | "s")) => {
                Some(Self::Latitude)
            }
            (_, Some("east" | "e" | "west" | "w")) => Some(Self::Longitude),
            _ => None,
        }
    }
}

/// Whether a [`plain`] name that is none of [`IDS`] might still tell tracks apart.
pub fn could_be_id(name: &str) -> bool {
    let words = [
        "name", "label", "buoy", "drifter", "float", "platform", "tag", "traj", "parcel", "tracer",
    ];
    name.ends_with("id") || words.iter().any(|word| name.starts_with(word))
}
