//! What a unit such as `km`, `m s-1` or `degrees_east` measures, and how large it is.
//!
//! The spelling is that of UDUNITS, which the CF conventions use, with the variants that headers of tables have.

/// A unit, by what it measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    /// A length.
    Length {
        /// Its size.
        metres: f64,
    },
    /// A duration.
    Duration {
        /// Its size.
        seconds: f64,
    },
    /// A length over a duration.
    Speed(Speed),
    /// An angle.
    Angle {
        /// Its size.
        degrees: f64,
    },
    /// A pressure, or its rate of change.
    Pressure,
    /// A temperature.
    Temperature,
}

/// A unit of speed. Its two parts are kept apart, since either may agree with another column's unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Speed {
    /// The size of its length.
    pub metres: f64,
    /// The size of its duration.
    pub seconds: f64,
}

const NAUTICAL_MILE: f64 = 1852.0;
const MILE: f64 = 1609.344;
const HOUR: f64 = 3600.0;

/// The first spelling of each is its symbol.
const LENGTHS: &[(&[&str], f64)] = &[
    (&["m", "meter", "metre"], 1.0),
    (&["km", "kilometer", "kilometre"], 1e3),
    (&["Mm", "megameter", "megametre"], 1e6),
    (&["dm", "decimeter", "decimetre"], 0.1),
    (&["cm", "centimeter", "centimetre"], 0.01),
    (&["mm", "millimeter", "millimetre"], 1e-3),
    (
        &["µm", "μm", "um", "micron", "micrometer", "micrometre"],
        1e-6,
    ),
    (&["nm", "nanometer", "nanometre"], 1e-9),
    (&["å", "angstrom", "ångström"], 1e-10),
    (&["in", "inch", "inches"], 0.0254),
    (&["ft", "foot", "feet"], 0.3048),
    (&["mi", "mile"], MILE),
    (&["nmi", "nmile"], NAUTICAL_MILE),
];

/// Months and years have no fixed length.
const DURATIONS: &[(&[&str], f64)] = &[
    (&["s", "sec", "second"], 1.0),
    (&["ms", "msec", "millisec", "millisecond"], 1e-3),
    (&["µs", "μs", "us", "usec", "microsec", "microsecond"], 1e-6),
    (&["ns", "nsec", "nanosecond"], 1e-9),
    (&["ps", "picosecond"], 1e-12),
    (&["fs", "femtosecond"], 1e-15),
    (&["Ms", "megasecond"], 1e6),
    (&["min", "minute"], 60.0),
    (&["h", "hr", "hour"], HOUR),
    (&["d", "day"], 24.0 * HOUR),
    (&["week"], 7.0 * 24.0 * HOUR),
];

/// Each is so many metres an hour.
const NAMED_SPEEDS: &[(&[&str], f64)] = &[
    (&["kn", "kt", "kts", "knot"], NAUTICAL_MILE),
    (&["kph", "kmh"], 1e3),
    (&["mph"], MILE),
];

/// In degrees.
const ANGLES: &[(&[&str], f64)] = &[
    (&["deg", "degree"], 1.0),
    (&["arcmin", "arcminute"], 1.0 / 60.0),
    (&["arcsec", "arcsecond"], 1.0 / 3600.0),
];

const PRESSURES: &[&str] = &[
    "pa",
    "hpa",
    "kpa",
    "mpa",
    "pascal",
    "hectopascal",
    "bar",
    "mbar",
    "mb",
    "millibar",
    "dbar",
    "db",
    "decibar",
    "atm",
    "psi",
];
const TEMPERATURES: &[&str] = &["c", "f", "k", "celsius", "fahrenheit", "kelvin"];

/// Whether a word in lower case is one of `names`, or the plural of one that is no symbol.
fn is_among(word: &str, names: &[&str]) -> bool {
    let singular = word
        .strip_suffix('s')
        .filter(|singular| singular.len() > 2 || *singular == "hr");
    names
        .iter()
        .any(|&name| name == word || Some(name) == singular)
}

fn size_in(table: &[(&[&str], f64)], word: &str) -> Option<f64> {
    table
        .iter()
        .find(|(names, _)| is_among(word, names))
        .map(|&(_, size)| size)
}

/// Whether two sizes differ by no more than their rounding.
pub fn is_same_size(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-12 * a.abs()
}

/// The usual spelling of a length.
pub fn length_symbol(metres: f64) -> String {
    let named = LENGTHS.iter().find(|(_, size)| is_same_size(*size, metres));
    named.map_or(format!("{metres} m"), |(names, _)| names[0].into())
}

/// The usual spelling of a duration.
pub fn duration_symbol(seconds: f64) -> String {
    let named = DURATIONS
        .iter()
        .find(|(_, size)| is_same_size(*size, seconds));
    named.map_or(format!("{seconds} s"), |(names, _)| names[0].into())
}

/// One factor of a unit, such as `s-1`.
struct Power {
    name: String,
    exponent: i32,
}

/// The number in front of a unit, and its factors.
fn factors(text: &str) -> Option<(f64, Vec<Power>)> {
    let number_length = (1..=text.len().min(32)).rev().find(|&end| {
        text.starts_with(|first: char| first.is_ascii_digit() || first == '.')
            && text
                .get(..end)
                .is_some_and(|start| start.parse::<f64>().is_ok())
    });
    let (number, rest) = text.split_at(number_length.unwrap_or(0));
    let number = if number.is_empty() {
        1.0
    } else {
        number.parse().ok()?
    };

    let rest = rest
        .replace("**", "")
        .replace(['^', '{', '}', '$'], "")
        .replace("⁻¹", "-1")
        .replace('_', " ");
    let rest = rest.replace(" per ", "/").replace("nautical mile", "nmile");
    let mut powers = Vec::new();
    for (at, part) in rest.split('/').enumerate() {
        for word in part
            .split([' ', '.', '*', '·'])
            .filter(|word| !word.is_empty())
        {
            let name =
                word.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '-');
            let exponent: i8 = if name == word {
                1
            } else {
                word[name.len()..].parse().ok()?
            };
            let sign = if at == 0 { 1 } else { -1 };
            powers.push(Power {
                name: name.into(),
                exponent: sign * i32::from(exponent),
            });
        }
    }
    f64::is_normal(number).then_some((number, powers))
}

/// Lower case, in which the symbols that would become others are spelled out. `None` if one is of a unit that lpod has no use for.
fn in_lower_case(spelling: &str) -> Option<String> {
    let mut text = String::new();
    for part in spelling.split_inclusive(|letter: char| !letter.is_alphabetic()) {
        let word = part.trim_end_matches(|letter: char| !letter.is_alphabetic());
        text += &match word {
            "Mm" => "megameter".into(),
            "Ms" => "megasecond".into(),
            "NM" => "nmi".into(),
            "Nm" | "Ns" | "Ps" | "kN" | "kT" | "dB" | "mM" | "uM" | "µM" | "μM" | "nM" | "mS"
            | "uS" | "µS" | "μS" | "nS" => return None,
            other => other.to_lowercase(),
        };
        text += &part[word.len()..];
    }
    Some(text)
}

impl Quantity {
    /// `None` for what is no such unit, or is not known.
    pub fn parse(spelling: &str) -> Option<Self> {
        let spelling = spelling.trim();
        // A capital alone is mostly a scale of the flow, such as a diameter or a channel's height.
        match spelling {
            "K" | "C" => return Some(Self::Temperature),
            "Å" => return Some(Self::Length { metres: 1e-10 }),
            _ if spelling.len() == 1 && spelling != spelling.to_lowercase() => return None,
            _ => {}
        }
        let text = in_lower_case(spelling)?;
        if let Some(rest) = ["degrees", "degree", "deg", "°"]
            .iter()
            .find_map(|word| text.strip_prefix(word))
        {
            return Self::after_degrees(rest.trim_matches([' ', '_']));
        }

        let (number, powers) = factors(&text)?;
        let powers: Vec<(&str, i32)> = powers
            .iter()
            .map(|power| (&*power.name, power.exponent))
            .collect();
        match powers[..] {
            [(name, 1)] => Self::of_one_word(number, name),
            [(name, 1), (_, -1)] if is_among(name, PRESSURES) => Some(Self::Pressure),
            [(length, 1), (duration, -1)] | [(duration, -1), (length, 1)] => {
                Self::speed(number, length, duration)
            }
            // `ms-1` is written for metres a second, and never for a frequency.
            [(joined, -1)] => {
                let (length, duration) = joined.split_at_checked(joined.len().checked_sub(1)?)?;
                Self::speed(number, length, duration)
            }
            _ => None,
        }
    }

    fn after_degrees(rest: &str) -> Option<Self> {
        if is_among(rest, TEMPERATURES) {
            return Some(Self::Temperature);
        }
        match rest {
            "" | "e" | "east" | "n" | "north" => Some(Self::Angle { degrees: 1.0 }),
            "w" | "west" | "s" | "south" => Some(Self::Angle { degrees: -1.0 }),
            _ => None,
        }
    }

    fn of_one_word(number: f64, name: &str) -> Option<Self> {
        if let Some(size) = size_in(LENGTHS, name) {
            Some(Self::Length {
                metres: number * size,
            })
        } else if let Some(size) = size_in(DURATIONS, name) {
            Some(Self::Duration {
                seconds: number * size,
            })
        } else if let Some(size) = size_in(NAMED_SPEEDS, name) {
            Some(Self::Speed(Speed {
                metres: number * size,
                seconds: HOUR,
            }))
        } else if is_among(name, &["rad", "radian"]) {
            Some(Self::Angle {
                degrees: number.to_degrees(),
            })
        } else if let Some(size) = size_in(ANGLES, name) {
            Some(Self::Angle {
                degrees: number * size,
            })
        } else if is_among(name, PRESSURES) {
            Some(Self::Pressure)
        } else {
            (name.len() > 1 && is_among(name, TEMPERATURES)).then_some(Self::Temperature)
        }
    }

    fn speed(number: f64, length: &str, duration: &str) -> Option<Self> {
        Some(Self::Speed(Speed {
            metres: number * size_in(LENGTHS, length)?,
            seconds: size_in(DURATIONS, duration)?,
        }))
    }

    /// What it measures, with its article.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Length { .. } => "a length",
            Self::Duration { .. } => "a duration",
            Self::Speed(_) => "a speed",
            Self::Angle { .. } => "an angle",
            Self::Pressure => "a pressure",
            Self::Temperature => "a temperature",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_of_a_speed_has_its_parts() {
        let cases = [
            (
                "m/s,m s-1,m.s-1,m s^-1,m s**-1,ms-1,m·s⁻¹,meter second-1,metres per second,M/S,s-1 m",
                1.0,
                1.0,
            ),
            ("cm/s,cms-1,1e-2 m/s,0.01m/s,centimeters/sec", 0.01, 1.0),
            ("km/h,km hr-1,kph,kmh-1", 1e3, 3600.0),
            ("knots,kt,nautical miles per hour", 1852.0, 3600.0),
            ("mm/ms", 1e-3, 1e-3),
        ];
        for (spellings, metres, seconds) in cases {
            for spelling in spellings.split(',') {
                assert_eq!(
                    Quantity::parse(spelling),
                    Some(Quantity::Speed(Speed { metres, seconds })),
                    "{spelling}"
                );
            }
        }
    }

    #[test]
    fn letter_case_and_directions_count() {
        for (spelling, metres) in [
            ("Mm", 1e6),
            ("mm", 1e-3),
            ("MM", 1e-3),
            ("NM", 1852.0),
            ("nm", 1e-9),
            ("KM", 1e3),
        ] {
            assert_eq!(
                Quantity::parse(spelling),
                Some(Quantity::Length { metres }),
                "{spelling}"
            );
        }
        for (spelling, degrees) in [("degrees_west", -1.0), ("°S", -1.0), ("arcmin", 1.0 / 60.0)] {
            assert_eq!(
                Quantity::parse(spelling),
                Some(Quantity::Angle { degrees }),
                "{spelling}"
            );
        }
    }

    #[test]
    fn each_unit_measures_its_quantity() {
        let cases = [
            ("m,Meters,µm,microns,10m,Angstrom", Some("a length")),
            ("ms,min,mins,hrs,days,0.01 s", Some("a duration")),
            ("degrees_east,degN,°,radians,1e-7 degrees", Some("an angle")),
            ("Pa,hPa,decibars,Pa s-1", Some("a pressure")),
            ("K,°C,degree_Celsius,degF", Some("a temperature")),
            (
                ",1,H,D,c,pixel,months,m2,m s-2,mm/frame,0 m,é-1,m999,Nm,mM",
                None,
            ),
        ];
        for (spellings, noun) in cases {
            for spelling in spellings.split(',') {
                assert_eq!(
                    Quantity::parse(spelling).map(Quantity::noun),
                    noun,
                    "{spelling}"
                );
            }
        }
    }
}
