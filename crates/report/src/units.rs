//! The units of axes: Kolmogorov's as far as `[flow]` gives them, and otherwise those of the results.

use lpod_core::quantity::Quantity;
use lpod_core::schema::ResultUnits;
use lpod_store::{FlowScales, Summary};

use crate::scale::superscript;

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;

/// A time axis counts in hours or in days if it spans so many of them.
const FEWEST_LONG_UNITS: f64 = 3.0;

/// A unit, and how a label says that a quantity is in it.
#[derive(Clone, PartialEq)]
pub struct Unit {
    /// In the units of the results.
    pub size: f64,
    /// It is empty if the unit is not known.
    pub suffix: String,
}

impl Unit {
    fn named(size: f64, symbol: Option<String>) -> Self {
        Self {
            size,
            suffix: symbol.map_or(String::new(), |symbol| format!(" ({symbol})")),
        }
    }

    /// As it stands after a number.
    pub(crate) fn after_number(&self) -> String {
        match self
            .suffix
            .strip_prefix(" (")
            .and_then(|rest| rest.strip_suffix(')'))
        {
            Some(symbol) => format!(" {symbol}"),
            None => self.suffix.replace(" /", ""),
        }
    }
}

/// The units of one report's figures.
#[derive(Clone)]
pub struct Units {
    flow: FlowScales,
    results: ResultUnits,
    duration: f64,
}

fn power(symbol: &str, exponent: i32) -> String {
    match exponent {
        1 => symbol.into(),
        _ if symbol.contains([' ', '/', '-', '^']) => {
            format!("({symbol}){}", superscript(exponent))
        }
        _ => format!("{symbol}{}", superscript(exponent)),
    }
}

impl Units {
    /// For times up to `duration`.
    pub(crate) fn new(flow: FlowScales, results: &ResultUnits, duration: f64) -> Self {
        Self {
            flow,
            results: results.clone(),
            duration,
        }
    }

    /// Those of a run.
    pub fn of_run(summary: &Summary) -> Self {
        Self::new(summary.known_flow(), &summary.units, summary.duration())
    }

    /// The size and the symbol of the unit of times.
    fn clock(&self) -> (f64, Option<String>) {
        if let Some(Quantity::Duration { seconds }) =
            self.results.time.as_deref().and_then(Quantity::parse)
        {
            let fits =
                |&(size, _): &(f64, &str)| self.duration * seconds >= FEWEST_LONG_UNITS * size;
            if let Some((size, symbol)) = [(DAY, "d"), (HOUR, "h")].into_iter().find(fits) {
                return (size / seconds, Some(symbol.into()));
            }
        }
        (1.0, self.results.time.clone())
    }

    /// The unit of times.
    pub fn time(&self) -> Unit {
        let (size, symbol) = self.clock();
        self.flow.tau_eta.map_or_else(
            || Unit::named(size, symbol),
            |size| Unit {
                size,
                suffix: " / τ_η".into(),
            },
        )
    }

    pub(crate) fn frequency(&self) -> Unit {
        let (size, symbol) = self.clock();
        let plain = || Unit::named(1.0 / size, symbol.map(|symbol| power(&symbol, -1)));
        self.flow.tau_eta.map_or_else(plain, |size| Unit {
            size: 1.0 / size,
            suffix: " τ_η".into(),
        })
    }

    /// The results' own unit of length^`length` / time^`time`.
    pub(crate) fn plain(&self, length: i32, time: i32) -> Unit {
        let ResultUnits {
            time: clock,
            position,
            velocity,
        } = &self.results;
        let from_parts = || match time {
            0 => Some(power(position.as_ref()?, length)),
            _ => Some(format!(
                "{} {}",
                power(position.as_ref()?, length),
                power(clock.as_ref()?, -time)
            )),
        };
        Unit::named(
            1.0,
            from_parts().or_else(|| {
                velocity
                    .as_ref()
                    .filter(|_| length == time)
                    .map(|speed| power(speed, length))
            }),
        )
    }

    /// The unit of length^`length` / time^`time`. `kolmogorov` is its suffix if both scales are known.
    pub fn of(&self, length: i32, time: i32, kolmogorov: &str) -> Unit {
        match (self.flow.tau_eta, self.flow.epsilon) {
            (Some(tau), Some(epsilon)) => Unit {
                size: (epsilon * tau.powi(3)).sqrt().powi(length) / tau.powi(time),
                suffix: kolmogorov.into(),
            },
            _ => self.plain(length, time),
        }
    }
}
