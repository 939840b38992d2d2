//! Whether the motion that follows from a reading is plausible.

use std::ops::RangeInclusive;

use lpod_core::Normalization;
use lpod_core::finding::{Finding, Kind, Remedy};
use lpod_core::globe::METRES_A_DEGREE;
use lpod_core::quantity::Quantity;
use lpod_core::schema::{Field, Provenance, listed_names};
use lpod_formats::{Coordinates, Description, InputOptions, Space};
use lpod_reader::Cutting;

use crate::evidence::{Evidence, quoted, two_digits};
use crate::motion::Motion;
use crate::units::TIME_UNITS;

/// The typical speeds of what is tracked on the globe, from a deep float to the jet stream, in m/s.
const PLAUSIBLE_SPEEDS: RangeInclusive<f64> = 0.01..=120.0;
/// Faster than any wind or airliner, in m/s.
const IMPOSSIBLE_SPEED: f64 = 400.0;
/// Positions that are not named like angles are suspected only at the speeds of drifters and animals, in m/s.
const SUSPICIOUS_SPEEDS: RangeInclusive<f64> = 0.01..=30.0;
/// The seconds since 1970 from 1979 to 2096.
const UNIX_TIMES: RangeInclusive<f64> = 3e8..=4e9;
/// Loggers and models choose steps of whole quarter hours, which are unlikely numbers in any unit but seconds.
const QUARTER_HOUR: f64 = 900.0;
const TEN_DAYS: f64 = 864_000.0;
/// A component whose variance is so many times smaller than another's is of another kind.
const UNLIKE_VARIANCES: f64 = 1e3;

/// A doubt about what the positions or the time stand for.
pub fn about_space(evidence: Evidence<'_>, motion: &Motion) -> Option<Finding> {
    let reading = Reading {
        input: evidence.input,
        description: &evidence.source().description,
        cutting: evidence.cutting,
        motion,
    };
    if reading.description.space == Space::Globe {
        reading.speed_on_globe()
    } else {
        reading.might_be_degrees()
    }
}

struct Reading<'a> {
    input: &'a InputOptions,
    description: &'a Description,
    cutting: &'a Cutting,
    motion: &'a Motion,
}

fn coordinates(value: &str) -> Remedy {
    Remedy::set("input.coordinates", quoted(value))
}

/// Whether a name has a word such as `lon`, `long` or `Latitude`.
fn is_named_like(field: &Field, angle: &str) -> bool {
    let name = field.name.to_lowercase();
    name.split(|letter: char| !letter.is_alphabetic())
        .any(|word| word.len() >= 3 && (angle.starts_with(word) || word.ends_with(angle)))
}

impl Reading<'_> {
    /// The typical step over `dt`.
    fn speed(&self) -> Option<f64> {
        Some(self.motion.typical_step()? / self.cutting.dt).filter(|&speed| speed > 0.0)
    }

    fn speed_on_globe(&self) -> Option<Finding> {
        let input = self.input;
        let speed = self.speed()?;
        // A file's own velocities vouch for its time, through the units check.
        let time_is_settled = self.description.seconds_a_tick.is_some()
            || input.dt.is_some()
            || self.description.has_velocity();
        if !time_is_settled && !self.description.counts_frames {
            return self.unknown_time_unit(speed);
        }
        let speed = speed / self.cutting.units.time().unwrap_or(1.0);
        let is_insisted_on = input.coordinates == Coordinates::Geographic;
        (time_is_settled && speed > IMPOSSIBLE_SPEED && !is_insisted_on).then(|| {
            let names = listed_names(&self.description.schema.position[..2]);
            let evidence = format!(
                "taken as longitude and latitude, {names} move at {} m/s, so input.units.time may be wrong",
                two_digits(speed)
            );
            Finding::new(Kind::ImpossibleSpeed, evidence)
                .remedy(coordinates("cartesian").when("if they are lengths"))
                .remedy(coordinates("geographic").when("if the speed is true"))
        })
    }

    /// `speed` is in metres for each unit of the time column.
    fn unknown_time_unit(&self, speed: f64) -> Option<Finding> {
        let first_time = self.motion.first_time()?;
        let step = self.cutting.step;
        let units = || TIME_UNITS.into_iter().chain([("s", 1.0)]);
        let mut fitting: Vec<(&str, f64)> = units()
            .filter(|(_, seconds)| PLAUSIBLE_SPEEDS.contains(&(speed / seconds)))
            .collect();
        let since_1970 = units()
            .find(|&(_, seconds)| seconds <= 1.0 && UNIX_TIMES.contains(&(first_time * seconds)));
        if let Some(unit) = since_1970.filter(|(_, seconds)| speed / seconds <= IMPOSSIBLE_SPEED) {
            fitting = vec![unit];
        } else if step % QUARTER_HOUR == 0.0
            && step <= TEN_DAYS
            && PLAUSIBLE_SPEEDS.contains(&speed)
        {
            return None;
        }
        if fitting == [("s", 1.0)] {
            return None;
        }

        let evidence = format!(
            "the time `{}` has no unit. Taken as seconds, it gives a typical speed of {} m/s",
            self.description.schema.time.name,
            two_digits(speed)
        );
        if fitting.is_empty() {
            fitting.push(("s", 1.0));
        }
        let unit = |(name, seconds): (&str, f64)| {
            Remedy::set("input.units.time", quoted(name))
                .when(format!("({} m/s)", two_digits(speed / seconds)))
        };
        let if_flat = (speed > IMPOSSIBLE_SPEED)
            .then(|| coordinates("cartesian").when("if the positions are lengths"));
        Some(
            fitting
                .into_iter()
                .map(unit)
                .chain(if_flat)
                .fold(Finding::new(Kind::TimeUnit, evidence), Finding::remedy),
        )
    }

    fn might_be_degrees(&self) -> Option<Finding> {
        let input = self.input;
        let [x, y, ..] = &self.description.schema.position[..] else {
            return None;
        };
        let has_length = |field: &Field| matches!(field.quantity(), Some(Quantity::Length { .. }));
        let is_settled = input.coordinates != Coordinates::Auto
            || input.is_cartesian()
            || self.description.is_declared_flat;
        if is_settled
            || self.description.space != Space::Flat
            || has_length(x)
            || self.description.has_velocity()
        {
            return None;
        }
        let lies_within = |component, [least, most]: [f64; 2]| {
            self.motion
                .extent(component)
                .is_some_and(|[low, high]| least <= low && high <= most)
        };
        let is_latitude_first = is_named_like(x, "latitude");
        let [east, north] = if is_latitude_first { [1, 0] } else { [0, 1] };
        if !lies_within(east, [-180.0, 360.0]) || !lies_within(north, [-90.0, 90.0]) {
            return None;
        }

        let is_named_so =
            is_named_like([x, y][east], "longitude") && is_named_like([x, y][north], "latitude");
        let has_angle = matches!(x.quantity(), Some(Quantity::Angle { .. }));
        let speed_if_degrees =
            self.speed()? * METRES_A_DEGREE / self.cutting.units.time().unwrap_or(f64::NAN);
        let moves_like_it = SUSPICIOUS_SPEEDS.contains(&speed_if_degrees)
            && x.decision.provenance != Provenance::Declared;
        let mut on_globe = coordinates("geographic");
        if is_latitude_first {
            let mut names: Vec<&str> = self
                .description
                .schema
                .position
                .iter()
                .map(|field| &*field.name)
                .collect();
            names.swap(0, 1);
            on_globe = on_globe.and("input.columns.position", toml::Value::from(names));
        }
        let evidence = format!(
            "`{}` and `{}` are taken as lengths, but might be degrees",
            x.name, y.name
        );
        (is_named_so || has_angle || moves_like_it).then(|| {
            Finding::new(Kind::PerhapsDegrees, evidence)
                .remedy(on_globe.when("if they are"))
                .remedy(coordinates("cartesian"))
        })
    }
}

/// The name of a component, and the keys that leave it out.
pub fn without_component(description: &Description, left_out: usize) -> (&str, Remedy) {
    let schema = &description.schema;
    let vectors = [
        ("input.columns.position", &schema.position),
        ("input.columns.velocity", &schema.velocity),
    ];
    let others = |(key, fields): (&str, &Vec<Field>)| {
        let mut names: Vec<&str> = fields.iter().map(|field| &*field.name).collect();
        names.remove(left_out);
        (key.into(), toml::Value::from(names).to_string())
    };
    let keys = vectors
        .into_iter()
        .filter(|(_, fields)| !fields.is_empty())
        .map(others)
        .collect();
    let field = schema
        .position
        .get(left_out)
        .unwrap_or_else(|| &schema.velocity[left_out]);
    (
        &field.name,
        Remedy {
            keys,
            when: "to leave it out".into(),
        },
    )
}

pub fn weak_component(evidence: Evidence<'_>, motion: &Motion) -> Option<Finding> {
    let dims = evidence.cutting.shape.dims;
    let variances =
        || (0..dims).filter_map(|component| Some((component, motion.variance(component)?)));
    let (weakest, least) = variances().min_by(|a, b| a.1.total_cmp(&b.1))?;
    let most = variances()
        .map(|(_, variance)| variance)
        .fold(0.0, f64::max);
    let is_standardized = evidence.normalize == Normalization::Standardize;
    if !is_standardized || most < UNLIKE_VARIANCES * least {
        return None;
    }

    let (name, leaving_out) = without_component(&evidence.source().description, weakest);
    let text = format!(
        "the velocity along `{name}` has {} times less variance than the largest component, but \
         the same weight in the modes",
        two_digits(most / least)
    );
    Some(
        Finding::new(Kind::WeakComponent, text)
            .remedy(leaving_out)
            .remedy(Remedy::set("pod.normalize", quoted("demean"))),
    )
}
