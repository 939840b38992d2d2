//! Tables of text with a row for each sample.

pub mod csv;
mod dates;
pub mod inventory;
mod paragraphs;
mod plain_rows;
pub mod table;
pub mod tecplot;
