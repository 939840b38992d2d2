//! Whether positions are longitudes and latitudes, and which columns then go with them.

use lpod_core::quantity::Quantity;
use lpod_core::schema::Provenance::{Configured, Declared, Guessed};
use lpod_formats::{
    Coordinates, Header, InputOptions, Selection, Space, VelocitySource, without_direction,
};

use super::column_names::Angle;
use super::rule::{Rule, decide};
use super::writers::parcels;

/// What the components of a position are.
pub enum Geometry {
    Cartesian,
    /// They are Cartesian, and no degrees even if they are named so.
    Lengths,
    /// The components that are the longitude and the latitude.
    Globe([usize; 2]),
}

type GeometryRule = Rule<fn(&Header, &[usize], &InputOptions) -> Option<Geometry>>;

pub const GEOMETRY_RULES: &[GeometryRule] = &[
    Rule {
        name: "configured as Cartesian",
        provenance: Configured,
        reason: "The configuration says so, or it scales or unwraps the positions itself.",
        test: |_, _, options| options.is_cartesian().then_some(Geometry::Cartesian),
    },
    Rule {
        name: "configured as lengths",
        provenance: Configured,
        reason: "input.units.position is a length.",
        test: |_, _, options| {
            let is_length = matches!(configured_quantity(options), Some(Quantity::Length { .. }));
            (is_length && options.coordinates == Coordinates::Auto).then_some(Geometry::Lengths)
        },
    },
    Rule {
        name: "flat mesh",
        provenance: Declared,
        reason: "The file says that its mesh is flat.",
        test: |header, _, options| {
            (parcels::is_flat(header) && !is_configured_as_geographic(options))
                .then_some(Geometry::Lengths)
        },
    },
    Rule {
        name: "longitude and latitude",
        provenance: Guessed,
        reason: "Two components have the names or the units of a longitude and a latitude.",
        test: |header, position, _| longitude_and_latitude(header, position).map(Geometry::Globe),
    },
    Rule {
        name: "configured as geographic",
        provenance: Configured,
        reason: "The configuration says so, and no names give another order than the longitude first.",
        test: |_, _, options| {
            is_configured_as_geographic(options).then_some(Geometry::Globe([0, 1]))
        },
    },
];

fn angle(header: &Header, at: usize) -> Option<Angle> {
    let is_length = matches!(header.quantity(at), Some(Quantity::Length { .. }));
    Angle::of(header.usual_name(at), header.unit(at)).filter(|_| !is_length)
}

/// What `input.units.position` gives for the first component.
fn configured_quantity(options: &InputOptions) -> Option<Quantity> {
    Quantity::parse(without_direction(options.units.position.as_ref()?.of(0)?).0)
}

fn is_configured_as_geographic(options: &InputOptions) -> bool {
    options.coordinates == Coordinates::Geographic
        || matches!(configured_quantity(options), Some(Quantity::Angle { .. }))
}

/// Their places among `columns`.
fn longitude_and_latitude(header: &Header, columns: &[usize]) -> Option<[usize; 2]> {
    let find = |wanted| {
        columns
            .iter()
            .position(|&at| angle(header, at) == Some(wanted))
    };
    Some([find(Angle::Longitude)?, find(Angle::Latitude)?])
}

/// Decides whether the positions are degrees. If they are unrolled, east comes first and north second.
pub fn place_on_globe(
    header: &Header,
    selection: &mut Selection,
    options: &InputOptions,
) -> Result<(), String> {
    // Columns of any name may have the units of degrees east and north.
    if options.columns.position.is_none()
        && selection.position.is_empty()
        && !options.is_cartesian()
    {
        let all_columns: Vec<usize> = (0..header.columns.len()).collect();
        selection.position.extend(
            longitude_and_latitude(header, &all_columns)
                .into_iter()
                .flatten(),
        );
    }

    let geometry = decide(GEOMETRY_RULES, |test| {
        test(header, &selection.position, options)
    });
    let Some((Geometry::Globe(horizontal), _)) = geometry else {
        selection.has_false_degrees =
            parcels::is_flat(header) || matches!(geometry, Some((Geometry::Lengths, _)));
        let has_degrees = !selection.has_false_degrees
            && selection
                .position
                .iter()
                .any(|&at| angle(header, at).is_some());
        selection.space = if has_degrees {
            Space::FlatDegrees
        } else {
            Space::Flat
        };
        return Ok(());
    };
    if selection.position.len() < 2 {
        return Err(format!(
            "input.coordinates = \"geographic\" needs a longitude and a latitude among {}. Name them with \
             input.columns.position",
            header.listing()
        ));
    }

    put_first(horizontal, selection);
    add_usual_companions(header, selection, options);
    selection.space = Space::Globe;

    Ok(())
}

fn put_first(
    horizontal: [usize; 2],
    Selection {
        position, velocity, ..
    }: &mut Selection,
) {
    let others = (0..position.len()).filter(|component| !horizontal.contains(component));
    let order: Vec<usize> = horizontal.into_iter().chain(others).collect();
    if velocity.len() == order.len() {
        *velocity = order.iter().map(|&component| velocity[component]).collect();
    }
    *position = order.iter().map(|&component| position[component]).collect();
}

/// Adds a depth, and velocities east and north, unless the configuration names the columns.
fn add_usual_companions(header: &Header, selection: &mut Selection, options: &InputOptions) {
    let named = |name: &str| header.first_named(&[name]);
    let position_is_guessed = options.columns.position.is_none();
    let velocity_is_guessed = options.columns.velocity.is_none();
    let Selection {
        position,
        velocity,
        unused_vertical,
        ..
    } = selection;

    if position_is_guessed && position.len() == 2 {
        position.extend(named("z").or(named("depth")));
    }
    if velocity_is_guessed
        && velocity.is_empty()
        && options.velocity == VelocitySource::Auto
        && let Some((east, north)) = named("ve").zip(named("vn"))
    {
        velocity.extend([east, north]);
        velocity.extend(named("w").filter(|_| position.len() == 3));
    }
    let lacks_vertical_velocity = position.len() == 3 && velocity.len() == 2;
    if position_is_guessed && lacks_vertical_velocity {
        *unused_vertical = position.pop().filter(|_| velocity_is_guessed);
    }
}
