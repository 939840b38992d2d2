//! Tables whose ids or times are not written out for every row.

use std::rc::Rc;

use lpod_core::{Id, Result};

use super::names::{is_count, is_declared_id, is_index};
use super::offer::Scope;
use super::sheet::{Column, Label, SAMPLES, Sheet};
use crate::arrays::catalogue::Variable;
use crate::arrays::packing::{read_ids, read_numbers, read_times};
use crate::format::Specimen;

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
        specimen.room.take(
            file,
            list.len().saturating_mul(BYTES_A_RUN),
            &format!("the list `{}`", list.name()),
            "save fewer tracks in each file",
        )
    };
    if sheet.ids.column().is_some_and(|id| is_index(&id.variable)) {
        if let Some(list) = scope.variables.iter().find(|list| is_declared_id(list) && !is_index(list)) {
            hold(list)?;
            sheet.listed_ids = Some(read_ids(file, list, &list.all())?.into());
        }
        return Ok(Some("an indexed ragged array"));
    }
    let is_list = |list: &&Rc<Variable>| {
        is_count(list) && list.shape.contains(&list.len()) && (2..sheet.extent[SAMPLES]).contains(&list.len())
    };
    let Some(counts) = scope.variables.iter().find(is_list) else { return Ok(None) };
    let beside =
        |label: Option<&Column>| label.map(|label| label.variable.clone()).filter(|label| label.len() == counts.len());
    let times = beside(time).filter(|_| sheet.ids.has_samples());
    if scope.is_member || times.is_none() && (sheet.ids.has_samples() || time.is_some() && !sheet.times.has_samples()) {
        return Ok(None);
    }
    hold(counts)?;
    let ends = ends(specimen, counts, sheet.extent[SAMPLES])?;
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

fn ends(specimen: &Specimen<'_>, counts: &Variable, rows: usize) -> Result<Rc<[usize]>> {
    let sizes = read_numbers(specimen.file, counts, &counts.all())?;
    let sizes = || sizes.iter().map(|&size| if size.is_nan() { 0.0 } else { size });
    let total: f64 = sizes().sum();
    if total != rows as f64 || sizes().any(|size| size < 0.0 || size.fract() != 0.0) {
        return Err(specimen.file.error(format!("the counts in `{}` add up to {total}, but there are {rows} rows. Write the file again, with an id and a time for each row", counts.name())));
    }
    Ok(sizes()
        .scan(0, |end, size| {
            *end += size as usize;
            Some(*end)
        })
        .collect())
}
