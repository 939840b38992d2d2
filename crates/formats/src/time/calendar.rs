//! The calendars of the CF conventions, section 4.4.

const DAYS_IN_MONTH: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const LAST_JULIAN_DAY: [i64; 3] = [1582, 10, 4];
const FIRST_GREGORIAN_DAY: [i64; 3] = [1582, 10, 15];
/// The Gregorian 1 January 1970 is the Julian 19 December 1969.
const JULIAN_LAG_IN_1970: i64 = 13;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Calendar {
    /// Julian until October 1582, and Gregorian since.
    Standard,
    ProlepticGregorian,
    Julian,
    NoLeap,
    AllLeap,
    /// Twelve months of 30 days.
    Days360,
}

impl Calendar {
    /// By the value of the attribute `calendar`, which is empty if there is none.
    pub fn named(name: &str) -> Option<Self> {
        Some(match &*name.to_lowercase() {
            "" | "standard" | "gregorian" | "utc" | "tai" | "none" => Self::Standard,
            "proleptic_gregorian" => Self::ProlepticGregorian,
            "julian" => Self::Julian,
            "noleap" | "no_leap" | "365_day" => Self::NoLeap,
            "all_leap" | "366_day" => Self::AllLeap,
            "360_day" => Self::Days360,
            _ => return None,
        })
    }

    /// The leap years from year 1 up to the one before `year`.
    fn leap_years_before(self, year: i64) -> i64 {
        let every = |period: i64| (year - 1).div_euclid(period);
        match self {
            Self::Standard | Self::ProlepticGregorian => every(4) - every(100) + every(400),
            Self::Julian => every(4),
            Self::NoLeap | Self::Days360 => 0,
            Self::AllLeap => every(1),
        }
    }

    fn days_in(self, year: i64, month: i64) -> i64 {
        let leap_days = self.leap_years_before(year + 1) - self.leap_years_before(year);
        match (self, month) {
            (Self::Days360, _) => 30,
            (_, 2) => DAYS_IN_MONTH[1] + leap_days,
            _ => DAYS_IN_MONTH[month as usize - 1],
        }
    }

    /// The days since 1 January 1970, which a model's calendar counts in its own way. `None` for a date that it lacks.
    pub fn days_since_1970(self, date @ [year, month, day]: [i64; 3]) -> Option<i64> {
        if self == Self::Standard && date < FIRST_GREGORIAN_DAY {
            return Self::Julian
                .days_since_1970(date)
                .filter(|_| date <= LAST_JULIAN_DAY);
        }
        if !(1..=12).contains(&month) || !(1..=self.days_in(year, month)).contains(&day) {
            return None;
        }
        let common_year = if self == Self::Days360 { 360 } else { 365 };
        let before_year = common_year * (year - 1970) + self.leap_years_before(year)
            - self.leap_years_before(1970);
        let before_month: i64 = (1..month).map(|earlier| self.days_in(year, earlier)).sum();
        let lag = if self == Self::Julian {
            JULIAN_LAG_IN_1970
        } else {
            0
        };
        Some(before_year + before_month + day - 1 + lag)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_calendar_has_its_february() {
        for (name, year, days) in [
            ("standard", 2004, 29),
            ("standard", 1900, 28),
            ("standard", 1500, 29),
            ("proleptic_gregorian", 1500, 28),
            ("julian", 1900, 29),
            ("noleap", 2004, 28),
            ("all_leap", 2003, 29),
            ("360_day", 2003, 30),
        ] {
            let day = |month| {
                Calendar::named(name)
                    .unwrap()
                    .days_since_1970([year, month, 1])
                    .unwrap()
            };
            assert_eq!(day(3) - day(2), days, "{name} {year}");
        }
    }

    #[test]
    fn the_reform_leaves_out_ten_days() {
        let day = |date| Calendar::Standard.days_since_1970(date);
        assert_eq!(
            day(LAST_JULIAN_DAY).unwrap() + 1,
            day(FIRST_GREGORIAN_DAY).unwrap()
        );
        assert_eq!((day([1582, 10, 10]), day([1970, 1, 1])), (None, Some(0)));
    }
}
