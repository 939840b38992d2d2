//! From a catalogue of arrays to sheets.
//!
//! `choice` finds the arrays that hold tracks, `columns` lists them as the columns of a table, and `arrangement` says what
//! their axes run over. The outcome is one sheet, or one for each member of a `collection`.

mod archived;
mod arrangement;
mod axes;
mod choice;
mod collection;
mod columns;
mod conventions;
mod inventory;
mod layout;
mod matrices;
mod names;
mod ragged;
mod roughness;
mod rowless;
mod scope;
#[cfg(test)]
mod tests;
mod unreadable;

pub use layout::sheets;
pub use names::{means_time, means_track};
pub use roughness::far_smoother_axis;
