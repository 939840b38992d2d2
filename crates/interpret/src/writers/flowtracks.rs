//! The PyTables files of flowtracks, the post-processing of OpenPTV.

use std::rc::Rc;

use lpod_formats::arrays::catalogue::Variable;
use lpod_formats::{Description, Placeholders};

/// Its table of samples. It has others beside it.
pub const DATASET: &str = "/particles";

pub const ID: &str = "trajid";

/// The fields that it always writes. The velocity is optional.
const REQUIRED_FIELDS: [&str; 3] = [ID, "time", "pos"];

pub fn wrote(variables: &[Rc<Variable>]) -> bool {
    REQUIRED_FIELDS
        .iter()
        .all(|name| variables.iter().any(|variable| variable.name() == *name))
}

/// Puts the fields in the order in which `input.columns` numbers them.
pub fn sort_fields(variables: &mut [Rc<Variable>]) {
    let order = [&REQUIRED_FIELDS[..], &["velocity"]].concat();
    variables.sort_by_key(|variable| {
        order
            .iter()
            .position(|name| variable.name() == *name)
            .unwrap_or(order.len())
    });
}

/// It writes a velocity of 0 at the ends of a track, where its differences have none.
pub fn describe(description: &mut Description) {
    if description.format == "hdf5" {
        description.format = "flowtracks".into();
    }
    if description.has_velocity() {
        description.placeholders = Placeholders::TrackEnds;
    }
}
