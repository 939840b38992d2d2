//! The flow's own scales, and what the table of the spectrum gains from outside pass 2's own sums.

use std::f64::consts::PI;

use lpod_core::calculus::long_dot;
use lpod_core::finding::{Finding, Kind, Remedy};
use lpod_core::{Cells, Normalization, ResultTable};
use lpod_stats::{Measured, NoDissipation, Results};
use lpod_store::{FlowScales, Scales};

use crate::state::Ledger;

/// The cosines are compared in at most so many products, but for all the modes that are kept.
const MOST_PRODUCTS: usize = 1 << 26;

/// ε as it is given, or as pairs show it. The error is why neither can be had. `None` without a viscosity.
fn dissipation(flow: FlowScales, results: &Results<'_>) -> Option<Result<Measured, Finding>> {
    let eulerian = results.eulerian(flow.nu?);
    let reason = match (
        flow.completed(None).epsilon,
        eulerian.map(|own| own.dissipation),
    ) {
        (Some(given), _) => {
            return Some(Ok(Measured {
                value: Some(given),
                stderr: None,
            }));
        }
        (None, Some(Ok(estimate))) => return Some(Ok(estimate)),
        (None, None) => "pairs need the velocities of tracks with Cartesian positions",
        (None, Some(Err(NoDissipation::Flat))) => {
            "pairs give the dissipation rate only in three dimensions"
        }
        (None, Some(Err(NoDissipation::Unrelated))) => {
            "neighbouring particles move independently, so the tracks are not from one flow"
        }
        (None, Some(Err(NoDissipation::FewPairs))) => {
            "too few particles are near each other at one time to tell the dissipation rate"
        }
    };
    Some(Err(Finding::new(Kind::NoScales, reason).remedy(
        Remedy::set("flow.epsilon", 1.0).when("with your own value, if you know it"),
    )))
}

pub fn finding(flow: FlowScales, results: &Results<'_>) -> Option<Finding> {
    dissipation(flow, results)?.err()
}

fn numbers<'a>(table: &'a ResultTable, name: &str) -> Option<&'a [Option<f64>]> {
    match &table.columns.iter().find(|(own, _)| own == name)?.1 {
        Cells::Numbers(cells) => Some(cells),
        _ => None,
    }
}

/// The peak of S₂ / τ in the table of all tracks, whose first rows are of all components. `None` unless it lies among the lags that are given.
pub fn peak_of_increments(table: &ResultTable) -> Option<f64> {
    let taus = numbers(table, "tau")?;
    let lags = 1 + taus.windows(2).take_while(|pair| pair[1] > pair[0]).count();
    ["s2_corrected", "s2"].into_iter().find_map(|name| {
        let rates: Vec<f64> = numbers(table, name)?
            .iter()
            .zip(taus)
            .take(lags)
            .filter_map(|(s2, tau)| Some((*s2)? / (*tau)?))
            .collect();
        let peak = (0..rates.len()).max_by(|&a, &b| rates[a].total_cmp(&rates[b]))?;
        (peak > 0 && peak + 1 < rates.len()).then(|| rates[peak])
    })
}

/// `None` if ε is not known. The other arguments are `None` where they are withheld.
pub fn scales(
    flow: FlowScales,
    results: &Results<'_>,
    peak_of_increments: Option<f64>,
    acceleration_variance: Option<f64>,
) -> Option<Scales> {
    let (nu, Measured { value, stderr }) = (flow.nu?, dissipation(flow, results)?.ok()?);
    let epsilon = value?;
    let eulerian = results
        .eulerian(nu)
        .filter(|own| own.velocity_rms.is_finite());
    let u_rms = eulerian.map(|own| own.velocity_rms);
    Some(Scales {
        epsilon,
        epsilon_stderr: stderr,
        tau_eta: flow.tau_eta.unwrap_or((nu / epsilon).sqrt()),
        eta: (nu.powi(3) / epsilon).powf(0.25),
        u_rms,
        re_lambda: u_rms.map(|rms| rms * rms * (15.0 / (nu * epsilon)).sqrt()),
        c0: peak_of_increments.map(|peak| peak / epsilon),
        a0: acceleration_variance.map(|variance| variance * nu.sqrt() / epsilon.powf(1.5)),
        mean_flow_share: eulerian.map(|own| own.mean_flow_share),
        period: eulerian
            .map(|own| own.period)
            .filter(|period| *period != [0.0; 3]),
    })
}

/// The share of the energy in the first K cosines, from pass 1's covariance. It is empty for borrowed modes.
fn cosine_shares(ledger: &Ledger, length: usize) -> Vec<f64> {
    let Some(first) = ledger.totals.first.total() else {
        return Vec::new();
    };
    let config = &ledger.state.config;
    // Only about the ensemble's mean does a signal keep a constant part.
    let lowest = usize::from(config.pod.normalize != Normalization::Ensemble);
    let count = (MOST_PRODUCTS / length.pow(2))
        .max(config.modes(length))
        .min(length - lowest);
    let cosine = |k: usize| {
        (0..length)
            .map(|n| (PI * k as f64 * (n as f64 + 0.5) / length as f64).cos())
            .collect()
    };
    let cosines: Vec<Vec<f64>> = (lowest..lowest + count).map(cosine).collect();
    let mut lower = first.covariance.lower_triangle();
    let (mut energies, mut trace) = (vec![0.0; count], 0.0);
    for n in 0..length {
        let column: Vec<f64> = lower.by_ref().take(length - n).collect();
        trace += column[0];
        for (energy, cosine) in energies.iter_mut().zip(&cosines) {
            *energy += cosine[n] * (2.0 * long_dot(&column, &cosine[n..]) - column[0] * cosine[n]);
        }
    }
    let shares = energies
        .iter()
        .zip(&cosines)
        .scan(0.0, |held, (energy, cosine)| {
            *held += energy / long_dot(cosine, cosine) / trace;
            Some(*held)
        });
    shares.collect()
}

/// The table of the spectrum, with the cosines' shares and the coefficients' flatness.
pub fn completed_spectrum(
    table: ResultTable,
    ledger: &Ledger,
    results: &Results<'_>,
) -> ResultTable {
    let length = ledger.state.sampling().shape.length;
    let (shares, flatness) = (
        cosine_shares(ledger, length),
        results.coefficient_flatness(),
    );
    let rows = 0..numbers(&table, "eigenvalue").map_or(0, <[_]>::len);
    table
        .numbers(
            "cosine_cumulative",
            rows.clone().map(|k| shares.get(k).copied()),
        )
        .numbers(
            "coefficient_flatness",
            rows.clone().map(|k| flatness.get(k)?.value),
        )
        .numbers(
            "coefficient_flatness_stderr",
            rows.map(|k| flatness.get(k)?.stderr),
        )
}
