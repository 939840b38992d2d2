//! Where and when a window starts, by which windows are selected and grouped.

use serde::{Deserialize, Serialize};

/// A number that a window has at its first sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Start {
    /// One component of the position as the file has it, times `input.position_scale`: not unwrapped, and not unrolled.
    Position(usize),
    /// The time column.
    Time,
    /// The column that `group.by` names.
    Label,
}

impl Start {
    /// The coordinate that `x0`, `y0`, `z0` or `t0` stands for.
    pub fn named(name: &str) -> Option<Self> {
        ["x0", "y0", "z0"]
            .iter()
            .position(|own| *own == name)
            .map(Self::Position)
            .or((name == "t0").then_some(Self::Time))
    }
}

/// The value of `window.select`. A range includes its lower end, and not its upper one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Select {
    #[serde(alias = "x0", skip_serializing_if = "Option::is_none")]
    x: Option<[f64; 2]>,
    #[serde(alias = "y0", skip_serializing_if = "Option::is_none")]
    y: Option<[f64; 2]>,
    #[serde(alias = "z0", skip_serializing_if = "Option::is_none")]
    z: Option<[f64; 2]>,
    #[serde(alias = "t0", skip_serializing_if = "Option::is_none")]
    t: Option<[f64; 2]>,
}

impl Select {
    /// The ranges that are given.
    pub fn ranges(self) -> impl Iterator<Item = (Start, [f64; 2])> {
        let positions = [self.x, self.y, self.z]
            .into_iter()
            .enumerate()
            .map(|(c, range)| (Start::Position(c), range));
        positions
            .chain([(Start::Time, self.t)])
            .filter_map(|(start, range)| Some((start, range?)))
    }
}

/// Whether a value is at or above an edge. A file of f32 holds 0.7 as a number just below that, which counts as 0.7.
pub fn reaches(value: f64, edge: f64) -> bool {
    let single = edge as f32;
    let is_edge_as_single = || {
        value == f64::from(single) && edge.fract() != 0.0 && single.to_string().parse() == Ok(edge)
    };
    value >= edge || is_edge_as_single()
}
