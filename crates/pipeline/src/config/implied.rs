//! The keys that a simulation's files imply. They are defaults, as those that an archive remembers are.

use lpod_core::Cancel;
use lpod_formats::{list, with_collections};
use lpod_interpret::{ImpliedKeys, implied_keys};
use lpod_storage::is_url;

use super::keys::Config;
use super::overrides::Override;

/// Files with these endings are never a simulation's steps, so they are not opened for this.
const OTHER_ENDINGS: [&str; 7] = [".parquet", ".lpod", ".h5", ".nc", ".npy", ".npz", ".mat"];

impl Config {
    /// Those that the user has not set.
    pub(super) fn keys_of_simulation(&self) -> Vec<Override> {
        let Some(ImpliedKeys {
            are_snapshots,
            share_ids,
            id_pair,
            period,
        }) = self.implied()
        else {
            return Vec::new();
        };
        let scale = self.input.position_scale.abs();
        // Where only some components are read, lpod cannot know which sides are theirs.
        let period = period.filter(|_| self.input.columns.position.is_none());
        let keys = [
            are_snapshots.then(|| Override::new("input.layout", "snapshots")),
            share_ids.then(|| Override::new("input.ids", "per-folder")),
            id_pair.map(|names| Override::new("input.columns.id", names.to_vec())),
            period.map(|sides| {
                Override::new("input.period", sides.map(|side| side * scale).to_vec())
            }),
        ];
        keys.into_iter()
            .flatten()
            .filter(|own| !self.is_set(&own.key))
            .collect()
    }

    /// Whatever cannot be listed is reported by the command itself.
    fn implied(&self) -> Option<ImpliedKeys> {
        let may_be_steps = |location: &str| {
            !is_url(location)
                && !OTHER_ENDINGS
                    .iter()
                    .any(|ending| location.ends_with(ending))
        };
        self.input
            .paths
            .iter()
            .all(|path| may_be_steps(path))
            .then_some(())?;
        let cancel = Cancel::default();
        let files = with_collections(list(&self.input.paths, &cancel).ok()?, &cancel).ok()?;
        implied_keys(
            may_be_steps(&files.first()?.location).then_some(&files)?,
            &self.input,
        )
    }
}
