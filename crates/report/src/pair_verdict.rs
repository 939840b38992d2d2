//! Which groups differ from each other, in their modes or in their spectra.

use lpod_core::Result;
use lpod_store::{FinishedRun, names};

use crate::angle_verdict::{Angle, Verdict};

/// Shares of the energy are judged for few modes only. Nearer to the whole, their bias is as large as their error.
const JUDGED_SHARES: [usize; 3] = [1, 2, 4];
/// A smaller difference between two shares does not matter, however certain it is.
const LEAST_DIFFERENCE: f64 = 0.01;
const MOST_NAMED: usize = 6;

/// What the pairs show.
pub struct PairVerdict {
    pub any_differ: bool,
    pub sentences: String,
}

fn listed(what: &str, mut pairs: Vec<(f64, String)>) -> Option<String> {
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let named: Vec<&str> = pairs
        .iter()
        .take(MOST_NAMED)
        .map(|(_, text)| &**text)
        .collect();
    let more = if pairs.len() > MOST_NAMED {
        format!("; and in {} more pairs", pairs.len() - MOST_NAMED)
    } else {
        String::new()
    };
    (!pairs.is_empty()).then(|| format!("The {what} differ between {}{more}.", named.join("; ")))
}

/// `None` for a run without pairs.
pub fn judge(run: &FinishedRun, judged_modes: &[usize]) -> Result<Option<PairVerdict>> {
    if run.summary.groups.len() < 2 || !run.folder.join(names::GROUP_PAIRS).exists() {
        return Ok(None);
    }
    let table = run.table(names::GROUP_PAIRS)?;
    let [first, second] = [table.get_texts("group_a")?, table.get_texts("group_b")?];
    let [modes, angle, noise] = [
        table.get("modes")?,
        table.get("angle_degrees")?,
        table.get("noise_degrees")?,
    ];
    let [share_a, share_b, error] = [
        table.get("cumulative_a")?,
        table.get("cumulative_b")?,
        table.get("difference_stderr")?,
    ];
    let rows: Vec<usize> = (0..modes.len()).collect();
    let pairs: Vec<&[usize]> = rows
        .chunk_by(|&a, &b| first[a] == first[b] && second[a] == second[b])
        .collect();
    // Among many pairs, some would pass a fixed threshold by chance.
    let significant = 3.5 + 0.4 * (pairs.len() as f64).ln();

    let mut by_modes = Vec::new();
    let mut by_spectra = Vec::new();
    for rows in pairs {
        let judged = |counts: &[usize]| {
            rows.iter()
                .copied()
                .filter(|&row| counts.contains(&(modes[row] as usize)))
                .collect::<Vec<_>>()
        };
        let names = format!("{} and {}", first[rows[0]], second[rows[0]]);
        let turned = |&row: &usize| {
            Angle {
                modes: modes[row] as usize,
                angle: angle[row],
                noise: noise[row],
            }
            .verdict()
                == Verdict::Differ
        };
        if let Some(row) = judged(judged_modes).into_iter().find(turned) {
            by_modes.push((
                angle[row] / noise[row],
                format!("{names} (at K = {})", modes[row]),
            ));
        }
        let difference = |row: usize| (share_a[row] - share_b[row]).abs();
        if let Some(row) = judged(&JUDGED_SHARES).into_iter().find(|&row| {
            difference(row) > significant * error[row] && difference(row) > LEAST_DIFFERENCE
        }) {
            let leading = if modes[row] == 1.0 {
                "mode 1".into()
            } else {
                format!("{} modes", modes[row])
            };
            by_spectra.push((
                difference(row) / error[row],
                format!(
                    "{names} ({:.0} % and {:.0} % in {leading})",
                    100.0 * share_a[row],
                    100.0 * share_b[row]
                ),
            ));
        }
    }
    let sentences: Vec<String> = listed("modes", by_modes)
        .into_iter()
        .chain(listed("spectra", by_spectra))
        .collect();
    Ok(Some(PairVerdict {
        any_differ: !sentences.is_empty(),
        sentences: sentences.join(" "),
    }))
}
