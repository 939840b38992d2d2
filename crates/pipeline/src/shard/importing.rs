//! Importing, spread over shards before there is a plan.

use crate::repair::RepairedInput;
use crate::tracks::Share;
use lpod_core::{Control, Error, IoContext, Result};
use lpod_formats::group_files;
use lpod_store::names;

use crate::config::Config;
use crate::plan::{Budget, Purpose, Surveying, bytes_of};
use crate::run::{Start, list};
use crate::state::Workspace;

/// The sources by which all are judged.
const SOURCES_LOOKED_AT: usize = 4;

/// Whether [`import`] seems to have work. It may if the input cannot be read yet.
pub fn has_imports(config: &Config, control: &Control<'_>) -> bool {
    let look = || -> Result<Vec<bool>> {
        let mut groups = group_files(
            list(
                config,
                &Workspace::at(config.output_dir()?),
                &control.cancel,
            )?,
            &config.input,
        );
        groups.sort_by_key(|group| std::cmp::Reverse(bytes_of(group)));
        let mut reader = config.reader("".as_ref(), &control.cancel);
        groups
            .iter()
            .take(SOURCES_LOOKED_AT)
            .map(|group| reader.importer().can_be_shared(group))
            .collect()
    };
    config.repair.is_on() || look().map_or(true, |shared| shared.contains(&true))
}

/// Makes every `shards`th partition file from number `shard` on, and returns their number. It takes no lock.
/// With `repair.enabled`, it repairs its share of the tracks instead.
///
/// `plan` makes whatever partitions are missing, and it is the one to report or skip an unreadable file.
pub fn import(
    config: &Config,
    shard: usize,
    shards: usize,
    start: Start,
    control: &Control<'_>,
) -> Result<usize> {
    let share = Share::new(shard, shards)?;
    let workspace = Workspace::at(config.output_dir()?);
    let cancel = &control.cancel;
    let files = list(config, &workspace, cancel)?;
    workspace.check_names()?;
    // A finished run needs no rows, and whether it must be done again is for `plan` to find.
    if start == Start::Resume && workspace.root.join(names::SUMMARY).exists() {
        return Ok(0);
    }
    std::fs::create_dir_all(&workspace.private).doing("create", &workspace.root)?;
    if config.repair.is_on() {
        let input = RepairedInput {
            config,
            files: &files,
            workspace: &workspace,
            control,
        };
        return if input.find()?.is_some() {
            Ok(0)
        } else {
            input.make_share(share)
        };
    }
    let budget = Budget::new(config, None, files.len())?;
    let partition_folder = &workspace.partitions(config.input.scratch.as_deref());
    let surveying = Surveying {
        purpose: Purpose::EvenTracks,
        config,
        scratch: partition_folder,
        partition_folder,
        cut_rows: u64::MAX,
        budget,
        control,
    };
    let mut reader = surveying.reader(1, None, cancel);
    let mut turns = (0..shards).cycle();
    let mut made = 0;
    for group in group_files(files, &config.input) {
        made += match reader
            .importer()
            .import_share(&group, budget.sort_bytes, || turns.next() == Some(shard))
        {
            Err(Error::Unreadable { .. }) => 0,
            outcome => outcome?,
        };
    }
    Ok(made)
}
