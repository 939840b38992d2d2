//! The groups side by side, and which of them differ.

use lpod_core::Result;
use lpod_store::{FinishedRun, Summary, Table, names};

use crate::angle_verdict::{Angle, SIGNIFICANT, sentences};
use crate::figure::{Axis, Figure, Series};
use crate::page::{Section, grouped};
use crate::trust::with_error;
use crate::{pair_verdict, palette};

/// Of the many K, some would pass by chance. So only these are judged.
const JUDGED_MODES: [usize; 5] = [1, 2, 4, 8, 16];
/// More cannot be told apart in a figure.
const MOST_DRAWN: usize = 10;

/// A column's values for each group.
fn by_group(run: &FinishedRun, table: &Table, column: &str) -> Result<Vec<Vec<f64>>> {
    let groups = table.get_texts("group")?;
    let values = table.get(column)?;
    let each = values.len() / groups.len().max(1);
    let mut rest = &values[..];
    let mut parts = groups.chunk_by(|a, b| a == b).map(|rows| {
        rest.split_off(..rows.len() * each)
            .unwrap_or_default()
            .to_vec()
    });
    Ok(run
        .summary
        .groups
        .iter()
        .map(|_| parts.next().unwrap_or_default())
        .collect())
}

fn angles(run: &FinishedRun) -> Result<[Vec<Vec<f64>>; 2]> {
    let table = run.table(names::GROUP_TABLES[2])?;
    Ok([
        by_group(run, &table, "angle_degrees")?,
        by_group(run, &table, "noise_degrees")?,
    ])
}

/// A sentence on which groups differ from the pooled modes, and the angles that it rests on.
pub fn verdict(run: &FinishedRun) -> Result<Option<Section>> {
    let Some(by) = run
        .summary
        .group_by
        .as_ref()
        .filter(|_| !run.summary.groups.is_empty())
    else {
        return Ok(None);
    };
    let [angles, noise] = angles(run)?;
    let judged = JUDGED_MODES
        .into_iter()
        .filter(|&k| k + 1 < run.summary.length);
    let mut section = Section::new(&format!("Groups by {by}"));
    let mut verdicts = Vec::new();
    section.header = ["Group".into(), "Signals".into()]
        .into_iter()
        .chain(judged.clone().map(|k| format!("K = {k}")))
        .collect();
    for (group, (angles, noise)) in run.summary.groups.iter().zip(angles.iter().zip(&noise)) {
        let pair = |k: usize| angles.get(k - 1).zip(noise.get(k - 1));
        let cell = |k: usize| match pair(k) {
            Some((angle, noise)) if noise.is_finite() => format!("{angle:.1}° (noise {noise:.1}°)"),
            other => other.map_or(String::new(), |(angle, _)| format!("{angle:.1}°")),
        };
        section.rows.push(
            [group.name.clone(), grouped(group.signals)]
                .into_iter()
                .chain(judged.clone().map(cell))
                .collect(),
        );
        let measured = |modes: usize| {
            let (angle, noise) =
                pair(modes).map_or((f64::NAN, f64::NAN), |(angle, noise)| (*angle, *noise));
            Angle {
                modes,
                angle,
                noise,
            }
        };
        verdicts.push((&*group.name, judged.clone().map(measured).collect()));
    }
    let pairs = pair_verdict::judge(run, &judged.collect::<Vec<_>>())?;
    let against_pooled = sentences(
        &verdicts,
        pairs.as_ref().is_some_and(|pairs| pairs.any_differ),
    );
    let parts = [
        against_pooled,
        pairs.map(|pairs| pairs.sentences).unwrap_or_default(),
    ];
    section.text = parts.join(" ").trim().into();
    Ok(Some(section))
}

/// The modes that each group needs, and the flatness of its acceleration. `None` if the run does not have them.
pub fn statistics(summary: &Summary) -> Option<Section> {
    let mut section = Section::new("Modes needed by group");
    for group in &summary.groups {
        let criteria = group.modes_needed.as_ref()?.criteria();
        let flatness = group
            .acceleration
            .as_ref()
            .map(|own| with_error(own.flatness, own.flatness_stderr));
        let headings = criteria
            .iter()
            .map(|(_, what, _)| *what)
            .chain(flatness.as_ref().map(|_| "Flatness of a"));
        section.header = ["Group", "Windows"]
            .into_iter()
            .chain(headings)
            .map(String::from)
            .collect();
        let needed = criteria
            .iter()
            .map(|&(key, _, modes)| crate::withheld::modes_text(summary, key, modes));
        section.rows.push(
            [group.name.clone(), grouped(group.windows?)]
                .into_iter()
                .chain(needed)
                .chain(flatness)
                .collect(),
        );
    }
    section.text = "The energy is judged on each group's own modes, and the other criteria on the pooled ones.".into();
    (!section.rows.is_empty()).then_some(section)
}

pub(super) fn all(run: &FinishedRun) -> Result<Vec<Figure>> {
    let groups = &run.summary.groups;
    let length = run.summary.length;
    if groups.is_empty() {
        return Ok(Vec::new());
    }
    let each = groups.len().div_ceil(MOST_DRAWN);
    let drawn = || {
        groups
            .iter()
            .enumerate()
            .step_by(each)
            .map(|(at, group)| (at, &group.name, palette::distinct(at / each)))
    };
    let some = if each > 1 {
        format!(" One group in {each} is drawn.")
    } else {
        String::new()
    };
    let by_mode = |values: &[f64], factor: f64| {
        (1..)
            .map(f64::from)
            .zip(values.iter().map(|value| value * factor))
            .collect::<Vec<_>>()
    };
    let [angles, noise] = angles(run)?;
    let energy = by_group(run, &run.table(names::GROUP_TABLES[0])?, "energy")?;
    let mut figures = vec![
        Figure::new(
            "group_angles",
            "Groups against the pooled modes",
            Axis::whole("modes K"),
            Axis::log("largest principal angle (°)"),
        )
        .caption(format!(
            "Dashed lines are three times the angle that sampling alone gives.{some}"
        ))
        .with(drawn().map(|(at, _, colour)| {
            Series::line("", colour, by_mode(&noise[at], SIGNIFICANT))
                .dashed()
                .wide(1.0)
        }))
        .with(drawn().map(|(at, name, colour)| {
            Series::line(name, colour, by_mode(&angles[at], 1.0)).with_dots()
        }))
        .with(
            noise
                .iter()
                .flatten()
                .any(|angle| angle.is_finite())
                .then(|| Series::key("3 × by sampling alone").dashed()),
        ),
        Figure::new(
            "group_energy",
            "Energy by mode and group",
            Axis::log("mode k"),
            Axis::log("energy (%)"),
        )
        .caption(format!("Each group on its own modes.{some}"))
        .with(drawn().map(|(at, name, colour)| {
            let known = (groups[at].signals as usize)
                .min(run.summary.modes)
                .min(length - 1);
            Series::line(
                name,
                colour,
                by_mode(&energy[at], 100.0).into_iter().take(known),
            )
        })),
    ];
    let modes = by_group(run, &run.table(names::GROUP_TABLES[1])?, "values")?;
    let pooled = run.basis(2)?;
    let scaled = |mode: &[f64]| -> Vec<_> {
        mode.iter()
            .enumerate()
            .map(|(n, value)| {
                (
                    n as f64 / (length - 1) as f64,
                    value * (length as f64).sqrt(),
                )
            })
            .collect()
    };
    for (k, pooled) in pooled.iter().enumerate() {
        let own = |at: usize| scaled(modes[at].chunks(length).nth(k).unwrap_or_default());
        let name = format!("group_mode_{}", k + 1);
        let title = format!("Mode {} of each group", k + 1);
        figures.push(
            Figure::new(
                &name,
                &title,
                Axis::linear("τ / T"),
                Axis::linear("φ, scaled to unit mean square"),
            )
            .with(drawn().map(|(at, name, colour)| Series::line(name, colour, own(at))))
            .with([Series::line("pooled", palette::GREY, scaled(pooled)).dashed()]),
        );
    }
    Ok(figures)
}
