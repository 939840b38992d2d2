//! What follows from the sources' ids and times alone.

use lpod_core::finding::{Finding, Kind, Outcome, Remedy};
use lpod_formats::{Coordinates, Description, InputOptions, Space};
use lpod_import::{Source, tidy};
use lpod_reader::Cutting;

use crate::evidence::quoted;

/// No camera's frames are thinned more than this. A larger step counts a solver's steps, of which only the saved ones have a time.
const MOST_FRAMES_A_SAMPLE: f64 = 100.0;

/// All of it. `cutting` gives the time between samples.
pub fn survey_findings(
    input: &InputOptions,
    sources: &[&Source],
    cutting: &Cutting,
) -> Vec<Finding> {
    let mut findings: Vec<Finding> = Vec::new();
    for own in sources
        .iter()
        .flat_map(|source| &source.description.findings)
    {
        if !findings.contains(own) {
            findings.push(own.clone());
        }
    }
    let checks = [
        flat_degrees(input, sources),
        empty_files(sources),
        split_tracks(sources),
        gap_finding(sources),
        unstated_units(sources),
        frames(sources, cutting),
        idle_smoothing(input, sources),
    ];
    findings.extend(checks.into_iter().flatten());
    findings
}

fn flat_degrees(input: &InputOptions, sources: &[&Source]) -> Option<Finding> {
    let are_flat = sources
        .iter()
        .any(|source| source.description.space == Space::FlatDegrees);
    let evidence = "longitude and latitude are in degrees, and would be treated as Cartesian coordinates. For metres on the globe, read \
        both of them, with input.coordinates = \"geographic\" and neither input.period nor input.position_scale";
    (are_flat && input.coordinates != Coordinates::Cartesian).then(|| {
        Finding::new(Kind::PerhapsDegrees, evidence)
            .remedy(Remedy::set("input.coordinates", quoted("cartesian")).when("to keep degrees"))
    })
}

fn empty_files(sources: &[&Source]) -> Option<Finding> {
    let empty = || sources.iter().filter(|source| source.survey.tracks == 0);
    let evidence = format!(
        "{} of the files have no tracks, such as {}",
        empty().count(),
        empty().next()?.name()
    );
    Some(Finding::new(Kind::UnusedFile, evidence))
}

/// Files that hold pieces of the same tracks.
pub fn split_tracks(sources: &[&Source]) -> Option<Finding> {
    let goes_on = |pair: &[&Source]| pair[0].continues_in(pair[1]);
    let is_apart = |pair: &[&Source]| pair[0].files[0].folder() != pair[1].files[0].folder();
    let pairs = || sources.windows(2);
    let first = pairs().find(|pair| goes_on(pair))?;
    let has_runs = pairs().any(|pair| is_apart(pair) && !goes_on(pair))
        && pairs().any(|pair| !is_apart(pair) && goes_on(pair));

    let ids = |value: &str| Remedy::set("input.ids", quoted(value));
    let evidence = format!(
        "{} and {} look like pieces of the same tracks",
        first[0].name(),
        first[1].name()
    );
    let finding = Finding::new(Kind::SplitTracks, evidence);
    let finding = if has_runs {
        finding
            .remedy(ids("per-folder").when("if they are"))
            .remedy(ids("global").when("if they also go on from folder to folder"))
    } else {
        finding.remedy(ids("global").when("if they are"))
    };
    Some(finding.remedy(ids("per-file").when("if they are not")))
}

/// A source that is full of gaps.
pub fn gap_finding(sources: &[&Source]) -> Option<Finding> {
    let (source, bridging) = sources
        .iter()
        .find_map(|source| Some((source, source.survey.bridging?)))?;
    let evidence = format!("over a quarter of the steps in {} are gaps", source.name());
    Some(
        Finding::new(Kind::ManyGaps, evidence).remedy(
            bridging
                .remedy()
                .when("to interpolate across the short ones"),
        ),
    )
}

/// A source that states no unit is taken to be in that of the results, which is a guess if others are converted.
fn unstated_units(sources: &[&Source]) -> Option<Finding> {
    let length = |source: &Source| source.description.sizes().position[0];
    let stated = sources.iter().find(|source| length(source).is_some())?;
    let silent = sources
        .iter()
        .find(|source| source.description.has_position() && length(source).is_none())?;
    let evidence = format!(
        "{} states the unit of its positions, but {} does not, and is taken to be in the units of the results. If it is not, \
         run them apart; input.units.position gives all files one unit",
        stated.name(),
        silent.name()
    );
    let are_converted = sources
        .iter()
        .any(|source| length(source).is_some_and(|own| Some(own) != length(stated)));
    Some(
        Finding::new(Kind::OtherUnits, evidence).with_outcome(if are_converted {
            Outcome::Stop
        } else {
            Outcome::Note
        }),
    )
}

fn frames(sources: &[&Source], &Cutting { step, dt, .. }: &Cutting) -> Option<Finding> {
    if !sources
        .iter()
        .any(|source| source.description.counts_frames)
        || step.fract() != 0.0
    {
        return None;
    }
    if dt == step {
        return Some(Finding::new(
            Kind::TimesInFrames,
            "times are counted in frames; set input.dt for results in physical units",
        ));
    }
    let exact = |seconds: f64| tidy(seconds, 1e-12 * seconds);
    let frame =
        |seconds: f64| Remedy::set("input.units.time", quoted(&format!("{} s", exact(seconds))));
    // With both positions and velocities, the units check tells which is right.
    let can_be_checked =
        |own: &Description| own.has_position() && own.has_velocity() && !own.velocity_per_frame;
    let is_open = !sources
        .iter()
        .all(|source| can_be_checked(&source.description));
    (step != 1.0 && step <= MOST_FRAMES_A_SAMPLE && is_open).then(|| {
        Finding::new(
            Kind::FrameStep,
            format!("samples are {step} frames apart, so input.dt can be read in two ways"),
        )
        .remedy(frame(dt / step).when("if it is the time between samples"))
        .remedy(
            frame(dt)
                .and("input.dt", exact(dt * step))
                .when("if it was that between frames"),
        )
    })
}

fn idle_smoothing(input: &InputOptions, sources: &[&Source]) -> Option<Finding> {
    (input.smooth.is_some()
        && sources
            .iter()
            .any(|source| source.description.has_velocity()))
    .then(|| {
        Finding::new(
            Kind::IdleKey,
            "input.smooth does not touch a file's own velocities",
        )
        .remedy(Remedy::set("input.velocity", quoted("differentiate")).when("to use it"))
    })
}
