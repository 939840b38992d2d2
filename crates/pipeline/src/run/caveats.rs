//! How far a run's statistics can be trusted: their errors, their selection, and what decides them.

use std::collections::BTreeMap;

use lpod_core::Normalization;
use lpod_import::tidy;
use lpod_stats::{AccelerationMoments, FEWEST_TRACKS, Inhomogeneity, Results};
use lpod_store::{Acceleration, ModesNeeded, Selection, Volume};

use crate::state::State;

/// A part of the data decides a moment if it holds more than this share of it.
const DECIDING_SHARE: f64 = 0.5;
/// The ends of a short window are much of it, so they must also hold so many times their share of the samples.
const DECIDING_EXCESS: f64 = 3.0;

/// In good data too, a few violent events may decide the flatness. Above this, flaws are the likelier cause, and it is a warning.
const SUSPECT_FLATNESS: f64 = 50.0;

pub struct Caveats {
    pub ranges: BTreeMap<String, [Option<usize>; 2]>,
    pub acceleration: Option<Acceleration>,
    pub deciding_part: Option<String>,
    pub selection: Option<Selection>,
    pub volume: Option<Volume>,
    pub warnings: Vec<String>,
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

        let mut warnings = Vec::new();
        if let Some(tracks) = results
            .tracks()
            .filter(|&tracks| tracks < FEWEST_TRACKS as u64)
        {
            warnings.push(format!("there are too few tracks for standard errors, which are null: the windows come from {tracks}, and it takes {FEWEST_TRACKS}"));
        }
        warnings.extend(
            selection
                .as_ref()
                .and_then(|selection| selection_warning(state, selection)),
        );
        warnings.extend(results.inhomogeneity().map(volume_warning));
        let deciding_part = acceleration.and_then(|moments| deciding_part(&moments, shape.length));
        let is_suspect = acceleration
            .and_then(|moments| moments.flatness.value)
            .is_some_and(|flatness| flatness > SUSPECT_FLATNESS);
        warnings.extend(deciding_part.clone().filter(|_| is_suspect));
        if let Some(growth) = results
            .variance_drift()
            .filter(|_| config.pod.normalize != Normalization::Ensemble)
        {
            let change = if growth > 1.0 {
                format!("grows {}", two_digits(growth))
            } else {
                format!("falls {}", two_digits(growth.recip()))
            };
            warnings.push(format!(
                "the velocity's variance {change} times along the window, so the flow is not stationary, and statistics over all time \
                 origins mix its phases. If the windows start at one phase, set pod.normalize = \"ensemble\""
            ));
        }

        Self {
            ranges: ranges
                .into_iter()
                .flatten()
                .filter_map(|(key, range)| Some((key.into(), range?)))
                .collect(),
            acceleration: acceleration.map(acceleration_summary),
            deciding_part,
            selection,
            volume,
            warnings,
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

fn selection_warning(state: &State, selection: &Selection) -> Option<String> {
    let [velocity, acceleration] = [selection.velocity_variance, selection.acceleration_variance]
        .map(|ratio| ratio.map_or("undefined".into(), |ratio| two_digits(ratio).to_string()));
    let description = &state.entries[0].source.description;
    let remedy = if state.config.stats.volume.is_some() {
        "stats/all_tracks.parquet has the statistics of all rows, corrected for stats.volume"
    } else if description.has_position() && description.space != lpod_formats::Space::Globe {
        "If tracks end where they leave a volume, set stats.volume = \"auto\", which corrects for that in stats/all_tracks.parquet"
    } else {
        "stats.volume cannot correct this input, but stats.extended = true gives the statistics of all rows in stats/all_tracks.parquet"
    };
    selection.is_biased.then(|| {
        format!(
            "the windows are no fair sample of the tracks: their velocity has {velocity} and their acceleration {acceleration} times the \
             variance of all rows. The statistics of the windows are biased, and no integral time is stated. {remedy}"
        )
    })
}

fn volume_warning((component, found): (usize, Inhomogeneity)) -> String {
    let axis = ["x", "y", "z"][component];
    let (factor, what) = match found {
        Inhomogeneity::Outside(share) => {
            return format!(
                "{:.1} % of the rows lie outside stats.volume along {axis}, so the corrected statistics are wrong. Give the true ranges",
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
        "the flow is not homogeneous within stats.volume: along {axis}, one quarter has {factor} times the {what} of another. The \
         corrected statistics assume that it is, so they are rough at best"
    )
}

fn deciding_part(moments: &AccelerationMoments, length: usize) -> Option<String> {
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
        format!("{windows} {what}; look for flaws in them, which repair.enabled sets aside")
    });
    let by_ends = decided(moments.at_ends, least_at_ends).map(|what| {
        format!("the windows' end samples decide {what}; the derivative is one-sided there, and window.trim leaves out doubtful ends of tracks")
    });
    by_windows
        .into_iter()
        .chain(by_ends)
        .reduce(|first, second| format!("{first}. Also, {second}"))
}
