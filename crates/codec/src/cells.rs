//! The values of a column that is no position or velocity.

use std::ops::Range;
use std::sync::Arc;

use crate::scheme::Stream;

/// Some rows of one column. `None` is a null.
#[derive(Clone, Debug)]
pub enum Cells {
    /// A null is [`lpod_core::NULL`].
    Floats(Vec<f64>),
    /// Those of an unsigned type wrap around.
    Integers(Vec<Option<i64>>),
    /// Texts.
    Texts(Vec<Option<Arc<str>>>),
}

impl Cells {
    /// None yet, of the kind that a stream takes.
    pub fn for_stream(stream: &Stream) -> Self {
        match stream {
            Stream::Floats | Stream::Bounded(_) => Self::Floats(Vec::new()),
            Stream::Integers => Self::Integers(Vec::new()),
            Stream::Texts => Self::Texts(Vec::new()),
        }
    }

    /// Appends some rows of the same kind.
    pub(crate) fn extend(&mut self, other: &Self, rows: Range<usize>) {
        match (self, other) {
            (Self::Floats(own), Self::Floats(more)) => own.extend_from_slice(&more[rows]),
            (Self::Integers(own), Self::Integers(more)) => own.extend_from_slice(&more[rows]),
            (Self::Texts(own), Self::Texts(more)) => own.extend_from_slice(&more[rows]),
            _ => panic!("a column keeps its kind"),
        }
    }

    /// Takes the first rows out.
    pub(crate) fn split_front(&mut self, rows: usize) -> Self {
        match self {
            Self::Floats(own) => Self::Floats(own.drain(..rows).collect()),
            Self::Integers(own) => Self::Integers(own.drain(..rows).collect()),
            Self::Texts(own) => Self::Texts(own.drain(..rows).collect()),
        }
    }

    /// About the memory that the texts in some rows take.
    pub(crate) fn text_bytes(&self, rows: Range<usize>) -> usize {
        let Self::Texts(texts) = self else {
            return 0;
        };
        let runs = texts[rows].chunk_by(|a, b| a == b);
        runs.map(|run| run[0].as_ref().map_or(0, |text| text.len()))
            .sum()
    }
}
