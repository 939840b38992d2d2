//! Checkpoints as earlier versions of the state stored them. Never change these types.
//!
//! The sums of pass 1 are kept, and a finished run stays finished. A pass 2 that was under way starts again.

use lpod_formats::Space;
use serde::Deserialize;

use super::stored::State;
use super::totals::{Phase, Projection, Solved, Totals};
use crate::passes::{FirstSum, Fold, Migrate};

/// Versions 1 and 2 differ only in their sums.
#[derive(Deserialize)]
pub struct OldTotals<First> {
    first: Fold<First>,
    solved: Option<Solved>,
    second: OldSecond,
}

#[derive(Deserialize)]
struct OldSecond {
    phase: OldPhase,
}

#[derive(Deserialize)]
enum OldPhase {
    Summing,
    Publishing,
    Finished,
}

pub fn from_version_1(
    (mut state, totals): (State, OldTotals<<FirstSum as Migrate>::V1>),
) -> (State, Totals) {
    // Version 1 marked a source in degrees only by a warning.
    for description in state
        .entries
        .iter_mut()
        .map(|entry| &mut entry.source.description)
    {
        if let Some(at) = description
            .findings
            .iter()
            .position(|own| own.evidence.starts_with("longitude and latitude"))
        {
            description.findings.remove(at);
            description.space = Space::FlatDegrees;
        }
    }
    let OldTotals {
        first,
        solved,
        second,
    } = totals;
    from_version_2((
        state,
        OldTotals {
            first: first.map(FirstSum::migrate),
            solved,
            second,
        },
    ))
}

pub fn from_version_2((state, totals): (State, OldTotals<FirstSum>)) -> (State, Totals) {
    let phase = match (totals.solved.map(Projection::new), totals.second.phase) {
        (None, _) => Phase::FindingModes,
        (Some(projection), OldPhase::Finished) => Phase::Finished(projection),
        (Some(projection), OldPhase::Summing | OldPhase::Publishing) => {
            Phase::Projecting(projection)
        }
    };
    (
        state,
        Totals {
            first: totals.first,
            phase,
        },
    )
}

pub fn from_version_3((state, mut totals): (State, Totals)) -> (State, Totals) {
    let was_begun_earlier = totals.second_sums().any(|sum| sum.extremes.is_none());
    match &mut totals.phase {
        Phase::Finished(projection) if was_begun_earlier => projection.fold = Fold::default(),
        Phase::Finished(_) => {}
        _ => totals.repeat_second_pass(),
    }
    (state, totals)
}
