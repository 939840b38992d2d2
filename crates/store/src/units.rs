//! The units of the columns in tables of tracks and of windows. A statistic declares those of its own tables.

use lpod_core::declaration::Dimension;

/// A standard deviation, whose name ends in `_std`, has the dimension of its quantity.
pub fn dimension_of(column: &str) -> Dimension {
    match column.trim_end_matches("_std") {
        "t" => Dimension::Time,
        "x" | "y" | "z" | "x0" | "x1" | "position" => Dimension::Length(1),
        "u" | "v" | "w" | "mean" | "velocity" => Dimension::Velocity(1),
        "ax" | "ay" | "az" | "acceleration_rms" | "acceleration_peak" => Dimension::Acceleration(1),
        _ => Dimension::Unitless,
    }
}
