//! Colours that stay apart for colour-blind readers.

use plotters::style::colors::colormaps::ViridisRGB;

/// Red, green and blue.
pub type Colour = [u8; 3];

/// For the original data.
pub const ORIGINAL: Colour = [213, 94, 0];
/// For a first series.
pub const BLUE: Colour = [0, 114, 178];
/// For a second series.
pub const GREEN: Colour = [0, 158, 115];
/// For guides.
pub const GREY: Colour = [90, 90, 90];
/// For what stays in the background.
pub const LIGHT_GREY: Colour = [200, 200, 200];
/// For a region behind the data.
pub const SHADE: Colour = [230, 230, 230];

/// Paul Tol's muted scheme, and black.
pub fn distinct(index: usize) -> Colour {
    const SCHEME: [u32; 10] = [
        0x332288, 0xcc6677, 0x117733, 0x88ccee, 0x882255, 0xddcc77, 0x44aa99, 0xaa4499, 0x999933, 0,
    ];
    let [_, red, green, blue] = SCHEME[index % SCHEME.len()].to_be_bytes();
    [red, green, blue]
}

/// Viridis from light to dark, without the yellow that vanishes on white.
pub fn ordered(index: usize, count: usize) -> Colour {
    let colour = ViridisRGB::get_color(if count > 1 {
        0.85 * (1.0 - index as f32 / (count - 1) as f32)
    } else {
        0.3
    });
    [colour.0, colour.1, colour.2]
}
