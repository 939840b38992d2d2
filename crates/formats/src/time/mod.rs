//! Dates and times as seconds.

mod dates;

mod units;

pub use dates::{DateFormat, Readings, is_time_format};

pub use units::{TimeUnit, seconds};
