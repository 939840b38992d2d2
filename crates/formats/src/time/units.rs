//! Units of time.

use super::dates::DateFormat;

/// Ticks as seconds, rounded once.
pub fn seconds(ticks: i64, per_second: i64) -> f64 {
    (ticks / per_second) as f64 + (ticks % per_second) as f64 / per_second as f64
}

/// A unit such as `hours`, or `days since 1950-01-01` as the CF conventions write it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeUnit {
    /// Its length is the first over the second, in seconds. Both are exact.
    length: [f64; 2],
    /// In seconds since 1970.
    epoch: f64,
}

impl TimeUnit {
    /// `None` for months and years, which have no fixed length, and for what is no unit of time.
    pub fn parse(text: &str) -> Option<Self> {
        let (unit, since) = text
            .trim()
            .split_once(" since ")
            .unwrap_or((text.trim(), ""));
        let length = match &*unit.to_lowercase() {
            "nanoseconds" | "nanosecond" | "ns" => [1.0, 1e9],
            "microseconds" | "microsecond" | "us" => [1.0, 1e6],
            "milliseconds" | "millisecond" | "msec" | "ms" => [1.0, 1e3],
            "seconds" | "second" | "secs" | "sec" | "s" => [1.0, 1.0],
            "minutes" | "minute" | "mins" | "min" => [60.0, 1.0],
            "hours" | "hour" | "hrs" | "hr" | "h" => [3600.0, 1.0],
            "days" | "day" | "d" => [86_400.0, 1.0],
            _ => return None,
        };
        // A model's own calendar may have a date that ours lacks. Times then count from that date.
        Some(Self {
            length,
            epoch: DateFormat::new("%Y-%m-%d").parse(since).unwrap_or(0.0),
        })
    }

    pub fn is_nanosecond(self) -> bool {
        self.length == [1.0, 1e9]
    }

    /// Converts times in this unit to seconds since 1970.
    pub fn to_seconds(self, times: &mut [f64]) {
        for time in times.iter_mut() {
            *time = *time * self.length[0] / self.length[1] + self.epoch;
        }
    }
}
