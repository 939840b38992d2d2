//! Dates and times as seconds.

mod calendar;
mod dates;
mod reference;
mod unit;

pub use dates::{DateFormat, Readings, is_time_format};

pub use unit::{TimeUnit, seconds};
