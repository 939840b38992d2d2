//! A figure as SVG, through plotters.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::figure::{Figure, Frame, Mark, Point, Series};
use crate::palette::Colour;
use crate::scale::Scale;

/// In CSS pixels.
pub const WIDTH: f64 = 600.0;
const PLOT_HEIGHT: f64 = 400.0;
const FONT_SIZE: f64 = 14.0;
const LEGEND_ROW: f64 = 20.0;
const SWATCH: f64 = 24.0;
/// plotters places things on whole units, so a pixel is drawn as several.
const UNITS_A_PIXEL: f64 = 8.0;
const LONGEST_LABEL: usize = 48;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Scale, Scale>>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

fn units(pixels: f64) -> i32 {
    (pixels * UNITS_A_PIXEL).round() as i32
}

fn font(align: HPos) -> TextStyle<'static> {
    // plotters divides every font size by this.
    const SHRINK: f64 = 1.24;
    (
        "DejaVu Sans, Verdana, sans-serif",
        FONT_SIZE * UNITS_A_PIXEL * SHRINK,
    )
        .into_font()
        .color(&BLACK)
        .pos(Pos::new(align, VPos::Center))
}

/// On the generous side for the fonts above.
fn text_width(text: &str) -> f64 {
    let ems = |c: char| match c {
        ' ' | '.' | ',' | '/' | '(' | ')' | 'i' | 'l' | 'j' | 't' | 'f' | 'r' | '_' => 0.38,
        '⁰'..='⁻' | '¹' | '²' | '³' => 0.45,
        'm' | 'w' | 'M' | 'W' | '%' | '@' | '\u{2e80}'.. => 1.0,
        'A'..='Z' | '−' | '×' | '=' | '<' | '>' | '≤' | '&' | '+' => 0.82,
        _ => 0.64,
    };
    FONT_SIZE * text.chars().map(ems).sum::<f64>()
}

fn rgb([red, green, blue]: Colour) -> RGBColor {
    RGBColor(red, green, blue)
}

fn stroke(series: &Series) -> ShapeStyle {
    rgb(series.colour).stroke_width(units(series.width) as u32)
}

/// The legend stands above the plot, where it cannot cover any data.
struct Legend<'a> {
    entries: Vec<(&'a Series, String, Point)>,
    height: f64,
}

impl<'a> Legend<'a> {
    fn lay_out(figure: &'a Figure) -> Self {
        const INSET: f64 = 14.0;
        let mut entries = Vec::new();
        let mut x = INSET;
        let mut y = 0.7 * LEGEND_ROW;
        for series in figure
            .series
            .iter()
            .filter(|series| !series.label.is_empty())
        {
            let mut label: String = series
                .label
                .chars()
                .map(|c| {
                    if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') {
                        ' '
                    } else {
                        c
                    }
                })
                .collect();
            while label.chars().count() > LONGEST_LABEL || text_width(&label) > WIDTH - 3.0 * SWATCH
            {
                label = ['…'].into_iter().chain(label.chars().skip(2)).collect();
            }
            let width = SWATCH + 6.0 + text_width(&label);
            if x + width > WIDTH - INSET {
                x = INSET;
                y += LEGEND_ROW;
            }
            entries.push((series, label, (x, y)));
            x += width + 16.0;
        }
        Self {
            height: if entries.is_empty() {
                4.0
            } else {
                y + 0.5 * LEGEND_ROW
            },
            entries,
        }
    }

    fn draw(&self, area: &Area<'_>) -> Drawn {
        for (series, label, (x, y)) in &self.entries {
            let at = |dx: f64, dy: f64| (units(x + dx), units(y + dy));
            let pieces: &[(f64, f64)] = match series.mark {
                Mark::Line | Mark::LineAndDots => &[(0.0, 1.0)],
                Mark::Dashes => &[(0.0, 0.25), (0.38, 0.62), (0.75, 1.0)],
                Mark::Dots | Mark::Cells => &[],
            };
            for (from, to) in pieces {
                area.draw(&PathElement::new(
                    [at(from * SWATCH, 0.0), at(to * SWATCH, 0.0)],
                    stroke(series),
                ))?;
            }
            match series.mark {
                Mark::Dots | Mark::LineAndDots => area.draw(&Circle::new(
                    at(0.5 * SWATCH, 0.0),
                    units(2.5),
                    rgb(series.colour).filled(),
                ))?,
                Mark::Cells => area.draw(&Rectangle::new(
                    [at(4.0, -6.0), at(SWATCH, 6.0)],
                    rgb(series.colour).filled(),
                ))?,
                _ => {}
            }
            area.draw_text(label, &font(HPos::Left), at(SWATCH + 6.0, 0.0))?;
        }
        Ok(())
    }
}

pub fn svg(figure: &Figure) -> Result<String, String> {
    let legend = Legend::lay_out(figure);
    let height = (legend.height + PLOT_HEIGHT).ceil();
    let size = (units(WIDTH) as u32, units(height) as u32);
    let mut svg = String::new();
    let draw = |svg: &mut String| {
        let area = SVGBackend::with_string(svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        legend.draw(&area)?;
        plot(figure, &area.split_vertically(units(legend.height)).1)?;
        area.present()
    };
    draw(&mut svg).map_err(|error| error.to_string())?;
    Ok(svg
        .replacen(
            &format!("width=\"{}\" height=\"{}\"", size.0, size.1),
            &format!("width=\"{WIDTH}\" height=\"{height}\""),
            1,
        )
        .replace("<rect ", "<rect shape-rendering=\"crispEdges\" ")
        .replace("<polyline ", "<polyline stroke-linejoin=\"round\" ")
        // A plain opacity would be rendered through a layer of its own.
        .replace("<polygon opacity=", "<polygon fill-opacity=")
        // Unicode has no subscript eta.
        .replace(
            "_η",
            "<tspan font-size=\"75%\" dy=\"0.25em\">η</tspan><tspan font-size=\"75%\" dy=\"-0.25em\">\u{200a}</tspan>",
        ))
}

fn plot(figure: &Figure, area: &Area<'_>) -> Drawn {
    const TICK: f64 = 5.0;
    const MARGIN: f64 = 8.0;
    let data = || {
        figure
            .series
            .iter()
            .filter(|series| !series.guide)
            .flat_map(|series| series.points.iter().copied())
    };
    let shown = |&(x, y): &Point| {
        [(x, &figure.x), (y, &figure.y)]
            .iter()
            .all(|(value, axis)| value.is_finite() && (!axis.log || *value > 0.0))
    };
    let is_map = figure
        .series
        .iter()
        .any(|series| series.mark == Mark::Cells);
    let margin = if is_map { 0.0 } else { 0.035 };
    let mut x = Scale::fit(&figure.x, data().filter(shown).map(|point| point.0), margin);
    let band_tops = figure.series.iter().flat_map(|series| {
        series
            .points
            .iter()
            .zip(&series.band)
            .filter(|(point, _)| shown(point))
    });
    let heights = data()
        .filter(shown)
        .map(|point| point.1)
        .chain(band_tops.map(|(point, half)| point.1 + half));
    let mut y = Scale::fit(&figure.y, heights, margin);
    let widest = |scale: &Scale| {
        scale
            .ticks
            .iter()
            .map(|(_, label)| text_width(label))
            .fold(0.0, f64::max)
    };

    let mut left = 0.0;
    let mut right = 0.0;
    let mut bottom = 0.0;
    // Equal axes change the range, which changes the labels, which change the room.
    for _ in 0..2 {
        if figure.frame != Frame::Axes {
            let width = WIDTH - left - right - 2.0 * MARGIN;
            let height = PLOT_HEIGHT - bottom - 2.0 * MARGIN;
            let per_pixel = (x.span() / width).max(y.span() / height);
            x.widen_to(per_pixel * width);
            y.widen_to(per_pixel * height);
        }
        if figure.frame != Frame::Bare {
            y.choose_ticks(&figure.y, 8);
            for most in (2..=8).rev() {
                x.choose_ticks(&figure.x, most);
                if (widest(&x) + 16.0) * x.ticks.len() as f64 <= 0.7 * WIDTH {
                    break;
                }
            }
            left = widest(&y) + 2.0 * TICK + 1.8 * FONT_SIZE;
            right = 0.5 * widest(&x);
            bottom = 3.4 * FONT_SIZE;
        }
    }
    let mut chart = ChartBuilder::on(area)
        .margin(units(MARGIN))
        .margin_right(units(MARGIN + right))
        .x_label_area_size(units(bottom))
        .y_label_area_size(units(left))
        .build_cartesian_2d(x.clone(), y.clone())?;
    let frame = BLACK.stroke_width(units(1.0) as u32);
    if figure.frame != Frame::Bare {
        chart
            .configure_mesh()
            .bold_line_style(RGBColor(234, 234, 234).stroke_width(units(0.75) as u32))
            .axis_style(frame)
            .set_all_tick_mark_size(units(TICK))
            .label_style(font(HPos::Center))
            .x_label_formatter(&|place| x.label_at(*place))
            .y_label_formatter(&|place| y.label_at(*place))
            .x_desc(&figure.x.label)
            .y_desc(&figure.y.label)
            .draw()?;
    }
    for series in figure.series.iter() {
        draw_band(&mut chart, series, &x, &y)?;
    }
    for series in figure.series.iter() {
        draw_series(&mut chart, series, &x, &y)?;
    }
    let align = |side: i8| [HPos::Right, HPos::Center, HPos::Left][(side + 1) as usize];
    chart.draw_series(
        figure
            .notes
            .iter()
            .map(|(text, at, side)| Text::new(text.clone(), *at, font(align(*side)))),
    )?;
    if !data().any(|point| shown(&point)) {
        let middle = (
            x.range.start + 0.5 * x.span(),
            y.range.start + 0.5 * y.span(),
        );
        chart.draw_series([Text::new(
            "zero or undefined for these data",
            middle,
            font(HPos::Center),
        )])?;
    }
    if figure.frame != Frame::Bare {
        let xs = [x.range.start, x.range.end];
        let ys = [y.range.start, y.range.end];
        chart.draw_series([PathElement::new(
            [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)].map(|(i, j)| (xs[i], ys[j])),
            frame,
        )])?;
    }
    Ok(())
}

/// Drops points within `pixels` of the one before, but keeps the last.
fn thinned(points: &[Point], x: &Scale, y: &Scale, pixels: f64) -> Vec<Point> {
    let apart = |a: &Point, b: &Point| {
        ((a.0 - b.0) / x.span() * WIDTH).hypot((a.1 - b.1) / y.span() * PLOT_HEIGHT) >= pixels
    };
    let mut kept = points.to_vec();
    kept.dedup_by(|next, last| !apart(next, last));
    kept.extend(points.last().filter(|&end| kept.last() != Some(end)));
    kept
}

fn draw_band(chart: &mut Chart<'_, '_>, series: &Series, x: &Scale, y: &Scale) -> Drawn {
    let edge = |sign: f64| {
        let known = series
            .points
            .iter()
            .zip(&series.band)
            .filter(|((at, value), half)| (x.place(*at) + y.place(*value) + *half).is_finite());
        // `max` turns the NaN of a logarithm below zero into the lower edge.
        let placed = known.map(|((at, value), half)| {
            (
                x.place(*at),
                y.place(value + sign * half)
                    .max(y.range.start)
                    .min(y.range.end),
            )
        });
        thinned(&placed.collect::<Vec<_>>(), x, y, 4.0)
    };
    let outline: Vec<Point> = edge(1.0)
        .into_iter()
        .chain(edge(-1.0).into_iter().rev())
        .collect();
    chart
        .draw_series(
            (outline.len() > 2).then(|| Polygon::new(outline, rgb(series.colour).mix(0.25))),
        )
        .map(drop)
}

fn draw_series(chart: &mut Chart<'_, '_>, series: &Series, x: &Scale, y: &Scale) -> Drawn {
    let colour = rgb(series.colour);
    let placed = series
        .points
        .iter()
        .map(|&(a, b)| (x.place(a), y.place(b)))
        .collect::<Vec<_>>();
    if series.mark == Mark::Cells {
        return chart
            .draw_series(
                placed
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&corners| Rectangle::new(corners, colour.filled())),
            )
            .map(drop);
    }
    let within = |value: f64, scale: &Scale| {
        (value - scale.range.start) / scale.span() > -1e-9
            && (scale.range.end - value) / scale.span() > -1e-9
    };
    for piece in placed
        .split(|&(a, b)| !(within(a, x) && within(b, y)))
        .filter(|piece| !piece.is_empty())
    {
        let line = thinned(piece, x, y, 2.0);
        match series.mark {
            Mark::Dashes => chart
                .draw_series(DashedLineSeries::new(
                    line,
                    units(6.0),
                    units(4.0),
                    stroke(series),
                ))
                .map(drop)?,
            Mark::Line | Mark::LineAndDots => chart
                .draw_series([PathElement::new(line, stroke(series))])
                .map(drop)?,
            Mark::Dots | Mark::Cells => {}
        }
        if matches!(series.mark, Mark::Dots | Mark::LineAndDots)
            || (piece.len() == 1 && !series.guide)
        {
            chart.draw_series(
                thinned(piece, x, y, 7.0)
                    .into_iter()
                    .map(|at| Circle::new(at, units(2.5), colour.filled())),
            )?;
        }
    }
    Ok(())
}
