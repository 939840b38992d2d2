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
//! | `implied` | Which keys do a simulation's files imply? |
//! | `arrays::conventions` | How do a convention's arrays look as plain columns? |
//! | `arrays::choice` | Which arrays of a file hold tracks? |
//! | `arrays::names` | Which column does a variable stand for? |
//! | `arrays::matrices` | Is a matrix a table of vectors, or one component of many tracks? |
//! | `arrays::axes` | Which axes run over tracks, time and components? |
//! | `arrays::collection` | Is each of many tables a track, or a step in time? |
//! | `writers` | What do single programs mean by their files? |
//!
//! ```
//! use lpod_formats::{InputOptions, Rows};
//!
//! let folder = tempfile::tempdir().unwrap();
//! let path = folder.path().join("tracks.csv");
//! std::fs::write(&path, "particle;frame;x\n7;0;1,5\n7;1;2,5\n").unwrap();
//! let (options, cancel) = (InputOptions::default(), Default::default());
//!
//! let files = lpod_formats::list(&[path.display().to_string()], &cancel)?;
//! let (description, content) = lpod_interpret::open(&files, &options, &cancel)?;
//! let mut rows = Rows::default();
//! content.into_decoder()?.refill(description.width(), &mut rows)?;
//! assert_eq!(rows.values, [[1.5, 2.5]]);
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod arrays;
mod column_names;
mod describe;
mod globe;
mod implied;
mod lookup;
mod numbered_names;
mod opening;
mod roles;
mod rule;
mod stated_units;
#[cfg(test)]
mod tests;
mod writers;

pub use arrays::{far_smoother_axis, means_time, means_track};
pub use implied::{ImpliedKeys, implied_keys};
pub use numbered_names::numbers_in_names;
pub use opening::{Rules, open, open_within};
