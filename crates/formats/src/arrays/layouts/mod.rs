//! From a catalogue of arrays to tracks.
//!
//! `choice` finds the arrays that hold tracks, `offer` names their columns, and `arrangement` says what their axes run
//! over. The outcome is one *sheet*, or one for each member of a `collection`, which `blocks` reads.

mod arrangement;
mod axes;
mod block;
mod block_shape;
mod blocks;
mod choice;
mod collection;
mod content;
mod names;
mod offer;
mod ragged;
mod roughness;
mod sheet;
mod unreadable;

pub use content::open;
