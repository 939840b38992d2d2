//! Which column is which.

use crate::description::{Description, Placeholders};
use crate::options::{Column, InputOptions, VelocitySource};

const IDS: &[&str] = &["id", "particle", "particleid", "trackid", "trajid", "track", "trajectory", "trajectoryid"];
const TIMES: &[&str] = &["t", "time", "timestamp", "positiont"];
const FRAMES: &[&str] = &["frame", "frameid"];
const POSITIONS: &[[&str; 3]] = &[
    ["x", "y", "z"],
    ["positionx", "positiony", "positionz"],
    ["worldx", "worldy", "worldz"],
    ["lon", "lat", "z"],
    ["longitude", "latitude", "z"],
];
const VELOCITIES: &[[&str; 3]] = &[["u", "v", "w"], ["vx", "vy", "vz"], ["ux", "uy", "uz"]];

/// A name without its unit, letter case and word separators: `Track_ID` is `trackid`, `x [mm]` is `x`.
pub fn plain(name: &str) -> String {
    let name = name.split(['[', '(']).next().unwrap_or_default();
    name.chars()
        .filter(|c| !c.is_whitespace() && !"_-\u{feff}\u{200b}".contains(*c))
        .flat_map(char::to_lowercase)
        .collect()
}

/// Whether a header cell is a usual name, or one that the configuration gives.
pub fn is_known(name: &str, options: &InputOptions) -> bool {
    let name = plain(name);
    [IDS, TIMES, FRAMES, POSITIONS.as_flattened(), VELOCITIES.as_flattened()].iter().any(|set| set.contains(&&*name))
        || options.columns.iter().any(|column| matches!(column, Column::Name(given) if plain(given) == name))
}

/// Indices into a header.
#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    pub id: Option<usize>,
    pub time: Option<usize>,
    pub position: Vec<usize>,
    pub velocity: Vec<usize>,
}

impl Selection {
    pub fn values(&self) -> impl Iterator<Item = usize> + Clone {
        self.position.iter().chain(&self.velocity).copied()
    }
}

/// A file's column names. Errors are the problem alone, for the caller to put the file's name to.
pub struct Header {
    pub names: Vec<String>,
    plain: Vec<String>,
}

impl Header {
    pub fn new(names: Vec<String>) -> Self {
        Self { plain: names.iter().map(|name| plain(name)).collect(), names }
    }

    /// TrackMate's `ID` numbers spots, not tracks.
    pub fn is_trackmate(&self) -> bool {
        ["trackid", "positionx"].iter().all(|name| self.plain.iter().any(|own| own == name))
    }

    pub fn select(&self, options: &InputOptions) -> Result<Selection, String> {
        let given = &options.columns;
        let id = match &given.id {
            Some(column) => Some(self.find(column, "id")?),
            None => self.only(if self.is_trackmate() { &["trackid"] } else { IDS }, "id")?,
        };
        let time = match &given.time {
            Some(column) => Some(self.find(column, "time")?),
            // trackpy writes `frame` twice: as the index and as a column.
            None => self.only(TIMES, "time")?.or_else(|| self.plain.iter().position(|name| FRAMES.contains(&&**name))),
        };
        let mut position = self.vector(&given.position, POSITIONS, "position")?;
        let mut velocity = match options.velocity {
            VelocitySource::Auto => self.vector(&given.velocity, VELOCITIES, "velocity")?,
            VelocitySource::Differentiate => Vec::new(),
        };
        // Naming two of three components in one list picks the same two of the other.
        match (&given.position, &given.velocity) {
            (Some(_), None) => self.follow(&position, POSITIONS, &mut velocity),
            (None, Some(_)) => self.follow(&velocity, VELOCITIES, &mut position),
            _ => {}
        }
        if position.is_empty() && velocity.is_empty() {
            return Err(self.missing("position"));
        }
        if !position.is_empty() && !velocity.is_empty() && position.len() != velocity.len() {
            return Err(format!(
                "the positions ({}) and the velocities ({}) differ in their number of components. Name both in \
                 input.columns, or set input.velocity = \"differentiate\"",
                self.names_of(&position).join(", "),
                self.names_of(&velocity).join(", ")
            ));
        }
        Ok(Selection { id, time, position, velocity })
    }

    /// Like [`Self::select`], for a layout that needs an id and a time in every row.
    pub fn select_long(&self, options: &InputOptions) -> Result<Selection, String> {
        let selection = self.select(options)?;
        selection.id.ok_or_else(|| self.missing("id"))?;
        selection.time.ok_or_else(|| self.missing("time"))?;
        Ok(selection)
    }

    pub fn describe(&self, format: &str, selection: &Selection) -> Description {
        let name =
            |column: Option<usize>, otherwise: &str| column.map_or(otherwise.into(), |at| self.names[at].clone());
        let degrees =
            selection.position.iter().any(|&at| ["lon", "lat", "longitude", "latitude"].contains(&&*self.plain[at]));
        let warning = "longitude and latitude are in degrees, and are treated as Cartesian coordinates";
        Description {
            format: format.into(),
            id: name(selection.id, "(track number)"),
            time: name(selection.time, "(sample number)"),
            position: self.names_of(&selection.position),
            velocity: self.names_of(&selection.velocity),
            counts_frames: selection.time.is_none_or(|at| FRAMES.contains(&&*self.plain[at])),
            velocity_per_frame: false,
            placeholders: Placeholders::None,
            warnings: degrees.then(|| warning.to_owned()).into_iter().collect(),
        }
    }

    pub fn missing(&self, role: &str) -> String {
        format!("no {role} column among {}. Name it with input.columns.{role}", self.listing())
    }

    fn listing(&self) -> String {
        const SHOWN: usize = 40;
        let names: Vec<_> = self.names.iter().take(SHOWN).map(|name| crate::text::excerpt(name.as_bytes())).collect();
        names.join(", ") + if self.names.len() > SHOWN { ", …" } else { "" }
    }

    fn names_of(&self, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&at| self.names[at].clone()).collect()
    }

    fn find(&self, column: &Column, role: &str) -> Result<usize, String> {
        let (found, wanted) = match column {
            Column::Index(at) => ((*at < self.names.len()).then_some(*at), format!("number {at}")),
            Column::Name(name) => match self.names.iter().position(|own| own == name) {
                Some(exact) => return Ok(exact),
                None => (self.only(&[&plain(name)], role)?, format!("`{name}`")),
            },
        };
        found.ok_or_else(|| format!("no column {wanted} among {}. Correct input.columns.{role}", self.listing()))
    }

    /// The column with one of these names, unless there are several.
    fn only(&self, names: &[&str], role: &str) -> Result<Option<usize>, String> {
        let found: Vec<usize> = (0..self.plain.len()).filter(|&at| names.contains(&&*self.plain[at])).collect();
        match found[..] {
            [] | [_] => Ok(found.first().copied()),
            _ => Err(self.ambiguous(role, found.iter().map(|&at| format!("`{}` (column {at})", self.names[at])))),
        }
    }

    fn ambiguous(&self, role: &str, choices: impl Iterator<Item = String>) -> String {
        format!("the {role} could be {}. Choose with input.columns.{role}", choices.collect::<Vec<_>>().join(" or "))
    }

    fn vector(&self, given: &Option<Vec<Column>>, sets: &[[&str; 3]], role: &str) -> Result<Vec<usize>, String> {
        if let Some(columns) = given {
            return columns.iter().map(|column| self.find(column, role)).collect();
        }
        let (mut whole, mut broken) = (Vec::new(), None);
        for set in sets {
            let found = set.iter().map(|name| self.only(&[name], role)).collect::<Result<Vec<_>, _>>()?;
            let leading: Vec<usize> = found.iter().map_while(|at| *at).collect();
            let present = found.iter().flatten().count();
            if present > leading.len().max(1) {
                broken = Some(set[leading.len()]);
            } else if !leading.is_empty() {
                whole.push(leading);
            }
        }
        match (whole.len(), broken) {
            (0, Some(name)) => Err(format!(
                "the {role} lacks its column `{name}`; there are {}. Name the columns with input.columns.{role}",
                self.listing()
            )),
            (0 | 1, _) => Ok(whole.pop().unwrap_or_default()),
            _ => Err(self.ambiguous(role, whole.iter().map(|set| format!("{:?}", self.names_of(set))))),
        }
    }

    /// Narrows and orders `guessed` to the axes of `named`, where their names tell.
    fn follow(&self, named: &[usize], sets: &[[&str; 3]], guessed: &mut Vec<usize>) {
        let axis = |&at: &usize| sets.iter().find_map(|set| set.iter().position(|name| *name == self.plain[at]));
        let same: Option<Vec<usize>> = named.iter().map(|at| guessed.get(axis(at)?).copied()).collect();
        if let Some(same) = same.filter(|same| !same.is_empty()) {
            *guessed = same;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn select(names: &str, options: &InputOptions) -> Result<Selection, String> {
        Header::new(names.split(',').map(String::from).collect()).select_long(options)
    }

    #[test]
    fn names_are_found_whatever_their_case_and_unit() {
        let found = select("Vx[m/s],Track_ID,X [mm],frame,Time (s),|V|", &InputOptions::default());
        assert_eq!(found, Ok(Selection { id: Some(1), time: Some(4), position: vec![2], velocity: vec![0] }));
    }

    #[test]
    fn named_positions_pick_the_same_velocities() {
        let mut options = InputOptions::default();
        options.columns.position = Some(vec![Column::Name("x".into()), Column::Name("z".into())]);
        assert_eq!(select("id,t,x,y,z,u,v,w", &options).unwrap().velocity, [5, 7]);
    }

    #[test]
    fn doubt_is_an_error_with_the_choices() {
        for (names, message) in [
            ("id,particle,t,x", "`id` (column 0) or `particle` (column 1)"),
            ("id,t,x,u,vx", r#"["u"] or ["vx"]"#),
            ("id,t,x,y,z,v,w", "lacks its column `u`"),
            ("id,t,x,y,z,u,v", "differ in their number"),
            ("id,x", "no time column among `id`, `x`"),
        ] {
            let error = select(names, &InputOptions::default()).unwrap_err();
            assert!(error.contains(message), "{error}");
        }
    }
}
