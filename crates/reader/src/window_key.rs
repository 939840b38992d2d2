//! The numbers by which windows are selected and grouped.

use lpod_core::ColumnSummary;
use lpod_core::calculus::ghost;

/// A number that each window has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WindowKey {
    /// One component of the first position as the file has it, times `input.position_scale`: not unwrapped, and not unrolled.
    Position(usize),
    /// The time column at its first sample.
    Time,
    /// An extra column at its first sample.
    Column(usize),
    /// A carried column over all its samples.
    Summary(usize, Summary),
    /// The mean of the velocity's magnitude.
    Speed,
    /// The largest magnitude of the acceleration, as in the table of windows.
    AccelerationPeak,
}

/// What is taken of a carried column over a window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Summary {
    /// `NAME_mean`.
    Mean,
    /// `NAME_min`.
    Min,
    /// `NAME_max`.
    Max,
}

impl Summary {
    pub(crate) fn of(self, values: &[f64]) -> f64 {
        let summary = ColumnSummary::of(values);
        match self {
            Self::Mean => summary.mean,
            Self::Min => summary.min,
            Self::Max => summary.max,
        }
    }
}

impl WindowKey {
    /// What `x0`, `y0`, `z0`, `t0`, `speed`, `acceleration_peak`, one of the `carried` names, or such a name with `_mean`, `_min` or `_max` stands for.
    pub fn named(name: &str, carried: &[String]) -> Option<Self> {
        let place = |name: &str| carried.iter().position(|own| own == name);
        let summary = |(ending, summary): (&str, Summary)| {
            Some(Self::Summary(place(name.strip_suffix(ending)?)?, summary))
        };
        match name {
            "x0" => Some(Self::Position(0)),
            "y0" => Some(Self::Position(1)),
            "z0" => Some(Self::Position(2)),
            "t0" => Some(Self::Time),
            "speed" if place(name).is_none() => Some(Self::Speed),
            "acceleration_peak" if place(name).is_none() => Some(Self::AccelerationPeak),
            _ => place(name).map(Self::Column).or_else(|| {
                [
                    ("_mean", Summary::Mean),
                    ("_min", Summary::Min),
                    ("_max", Summary::Max),
                ]
                .into_iter()
                .find_map(summary)
            }),
        }
    }

    /// The extra column that it is taken from, if it is no coordinate.
    pub fn column(self) -> Option<usize> {
        match self {
            Self::Column(column) | Self::Summary(column, _) => Some(column),
            Self::Position(_) | Self::Time | Self::Speed | Self::AccelerationPeak => None,
        }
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

/// The square of the speed at each sample of a window.
pub(crate) fn squared_speeds(
    velocity: &[Vec<f64>],
    window: std::ops::Range<usize>,
) -> impl Iterator<Item = f64> {
    window.map(|n| velocity.iter().map(|u| u[n] * u[n]).sum())
}

/// The same of the acceleration, by the differences that the statistics take.
pub(crate) fn squared_accelerations(
    velocity: &[Vec<f64>],
    window: std::ops::Range<usize>,
    dt: f64,
) -> impl Iterator<Item = f64> {
    let (first, last) = (window.start, window.end - 1);
    let change = move |u: &[f64], n: usize| {
        let before = if n == first {
            ghost(u[n], u[n + 1], u[n + 2])
        } else {
            u[n - 1]
        };
        let after = if n == last {
            ghost(u[n], u[n - 1], u[n - 2])
        } else {
            u[n + 1]
        };
        after - before
    };
    window.map(move |n| {
        velocity
            .iter()
            .map(|u| (change(u, n) * (0.5 / dt)).powi(2))
            .sum()
    })
}
