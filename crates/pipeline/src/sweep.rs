use std::path::PathBuf;

use lpod_core::Result;
use lpod_store::FinishedRun;

use crate::{Config, Control, Event};

/// Runs each window length in `sweep/window-N` below the output folder, each resumable as any run.
/// Returns the sweep's folder, which gets the table and the report, and the runs by rising length.
pub fn sweep(
    config: &Config,
    lengths: &[usize],
    restart: bool,
    control: &Control<'_>,
) -> Result<(PathBuf, Vec<FinishedRun>)> {
    if config.pod.basis.is_some() {
        return Err(config.error("pod.basis", "fixes the window length, so it cannot be swept. Remove it"));
    }
    let folder = config.output_dir()?.join("sweep");
    let mut lengths = lengths.to_vec();
    lengths.sort_unstable();
    lengths.dedup();
    let for_length = |&length: &usize| {
        let mut one = config.clone();
        one.output.dir = Some(folder.join(format!("window-{length}")));
        one.window.stride.take_if(|stride| Some(*stride) == config.window.length);
        one.window.length = Some(length);
        // Settings for the longest window are cut down to what a shorter one allows.
        one.pod.modes = one.pod.modes.map(|modes| modes.min(length.saturating_sub(1)));
        one.stats.truncations.iter_mut().for_each(|list| list.retain(|&kept| kept < length));
        one.stats.increment_lags.iter_mut().for_each(|list| list.retain(|&lag| lag < length));
        one.validate_length(length).map(|()| one)
    };
    let configs = lengths.iter().map(for_length).collect::<Result<Vec<_>>>()?;
    lpod_report::claim_sweep(&folder)?;
    let mut runs = Vec::new();
    for (config, length) in configs.iter().zip(lengths) {
        (control.observer)(Event::Note(&format!("windows of {length} samples")));
        runs.push(FinishedRun {
            summary: crate::run(config, restart, control)?.summary,
            folder: config.output_dir()?.to_owned(),
        });
    }
    lpod_report::sweep(&runs, &folder, config.threads())?;
    Ok((folder, runs))
}
