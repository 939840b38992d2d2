//! What an archive will say of its rows, and what of the input it will not hold.

use std::collections::BTreeSet;

use lpod_codec::Contents;
use lpod_core::quantity::{Quantity, duration_symbol};
use lpod_core::schema::Field;
use lpod_core::{Cancel, Error, Id, Result};
use lpod_formats::{Allowance, Description, Space};
use lpod_import::Source;

use super::measure::Measurement;
use crate::tracks::TrackInput;

const KEEP_NANOSECONDS: &str = "Nanoseconds do not come back exactly; to keep them, count the times from the start of the recording";

fn mean_the_same(a: &Description, b: &Description) -> bool {
    a.schema.position_columns() == b.schema.position_columns()
        && a.schema.velocity_columns() == b.schema.velocity_columns()
        && a.velocity_per_frame == b.velocity_per_frame
        && a.counts_frames == b.counts_frames
        && (a.space == Space::Globe) == (b.space == Space::Globe)
        && a.first_in_other_units(b).is_none()
}

/// The unit of each column as a reader of the archive must take it, if that is known.
fn units(description: &Description) -> Vec<Option<String>> {
    let schema = &description.schema;
    let with_direction = |field: &Field, is_fit: fn(Quantity) -> bool| {
        let spelling = field
            .unit
            .as_ref()
            .filter(|_| field.quantity().is_some_and(is_fit))
            .map(|unit| unit.spelling.clone());
        let direction = field.points_down.then(|| "down".into());
        let parts: Vec<String> = spelling.into_iter().chain(direction).collect();
        (!parts.is_empty()).then(|| parts.join(", "))
    };
    let is_position: fn(Quantity) -> bool = match description.space {
        Space::Globe => {
            |quantity| matches!(quantity, Quantity::Length { .. } | Quantity::Angle { .. })
        }
        _ => |quantity| matches!(quantity, Quantity::Length { .. }),
    };
    let position = schema
        .position
        .iter()
        .map(|field| with_direction(field, is_position));
    let velocity = schema
        .velocity
        .iter()
        .map(|field| with_direction(field, |quantity| matches!(quantity, Quantity::Speed(_))));
    [description.seconds_a_tick.map(duration_symbol)]
        .into_iter()
        .chain(position)
        .chain(velocity)
        .collect()
}

/// What the rows of these sources mean. Fails unless that is the same for all.
pub fn contents(sources: &[&Source]) -> Result<Contents> {
    let first = &sources[0].description;
    if let Some(other) = sources
        .iter()
        .find(|source| !mean_the_same(&source.description, first))
    {
        return Err(Error::Data(format!(
            "{} and {} differ in their columns, or in their units or meaning. Compress them apart",
            sources[0].location(),
            other.location()
        )));
    }
    let time = if first.counts_frames { "frame" } else { "t" };
    let position = if first.space == Space::Globe {
        ["lon", "lat", "z"]
    } else {
        ["x", "y", "z"]
    };
    let names = [
        &[time],
        &position[..first.schema.position.len()],
        &["u", "v", "w"][..first.schema.velocity.len()],
    ]
    .concat();
    let mut id_ranges: Vec<&[Id; 2]> = sources
        .iter()
        .filter_map(|source| source.survey.ids.as_ref())
        .collect();
    id_ranges.sort();
    Ok(Contents {
        names: names
            .into_iter()
            .zip(units(first))
            .map(|(name, unit)| unit.map_or(name.into(), |unit| format!("{name} [{unit}]")))
            .collect(),
        velocity_per_frame: first.velocity_per_frame,
        sources: sources.iter().map(|source| source.name()).collect(),
        distinct_ids: id_ranges
            .is_sorted_by(|[_, highest], [next_lowest, _]| highest < next_lowest),
        text_ids: sources.iter().any(|source| source.survey.text_ids),
    })
}

/// A warning for each thing of the input that the archive will not hold.
pub fn losses(
    input: &TrackInput<'_>,
    measured: &Measurement,
    allowance: Allowance,
    cancel: &Cancel,
) -> Result<Vec<String>> {
    let options = &input.config.input;
    let mut unused = BTreeSet::new();
    let mut has_nanoseconds = false;
    let mut dropped_rows = 0;
    for Source { files, survey, .. } in input.sources() {
        let opened = if lpod_formats::is_sequence(files, options) {
            files
        } else {
            &files[..1]
        };
        let (description, _) = lpod_formats::open_within(opened, options, cancel, allowance)?;
        has_nanoseconds |= description.may_have_nanoseconds;
        unused.extend(description.unused);
        dropped_rows += survey.dropped.without_id + survey.dropped.without_time;
    }

    let mut warnings = Vec::new();
    if !unused.is_empty() {
        let names: Vec<String> = unused.iter().map(|name| format!("`{name}`")).collect();
        warnings.push(format!(
            "these columns are not stored: {}",
            names.join(", ")
        ));
    }
    if dropped_rows > 0 {
        warnings.push(format!(
            "{dropped_rows} rows have no id or no time, so they are on no track and are not stored"
        ));
    }
    let spacing = measured.largest_time.next_up() - measured.largest_time;
    if has_nanoseconds && measured.has_fractional_times && spacing > 1e-9 {
        warnings.push(format!(
            "times are stored as seconds in f64, which keeps them to {spacing:.1e} s. {KEEP_NANOSECONDS}"
        ));
    } else if spacing > 1.0 {
        warnings.push(format!(
            "times are stored in f64, which rounds whole numbers of this size to multiples of {spacing}. {KEEP_NANOSECONDS}"
        ));
    }
    if options.position_scale != 1.0 || options.velocity_scale != 1.0 {
        let warning = "the values and their bounds are in the input's own units; give the scales again when you run the file";
        warnings.push(warning.into());
    }
    Ok(warnings)
}
