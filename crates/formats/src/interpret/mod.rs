//! What a file's content means. A format only reports what is there: names, shapes, types, units and attributes.
//!
//! Each question is settled by an ordered list of named rules, of which the first that applies wins. Rules that rest on
//! the configuration come first, then those that rest on what the file declares, and last the guesses.
//!
//! | Module | Question |
//! |---|---|
//! | `roles` | Which columns are the id, the time, the position and the velocity? |
//! | `stated_units` | Which columns are not what their names say? |
//! | `globe` | Are the positions longitudes and latitudes? |
//! | `numbered_names` | Which number in the names of files is the time? |
//! | `arrays::conventions` | How do a convention's arrays look as plain columns? |
//! | `arrays::choice` | Which arrays of a file hold tracks? |
//! | `arrays::names` | Which column does a variable stand for? |
//! | `arrays::matrices` | Is a matrix a table of vectors, or one component of many tracks? |
//! | `arrays::axes` | Which axes run over tracks, time and components? |
//! | `arrays::collection` | Is each of many tables a track, or a step in time? |
//! | `writers` | What do single programs mean by their files? |

pub mod arrays;
mod column_names;
mod describe;
mod globe;
mod header;
mod numbered_names;
mod roles;
mod rule;
mod selection;
mod stated_units;
#[cfg(test)]
mod tests;
mod writers;

pub use column_names::{is_known, plain};
pub use header::{Header, HeaderColumn};
pub use numbered_names::numbers_in_names;
pub use selection::Selection;
pub use writers::{parcels, trackmate};
