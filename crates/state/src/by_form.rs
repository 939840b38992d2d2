//! For `#[serde(with = "lpod_state::by_form")]` on a field.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::convert::Stored;

/// Writes a value's form.
pub fn serialize<T: Stored<Form: Serialize>, S: Serializer>(
    value: &T,
    out: S,
) -> Result<S::Ok, S::Error> {
    value.to_form().serialize(out)
}

/// Reads a value from its form.
pub fn deserialize<'de, T: Stored<Form: Deserialize<'de>>, D: Deserializer<'de>>(
    input: D,
) -> Result<T, D::Error> {
    T::Form::deserialize(input).map(T::from_form)
}
