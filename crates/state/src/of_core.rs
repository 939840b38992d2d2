//! The forms of the types of `core`, which knows no other crate.

use lpod_core::quantity::Speed;
use lpod_core::schema::{Decision, Field, Provenance, Role, Schema, StoredType, Unit};
use lpod_core::{Id, Shape};

stored!(Schema => columns::Schema { id, time, position, velocity, extra });
stored!(Field => columns::Field { name, role, stored_type, unit, points_down, decision });
stored!(enum Role => columns::Role {
    Id, Time, Position, Velocity, Carried, Signal, Label, Binned, Archived, Remainder, Spelling
});
stored!(enum StoredType => columns::StoredType {
    Float(value), Signed(value), Unsigned(value), Boolean, Text, Temporal, Untyped, Derived,
    Other
});
stored!(Unit => columns::Unit { spelling, provenance });
stored!(Decision => columns::Decision { rule, provenance } without { reason: "" });
stored!(enum Provenance => columns::Provenance { Configured, Declared, Guessed, Unrecorded });
stored!(enum Id => source::Id { Number(value), Text(value) });
stored!(Shape => look::Shape { length, dims });
stored!(Speed => look::Speed { metres, seconds });
