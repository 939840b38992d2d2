//! The id of a track.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// A track's name, as the input has it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Id {
    /// A whole number, in whatever type it was stored.
    Number(i64),
    /// Anything else.
    Text(Arc<str>),
}

impl Id {
    /// Reads a cell of a text file: `7` and `7.0` are numbers, while `007` and `a7` keep their spelling.
    pub fn parse(cell: &str) -> Self {
        let whole = match cell.split_once(['.', ',']) {
            Some((whole, fraction)) if fraction.bytes().all(|digit| digit == b'0') => whole,
            _ => cell,
        };
        let padded = whole.len() > 1 && whole.starts_with(['0', '+']);
        match whole.parse() {
            Ok(number) if !padded => Self::Number(number),
            // As numpy.savetxt writes every number.
            _ if cell.contains(['.', ',']) && cell.to_lowercase().contains("e+") => cell
                .replace(',', ".")
                .parse()
                .ok()
                .and_then(Self::from_float)
                .unwrap_or_else(|| Self::Text(cell.into())),
            _ => Self::Text(cell.into()),
        }
    }

    /// An id stored in 64 bits. Without a sign, the upper half are too large for a number.
    pub fn of_stored(bits: i64, is_unsigned: bool) -> Self {
        if is_unsigned && bits < 0 {
            Self::Text((bits as u64).to_string().into())
        } else {
            Self::Number(bits)
        }
    }

    /// An id stored as a float; NaN is no id.
    pub fn from_float(value: f64) -> Option<Self> {
        if value.is_nan() {
            None
        } else if value == (value as i64) as f64 && value.abs() < 9e18 {
            Some(Self::Number(value as i64))
        } else {
            Some(Self::Text(value.to_string().into()))
        }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(out),
            Self::Text(text) => text.fmt(out),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_integers_become_numbers() {
        for cell in ["7", "7.0", "7,00", "7.000e+00"] {
            assert_eq!(Id::parse(cell), Id::Number(7));
        }
        for cell in ["007", "7.5", "a7", "7e1", "99999999999999999999"] {
            assert_eq!(Id::parse(cell), Id::Text(cell.into()));
        }
    }
}
