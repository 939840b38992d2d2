//! The files that `lpod compress` writes: opened, read as an input format, and turned into tables.

mod arrays;
mod decoder;
mod file;
mod format;
mod tables;

pub use file::{CompressedFile, DecodedBlock};
pub use format::Lpod;
pub use tables::{TableRequest, View};
