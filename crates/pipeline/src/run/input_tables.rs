//! The tables that show the input itself.

use std::path::Path;

use lpod_core::Result;
use lpod_core::declaration::Dimension;
use lpod_formats::Space;
use lpod_reader::TrackSample;
use lpod_store::{IdType, Table, names};

use crate::passes::SecondSum;
use crate::state::State;

pub fn write(state: &State, sum: &SecondSum, folder: &Path) -> Result<()> {
    examples_table(sum, state.id_type())
        .in_units(&state.sampling().units.names())
        .write(&folder.join(names::EXAMPLES))?;
    if let Some(extremes) = &sum.extremes {
        let units = state.sampling().units.names();
        extremes
            .table(state.id_type())
            .in_units(&units)
            .with_unit(
                "acceleration",
                Dimension::Acceleration(1).unit(&units).as_deref(),
            )
            .write(&folder.join(names::EXTREMES))?;
    }
    let TrackSample { lengths, sketches } = &sum.tally.track_sample;
    Table::default()
        .counts("length", lengths.keys().map(|&length| length as usize))
        .counts("segments", lengths.values().map(|&count| count as usize))
        .write(&folder.join(names::INPUT_LENGTHS))?;
    if sketches.is_empty() {
        return Ok(());
    }
    let numbers = sketches
        .iter()
        .enumerate()
        .flat_map(|(number, sketch)| vec![number; sketch.time.len()]);
    let mut table = Table::default()
        .counts("track", numbers)
        .numbers("t", sketches.iter().flat_map(|sketch| sketch.time.clone()));
    let names = if state.entries[0].source.description.space == Space::Globe {
        ["lon", "lat", "z"]
    } else {
        ["x", "y", "z"]
    };
    for (c, name) in names
        .into_iter()
        .enumerate()
        .take(state.sampling().shape.dims)
    {
        let values = sketches.iter().flat_map(|sketch| &sketch.position[c]);
        table = table.numbers(name, values.map(|x| x * state.config.input.position_scale));
    }
    table.write(&folder.join(names::INPUT_TRACKS))
}

fn examples_table(
    SecondSum {
        examples,
        example_sources,
        ..
    }: &SecondSum,
    id_type: IdType,
) -> Table {
    Table::default()
        .texts("source", example_sources)
        .ids(
            "id",
            examples.origins.iter().map(|origin| &origin.id),
            id_type,
        )
        .numbers("t0", examples.origins.iter().map(|origin| origin.t0))
        .lists(
            "position",
            examples.shape.values(),
            examples.position.clone(),
        )
        .lists(
            "velocity",
            examples.shape.values(),
            examples.velocity.clone(),
        )
}
