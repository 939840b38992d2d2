//! A commented configuration for inspected files.

use lpod_core::Result;
use lpod_pipeline::{Config, Inspection};
use toml::Value;

use super::inspect::Findings;

/// File names and column names may hold line breaks, which must not end a comment.
fn comment(text: &str) -> String {
    text.lines()
        .map(|line| format!("# {}\n", line.replace(char::is_control, " ")))
        .collect()
}

/// Whatever was set on the command line is kept. A run makes its corrections by itself, so they stand only in the comment.
pub fn starter_config(inspection: &Inspection) -> Result<String> {
    let given = inspection.config.flattened()?;
    let defaults = Config::default().flattened()?;
    let table = |name: &str, suggestions: &[(&str, String, &str)]| {
        let prefix = format!("{name}.");
        let set = given
            .iter()
            .filter(|(key, value)| defaults.get(*key) != Some(value));
        let set: Vec<(&str, &String)> = set
            .filter_map(|(key, value)| Some((key.strip_prefix(&prefix)?, value)))
            .collect();
        let mut text = format!("\n[{name}]\n")
            + &set
                .iter()
                .map(|(key, value)| format!("{key} = {value}\n"))
                .collect::<String>();
        for (key, value, why) in suggestions.iter().filter(|(key, ..)| {
            !set.iter()
                .any(|(set, _)| *set == key.trim_start_matches("# "))
        }) {
            text += &format!("{:<38} # {why}\n", format!("{key} = {value}"));
        }
        text
    };

    let mut input: Vec<(String, String, &str)> = Vec::new();
    if let Some((index, units)) = inspection.probe.units.filter(|(_, units)| !units.passes()) {
        let remedies = units.remedies(
            &inspection.sources[index],
            &inspection.config.input,
            inspection.sampling.dt,
        );
        input.extend(remedies.iter().map(|(key, value)| {
            (
                format!("# {key}"),
                value.to_string(),
                "the units disagree: set one of these",
            )
        }));
    } else {
        input.push((
            "# dt".into(),
            inspection.sampling.dt.to_string(),
            "the time between samples",
        ));
    }
    input.extend(inspection.probe.period().map(|period| {
        (
            "# period".into(),
            Value::from(period).to_string(),
            "positions wrap: give the exact box",
        )
    }));
    if inspection.sources.len() > 1 {
        input.push((
            "# ids".into(),
            "\"global\"".into(),
            "if an id is one particle in all files",
        ));
    }
    let input: Vec<_> = input
        .iter()
        .map(|(key, value, why)| (&**key, value.clone(), *why))
        .collect();
    let length = inspection.sampling.shape.length.max(3);
    Ok([
        comment(&format!(
            "A configuration for `lpod run`. The files hold:\n\n{}",
            Findings(inspection)
        )),
        table("input", &input),
        table("clean", &[]),
        table(
            "repair",
            &[(
                "# join",
                "true".into(),
                "repairs the tracks, and joins broken ones",
            )],
        ),
        table(
            "window",
            &[(
                "length",
                length.to_string(),
                "samples in a window; see the table above",
            )],
        ),
        table(
            "pod",
            &[
                (
                    "# normalize",
                    "\"standardize\"".into(),
                    "or \"demean\", for a spectrum of kinetic energy",
                ),
                (
                    "# modes",
                    inspection.config.modes(length).to_string(),
                    "coefficients kept for each signal",
                ),
            ],
        ),
        table(
            "stats",
            &[(
                "# truncations",
                format!("{:?}", inspection.config.truncations(length)),
                "numbers of modes to compare with the data",
            )],
        ),
        table(
            "flow",
            &[
                (
                    "# nu",
                    "1.0".into(),
                    "the viscosity, by which the run finds Kolmogorov units",
                ),
                (
                    "# epsilon",
                    "1.0".into(),
                    "the dissipation rate, if you know it",
                ),
            ],
        ),
        table(
            "output",
            &[("dir", "\"out\"".into(), "relative to this file")],
        ),
        table(
            "run",
            &[("# memory", "\"512MiB\"".into(), "a bound on the peak")],
        ),
    ]
    .concat())
}
