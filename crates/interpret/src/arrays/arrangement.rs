//! Fits the chosen columns of one group to a sheet.

use std::rc::Rc;

use lpod_core::finding::{Finding, Kind, Remedy};
use lpod_core::schema::{Field, Role, StoredType};
use lpod_core::{Error, Result};
use lpod_formats::arrays::catalogue::{Catalogue, Variable};
use lpod_formats::arrays::packing::read_ids;
use lpod_formats::sheets::sheet::{Column, Extra, Key, SAMPLES, Sheet, TRACKS};
use lpod_formats::sheets::slab_shape::check_chunk;
use lpod_formats::{Derived, Description, Ids, Layout, Opening, key_for};

use super::axes::track_and_time;
use super::columns::ArrayTable;
use super::roughness::Sample;
use super::scope::Scope;
use super::{names, ragged};
use crate::column_names::IDS;
use crate::describe::describe;
use crate::writers::flowtracks;

const ROWS_LOOKED_AT: usize = 512;
const MOST_IDS_AT_ONCE: usize = 1 << 16;

const AS_SNAPSHOTS: &str =
    "If each file holds the particles of one time, set input.layout = \"snapshots\"";

pub fn arrange(
    opening: &Opening<'_>,
    format: &str,
    catalogue: &Catalogue,
    scope: &Scope,
) -> Result<(Description, Sheet)> {
    let ArrayTable {
        header,
        selection,
        columns,
    } = ArrayTable::new(opening, catalogue, scope)?;
    let mut description = describe(&header, format, &selection);
    if flowtracks::wrote(&scope.variables) {
        flowtracks::describe(&mut description);
    }

    let chosen: Vec<&Column> = selection.motion().map(|at| &columns[at]).collect();
    let first = with_its_axes(opening, chosen[0], scope)?;
    let id = selection.id.map(|at| &columns[at]);
    let time = selection.time.map(|at| &columns[at]);
    let sheet = Sheet {
        extent: [TRACKS, SAMPLES].map(|along| first.size(along).unwrap_or(1)),
        ids: id
            .and_then(|id| fit(id, &first, Prefer::ByName))
            .map_or(Key::Place(TRACKS), Key::Column),
        listed_ids: None,
        times: time
            .and_then(|time| fit(time, &first, Prefer::ByName))
            .map_or(Key::Place(SAMPLES), Key::Column),
        time_unit: selection.time_unit,
        values: chosen
            .iter()
            .map(|column| fit_whole(opening, column, &first))
            .collect::<Result<_>>()?,
        extra: Vec::new(),
        chosen_keys: [id, time].map(|column| column.map(|own| own.variable.clone())),
        keeps_invalid: opening.options.is_for_archive,
    };

    let mut arrangement = Arrangement {
        opening,
        catalogue,
        scope,
        first,
        id,
        time,
        sheet,
        description,
    };
    let layout = if arrangement.first.axes[TRACKS].is_some() {
        arrangement.as_many_tracks()?
    } else {
        arrangement.as_rows()?
    };
    let schema = arrangement.description.schema.clone();
    for ((at, _), field) in selection.extra.iter().zip(&schema.extra) {
        arrangement.add_extra(&columns[*at], field)?;
    }

    arrangement.description.layout = Some(layout.into());
    Ok((arrangement.description, arrangement.sheet))
}

fn is_dense(column: &Column) -> bool {
    column.component.is_some() && column.variable.shape.len() == 3
}

/// The first position or velocity, whose axes all other columns must follow.
fn with_its_axes(opening: &Opening<'_>, column: &Column, scope: &Scope) -> Result<Column> {
    let axes = match column.long_axes()[..] {
        [_, _, _, ..] => {
            return Err(opening.file.error(format!(
                "`{}` is an array of shape {:?}, not tracks × time × components",
                column.variable.name(),
                column.variable.shape_as_seen()
            )));
        }
        _ if is_dense(column) => track_and_time(opening, column, &scope.variables)?.map(Some),
        [_, _] if column.free_axes().len() == 2 => {
            track_and_time(opening, column, &scope.variables)?.map(Some)
        }
        [_, _] => return Err(misfit(opening, column, column)),
        [rows] => [None, Some(rows)],
        [] => [None, column.free_axes().first().copied()],
    };
    Ok(Column {
        axes,
        ..column.clone()
    })
}

/// Which axis of a square array a vector goes with.
#[derive(PartialEq)]
enum Prefer {
    Tracks,
    /// The tracks if it has the name of an id.
    ByName,
}

/// A column with its axes laid along those of `first`. `None` if they do not fit.
fn fit(column: &Column, first: &Column, prefer: Prefer) -> Option<Column> {
    let variable = &column.variable;
    let lies_along = |axis: usize, along: usize| {
        let names = first.axes[along]
            .and_then(|other| first.variable.dimension(other))
            .zip(variable.dimension(axis));
        first.size(along) == Some(variable.shape[axis])
            && names.is_none_or(|(theirs, own)| theirs == own)
    };
    let is_time_first = first.free_axes().first() == first.axes[SAMPLES].as_ref();
    let is_id = names::is_declared_id(variable) || IDS.contains(&&*names::usual(variable));
    // In a square array only the role tells, or the order of the other's axes.
    let choices = match column.long_axes()[..] {
        _ if Rc::ptr_eq(variable, &first.variable) => vec![first.axes],
        [] => vec![[None, None]],
        [axis] if is_id || prefer == Prefer::Tracks => vec![[Some(axis), None], [None, Some(axis)]],
        [axis] => vec![[None, Some(axis)], [Some(axis), None]],
        [a, b] if is_time_first => vec![[Some(b), Some(a)], [Some(a), Some(b)]],
        [a, b] => vec![[Some(a), Some(b)], [Some(b), Some(a)]],
        _ => Vec::new(),
    };
    let fits = |axes: &[Option<usize>; 2]| {
        [TRACKS, SAMPLES]
            .iter()
            .all(|&along| axes[along].is_none_or(|axis| lies_along(axis, along)))
    };
    Some(Column {
        axes: choices.into_iter().find(fits)?,
        ..column.clone()
    })
}

/// The same for a further column of a sheet.
pub fn fit_to_sheet(column: &Column, sheet: &Sheet) -> Option<Column> {
    fit(column, &sheet.values[0], Prefer::Tracks)
}

/// The same for a column that must have a value for every sample of every track.
fn fit_whole(opening: &Opening<'_>, column: &Column, first: &Column) -> Result<Column> {
    let extent = |column: &Column| [TRACKS, SAMPLES].map(|along| column.size(along).unwrap_or(1));
    let fitted = fit(column, first, Prefer::ByName).filter(|own| extent(own) == extent(first));
    fitted.ok_or_else(|| misfit(opening, column, first))
}

fn misfit(opening: &Opening<'_>, column: &Column, first: &Column) -> Error {
    let described = |Column { variable, .. }: &Column| {
        format!(
            "`{}` of shape {:?}",
            variable.name(),
            variable.shape_as_seen()
        )
    };
    opening.file.error(format!(
        "{} does not go with {}. Name those that belong together in input.columns",
        described(column),
        described(first)
    ))
}

/// The first rows of a column of a table.
pub fn first_rows(opening: &Opening<'_>, sheet: &Sheet, column: &Column) -> Result<Sample> {
    Sample::new(
        opening,
        &column.variable,
        &column.slab(&[0..1, 0..sheet.extent[SAMPLES].min(ROWS_LOOKED_AT)]),
    )
}

/// A sheet whose ids and times are being settled. The methods that settle them return the layout's name.
struct Arrangement<'a> {
    opening: &'a Opening<'a>,
    catalogue: &'a Catalogue,
    scope: &'a Scope,
    first: Column,
    /// The columns that were chosen, whether they fit or not.
    id: Option<&'a Column>,
    time: Option<&'a Column>,
    sheet: Sheet,
    description: Description,
}

impl Arrangement<'_> {
    /// Tracks × time needs neither ids nor times, so a guess that does not fit is only warned of.
    fn as_many_tracks(&mut self) -> Result<&'static str> {
        let options = self.opening.options;
        if self.scope.is_member || !matches!(options.layout, Layout::Auto | Layout::Dense) {
            return Err(self.opening.file.error(format!(
                "{} has the shape {:?}, so it holds many whole tracks. Choose one such array with \
                 input.dataset, and leave input.layout out",
                self.first.variable.path,
                self.first.variable.shape_as_seen()
            )));
        }
        self.doubt_few_tracks()?;

        let tells_tracks_apart = self.sheet.ids.column().is_some_and(|id| {
            let is_id_of_only_track = self.sheet.extent[TRACKS] <= 1 && id.axes[SAMPLES].is_none();
            id.axes[TRACKS].is_some() || is_id_of_only_track
        });
        if let Some(id) = self.id.filter(|_| !tells_tracks_apart) {
            self.pass_over(id, options.columns.id.is_some())?;
            self.sheet.ids = Key::Place(TRACKS);
            self.description.derive(Derived::IdFromPlace);
        } else if let Some(id) = self.id.filter(|_| options.columns.id.is_none())
            && self.was_never_written(&id.variable)?
        {
            self.description.passed_over.push(format!(
                "`{}` is no id, since it holds only its fill",
                id.variable.name()
            ));
            self.sheet.ids = Key::Place(TRACKS);
            self.description.derive(Derived::IdFromPlace);
        }
        if let Some(time) = self.time.filter(|_| !self.sheet.times.has_samples()) {
            self.pass_over(time, options.columns.time.is_some())?;
            self.number_the_samples();
        }
        Ok(if is_dense(&self.first) {
            "a dense array"
        } else {
            "a matrix for each component"
        })
    }

    /// Whether a list of ids has none. It is read piece by piece, and mostly the first piece tells.
    fn was_never_written(&self, ids: &Variable) -> Result<bool> {
        let [count] = ids.shape[..] else {
            return Ok(false);
        };
        check_chunk(self.opening.file, self.opening.room, ids)?;
        let mut start = 0;
        while start < count {
            let piece = start..count.min(start + (start + 1).min(MOST_IDS_AT_ONCE));
            start = piece.end;
            if read_ids(self.opening.file, ids, &[piece])?
                .iter()
                .any(Option::is_some)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn pass_over(&mut self, column: &Column, is_configured: bool) -> Result<()> {
        if is_configured {
            return Err(misfit(self.opening, column, &self.sheet.values[0]));
        }
        let name = column.variable.name();
        let evidence =
            format!("`{name}` is not used, since its shape does not go with that of the tracks");
        self.description
            .findings
            .push(Finding::new(Kind::UnusedColumn, evidence));
        Ok(())
    }

    fn number_the_samples(&mut self) {
        self.sheet.times = Key::Place(SAMPLES);
        self.description.derive(Derived::TimeFromPlace);
    }

    /// A lone matrix of two or three rows may as well have a row for each component.
    fn doubt_few_tracks(&mut self) -> Result<()> {
        let options = self.opening.options;
        let tracks = self.sheet.extent[TRACKS];
        let is_configured = options.layout == Layout::Dense || options.axes.is_some();
        let [
            column @ Column {
                component: None,
                axes: [_, Some(time_axis)],
                ..
            },
        ] = &self.sheet.values[..]
        else {
            return Ok(());
        };
        if is_configured || !(2..=3).contains(&tracks) {
            return Ok(());
        }
        let layout = |value: &str| Remedy::set("input.layout", format!("{value:?}"));
        let evidence = format!(
            "`{}` would be {tracks} tracks in one dimension, but its rows may be components",
            column.variable.name()
        );
        let doubt = Finding::new(Kind::TracksOrComponents, evidence)
            .remedy(layout("dense").when("if they are tracks"))
            .remedy(layout("one-track"))
            .remedy(layout("snapshots").when("for the particles of one time"));
        if first_rows(self.opening, &self.sheet, column)?.is_unrelated(*time_axis) {
            return Err(self.opening.file.error(doubt));
        }
        self.description.findings.push(doubt);
        Ok(())
    }

    /// A row for each sample: a ragged array, a table, or one track.
    fn as_rows(&mut self) -> Result<&'static str> {
        if let Some(layout) = ragged::arrange(
            self.opening,
            self.scope,
            [self.id, self.time],
            &mut self.sheet,
        )? {
            return Ok(layout);
        }
        let lost_id = self.id.filter(|_| self.sheet.ids.column().is_none());
        let lost_time = self.time.filter(|_| self.sheet.times.column().is_none());
        if let Some(lost) = lost_id.or(lost_time) {
            return Err(misfit(self.opening, lost, &self.first));
        }
        if self.time.is_none()
            && self.opening.options.layout == Layout::Snapshots
            && let Some(time) = self.scope.stated_time(self.catalogue)
        {
            self.sheet.times = Key::constant(time);
            self.description.derive(Derived::TimeFromAttribute);
        }

        let has_ids = self.sheet.ids.has_samples();
        if self.sheet.ids.column().is_none() {
            self.sheet.ids = Key::constant(Some(self.opening.file.only_id()));
            self.description.derive(Derived::IdFromFileName);
        }
        if self.scope.is_member {
            return Ok("a table");
        }
        if self.sheet.times.has_samples() {
            return Ok(if has_ids { "a table" } else { "one track" });
        }
        if has_ids {
            self.as_one_step()
        } else {
            self.as_track_without_times()
        }
    }

    /// Many ids at one time make tracks only if other files go on with them.
    fn as_one_step(&self) -> Result<&'static str> {
        if self.sheet.times.column().is_some() && self.opening.options.ids != Ids::PerFile {
            return Ok("a table");
        }
        Err(self.opening.file.error(format!(
            "has no time for each row. Name it with input.columns.time. {AS_SNAPSHOTS}"
        )))
    }

    /// A table without ids or times is one track, unless it looks like the particles of one time.
    fn as_track_without_times(&mut self) -> Result<&'static str> {
        if self.opening.options.layout != Layout::OneTrack {
            let mut rows_are_unrelated = true;
            for column in &self.sheet.values {
                let rows = first_rows(self.opening, &self.sheet, column)?;
                rows_are_unrelated &= rows.is_constant()
                    || column.axes[SAMPLES].is_some_and(|axis| rows.is_unrelated(axis));
            }
            if rows_are_unrelated || self.sheet.times.column().is_some() {
                return Err(self.opening.file.error(format!(
                    "has no ids or times for its rows, and does not look like one track. \
                     {AS_SNAPSHOTS}; if it is one track, \"one-track\""
                )));
            }
            let remedy = Remedy::set("input.layout", "\"snapshots\"")
                .when("if each holds the particles of one time");
            self.description.findings.push(
                Finding::new(Kind::OneTrackAFile, "each file is read as one track").remedy(remedy),
            );
        }
        self.number_the_samples();
        Ok("one track")
    }

    fn add_extra(&mut self, column: &Column, field: &Field) -> Result<()> {
        let variable = &column.variable;
        let file = self.opening.file;
        if field.role == Role::Signal && field.stored_type == StoredType::Text {
            return Err(file.error(format!(
                "`{}` holds text, not numbers. Check pod.signal",
                variable.name()
            )));
        }
        let extra = match fit(column, &self.first, Prefer::Tracks) {
            Some(fitted) => Some(Extra::of_column(field.clone(), fitted)),
            None => ragged::for_each_track(self.opening, variable, field, &self.sheet)?,
        };
        self.sheet.extra.push(extra.ok_or_else(|| {
            file.error(format!(
                "`{}` of shape {:?} has neither a value for each track nor one for each sample. Check {}",
                variable.name(),
                variable.shape_as_seen(),
                key_for(field.role)
            ))
        })?);
        Ok(())
    }
}
