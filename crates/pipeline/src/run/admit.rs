//! Before the passes: surveys new sources, and takes them into the run once they have passed the checks.

use std::collections::HashSet;

use lpod_core::finding::Outcome;
use lpod_core::{Error, Result, Stage, Threshold};
use lpod_formats::{InputFile, Space};
use lpod_import::{Source, damage_mark, partition_names};
use lpod_store::durable;

use super::checks::check;
use super::findings::input_findings;
use super::input::{groups, skip, sort_as_listed, unsurveyed};
use super::matching;
use super::reconcile::surveys_alike;
use crate::config::survey_key;
use crate::plan::{Budget, Entry, Look, Purpose, Surveyed, Surveying, Verdict, bytes_of};
use crate::state::{Ledger, Monitor, Totals, Unchecked};

/// The run of a larger input takes so long that its user should see what was read before it ends.
const ANNOUNCED_FROM: Threshold<u64> = Threshold::new(1 << 30, 0);

/// Leaves every source checked and readable, and the checkpoint saved.
pub fn admit(ledger: &mut Ledger, files: &[InputFile], monitor: &mut Monitor<'_>) -> Result<()> {
    let mut unchecked = recall(ledger, files)?;
    remove_unfinished_files(ledger)?;
    survey_for_other_columns(ledger, files, monitor)?;
    let checked = survey(ledger, &mut unchecked, files, monitor).and_then(|()| {
        sort_as_listed(&mut unchecked.sources, |source| source, files);
        match check(
            ledger,
            &unchecked.sources,
            &ledger.scratch(),
            monitor.cancel(),
        )? {
            (_, Some(verdict)) if !verdict.corrections.is_empty() => {
                Err(ledger.start_again_with(verdict.corrections))
            }
            passed => Ok(passed),
        }
    });
    if checked.is_err() && !unchecked.sources.is_empty() {
        // The survey's own error is the one to report.
        drop(ledger.saver.save_unchecked(&ledger.state, &unchecked));
    }

    let Ledger { state, totals, .. } = ledger;
    let (sampling, verdict) = checked?;
    state.sampling = Some(sampling);
    if let Some(verdict) = verdict {
        totals.input_changed();
        state.examination = Some(verdict.examination).filter(|_| state.entries.is_empty());
    }
    state.examination.take_if(|examination| {
        !examination
            .reading
            .carried
            .iter()
            .map(|column| &column.name)
            .eq(&state.config.input.carry)
    });
    let next_key = state
        .entries
        .iter()
        .map(|entry| entry.key + 1)
        .max()
        .unwrap_or(0);
    let admitted = (next_key..)
        .zip(unchecked.sources)
        .map(|(key, source)| Entry { key, source });
    ledger.change_sources(|entries| entries.extend(admitted));
    let state = &mut ledger.state;
    sort_as_listed(&mut state.entries, |entry| &entry.source, files);
    ledger.save()?;
    durable::remove(&ledger.workspace.unchecked())?;
    remove_leftovers(ledger, files)?;
    let current_attempt = ledger
        .totals
        .phase
        .projection()
        .map(|projection| projection.folder(&ledger.workspace));
    remove_others(
        &ledger.workspace.coefficients(),
        &current_attempt.into_iter().collect(),
    )?;
    let repaired = ledger
        .state
        .repaired
        .iter()
        .map(|repaired| ledger.workspace.repaired_for(repaired.key));
    remove_others(&ledger.workspace.repaired(), &repaired.collect())?;
    rebuild_scratch(ledger, files, monitor)?;
    examine(ledger, monitor)
}

/// Tells the user what the input was taken for, and what speaks against that.
fn examine(ledger: &mut Ledger, monitor: &mut Monitor<'_>) -> Result<()> {
    let scratch = ledger.scratch();
    let state = &ledger.state;
    if state.examination.is_none() && ledger.totals.phase.needs_input() {
        let sources = state.sources();
        let look = Look::take(&state.config, &sources, &scratch, monitor.cancel())?;
        ledger.state.examination =
            Some(Verdict::of(&look, &state.config, &state.sampling(), |_| false)?.examination);
        // Shards take the state from the checkpoint.
        ledger.save_unless_tentative()?;
    }
    let state = &ledger.state;
    for note in input_findings(state)
        .iter()
        .filter(|finding| finding.outcome == Outcome::Note)
    {
        monitor.warn(note.to_string());
    }
    let Some(reading) = &state.reading() else {
        return Ok(());
    };
    if state
        .sources()
        .iter()
        .map(|source| bytes_of(&source.files))
        .sum::<u64>()
        >= ANNOUNCED_FROM.get()
    {
        for (heading, text) in lpod_report::reading_lines(reading, &state.sampling().units.names())
        {
            monitor.note(&format!("{}: {text}", heading.to_lowercase()));
        }
    }
    Ok(())
}

/// The new sources that need no survey, because an earlier attempt made it.
fn recall(ledger: &mut Ledger, files: &[InputFile]) -> Result<Unchecked> {
    let scratch = ledger.scratch();
    let mut earlier = Vec::new();
    // Without a sampling nothing is summed, and all sources are checked anew.
    if ledger.state.sampling.is_none() {
        ledger.begin_tentative_change();
        ledger.totals = Totals::default();
        earlier.extend(ledger.state.entries.drain(..).map(|entry| entry.source));
    }
    let state = &ledger.state;
    if let Some(saved) = Unchecked::load(&ledger.workspace)
        && saved.cut_rows == state.cut_rows
        && surveys_alike(&saved.config, &state.config)?
    {
        earlier.extend(saved.sources);
    }
    // Whether degrees are unrolled also depends on keys that the survey otherwise does not.
    let outdated = if state.config.input.is_cartesian() {
        Space::Globe
    } else {
        Space::FlatDegrees
    };
    earlier.retain(|source| source.is_readable(&scratch) && source.description.space != outdated);
    let groups = unsurveyed(state, files);
    let found = matching::find(earlier.iter(), &groups);
    let relocated = |(mut source, found): (Source, Option<usize>)| {
        matching::relocate(&mut source, &groups[found?]);
        Some(source)
    };
    let sources = earlier
        .into_iter()
        .zip(found)
        .filter_map(relocated)
        .collect();
    Ok(Unchecked {
        config: state.config.clone(),
        token: state.token,
        cut_rows: state.cut_rows,
        sources,
    })
}

type Deliver<'a> = &'a mut dyn FnMut(Surveyed) -> Result<()>;

/// Does `work` on `bytes` of the input as the stage that `lpod status` shows.
fn as_survey(
    ledger: &mut Ledger,
    bytes: u64,
    files: &[InputFile],
    monitor: &mut Monitor<'_>,
    work: impl FnOnce(Surveying<'_>, Deliver<'_>) -> Result<()>,
    mut take: impl FnMut(&mut Ledger, Surveyed, &mut Monitor<'_>) -> Result<()>,
) -> Result<()> {
    let config = &ledger.state.config.clone();
    let scratch = &ledger.scratch();
    let partition_folder = &ledger.partitions();
    let cut_rows = ledger.state.cut_rows;
    let length = ledger
        .state
        .sampling
        .map(|sampling| sampling.shape.length)
        .or(config.window.length);
    let budget = Budget::new(config, length, files.len())?;
    let total = bytes_of(files);
    monitor.begin(Stage::Survey, total - bytes, total);
    work(
        Surveying {
            purpose: Purpose::EvenTracks,
            config,
            scratch,
            partition_folder,
            cut_rows,
            budget,
            control: monitor.control(),
        },
        &mut |finding| {
            let bytes = finding.bytes();
            take(ledger, finding, monitor)?;
            monitor.advance(bytes);
            Ok(())
        },
    )
}

fn survey(
    ledger: &mut Ledger,
    unchecked: &mut Unchecked,
    files: &[InputFile],
    monitor: &mut Monitor<'_>,
) -> Result<()> {
    let recalled: HashSet<&str> = unchecked
        .sources
        .iter()
        .map(|source| &*source.files[0].location)
        .collect();
    let mut groups = unsurveyed(&ledger.state, files);
    groups.retain(|group| !recalled.contains(&*group[0].location));
    if groups.is_empty() {
        return Ok(());
    }
    let bytes = groups.iter().map(|group| bytes_of(group)).sum();
    as_survey(
        ledger,
        bytes,
        files,
        monitor,
        |surveying, deliver| surveying.run(groups, deliver),
        |ledger, finding, monitor| {
            match finding {
                Surveyed::NothingYet => return Ok(()),
                Surveyed::Skipped(skipped) => skip(ledger, skipped, monitor),
                Surveyed::Source(source) => unchecked.sources.push(*source),
            }
            if ledger.saver.is_due() {
                ledger.saver.save_unchecked(&ledger.state, unchecked)
            } else {
                Ok(())
            }
        },
    )
}

/// Surveys the sources anew that were read with other columns than `input.carry` now names. Their sums of pass 1 stand.
fn survey_for_other_columns(
    ledger: &mut Ledger,
    files: &[InputFile],
    monitor: &mut Monitor<'_>,
) -> Result<()> {
    let state = &ledger.state;
    let is_outdated = |at: &usize| {
        !state.entries[*at]
            .source
            .description
            .schema
            .carried()
            .iter()
            .map(|field| &field.name)
            .eq(&state.config.input.carry)
    };
    let outdated: Vec<usize> = (0..state.entries.len()).filter(is_outdated).collect();
    if outdated.is_empty() {
        return Ok(());
    }
    let groups: Vec<Vec<InputFile>> = outdated
        .iter()
        .map(|&at| state.entries[at].source.files.clone())
        .collect();
    let bytes = groups.iter().map(|group| bytes_of(group)).sum();
    let mut next = outdated.into_iter();
    ledger.begin_tentative_change();
    as_survey(
        ledger,
        bytes,
        files,
        monitor,
        |surveying, deliver| surveying.run(groups, deliver),
        |ledger, finding, _| match finding {
            Surveyed::NothingYet => Ok(()),
            // Skipping it would undo pass 1.
            Surveyed::Skipped(skipped) => Err(Error::Usage(format!(
                "{}: {}",
                skipped.file.location, skipped.problem
            ))),
            Surveyed::Source(source) => {
                let entry = &mut ledger.state.entries
                    [next.next().expect("there is a source for each group")];
                entry.source = *source;
                // Its parts may be other ones now, so a source that is half summed starts again.
                if !ledger.totals.first.includes(entry.key) {
                    ledger.totals.first.forget(entry.key);
                }
                Ok(())
            }
        },
    )
}

/// Imports again the sources whose scratch files are gone, as they are after a run has finished.
fn rebuild_scratch(
    ledger: &mut Ledger,
    files: &[InputFile],
    monitor: &mut Monitor<'_>,
) -> Result<()> {
    let scratch = ledger.scratch();
    let entries = &ledger.state.entries;
    let lost: Vec<usize> = (0..entries.len())
        .filter(|&at| !entries[at].source.is_readable(&scratch))
        .collect();
    if lost.is_empty() || !ledger.totals.phase.needs_input() {
        return Ok(());
    }
    let sources: Vec<Source> = lost.iter().map(|&at| entries[at].source.clone()).collect();
    let mut next = lost.iter();
    let bytes = sources.iter().map(|source| bytes_of(&source.files)).sum();
    as_survey(
        ledger,
        bytes,
        files,
        monitor,
        |surveying, deliver| surveying.again(&sources, deliver),
        |ledger, finding, _| match finding {
            Surveyed::NothingYet | Surveyed::Skipped(_) => Ok(()),
            Surveyed::Source(source) => {
                let at = *next.next().expect("there is a source for each group");
                ledger.state.entries[at].source.adopt_scratch(*source)?;
                if ledger.saver.is_due() {
                    ledger.save()
                } else {
                    Ok(())
                }
            }
        },
    )?;
    ledger.save()
}

/// Frees the space of what a killed process had begun to write.
fn remove_unfinished_files(ledger: &Ledger) -> Result<()> {
    let scratch = ledger.scratch();
    let unchecked = Unchecked::load(&ledger.workspace)
        .map(|saved| saved.sources)
        .unwrap_or_default();
    let sources = ledger.state.sources().into_iter().chain(&unchecked);
    let finished = sources.filter_map(|source| Some(scratch.join(source.scratch_name()?)));
    let kept = finished.chain(ledger.superseded.iter().cloned());
    remove_others(
        &scratch,
        &kept.flat_map(|path| [damage_mark(&path), path]).collect(),
    )?;
    durable::remove_drafts(&ledger.partitions())?;
    durable::remove_drafts(&ledger.workspace.private)
}

/// Frees the space of imported files that the run no longer refers to. It waits until the request has passed its checks.
fn remove_leftovers(ledger: &mut Ledger, files: &[InputFile]) -> Result<()> {
    let superseded = std::mem::take(&mut ledger.superseded);
    for folder in superseded.iter().filter(|path| path.is_dir()) {
        durable::remove(folder)?;
    }

    let scratch = ledger.scratch();
    let partitions = ledger.partitions();
    let key = survey_key(&ledger.state.config);
    let begun = groups(&ledger.state, files)
        .into_iter()
        .flat_map(|group| partition_names(&group, &ledger.state.config.input, key))
        .map(|name| partitions.join(name));
    let in_use = ledger
        .state
        .sources()
        .into_iter()
        .flat_map(|source| source.partition_files(&scratch));
    // A partition's mark of damage must last as long as the partition.
    remove_others(
        &partitions,
        &begun
            .chain(in_use)
            .flat_map(|path| [damage_mark(&path), path])
            .collect(),
    )?;
    let sources = ledger
        .state
        .sources()
        .into_iter()
        .filter(|source| source.is_readable(&scratch));
    remove_others(
        &scratch,
        &sources
            .filter_map(|source| Some(scratch.join(source.scratch_name()?)))
            .collect(),
    )
}

fn remove_others(folder: &std::path::Path, kept: &HashSet<std::path::PathBuf>) -> Result<()> {
    let found = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    found
        .filter(|path| !kept.contains(path))
        .try_for_each(|path| durable::remove(&path))
}
