//! What follows from a figure's data however it is drawn: the ranges of its axes, and its legend.
//!
//! The report's SVG and Python's matplotlib both draw from this, so they cannot drift apart.

use serde_json::{Value, json};

use crate::figure::{Axis, Figure, Mark, Point, Series};
use crate::scale::Scale;

/// What stands in a figure that has nothing to show.
pub const NOTHING_TO_SHOW: &str = "zero or undefined for these data";

pub struct Layout<'a> {
    pub x: Scale,
    pub y: Scale,
    /// The series that have a label and something to be seen.
    pub legend: Vec<&'a Series>,
    pub is_empty: bool,
}

impl<'a> Layout<'a> {
    pub fn of(figure: &'a Figure) -> Self {
        let can_be_shown = |&(x, y): &Point| {
            [(x, &figure.x), (y, &figure.y)]
                .iter()
                .all(|(value, axis)| value.is_finite() && (!axis.log || *value > 0.0))
        };
        let data = || {
            figure
                .series
                .iter()
                .filter(|series| !series.guide)
                .flat_map(|series| series.points.iter().copied())
                .filter(can_be_shown)
        };
        let is_map = figure
            .series
            .iter()
            .any(|series| series.mark == Mark::Cells);
        let margin = if is_map { 0.0 } else { 0.035 };
        let errors = figure
            .series
            .iter()
            .flat_map(|series| series.points.iter().zip(&series.band))
            .filter(|(point, _)| can_be_shown(point));
        let x = Scale::fit(&figure.x, data().map(|point| point.0), margin);
        let y = Scale::fit(
            &figure.y,
            data()
                .map(|point| point.1)
                .chain(errors.map(|(point, half)| point.1 + half)),
            margin,
        );
        let is_seen = |series: &Series| {
            let inside = series
                .points
                .iter()
                .filter(|&&(across, up)| x.has(x.place(across)) && y.has(y.place(up)))
                .count();
            // A key has no points of its own, and a map shows all its classes.
            inside > usize::from(series.guide) || series.is_key || series.mark == Mark::Cells
        };
        let is_empty = data().next().is_none();
        let legend = figure
            .series
            .iter()
            .filter(|series| !series.label.is_empty() && !is_empty && is_seen(series))
            .collect();
        Self {
            x,
            y,
            legend,
            is_empty,
        }
    }
}

/// A figure with its layout, as JSON. A number that is not finite is null.
pub fn describe(figure: &Figure) -> Value {
    let layout = Layout::of(figure);
    let axis = |axis: &Axis, scale: &Scale| json!({ "label": axis.label, "log": axis.log, "whole": axis.whole, "limits": scale.limits() });
    let series = |series: &Series| {
        let is_listed = layout
            .legend
            .iter()
            .any(|listed| std::ptr::eq(*listed, series));
        json!({
            "label": if is_listed { &*series.label } else { "" },
            "colour": series.colour, "mark": series.mark, "width": series.width,
            "points": series.points, "errors": series.band,
            "has_bars": series.has_bars, "is_guide": series.guide,
        })
    };
    json!({
        "name": figure.name, "title": figure.title, "caption": figure.caption, "frame": figure.frame,
        "x": axis(&figure.x, &layout.x), "y": axis(&figure.y, &layout.y),
        "series": figure.series.iter().map(series).collect::<Vec<_>>(),
        "notes": figure.notes, "in_place_of_data": layout.is_empty.then_some(NOTHING_TO_SHOW),
    })
}
