//! What is decided before any row is compressed. It is saved, so that all parts follow one scheme.

use std::ops::Range;

use lpod_checks::fill_findings;
use lpod_codec::{Column, ColumnRole, Columns, Directory, Limits, Stream, train};
use lpod_core::{Error, Result};
use lpod_pipeline::Config;
use lpod_pipeline::tracks::{TrackInput, TrackJob};
use serde::{Deserialize, Serialize};

use crate::bounds::{Bound, Bounds};
use crate::catalogue::{Catalogue, Entry};
use crate::contents::{check_alike, contents, exact_stream, needs_text};
use crate::cost::{Cost, cost};
use crate::limits::{self, Scale};
use crate::measure::{Measurement, measure};
use crate::sample;

#[derive(Serialize, Deserialize)]
pub struct Plan {
    /// The start of an archive without blocks.
    pub front: Vec<u8>,
    /// The values that are kept exactly: those in `clean.missing`, those that the input declares invalid, and those that look like fills. They are held by
    /// their bits, so that a NaN among them equals itself.
    pub fill_bits: Vec<u64>,
    /// The cells that are stored and are no ids, times or missing values. What a file has once for a track does not count.
    pub values: u64,
    pub cost: Option<Cost>,
    pub warnings: Vec<String>,
}

/// What all rows together show of a column, so that it must be read in another way.
#[derive(Serialize, Deserialize)]
pub enum Surprise {
    /// No type of numbers holds it.
    NeedsText(String),
    TooManyTexts(String),
}

/// What is asked for.
pub struct Request<'a> {
    /// As the user gave it.
    pub config: &'a Config,
    pub bounds: &'a Bounds,
    pub catalogue: &'a Catalogue,
}

/// The columns that are read otherwise than they should be.
pub fn surprises(
    input: &TrackInput<'_>,
    catalogue: &Catalogue,
    measured: &Measurement,
) -> Vec<Surprise> {
    let surprise = |(entry, census): (&Entry, &super::measure::Census)| {
        let name = entry.column.name.clone();
        // A track's id tells its own text apart from any other.
        let is_overfull = |source: &&lpod_import::Source| {
            entry.column.role != ColumnRole::Id
                && source
                    .survey
                    .labels
                    .of(entry.lane)
                    .are_too_many(lpod_core::schema::Role::Spelling)
        };
        if needs_text(entry, census) {
            Some(Surprise::NeedsText(name))
        } else {
            (census.has_unknown_texts
                || (census.has_texts && input.sources().iter().any(is_overfull)))
            .then_some(Surprise::TooManyTexts(name))
        }
    };
    catalogue
        .entries
        .iter()
        .zip(&measured.census)
        .filter_map(surprise)
        .collect()
}

/// The places in the catalogue of the positions and the velocities, and then of the other columns that have a bound.
fn measured_places(catalogue: &Catalogue, bounds: &[Option<Bound>]) -> Vec<usize> {
    let motion_of = |at: usize| catalogue.entries[at].column.motion;
    let mut places: Vec<usize> = (0..bounds.len())
        .filter(|&at| motion_of(at).is_some() || bounds[at].is_some())
        .collect();
    places.sort_by_key(|&at| motion_of(at).unwrap_or(usize::MAX));
    places
}

/// Those that the configuration lists, and those that the input declares invalid.
fn missing_values(config: &Config, entries: &[&Entry]) -> Vec<f64> {
    let declared = entries
        .iter()
        .flat_map(|entry| &entry.column.traits.invalid.values);
    config
        .clean
        .missing
        .iter()
        .flatten()
        .chain(declared)
        .copied()
        .collect()
}

fn warnings_of(input: &TrackInput<'_>, config: &Config, measured: &Measurement) -> Vec<String> {
    let fills = fill_findings(measured.fills.flaws(), &config.clean).into_iter();
    let fills = fills.map(|finding| {
        format!(
            "{}. They are kept exactly, and a run leaves them out",
            finding.evidence
        )
    });
    input
        .skipped
        .iter()
        .map(ToString::to_string)
        .chain(fills)
        .collect()
}

/// One for each column but the positions and the velocities.
fn exact_streams(catalogue: &Catalogue, columns: &[Column]) -> Vec<Stream> {
    let is_stream = |(_, column): &(&Entry, &Column)| column.role != ColumnRole::Motion;
    catalogue
        .entries
        .iter()
        .zip(columns)
        .filter(is_stream)
        .map(|(entry, column)| exact_stream(entry, column))
        .collect()
}

fn stored_values(catalogue: &Catalogue, measured: &Measurement) -> u64 {
    let holds_values = |entry: &Entry| {
        entry.column.is_per_row
            && matches!(entry.column.role, ColumnRole::Motion | ColumnRole::Other)
    };
    catalogue
        .entries
        .iter()
        .zip(&measured.census)
        .filter(|(entry, _)| holds_values(entry))
        .map(|(_, census)| census.cells)
        .sum()
}

impl Plan {
    pub fn new(
        job: &TrackJob<'_>,
        input: &TrackInput<'_>,
        request: &Request<'_>,
        threads: usize,
    ) -> Result<Result<Self, Vec<Surprise>>> {
        let &Request {
            config, catalogue, ..
        } = request;
        if input.rows() == 0 {
            return Err(Error::Data(
                "the input has no rows. Check the files and input.columns".into(),
            ));
        }
        check_alike(&input.sources())?;
        let schema = &input.description().schema;
        let motion_width = schema.extra_columns().start;
        let bounds = limits::assign(request.bounds, catalogue, schema.position.len())?;
        let places = measured_places(catalogue, &bounds);
        let entries: Vec<&Entry> = places.iter().map(|&at| &catalogue.entries[at]).collect();
        if entries
            .iter()
            .filter(|entry| entry.column.motion.is_some())
            .count()
            != motion_width
        {
            return Err(Error::Data(
                "the files differ in their positions and velocities, or some cannot be read. \
                 Compress those that are alike"
                    .into(),
            ));
        }
        let missing = &missing_values(config, &entries)[..];
        let measured = measure(input, catalogue, &entries, missing, threads, job.control)?;
        let surprises = surprises(input, catalogue, &measured);
        if !surprises.is_empty() {
            return Ok(Err(surprises));
        }

        let mut contents = contents(&input.sources(), catalogue, &measured);
        contents.settings = config.settings_to_remember()?;
        let mut warnings = warnings_of(input, config, &measured);
        let mut all_limits = Vec::new();
        for (&at, variation) in places.iter().zip(&measured.variations) {
            let column = &contents.columns[at];
            // f64 would round such integers further than a bound may allow.
            let bound = bounds[at]
                .as_ref()
                .filter(|_| !measured.census[at].has_long_integers);
            if bound.is_none() && column.role == ColumnRole::Motion {
                limits::check_can_be_exact(column, variation)?;
            }
            let scale = Scale::of(column, input.description());
            all_limits.push(bound.map_or(Ok(Limits::default()), |bound| {
                limits::limits(bound, column, &scale, variation, &mut warnings)
            })?);
        }
        // The period is in the units of the results.
        for (limits, &period) in all_limits[schema.position_columns()]
            .iter_mut()
            .zip(config.input.period.iter().flatten())
        {
            limits.period =
                Some(period / config.input.position_scale.abs()).filter(|own| own.is_normal());
        }

        let cancel = &job.control.cancel;
        let fills = [missing, &measured.fills.values()].concat();
        let further_limits = all_limits.split_off(motion_width);
        let (mut sample, times) = sample::take(input, &entries[..motion_width], cancel)?;
        let scheme = train(
            &mut sample,
            Columns {
                positions: schema.position.len(),
                velocities: schema.velocity.len(),
                limits: all_limits,
            },
            &fills,
        )?;
        let is_exact = scheme
            .columns
            .limits
            .iter()
            .all(|limits| limits.bound == 0.0);
        let cost = if is_exact {
            None
        } else {
            cost(&sample, &times, &scheme, &fills)?
        };
        if let Some(cost) = cost.as_ref().filter(|_| !request.bounds.accepts_cost) {
            cost.check()?;
        }
        drop((sample, times));

        let mut streams = exact_streams(catalogue, &contents.columns);
        for (&at, limits) in places[motion_width..].iter().zip(further_limits) {
            let (mut sample, _) = sample::take(input, &[&catalogue.entries[at]], cancel)?;
            let own = train(&mut sample, Columns::single(limits), &fills)?;
            if own.columns.limits[0].tolerance > 0.0 {
                streams[contents.columns[at].place] = Stream::Bounded(own);
            }
        }

        let [front, _] = Directory {
            contents,
            scheme,
            streams,
            blocks: Vec::new(),
        }
        .ends();
        Ok(Ok(Self {
            front,
            fill_bits: fills.iter().map(|fill| fill.to_bits()).collect(),
            values: stored_values(catalogue, &measured),
            cost,
            warnings,
        }))
    }

    pub fn fills(&self) -> Vec<f64> {
        self.fill_bits.iter().copied().map(f64::from_bits).collect()
    }

    /// The directory without blocks, as the decoder will read it.
    pub fn directory(&self) -> Directory {
        let read = |bytes: Range<u64>| {
            self.front
                .get(bytes.start as usize..bytes.end as usize)
                .map(Into::into)
        };
        Directory::read(self.front.len() as u64, read)
            .expect("the plan was sealed")
            .0
    }
}
