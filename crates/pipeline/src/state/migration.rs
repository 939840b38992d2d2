//! Checkpoints as versions 1 and 2 of the state stored them. Never change these types.

use lpod_formats::Space;
use serde::Deserialize;

use super::stored::State;
use super::totals::{Phase, Projection, Solved, Totals};
use crate::passes::{FirstSum, Fold, Migrate, SecondSum};

/// The two versions differ only in their sums.
#[derive(Deserialize)]
pub struct OldTotals<First, Second> {
    first: Fold<First>,
    solved: Option<Solved>,
    second: OldSecond<Second>,
}

#[derive(Deserialize)]
struct OldSecond<Sum> {
    attempt: u64,
    fold: Fold<Sum>,
    phase: OldPhase,
}

#[derive(Deserialize)]
enum OldPhase {
    Summing,
    Publishing,
    Finished,
}

type TotalsV1 = OldTotals<<FirstSum as Migrate>::V1, <SecondSum as Migrate>::V1>;
type TotalsV2 = OldTotals<FirstSum, SecondSum>;

pub fn from_version_1((mut state, totals): (State, TotalsV1)) -> (State, Totals) {
    // Version 1 marked a source in degrees only by a warning.
    for description in state
        .entries
        .iter_mut()
        .map(|entry| &mut entry.source.description)
    {
        if let Some(at) = description
            .warnings
            .iter()
            .position(|text| text.starts_with("longitude and latitude"))
        {
            description.warnings.remove(at);
            description.space = Space::FlatDegrees;
        }
    }
    let OldSecond {
        attempt,
        fold,
        phase,
    } = totals.second;
    let second = OldSecond {
        attempt,
        fold: fold.map(SecondSum::migrate),
        phase,
    };
    from_version_2((
        state,
        OldTotals {
            first: totals.first.map(FirstSum::migrate),
            solved: totals.solved,
            second,
        },
    ))
}

pub fn from_version_2(
    (
        state,
        OldTotals {
            first,
            solved,
            second,
        },
    ): (State, TotalsV2),
) -> (State, Totals) {
    let projection = solved.map(|modes| Projection {
        modes,
        attempt: second.attempt,
        has_measures: false,
        fold: second.fold,
    });
    let phase = projection.map_or(Phase::FindingModes, |projection| match second.phase {
        OldPhase::Summing => Phase::Projecting(projection),
        OldPhase::Publishing => Phase::Publishing(projection),
        OldPhase::Finished => Phase::Finished(projection),
    });
    (state, Totals { first, phase })
}
