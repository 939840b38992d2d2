//! The output of Parcels, which calls every position `lon` and `lat`, and gives it the unit of degrees.

use lpod_formats::Header;

/// The attribute of the file that tells what they are.
pub const MESH: &str = "parcels_mesh";

pub fn is_flat(header: &Header) -> bool {
    header
        .attributes
        .get(MESH)
        .is_some_and(|mesh| mesh.eq_ignore_ascii_case("flat"))
}
