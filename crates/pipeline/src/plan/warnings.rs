//! The warnings that follow from the survey alone.

use std::collections::BTreeSet;

use lpod_formats::{Coordinates, Space};
use lpod_import::Source;

use super::sampling::Sampling;
use crate::config::Config;

/// The value of `input.ids` that joins pieces of tracks.
pub fn shared_ids(sources: &[&Source]) -> &'static str {
    let is_apart = |pair: &&[&Source]| pair[0].files[0].folder() != pair[1].files[0].folder();
    let ends_a_run = |pair: &[&Source]| !pair[0].continues_in(pair[1]);
    let has_runs = sources.windows(2).filter(is_apart).any(ends_a_run)
        && sources
            .windows(2)
            .any(|pair| !is_apart(&pair) && !ends_a_run(pair));
    if has_runs {
        "\"per-folder\", or \"global\" if they also go on from folder to folder"
    } else {
        "\"global\""
    }
}

/// What the survey alone gives cause to warn of.
pub fn source_warnings(config: &Config, sources: &[&Source], sampling: &Sampling) -> Vec<String> {
    let own: BTreeSet<&String> = sources
        .iter()
        .flat_map(|source| &source.description.warnings)
        .collect();
    let mut warnings: Vec<String> = own.into_iter().cloned().collect();
    let is_asked_for = config.input.coordinates == Coordinates::Cartesian;
    if !is_asked_for
        && sources
            .iter()
            .any(|source| source.description.space == Space::FlatDegrees)
    {
        warnings.push("longitude and latitude are in degrees, and are treated as Cartesian coordinates. For metres on the globe, start a run with both of them, input.coordinates = \"geographic\", and neither input.period nor input.position_scale".into());
    }
    let empty: Vec<_> = sources
        .iter()
        .filter(|source| source.survey.tracks == 0)
        .collect();
    warnings.extend(empty.first().map(|first| {
        format!(
            "{} of the files have no tracks, such as {}",
            empty.len(),
            first.name()
        )
    }));
    if let Some(pair) = sources
        .windows(2)
        .find(|pair| pair[0].continues_in(pair[1]))
    {
        warnings.push(format!(
            "{} and {} look like pieces of the same tracks; if they are, set input.ids = {}",
            pair[0].name(),
            pair[1].name(),
            shared_ids(sources)
        ));
    }
    warnings.extend(gap_warning(sources));
    warnings.extend(unstated_units_warning(sources));
    let in_frames = sources
        .iter()
        .any(|source| source.description.counts_frames)
        && sampling.step.fract() == 0.0;
    if in_frames && sampling.dt == sampling.step {
        warnings
            .push("times are counted in frames; set input.dt for results in physical units".into());
    } else if in_frames && sampling.step != 1.0 {
        warnings.push(format!(
            "samples are {} frames apart, and input.dt is taken as the time between samples",
            sampling.step
        ));
    }
    if config.input.smooth.is_some()
        && sources
            .iter()
            .any(|source| source.description.has_velocity())
    {
        warnings.push(
            "input.smooth does not touch a file's own velocities; set input.velocity = \"differentiate\" to use it"
                .into(),
        );
    }
    warnings
}

pub fn gap_warning(sources: &[&Source]) -> Option<String> {
    let (source, bridging) = sources
        .iter()
        .find_map(|source| Some((source, source.survey.bridging?)))?;
    Some(format!(
        "over a quarter of the steps in {} are gaps. To interpolate across the short ones, set {bridging}",
        source.name()
    ))
}

/// A source that states no unit is taken to be in that of the results, which is a guess if others are converted.
fn unstated_units_warning(sources: &[&Source]) -> Option<String> {
    let length = |source: &Source| source.description.sizes().position[0];
    let stated = sources.iter().find(|source| length(source).is_some())?;
    let silent = sources
        .iter()
        .find(|source| source.description.has_position() && length(source).is_none())?;
    Some(format!(
        "{} states the unit of its positions, but {} does not, and is taken to be in the units of the results. If it is not, \
         run them apart; input.units.position gives all files one unit",
        stated.name(),
        silent.name()
    ))
}
