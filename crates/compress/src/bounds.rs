//! The bounds on the errors, as the user gives them.

use std::str::FromStr;

use serde::Serialize;

/// A bound as the user gives it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Bound {
    /// In the column's own unit.
    Absolute(f64),
    /// Of the column's robust spread.
    Percent(f64),
    /// In a unit such as `m`.
    WithUnit(f64, String),
}

impl FromStr for Bound {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let split = |at: usize| Some((text.get(..at)?.parse::<f64>().ok()?, text[at..].trim()));
        let parts = (1..=text.len())
            .rev()
            .find_map(split)
            .filter(|(number, _)| number.is_finite() && *number >= 0.0);
        match parts {
            Some((number, "")) => Ok(Self::Absolute(number)),
            Some((number, "%")) => Ok(Self::Percent(number)),
            Some((number, unit)) if unit.starts_with(|c: char| c.is_alphabetic() || c == '°') => Ok(Self::WithUnit(number, unit.into())),
            _ => Err("give a number of 0 or more such as 0.001, one with a unit such as 10m, or a share such as 1%".into()),
        }
    }
}

/// The bound of one column, which is written as `NAME=BOUND`.
#[derive(Clone, Debug, Serialize)]
pub struct NamedBound {
    pub(crate) name: String,
    pub(crate) bound: Bound,
}

impl FromStr for NamedBound {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, bound) = text
            .rsplit_once('=')
            .ok_or("give a column and its bound, such as temp=0.01 or w=1%")?;
        Ok(Self {
            name: name.into(),
            bound: bound.parse()?,
        })
    }
}

/// What an archive may lose.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Bounds {
    /// For each component of the position.
    pub position: Option<Bound>,
    /// For each component of the velocity.
    pub velocity: Option<Bound>,
    /// For single columns. They win over those two, and a later one over an earlier one.
    pub columns: Vec<NamedBound>,
    /// The columns and the other things to leave out.
    pub dropped: Vec<String>,
    /// The bounds hold even if they change the modes needed or the acceleration's statistics.
    pub accepts_cost: bool,
}
