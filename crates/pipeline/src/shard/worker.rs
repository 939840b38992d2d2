//! The process that does one shard of a pass.

use std::path::Path;

use lpod_core::{Control, Error, Result, Stage};
use lpod_store::{IdType, durable, names, sealed};
use serde::Serialize;

use super::manifest::{Manifest, no_plan};
use super::task::{SubtaskSum, Task};
use crate::config::Amount;
use crate::passes::{Destination, FirstPass, Fold, Pass, PassInput, SecondPass, sum_units};
use crate::plan::{self, Budget, Piece, ThreadAllocation, as_skipped};
use crate::state::Workspace;

/// The number of shards in the open pass, or 0 if none is open.
pub fn count(folder: &Path) -> Result<usize> {
    Ok(Manifest::load(&Workspace::at(folder))?.map_or(0, |plan| plan.count))
}

/// Does one shard of the open pass with this machine's `threads` and `memory`.
/// Returns the size of its result, or `None` if there was nothing left to do.
pub fn work(
    folder: &Path,
    shard: usize,
    threads: Option<usize>,
    memory: Option<&str>,
    control: &Control<'_>,
) -> Result<Option<u64>> {
    let workspace = Workspace::at(folder);
    let Some(plan) = Manifest::load(&workspace)? else {
        return if folder.join(names::SUMMARY).exists() {
            Ok(None)
        } else {
            Err(no_plan(folder))
        };
    };
    if shard >= plan.count {
        return Err(Error::Usage(format!(
            "there is no shard {shard}: the plan has shards 0 to {}",
            plan.count - 1
        )));
    }
    let result = plan.file(&workspace, "result", shard);
    if result.exists() {
        return Ok(None);
    }
    let attempt = || {
        let path = plan.file(&workspace, "task", shard);
        let Some(mut task) = sealed::load::<Task>(&path)?.intact() else {
            durable::remove(&path)?;
            return Err(Error::Data(format!(
                "{} is missing or damaged. Repeat `lpod shard plan`",
                path.display()
            )));
        };
        let run = &mut task.config.run;
        run.threads = threads.or(run.threads);
        run.memory = memory
            .map(|size| Amount::WithUnit(size.into()))
            .or(run.memory.take());
        task.config.validate()?;
        do_task(&task, &result, control)
    };
    let outcome = attempt();
    // A twin of this worker was faster, and the run has moved on without the files that this one needs.
    if Manifest::load(&workspace)? != Some(plan) {
        drop(durable::remove(&plan.folder(&workspace)));
        return Ok(None);
    }
    outcome.map(|()| result.metadata().ok().map(|file| file.len()))
}

fn do_task(task: &Task, result: &Path, control: &Control<'_>) -> Result<()> {
    let Task {
        config,
        sampling,
        entries,
        scratch,
        ..
    } = task;
    let budget = Budget::of(
        config,
        sampling.shape.length,
        &Vec::from_iter(entries.iter().map(|entry| &entry.source)),
    )?;
    let input = PassInput::new(config, *sampling, task.motion, entries, scratch)?;
    match &task.second {
        None => sum_subtasks(
            task,
            &FirstPass(input),
            Stage::First,
            budget.first,
            result,
            control,
        ),
        Some(second) => {
            let id_type = if second.text_ids {
                IdType::Text
            } else {
                IdType::Integer
            };
            let pass = SecondPass::new(
                input,
                &second.basis,
                &second.ensemble_mean,
                Destination {
                    folder: second.coefficients.clone(),
                    id_type,
                },
            );
            sum_subtasks(task, &pass, Stage::Second, budget.second, result, control)
        }
    }
}

fn sum_subtasks<P: Pass<Sum: Serialize>>(
    task: &Task,
    pass: &P,
    stage: Stage,
    allocation: ThreadAllocation,
    result: &Path,
    control: &Control<'_>,
) -> Result<()> {
    let entries = &task.entries;
    let progress = control.tracker(
        stage,
        task.subtasks
            .iter()
            .map(|subtask| plan::rows(entries, subtask))
            .sum(),
    );
    let mut done = 0;
    let mut subtasks = Vec::new();
    for pieces in &task.subtasks {
        let mut fold = Fold::default();
        let mut skipped = Vec::new();
        let mut todo = pieces.clone();
        while let Err(error) = sum_units(
            pass,
            &plan::units(entries, &todo, task.unit_rows),
            allocation,
            &control.cancel,
            |unit| {
                if let Some((unit, sum)) = unit {
                    fold.add(entries, unit, Some(sum));
                    done += plan::rows(entries, unit);
                }
                progress(done);
                Ok(())
            },
        ) {
            // Only a source of one file can be dropped here; a larger one would need a new survey.
            let single = todo
                .iter()
                .map(|piece| &entries[piece.entry])
                .filter(|entry| entry.source.files.len() == 1);
            let culprit = single.into_iter().find_map(|entry| {
                Some((
                    entry.key,
                    as_skipped(&task.config, &entry.source.files, &error)?,
                ))
            });
            let (key, file) = culprit.ok_or(error)?;
            fold.forget(key);
            skipped.push((key, file));
            let wanted = |piece: &Piece| {
                entries[piece.entry].key != key
                    && todo.iter().any(|earlier| earlier.entry == piece.entry)
            };
            todo = fold.remaining(entries).into_iter().filter(wanted).collect();
        }
        subtasks.push(SubtaskSum {
            sum: fold.into_sum(),
            skipped,
        });
    }
    for second in task
        .second
        .iter()
        .filter(|second| second.coefficients.exists())
    {
        durable::sync_folder(&second.coefficients)?;
    }
    sealed::save(result, &subtasks)
}
