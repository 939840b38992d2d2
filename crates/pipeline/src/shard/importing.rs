//! Importing, spread over shards before there is a plan.

use lpod_core::{Control, Error, IoContext, Result};
use lpod_formats::group_files;
use lpod_store::names;

use crate::config::Config;
use crate::plan::{Budget, Surveying};
use crate::run::{Start, list};
use crate::state::Workspace;

/// Makes every `shards`th unit file from number `shard` on, and returns their number. It takes no lock.
///
/// `plan` makes whatever units are missing, and it is the one to report or skip an unreadable file.
pub fn import(config: &Config, shard: usize, shards: usize, start: Start, control: &Control<'_>) -> Result<usize> {
    if shard >= shards {
        return Err(Error::Usage(format!("there is no shard {shard} of {shards}: they are counted from 0")));
    }
    let (workspace, cancel) = (Workspace::at(config.output_dir()?), &control.cancel);
    let files = list(config, &workspace, cancel)?;
    workspace.check_names()?;
    // A finished run needs no rows, and whether it must be done again is for `plan` to find.
    if start == Start::Resume && workspace.root.join(names::SUMMARY).exists() {
        return Ok(0);
    }
    std::fs::create_dir_all(&workspace.private).doing("create", &workspace.root)?;
    let (budget, unit_folder) =
        (Budget::new(config, None, files.len())?, &workspace.units(config.input.scratch.as_deref()));
    let mut reader =
        Surveying { config, scratch: unit_folder, unit_folder, cut_rows: u64::MAX, budget, cancel }.reader(1, cancel);
    let (mut turns, mut made) = ((0..shards).cycle(), 0);
    for group in group_files(files, &config.input) {
        made += match reader.importer().import_share(&group, budget.sort_bytes, || turns.next() == Some(shard)) {
            Err(Error::Unreadable { .. }) => 0,
            outcome => outcome?,
        };
    }
    Ok(made)
}
