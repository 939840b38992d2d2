//! Questions that are put to a sample of the input before any pass.

use lpod_core::Result;
use lpod_core::reading::Reading;
use lpod_core::schema::Schema;
use lpod_import::{Importer, Source};
use lpod_reader::{Probe, Reader};
use serde::{Deserialize, Serialize};

use super::doubts::doubts;
use super::noise::NoiseEvidence;
use super::sampling::Sampling;
use crate::config::Config;

/// An archive whose files all differ in their columns must not be sampled file by file.
const MOST_SCHEMAS_TESTED: usize = 8;

/// What the input was taken for, and what speaks against that.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Examination {
    /// What was read.
    pub reading: Reading,
    /// Each is a warning.
    pub doubts: Vec<String>,
    /// The noise, if the input has positions.
    pub noise: Option<NoiseEvidence>,
    /// What the statistics need to know beforehand.
    pub motion: MotionSample,
}

/// Where the sampled tracks lie, and how they move on average.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct MotionSample {
    /// The lowest and the highest position of each component.
    pub extent: [Option<[f64; 2]>; 3],
    pub mean_velocity: [f64; 3],
}

/// Fails if the data refutes a guess at the id or the time. One source stands for all that have its columns.
pub fn test_guesses(importer: &Importer<'_>, sources: &[&Source]) -> Result<()> {
    let mut tested: Vec<&Schema> = Vec::new();
    for source in sources.iter().filter(|source| source.survey.tracks > 0) {
        if tested.len() < MOST_SCHEMAS_TESTED && !tested.contains(&&*source.description.schema) {
            tested.push(&source.description.schema);
            importer.test_guesses(source)?;
        }
    }
    Ok(())
}

/// The columns of a source that are read, and those that are not.
pub fn reading_of(importer: &Importer<'_>, source: &Source) -> Result<Reading> {
    let description = importer.describe_afresh(source)?;
    Ok(Reading {
        calendar: description.calendar,
        unused: description.unused,
        passed_over: description.passed_over,
        ..Reading::from(&*source.description.schema)
    })
}

/// Settles what the files leave open about their velocities, by comparing them with the positions.
///
/// A vertical velocity without a direction may be that of a depth, and a velocity without a unit may count in the unit of
/// the time column.
pub fn settle_units(
    reader: &mut Reader<'_>,
    config: &Config,
    sources: &[&Source],
    mut sampling: Sampling,
) -> Result<(Sampling, Probe)> {
    let undirected_component = |source: &Source| {
        let schema = &source.description.schema;
        schema
            .position
            .iter()
            .zip(&schema.velocity)
            .position(|(x, u)| x.points_down && !u.points_down)
    };
    let with_tracks = sources.iter().filter(|source| source.survey.tracks > 0);
    if let Some((source, component)) = with_tracks
        .into_iter()
        .find_map(|source| Some((source, undirected_component(source)?)))
        && reader
            .motion(source, &sampling.cutting(config))?
            .runs_against_velocity(component)
    {
        sampling.units = sampling.units.with_velocity_following_depth();
    }

    let passes = |probe: &Probe| probe.units.is_none_or(|(_, check)| check.passes());
    let probe = Probe::run(reader, sources, &sampling.cutting(config))?;
    if let Some(unconverted) = sampling
        .in_own_time_unit(config)
        .filter(|_| !passes(&probe))
    {
        let second_probe = Probe::run(reader, sources, &unconverted.cutting(config))?;
        if passes(&second_probe) {
            return Ok((unconverted, second_probe));
        }
    }
    Ok((sampling, probe))
}

impl Examination {
    /// Looks at the first source that has tracks.
    pub fn of(
        reader: &mut Reader<'_>,
        config: &Config,
        sources: &[&Source],
        sampling: &Sampling,
    ) -> Result<Self> {
        let source = sources
            .iter()
            .find(|source| source.survey.longest > 2)
            .unwrap_or(&sources[0]);
        let motion = reader.motion(source, &sampling.cutting(config))?;
        let is_constant =
            |&component: &usize| motion.samples() > 0 && motion.variance(component).is_none();
        let reading = Reading {
            typical_step: motion.typical_step(),
            typical_speed: motion.typical_speed(),
            constant_components: (0..sampling.shape.dims).filter(is_constant).collect(),
            conversions: sampling.units.conversions(&source.description),
            remembered: config.remembered_keys().into(),
            ..reading_of(reader.importer(), source)?
        };
        Ok(Self {
            reading,
            doubts: doubts(config, &source.description, sampling, &motion),
            noise: NoiseEvidence::of(reader, config, sources, sampling)?,
            motion: MotionSample {
                extent: [0, 1, 2].map(|c| motion.extent(c)),
                mean_velocity: motion.mean_velocity(),
            },
        })
    }
}
