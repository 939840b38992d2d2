//! Tables whose ids or times are not written out for every row.

use std::ops::Range;
use std::rc::Rc;

use lpod_core::schema::{Field, Role};
use lpod_core::{Id, Result};
use lpod_formats::arrays::catalogue::Variable;
use lpod_formats::arrays::packing::{read_ids, read_numbers, read_texts, read_times};
use lpod_formats::sheets::sheet::{Column, Extra, ExtraSource, Key, SAMPLES, Sheet};
use lpod_formats::sheets::slab_shape::check_chunk;
use lpod_formats::{Layout, Opening, is_present};

use super::names::{is_count, is_declared_id, is_index};
use super::scope::Scope;

/// A count and an id, and their copies while they are read.
const BYTES_A_RUN: usize = 80;
const ROWS_AT_ONCE: usize = 1 << 16;

/// Completes the sheet if the table is ragged, and names the layout. These are the ragged forms of the CF conventions,
/// section 9.3, and their like without attributes.
pub fn arrange(
    opening: &Opening<'_>,
    scope: &Scope,
    [id, time]: [Option<&Column>; 2],
    sheet: &mut Sheet,
) -> Result<Option<&'static str>> {
    let file = opening.file;
    if sheet.ids.column().is_some_and(|id| is_index(&id.variable)) {
        if let Some(list) = scope
            .variables
            .iter()
            .find(|list| is_declared_id(list) && !is_index(list))
        {
            take_room(opening, list)?;
            sheet.listed_ids = Some(read_ids(file, list, &list.all())?.into());
        }
        return Ok(Some("an indexed ragged array"));
    }

    let rows_have_ids = sheet.ids.has_samples();
    let rows_have_times = sheet.times.has_samples();
    let is_plain_table = scope.is_member || opening.options.layout == Layout::OneTrack;
    if is_plain_table || (rows_have_ids && rows_have_times) {
        return Ok(None);
    }
    let Some(ends) = run_ends(opening, scope, [id, time], sheet)? else {
        return Ok(None);
    };
    let for_each_run = |column: Option<&Column>| {
        column
            .map(|own| own.variable.clone())
            .filter(|own| own.len() == ends.len())
    };

    if rows_have_ids {
        let Some(times) = for_each_run(time) else {
            return Ok(None);
        };
        sheet.times = Key::Runs(
            read_times(file, &times, &times.all(), sheet.time_unit)?.into(),
            ends,
        );
        return Ok(Some("ragged by time"));
    }
    if time.is_some() && !rows_have_times {
        return Ok(None);
    }
    let ids = match for_each_run(id) {
        Some(ids) => read_ids(file, &ids, &ids.all())?,
        None => (0..ends.len() as i64)
            .map(|number| Some(Id::Number(number)))
            .collect(),
    };
    sheet.ids = Key::Runs(ids.into(), ends);
    Ok(Some("tracks end to end"))
}

fn take_room(opening: &Opening<'_>, list: &Variable) -> Result<()> {
    opening.room.take_list(
        opening.file,
        list.len().saturating_mul(BYTES_A_RUN),
        &format!("the list `{}`", list.name()),
    )
}

/// Where each run of rows ends, if a list beside the table tells.
fn run_ends(
    opening: &Opening<'_>,
    scope: &Scope,
    keys: [Option<&Column>; 2],
    sheet: &mut Sheet,
) -> Result<Option<Rc<[usize]>>> {
    let rows = sheet.extent[SAMPLES];
    let file = opening.file;
    let is_shorter_list =
        |list: &&Rc<Variable>| list.shape.contains(&list.len()) && (2..rows).contains(&list.len());
    let lists = || scope.variables.iter().filter(is_shorter_list);

    // A `length` may also be the particles' own, which is no count of rows.
    let may_be_physical = |list: &Variable| {
        list.name().eq_ignore_ascii_case("length")
            && list.attributes.text("sample_dimension").is_none()
    };
    if let Some(list) = lists().find(|list| is_count(list) && !may_be_physical(list)) {
        take_room(opening, list)?;
        let counts = read_numbers(file, list, &list.all())?;
        let total: f64 = counts.iter().filter(|count| !count.is_nan()).sum();
        if total < rows as f64 && are_unwritten(opening, sheet, total as usize..rows)? {
            sheet.extent[SAMPLES] = total as usize;
        }
        return from_counts(&counts, sheet.extent[SAMPLES]).map(Some).ok_or_else(|| {
            file.error(format!(
                "the counts in `{}` add up to {total}, but there are {rows} rows. Write the file again, with an id and a \
                 time for each row",
                list.name()
            ))
        });
    }

    // Whatever its name, a list that fits the rows exactly is no chance.
    for list in lists() {
        let is_id_or_time = keys
            .iter()
            .flatten()
            .any(|key| Rc::ptr_eq(&key.variable, list));
        let is_too_large = list.len().saturating_mul(BYTES_A_RUN) > opening.room.left();
        if is_id_or_time || is_too_large {
            continue;
        }
        let Ok(values) = read_numbers(file, list, &list.all()) else {
            continue;
        };
        let is_named_as_starts = ["offset", "start", "first"]
            .iter()
            .any(|word| list.name().to_lowercase().contains(word));
        if let Some(ends) =
            from_counts(&values, rows).or_else(|| from_offsets(&values, rows, is_named_as_starts))
        {
            take_room(opening, list)?;
            return Ok(Some(ends));
        }
    }
    Ok(None)
}

/// Whether these rows hold no value, as where a writer left room to spare.
fn are_unwritten(opening: &Opening<'_>, sheet: &Sheet, rows: Range<usize>) -> Result<bool> {
    let column = &sheet.values[0];
    check_chunk(opening.file, opening.room, &column.variable)?;
    for start in rows.clone().step_by(ROWS_AT_ONCE) {
        opening.cancel.check()?;
        let slab = column.slab(&[0..1, start..rows.end.min(start + ROWS_AT_ONCE)]);
        if read_numbers(opening.file, &column.variable, &slab)?
            .into_iter()
            .any(is_present)
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Where each track's value goes in a ragged table.
enum Spread<'a> {
    OverRuns(&'a Rc<[usize]>),
    ByIndex(&'a Column),
}

impl<'a> Spread<'a> {
    /// `None` unless the list has a value for each track.
    fn over(sheet: &'a Sheet, list: &Variable) -> Option<Self> {
        let has_one_for_each_id = sheet
            .listed_ids
            .as_ref()
            .is_none_or(|ids| ids.len() == list.len());
        match &sheet.ids {
            _ if !list.shape.contains(&list.len()) => None,
            Key::Runs(_, ends) if ends.len() == list.len() => Some(Self::OverRuns(ends)),
            Key::Column(index) if is_index(&index.variable) && has_one_for_each_id => {
                Some(Self::ByIndex(index))
            }
            _ => None,
        }
    }

    fn of<T>(&self, values: Rc<[T]>) -> (Key<T>, Option<Rc<[T]>>) {
        match *self {
            Self::OverRuns(ends) => (Key::Runs(values, ends.clone()), None),
            Self::ByIndex(index) => (Key::Column(index.clone()), Some(values)),
        }
    }
}

pub fn has_one_for_each_track(list: &Variable, sheet: &Sheet) -> bool {
    Spread::over(sheet, list).is_some()
}

/// An extra column of a ragged table, from a list with a value for each track. `None` if it is no such list.
pub fn for_each_track(
    opening: &Opening<'_>,
    list: &Variable,
    field: &Field,
    sheet: &Sheet,
) -> Result<Option<Extra>> {
    let Some(spread) = Spread::over(sheet, list) else {
        return Ok(None);
    };
    take_room(opening, list)?;
    let source = if Extra::holds_numbers(field) {
        let (key, listed) = spread.of(sheet
            .read(opening.file, list, &list.all(), field.role)?
            .into());
        ExtraSource::Numbers(key, listed)
    } else {
        let read = if field.role == Role::Spelling {
            read_texts
        } else {
            read_ids
        };
        let (key, listed) = spread.of(read(opening.file, list, &list.all())?.into());
        ExtraSource::Labels(key, listed)
    };
    Ok(Some(Extra {
        field: field.clone(),
        source,
    }))
}

/// Where each run ends, if the counts add up to `rows`.
fn from_counts(counts: &[f64], rows: usize) -> Option<Rc<[usize]>> {
    let sizes = || {
        counts
            .iter()
            .map(|&size| if size.is_nan() { 0.0 } else { size })
    };
    let fits = sizes().sum::<f64>() == rows as f64
        && sizes().all(|size| size >= 0.0 && size.fract() == 0.0);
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
    let closed: Vec<f64> = offsets
        .iter()
        .copied()
        .chain((is_named && offsets[offsets.len() - 1] != end).then_some(end))
        .collect();
    from_counts(
        &closed
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .collect::<Vec<_>>(),
        rows,
    )
}
