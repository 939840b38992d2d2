//! What the input must pass before anything of it is summed, and after a pass that found nothing.

use std::path::Path;

use lpod_core::{Cancel, Error, Result, WINDOW_LENGTHS};
use lpod_import::Source;
use lpod_stats::Subject;
use lpod_store::FinishedRun;

use crate::plan::{Budget, LengthHistogram, Look, Sampling, Verdict, common_length};
use crate::state::Ledger;

/// Checks `new` sources against each other and against those of the run. Returns what they all share, and what the new ones show.
pub fn check(
    ledger: &Ledger,
    new: &[Source],
    scratch: &Path,
    cancel: &Cancel,
) -> Result<(Sampling, Option<Verdict>)> {
    let state = &ledger.state;
    let config = &state.config;
    let new = new.iter().collect::<Vec<_>>();
    let sources = [state.sources(), new.clone()].concat();
    let mut sampling = Sampling::of(config, &sources, 0)?;
    let look = Look::take(config, &new, scratch, cancel)?;
    let mut reader = look.reader(config);
    look.test_guesses(config)?;
    let borrowed = config
        .pod
        .basis
        .as_deref()
        .map(FinishedRun::open)
        .transpose()?
        .map(|run| run.summary.length);
    let common = || {
        common_length(config, &sources)
            .map(|length| length as usize)
            .filter(|length| WINDOW_LENGTHS.contains(length))
    };
    let known = config
        .window
        .length
        .or(state.sampling.map(|sampling| sampling.shape.length));
    let Some(length) = known.or(borrowed).or_else(common) else {
        return Err(
            LengthHistogram::take(&mut reader, &sources, config, &sampling.units)?
                .no_length_error(config, &sources),
        );
    };
    if let Some(other) = borrowed.filter(|&other| other != length) {
        let problem =
            format!("has modes of {other} samples, but window.length is {length}. Make them equal");
        return Err(config.error("pod.basis", problem));
    }
    config.validate_length(length)?;
    Budget::of(config, length, &sources)?;
    if config.clean.resample.is_none()
        && sources
            .iter()
            .all(|source| source.survey.longest < length as u64)
    {
        return Err(
            LengthHistogram::take(&mut reader, &sources, config, &sampling.units)?
                .no_window_error(config, &sources, length),
        );
    }
    sampling.shape.length = length;
    let sampling = match state.sampling {
        Some(stored) => {
            refuse_other_units(&stored, &sampling, sources[0], &new).map(|()| stored)?
        }
        None => look.settle_units(config, sampling)?,
    };
    if new.is_empty() {
        return Ok((sampling, None));
    }
    let verdict = Verdict::of(&look, config, &sampling, |_| {
        !ledger.totals.has_any() && state.repaired.is_none()
    })?;
    // The repair has looked at the input itself.
    if state.repaired.is_none() {
        verdict.allows_work().map_err(|error| {
            let starts_again = if ledger.totals.has_any() {
                ". With other keys, start again with --restart"
            } else {
                ""
            };
            Error::Usage(format!("{error}{starts_again}"))
        })?;
    }
    Ok((sampling, Some(verdict)))
}

/// The sums so far are in the `stored` units, which may not reach to sources that state others.
fn refuse_other_units(
    stored: &Sampling,
    right: &Sampling,
    first: &Source,
    new: &[&Source],
) -> Result<()> {
    let fits = |source: &&&Source| {
        stored
            .units
            .agrees_on(&right.units, [&first.description, &source.description])
    };
    new.iter().find(|source| !fits(source)).map_or(Ok(()), |other| {
        Err(Error::Usage(format!(
            "{} states other units than the run has summed so far. Start again with --restart, which converts all files",
            other.location()
        )))
    })
}

/// Fails if a pass found nothing to decompose.
pub fn require_signals(ledger: &Ledger, windows: u64, signals: u64, cancel: &Cancel) -> Result<()> {
    if windows == 0 {
        let state = &ledger.state;
        let scratch = ledger.scratch();
        let sources = ledger.state.sources();
        let lengths = LengthHistogram::take(
            &mut state.config.reader(&scratch, cancel),
            &sources,
            &state.config,
            &state.sampling().units,
        )?;
        return Err(lengths.no_window_error(
            &state.config,
            &sources,
            state.sampling().shape.length,
        ));
    }
    let constant = || {
        let (what, key) = match ledger.state.config.subject() {
            Subject::Velocity => ("velocity", "input.columns"),
            Subject::OtherSignal => ("signal", "pod.signal"),
        };
        format!(
            "the {what} is constant in all {windows} windows, so there are no modes. Check {key}"
        )
    };
    if signals == 0 {
        Err(Error::Data(constant()))
    } else {
        Ok(())
    }
}
