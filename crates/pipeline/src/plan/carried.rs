//! What the carried columns turn out to hold, and whether that fits the keys that use them.

use lpod_core::Result;
use lpod_core::schema::Role;
use lpod_formats::{ColumnLabels, Labels, code_of_text};
use lpod_import::{Source, check_extra_units};
use lpod_reader::WindowKey;
use lpod_store::CarriedColumn;

use crate::config::Config;

/// The labels and texts of all sources. What a label is called depends on the others.
pub fn all_labels(sources: &[&Source]) -> ColumnLabels {
    let mut labels = ColumnLabels::default();
    for source in sources {
        labels.merge(&source.survey.labels);
    }
    labels
}

/// The first source that states a unit for an extra column.
fn stating_unit<'a>(sources: &[&'a Source], column: usize) -> Option<&'a Source> {
    sources
        .iter()
        .copied()
        .find(|source| source.description.schema.extra[column].unit.is_some())
}

/// The unit of an extra column, if any source states one.
pub fn unit_of_extra(sources: &[&Source], column: usize) -> Option<String> {
    let unit = stating_unit(sources, column)?.description.schema.extra[column]
        .unit
        .as_ref()?;
    Some(unit.spelling.clone())
}

/// The columns of `input.carry`.
pub fn carried_columns(config: &Config, sources: &[&Source]) -> Vec<CarriedColumn> {
    let labels = all_labels(sources);
    let column = |(at, name): (usize, &String)| CarriedColumn {
        name: name.clone(),
        unit: unit_of_extra(sources, at),
        texts: labels
            .of(at)
            .iter()
            .map(|(code, text)| (code.to_bits(), text.into()))
            .collect(),
    };
    config.input.carry.iter().enumerate().map(column).collect()
}

/// Fails if the sources disagree on a column's unit, or if a column does not hold what the configuration takes it for.
pub fn check_extra_columns(config: &Config, sources: &[&Source]) -> Result<()> {
    for usual in (0..config.input.extra.len()).filter_map(|column| stating_unit(sources, column)) {
        for source in sources {
            check_extra_units(&source.files[0], &source.description, &usual.description)?;
        }
    }
    let labels = all_labels(sources);
    for (at, name) in config.input.carry.iter().enumerate() {
        if labels.of(at).are_too_many(Role::Carried) {
            let problem = format!(
                "has `{name}`, which holds over {} different texts. Take it out",
                Labels::MOST_TEXTS.get()
            );
            return Err(config.error("input.carry", problem));
        }
    }
    let conditions = config
        .window
        .select
        .iter()
        .flat_map(|select| select.conditions(&config.input.carry));
    for (name, key, condition) in conditions {
        let Some(texts) = key
            .and_then(WindowKey::column)
            .map(|column| labels.of(column))
        else {
            continue;
        };
        let is_known = |wanted: &&String| {
            wanted.parse::<f64>().is_ok()
                || texts.iter().any(|(code, _)| code == code_of_text(wanted))
        };
        let problem = match (
            texts.some_text(),
            condition.texts().iter().find(|text| !is_known(text)),
        ) {
            (Some(text), None) if condition.texts().is_empty() => format!(
                "takes `{name}` for a number, but it holds text such as `{text}`. Give the texts to keep, in quotes"
            ),
            (Some(text), Some(unknown)) => format!(
                "asks for `{unknown}`, which no row has as its `{name}`. It holds text such as `{text}`"
            ),
            (None, Some(_)) => format!(
                "takes `{name}` for a text, but it holds numbers. Give a range, such as [0, 1.5]"
            ),
            (_, None) => continue,
        };
        return Err(config.error("window.select", problem));
    }
    Ok(())
}
