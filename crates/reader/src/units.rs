//! The units of a job's results, and the factors that take each source into them.
//!
//! A file's own units are kept where they can be. Durations become seconds, and lengths become metres on the globe or
//! where the stated units disagree. A configured scale stands in place of a conversion, and is never applied on top of one.

use lpod_core::quantity::{Speed, duration_symbol, is_same_size, length_symbol};
use lpod_core::schema::ResultUnits;
use lpod_formats::{Description, InputOptions, Sizes, Space};
use lpod_import::{Regularity, Source};
use lpod_state::stored;

/// The units that all sources are converted to. The default converts nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct UnitSystem {
    /// The seconds in a unit of the time column. All sources' times are counted in this unit.
    seconds_a_tick: Option<f64>,
    /// The seconds in a unit of `dt`.
    time: Option<f64>,
    /// For each component, the metres in a unit of position before any scale.
    position: [Option<f64>; 3],
    /// The same for the first source. Places and periods are given in these units.
    first_position: [Option<f64>; 3],
    velocity: [Option<Speed>; 3],
    first_points_down: bool,
    scales_position: bool,
    scales_velocity: bool,
    /// Components that grow downwards change their sign.
    turns_upwards: bool,
    /// A velocity that states no direction has that of its position.
    velocity_follows_depth: bool,
}

stored!(UnitSystem => look::UnitSystem {
    seconds_a_tick, time, position, first_position, velocity, first_points_down,
    scales_position, scales_velocity, turns_upwards, velocity_follows_depth
});

/// What the values of one source are multiplied by, before any configured scale.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Factors {
    /// Into the unit of the first source's time column.
    pub time: f64,
    /// Into the results' unit.
    pub position: [f64; 3],
    /// Into the unit of the first source's positions.
    pub place: [f64; 3],
    /// Into the results' unit.
    pub velocity: [f64; 3],
}

fn ratio(size: Option<f64>, unit: Option<f64>) -> f64 {
    size.zip(unit)
        .filter(|&(size, unit)| !is_same_size(size, unit))
        .map_or(1.0, |(size, unit)| size / unit)
}

fn sign(flips: bool) -> f64 {
    if flips { -1.0 } else { 1.0 }
}

/// The one size that all of these have.
fn common(mut sizes: impl Iterator<Item = f64>) -> Option<f64> {
    sizes
        .next()
        .filter(|&first| sizes.all(|size| is_same_size(size, first)))
}

/// For each component, what the first source that knows says.
fn first_known<T: Copy>(sizes: &[Sizes], of: fn(&Sizes) -> [Option<T>; 3]) -> [Option<T>; 3] {
    std::array::from_fn(|c| sizes.iter().find_map(|sizes| of(sizes)[c]))
}

impl UnitSystem {
    /// The units for these sources, as long as the unit of `dt` is [not settled](Self::with_time_unit).
    pub fn new(input: &InputOptions, descriptions: &[&Description]) -> Self {
        let sizes: Vec<Sizes> = descriptions
            .iter()
            .map(|description| description.sizes())
            .collect();
        let seconds_a_tick = descriptions
            .iter()
            .find_map(|description| description.seconds_a_tick);
        let is_on_globe = descriptions[0].space == Space::Globe;
        let first_position = first_known(&sizes, |sizes| sizes.position);
        let scales_position = input.position_scale != 1.0;
        let scales_velocity = input.velocity_scale != 1.0;
        let mut system = Self {
            seconds_a_tick,
            position: first_position,
            first_position,
            velocity: first_known(&sizes, |sizes| sizes.velocity),
            first_points_down: descriptions[0]
                .schema
                .position
                .iter()
                .any(|field| field.points_down),
            scales_position,
            scales_velocity,
            turns_upwards: !scales_position && !scales_velocity,
            ..Self::default()
        };

        let speeds = || sizes.iter().flat_map(|sizes| sizes.velocity).flatten();
        let lengths = || {
            sizes
                .iter()
                .flat_map(|sizes| sizes.position)
                .flatten()
                .chain(speeds().map(|speed| speed.metres))
        };
        let lengths_disagree = lengths().next().is_some() && common(lengths()).is_none();
        let is_foreign = |speed: Speed| {
            speed.seconds != 1.0
                && seconds_a_tick.is_some_and(|tick| !is_same_size(tick, speed.seconds))
        };
        let needs_metres = lengths_disagree || speeds().any(is_foreign);
        if is_on_globe || (needs_metres && !scales_position && !scales_velocity) {
            system.position = if is_on_globe {
                [Some(1.0); 3]
            } else {
                first_position.map(|size| size.and(Some(1.0)))
            };
            if !scales_velocity {
                let seconds = |speed: Speed| if is_on_globe { 1.0 } else { speed.seconds };
                system.velocity = system.velocity.map(|speed| {
                    speed.map(|speed| Speed {
                        metres: 1.0,
                        seconds: seconds(speed),
                    })
                });
            }
        }
        system
    }

    /// The same where `dt` counts in units of so many seconds, if that is known.
    pub fn with_time_unit(self, time: Option<f64>) -> Self {
        Self { time, ..self }
    }

    /// The same for sources whose vertical velocity has the direction of their depth, without saying so.
    pub fn with_velocity_following_depth(self) -> Self {
        Self {
            velocity_follows_depth: true,
            ..self
        }
    }

    /// The seconds in a unit of the time column, if that is known.
    pub fn seconds_a_tick(&self) -> Option<f64> {
        self.seconds_a_tick
    }

    /// The seconds in a unit of `dt`, if that is known.
    pub fn time(&self) -> Option<f64> {
        self.time
    }

    fn speed(&self, component: usize) -> Option<Speed> {
        let speed = self.velocity[component]?;
        let seconds = self
            .time
            .filter(|_| !self.scales_velocity)
            .unwrap_or(speed.seconds);
        Some(Speed { seconds, ..speed })
    }

    /// What a source's values are multiplied by.
    pub fn factors(&self, description: &Description) -> Factors {
        let sizes = description.sizes();
        let schema = &description.schema;
        let is_depth = |c: usize| {
            schema
                .position
                .get(c)
                .is_some_and(|field| field.points_down)
        };
        let length = |c: usize| ratio(sizes.position[c], self.position[c]);
        let velocity = |c: usize| {
            let size = match sizes.velocity[c]
                .zip(self.speed(c))
                .filter(|_| !description.velocity_per_frame)
            {
                Some((own, unit)) => {
                    ratio(Some(own.metres), Some(unit.metres))
                        * ratio(Some(unit.seconds), Some(own.seconds))
                }
                None if description.space == Space::Globe => 1.0,
                // A velocity without a unit is taken to count in the lengths of its position.
                None => length(c),
            };
            let points_down = schema
                .velocity
                .get(c)
                .is_some_and(|field| field.points_down);
            size * sign(
                self.turns_upwards && (points_down || (self.velocity_follows_depth && is_depth(c))),
            )
        };
        let place = |c: usize| {
            let is_mirrored = self.turns_upwards
                && c + 1 == schema.position.len()
                && is_depth(c) != self.first_points_down;
            ratio(sizes.position[c], self.first_position[c]) * sign(is_mirrored)
        };
        Factors {
            time: ratio(description.seconds_a_tick, self.seconds_a_tick),
            position: std::array::from_fn(|c| length(c) * sign(self.turns_upwards && is_depth(c))),
            place: std::array::from_fn(place),
            velocity: std::array::from_fn(velocity),
        }
    }

    /// What a size in the first source's unit of position is multiplied by for the results.
    pub fn place_to_position(&self, component: usize) -> f64 {
        ratio(self.first_position[component], self.position[component])
    }

    /// A source's time step and how far rounding may have moved it, in the common unit of the time column.
    pub fn step_of(&self, source: &Source) -> Option<(f64, f64)> {
        let survey = &source.survey;
        let is_configured = survey.regularity == Regularity::Resampled;
        let factor = if is_configured {
            1.0
        } else {
            ratio(source.description.seconds_a_tick, self.seconds_a_tick)
        };
        Some((survey.step? * factor, survey.step_error * factor))
    }

    /// Whether this system, which was made for earlier sources, puts these two in the same proportion as `right` does.
    pub fn agrees_on(&self, right: &Self, [a, b]: [&Description; 2]) -> bool {
        let proportions = |system: &Self| {
            let [a, b] = [a, b].map(|description| {
                let Factors {
                    time,
                    position,
                    velocity,
                    ..
                } = system.factors(description);
                [
                    &[time][..],
                    &position[..description.schema.position.len()],
                    &velocity[..description.schema.velocity.len()],
                ]
                .concat()
            });
            if a.len() == b.len() {
                a.iter().zip(b).map(|(a, b)| (a / b).abs()).collect()
            } else {
                Vec::new()
            }
        };
        proportions(self)
            .into_iter()
            .zip(proportions(right))
            .all(|(own, right)| is_same_size(own, right))
    }

    /// The names of the results' units.
    pub fn names(&self) -> ResultUnits {
        let speeds = || {
            (0..3)
                .filter_map(|c| self.speed(c))
                .filter(|_| !self.scales_velocity)
        };
        let speed_length = common(speeds().map(|speed| speed.metres));
        let stated_length =
            common(self.position.into_iter().flatten()).filter(|_| !self.scales_position);
        // Positions without a unit have that of the velocities, as the units check has shown.
        let length = stated_length.or(speed_length.filter(|_| self.time.is_some()));
        let duration = common(speeds().map(|speed| speed.seconds)).or(self.time);
        let bracketed = |symbol: String| {
            if symbol.contains(' ') {
                format!("({symbol})")
            } else {
                symbol
            }
        };
        ResultUnits {
            time: self.time.map(duration_symbol),
            position: length.map(length_symbol),
            velocity: speed_length
                .or(length)
                .zip(duration)
                .map(|(metres, seconds)| {
                    format!(
                        "{}/{}",
                        length_symbol(metres),
                        bracketed(duration_symbol(seconds))
                    )
                }),
        }
    }

    /// A sentence for each thing that is done to a source's values.
    pub fn conversions(&self, description: &Description) -> Vec<String> {
        let factors = self.factors(description);
        let schema = &description.schema;
        let mut sentences = Vec::new();
        if description.space == Space::Globe {
            sentences
                .push("longitudes and latitudes are unrolled into metres east and north".into());
        }
        let columns = schema
            .position
            .iter()
            .zip(factors.position)
            .chain(schema.velocity.iter().zip(factors.velocity));
        for (field, factor) in columns.filter(|(_, factor)| *factor != 1.0) {
            let reason = if factor < 0.0 {
                ", so that it points up"
            } else {
                ""
            };
            let factor = lpod_import::tidy(factor, 1e-6 * factor.abs());
            sentences.push(format!(
                "`{}` is multiplied by {factor}{reason}",
                field.name
            ));
        }
        sentences
    }
}
