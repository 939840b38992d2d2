//! What the reader notices on its way: flaws that might be real, and a first look at the tracks.

mod flaws;
mod track_sample;

pub use flaws::{Example, Fill, Flaw, Flaws, Noise, Occurrences};
pub use track_sample::TrackSample;
