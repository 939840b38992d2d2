//! The forms in which working types are stored, for every later release to read.
//!
//! A *form* is plain data. Its fields, their names and their order are the format, so any change to it raises
//! [`STATE_VERSION`]. An alias or a default says how an earlier version's file is read. The working type implements
//! [`Stored`], and is free to change as long as it still converts to its form.

#![expect(
    missing_docs,
    reason = "a form's fields are explained at the working type of the same name"
)]

pub mod by_form;
pub mod columns;
#[macro_use]
mod convert;
pub mod description;
pub mod flow;
pub mod generator;
pub mod look;
mod of_core;
pub mod partition;
pub mod source;
pub mod sums;
pub mod tally;

pub use convert::Stored;
#[doc(hidden)]
pub use serde;

/// The version of sealed state: checkpoints, shard files, models and pickles. Any change to their fields raises it.
pub const STATE_VERSION: u32 = 4;
