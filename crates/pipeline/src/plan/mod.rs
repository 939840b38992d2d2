//! What follows from the input before any sum: its sources, their sampling, the work units and the threads that fit.

mod budget;
mod carried;
mod examination;
mod groups;
mod inspection;
mod lengths;
mod listing;

mod look;
mod sampling;
mod survey;
mod surveyed;
mod units;

pub use budget::{Budget, ThreadAllocation, in_mib};
pub use carried::{all_labels, carried_columns, unit_of_extra};
pub use examination::{Examination, MotionSample, Verdict, correcting};
pub use groups::{Groups, KEY_SEPARATOR, are_renamed};
pub use inspection::{Inspection, inspect};
pub use lengths::{LengthHistogram, common_length};
pub use listing::{list_input, list_input_exempting};
pub use look::Look;
pub use sampling::Sampling;
pub use survey::{Purpose, Skipped, Surveyed, Surveying, as_skipped, bytes_of};
pub use surveyed::survey_all;
pub use units::{Entry, Piece, cut_rows, fingerprint, hash, rows, unit_rows, units};
