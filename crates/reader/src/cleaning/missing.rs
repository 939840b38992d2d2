//! Values that stand for missing ones.

use lpod_core::schema::{Field, Role};
use lpod_formats::{Description, Rows, all_ordinary, is_present};

use crate::clean_options::CleanOptions;
use crate::findings::{Flaw, Flaws};

/// Replaces every value that stands for a missing one with NaN, and leaves `known_complete` true if there is none.
/// On the globe, `degrees` has the sizes of the units of longitude and latitude.
pub fn mark_missing(
    rows: &mut Rows,
    description: &Description,
    degrees: Option<[f64; 2]>,
    clean: &CleanOptions,
    flaws: &mut Flaws,
) {
    let mut complete = rows.known_complete || rows.values.iter().all(|column| all_ordinary(column));
    if !complete {
        rows.values
            .iter_mut()
            .flatten()
            .filter(|value| !is_present(**value))
            .for_each(|value| *value = f64::NAN);
    }
    let mut mark = |value: &mut f64| (*value, complete) = (f64::NAN, false);
    for &missing in clean.missing.iter().flatten() {
        if missing != 0.0 {
            // A file of f32 holds the nearest value that it can.
            let spellings = [missing, f64::from(missing as f32)];
            rows.values
                .iter_mut()
                .flatten()
                .filter(|value| spellings.contains(value))
                .for_each(&mut mark);
            continue;
        }
        let (position, velocity) = rows.values.split_at_mut(description.schema.position.len());
        for (first, others) in [position, velocity]
            .into_iter()
            .filter_map(<[_]>::split_first_mut)
        {
            let is_zero = |(row, value): &(usize, &mut f64)| {
                **value == 0.0 && others.iter().all(|other| other[*row] == 0.0)
            };
            for (_, value) in first.iter_mut().enumerate().filter(is_zero) {
                mark(value);
            }
        }
    }
    if let Some(degrees) = degrees {
        // Fills are spelled in the file's own unit, so angles become degrees only now.
        for (column, degrees) in rows
            .values
            .iter_mut()
            .zip(degrees)
            .filter(|(_, degrees)| *degrees != 1.0)
        {
            for angle in column {
                *angle *= degrees;
            }
        }
        for (row, latitude) in rows.values[1]
            .iter_mut()
            .enumerate()
            .filter(|(_, latitude)| latitude.abs() > 90.0)
        {
            let run = &rows.runs[rows.runs.partition_point(|run| run.end <= row)];
            flaws.note(Flaw::ImpossibleLatitude, 1, &run.id, rows.time[row]);
            mark(latitude);
        }
    }
    rows.known_complete = complete;
}

/// The same for the carried columns and the signal's, whose zeros are always values. Only the signal makes a row incomplete.
pub fn mark_missing_extra(rows: &mut Rows, fields: &[Field], clean: &CleanOptions) {
    let fills = || clean.missing.iter().flatten().filter(|&&fill| fill != 0.0);
    let is_fill =
        |value: f64| fills().any(|&fill| value == fill || value == f64::from(fill as f32));
    for (column, field) in rows.extra.iter_mut().zip(fields) {
        let holds_values = matches!(field.role, Role::Carried | Role::Signal);
        if !holds_values || (fills().next().is_none() && all_ordinary(column)) {
            continue;
        }
        for value in column
            .iter_mut()
            .filter(|value| !is_present(**value) || is_fill(**value))
        {
            *value = f64::NAN;
            rows.known_complete &= field.role != Role::Signal;
        }
    }
}

/// Whether these columns have a value in a row. A column that was not decoded there has.
pub fn has_values(columns: &[Vec<f64>], row: usize) -> bool {
    columns
        .iter()
        .all(|column| column.get(row).is_none_or(|value| !value.is_nan()))
}
