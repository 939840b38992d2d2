//! The configuration: its keys, how they are read and checked, and what a change to each undoes.

mod columns;
mod decisions;
mod effects;
mod implied;
mod keys;
mod load;
mod overrides;
mod provenance;
mod remembered;
mod validate;

pub use effects::{Effect, differences, key_names, survey_key};
pub use keys::{Amount, Config, DEFAULT_CHECKPOINT_EVERY};
pub use load::open_restyled;
pub use overrides::Override;
pub(crate) use remembered::is_archive;
pub use remembered::starts_as_archive;

pub use columns::{GroupKey, Grouping, Motion, Signal};
pub use decisions::Decisions;
