//! What becomes of a file in which some arrays cannot be read.

use lpod_core::finding::{Finding, Kind};
use lpod_core::{Error, Result};
use lpod_formats::arrays::catalogue::{Catalogue, split_path};
use lpod_formats::sheets::sheet::{Key, Sheet};
use lpod_formats::{Opening, plain};

use super::names::{is_component, is_id_or_time, vector, without_numbers};
use crate::column_names::IDS;

const MOST_NAMED: usize = 3;

/// Adds what cannot be read to an error about the tracks, since that may be its cause.
pub fn explain(catalogue: &Catalogue, error: Error) -> Error {
    let Error::Unreadable { file, mut problem } = error else {
        return error;
    };
    for (path, own_problem) in catalogue.unreadable.iter().take(MOST_NAMED) {
        problem += &format!(
            ". Note that {} {own_problem}",
            if path.is_empty() { "its root" } else { path }
        );
    }
    Error::Unreadable { file, problem }
}

/// Fails if tracks would be lost, and returns a warning for each array that might have been a column.
pub fn judge(
    opening: &Opening<'_>,
    catalogue: &Catalogue,
    sheets: &[Sheet],
) -> Result<Vec<Finding>> {
    let Some(used) = sheets.first().map(|sheet| &sheet.values[0].variable) else {
        return Ok(Vec::new());
    };
    let chosen = opening
        .options
        .dataset
        .as_deref()
        .unwrap_or_default()
        .trim_matches('/');
    let used_pattern = format!("{}/", without_numbers(&used.path));
    let mut warnings = Vec::new();
    for (path, problem) in &catalogue.unreadable {
        let is_chosen = format!("{path}/").starts_with(&format!("/{chosen}/")) || chosen.is_empty();
        let is_numbered_alike = without_numbers(path) != *path
            && used_pattern.starts_with(&format!("{}/", without_numbers(path)));
        if is_chosen && is_numbered_alike {
            return Err(opening.file.error(format!("{path} {problem}")));
        }
        let (group, name) = split_path(path);
        let has_usual_name =
            is_component(&plain(name)) || is_id_or_time(&plain(name)) || vector(name).is_some();
        let is_lost_id = IDS.contains(&&*plain(name))
            && sheets.len() == 1
            && matches!(sheets[0].ids, Key::Runs(..));
        if is_lost_id && group == used.group() && opening.options.columns.id.is_none() {
            return Err(opening.file.error(format!(
                "`{name}` {problem}. If the rows are all one track, set input.columns.id = []"
            )));
        }
        if has_usual_name && group == used.group() {
            warnings.push(Finding::new(
                Kind::UnusedColumn,
                format!("`{name}` is not used, since it {problem}"),
            ));
        }
    }
    Ok(warnings)
}

/// The first few arrays that cannot be read and that no warning names, each with its reason.
pub fn others(catalogue: &Catalogue, findings: &[Finding]) -> Vec<String> {
    let is_warned_of = |path: &str| {
        findings.iter().any(|finding| {
            finding
                .evidence
                .contains(&format!("`{}`", split_path(path).1))
        })
    };
    let others = catalogue
        .unreadable
        .iter()
        .filter(|(path, _)| !is_warned_of(path));
    others
        .take(MOST_NAMED)
        .map(|(path, problem)| format!("{path} {problem}"))
        .collect()
}
