//! Carries out a parsed command.

use std::ffi::OsString;
use std::path::Path;

use clap::CommandFactory;
use lpod_compress::Bounds;
use lpod_core::{Result, available_threads};
use lpod_formats::View;
use lpod_generator::{Generator, Kind, Request};
use lpod_pipeline::{Config, Control, Converted, Destination, Override, Share, Start, shard};
use lpod_report::grouped;
use lpod_store::FinishedRun;

use super::{archive, demo, init, inspect, reconstruct};
use crate::arguments::{
    Arguments, Command, CompareArguments, CompressArguments, GenerateArguments, InputArguments,
    RepairArguments, Shard, TableOutput,
};
use crate::printing::{self, report_line};

/// `launcher` is the start of a command line that runs this very lpod.
pub fn execute(command: Command, launcher: &[OsString], control: &Control<'_>) -> Result<String> {
    match command {
        Command::Run(job) => run(&job.config()?, job.start(), control),
        Command::Demo { dir } => run(&demo::unpack(&dir)?, Start::Resume, control),
        Command::Status { dir, json: true } => {
            Ok(printing::status_as_json(&lpod_pipeline::status(&dir)?))
        }
        Command::Status { dir, json: false } => Ok(printing::status(&lpod_pipeline::status(&dir)?)),
        Command::Inspect(input) => inspect::findings(
            &lpod_pipeline::inspect(&input.config([])?, control)?,
            control,
        ),
        Command::Init(input) => {
            init::starter_config(&lpod_pipeline::inspect(&input.config([])?, control)?)
        }
        Command::Convert { input, output } => convert(&input, &output, control),
        Command::Repair(arguments) => repair(arguments, control),
        Command::Compress(arguments) => compress(arguments, control),
        Command::Verify {
            archive,
            inputs,
            settings,
            resources,
        } => archive::verify(
            &archive,
            (!inputs.is_empty()).then(|| InputArguments::new(inputs, settings, resources)),
            control,
        ),
        Command::Decompress {
            input,
            output,
            original,
        } => {
            let rows = lpod_compress::decompress(
                &input,
                if original {
                    View::Original
                } else {
                    View::Usual
                },
                &output.destination(),
                control,
            )?;
            Ok(format!(
                "Wrote {} rows to {}\n",
                grouped(rows),
                output.path().display()
            ))
        }
        Command::Reconstruct { dir, modes, output } => {
            let run = FinishedRun::open(&dir)?;
            reconstruct::reconstruct(&run, modes, &output.destination(), control)?;
            let modes = modes.unwrap_or(run.summary.modes);
            Ok(format!(
                "Wrote {} tracks from {modes} modes to {}\n",
                grouped(run.summary.windows),
                output.path().display()
            ))
        }
        Command::Report { dir, settings } => {
            lpod_report::report(&open_restyled(&dir, &settings)?, available_threads())?;
            Ok(report_line(&dir))
        }
        Command::Export { dir, output } => {
            let written = lpod_store::export(&FinishedRun::open(&dir)?, &output, &control.cancel)?;
            Ok(format!(
                "Wrote {} tables to {}\n",
                written.len(),
                output.display()
            ))
        }
        Command::Compare(arguments) => compare(arguments),
        Command::Sweep { job, windows } => {
            let (folder, runs) =
                lpod_pipeline::sweep(&job.config()?, &windows, job.start(), control)?;
            Ok(printing::sweep(&runs) + &report_line(&folder))
        }
        Command::Generate(arguments) => generate(arguments, control),
        Command::Shard(step) => shard_step(step, launcher, control),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "lpod", &mut script);
            Ok(String::from_utf8_lossy(&script).into())
        }
    }
}

fn convert(input: &InputArguments, output: &TableOutput, control: &Control<'_>) -> Result<String> {
    let Converted {
        tally,
        reading,
        units,
        applied,
    } = lpod_pipeline::convert(&input.config([])?, &output.destination(), control)?;
    let reading = printing::reading(&reading, &units) + &printing::corrected(&applied);
    let left_out = printing::left_out(tally.left_out().into_iter());
    Ok(format!(
        "{reading}Wrote {} rows in {} tracks to {}\n{left_out}",
        grouped(tally.rows_used),
        grouped(tally.tracks),
        output.path().display()
    ))
}

fn compress(arguments: CompressArguments, control: &Control<'_>) -> Result<String> {
    let CompressArguments {
        input,
        output,
        position_error,
        velocity_error,
        errors,
        dropped,
        accept_cost,
        force,
    } = arguments;
    let bounds = Bounds {
        position: position_error,
        velocity: velocity_error,
        columns: errors,
        dropped,
        accepts_cost: accept_cost,
    };
    let output = Destination {
        path: output,
        force,
    };
    Ok(archive::compressed(
        &lpod_compress::compress(&input.config([])?, &output, &bounds, control)?,
        &output.path,
    ))
}

fn compare(arguments: CompareArguments) -> Result<String> {
    let CompareArguments {
        dirs,
        output,
        labels,
        settings,
        paper,
    } = arguments;
    let runs = dirs
        .iter()
        .map(|dir| open_restyled(dir, &settings))
        .collect::<Result<Vec<_>>>()?;
    Ok(lpod_report::compare(
        &lpod_report::labelled(runs, labels)?,
        if paper {
            lpod_report::Selection::Paper
        } else {
            lpod_report::Selection::Each
        },
        &output,
        available_threads(),
    )?
    .text
        + &report_line(&output))
}

fn generate(arguments: GenerateArguments, control: &Control<'_>) -> Result<String> {
    let GenerateArguments {
        dir,
        count,
        seed,
        model,
        group,
        effort,
        output,
        threads,
    } = arguments;
    let run = FinishedRun::open(&dir)?;
    let threads = threads.map_or_else(available_threads, usize::from);
    let request = Request {
        kind: Kind::named(&model)?,
        effort,
        group: group.as_deref(),
    };
    let comparison = Generator::for_request(&run, request, threads, control)?.write(
        count,
        seed,
        &output.destination(),
        control,
    )?;
    let report = report_line(&lpod_generator::folder(&run));
    Ok(format!(
        "Wrote {} tracks to {}\n\n{comparison}\n{report}",
        grouped(count),
        output.path().display()
    ))
}

fn repair(arguments: RepairArguments, control: &Control<'_>) -> Result<String> {
    let RepairArguments {
        input,
        output,
        shard,
        shards,
    } = arguments;
    let config = input.config([])?;
    let Some((shard, shards)) = shard.zip(shards) else {
        let repaired = lpod_pipeline::repair(&config, &output.destination(), control)?;
        return Ok(printing::repaired(&repaired, output.path()));
    };
    let parts =
        lpod_pipeline::repair_share(&config, output.path(), Share::new(shard, shards)?, control)?;
    Ok(format!("Shard {shard} has {parts} parts repaired\n"))
}

fn open_restyled(dir: &Path, settings: &[String]) -> Result<FinishedRun> {
    lpod_pipeline::open_restyled(
        dir,
        &settings
            .iter()
            .map(|setting| Override::parse(setting))
            .collect::<Result<Vec<_>>>()?,
    )
}

fn run(config: &Config, start: Start, control: &Control<'_>) -> Result<String> {
    let outcome = lpod_pipeline::run(config, start, control)?;
    let preface = if outcome.was_finished {
        "This run is already finished; --restart does it again.\n"
    } else {
        ""
    };
    Ok(preface.to_owned() + &printing::summary(&outcome.summary, config.output_dir()?))
}

fn shard_step(step: Shard, launcher: &[OsString], control: &Control<'_>) -> Result<String> {
    let (next, dir) = match step {
        Shard::Plan { job, shards } => {
            let config = job.config()?;
            (
                shard::plan(&config, shards, job.start(), control)?,
                config.output_dir()?.to_owned(),
            )
        }
        Shard::Merge { dir, pass } => (shard::merge(&dir, pass, control)?, dir),
        Shard::Slurm {
            job,
            shards,
            tasks,
            options,
        } => {
            return super::slurm::submit(&job, shards, tasks, &options, launcher);
        }
        Shard::Import { job, shard, shards } => {
            return Ok(format!(
                "Shard {shard} has {} units imported\n",
                shard::import(&job.config()?, shard, shards, job.start(), control)?
            ));
        }
        Shard::Work {
            dir,
            shard,
            every,
            resources,
        } => {
            let work = |shard| {
                Ok(
                    match shard::work(
                        &dir,
                        shard,
                        resources.threads,
                        resources.memory.as_deref(),
                        control,
                    )? {
                        Some(bytes) => format!(
                            "Shard {shard} is done; its sums take {} bytes\n",
                            grouped(bytes)
                        ),
                        None => format!("Shard {shard} was done already\n"),
                    },
                )
            };
            let count = every.map_or(Ok(0), |_| shard::count(&dir))?;
            return (shard..count.max(shard.saturating_add(1)))
                .step_by(every.map_or(1, usize::from))
                .map(work)
                .collect();
        }
    };
    Ok(match next {
        shard::Next::Finished(summary) => printing::summary(&summary, &dir),
        shard::Next::Work(overview) => printing::shards(&overview),
    })
}
