//! The figures that tell how far a run can be trusted, as the lines that the terminal and the report show.

use lpod_store::{GroupSummary, Summary};

use crate::page::rounded;

const GROUPS_SHOWN: usize = 10;

pub(crate) fn with_error(value: Option<f64>, error: Option<f64>) -> String {
    let error = error.map_or(String::new(), |error| format!(" ± {}", rounded(error, 2)));
    value.map_or("undefined".into(), |value| rounded(value, 3) + &error)
}

/// The range of the modes needed for one criterion, unless it is a single number or is not known.
fn range_text(summary: &Summary, key: &str) -> Option<String> {
    match *summary.modes_needed_range.get(key)? {
        [Some(fewest), Some(most)] if fewest < most => Some(format!("{fewest} to {most}")),
        [Some(fewest), None] if fewest <= summary.modes => Some(format!("{fewest} or more")),
        _ => None,
    }
}

/// Each line with its heading.
pub fn statistic_lines(summary: &Summary) -> Vec<(&'static str, String)> {
    let mut lines = Vec::new();
    if let Some(own) = &summary.acceleration {
        lines.push((
            "Acceleration",
            format!(
                "variance {}, flatness {}",
                with_error(own.variance, own.variance_stderr),
                with_error(own.flatness, own.flatness_stderr)
            ),
        ));
    }
    lines.extend(
        summary
            .acceleration_caveat
            .iter()
            .map(|caveat| ("", caveat.clone())),
    );
    if let Some(own) = summary
        .selection
        .as_ref()
        .filter(|_| summary.input.rows_used < summary.input.rows_read)
    {
        let velocity = with_error(own.velocity_variance, own.velocity_variance_stderr);
        let acceleration = with_error(own.acceleration_variance, own.acceleration_variance_stderr);
        lines.push(("Selection", format!("the windows have {velocity} of all rows' velocity variance, and {acceleration} of their acceleration's")));
    }
    if let Some(volume) = &summary.volume {
        let side = |side: &Option<[f64; 2]>| {
            side.map_or("no ends".into(), |[low, high]| {
                format!("{} to {}", rounded(low, 4), rounded(high, 4))
            })
        };
        let holds = volume
            .longest_corrected_lag
            .map_or("at no lag".into(), |lag| format!("up to lag {lag}"));
        lines.push((
            "Volume",
            format!(
                "{}; the correction holds {holds}",
                volume.sides.iter().map(side).collect::<Vec<_>>().join(", ")
            ),
        ));
    }
    let ranges: Vec<String> = summary
        .modes_needed
        .criteria()
        .into_iter()
        .filter_map(|(key, what, _)| Some(format!("{} for {what}", range_text(summary, key)?)))
        .collect();
    if !ranges.is_empty() {
        lines.push((
            "By chance",
            format!("other tracks might need {}", ranges.join("; ")),
        ));
    }
    lines
}

/// A line for each of the first groups, with the modes that it needs and the flatness of its acceleration.
pub fn group_lines(summary: &Summary) -> Vec<(&'static str, String)> {
    let line = |group: &GroupSummary| {
        let modes = group.modes_needed.as_ref()?.energy_99?;
        let flatness = group.acceleration.as_ref().map(|own| {
            format!(
                ", flatness {}",
                with_error(own.flatness, own.flatness_stderr)
            )
        });
        Some((
            "",
            format!(
                "{}: {modes} modes for 99 % of the energy{}",
                group.name,
                flatness.unwrap_or_default()
            ),
        ))
    };
    let more = summary.groups.len().saturating_sub(GROUPS_SHOWN);
    let lines = summary.groups.iter().take(GROUPS_SHOWN).filter_map(line);
    lines
        .chain((more > 0).then(|| ("", format!("and {more} more in the report"))))
        .collect()
}
