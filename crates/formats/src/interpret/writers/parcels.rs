//! The output of Parcels, which calls every position `lon` and `lat`, and gives it the unit of degrees.

/// The attribute of the file that tells what they are.
pub const MESH: &str = "parcels_mesh";

pub fn is_flat(mesh: Option<&str>) -> bool {
    mesh.is_some_and(|mesh| mesh.eq_ignore_ascii_case("flat"))
}
