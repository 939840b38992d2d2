//! Submits the steps of a run as Slurm jobs, each waiting for the one before.

use std::io::Write;
use std::process::{Command, Stdio};

use lpod_core::{Error, IoContext, Result};

use crate::arguments::Job;

/// What Slurm's default `MaxArraySize` allows.
const USUAL_TASKS: u32 = 1000;
/// A source has no more units than this.
const IMPORT_TASKS: u32 = 128;
const LOGS: &str = ".lpod/slurm";

fn quoted(word: &str) -> String {
    format!("'{}'", word.replace('\'', r"'\''"))
}

fn most_tasks() -> u32 {
    let shown =
        Command::new("scontrol").args(["show", "config"]).output().map(|output| output.stdout).unwrap_or_default();
    let size = |line: &str| line.strip_prefix("MaxArraySize")?.trim_matches([' ', '=']).parse().ok();
    String::from_utf8_lossy(&shown).lines().find_map(size).unwrap_or(USUAL_TASKS).max(1)
}

/// The jobs get the same arguments in the same folder, so they read what `lpod run` would.
pub fn submit(job: &Job, shards: u32, tasks: Option<u32>, options: &[String]) -> Result<String> {
    let config = job.config()?;
    let (dir, here) = (config.output_dir()?, std::env::current_dir().doing("read", ".".as_ref())?);
    let logs = here.join(dir).join(LOGS);
    std::fs::create_dir_all(&logs).doing("create", dir)?;
    // Under Python the executable is the interpreter.
    let program = std::env::current_exe().ok().filter(|path| path.ends_with("lpod")).unwrap_or("lpod".into());
    let [here, program, dir] = [&here, &program, &here.join(dir)].map(|path| quoted(&path.to_string_lossy()));
    let words = job.words().iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ");
    let tasks = tasks.unwrap_or(u32::MAX).min(most_tasks()).min(shards);
    let (importers, mut steps) = (tasks.min(IMPORT_TASKS), Vec::new());
    if lpod_pipeline::shard::has_imports(&config, &lpod_core::Control::silent()) {
        steps.push((
            "import".into(),
            format!("import --shard $SLURM_ARRAY_TASK_ID --shards {importers} {words}"),
            Some(importers),
        ));
    }
    steps.push(("plan".into(), format!("plan --shards {shards} {words}"), None));
    for pass in [1, 2] {
        steps.push((
            format!("work-{pass}"),
            format!("work {dir} --shard $SLURM_ARRAY_TASK_ID --every {tasks}"),
            Some(tasks),
        ));
        steps.push((format!("merge-{pass}"), format!("merge {dir} --pass {pass}"), None));
    }
    let (mut jobs, mut said) = (Vec::<String>::new(), String::new());
    for (name, step, tasks) in steps {
        let mut sbatch = Command::new("sbatch");
        let log = format!("{}/{name}-%j.log", logs.to_string_lossy().replace('%', "%%"));
        // Of two options the later wins, so the user's own dependency holds for the first job alone.
        sbatch.args(["--job-name", &format!("lpod-{name}"), "--output", &log]).args(options);
        sbatch.args(
            jobs.last()
                .into_iter()
                .flat_map(|job| ["--dependency".into(), format!("afterok:{job}"), "--kill-on-invalid-dep=yes".into()]),
        );
        sbatch
            .args(tasks.into_iter().flat_map(|tasks| ["--array".into(), format!("0-{}", tasks - 1)]))
            .arg("--parsable");
        let number =
            run(sbatch, &format!("#!/bin/sh\ncd {here} && exec {program} shard {step}\n")).map_err(|problem| {
                // Half a chain would only use up the allocation.
                let cancelled = !jobs.is_empty()
                    && Command::new("scancel").args(&jobs).status().is_ok_and(|status| status.success());
                Error::Usage(format!(
                    "the job `{name}` was not submitted{}: {problem}",
                    if cancelled { ", and those before it are cancelled" } else { "" }
                ))
            })?;
        said += &format!("{name}: job {number}\n");
        jobs.push(number);
    }
    Ok(format!("{said}Their logs go to {}\n", logs.display()))
}

/// The job's number. The error is the problem alone.
fn run(mut sbatch: Command, script: &str) -> Result<String, String> {
    let unusable = |error| format!("sbatch cannot be run ({error}). Use a login node of the cluster");
    let mut child =
        sbatch.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map_err(unusable)?;
    // An sbatch that refuses its options reads no script, and says why below.
    drop(child.stdin.take().map(|mut input| input.write_all(script.as_bytes())));
    let output = child.wait_with_output().map_err(unusable)?;
    let number = String::from_utf8_lossy(&output.stdout).trim().split(';').next().unwrap_or_default().to_owned();
    let is_submitted = output.status.success() && number.parse::<u64>().is_ok();
    is_submitted.then_some(number).ok_or_else(|| {
        format!(
            "{}. Check the options for sbatch, or give fewer --tasks",
            String::from_utf8_lossy(&output.stderr).trim()
        )
    })
}
