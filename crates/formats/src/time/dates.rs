//! Dates as people and spreadsheets spell them.

use chrono::format::{Item, Parsed, StrftimeItems, parse, parse_and_remainder};
use chrono::{Datelike, NaiveDate, NaiveTime};

/// The spellings that are tried. Any of [`CLOCKS`] may follow each.
#[rustfmt::skip]
const DATES: &[&str] = &[
    "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d/%m/%y", "%m/%d/%y",
    "%d.%m.%Y", "%m.%d.%Y", "%Y.%m.%d", "%d.%m.%y", "%m.%d.%y",
    "%d-%m-%Y", "%m-%d-%Y", "%Y-%m-%d", "%d-%m-%y", "%m-%d-%y",
    "%d %B %Y", "%d-%B-%Y", "%d/%B/%Y", "%d. %B %Y", "%d-%B-%y", "%d %B %y",
    "%B %d, %Y", "%B %d %Y", "%B-%d-%Y", "%Y-%B-%d", "%Y %B %d", "%a, %d %B %Y", "%A, %B %d, %Y",
];
const CLOCKS: &[&str] = &[
    "%H:%M:%S%.f",
    "%H:%M",
    "%I:%M:%S%.f %p",
    "%I:%M %p",
    "%H:%M:%S%.f %#z",
    "%H:%M %#z",
    "%H.%M.%S",
    "%H%M%S",
];

/// Whether `strftime` knows all fields of a pattern, and it has any.
pub fn is_time_format(pattern: &str) -> bool {
    pattern.contains('%') && StrftimeItems::new(pattern).all(|item| item != Item::Error)
}

/// One spelling of dates, with the fields of `strftime`.
#[derive(Clone, Debug)]
pub struct DateFormat(String);

impl DateFormat {
    pub fn new(pattern: &str) -> Self {
        Self(pattern.into())
    }

    pub fn pattern(&self) -> &str {
        &self.0
    }

    /// The date with the time of day, if one follows.
    fn fields(&self, text: &str) -> Option<Parsed> {
        let mut date = Parsed::new();
        let rest = parse_and_remainder(&mut date, text.trim(), StrftimeItems::new(&self.0)).ok()?;
        let clock = ["UTC", "GMT", "Z"]
            .iter()
            .fold(rest, |rest, zone| rest.trim_end().trim_end_matches(zone));
        if clock.trim().is_empty() {
            return Some(date);
        }
        let clock = clock.strip_prefix([' ', 'T', ',', '_'])?.trim();
        CLOCKS.iter().find_map(|pattern| {
            let mut both = date.clone();
            parse(&mut both, clock, StrftimeItems::new(pattern))
                .ok()
                .map(|()| both)
        })
    }

    /// Seconds since 1970. A time without a zone is taken as UTC.
    pub fn parse(&self, text: &str) -> Option<f64> {
        let mut fields = self.fields(text)?;
        if let Some(timestamp) = fields.timestamp() {
            return Some(timestamp as f64 + f64::from(fields.nanosecond().unwrap_or(0)) / 1e9);
        }
        let has_date = fields
            .day()
            .or(fields.ordinal())
            .or(fields.month())
            .is_some();
        let date = if has_date {
            fields.to_naive_date().ok()?
        } else {
            NaiveDate::default()
        };
        if fields.minute().is_none() {
            fields.set_minute(0).ok()?;
        }
        let time = if fields.hour_mod_12().is_some() {
            fields.to_naive_time().ok()?
        } else {
            NaiveTime::MIN
        };
        let moment = date.and_time(time).and_utc();
        let whole = moment.timestamp() - i64::from(fields.offset().unwrap_or(0));
        Some(whole as f64 + f64::from(moment.timestamp_subsec_nanos()) / 1e9)
    }

    /// Like [`Self::parse`], where a year of two digits is not taken for one of antiquity.
    fn guess(&self, text: &str) -> Option<f64> {
        self.fields(text)?
            .to_naive_date()
            .ok()
            .filter(|date| date.year() >= 1000)?;
        self.parse(text)
    }
}

/// The usual spellings that all dates so far allow.
pub struct Readings {
    formats: Vec<DateFormat>,
    /// The first date on which they disagree.
    doubtful: Option<String>,
}

impl Readings {
    /// `None` if the text is a date in no usual spelling.
    pub fn of(text: &str) -> Option<Self> {
        let mut all = Self {
            formats: DATES
                .iter()
                .map(|pattern| DateFormat::new(pattern))
                .collect(),
            doubtful: None,
        };
        all.narrow(text).then_some(all)
    }

    /// Keeps the spellings that fit `text`. If none does, it keeps all and returns false.
    pub fn narrow(&mut self, text: &str) -> bool {
        let times: Vec<Option<f64>> = self
            .formats
            .iter()
            .map(|format| format.guess(text))
            .collect();
        let Some(first) = times.iter().flatten().next() else {
            return false;
        };
        if self.doubtful.is_none() && times.iter().flatten().any(|time| time != first) {
            self.doubtful = Some(text.into());
        }
        let mut fits = times.iter();
        self.formats
            .retain(|_| fits.next().is_some_and(Option::is_some));
        true
    }

    pub fn is_decided(&self) -> bool {
        self.formats.len() == 1
    }

    /// The spelling, once all dates were seen. The error is the problem alone.
    pub fn into_format(mut self) -> Result<DateFormat, String> {
        match (&self.formats[..], self.doubtful) {
            ([first, second, ..], Some(date)) => Err(format!(
                "its dates, such as `{date}`, can all be read with the day first or with the month first. Set \
                 input.time_format = \"{}\" or \"{}\"",
                first.0, second.0
            )),
            _ => Ok(self.formats.swap_remove(0)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_spellings_give_the_same_moment() {
        for text in [
            "13/02/2020 15:04",
            "2/13/2020 3:04 PM",
            "13.02.2020 15:04:00",
            "13.2.20 15:04",
            "2/13/20 3:04:00 pm",
            "13-Feb-2020 15:04:00.000",
            "13 February 2020 15:04",
            "Feb 13, 2020, 3:04 PM",
            "2020/02/13 15:04 UTC",
            "13FEB2020 15:04",
            "Thu, 13 Feb 2020 15:04:00 GMT",
            "13/02/2020 16:04 +01:00",
        ] {
            let format = Readings::of(text).and_then(|readings| readings.into_format().ok());
            assert_eq!(
                format.and_then(|format| format.parse(text)),
                Some(1_581_606_240.0),
                "{text}"
            );
        }
    }

    #[test]
    fn a_later_date_decides_and_otherwise_the_user_must() {
        let mut readings = Readings::of("01/02/2020").unwrap();
        assert!(readings.narrow("01/13/2020") && readings.is_decided());
        assert_eq!(readings.into_format().unwrap().pattern(), "%m/%d/%Y");
        let error = Readings::of("01/02/2020 00:00")
            .unwrap()
            .into_format()
            .unwrap_err();
        assert!(
            error.contains(r#"input.time_format = "%d/%m/%Y" or "%m/%d/%Y""#),
            "{error}"
        );
    }
}
