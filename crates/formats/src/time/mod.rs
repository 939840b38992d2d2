//! Dates and times as seconds.

mod dates;
mod names;
mod units;

pub use dates::{DateFormat, Readings, is_time_format};
pub use names::numbers_in_names;
pub use units::{TimeUnit, seconds};
