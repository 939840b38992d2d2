//! Fits the chosen columns of one group to a sheet.

use lpod_core::{Error, Result};

use super::axes::track_and_time;
use super::block_shape::check_chunk;
use super::offer::{Offer, Scope};
use super::ragged;
use super::roughness::Sample;
use super::sheet::{Column, Label, SAMPLES, Sheet, TRACKS};
use crate::arrays::catalogue::{Catalogue, Values, Variable};
use crate::description::{Description, Placeholders, Space};
use crate::format::Specimen;
use crate::labels::LabelMatching;
use crate::options::Layout;
use crate::time::TimeUnit;

const ROWS_LOOKED_AT: usize = 512;

pub fn arrange(
    specimen: &Specimen<'_>,
    format: &str,
    catalogue: &Catalogue,
    scope: &Scope,
) -> Result<(Description, Sheet)> {
    let Offer { header, selection, columns, is_flowtracks } = Offer::new(specimen, catalogue, scope)?;
    let mut description =
        header.describe(if is_flowtracks && format == "hdf5" { "flowtracks" } else { format }, &selection);
    if is_flowtracks && !selection.velocity.is_empty() {
        description.placeholders = Placeholders::TrackEnds;
    }
    let chosen: Vec<&Column> = selection.values().map(|at| &columns[at]).collect();
    let mut first = chosen[0].clone();
    let is_dense = first.component.is_some() && first.variable.shape.len() == 3;
    first.axes = match first.long_axes()[..] {
        [_, _, _, ..] => {
            let (name, shape) = (first.variable.name(), first.variable.shape_as_seen());
            return Err(specimen
                .file
                .error(format!("`{name}` is an array of shape {shape:?}, not tracks × time × components")));
        }
        _ if is_dense => track_and_time(specimen, &first, &scope.variables)?.map(Some),
        [_, _] if first.free_axes().len() == 2 => track_and_time(specimen, &first, &scope.variables)?.map(Some),
        [tracks, samples] => {
            return Err(misfit(specimen, &first, &Column { axes: [Some(tracks), Some(samples)], ..first.clone() }));
        }
        [rows] => [None, Some(rows)],
        [] => [None, first.free_axes().first().copied()],
    };
    let whole = |column: &Column| {
        fit(column, &first, Prefer::ByName).filter(|own| {
            [TRACKS, SAMPLES].iter().all(|&along| own.size(along).unwrap_or(1) == first.size(along).unwrap_or(1))
        })
    };
    let values = chosen
        .iter()
        .map(|column| whole(column).ok_or_else(|| misfit(specimen, column, &first)))
        .collect::<Result<_>>()?;
    let [id, time] = [selection.id, selection.time].map(|at| at.map(|at| &columns[at]));
    let unit = selection.time.map_or("", |at| header.unit(at));
    let time_unit = selection.time_unit.or(TimeUnit::parse(unit).filter(|_| unit.contains(" since ")));
    description.may_have_nanoseconds = time_unit.is_some_and(TimeUnit::is_nanosecond);
    if selection.space == Space::Globe && time_unit.is_none() && !unit.is_empty() && specimen.options.dt.is_none() {
        description
            .warnings
            .push(format!("times in `{unit}` are taken as seconds; set input.dt to the seconds between samples"));
    }
    let mut sheet = Sheet {
        extent: [TRACKS, SAMPLES].map(|along| first.size(along).unwrap_or(1)),
        ids: id.and_then(|id| fit(id, &first, Prefer::ByName)).map_or(Label::Place(TRACKS), Label::Column),
        listed_ids: None,
        times: time.and_then(|time| fit(time, &first, Prefer::ByName)).map_or(Label::Place(SAMPLES), Label::Column),
        time_unit,
        values,
        groups: None,
        listed_groups: None,
        groups_are_text: false,
    };
    let layout = if first.axes[TRACKS].is_some() {
        if scope.is_member || !matches!(specimen.options.layout, Layout::Auto | Layout::Dense) {
            let (name, shape) = (&first.variable.path, first.variable.shape_as_seen());
            return Err(specimen.file.error(format!("{name} has the shape {shape:?}, so it holds many whole tracks. Choose one such array with input.dataset, and leave input.layout out")));
        }
        description.warnings.extend(doubt_about_few_tracks(specimen, &sheet)?);
        drop_misfits(specimen, [id, time], &mut sheet, &mut description)?;
        if is_dense { "a dense array" } else { "a matrix for each component" }
    } else if let Some(layout) = ragged::arrange(specimen, scope, [id, time], &mut sheet)? {
        layout
    } else {
        if let Some(lost) =
            id.filter(|_| sheet.ids.column().is_none()).or(time.filter(|_| sheet.times.column().is_none()))
        {
            return Err(misfit(specimen, lost, &first));
        }
        if let Some(time) =
            scope.stated_time(catalogue).filter(|_| time.is_none() && specimen.options.layout == Layout::Snapshots)
        {
            (sheet.times, description.time, description.counts_frames) =
                (Label::constant(time), "(an attribute)".into(), false);
        }
        table(specimen, scope, &mut sheet, &mut description)?
    };
    if let Some(label) = selection.label.map(|at| &columns[at]) {
        sheet.groups_are_text =
            selection.label_matching == LabelMatching::Exact && holds_text(specimen, &label.variable)?;
        sheet.groups = fit(label, &first, Prefer::Tracks).map(Label::Column);
        if sheet.groups.is_none() && !ragged::label_tracks(specimen, label, &mut sheet)? {
            let (name, shape) = (label.variable.name(), label.variable.shape_as_seen());
            return Err(specimen.file.error(format!(
                "`{name}` of shape {shape:?} has neither a value for each track nor one for each sample. Check group.by"
            )));
        }
    }
    description.layout = Some(layout.into());
    Ok((description, sheet))
}

fn holds_text(specimen: &Specimen<'_>, variable: &Variable) -> Result<bool> {
    check_chunk(specimen.file, &specimen.room, variable)?;
    let first_value = vec![0..1; variable.shape.len()];
    Ok(variable.len() > 0 && matches!((variable.read)(&first_value)?, Values::Texts(_)))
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
    let (variable, own) = (&column.variable, column.long_axes());
    let fits = |axis: usize, along: usize| {
        let names = first.axes[along].and_then(|other| first.variable.dimension(other)).zip(variable.dimension(axis));
        first.size(along) == Some(variable.shape[axis]) && names.is_none_or(|(a, b)| a == b)
    };
    let is_time_first = first.free_axes().first() == first.axes[SAMPLES].as_ref();
    let is_id =
        super::names::is_declared_id(variable) || crate::columns::IDS.contains(&&*super::names::usual(variable));
    // In a square array only the role tells, or the order of the other's axes.
    let choices = match own[..] {
        _ if std::rc::Rc::ptr_eq(variable, &first.variable) => vec![first.axes],
        [] => vec![[None, None]],
        [axis] if is_id || prefer == Prefer::Tracks => vec![[Some(axis), None], [None, Some(axis)]],
        [axis] => vec![[None, Some(axis)], [Some(axis), None]],
        [a, b] if is_time_first => vec![[Some(b), Some(a)], [Some(a), Some(b)]],
        [a, b] => vec![[Some(a), Some(b)], [Some(b), Some(a)]],
        _ => Vec::new(),
    };
    let axes = choices
        .into_iter()
        .find(|axes| [TRACKS, SAMPLES].iter().all(|&along| axes[along].is_none_or(|axis| fits(axis, along))))?;
    Some(Column { axes, ..column.clone() })
}

fn misfit(specimen: &Specimen<'_>, column: &Column, first: &Column) -> Error {
    let [own, other] = [column, first]
        .map(|Column { variable, .. }| format!("`{}` of shape {:?}", variable.name(), variable.shape_as_seen()));
    specimen.file.error(format!("{own} does not go with {other}. Name those that belong together in input.columns"))
}

/// Tracks × time needs neither ids nor times, so a guess that does not fit is only told.
fn drop_misfits(
    specimen: &Specimen<'_>,
    [id, time]: [Option<&Column>; 2],
    sheet: &mut Sheet,
    description: &mut Description,
) -> Result<()> {
    let (given, first) = (&specimen.options.columns, sheet.values[0].clone());
    let mut refuse = |column: &Column, is_given: bool| {
        description.warnings.push(format!(
            "`{}` is not used, since its shape does not go with that of the tracks",
            column.variable.name()
        ));
        if is_given { Err(misfit(specimen, column, &first)) } else { Ok(()) }
    };
    if let Some(id) = id.filter(|_| {
        sheet
            .ids
            .column()
            .is_none_or(|id| id.axes[TRACKS].is_none() && (sheet.extent[TRACKS] > 1 || id.axes[SAMPLES].is_some()))
    }) {
        refuse(id, given.id.is_some())?;
        (sheet.ids, description.id) = (Label::Place(TRACKS), Description::ID_FROM_PLACE.into());
    }
    if let Some(time) = time.filter(|_| !sheet.times.has_samples()) {
        refuse(time, given.time.is_some())?;
        (sheet.times, description.time, description.counts_frames) =
            (Label::Place(SAMPLES), Description::TIME_FROM_PLACE.into(), true);
    }
    Ok(())
}

/// A lone matrix of two or three rows may as well have a row for each component.
fn doubt_about_few_tracks(specimen: &Specimen<'_>, sheet: &Sheet) -> Result<Option<String>> {
    let ([column @ Column { variable, component: None, axes: [_, Some(time)], .. }], 2..=3) =
        (&sheet.values[..], sheet.extent[TRACKS])
    else {
        return Ok(None);
    };
    if specimen.options.layout == Layout::Dense || specimen.options.axes.is_some() {
        return Ok(None);
    }
    let doubt = format!(
        "`{}` would be {} tracks in one dimension. If its rows are components, set input.layout = \"snapshots\" for the \
         particles of one time, or \"one-track\"; and otherwise \"dense\"",
        variable.name(),
        sheet.extent[TRACKS]
    );
    if first_rows(specimen, sheet, column)?.is_unrelated(*time) {
        Err(specimen.file.error(doubt))
    } else {
        Ok(Some(doubt))
    }
}

/// The first rows of a column of a table.
pub fn first_rows(specimen: &Specimen<'_>, sheet: &Sheet, column: &Column) -> Result<Sample> {
    Sample::new(specimen, &column.variable, &column.slab(&[0..1, 0..sheet.extent[SAMPLES].min(ROWS_LOOKED_AT)]))
}

/// A table without ids is one track, unless it looks like the particles of one time.
fn table(
    specimen: &Specimen<'_>,
    scope: &Scope,
    sheet: &mut Sheet,
    description: &mut Description,
) -> Result<&'static str> {
    let (file, layout, has_ids) = (specimen.file, specimen.options.layout, sheet.ids.has_samples());
    if sheet.ids.column().is_none() {
        (sheet.ids, description.id) = (Label::constant(Some(file.only_id())), Description::ID_FROM_NAME.into());
    }
    if scope.is_member || sheet.times.has_samples() {
        return Ok(if has_ids || scope.is_member { "a table" } else { "one track" });
    }
    let as_snapshots = "If each file holds the particles of one time, set input.layout = \"snapshots\"";
    if has_ids && sheet.times.column().is_some() && specimen.options.ids != crate::options::Ids::PerFile {
        return Ok("a table");
    } else if has_ids {
        return Err(file.error(format!("has no time for each row. Name it with input.columns.time. {as_snapshots}")));
    }
    if layout != Layout::OneTrack {
        let mut is_unrelated = true;
        for column in &sheet.values {
            let rows = first_rows(specimen, sheet, column)?;
            is_unrelated &= rows.is_constant() || column.axes[SAMPLES].is_some_and(|axis| rows.is_unrelated(axis));
        }
        if is_unrelated || sheet.times.column().is_some() {
            return Err(file.error(format!("has no ids or times for its rows, and does not look like one track. {as_snapshots}; if it is one track, \"one-track\"")));
        }
        description.warnings.push(format!("each file is read as one track. {as_snapshots}"));
    }
    (sheet.times, description.time, description.counts_frames) =
        (Label::Place(SAMPLES), Description::TIME_FROM_PLACE.into(), true);
    Ok("one track")
}
