//! A figure as SVG, through plotters.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::figure::{Figure, Frame, Mark, Point, Series};
use crate::layout::{Layout, NOTHING_TO_SHOW};
use crate::palette::Colour;
use crate::scale::Scale;

/// All is laid out in pixels of which the font has this many, and is then scaled to the size that is asked for.
const FONT_SIZE: f64 = 14.0;
const LEGEND_ROW: f64 = 20.0;
const SWATCH: f64 = 24.0;
/// plotters places things on whole units, so a pixel is drawn as several.
const UNITS_A_PIXEL: f64 = 8.0;
const LONGEST_LABEL: usize = 48;
/// The longer labels of the vertical axis need it.
pub const LEAST_HEIGHT: f64 = 330.0;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Scale, Scale>>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

const CSS_PIXELS_A_POINT: f64 = 96.0 / 72.0;

/// The size of a figure without its legend.
#[derive(Clone, Copy)]
pub struct Canvas {
    pub width: f64,
    pub height: f64,
    /// The CSS pixels in one of its own.
    pub scale: f64,
}

impl Canvas {
    /// The sizes are in points.
    pub fn new([width, font_size]: [f64; 2]) -> Self {
        let width = (width / font_size * FONT_SIZE * UNITS_A_PIXEL).round() / UNITS_A_PIXEL;
        Self {
            width,
            height: (width / 1.5).max(LEAST_HEIGHT),
            scale: font_size * CSS_PIXELS_A_POINT / FONT_SIZE,
        }
    }
}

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
    fn lay_out(listed: &[&'a Series], canvas: Canvas) -> Self {
        const INSET: f64 = 14.0;
        let mut entries = Vec::new();
        let mut x = INSET;
        let mut y = 0.7 * LEGEND_ROW;
        for &series in listed {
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
            while label.chars().count() > LONGEST_LABEL
                || text_width(&label) > canvas.width - 3.0 * SWATCH
            {
                label = ['…'].into_iter().chain(label.chars().skip(2)).collect();
            }
            let width = SWATCH + 6.0 + text_width(&label);
            if x + width > canvas.width - INSET {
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

/// Returns its height too, in the canvas's pixels.
pub fn plot_as_svg(figure: &Figure, canvas: Canvas) -> Result<(String, f64), String> {
    let layout = Layout::of(figure);
    let legend = Legend::lay_out(&layout.legend, canvas);
    let height = (legend.height + canvas.height).ceil();
    let size = (units(canvas.width) as u32, units(height) as u32);
    let mut svg = String::new();
    let draw = |svg: &mut String| {
        let area = SVGBackend::with_string(svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        legend.draw(&area)?;
        plot(
            figure,
            &layout,
            canvas,
            &area.split_vertically(units(legend.height)).1,
        )?;
        area.present()
    };
    draw(&mut svg).map_err(|error| error.to_string())?;
    let in_css_pixels = |pixels: f64| (pixels * canvas.scale * 100.0).round() / 100.0;
    // A unit or a name may have control characters, which XML does not allow.
    let is_forbidden = |letter: char| {
        (letter.is_control() && letter != '\n') || matches!(letter, '\u{fffe}' | '\u{ffff}')
    };
    let svg = svg.replace(is_forbidden, " ").replacen(
            &format!("width=\"{}\" height=\"{}\"", size.0, size.1),
            &format!("width=\"{}\" height=\"{}\"", in_css_pixels(canvas.width), in_css_pixels(height)),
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
        );
    Ok((svg, height))
}

fn plot(figure: &Figure, layout: &Layout<'_>, canvas: Canvas, area: &Area<'_>) -> Drawn {
    const TICK: f64 = 5.0;
    const MARGIN: f64 = 8.0;
    let mut x = layout.x.clone();
    let mut y = layout.y.clone();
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
            let width = canvas.width - left - right - 2.0 * MARGIN;
            let height = canvas.height - bottom - 2.0 * MARGIN;
            let per_pixel = (x.span() / width).max(y.span() / height);
            x.widen_to(per_pixel * width);
            y.widen_to(per_pixel * height);
        }
        if figure.frame != Frame::Bare {
            y.choose_ticks(&figure.y, 8);
            for most in (2..=8).rev() {
                x.choose_ticks(&figure.x, most);
                if (widest(&x) + 16.0) * x.ticks.len() as f64 <= 0.7 * canvas.width {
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
    let view = View {
        x: &x,
        y: &y,
        canvas,
    };
    for series in &figure.series {
        if series.has_bars {
            draw_bars(&mut chart, series, view)?
        } else {
            draw_band(&mut chart, series, view)?
        }
    }
    for series in &figure.series {
        draw_series(&mut chart, series, view)?;
    }
    let align = |side: i8| [HPos::Right, HPos::Center, HPos::Left][(side + 1) as usize];
    chart.draw_series(
        figure
            .notes
            .iter()
            .map(|(text, at, side)| Text::new(text.clone(), *at, font(align(*side)))),
    )?;
    if layout.is_empty {
        let middle = (
            x.range.start + 0.5 * x.span(),
            y.range.start + 0.5 * y.span(),
        );
        chart.draw_series([Text::new(NOTHING_TO_SHOW, middle, font(HPos::Center))])?;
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

/// The axes on their canvas.
#[derive(Clone, Copy)]
struct View<'a> {
    x: &'a Scale,
    y: &'a Scale,
    canvas: Canvas,
}

/// Drops points within `pixels` of the one before, but keeps the last.
fn thinned(points: &[Point], View { x, y, canvas }: View<'_>, pixels: f64) -> Vec<Point> {
    let apart = |a: &Point, b: &Point| {
        ((a.0 - b.0) / x.span() * canvas.width).hypot((a.1 - b.1) / y.span() * canvas.height)
            >= pixels
    };
    let mut kept = points.to_vec();
    kept.dedup_by(|next, last| !apart(next, last));
    kept.extend(points.last().filter(|&end| kept.last() != Some(end)));
    kept
}

fn draw_bars(chart: &mut Chart<'_, '_>, series: &Series, View { x, y, canvas }: View<'_>) -> Drawn {
    let cap = 4.0 * x.span() / canvas.width;
    let style = rgb(series.colour).stroke_width(units(1.0) as u32);
    let mut last = f64::NEG_INFINITY;
    for (&(across, value), half) in series.points.iter().zip(&series.band) {
        let at = x.place(across);
        // Bars that would touch are left out, as dots are.
        if !(x.has(at) && y.has(y.place(value)) && half.is_finite()) || at - last < 2.0 * cap {
            continue;
        }
        last = at;
        let [low, high] = [value - half, value + half]
            .map(|end| y.place(end).max(y.range.start).min(y.range.end));
        let outline = [
            (at - cap, low),
            (at + cap, low),
            (at, low),
            (at, high),
            (at - cap, high),
            (at + cap, high),
        ];
        chart.draw_series([PathElement::new(outline, style)])?;
    }
    Ok(())
}

fn draw_band(
    chart: &mut Chart<'_, '_>,
    series: &Series,
    view @ View { x, y, .. }: View<'_>,
) -> Drawn {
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
        thinned(&placed.collect::<Vec<_>>(), view, 4.0)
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

fn draw_series(
    chart: &mut Chart<'_, '_>,
    series: &Series,
    view @ View { x, y, .. }: View<'_>,
) -> Drawn {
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
    for piece in placed
        .split(|&(a, b)| !(x.has(a) && y.has(b)))
        .filter(|piece| !piece.is_empty())
    {
        let line = thinned(piece, view, 2.0);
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
                thinned(piece, view, 7.0)
                    .into_iter()
                    .map(|at| Circle::new(at, units(2.5), colour.filled())),
            )?;
        }
    }
    Ok(())
}
