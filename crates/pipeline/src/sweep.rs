//! `lpod sweep`: the same job for several window lengths.

use std::path::PathBuf;

use lpod_core::{Control, Event, Result};
use lpod_store::FinishedRun;

use crate::config::Config;
use crate::run::{Start, run};

/// Runs each window length in `sweep/window-N` below the output folder, each resumable as any run.
/// Returns the sweep's folder, which gets the table and the report, and the runs by rising length.
pub fn sweep(
    config: &Config,
    lengths: &[usize],
    start: Start,
    control: &Control<'_>,
) -> Result<(PathBuf, Vec<FinishedRun>)> {
    if config.pod.basis.is_some() {
        return Err(config.error(
            "pod.basis",
            "fixes the window length, so it cannot be swept. Remove it",
        ));
    }
    let folder = config.output_dir()?.join("sweep");
    let mut lengths = lengths.to_vec();
    lengths.sort_unstable();
    lengths.dedup();
    let for_length =
        |&length: &usize| config.for_window(length, folder.join(format!("window-{length}")));
    let configs = lengths.iter().map(for_length).collect::<Result<Vec<_>>>()?;
    lpod_report::claim_sweep(&folder)?;
    let mut runs = Vec::new();
    for (config, length) in configs.iter().zip(lengths) {
        (control.observer)(Event::Note(&format!("windows of {length} samples")));
        runs.push(FinishedRun {
            summary: run(config, start, control)?.summary,
            folder: config.output_dir()?.to_owned(),
        });
    }
    lpod_report::sweep(&runs, &folder, config.threads())?;
    Ok((folder, runs))
}
