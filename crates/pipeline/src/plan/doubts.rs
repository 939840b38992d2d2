//! Whether the motion that follows from a reading is plausible. Each doubt is a warning that names its remedy.

use std::ops::RangeInclusive;

use lpod_core::Normalization;
use lpod_core::globe::METRES_A_DEGREE;
use lpod_core::quantity::Quantity;
use lpod_core::schema::{Field, Provenance, listed_names};
use lpod_formats::{Coordinates, Description, Space};
use lpod_import::tidy;
use lpod_reader::{Motion, TIME_UNITS};

use super::sampling::Sampling;
use crate::config::Config;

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

pub fn doubts(
    config: &Config,
    description: &Description,
    sampling: &Sampling,
    motion: &Motion,
) -> Vec<String> {
    let evidence = Evidence {
        config,
        description,
        sampling,
        motion,
    };
    let about_space = if description.space == Space::Globe {
        evidence.speed_on_globe()
    } else {
        evidence.might_be_degrees()
    };
    about_space
        .into_iter()
        .chain(evidence.unlike_components())
        .collect()
}

struct Evidence<'a> {
    config: &'a Config,
    description: &'a Description,
    sampling: &'a Sampling,
    motion: &'a Motion,
}

fn two_digits(value: f64) -> f64 {
    tidy(value, 0.02 * value.abs())
}

/// Whether a name has a word such as `lon`, `long` or `Latitude`.
fn is_named_like(field: &Field, angle: &str) -> bool {
    let name = field.name.to_lowercase();
    name.split(|letter: char| !letter.is_alphabetic())
        .any(|word| word.len() >= 3 && (angle.starts_with(word) || word.ends_with(angle)))
}

impl Evidence<'_> {
    /// The typical step over `dt`.
    fn speed(&self) -> Option<f64> {
        Some(self.motion.typical_step()? / self.sampling.dt).filter(|&speed| speed > 0.0)
    }

    fn speed_on_globe(&self) -> Option<String> {
        let input = &self.config.input;
        let speed = self.speed()?;
        // A file's own velocities vouch for its time, through the units check.
        let time_is_settled = self.description.seconds_a_tick.is_some()
            || input.dt.is_some()
            || self.description.has_velocity();
        if !time_is_settled && !self.description.counts_frames {
            return self.unknown_time_unit(speed);
        }
        let speed = speed / self.sampling.units.time().unwrap_or(1.0);
        let is_insisted_on = input.coordinates == Coordinates::Geographic;
        (time_is_settled && speed > IMPOSSIBLE_SPEED && !is_insisted_on).then(|| {
            format!(
                "taken as longitude and latitude, {} move at {} m/s. If they are lengths, set input.coordinates = \"cartesian\"; if \
                 the time has another unit, set input.units.time; and if the speed is true, set input.coordinates = \"geographic\"",
                listed_names(&self.description.schema.position[..2]),
                two_digits(speed)
            )
        })
    }

    /// `speed` is in metres for each unit of the time column.
    fn unknown_time_unit(&self, speed: f64) -> Option<String> {
        let first_time = self.motion.first_time()?;
        let step = self.sampling.step;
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

        let choices: Vec<String> = fitting
            .iter()
            .map(|(name, seconds)| format!("\"{name}\" ({} m/s)", two_digits(speed / seconds)))
            .collect();
        let choices = if choices.is_empty() {
            "its unit, such as \"s\"".into()
        } else {
            choices.join(" or ")
        };
        let if_flat = if speed > IMPOSSIBLE_SPEED {
            ". If the positions are lengths, set input.coordinates = \"cartesian\""
        } else {
            ""
        };
        Some(format!(
            "the time `{}` has no unit and is taken as seconds, which gives a typical speed of {} m/s. Set input.units.time to {choices}{if_flat}",
            self.description.schema.time.name,
            two_digits(speed)
        ))
    }

    fn might_be_degrees(&self) -> Option<String> {
        let input = &self.config.input;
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
            self.speed()? * METRES_A_DEGREE / self.sampling.units.time().unwrap_or(f64::NAN);
        let moves_like_it = SUSPICIOUS_SPEEDS.contains(&speed_if_degrees)
            && x.decision.provenance != Provenance::Declared;
        let order = if is_latitude_first {
            " with the longitude first in input.columns.position"
        } else {
            ""
        };
        (is_named_so || has_angle || moves_like_it).then(|| {
            format!(
                "`{}` and `{}` are taken as lengths, but might be degrees. If they are, set input.coordinates = \"geographic\"{order}; \
                 if not, \"cartesian\"",
                x.name, y.name
            )
        })
    }

    fn unlike_components(&self) -> Option<String> {
        let dims = self.sampling.shape.dims;
        let variances = || {
            (0..dims).filter_map(|component| Some((component, self.motion.variance(component)?)))
        };
        let (weakest, least) = variances().min_by(|a, b| a.1.total_cmp(&b.1))?;
        let most = variances()
            .map(|(_, variance)| variance)
            .fold(0.0, f64::max);
        let is_standardized = self.config.pod.normalize == Normalization::Standardize;
        if !is_standardized || most < UNLIKE_VARIANCES * least {
            return None;
        }

        let schema = &self.description.schema;
        let vectors = [
            ("position", &schema.position),
            ("velocity", &schema.velocity),
        ];
        let without_it = |(key, fields): (&str, &Vec<Field>)| {
            let others = fields
                .iter()
                .enumerate()
                .filter(|&(component, _)| component != weakest);
            let names: Vec<&str> = others.map(|(_, field)| &*field.name).collect();
            format!("input.columns.{key} = {}", toml::Value::from(names))
        };
        let settings: Vec<String> = vectors
            .into_iter()
            .filter(|(_, fields)| !fields.is_empty())
            .map(without_it)
            .collect();
        let name = &schema
            .position
            .get(weakest)
            .or(schema.velocity.get(weakest))?
            .name;
        Some(format!(
            "the velocity along `{name}` has {} times less variance than the largest component, yet \"standardize\" gives each \
             component the same weight in the modes. To leave it out, set {}; or set pod.normalize = \"demean\"",
            two_digits(most / least),
            settings.join(" and ")
        ))
    }
}
