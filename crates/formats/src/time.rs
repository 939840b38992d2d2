//! Dates and times as seconds.

/// Ticks as seconds, rounded once.
pub fn seconds(ticks: i64, per_second: i64) -> f64 {
    (ticks / per_second) as f64 + (ticks % per_second) as f64 / per_second as f64
}
