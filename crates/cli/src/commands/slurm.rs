//! Submits the steps of a run as Slurm jobs, each waiting for the one before.

use std::ffi::OsString;
use std::io::Write;
use std::process::{Command, Stdio};

use lpod_core::paths::shell_quoted;
use lpod_core::{Error, IoContext, Result};

use crate::arguments::Job;

/// What Slurm's default `MaxArraySize` allows.
const USUAL_TASKS: u32 = 1000;
/// A source is imported in no more files than this.
const IMPORT_TASKS: u32 = 128;
const LOGS: &str = ".lpod/slurm";

/// One job of the chain.
struct Step {
    name: String,
    /// The arguments after `lpod shard`, quoted for the shell.
    arguments: String,
    /// The size of its job array, if it is one.
    tasks: Option<u32>,
}

/// A job that Slurm has taken.
struct Submitted {
    number: String,
    /// Slurm names it only where there are several.
    cluster: Option<String>,
}

/// The clusters that the options or the environment of sbatch choose, with commas between them.
fn chosen_clusters(options: &[String]) -> Option<String> {
    let mut chosen = std::env::var("SBATCH_CLUSTERS").ok();
    let mut words = options.iter().map(String::as_str);
    while let Some(word) = words.next() {
        let value = match word {
            "-M" | "--clusters" | "--cluster" => words.next(),
            _ => ["--clusters=", "--cluster=", "-M"]
                .iter()
                .find_map(|flag| word.strip_prefix(flag)),
        };
        chosen = value.map(String::from).or(chosen);
    }
    chosen.filter(|clusters| !clusters.is_empty())
}

/// A command of Slurm's that goes to `cluster`, or to the usual one.
fn slurm_command(program: &str, cluster: Option<&str>) -> Command {
    let mut command = Command::new(program);
    command.args(cluster.into_iter().flat_map(|cluster| ["-M", cluster]));
    command
}

/// The size of the largest job array that a cluster allows.
fn most_tasks(cluster: Option<&str>) -> u32 {
    let shown = slurm_command("scontrol", cluster)
        .args(["show", "config"])
        .output();
    let shown = shown.map(|output| output.stdout).unwrap_or_default();
    let size = |line: &str| {
        line.strip_prefix("MaxArraySize")?
            .trim_matches([' ', '='])
            .parse()
            .ok()
    };
    String::from_utf8_lossy(&shown)
        .lines()
        .find_map(size)
        .unwrap_or(USUAL_TASKS)
        .max(1)
}

/// The jobs get the same arguments in the same folder, so they read what `lpod run` would.
///
/// `launcher` is the start of a command line that runs this very lpod.
pub fn submit(
    job: &Job,
    shards: u32,
    tasks: Option<u32>,
    options: &[String],
    launcher: &[OsString],
) -> Result<String> {
    let config = job.config()?;
    let here = std::env::current_dir().doing("read", ".".as_ref())?;
    let run_folder = here.join(config.output_dir()?);
    let logs = run_folder.join(LOGS);
    std::fs::create_dir_all(&logs).doing("create", &run_folder)?;

    let clusters = chosen_clusters(options);
    // scontrol takes one cluster at a time.
    let allowed = match &clusters {
        Some(clusters) => clusters
            .split(',')
            .map(|cluster| most_tasks(Some(cluster)))
            .min()
            .unwrap_or(USUAL_TASKS),
        None => most_tasks(None),
    };
    let tasks = tasks.unwrap_or(u32::MAX).min(allowed).min(shards);
    let has_imports = lpod_pipeline::shard::has_imports(&config, &lpod_core::Control::silent());
    let steps = steps(
        job,
        &shell_quoted(&run_folder.to_string_lossy()),
        shards,
        tasks,
        has_imports,
    );

    let program: Vec<String> = launcher
        .iter()
        .map(|word| shell_quoted(&word.to_string_lossy()))
        .collect();
    let script_start = format!(
        "#!/bin/sh\ncd {} && exec {} shard",
        shell_quoted(&here.to_string_lossy()),
        program.join(" ")
    );
    let mut jobs: Vec<Submitted> = Vec::new();
    let mut said = String::new();
    for Step {
        name,
        arguments,
        tasks,
    } in steps
    {
        let mut sbatch = Command::new("sbatch");
        let log = format!(
            "{}/{name}-%j.log",
            logs.to_string_lossy().replace('%', "%%")
        );
        // Of two options the later wins, so the user's own dependency holds for the first job alone.
        sbatch
            .args(["--job-name", &format!("lpod-{name}"), "--output", &log])
            .args(options);
        if let Some(before) = jobs.last() {
            sbatch.args([
                "--dependency",
                &format!("afterok:{}", before.number),
                "--kill-on-invalid-dep=yes",
            ]);
            // A job can wait only for one on its own cluster.
            sbatch.args(
                before
                    .cluster
                    .iter()
                    .filter(|_| clusters.is_some())
                    .flat_map(|cluster| ["-M", cluster]),
            );
        }
        if let Some(tasks) = tasks {
            sbatch.args(["--array", &format!("0-{}", tasks - 1)]);
        }
        sbatch.arg("--parsable");
        let submitted =
            run_sbatch(sbatch, &format!("{script_start} {arguments}\n")).map_err(|problem| {
                let others = cancel(&jobs, clusters.as_deref());
                Error::Usage(format!("the job `{name}` {problem}{others}"))
            })?;
        said += &format!("{name}: job {}\n", submitted.number);
        jobs.push(submitted);
    }
    Ok(format!("{said}Their logs go to {}\n", logs.display()))
}

fn steps(job: &Job, run_folder: &str, shards: u32, tasks: u32, has_imports: bool) -> Vec<Step> {
    let words = job
        .words()
        .iter()
        .map(|word| shell_quoted(word))
        .collect::<Vec<_>>()
        .join(" ");
    let mut steps = Vec::new();
    if has_imports {
        let importers = tasks.min(IMPORT_TASKS);
        let arguments = format!("import --shard $SLURM_ARRAY_TASK_ID --shards {importers} {words}");
        steps.push(Step {
            name: "import".into(),
            arguments,
            tasks: Some(importers),
        });
    }
    steps.push(Step {
        name: "plan".into(),
        arguments: format!("plan --shards {shards} {words}"),
        tasks: None,
    });
    for pass in [1, 2] {
        let arguments = format!("work {run_folder} --shard $SLURM_ARRAY_TASK_ID --every {tasks}");
        steps.push(Step {
            name: format!("work-{pass}"),
            arguments,
            tasks: Some(tasks),
        });
        let arguments = format!("merge {run_folder} --pass {pass}");
        steps.push(Step {
            name: format!("merge-{pass}"),
            arguments,
            tasks: None,
        });
    }
    steps
}

/// Half a chain would only use up the allocation. Returns a sentence on what became of it.
fn cancel(jobs: &[Submitted], clusters: Option<&str>) -> String {
    let Some(first) = jobs.first() else {
        return String::new();
    };
    let numbers: Vec<&str> = jobs.iter().map(|job| &*job.number).collect();
    let status = slurm_command("scancel", first.cluster.as_deref().or(clusters))
        .args(&numbers)
        .status();
    if status.is_ok_and(|status| status.success()) {
        ". Those before it are cancelled".into()
    } else {
        format!(
            ". Those before it are still queued; cancel the jobs {}",
            numbers.join(" ")
        )
    }
}

/// The error says what became of the job.
fn run_sbatch(mut sbatch: Command, script: &str) -> Result<Submitted, String> {
    let unusable = |error| {
        format!(
            "was not submitted: sbatch cannot be run ({error}). Use a login node of the cluster"
        )
    };
    let mut child = sbatch
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(unusable)?;
    // An sbatch that refuses its options reads no script, and says why below.
    drop(
        child
            .stdin
            .take()
            .map(|mut input| input.write_all(script.as_bytes())),
    );
    let output = child.wait_with_output().map_err(unusable)?;
    if !output.status.success() {
        let reason = String::from_utf8_lossy(&output.stderr);
        return Err(format!(
            "was not submitted: {}. Check the options for sbatch, or give fewer --tasks",
            reason.trim()
        ));
    }
    // A site may print a banner of its own around the answer.
    let answer = String::from_utf8_lossy(&output.stdout);
    answer.lines().rev().find_map(job_in).ok_or_else(|| {
        format!("may be queued, but the answer of sbatch has no job number: {}. Look for it with squeue", answer.trim())
    })
}

/// Reads `123` or `123;cluster`, or the sentence that a site's wrapper prints in their place.
fn job_in(line: &str) -> Option<Submitted> {
    let line = line
        .trim()
        .trim_start_matches("Submitted batch job ")
        .replace(" on cluster ", ";");
    let (number, cluster) = line.split_once(';').unwrap_or((&line, ""));
    let is_answer = number.parse::<u64>().is_ok() && !cluster.contains(' ');
    is_answer.then(|| Submitted {
        number: number.into(),
        cluster: (!cluster.is_empty()).then(|| cluster.into()),
    })
}
