//! SVG to PDF and PNG, with a built-in font so that they look the same on every machine.

use std::error::Error;
use std::sync::{Arc, LazyLock};

use krilla_svg::{SurfaceExt, SvgSettings};
use lpod_store::FigureFormat;
use resvg::{tiny_skia, usvg};

/// A PNG is at least so wide, which is 350 dpi in a journal's column, and has at least two pixels for each of CSS.
const PNG_WIDTH: f32 = 1200.0;

const POINTS_A_CSS_PIXEL: f32 = 0.75;

/// The figure as a file.
pub fn encode(svg: &str, format: FigureFormat) -> Result<Vec<u8>, Box<dyn Error>> {
    match format {
        FigureFormat::Svg => Ok(svg.into()),
        FigureFormat::Pdf => pdf(&parse(svg)?),
        FigureFormat::Png => png(&parse(svg)?),
    }
}

fn parse(svg: &str) -> Result<usvg::Tree, usvg::Error> {
    static FONTS: LazyLock<Arc<usvg::fontdb::Database>> = LazyLock::new(|| {
        let mut fonts = usvg::fontdb::Database::new();
        fonts.load_font_source(usvg::fontdb::Source::Binary(Arc::new(
            dejavu::sans::regular(),
        )));
        fonts.into()
    });
    usvg::Tree::from_str(
        svg,
        &usvg::Options {
            fontdb: FONTS.clone(),
            ..usvg::Options::default()
        },
    )
}

fn pdf(tree: &usvg::Tree) -> Result<Vec<u8>, Box<dyn Error>> {
    let size = krilla::geom::Size::from_wh(
        tree.size().width() * POINTS_A_CSS_PIXEL,
        tree.size().height() * POINTS_A_CSS_PIXEL,
    )
    .ok_or("the figure has no size")?;
    let mut document = krilla::Document::new();
    let mut page = document.start_page_with(krilla::page::PageSettings::new(size));
    let mut surface = page.surface();
    surface.draw_svg(tree, size, SvgSettings::default());
    surface.finish();
    page.finish();
    Ok(document.finish().map_err(|error| format!("{error:?}"))?)
}

fn png(tree: &usvg::Tree) -> Result<Vec<u8>, Box<dyn Error>> {
    let scale = (PNG_WIDTH / tree.size().width()).max(2.0);
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|pixels| (pixels * scale).round() as u32);
    let mut pixels = tiny_skia::Pixmap::new(width, height).ok_or("the figure has no size")?;
    pixels.fill(tiny_skia::Color::WHITE);
    resvg::render(
        tree,
        tiny_skia::Transform::from_scale(scale, scale),
        &mut pixels.as_mut(),
    );
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fastest);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels.data())?;
    writer.finish()?;
    Ok(bytes)
}
