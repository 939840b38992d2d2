//! The reference time in a unit such as `hours since 1992-10-8 15:15:42.5 -6:00`.

use super::calendar::Calendar;
use super::dates::Readings;

const SECONDS_A_DAY: f64 = 86_400.0;
/// The digits of a date without separators, such as `20200131`.
const PACKED_DATE: usize = 8;

/// In seconds since 1970. `None` if it is no date, or could be read in two ways.
pub fn reference_time(text: &str, calendar: Calendar) -> Option<f64> {
    let in_another_spelling = || Readings::of(text)?.into_format().ok()?.parse(text);
    let is_real = matches!(calendar, Calendar::Standard | Calendar::ProlepticGregorian);
    as_udunits(&text.to_uppercase(), calendar).or_else(|| in_another_spelling().filter(|_| is_real))
}

fn as_udunits(text: &str, calendar: Calendar) -> Option<f64> {
    let text = ["UTC", "GMT", "Z"]
        .iter()
        .fold(text.to_owned(), |text, zone| text.replace(zone, " "));
    let (date, rest) = text
        .trim()
        .split_once([' ', 'T', '_'])
        .unwrap_or((text.trim(), ""));
    let rest = rest.trim();
    let (clock, zone) = rest.split_at(rest.find([' ', '+', '-']).unwrap_or(rest.len()));
    let zone = zone.trim();
    let offset = match zone.strip_prefix('-') {
        Some(west) => -time_of_day(west)?,
        None => time_of_day(zone.trim_start_matches('+'))?,
    };
    let days = calendar.days_since_1970(year_month_day(date)?)?;
    Some(days as f64 * SECONDS_A_DAY + time_of_day(clock)? - offset)
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The month and the day may be left out.
fn year_month_day(text: &str) -> Option<[i64; 3]> {
    let (sign, unsigned) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let fields = if is_digits(unsigned) && unsigned.len() == PACKED_DATE {
        vec![&unsigned[..4], &unsigned[4..6], &unsigned[6..]]
    } else {
        unsigned.split('-').collect()
    };
    let field = |at: usize| {
        fields
            .get(at)
            .map_or(Some(1), |digits| digits.parse::<i32>().ok().map(i64::from))
    };
    let is_date = fields.len() <= 3
        && fields
            .iter()
            .all(|field| is_digits(field) && field.len() <= 5);
    is_date.then_some([sign * field(0)?, field(1)?, field(2)?])
}

/// Hours, minutes and seconds as seconds. They may stand without colons, and the later ones may be left out.
fn time_of_day(text: &str) -> Option<f64> {
    let fields: Vec<&str> = match text.len() {
        0 => return Some(0.0),
        3 | 4 if is_digits(text) => vec![&text[..text.len() - 2], &text[text.len() - 2..]],
        6 if is_digits(text) => vec![&text[..2], &text[2..4], &text[4..]],
        _ => text.split(':').collect(),
    };
    // Each field's size in seconds, and its highest value.
    let scales = [(3600.0, 24.0), (60.0, 59.0), (1.0, 61.0)];
    let seconds = fields.iter().zip(scales).map(|(field, (size, highest))| {
        let value: f64 = field.parse().ok()?;
        (0.0..=highest).contains(&value).then_some(value * size)
    });
    seconds
        .sum::<Option<f64>>()
        .filter(|_| fields.len() <= scales.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_the_same_moment() {
        let spellings = "1970-01-02|1970-1-2 0:0:0.0|1970-01-02T00:00:00Z|1970-01-01 18:00:00 -6:00|1970-01-01T18:00-06|\
            1970-01-02 05:30 +0530|1970-01-02 00:00:00 0:00|1970-01-02 00 UTC|19700102T000000|19700102_0000|\
            1970/01/02 00:00|2 January 1970|1970-01-01 24:00";
        for spelling in spellings.split('|') {
            assert_eq!(
                reference_time(spelling, Calendar::Standard),
                Some(SECONDS_A_DAY),
                "{spelling}"
            );
        }
    }

    #[test]
    fn what_is_no_certain_date_is_refused() {
        for spelling in [
            "",
            "the release",
            "01/02/2020",
            "2021-02-29",
            "2020-01-01 25:00",
            "2020-01-01 00:00 CET",
            "é",
        ] {
            assert_eq!(
                reference_time(spelling, Calendar::Standard),
                None,
                "{spelling}"
            );
        }
    }
}
