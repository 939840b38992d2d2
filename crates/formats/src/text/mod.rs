//! Text as people save it: any encoding, line ending, separator and decimal mark.

mod cells;
mod encoding;
mod lines;
mod numbers;

pub use cells::{Cells, Separator};
pub use encoding::{GZIP, excerpt, read_text_file, to_text};
pub use lines::{Head, Lines, uncommented};
pub use numbers::{Numbers, is_number};
