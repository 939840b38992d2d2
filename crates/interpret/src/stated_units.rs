//! A stated unit beats a name: a `t` in kelvin is no time, and a `z` in pascals is no position.

use lpod_core::quantity::Quantity;
use lpod_formats::Header;

use super::column_names::{POSITIONS, TIMES, VELOCITIES};

/// What a column with this usual name would be, if its unit rules that out.
///
/// Single letters also name the scales of a flow, as in `x [d]` or `y [h]`, so a duration rules out no position.
fn role_ruled_out(usual_name: &str, quantity: Quantity) -> Option<&'static str> {
    let is_state = matches!(quantity, Quantity::Pressure | Quantity::Temperature);
    if TIMES.contains(&usual_name) {
        let is_other =
            is_state || (usual_name == "t" && !matches!(quantity, Quantity::Duration { .. }));
        is_other.then_some("time")
    } else if POSITIONS.as_flattened().contains(&usual_name) || usual_name == "depth" {
        (is_state || matches!(quantity, Quantity::Speed(_))).then_some("position")
    } else {
        (is_state && VELOCITIES.as_flattened().contains(&usual_name)).then_some("velocity")
    }
}

/// The header in which no rule finds such columns, and each of them with the reason.
pub fn without_misnamed(header: &Header) -> (Header, Vec<(usize, String)>) {
    let mut kept = header.clone();
    let mut misnamed = Vec::new();
    for (at, column) in kept.columns.iter_mut().enumerate() {
        if let Some(quantity) = header.quantity(at)
            && let Some(role) = role_ruled_out(&column.usual_name, quantity)
        {
            column.usual_name.clear();
            misnamed.push((
                at,
                format!(
                    "`{}` is no {role}, since `{}` measures {}",
                    column.name,
                    column.unit,
                    quantity.noun()
                ),
            ));
        }
    }
    (kept, misnamed)
}
