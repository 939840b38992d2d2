//! The one list of a run's findings: those of the first look, of the passes' counts, and of the results.

use lpod_checks::FlawContext;
use lpod_core::finding::{Finding, Kind, Outcome, Remedy, Spoilage, Spoiled};
use lpod_stats::Results;
use lpod_store::Noise;

use super::caveats::{Caveats, modes_needed};
use crate::passes::SecondSum;
use crate::plan::Skipped;
use crate::state::State;

/// Noise spoils a statistic at the lags where it makes more than this share of it.
const SPOILING_SHARE: f64 = 0.05;
/// The acceleration's curves are spoiled if smoothing keeps less than this share of its variance.
const LEAST_FOR_CURVES: f64 = 0.9;
/// The variance itself is corrected for what is lost, down to this share.
const LEAST_FOR_VARIANCE: f64 = 0.75;

/// What is known before the passes.
pub fn input_findings(state: &State) -> Vec<Finding> {
    let mut findings: Vec<Finding> = state.skipped.iter().map(Skipped::finding).collect();
    let examined = state
        .examination
        .iter()
        .flat_map(|own| own.findings.iter().cloned());
    match &state.repaired {
        Some(repaired) => {
            findings.extend(repaired.summary.findings.iter().cloned());
            findings.extend(
                examined.filter(|finding| {
                    matches!(finding.name, Kind::OtherBasis | Kind::WeakComponent)
                }),
            );
        }
        None => findings.extend(examined),
    }
    findings
        .retain(|finding| finding.name != Kind::FiniteVolume && state.config.leaves_open(finding));
    findings
}

/// The flaws that pass 2 has counted in all rows.
pub fn flaw_findings(state: &State, sum: &SecondSum) -> Vec<Finding> {
    let config = &state.config;
    let is_smooth = state.examination.as_ref().is_some_and(|own| own.is_smooth);
    let mut findings = FlawContext {
        input: &config.input,
        clean: &config.clean,
        step: state.sampling().step,
        is_smooth,
    }
    .findings(&sum.tally);
    findings.retain(|finding| {
        config.leaves_open(finding) && (state.repaired.is_none() || finding.name == Kind::NearPole)
    });
    findings
}

/// All of them, each with what follows from it now that the passes are done.
pub fn all(
    state: &State,
    sum: &SecondSum,
    results: &Results<'_>,
    noise: Option<&Noise>,
    caveats: &Caveats,
) -> Vec<Finding> {
    let mut findings = [
        input_findings(state),
        flaw_findings(state, sum),
        notes(state, sum, caveats),
        caveats.findings.clone(),
    ]
    .concat();
    if let Some(found) = noise_finding(state, results, noise) {
        findings.retain(|finding| finding.name != Kind::Noise);
        findings.insert(0, found);
    }
    findings.extend(smoothed_acceleration(state));
    findings.extend(super::scales::finding(state.config.flow, results));
    // Who decides a moment is beside the point once it is spoiled anyway.
    let spoils_acceleration = |finding: &Finding| {
        finding.name != Kind::DecidedMoments
            && finding.spoils.contains(&Spoiled::Acceleration.into())
    };
    if findings.iter().any(spoils_acceleration) {
        findings.retain(|finding| {
            finding.name != Kind::DecidedMoments
                || finding.spoils.contains(&Spoiled::Increments.into())
        });
    }
    let settled = |finding: Finding| {
        let finding = state.config.uncorrected(finding);
        // It is too late to stop.
        match (finding.outcome, finding.spoils.is_empty()) {
            (Outcome::Note, _) | (_, true) => finding.with_outcome(Outcome::Note),
            _ => finding.with_outcome(Outcome::Withhold),
        }
    };
    findings.into_iter().map(settled).collect()
}

/// A statistic up to the last lag at which it is spoiled.
fn spoiled_lags(
    results: &Results<'_>,
    result: Spoiled,
    is_spoiled: impl Fn(&lpod_stats::LagRow) -> bool,
) -> Option<Spoilage> {
    let original: Vec<_> = results
        .lags()
        .into_iter()
        .filter(|row| row.modes.is_none())
        .collect();
    let last = original
        .iter()
        .rposition(|row| row.lag > 0 && is_spoiled(row))?;
    Some(Spoilage {
        result,
        lags: (last + 1 < original.len()).then_some([1, original[last].lag]),
    })
}

/// The results that noise decides, if there are any.
fn noise_finding(state: &State, results: &Results<'_>, noise: Option<&Noise>) -> Option<Finding> {
    let needed = modes_needed(results);
    let above = noise?.modes_above_noise;
    let energies = [
        (Spoiled::Energy90, needed.energy_90),
        (Spoiled::Energy99, needed.energy_99),
        (Spoiled::Energy999, needed.energy_999),
    ];
    let beyond = energies
        .into_iter()
        .filter(|(_, modes)| modes.zip(above).is_some_and(|(modes, above)| modes > above));
    let beyond: Vec<Spoilage> = beyond.map(|(result, _)| result.into()).collect();
    let few_modes = above
        .filter(|_| !beyond.is_empty())
        .map(|above| match above {
            0 => "no mode stands above the noise".into(),
            1 => "only one mode stands above the noise".into(),
            _ => format!("only {above} modes stand above the noise"),
        });

    let evidence = state.examination.as_ref()?.noise.as_ref()?;
    let Some(mut finding) = evidence.finding().filter(|_| state.repaired.is_none()) else {
        return Some(Finding::new(Kind::BelowNoise, few_modes?).spoiling(beyond));
    };
    let sampling = state.sampling();
    let dims = sampling.shape.dims as f64;
    let of_position: f64 = evidence
        .position_std
        .iter()
        .flatten()
        .map(|std| 2.0 * std * std)
        .sum();
    let of_velocity = evidence.velocity_variance;
    let spoils_increments = |row: &lpod_stats::LagRow| {
        let in_deviation =
            of_position + dims * of_velocity * (row.lag as f64 * sampling.dt).powi(2);
        in_deviation > 2.0 * SPOILING_SHARE * row.ballistic_deviation.mean
            || 2.0 * of_velocity > 2.0 * SPOILING_SHARE * row.s2_longitudinal.mean
    };
    finding.spoils.extend(beyond);
    finding.spoils.extend(spoiled_lags(
        results,
        Spoiled::Increments,
        spoils_increments,
    ));
    finding
        .spoils
        .extend(spoiled_lags(results, Spoiled::Msd, |row| {
            of_position > SPOILING_SHARE * row.msd.mean
        }));
    finding
        .evidence
        .extend(few_modes.map(|text| format!("; {text}")));
    if let Some(reason) = &state.decisions.declined {
        finding.evidence += &format!(". It cannot be repaired: {reason}");
        finding.remedies.clear();
    }
    Some(finding.with_outcome(Outcome::Withhold))
}

fn smoothed_acceleration(state: &State) -> Option<Finding> {
    let repair = &state.repaired.as_ref()?.summary;
    let kept = repair.shrunk_acceleration()?;
    // Smoothing takes most at the ends of tracks, where windows start, and so spoils their shortest lags first.
    let last_unresolved = (0.5 / (repair.resolved_frequency? * repair.dt)).ceil() as usize;
    let lags =
        (last_unresolved + 1 < state.sampling().shape.length).then_some([1, last_unresolved]);
    let of_acceleration: &[Spoiled] = match kept {
        LEAST_FOR_CURVES.. => &[],
        LEAST_FOR_VARIANCE.. if repair.posterior_holds => {
            &[Spoiled::AccelerationCurves, Spoiled::AccelerationFlatness]
        }
        _ => &[Spoiled::Acceleration],
    };
    let evidence = format!(
        "only {:.0} % of the acceleration's variance stands above the noise",
        100.0 * kept
    );
    Some(
        Finding::new(Kind::BelowNoise, evidence).spoiling(
            of_acceleration
                .iter()
                .copied()
                .map(Spoilage::from)
                .chain([Spoilage {
                    result: Spoiled::Increments,
                    lags,
                }]),
        ),
    )
}

/// What is worth knowing about the windows, although no number is wrong for it.
fn notes(state: &State, sum: &SecondSum, caveats: &Caveats) -> Vec<Finding> {
    let (config, tally) = (&state.config, &sum.tally);
    let shape = state.sampling().signal_shape(config);
    let signals = sum.sums.signals();
    // A component that never varies, such as the depth of a surface drifter, is no flaw.
    let of_motion = state
        .reading()
        .filter(|_| config.signal().columns().is_empty());
    let never_varying =
        tally.windows * of_motion.map_or(0, |reading| reading.constant_components.len() as u64);
    let constant = tally.windows * shape.dims as u64 - signals;
    let constant = constant.checked_sub(never_varying).unwrap_or(constant);

    let mut notes = Vec::new();
    if tally.inconsistent_windows > 0 {
        let evidence = format!(
            "{} windows are inconsistent: their velocities do not add up to their displacement",
            tally.inconsistent_windows
        );
        notes.push(if config.window.drop_inconsistent {
            Finding::new(Kind::InconsistentWindows, evidence + ". They were left out")
        } else {
            Finding::new(Kind::InconsistentWindows, evidence)
                .remedy(Remedy::set("window.drop_inconsistent", true).when("to leave them out"))
        });
    }
    if constant > 0 {
        notes.push(Finding::new(
            Kind::FewSignals,
            format!("{constant} signals are constant; they are kept with scale 0"),
        ));
    }
    if signals < shape.length as u64 && config.pod.basis.is_none() {
        let evidence = format!(
            "there are only {signals} signals for {} samples, so modes past {signals} carry no energy",
            shape.length
        );
        notes.push(Finding::new(Kind::FewSignals, evidence));
    }
    let is_biased = caveats.selection.as_ref().is_some_and(|own| own.is_biased);
    if 2 * (tally.rows_used + tally.not_selected) < tally.rows_read && !is_biased {
        let evidence = format!(
            "windows hold only {} of {} rows; `lpod inspect` shows other lengths",
            tally.rows_used, tally.rows_read
        );
        notes.push(Finding::new(Kind::RowsLeftOut, evidence));
    }
    notes
}
