//! Whether positions and velocities tell the same story, and whether positions are wrapped.

use lpod_core::calculus::dot;
use lpod_core::finding::{Finding, Kind, Remedy};
use lpod_core::schema::Role;
use lpod_core::{Error, Result};
use lpod_formats::{InputOptions, Space};
use lpod_import::{Source, tidy};
use lpod_reader::{Segment, UNITS_DISAGREE_ABOVE, Window, miss};

use crate::evidence::{Evidence, mean, quoted, two_digits};
use crate::motion::Motion;

/// The units that a time column often has without saying so, with their seconds.
pub const TIME_UNITS: [(&str, f64); 6] = [
    ("ns", 1e-9),
    ("us", 1e-6),
    ("ms", 1e-3),
    ("minutes", 60.0),
    ("hours", 3600.0),
    ("days", 86400.0),
];

/// With fewer windows or tracks than this, one file may differ from the others by chance.
const FEWEST_OF_A_FILE: usize = 8;
/// No two experiments that are pooled differ this much in both their size and their steps.
const OTHER_SCALE: f64 = 50.0;
/// A component's steps and velocities go together beyond doubt above this correlation.
const CLEAR_CORRELATION: f64 = 0.8;
const FEWEST_STEPS: usize = 100;

/// The units check over the sampled windows.
#[derive(Clone, Copy, Debug)]
pub struct UnitsCheck {
    /// The median over the windows of `|x(T) − x(0) − ∫u| / ∫|u|`.
    pub median_mismatch: f64,
    /// What ∫u must be multiplied by to give the displacement.
    pub factor: f64,
    /// The median mismatch that is left after that.
    pub residual: f64,
}

impl UnitsCheck {
    /// Whether the units agree.
    pub fn passes(&self) -> bool {
        self.median_mismatch <= UNITS_DISAGREE_ABOVE
    }

    /// The settings that would make the units agree, the likeliest first. There are none unless one factor does.
    pub fn remedies(
        &self,
        source: &Source,
        options: &InputOptions,
        dt: f64,
    ) -> Vec<(&'static str, f64)> {
        if !self.factor.is_normal() || self.residual > UNITS_DISAGREE_ABOVE {
            return Vec::new();
        }
        let mut remedies = vec![
            ("position_scale", options.position_scale / self.factor),
            ("velocity_scale", options.velocity_scale * self.factor),
        ];
        let on_globe = source.description.space == Space::Globe;
        if on_globe {
            remedies.remove(0);
        }
        if self.factor > 0.0 && !source.description.velocity_per_frame {
            // Dates and units leave no doubt about the time.
            let may_count_frames = |step: f64| step.fract() == 0.0 && (!on_globe || step < 60.0);
            let is_likeliest =
                source.survey.step.is_some_and(may_count_frames) && options.dt.is_none();
            let rank = if is_likeliest { 0 } else { remedies.len() };
            remedies.insert(rank, ("dt", dt * self.factor));
        }
        remedies
            .into_iter()
            .map(|(key, value)| (key, tidy(value, 1e-4 * value.abs())))
            .collect()
    }
}

/// What the sampled windows show.
#[derive(Debug, Default)]
pub struct Probe {
    /// With the source that it was made on; `None` unless there are both positions and velocities.
    pub units: Option<(usize, UnitsCheck)>,
    /// For each component, the jumps from one edge of the data to the other and the box's size.
    pub wraps: Vec<(usize, f64)>,
}

impl Probe {
    /// Looks at the sample in windows of the run's length.
    pub fn of(evidence: Evidence<'_>) -> Self {
        let wraps_along = |c: usize| {
            let (jumps, size) = find_wraps(evidence, c);
            (jumps, size / evidence.cutting.units.place_to_position(c))
        };
        Self {
            units: check_units(evidence, &evidence.tracks.segments, 1),
            wraps: (0..evidence.cutting.shape.dims).map(wraps_along).collect(),
        }
    }

    /// Fails if the positions wrap, or disagree with the velocities. No result can be had then, even from raw data.
    pub fn verdict(&self, sources: &[&Source], options: &InputOptions, dt: f64) -> Result<()> {
        if let Some(period) = self.period().filter(|_| options.period.is_none()) {
            return Err(Error::Usage(format!(
                "{}: positions jump from one edge of the data to the other ({} jumps in a \
                 sample), as in a periodic box. Give its exact size, about input.period = \
                 {period:?}, or zeros if it is not periodic",
                sources[0].location(),
                self.wraps.iter().map(|(jumps, _)| jumps).sum::<usize>()
            )));
        }
        let Some((index, units)) = self
            .units
            .filter(|(_, units)| options.check_units && !units.passes())
        else {
            return Ok(());
        };
        let description = &sources[index].description;
        // With the time's unit unknown too, one factor would make them agree on a wrong speed.
        if description.space == Space::Globe
            && description.seconds_a_tick.is_none()
            && options.dt.is_none()
        {
            let fitting = TIME_UNITS
                .iter()
                .find(|(_, seconds)| (units.factor / seconds - 1.0).abs() < UNITS_DISAGREE_ABOVE);
            if fitting.is_none() {
                return Err(Error::Usage(format!(
                    "{}: the units of positions, velocities and time disagree, and `{}` has no \
                     unit. Give that first, as in input.units.time = \"days\" or \"s\". If the \
                     velocities are not in m/s, also set input.units.velocity",
                    sources[index].location(),
                    description.schema.time.name
                )));
            }
        }
        let remedies: Vec<String> = units
            .remedies(sources[index], options, dt)
            .iter()
            .map(|(key, value)| format!("input.{key} = {value}"))
            .collect();
        let mut remedy = if remedies.is_empty() {
            "input.velocity = \"differentiate\", since no one factor makes them agree".into()
        } else {
            remedies.join(", or ")
        };
        // From a degree of latitude to one of longitude at 80°, for velocities in m/s.
        let time_unit = TIME_UNITS
            .iter()
            .find(|(_, seconds)| (units.factor / seconds - 1.0).abs() < UNITS_DISAGREE_ABOVE);
        if let Some((name, _)) = time_unit.filter(|_| {
            description.seconds_a_tick.is_none()
                && options.dt.is_none()
                && !description.counts_frames
        }) {
            remedy = format!("input.units.time = \"{name}\", or {remedy}");
        }
        if description.space != Space::Globe
            && description.dims() > 1
            && (8e-6..6e-5).contains(&units.factor)
        {
            remedy = format!(
                "input.coordinates = \"geographic\" if the positions are degrees, and otherwise {remedy}"
            );
        }
        // A mismatch that one factor does not explain may come from a column that is not what it was taken for.
        let guesses = description
            .guesses(&[Role::Position, Role::Velocity])
            .filter(|_| remedies.is_empty());
        let preface = guesses.map_or(String::new(), |guesses| format!("{guesses}. If so, "));
        Err(Error::Usage(format!(
            "{}: {preface}the units of positions, velocities and time disagree: the median \
             mismatch of a sample's windows is {:.2}, and displacements are {} times the integral \
             of the velocity. Set {remedy}. input.check_units = false turns this check off",
            sources[index].location(),
            units.median_mismatch,
            tidy(units.factor, 1e-4 * units.factor.abs())
        )))
    }

    /// The box that the jumps suggest, if there are any.
    pub fn period(&self) -> Option<Vec<f64>> {
        let size = |&(jumps, size): &(usize, f64)| {
            if jumps > 0 {
                tidy(size, 2e-4 * size)
            } else {
                0.0
            }
        };
        self.wraps
            .iter()
            .any(|&(jumps, _)| jumps > 0)
            .then(|| self.wraps.iter().map(size).collect())
    }
}

/// 0 for no values.
fn median(values: Vec<f64>) -> f64 {
    Some(lpod_import::median(values))
        .filter(|median| !median.is_nan())
        .unwrap_or(0.0)
}

/// The segments whose positions and velocities are both the file's own.
fn with_both<'a>(
    evidence: Evidence<'a>,
    segments: &'a [Segment],
) -> impl Iterator<Item = &'a Segment> + Clone {
    segments.iter().filter(move |segment| {
        let description = evidence.description_of(segment);
        description.has_position() && description.has_velocity()
    })
}

/// `None` for fewer than `fewest` windows.
fn check_units(
    evidence: Evidence<'_>,
    segments: &[Segment],
    fewest: usize,
) -> Option<(usize, UnitsCheck)> {
    let (dims, dt) = (evidence.cutting.shape.dims, evidence.cutting.dt);
    let segments = with_both(evidence, segments);
    let first = segments.clone().next().map(|segment| segment.source);
    // A sample may have no segment as long as the rare ones that give windows.
    let longest = segments.clone().map(|segment| segment.time.len()).max()?;
    let length = Some(evidence.cutting.shape.length.min(longest)).filter(|&length| length > 1)?;
    let mut windows = Vec::new();
    for segment in segments {
        for start in (0..segment.time.len() / length).map(|count| count * length) {
            let [position, velocity] = [&segment.position, &segment.velocity]
                .map(|columns| [0, 1, 2].map(|c| &columns[c % dims][start..][..length]));
            let window = Window {
                dims,
                position,
                velocity,
            };
            windows.push((window.displacements(dt), window.distance(dt)));
        }
    }
    if windows.len() < fewest {
        return None;
    }
    let factor = median(
        windows
            .iter()
            .map(|([measured, integrated], _)| {
                dot(measured, integrated) / dot(integrated, integrated)
            })
            .collect(),
    );
    let [median_mismatch, residual] = [1.0, factor].map(|factor| {
        let mismatch = |&([measured, integrated], distance): &([[f64; 3]; 2], f64)| {
            miss([measured, integrated.map(|x| factor * x)]) / (factor.abs() * distance)
        };
        median(windows.iter().map(mismatch).collect())
    });
    Some((
        first?,
        UnitsCheck {
            median_mismatch,
            factor,
            residual,
        },
    ))
}

/// A wrap leaves at the very edge and comes back at the other, which a mislinked track does not.
fn find_wraps(evidence: Evidence<'_>, c: usize) -> (usize, f64) {
    let flat = evidence
        .measured()
        .filter(|segment| evidence.description_of(segment).space != Space::Globe);
    let signals = || flat.clone().map(|segment| &segment.position[c]);
    let (low, high) = signals()
        .flatten()
        .fold((f64::MAX, f64::MIN), |(low, high), &x| {
            (low.min(x), high.max(x))
        });
    let sizes = signals().flat_map(|x| x.windows(4)).filter_map(|x| {
        let before = x[1] - x[0];
        let jump = x[2] - x[1];
        let after = x[3] - x[2];
        let step = before.abs().max(after.abs());
        let wraps = before * jump < 0.0
            && after * jump < 0.0
            && jump.abs() > (high - low - 2.0 * step).max(10.0 * step);
        wraps.then(|| (jump - 0.5 * (before + after)).abs())
    });
    let sizes: Vec<f64> = sizes.collect();
    (sizes.len(), median(sizes))
}

fn differentiate() -> Remedy {
    Remedy::set("input.velocity", quoted("differentiate"))
}

/// A file whose velocities disagree with its positions, or whose tracks have another scale, while the others are alike.
pub fn file_in_other_units(evidence: Evidence<'_>) -> Option<Finding> {
    if !evidence.input.check_units || evidence.by_source().count() < 2 {
        return None;
    }
    let name = |segments: &[Segment]| evidence.sources[segments[0].source].name();
    let scale_of = |segments: &[Segment]| {
        let motion = Motion::of(segments);
        let [low, high] = motion
            .extent(0)
            .filter(|_| segments.len() >= FEWEST_OF_A_FILE)?;
        Some([motion.typical_step()?, high - low])
            .filter(|sizes| sizes.iter().all(|&size| size > 0.0))
    };
    let scales: Vec<_> = evidence
        .by_source()
        .filter_map(|own| Some((own, scale_of(own)?)))
        .collect();
    let by_step = |a: &&(_, [f64; 2]), b: &&(_, [f64; 2])| a.1[0].total_cmp(&b.1[0]);
    if let Some(((small, lesser), (large, greater))) = scales
        .iter()
        .min_by(by_step)
        .zip(scales.iter().max_by(by_step))
        && (0..2).all(|size| greater[size] > OTHER_SCALE * lesser[size])
    {
        let text = format!(
            "the tracks in {} are {} times as large as those in {}, as if the files had other \
             units. Convert one, or run them apart",
            name(large),
            two_digits(greater[0] / lesser[0]),
            name(small)
        );
        return Some(
            Finding::new(Kind::OtherUnits, text)
                .remedy(Remedy::set("input.check_units", false).when("if that is true")),
        );
    }
    // One factor must explain it, since noise and mislinks also make a mismatch.
    let is_off = |check: &UnitsCheck| {
        check.median_mismatch > 2.0 * UNITS_DISAGREE_ABOVE && check.residual < UNITS_DISAGREE_ABOVE
    };
    let (source, check) = evidence
        .by_source()
        .filter_map(|own| check_units(evidence, own, FEWEST_OF_A_FILE))
        .find(|(_, check)| is_off(check))?;
    let text = format!(
        "in {} the displacements are {} times the integral of the velocity, as if it had other \
         units than the rest. Convert it, or run it apart",
        evidence.sources[source].name(),
        two_digits(check.factor)
    );
    Some(
        Finding::new(Kind::OtherUnits, text)
            .remedy(differentiate().when("if its positions are right")),
    )
}

/// A strong mean flow along one axis hides a wrong sign or unit along another, so this goes by the fluctuations.
pub fn component_that_disagrees(evidence: Evidence<'_>) -> Option<Finding> {
    let segments =
        with_both(evidence, &evidence.tracks.segments).filter(|_| evidence.input.check_units);
    let factor_of = |c: usize| {
        let pairs: Vec<[f64; 2]> = segments
            .clone()
            .flat_map(|segment| {
                let steps = segment.position[c]
                    .windows(2)
                    .zip(segment.velocity[c].windows(2));
                steps.map(|(x, u)| [(x[1] - x[0]) / evidence.cutting.dt, 0.5 * (u[0] + u[1])])
            })
            .collect();
        let centre = [0, 1].map(|side| mean(pairs.iter().map(|pair| pair[side])));
        let moment = |a: usize, b: usize| {
            mean(
                pairs
                    .iter()
                    .map(|pair| (pair[a] - centre[a]) * (pair[b] - centre[b])),
            )
        };
        let is_clear = pairs.len() >= FEWEST_STEPS
            && moment(0, 1).abs() > CLEAR_CORRELATION * (moment(0, 0) * moment(1, 1)).sqrt();
        is_clear.then(|| (c, moment(0, 1) / moment(1, 1)))
    };
    let (c, factor) = (0..evidence.cutting.shape.dims)
        .filter_map(factor_of)
        .find(|(_, factor)| !(0.5..2.0).contains(factor))?;
    let schema = &evidence.description_of(segments.clone().next()?).schema;
    let text = format!(
        "`{}` changes by {} times what `{}` says",
        schema.position[c].name,
        two_digits(factor),
        schema.velocity[c].name
    );
    Some(
        Finding::new(Kind::ComponentDisagrees, text)
            .remedy(differentiate().when("if the positions are right")),
    )
}
