//! The tables of spots that TrackMate exports.

use lpod_formats::Header;

/// The usual name of the column that numbers its tracks.
pub const ID: &str = "trackid";

pub fn wrote(header: &Header) -> bool {
    [ID, "positionx"]
        .iter()
        .all(|name| header.first_named(&[name]).is_some())
}
