//! What an archive will say of its rows and its columns.

use arrow_schema::DataType;
use lpod_codec::{Column, Contents, Stream};
use lpod_core::quantity::{Quantity, duration_symbol};
use lpod_core::schema::Field;
use lpod_core::{Error, Id, Result};
use lpod_formats::{Description, Space};
use lpod_import::Source;

use crate::catalogue::{Arrival, Catalogue, Entry};
use crate::measure::{Census, Measurement};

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

/// Fails unless the rows of all sources mean the same.
pub fn check_alike(sources: &[&Source]) -> Result<()> {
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
    Ok(())
}

/// The type of a column. One without a declared type gets the narrowest that holds all its cells.
fn datatype(entry: &Entry, census: &Census) -> DataType {
    match &entry.column.datatype {
        Some(declared) => declared.clone(),
        None if entry.column.motion.is_some() || census.has_floats || census.cells == 0 => {
            DataType::Float64
        }
        None if census.has_huge_integers => DataType::UInt64,
        None => DataType::Int64,
    }
}

/// Whether no type of numbers holds all cells of a column that has no declared type.
pub fn needs_text(entry: &Entry, census: &Census) -> bool {
    let are_mixed = (census.has_floats && census.has_long_integers)
        || (census.has_huge_integers && census.has_negative_integers);
    entry.arrival == Arrival::Untyped && (census.has_texts || are_mixed)
}

/// The stream that keeps a column exactly.
pub fn exact_stream(entry: &Entry, column: &Column) -> Stream {
    match entry.arrival {
        Arrival::Integers | Arrival::WideIntegers => Stream::Integers,
        Arrival::Untyped if column.is_integer() => Stream::Integers,
        Arrival::Texts => Stream::Texts,
        _ => Stream::Floats,
    }
}

fn columns(catalogue: &Catalogue, measured: &Measurement) -> Vec<Column> {
    let mut streams = 0..;
    let column = |(entry, census): (&Entry, &Census)| {
        let own = &entry.column;
        Column {
            name: own.name.clone(),
            role: own.role,
            place: own.motion.or_else(|| streams.next()).unwrap_or(0),
            datatype: datatype(entry, census).to_string(),
            unit: own.unit.clone(),
            packing: own.packing,
            traits: own.traits.clone(),
            bytes: 0,
        }
    };
    catalogue
        .entries
        .iter()
        .zip(&measured.census)
        .map(column)
        .collect()
}

/// All of it but the settings.
pub fn contents(sources: &[&Source], catalogue: &Catalogue, measured: &Measurement) -> Contents {
    let first = &sources[0].description;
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
    let mut id_ranges: Vec<&[Id; 2]> = measured.ids.iter().map(|(_, ids)| ids).collect();
    id_ranges.sort();
    Contents {
        names: names
            .into_iter()
            .zip(units(first))
            .map(|(name, unit)| unit.map_or(name.into(), |unit| format!("{name} [{unit}]")))
            .collect(),
        velocity_per_frame: first.velocity_per_frame,
        sources: sources.iter().map(|source| source.name()).collect(),
        distinct_ids: id_ranges
            .is_sorted_by(|[_, highest], [next_lowest, _]| highest < next_lowest),
        text_ids: id_ranges
            .iter()
            .any(|[_, highest]| matches!(highest, Id::Text(_))),
        columns: columns(catalogue, measured),
        loose_rows: measured.loose_rows,
        attributes: catalogue.attributes.clone().unwrap_or_default(),
        other_attributes: catalogue.other_attributes.clone(),
        left_out: catalogue.omissions().collect(),
        settings: String::new(),
    }
}
