//! Units of time.

use lpod_core::quantity::{Quantity, is_same_size};

use super::calendar::Calendar;
use super::reference::reference_time;

/// Ticks as seconds, rounded once.
pub fn seconds(ticks: i64, per_second: i64) -> f64 {
    (ticks / per_second) as f64 + (ticks % per_second) as f64 / per_second as f64
}

/// A unit such as `hours`, or `days since 1950-01-01` as the CF conventions write it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeUnit {
    /// The length of one tick.
    pub seconds: f64,
    /// The time at which the count is 0, in seconds since 1970. A plain duration has none.
    pub epoch: Option<f64>,
}

impl TimeUnit {
    /// `None` for what is no unit of time, or has no fixed length. The error is the problem alone.
    pub fn parse(text: &str, calendar: &str) -> Result<Option<Self>, String> {
        let lower = text.trim().to_lowercase();
        let parted = [" since ", " after ", " from ", " ref ", "@"]
            .iter()
            .find_map(|word| lower.split_once(word));
        let Some((tick, reference)) = parted else {
            return Ok(duration(text).map(|seconds| Self {
                seconds,
                epoch: None,
            }));
        };
        let known_calendar = Calendar::named(calendar);
        let seconds = match (tick.trim(), known_calendar) {
            ("month" | "months", Some(Calendar::Days360)) => duration("30 days"),
            (tick, _) => duration(tick),
        };
        let Some(seconds) = seconds else {
            return Ok(None);
        };

        let remedy = format!(
            "Set input.units.time = \"{0} since 2020-01-31 12:00\" with the right date, or \"{0}\" if all files count \
             from the same moment",
            tick.trim()
        );
        let calendar = known_calendar
            .ok_or_else(|| format!("the calendar `{calendar}` is not known. {remedy}"))?;
        let epoch = reference_time(reference.trim(), calendar).ok_or_else(|| {
            format!("the reference time in `{text}` cannot be read as one date. {remedy}")
        })?;
        Ok(Some(Self {
            seconds,
            epoch: Some(epoch),
        }))
    }

    /// Converts times in this unit to seconds: since 1970 if it has a reference time.
    pub fn to_seconds(self, times: &mut [f64]) {
        // A thousandth has no exact binary form, so dividing by 1000 rounds less than multiplying by it.
        let ticks_a_second = self.seconds.recip().round();
        let is_fraction = is_same_size(self.seconds, ticks_a_second.recip());
        let (factor, divisor) = if is_fraction {
            (1.0, ticks_a_second)
        } else {
            (self.seconds, 1.0)
        };
        for time in times {
            *time = *time * factor / divisor + self.epoch.unwrap_or(0.0);
        }
    }
}

fn duration(text: &str) -> Option<f64> {
    match Quantity::parse(text)? {
        Quantity::Duration { seconds } => Some(seconds),
        _ => None,
    }
}
