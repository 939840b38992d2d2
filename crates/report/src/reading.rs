//! What the input was taken for, as the lines that the terminal and the report show.

use lpod_core::reading::{ColumnRead, Reading};
use lpod_core::schema::ResultUnits;
use lpod_store::Summary;

use crate::page::rounded;

const UNUSED_SHOWN: usize = 12;

fn describe(columns: &[ColumnRead], has_dimension: bool) -> String {
    let has_one_unit = columns.iter().all(|column| column.unit == columns[0].unit);
    let named = |column: &ColumnRead| match &column.unit {
        Some(unit) if !has_one_unit => format!("{} in {unit}", column.name),
        _ => column.name.clone(),
    };
    let mut text = columns.iter().map(named).collect::<Vec<_>>().join(", ");
    match &columns[0].unit {
        Some(unit) if has_one_unit && has_dimension && !unit.trim().is_empty() => {
            text += &format!(" in {unit}")
        }
        _ if has_one_unit && has_dimension => text += ", without a unit",
        _ => {}
    }
    if columns.iter().any(|column| column.guessed) {
        text + " (guessed)"
    } else {
        text
    }
}

fn with_unit(value: f64, unit: &Option<String>) -> String {
    match unit {
        Some(unit) if unit.starts_with(|first: char| first.is_ascii_digit()) => {
            format!("{} × {unit}", rounded(value, 3))
        }
        Some(unit) => format!("{} {unit}", rounded(value, 3)),
        None => rounded(value, 3),
    }
}

/// Each line with its heading.
pub fn reading_lines(reading: &Reading, units: &ResultUnits) -> Vec<(&'static str, String)> {
    let vector = |columns: &[ColumnRead], otherwise: &str| {
        if columns.is_empty() {
            otherwise.into()
        } else {
            describe(columns, true)
        }
    };
    let mut lines = vec![
        ("Id", describe(std::slice::from_ref(&reading.id), false)),
        ("Time", describe(std::slice::from_ref(&reading.time), true)),
        ("Position", vector(&reading.position, "none is read")),
        ("Velocity", vector(&reading.velocity, "none is read")),
    ];
    if !reading.remembered.is_empty() {
        lines.push(("Implied", reading.remembered.join("; ")));
    }
    if !reading.carried.is_empty() {
        let each: Vec<String> = reading
            .carried
            .iter()
            .map(|column| describe(std::slice::from_ref(column), column.unit.is_some()))
            .collect();
        lines.push(("Carried", each.join(", ")));
    }
    if !reading.conversions.is_empty() {
        lines.push(("Converted", reading.conversions.join("; ")));
    }
    if let Some((step, speed)) = reading.typical_step.zip(reading.typical_speed) {
        lines.push((
            "Typical",
            format!(
                "step {}, speed {}",
                with_unit(step, &units.position),
                with_unit(speed, &units.velocity)
            ),
        ));
    }
    let components = if reading.velocity.is_empty() {
        &reading.position
    } else {
        &reading.velocity
    };
    for column in reading
        .constant_components
        .iter()
        .filter_map(|&component| components.get(component))
    {
        lines.push((
            "Constant",
            format!(
                "the velocity along {}, which adds nothing to the modes",
                column.name
            ),
        ));
    }
    if !reading.unused.is_empty() {
        let shown = reading.unused[..reading.unused.len().min(UNUSED_SHOWN)].join(", ");
        let more = reading.unused.len().saturating_sub(UNUSED_SHOWN);
        lines.push((
            "Not read",
            if more > 0 {
                format!("{shown} and {more} more")
            } else {
                shown
            },
        ));
    }
    lines.extend(
        reading
            .passed_over
            .iter()
            .map(|reason| ("Passed over", reason.clone())),
    );
    lines
}

/// The columns in one line, and then only what lpod chose or converted.
pub fn brief_reading_lines(reading: &Reading, units: &ResultUnits) -> Vec<(&'static str, String)> {
    let mut lines = reading_lines(reading, units);
    let columns: Vec<String> = lines
        .drain(..4)
        .map(|(heading, text)| format!("{}: {text}", heading.to_lowercase()))
        .collect();
    lines.retain(|(heading, _)| matches!(*heading, "Implied" | "Converted" | "Passed over"));
    lines.insert(0, ("", columns.join("; ")));
    lines
}

/// The noise in a run's positions, if any shows that matters to its modes.
pub fn noise_line(summary: &Summary) -> Option<(&'static str, String)> {
    let noise = summary
        .noise
        .as_ref()
        .filter(|_| summary.repair.is_none())?;
    let modes = noise
        .modes_above_noise
        .filter(|&modes| modes + 1 < summary.length)?;
    noise
        .position_std
        .iter()
        .flatten()
        .find(|&&std| std > 0.0)?;
    let sizes: Vec<String> = noise
        .position_std
        .iter()
        .flatten()
        .map(|&std| with_unit(std, &summary.units.position))
        .collect();
    Some((
        "Noise",
        format!(
            "{} in the positions; {modes} modes stand above the noise",
            sizes.join(", ")
        ),
    ))
}
