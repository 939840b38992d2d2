//! A figure of several lettered panels, two in a row, each perhaps with an inset.

use crate::draw::{self, Canvas};
use crate::figure::{Corner, Figure, Panel};

/// An inset is laid out on a canvas of this many pixels, and is then scaled down.
const INSET: [f64; 2] = [270.0, 200.0];
const INSET_SCALE: f64 = 0.66;
/// From a panel's left, right and lower edge to just within its axes, and from its legend to the same.
const MARGINS: [f64; 4] = [80.0, 26.0, 62.0, 14.0];
const LETTER_ROW: f64 = 18.0;

/// A drawing as a part of another, at a place in that one's pixels.
fn placed(svg: &str, [x, y]: [f64; 2]) -> String {
    format!("<g transform=\"translate({x:.1} {y:.1})\">{svg}</g>\n")
}

/// Returns its height too. All panels' axes end at their lower edge, whatever their legends take.
fn panel(Panel { plot, inset }: &Panel, canvas: Canvas) -> Result<(String, f64), String> {
    let (mut svg, height) = draw::plot_as_svg(plot, canvas)?;
    if let Some((inset, corner)) = inset {
        let mut inset = inset.clone();
        inset
            .series
            .iter_mut()
            .for_each(|series| series.label.clear());
        let [left, right, bottom, top] = MARGINS;
        let [wide, high] = INSET.map(|pixels| pixels * INSET_SCALE);
        let place = match corner {
            Corner::LowerLeft => [left, height - bottom - high],
            Corner::LowerRight => [canvas.width - right - wide, height - bottom - high],
            Corner::UpperRight => [canvas.width - right - wide, height - canvas.height + top],
        };
        let [width, height] = INSET;
        let (drawn, _) = draw::plot_as_svg(
            &inset,
            Canvas {
                width,
                height,
                scale: INSET_SCALE,
            },
        )?;
        // The first white fill is the background, which would hide the panel's own curves.
        svg += &placed(
            &drawn.replacen("fill=\"#FFFFFF\"", "fill=\"none\"", 1),
            place,
        );
    }
    Ok((svg, height))
}

/// Any figure as SVG.
pub fn svg(figure: &Figure, canvas: Canvas) -> Result<String, String> {
    if figure.panels.is_empty() {
        return Ok(draw::plot_as_svg(figure, canvas)?.0);
    }
    let half = Canvas {
        width: (canvas.width / 2.0).floor(),
        height: (canvas.width / 2.6).floor().max(draw::LEAST_HEIGHT),
        scale: 1.0,
    };
    let (mut body, mut top) = (String::new(), 0.0);
    let mut letters = 'a'..;
    for row in figure.panels.chunks(2) {
        let drawn = row
            .iter()
            .map(|own| panel(own, half))
            .collect::<Result<Vec<_>, _>>()?;
        let bottom = top + LETTER_ROW + drawn.iter().map(|(_, height)| *height).fold(0.0, f64::max);
        for ((column, (svg, height)), letter) in drawn.iter().enumerate().zip(&mut letters) {
            let left = half.width * (column as f64 + if row.len() == 1 { 0.5 } else { 0.0 });
            body += &placed(svg, [left, bottom - height]);
            body += &format!(
                "<text x=\"{}\" y=\"{}\" font-family=\"DejaVu Sans, Verdana, sans-serif\" font-size=\"15\">({letter})</text>\n",
                left + 4.0,
                top + LETTER_ROW - 2.0
            );
        }
        top = bottom;
    }
    let (width, scale) = (canvas.width, canvas.scale);
    Ok(format!(
        "<svg width=\"{:.2}\" height=\"{:.2}\" viewBox=\"0 0 {width} {top}\" xmlns=\"http://www.w3.org/2000/svg\">\n{body}</svg>\n",
        width * scale,
        top * scale
    ))
}
