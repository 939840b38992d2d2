//! The output of Parcels, which calls every position `lon` and `lat`, and gives it the unit of degrees.

use lpod_formats::Header;

pub fn is_flat(header: &Header) -> bool {
    header
        .mesh
        .as_ref()
        .is_some_and(|mesh| mesh.eq_ignore_ascii_case("flat"))
}
