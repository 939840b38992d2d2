//! Tables whose ids or times are not written out for every row.

use std::rc::Rc;

use lpod_core::{Id, Result};

use super::names::{is_count, is_declared_id, is_index};
use super::offer::Scope;
use super::sheet::{Column, Label, SAMPLES, Sheet};
use crate::arrays::catalogue::Variable;
use crate::arrays::packing::{read_ids, read_numbers, read_times};
use crate::format::Specimen;
use crate::options::Layout;

/// A count and an id, and their copies while they are read.
const BYTES_A_RUN: usize = 80;

/// Completes the sheet if the table is ragged, and names the layout.
pub fn arrange(
    specimen: &Specimen<'_>,
    scope: &Scope,
    [id, time]: [Option<&Column>; 2],
    sheet: &mut Sheet,
) -> Result<Option<&'static str>> {
    let file = specimen.file;
    let hold = |list: &Variable| {
        specimen.room.take_list(file, list.len().saturating_mul(BYTES_A_RUN), &format!("the list `{}`", list.name()))
    };
    if sheet.ids.column().is_some_and(|id| is_index(&id.variable)) {
        if let Some(list) = scope.variables.iter().find(|list| is_declared_id(list) && !is_index(list)) {
            hold(list)?;
            sheet.listed_ids = Some(read_ids(file, list, &list.all())?.into());
        }
        return Ok(Some("an indexed ragged array"));
    }
    let (rows, has_ids) = (sheet.extent[SAMPLES], sheet.ids.has_samples());
    if scope.is_member || specimen.options.layout == Layout::OneTrack || has_ids && sheet.times.has_samples() {
        return Ok(None);
    }
    let lists =
        || scope.variables.iter().filter(|list| list.shape.contains(&list.len()) && (2..rows).contains(&list.len()));
    let ends = match lists().find(|list| is_count(list)) {
        Some(counts) => {
            hold(counts)?;
            let counts_read = read_numbers(file, counts, &counts.all())?;
            from_counts(&counts_read, rows).ok_or_else(|| {
                let total: f64 = counts_read.iter().filter(|count| !count.is_nan()).sum();
                file.error(format!("the counts in `{}` add up to {total}, but there are {rows} rows. Write the file again, with an id and a time for each row", counts.name()))
            })?
        }
        // Whatever its name, a list that fits the rows exactly is no chance.
        None => {
            let fits = |list: &&Rc<Variable>| list.len().saturating_mul(BYTES_A_RUN) <= specimen.room.left();
            let bounds = |list: &Rc<Variable>| {
                let values = read_numbers(file, list, &list.all()).ok()?;
                let is_named =
                    ["offset", "start", "first"].iter().any(|word| list.name().to_lowercase().contains(word));
                let is_label = [id, time].iter().flatten().any(|label| Rc::ptr_eq(&label.variable, list));
                from_counts(&values, rows)
                    .or_else(|| from_offsets(&values, rows, is_named))
                    .filter(|_| !is_label)
                    .map(|ends| hold(list).map(|()| ends))
            };
            let Some(ends) = lists().filter(fits).find_map(bounds) else { return Ok(None) };
            ends?
        }
    };
    let beside =
        |label: Option<&Column>| label.map(|label| label.variable.clone()).filter(|label| label.len() == ends.len());
    let times = beside(time).filter(|_| has_ids);
    if times.is_none() && (has_ids || time.is_some() && !sheet.times.has_samples()) {
        return Ok(None);
    }
    if let Some(times) = times {
        sheet.times = Label::Runs(read_times(file, &times, &times.all(), sheet.time_unit)?.into(), ends);
        return Ok(Some("ragged by time"));
    }
    let ids = match beside(id) {
        Some(ids) => read_ids(file, &ids, &ids.all())?,
        None => (0..ends.len() as i64).map(|number| Some(Id::Number(number))).collect(),
    };
    sheet.ids = Label::Runs(ids.into(), ends);
    Ok(Some("tracks end to end"))
}

/// Groups a ragged table by a list with a value for each track. Returns false if it is no such list.
pub fn label_tracks(
    specimen: &Specimen<'_>,
    Column { variable: list, .. }: &Column,
    sheet: &mut Sheet,
) -> Result<bool> {
    let read = || read_ids(specimen.file, list, &list.all());
    match (&sheet.ids, &sheet.listed_ids) {
        (Label::Runs(_, ends), _) if ends.len() == list.len() => {
            sheet.groups = Some(Label::Runs(read()?.into(), ends.clone()))
        }
        (Label::Column(index), listed)
            if is_index(&index.variable) && listed.as_ref().is_none_or(|ids| ids.len() == list.len()) =>
        {
            (sheet.groups, sheet.listed_groups) = (Some(sheet.ids.clone()), Some(read()?.into()));
        }
        _ => return Ok(false),
    }
    Ok(true)
}

/// Where each run ends, if the counts add up to `rows`.
fn from_counts(counts: &[f64], rows: usize) -> Option<Rc<[usize]>> {
    let sizes = || counts.iter().map(|&size| if size.is_nan() { 0.0 } else { size });
    let fits = sizes().sum::<f64>() == rows as f64 && sizes().all(|size| size >= 0.0 && size.fract() == 0.0);
    fits.then(|| {
        sizes()
            .scan(0, |end, size| {
                *end += size as usize;
                Some(*end)
            })
            .collect()
    })
}

/// The same from where each run starts, counted from 0 or 1. The last one's end may be missing if the list `is_named` so.
fn from_offsets(offsets: &[f64], rows: usize, is_named: bool) -> Option<Rc<[usize]>> {
    let end = Some(offsets[0]).filter(|first| [0.0, 1.0].contains(first))? + rows as f64;
    let closed: Vec<f64> =
        offsets.iter().copied().chain((is_named && offsets[offsets.len() - 1] != end).then_some(end)).collect();
    from_counts(&closed.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>(), rows)
}
