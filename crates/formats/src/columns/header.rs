//! Chooses columns by their names and units.

use super::names::{Angle, DATES, FRAMES, IDS, POSITIONS, TIMES, VELOCITIES, could_be_id, plain, unit_in};
use super::selection::Selection;
use crate::description::{Description, Placeholders, Space};
use crate::options::{Column, Coordinates, InputOptions, Layout, VelocitySource};
use crate::time::TimeUnit;

/// A file's column names. Errors are the problem alone, for the caller to put the file's name to.
pub struct Header {
    pub names: Vec<String>,
    plain: Vec<String>,
    units: Vec<String>,
}

impl Header {
    pub fn new(names: Vec<String>) -> Self {
        let units = names.iter().map(|name| unit_in(name).into()).collect();
        Self { plain: names.iter().map(|name| plain(name)).collect(), units, names }
    }

    /// The same with the units that a file gives apart from the names. An empty one changes nothing.
    pub fn with_units(mut self, units: impl IntoIterator<Item = String>) -> Self {
        let given = self.units.iter_mut().zip(units).filter(|(_, unit)| !unit.is_empty());
        given.for_each(|(own, unit)| *own = unit.trim_matches(['(', ')', '[', ']']).into());
        self
    }

    /// The same with the usual names that the columns stand for.
    pub fn with_usual_names(self, plain: impl IntoIterator<Item = String>) -> Self {
        Self { plain: plain.into_iter().collect(), ..self }
    }

    pub fn unit(&self, at: usize) -> &str {
        &self.units[at]
    }

    /// The same, where these columns are used only if the configuration names them.
    pub fn passing_over(mut self, names: &[&str]) -> Self {
        self.plain.iter_mut().filter(|name| names.contains(&name.as_str())).for_each(String::clear);
        self
    }

    /// The same without a column that repeats the name and the cells of an earlier one, as an index that pandas kept does.
    pub fn without_copies(mut self, rows: &[Vec<Vec<u8>>]) -> Self {
        for at in 0..self.names.len() {
            let is_same = |first: usize| {
                self.names[first] == self.names[at] && rows.iter().all(|row| row.get(first) == row.get(at))
            };
            if IDS.contains(&&*self.plain[at]) && !rows.is_empty() && (0..at).any(is_same) {
                self.plain[at].clear();
            }
        }
        self
    }

    /// A table needs times unless it is one step in time.
    pub fn require_time(&self, selection: &Selection, options: &InputOptions) -> Result<(), String> {
        if selection.time.is_some() || options.layout == Layout::Snapshots { Ok(()) } else { Err(self.missing("time")) }
    }

    /// The column of dates that goes with a time of day.
    pub fn date(&self) -> Option<usize> {
        self.plain.iter().position(|name| name == "date")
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
        let time = time.or_else(|| self.plain.iter().position(|name| DATES.contains(&&**name)));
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
        let label = options.label.as_deref().map(|name| self.find_label(name)).transpose()?;
        let mut selection = Selection {
            id,
            time,
            position,
            velocity,
            label,
            label_matching: options.label_matching,
            ..Selection::default()
        };
        self.place_on_globe(&mut selection, options)?;
        let Selection { position, velocity, .. } = &selection;
        if position.is_empty() && velocity.is_empty() {
            return Err(self.missing("position"));
        }
        if !position.is_empty() && !velocity.is_empty() && position.len() != velocity.len() {
            return Err(format!(
                "the positions ({}) and the velocities ({}) differ in their number of components. Name both in \
                 input.columns, or set input.velocity = \"differentiate\"",
                self.names_of(position).join(", "),
                self.names_of(velocity).join(", ")
            ));
        }
        Ok(selection)
    }

    /// Decides whether the positions are degrees. If they are unrolled, east comes first and north second.
    fn place_on_globe(&self, selection: &mut Selection, options: &InputOptions) -> Result<(), String> {
        let (given, Selection { position, velocity, .. }) = (&options.columns, &mut *selection);
        let angle = |at: usize| Angle::of(&self.plain[at], &self.units[at]);
        let find = |wanted, among: &[usize]| among.iter().position(|&at| angle(at) == Some(wanted));
        let pair = |among: &[usize]| Some([find(Angle::Longitude, among)?, find(Angle::Latitude, among)?]);
        let named = |name: &str| self.plain.iter().position(|own| own == name);
        if given.position.is_none() && position.is_empty() && !options.is_cartesian() {
            position.extend(pair(&(0..self.names.len()).collect::<Vec<_>>()).into_iter().flatten());
        }
        let found = pair(position).filter(|_| !options.is_cartesian());
        let Some(horizontal) = found.or((options.coordinates == Coordinates::Geographic).then_some([0, 1])) else {
            selection.space =
                if position.iter().any(|&at| angle(at).is_some()) { Space::FlatDegrees } else { Space::Flat };
            return Ok(());
        };
        if position.len() < 2 {
            return Err(format!(
                "input.coordinates = \"geographic\" needs a longitude and a latitude among {}. Name them with \
             input.columns.position",
                self.listing()
            ));
        }
        let order: Vec<usize> =
            horizontal.into_iter().chain((0..position.len()).filter(|c| !horizontal.contains(c))).collect();
        if velocity.len() == order.len() {
            *velocity = order.iter().map(|&c| velocity[c]).collect();
        }
        *position = order.iter().map(|&c| position[c]).collect();
        if given.position.is_none() && position.len() == 2 {
            position.extend(named("z").or(named("depth")));
        }
        if velocity.is_empty() && given.velocity.is_none() && options.velocity == VelocitySource::Auto {
            velocity.extend(named("ve").zip(named("vn")).into_iter().flat_map(<[usize; 2]>::from));
            velocity.extend(named("w").filter(|_| velocity.len() == 2 && position.len() == 3));
        }
        if given.position.is_none() && velocity.len() == 2 && position.len() == 3 {
            selection.unused_vertical = position.pop().filter(|_| given.velocity.is_none());
        }
        selection.space = Space::Globe;
        selection.time_unit = selection.time.and_then(|at| TimeUnit::parse(&self.units[at]));
        Ok(())
    }

    /// Like [`Self::select`], for a table that needs an id and a time in every row.
    pub fn select_long(&self, options: &InputOptions) -> Result<Selection, String> {
        let selection = self.select(options)?;
        selection.id.ok_or_else(|| self.missing("id"))?;
        selection.time.ok_or_else(|| self.missing("time"))?;
        Ok(selection)
    }

    pub fn describe(&self, format: &str, selection: &Selection) -> Description {
        let name =
            |column: Option<usize>, otherwise: &str| column.map_or(otherwise.into(), |at| self.names[at].clone());
        let vertical = selection.unused_vertical.map(|at| format!(
"`{}` is not used, since the file has no vertical velocity; input.velocity = \"differentiate\" gives three components", self.names[at]));
        Description {
            format: format.into(),
            layout: None,
            id: name(selection.id, Description::ID_FROM_PLACE),
            time: name(selection.time, Description::TIME_FROM_PLACE),
            position: self.names_of(&selection.position),
            velocity: self.names_of(&selection.velocity),
            label: selection.label.map(|at| self.names[at].clone()),
            label_matching: selection.label_matching,
            counts_frames: selection.time.is_none_or(|at| FRAMES.contains(&&*self.plain[at])),
            velocity_per_frame: false,
            placeholders: Placeholders::None,
            space: selection.space,
            unused: (0..self.names.len())
                .filter(|at| !selection.values().chain(selection.id).chain(selection.time).any(|used| used == *at))
                .map(|at| self.names[at].clone())
                .collect(),
            may_have_nanoseconds: selection.time_unit.is_some_and(TimeUnit::is_nanosecond),
            warnings: vertical.into_iter().collect(),
        }
    }

    /// Like [`Self::describe`], for a table with a row for each sample, which without ids is one track.
    pub fn describe_long(&self, format: &str, selection: &Selection) -> Description {
        let mut description = self.describe(format, selection);
        if selection.id.is_none() {
            description.id = Description::ID_FROM_NAME.into();
            description.warnings.extend(self.plain.iter().position(|name| could_be_id(name)).map(|at| {
                format!(
                    "each file is read as one track; if `{}` tells tracks apart, name it in input.columns.id",
                    self.names[at]
                )
            }));
        }
        description
    }

    pub fn missing(&self, role: &str) -> String {
        let or_else =
            if role == "time" { "; or if each file is one step in time, set input.layout = \"snapshots\"" } else { "" };
        format!("no {role} column among {}. Name it with input.columns.{role}{or_else}", self.listing())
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

    fn find_label(&self, name: &str) -> Result<usize, String> {
        let by = |spelling: fn(&str) -> String| self.names.iter().position(|own| spelling(own) == spelling(name));
        by(str::to_owned).or_else(|| by(plain)).ok_or_else(|| {
            let others = "component, file, folder, x0, y0, z0 or t0";
            format!("no column `{name}` among {}. Correct group.by, which also takes {others}", self.listing())
        })
    }

    /// Like [`Self::select`], for a format that has no columns to group by.
    pub fn select_unlabelled(&self, options: &InputOptions) -> Result<Selection, String> {
        match options.label {
            Some(_) => Err("has no columns to group by. Set group.by to component, folder, x0, y0, z0 or t0".into()),
            None => self.select(options),
        }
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
                broken = broken.or(Some(set[leading.len()]));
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
