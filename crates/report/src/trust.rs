//! The figures that tell how far a run can be trusted, as the lines that the terminal and the report show.

use lpod_core::finding::Spoiled;
use lpod_store::{FlowScales, GroupSummary, Summary};

use crate::page::rounded;
use crate::scale::superscript;
use crate::units::Units;
use crate::withheld::modes_text;

const GROUPS_SHOWN: usize = 5;

/// To the first digit of the error, or to its first two if it starts with 1: `(4.7 ± 0.5)×10⁶`.
pub(crate) fn with_error(value: Option<f64>, error: Option<f64>) -> String {
    let Some(value) = value else {
        return "none".into();
    };
    let Some(error) = error.filter(|error| error.is_normal()) else {
        return rounded(value, 3);
    };
    let size = value.abs().max(error).log10().floor() as i32;
    let last_digit = ((error / 2.0).log10().floor() as i32).max(size - 5);
    let power = if (-3..4).contains(&size) { 0 } else { size };
    let [value, error] = [value, error].map(|own| {
        format!(
            "{:.*}",
            (power - last_digit).max(0) as usize,
            own / 10f64.powi(power)
        )
        .replace('-', "−")
    });
    if power == 0 {
        format!("{value} ± {error}")
    } else {
        format!("({value} ± {error})×10{}", superscript(power))
    }
}

/// The range of the modes needed for one criterion, unless it is a single number or is not known.
fn range_text(summary: &Summary, key: &str) -> Option<String> {
    match *summary.modes_needed_range.get(key)? {
        [Some(fewest), Some(most)] if fewest < most => Some(format!("{fewest} to {most}")),
        [Some(fewest), None] if fewest <= summary.modes => Some(format!("{fewest} or more")),
        _ => None,
    }
}

/// The answer to a criterion, with how far it would move with other tracks: `9 (8 to 9)`.
pub fn modes_with_range(summary: &Summary, key: &str, modes: Option<usize>) -> String {
    modes_text(summary, key, modes)
        + &range_text(summary, key).map_or(String::new(), |range| format!(" ({range})"))
}

/// The moments of the acceleration, unless they are withheld.
pub fn acceleration_line(summary: &Summary) -> Option<(&'static str, String)> {
    let own = summary
        .acceleration
        .as_ref()
        .filter(|_| !summary.lacks(Spoiled::Acceleration))?;
    let unit = Units::new(FlowScales::default(), &summary.units, summary.duration()).plain(2, 4);
    let [variance, error] =
        [own.variance, own.variance_stderr].map(|own| own.map(|own| own / unit.size));
    let flatness = own.flatness.map_or(String::new(), |_| {
        format!(
            ", flatness {}",
            with_error(own.flatness, own.flatness_stderr)
        )
    });
    Some((
        "Acceleration",
        format!(
            "variance {}{}{flatness}",
            with_error(variance, error),
            unit.after_number()
        ),
    ))
}

/// Each line with its heading.
pub fn statistic_lines(summary: &Summary) -> Vec<(&'static str, String)> {
    let mut lines = Vec::from_iter(acceleration_line(summary));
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
        lines.push((
            "Selection",
            format!(
                "the windows have {velocity} of all rows' velocity variance, and \
                {acceleration} of their acceleration's"
            ),
        ));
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
        let flatness = group
            .acceleration
            .as_ref()
            .filter(|own| own.flatness.is_some())
            .map(|own| {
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

#[test]
fn a_value_has_the_digits_that_its_error_allows() {
    let shown = |value, error| with_error(Some(value), Some(error));
    assert_eq!(shown(4.68e6, 5.2e5), "(4.7 ± 0.5)×10⁶");
    assert_eq!(shown(1.0834, 0.0131), "1.083 ± 0.013");
    assert_eq!(shown(-231.4, 31.0), "−231 ± 31");
}
