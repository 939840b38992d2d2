//! The bounds on the errors, as the user gives them and as numbers.

use lpod_core::globe::METRES_A_DEGREE;
use lpod_core::schema::Field;
use serde::{Deserialize, Serialize};

/// A bound as the user gives it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Bound {
    /// In the units of the input.
    Absolute(f64),
    /// Of the smallest robust spread among the components.
    Percent(f64),
}

impl std::str::FromStr for Bound {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let share = text.strip_suffix('%');
        let number = share
            .unwrap_or(text)
            .trim()
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite() && *number >= 0.0);
        let number =
            number.ok_or("give a number of 0 or more such as 0.001, or a share such as 1%")?;
        Ok(if share.is_some() {
            Self::Percent(number)
        } else {
            Self::Absolute(number)
        })
    }
}

/// The component of a position or a velocity that varies least, among those that vary at all.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tightest {
    /// Its name in the input.
    pub column: String,
    /// Its robust spread.
    pub spread: f64,
}

impl Tightest {
    /// `None` if all components are constant.
    pub(super) fn among(components: &[Field], spreads: &[f64]) -> Option<Self> {
        let varying = components
            .iter()
            .zip(spreads)
            .filter(|(_, spread)| **spread > 0.0);
        let (component, &spread) = varying.min_by(|a, b| a.1.total_cmp(b.1))?;
        Some(Self {
            column: component.name.clone(),
            spread,
        })
    }
}

impl Bound {
    /// In the units of the input. A share of nothing keeps the values exactly.
    pub(super) fn absolute(self, tightest: Option<&Tightest>) -> f64 {
        match self {
            Self::Absolute(bound) => bound,
            Self::Percent(percent) => tightest.map_or(0.0, |tightest| {
                (percent / 100.0 * tightest.spread).min(f64::MAX)
            }),
        }
    }
}

/// A warning if `bound` is so loose that a component's signal is lost. `quantity` is `position` or `velocity`.
pub(super) fn erasure_warning(
    quantity: &str,
    bound: f64,
    tightest: &Tightest,
    in_degrees: bool,
) -> Option<String> {
    let Tightest { column, spread } = tightest;
    if bound <= *spread {
        return None;
    }
    let mut warning = format!(
        "the bound of {bound} on the {quantity} exceeds the spread of `{column}`, which is {spread:.3e}, so that signal \
         is lost. Give a smaller --{quantity}-error, such as 1%"
    );
    if in_degrees {
        warning += &format!(
            ". The bound is in degrees, so it is {:.0} km; {bound} m are {:.3e} degrees",
            bound * METRES_A_DEGREE / 1000.0,
            bound / METRES_A_DEGREE
        );
    }
    Some(warning)
}
