//! Many small tables in one file: one for each track, or one for each step in time.

use std::rc::Rc;

use lpod_core::schema::Provenance::{Configured, Guessed};
use lpod_core::{Id, Result};
use lpod_formats::arrays::catalogue::{Catalogue, Variable, split_path};
use lpod_formats::arrays::views::all_missing;
use lpod_formats::sheets::sheet::{Column, Extra, Key, SAMPLES, Sheet};
use lpod_formats::{Derived, Description, Layout, Opening};

use super::arrangement::{arrange, first_rows};
use super::names::{means_time, means_track};
use super::scope::Member;
use crate::numbered_names::numbers_in_names;
use crate::rule::{Rule, decide};

/// What a table has of ids, or of times.
#[derive(Clone, Copy, PartialEq)]
pub enum Variation {
    /// It has none for each row.
    Absent,
    Constant,
    Varying,
}

/// What one member shows of all.
pub struct Evidence<'a> {
    pub layout: Layout,
    pub path: &'a str,
    pub ids: Variation,
    pub times: Variation,
    /// A variable or an attribute gives a time, if only one for all rows.
    pub has_time: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Each {
    Track,
    Step,
    /// The data cannot tell.
    Unknown,
}

type MemberRule = Rule<fn(&Evidence<'_>) -> Option<Each>>;

pub const MEMBER_RULES: &[MemberRule] = &[
    Rule {
        name: "configured",
        provenance: Configured,
        reason: "input.layout says what each is.",
        test: |member| match member.layout {
            Layout::PerStep => Some(Each::Step),
            Layout::PerTrack => Some(Each::Track),
            _ => None,
        },
    },
    Rule {
        name: "both vary",
        provenance: Guessed,
        reason: "A table with many ids and many times is neither, and its ids may or may not go on in the next.",
        test: |member| {
            (member.ids == Variation::Varying && member.times == Variation::Varying)
                .then_some(Each::Unknown)
        },
    },
    Rule {
        name: "many particles at one time",
        provenance: Guessed,
        reason: "Its ids differ from row to row, or it has no ids and one time.",
        test: |member| match (member.ids, member.times) {
            (Variation::Varying, _) | (Variation::Absent, Variation::Constant) => Some(Each::Step),
            _ => None,
        },
    },
    Rule {
        name: "one particle at many times",
        provenance: Guessed,
        reason: "Its times differ from row to row, or it has one id.",
        test: |member| {
            (member.times == Variation::Varying || member.ids == Variation::Constant)
                .then_some(Each::Track)
        },
    },
    Rule {
        name: "one time for the whole table",
        provenance: Guessed,
        reason: "It states a time, and is not named as a track, whose time would be its start.",
        test: |member| {
            (member.has_time && !means_track(split_path(member.path).1)).then_some(Each::Step)
        },
    },
    Rule {
        name: "name",
        provenance: Guessed,
        reason: "Its name, or that of a group above it, has a word such as track or step.",
        test: |member| {
            let telling = member
                .path
                .rsplit('/')
                .find(|name| means_time(name) != means_track(name))?;
            Some(if means_time(telling) {
                Each::Step
            } else {
                Each::Track
            })
        },
    },
];

/// A sheet for each member.
pub fn sheets(
    opening: &Opening<'_>,
    format: &str,
    catalogue: &Catalogue,
    members: &[Member],
) -> Result<(Description, Vec<Sheet>)> {
    // Of those with the most arrays that are not empty, the longest shows best which way they lie.
    let size = |member: &&Member| {
        let variables = member.scope.main.iter().chain(&member.scope.variables);
        let lengths = variables.map(|variable| variable.len());
        (
            lengths.clone().filter(|&length| length > 0).count(),
            lengths.max(),
        )
    };
    let longest = members.iter().max_by_key(size).unwrap_or(&members[0]);
    let (description, model) = arrange(opening, format, catalogue, &longest.scope)?;
    let sheets = members
        .iter()
        .map(|member| like(opening, &model, member))
        .collect::<Result<_>>()?;

    let mut collection = Collection {
        opening,
        catalogue,
        members,
        model_path: &longest.path,
        model,
        description,
        sheets,
    };
    match collection.each() {
        Each::Track => collection.read_as_tracks(),
        Each::Step => collection.read_as_steps()?,
        Each::Unknown => {
            return Err(opening.file.error(format!(
                "holds many tables such as {}. Choose one with input.dataset, or read them all with input.layout = \
                 \"per-track\" if each is one track, or \"per-step\" if ids go on from one to the next",
                longest.path
            )));
        }
    }
    Ok((collection.description, collection.sheets))
}

struct Collection<'a> {
    opening: &'a Opening<'a>,
    catalogue: &'a Catalogue,
    members: &'a [Member],
    /// The member that the others are read like.
    model_path: &'a str,
    model: Sheet,
    description: Description,
    sheets: Vec<Sheet>,
}

impl Collection<'_> {
    fn each(&self) -> Each {
        let evidence = Evidence {
            layout: self.opening.options.layout,
            path: self.model_path,
            ids: self.variation(self.model.ids.column()),
            times: self.variation(self.model.times.column()),
            has_time: self.model.times.column().is_some()
                || self.members[0].scope.stated_time(self.catalogue).is_some(),
        };
        decide(MEMBER_RULES, |test| test(&evidence)).map_or(Each::Unknown, |(each, _)| each)
    }

    /// A column of text is not looked into, and counts as varying.
    fn variation(&self, column: Option<&Column>) -> Variation {
        match column.filter(|column| column.axes[SAMPLES].is_some()) {
            None => Variation::Absent,
            Some(column)
                if first_rows(self.opening, &self.model, column)
                    .is_ok_and(|rows| rows.is_constant()) =>
            {
                Variation::Constant
            }
            Some(_) => Variation::Varying,
        }
    }

    fn read_as_tracks(&mut self) {
        let parent = split_path(self.model_path).0;
        let are_siblings = self
            .members
            .iter()
            .all(|member| split_path(&member.path).0 == parent);
        let has_times = self.model.times.has_samples();
        for (sheet, Member { path, .. }) in self.sheets.iter_mut().zip(self.members) {
            let name = if are_siblings {
                split_path(path).1
            } else {
                &path[1..]
            };
            sheet.ids = Key::constant(Some(Id::parse(name)));
            if !has_times {
                sheet.times = Key::Place(SAMPLES);
            }
        }
        if !has_times {
            self.description.derive(Derived::TimeFromPlace);
        }
        self.description.derive(Derived::IdFromMemberName);
        self.description.layout = Some("a dataset or a group for each track".into());
    }

    fn read_as_steps(&mut self) -> Result<()> {
        if !self.model.ids.has_samples() {
            self.number_the_rows()?;
        }
        if self.model.times.column().is_none() {
            self.give_each_its_time()?;
        }
        self.description.layout = Some("a dataset or a group for each step".into());
        Ok(())
    }

    fn number_the_rows(&mut self) -> Result<()> {
        for (sheet, member) in self.sheets.iter_mut().zip(self.members) {
            if sheet.extent != self.model.extent {
                return Err(self.opening.file.error(format!(
                    "{} has {} rows and {} has {}, so a row's place cannot be its id. Name the ids with input.columns.id",
                    member.path, sheet.extent[SAMPLES], self.model_path, self.model.extent[SAMPLES]
                )));
            }
            sheet.ids = Key::Place(SAMPLES);
        }
        self.description.derive(Derived::IdFromRow);
        Ok(())
    }

    fn give_each_its_time(&mut self) -> Result<()> {
        let stated: Option<Vec<f64>> = self
            .members
            .iter()
            .map(|member| member.scope.stated_time(self.catalogue))
            .collect();
        self.description.derive(if stated.is_some() {
            Derived::TimeFromAttribute
        } else {
            Derived::TimeFromMemberName
        });
        let paths: Vec<&str> = self.members.iter().map(|member| &*member.path).collect();
        let times = stated.or_else(|| numbers_in_names(&paths)).ok_or_else(|| {
            self.opening.file.error(format!(
                "{} has no time, and the names do not number the steps. Name it with input.columns.time",
                self.model_path
            ))
        })?;
        for (sheet, time) in self.sheets.iter_mut().zip(times) {
            sheet.times = Key::constant(time);
        }
        Ok(())
    }
}

/// The model's columns in another member.
fn like(opening: &Opening<'_>, model: &Sheet, Member { path, scope }: &Member) -> Result<Sheet> {
    let unlike = |how: &str| {
        opening
            .file
            .error(format!("{path} {how}, unlike the others. Write the file again, or choose one with input.dataset"))
    };
    let mut sheet = Sheet {
        chosen_keys: [None, None],
        ..model.clone()
    };
    let mut rows = None;
    let counterpart = |usual: &Rc<Variable>| {
        let namesake = || {
            scope
                .variables
                .iter()
                .find(|own| own.name() == usual.name())
        };
        let is_like_motion = model
            .values
            .iter()
            .any(|column| Rc::ptr_eq(&column.variable, usual));
        if is_like_motion {
            scope.main.as_ref().or_else(namesake)
        } else {
            namesake().or(scope.main.as_ref())
        }
    };
    let mut extra = std::mem::take(&mut sheet.extra);
    let mut empty_columns = Vec::new();
    for column in sheet
        .track_columns_mut()
        .chain(extra.iter_mut().filter_map(Extra::column_mut))
    {
        let usual = column.variable.clone();
        let variable =
            counterpart(&usual).ok_or_else(|| unlike(&format!("has no `{}`", usual.name())))?;
        column.variable = variable.clone();
        if variable.is_empty() {
            empty_columns.push((column, usual));
            continue;
        }

        let shape = &variable.shape;
        let sample_axis = column.axes[SAMPLES];
        let is_vector =
            column.component.is_none() && sample_axis.is_some() && shape.contains(&variable.len());
        let differs_along =
            |axis: usize| Some(axis) != sample_axis && shape[axis] != usual.shape[axis];
        if is_vector {
            // A vector may stand or lie.
            column.axes[SAMPLES] = shape.iter().position(|&size| size == variable.len());
        } else if shape.len() != usual.shape.len() || (0..shape.len()).any(differs_along) {
            return Err(unlike(&format!(
                "has an array of shape {:?}",
                variable.shape_as_seen()
            )));
        }
        if column
            .size(SAMPLES)
            .is_some_and(|size| *rows.get_or_insert(size) != size)
        {
            return Err(unlike("has columns of different lengths"));
        }
    }
    let rows = rows.unwrap_or(usize::from(empty_columns.is_empty()));
    // A tracker leaves the velocities of a short track empty.
    for (column, usual) in empty_columns.into_iter().filter(|_| rows > 0) {
        let mut shape = usual.shape.clone();
        if let Some(axis) = column.axes[SAMPLES] {
            shape[axis] = rows;
        }
        column.variable = all_missing(&column.variable, &usual, shape).into();
    }
    sheet.extra = extra;
    sheet.extent = [1, rows];
    Ok(sheet)
}
