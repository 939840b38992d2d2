//! What a figure shows, apart from how it is drawn. In any label, `_η` is set as a subscript.

use crate::palette::{self, Colour};

pub type Point = (f64, f64);

/// An axis, whose range follows from the data.
#[derive(Clone, Default)]
pub struct Axis {
    pub(crate) label: String,
    pub(crate) log: bool,
    pub(crate) whole: bool,
    /// Values that the range must reach.
    pub(crate) including: Vec<f64>,
}

impl Axis {
    /// One with evenly spaced values.
    pub fn linear(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            ..Self::default()
        }
    }

    /// One with evenly spaced decades.
    pub fn log(label: impl Into<String>) -> Self {
        Self {
            log: true,
            ..Self::linear(label)
        }
    }

    /// For counts: ticks at whole numbers only.
    pub fn whole(label: impl Into<String>) -> Self {
        Self {
            whole: true,
            ..Self::linear(label)
        }
    }

    /// Widens the range to reach these values.
    pub fn including(mut self, values: &[f64]) -> Self {
        self.including.extend(values);
        self
    }
}

#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Mark {
    Line,
    Dashes,
    Dots,
    LineAndDots,
    /// Rectangles, each given by two opposite corners.
    Cells,
}

/// Points, and how they are drawn.
#[derive(Clone)]
pub struct Series {
    pub(crate) label: String,
    pub(crate) colour: Colour,
    pub(crate) mark: Mark,
    pub(crate) width: f64,
    pub(crate) points: Vec<Point>,
    /// Half the height of a band around each point.
    pub(crate) band: Vec<f64>,
    /// That is drawn as a bar at each point.
    pub(crate) has_bars: bool,
    /// It only tells in the legend what a style stands for.
    pub(crate) is_key: bool,
    /// A guide is cut off at the data's range, and does not widen it.
    pub(crate) guide: bool,
}

impl Series {
    /// An empty label keeps it out of the legend. Points that an axis cannot show are left out.
    pub fn line(
        label: impl Into<String>,
        colour: Colour,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        let points = points.into_iter().collect();
        Self {
            label: label.into(),
            colour,
            mark: Mark::Line,
            width: 1.5,
            points,
            band: Vec::new(),
            has_bars: false,
            is_key: false,
            guide: false,
        }
    }

    /// An entry of the legend for a style that several series have.
    pub(crate) fn key(label: impl Into<String>) -> Self {
        Self {
            is_key: true,
            ..Self::line(label, palette::GREY, [])
        }
    }

    /// A grey rectangle between two opposite corners.
    pub(crate) fn shade(label: impl Into<String>, corners: [Point; 2]) -> Self {
        Self {
            mark: Mark::Cells,
            ..Self::line(label, palette::SHADE, corners)
        }
    }

    /// Adds an error bar of this half-height to each point.
    pub(crate) fn with_bars(self, errors: impl IntoIterator<Item = f64>) -> Self {
        Self {
            has_bars: true,
            ..self.with_band(errors)
        }
    }

    /// A dashed line to compare with, which does not widen the range.
    pub fn guide(label: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        Self {
            guide: true,
            width: 1.25,
            ..Self::line(label, palette::GREY, points).dashed()
        }
    }

    /// Draws it as a dashed line.
    pub fn dashed(self) -> Self {
        Self {
            mark: Mark::Dashes,
            ..self
        }
    }

    /// Draws it as dots alone.
    pub fn dots(self) -> Self {
        Self {
            mark: Mark::Dots,
            ..self
        }
    }

    /// Draws it as a line with dots.
    pub fn with_dots(self) -> Self {
        Self {
            mark: Mark::LineAndDots,
            ..self
        }
    }

    /// Sets the width of its line.
    pub fn wide(self, width: f64) -> Self {
        Self { width, ..self }
    }

    /// Adds a band of this half-height around each point.
    pub fn with_band(self, band: impl IntoIterator<Item = f64>) -> Self {
        Self {
            band: band.into_iter().collect(),
            ..self
        }
    }
}

#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Frame {
    Axes,
    /// One unit is as long in x as in y.
    EqualAxes,
    /// The same without the axes, for a projection that draws its own.
    Bare,
}

/// A corner of a plot, where its data leave room.
#[derive(Clone, Copy)]
pub(crate) enum Corner {
    LowerLeft,
    LowerRight,
    UpperRight,
}

/// One lettered part of a figure.
#[derive(Clone)]
pub(crate) struct Panel {
    pub(crate) plot: Figure,
    pub(crate) inset: Option<(Figure, Corner)>,
}

/// One plot with its title and its caption.
#[derive(Clone)]
pub struct Figure {
    /// The stem of its files.
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) caption: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) frame: Frame,
    pub(crate) series: Vec<Series>,
    /// Texts at points, each with its alignment: -1 ends at the point, 1 starts there.
    pub(crate) notes: Vec<(String, Point, i8)>,
    /// If there are any, the figure is only these, side by side.
    pub(crate) panels: Vec<Panel>,
}

impl Figure {
    /// An empty one, whose files are called `name`.
    pub fn new(name: &str, title: &str, x: Axis, y: Axis) -> Self {
        Self {
            name: name.into(),
            title: title.into(),
            caption: String::new(),
            x,
            y,
            frame: Frame::Axes,
            series: Vec::new(),
            notes: Vec::new(),
            panels: Vec::new(),
        }
    }

    /// Sets the text below it.
    pub fn caption(self, caption: impl Into<String>) -> Self {
        Self {
            caption: caption.into(),
            ..self
        }
    }

    /// Later series are drawn over earlier ones.
    pub fn with(mut self, series: impl IntoIterator<Item = Series>) -> Self {
        self.series.extend(series);
        self
    }

    /// Adds a map of `value(column, row)`, in a shade for each of `classes`: a label and an upper limit.
    pub(crate) fn with_map(
        self,
        edges: [&[f64]; 2],
        classes: &[(&str, f64)],
        value: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let shade = |(index, (label, _)): (usize, &(&str, f64))| Series {
            mark: Mark::Cells,
            ..Series::line(*label, palette::ordered(index, classes.len()), [])
        };
        let mut shades: Vec<Series> = classes.iter().enumerate().map(shade).collect();
        let [xs, ys] = edges;
        for row in 0..ys.len() - 1 {
            let class = |column| {
                classes
                    .iter()
                    .position(|&(_, limit)| value(column, row) <= limit)
            };
            let columns: Vec<(usize, Option<usize>)> = (0..xs.len() - 1)
                .map(|column| (column, class(column)))
                .collect();
            for run in columns.chunk_by(|a, b| a.1 == b.1) {
                if let (first, Some(class)) = run[0] {
                    shades[class]
                        .points
                        .extend([(xs[first], ys[row]), (xs[first + run.len()], ys[row + 1])]);
                }
            }
        }
        self.with(shades)
    }
}
