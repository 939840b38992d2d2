//! All that a check may look at.

use lpod_core::Normalization;
use lpod_formats::{Description, InputOptions};
use lpod_import::{Source, tidy};
use lpod_reader::{CleanOptions, Cutting, SampledTracks, Segment};

/// A first look, with the settings that it was read by.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    /// The `[input]` table.
    pub input: &'a InputOptions,
    /// The `[clean]` table.
    pub clean: &'a CleanOptions,
    /// How signals are scaled.
    pub normalize: Normalization,
    /// All that were looked at, whether the sample has rows of them or not.
    pub sources: &'a [&'a Source],
    /// Its length is 0 if none is known.
    pub cutting: &'a Cutting,
    /// The sample.
    pub tracks: &'a SampledTracks,
}

impl<'a> Evidence<'a> {
    /// The first source that has a segment, which stands for all in what they share.
    pub fn source(&self) -> &'a Source {
        self.sources[self
            .tracks
            .segments
            .first()
            .map_or(0, |segment| segment.source)]
    }

    pub(crate) fn description_of(&self, segment: &Segment) -> &'a Description {
        &self.sources[segment.source].description
    }

    /// The segments whose positions are the file's own.
    pub(crate) fn measured(self) -> impl Iterator<Item = &'a Segment> + Clone {
        self.tracks
            .segments
            .iter()
            .filter(move |segment| self.description_of(segment).has_position())
    }

    /// The segments of each source.
    pub(crate) fn by_source(&self) -> impl Iterator<Item = &'a [Segment]> + use<'a> {
        self.tracks.segments.chunk_by(|a, b| a.source == b.source)
    }
}

pub fn two_digits(value: f64) -> f64 {
    tidy(value, 0.02 * value.abs())
}

/// A text as TOML has it.
pub fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// 0 for no values.
pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    if count > 0.0 { sum / count } else { 0.0 }
}
