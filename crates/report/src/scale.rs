//! An axis's range and ticks. A logarithmic axis is a linear one over the logarithms, so it has no floor.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

use crate::figure::Axis;

#[derive(Clone)]
pub struct Scale {
    log: bool,
    pub range: Range<f64>,
    pub ticks: Vec<(f64, String)>,
}

pub fn superscript(exponent: i32) -> String {
    let raised = |c: char| {
        c.to_digit(10)
            .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize))
            .unwrap_or('⁻')
    };
    exponent.to_string().chars().map(raised).collect()
}

/// A number to the precision of `step`, in powers of ten if it is very large or small.
pub fn label(value: f64, step: f64) -> String {
    let exponent = |value: f64| (value.abs().log10() + 1e-9).floor() as i32;
    let text = if value.abs() < 1e-6 * step {
        "0".into()
    } else if (-4..5).contains(&exponent(step)) {
        format!("{value:.*}", (-exponent(step)).max(0) as usize)
    } else {
        let power = exponent(value);
        let decimals = (exponent(value) - exponent(step)).max(0) as usize;
        format!(
            "{:.decimals$}×10{}",
            value / 10f64.powi(power),
            superscript(power)
        )
    };
    text.replace('-', "−")
}

/// Multiples of a round step within a range, no more than about `most`.
fn round_values(range: &Range<f64>, most: usize, least_step: f64) -> (Vec<f64>, f64) {
    let rough = (range.end - range.start) / most as f64;
    let unit = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|factor| factor * unit)
        .into_iter()
        .find(|&step| step >= rough)
        .unwrap_or(unit)
        .max(least_step);
    let first = (range.start / step).ceil();
    (
        (0..=most)
            .map(|n| (first + n as f64) * step)
            .take_while(|value| *value <= range.end)
            .collect(),
        step,
    )
}

impl Scale {
    /// Fits the values that the axis can show, with a margin as a share of their span.
    pub fn fit(axis: &Axis, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let mut scale = Self {
            log: axis.log,
            range: 0.0..1.0,
            ticks: Vec::new(),
        };
        let placed = values
            .chain(axis.including.iter().copied())
            .map(|value| scale.place(value))
            .filter(|value| value.is_finite());
        let (low, high) = placed.fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(value), high.max(value))
        });
        if low <= high {
            let middle = 0.5 * (low + high);
            let span = (high - low) * (1.0 + 2.0 * margin);
            // Differences of rounding size are not worth an axis.
            let least = if axis.log { 0.1 } else { 1e-3 * middle.abs() };
            let span = if span > least {
                span
            } else if least > 0.0 {
                10.0 * least
            } else {
                1.0
            };
            scale.range = middle - 0.5 * span..middle + 0.5 * span;
        }
        scale
    }

    /// The ends of its range as values.
    pub fn limits(&self) -> [f64; 2] {
        [self.range.start, self.range.end]
            .map(|place| if self.log { 10f64.powf(place) } else { place })
    }

    /// Whether a place on the axis is within its range.
    pub fn has(&self, place: f64) -> bool {
        (place - self.range.start) / self.span() > -1e-9
            && (self.range.end - place) / self.span() > -1e-9
    }

    pub fn span(&self) -> f64 {
        self.range.end - self.range.start
    }

    pub fn widen_to(&mut self, span: f64) {
        let extra = 0.5 * (span - self.span()).max(0.0);
        self.range = self.range.start - extra..self.range.end + extra;
    }

    /// Where a value lies on the axis; not finite if it has no place.
    pub fn place(&self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }

    pub fn choose_ticks(&mut self, axis: &Axis, most: usize) {
        self.ticks = if self.log && self.span() >= 2.0 {
            let (exponents, _) = round_values(&self.range, most + 2, 1.0);
            exponents
                .into_iter()
                .map(|exponent| (exponent, format!("10{}", superscript(exponent as i32))))
                .collect()
        } else if self.log && self.span() >= 0.8 {
            let decades = self.range.start.floor() as i32..=self.range.end.floor() as i32;
            let values = decades
                .flat_map(|decade| [1.0, 2.0, 5.0].map(|factor| factor * 10f64.powi(decade)));
            values
                .map(|value| (value.log10(), label(value, value)))
                .filter(|(place, _)| self.range.contains(place))
                .collect()
        } else {
            let range = if self.log {
                10f64.powf(self.range.start)..10f64.powf(self.range.end)
            } else {
                self.range.clone()
            };
            let (values, step) = round_values(
                &range,
                if self.log { most.min(5) } else { most },
                if axis.whole { 1.0 } else { 0.0 },
            );
            values
                .into_iter()
                .map(|value| (self.place(value), label(value, step)))
                .collect()
        };
    }

    pub fn label_at(&self, place: f64) -> String {
        self.ticks
            .iter()
            .find(|(tick, _)| *tick == place)
            .map(|(_, label)| label.clone())
            .unwrap_or_default()
    }
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        start + ((value - self.range.start) / self.span() * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks
            .iter()
            .map(|(place, _)| *place)
            .filter(|_| !hint.weight().allow_light_points())
            .collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, values: &[f64]) -> String {
        let mut scale = Scale::fit(axis, values.iter().copied(), 0.03);
        scale.choose_ticks(axis, 6);
        scale
            .ticks
            .iter()
            .map(|(_, label)| &**label)
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn ticks_reach_every_decade_and_pass_over_what_has_no_place() {
        assert_eq!(
            labels(&Axis::log(""), &[1e-15, 0.0, f64::NAN, 30.0]),
            "10⁻¹⁵ 10⁻¹⁰ 10⁻⁵ 10⁰"
        );
        assert_eq!(labels(&Axis::log(""), &[1.0, 30.0]), "1 2 5 10 20");
        assert_eq!(
            labels(&Axis::linear(""), &[-0.2, 0.2]),
            "−0.2 −0.1 0 0.1 0.2"
        );
        assert_eq!(
            labels(&Axis::linear(""), &[0.0, 2e-7]),
            "0 5×10⁻⁸ 1.0×10⁻⁷ 1.5×10⁻⁷ 2.0×10⁻⁷"
        );
        assert_eq!(labels(&Axis::whole(""), &[1.0, 2.0]), "1 2");
    }
}
