//! How far a run's statistics can be trusted: their errors, their selection, and what decides them.

use std::collections::BTreeMap;

use lpod_core::Normalization;
use lpod_core::finding::{Finding, Kind, Remedy, Spoilage, Spoiled};
use lpod_import::tidy;
use lpod_stats::{AccelerationMoments, FEWEST_TRACKS, Inhomogeneity, Results};
use lpod_store::{Acceleration, ModesNeeded, Selection, Volume};

use crate::state::State;

/// A part of the data decides a moment if it holds more than this share of it.
const DECIDING_SHARE: f64 = 0.5;
/// The ends of a short window are much of it, so they must also hold so many times their share of the samples.
const DECIDING_EXCESS: f64 = 3.0;

/// With fewer tracks, a range of modes misses the true number far more often than it claims to.
const FEWEST_FOR_RANGES: u64 = 50;

pub struct Caveats {
    pub ranges: BTreeMap<String, [Option<usize>; 2]>,
    pub acceleration: Option<Acceleration>,
    pub deciding_part: Option<String>,
    pub selection: Option<Selection>,
    pub volume: Option<Volume>,
    pub findings: Vec<Finding>,
}

fn two_digits(value: f64) -> f64 {
    tidy(value, 0.01 * value.abs())
}

impl Caveats {
    pub fn of(state: &State, results: &Results<'_>) -> Self {
        let config = &state.config;
        let shape = state.sampling().shape;
        let ranges = results.mode_ranges([0.9, 0.99, 0.999]).map(|ranges| {
            let [energy_90, energy_99, energy_999] = ranges.energy;
            [
                ("energy_90", Some(energy_90)),
                ("energy_99", Some(energy_99)),
                ("energy_999", Some(energy_999)),
                ("ballistic_deviation", ranges.ballistic_deviation),
                ("acceleration_flatness", ranges.acceleration_flatness),
            ]
        });
        let acceleration = results.acceleration();
        let selection = results.selection().map(|ratios| Selection {
            velocity_variance: ratios.velocity_variance.value,
            velocity_variance_stderr: ratios.velocity_variance.stderr,
            acceleration_variance: ratios.acceleration_variance.value,
            acceleration_variance_stderr: ratios.acceleration_variance.stderr,
            is_biased: ratios.is_biased() && config.window.select.is_none(),
        });
        let volume = config
            .volume(state.motion_sample().extent)
            .filter(|_| results.is_of_velocity())
            .map(|sides| Volume {
                sides: sides[..shape.dims].into(),
                longest_corrected_lag: results.longest_corrected_lag(),
            });

        let mut findings = Vec::new();
        findings.extend(results.tracks().and_then(few_tracks));
        findings.extend(selection_finding(
            selection.as_ref(),
            results.first_biased_lag(),
        ));
        findings.extend(
            results
                .inhomogeneity()
                .map(|found| Finding::new(Kind::UnfitVolume, unfit_volume(found))),
        );
        let of_all_rows = results.acceleration_of_all_rows();
        let decided = acceleration.and_then(|moments| decided_moments(&moments, shape.length));
        let deciding_part = decided.as_ref().map(|finding| finding.evidence.clone());
        findings.extend(decided);
        if let Some(growth) = results
            .variance_drift()
            .filter(|_| config.pod.normalize != Normalization::Ensemble)
        {
            let change = if growth > 1.0 {
                format!("grows {}", two_digits(growth))
            } else {
                format!("falls {}", two_digits(growth.recip()))
            };
            let evidence = format!(
                "the velocity's variance {change} times along the window, so the flow is \
                    not stationary, and statistics over all time origins mix its phases"
            );
            findings.push(
                Finding::new(Kind::NotStationary, evidence).remedy(
                    Remedy::set("pod.normalize", "\"ensemble\"")
                        .when("if the windows start at one phase"),
                ),
            );
        }

        Self {
            ranges: ranges
                .into_iter()
                .flatten()
                .filter_map(|(key, range)| Some((key.into(), range?)))
                .collect(),
            acceleration: acceleration.map(|of_windows| {
                let [variance, flatness] =
                    of_all_rows.unwrap_or([of_windows.variance, of_windows.flatness]);
                acceleration_summary(AccelerationMoments {
                    variance,
                    flatness,
                    ..of_windows
                })
            }),
            deciding_part,
            selection,
            volume,
            findings,
        }
    }
}

pub fn acceleration_summary(
    AccelerationMoments {
        variance, flatness, ..
    }: AccelerationMoments,
) -> Acceleration {
    Acceleration {
        variance: variance.value,
        variance_stderr: variance.stderr,
        flatness: flatness.value,
        flatness_stderr: flatness.stderr,
    }
}

pub fn modes_needed(results: &Results<'_>) -> ModesNeeded {
    ModesNeeded {
        energy_90: results.modes_for_energy(0.9),
        energy_99: results.modes_for_energy(0.99),
        energy_999: results.modes_for_energy(0.999),
        ballistic_deviation: results
            .is_of_velocity()
            .then(|| results.modes_for_ballistic_deviation()),
        acceleration_flatness: results
            .is_of_velocity()
            .then(|| results.modes_for_flatness()),
        structure_slope: results.modes_for_slope(),
    }
}

fn few_tracks(tracks: u64) -> Option<Finding> {
    let (what, needed) = if tracks < FEWEST_TRACKS as u64 {
        ("standard errors", FEWEST_TRACKS as u64)
    } else {
        ("ranges of modes", FEWEST_FOR_RANGES)
    };
    let evidence = format!(
        "there are too few tracks for {what}: the windows come from {tracks}, \
        and it takes {needed}"
    );
    (tracks < needed).then(|| Finding::new(Kind::FewTracks, evidence))
}

fn selection_finding(
    selection: Option<&Selection>,
    first_biased_lag: Option<usize>,
) -> Option<Finding> {
    let of_windows = selection.filter(|own| own.is_biased);
    let evidence = match of_windows {
        Some(own) => {
            let [velocity, acceleration] =
                [own.velocity_variance, own.acceleration_variance].map(|ratio| {
                    ratio.map_or("undefined".into(), |ratio| two_digits(ratio).to_string())
                });
            format!(
                "the windows are no fair sample of the tracks: their velocity has {velocity} \
                and their acceleration {acceleration} times the variance of all rows"
            )
        }
        None => format!(
            "the tracks that last {} steps are no fair sample of all",
            first_biased_lag?
        ),
    };
    let biased = first_biased_lag.map(|lag| Spoilage {
        result: Spoiled::AllTracks,
        lags: Some([lag, usize::MAX]),
    });
    Some(
        Finding::new(Kind::Selection, evidence).spoiling(
            of_windows
                .map(|_| Spoiled::IntegralTime.into())
                .into_iter()
                .chain(biased),
        ),
    )
}

fn unfit_volume((component, found): (usize, Inhomogeneity)) -> String {
    let axis = ["x", "y", "z"][component];
    let (factor, what) = match found {
        Inhomogeneity::Outside(share) => {
            return format!(
                "{:.1} % of the rows lie outside stats.volume along {axis}. Give the true ranges",
                100.0 * share
            );
        }
        Inhomogeneity::Density(factor) => (factor, "rows"),
        Inhomogeneity::Energy(factor) => (factor, "kinetic energy"),
    };
    let factor = if factor.is_finite() {
        two_digits(factor).to_string()
    } else {
        "many".into()
    };
    format!(
        "the flow is not homogeneous within stats.volume: along {axis}, one quarter has \
        {factor} times the {what} of another"
    )
}

fn decided_moments(moments: &AccelerationMoments, length: usize) -> Option<Finding> {
    let (few, in_largest) = moments.in_largest;
    let least_at_ends = DECIDING_SHARE.max(DECIDING_EXCESS * 2.0 / length as f64);
    let decided = |shares: [f64; 2], least: f64| {
        let at = shares.iter().position(|&share| share > least)?;
        Some(format!(
            "the acceleration's {}, with {:.0} % of its {} moment",
            ["variance and flatness", "flatness"][at],
            100.0 * shares[at],
            ["second", "fourth"][at]
        ))
    };
    let by_windows = decided(in_largest, DECIDING_SHARE).map(|what| {
        let windows = if few == 1 {
            "one window decides".into()
        } else {
            format!("{few} windows decide")
        };
        format!("{windows} {what}")
    });
    let by_ends = decided(moments.at_ends, least_at_ends).map(|what| {
        format!(
            "the windows' end samples decide {what}; window.trim leaves out doubtful ends of tracks"
        )
    });
    let evidence = by_windows
        .into_iter()
        .chain(by_ends)
        .reduce(|first, second| format!("{first}. Also, {second}"))?;
    let decides_variance = in_largest[0] > DECIDING_SHARE || moments.at_ends[0] > least_at_ends;
    let spoiled: &[Spoiled] = match (in_largest[0] > DECIDING_SHARE, decides_variance) {
        (true, _) => &[Spoiled::Acceleration, Spoiled::Increments],
        (_, true) => &[Spoiled::Acceleration],
        _ => &[Spoiled::AccelerationFlatness],
    };
    Some(Finding::new(Kind::DecidedMoments, evidence).spoiling(spoiled.iter().copied()))
}
