//! Which groups a run has, and which of them a signal is in. Sums know a group by its name, which added files keep.

use std::collections::HashMap;

use lpod_core::{Origin, Result};
use lpod_formats::{Labels, NamedLabel, is_present, is_text_code};
use lpod_import::Source;
use lpod_reader::{Start, reaches};

use crate::config::{Config, GroupKey};

/// The group of windows whose label is missing.
const MISSING: &str = "(missing)";

enum Rule {
    Component,
    /// The group of each source.
    Source(Vec<usize>),
    /// A bin below the first edge, one from each edge on, and the missing ones.
    Bins(Vec<f64>),
    /// The group of each label. The last group is that of the missing ones.
    Labels(HashMap<u64, usize>),
}

pub struct Groups {
    /// In the order of the tables. Some may stay empty.
    pub names: Vec<String>,
    rule: Rule,
}

/// The different names in their order, and the place of each of `all` among them.
fn numbered(all: impl Iterator<Item = String>) -> (Vec<String>, Vec<usize>) {
    let mut names = Vec::new();
    let mut places = HashMap::new();
    let place = |name: String| {
        *places.entry(name.clone()).or_insert_with(|| {
            names.push(name);
            names.len() - 1
        })
    };
    let places = all.map(place).collect();
    (names, places)
}

/// The labels of all sources. What a label is called depends on the others.
pub fn all_labels(sources: &[&Source]) -> Labels {
    let mut labels = Labels::default();
    for source in sources.iter() {
        labels.merge(&source.survey.labels);
    }
    labels
}

/// Whether a label that both have belongs to a group of another name in the second.
pub fn are_renamed(before: &Labels, after: &Labels) -> bool {
    let [old, new] = [before, after].map(Groups::by_labels);
    let in_both = before
        .iter()
        .map(|(code, _)| code)
        .filter(|code| after.iter().any(|(other, _)| other == *code));
    in_both
        .chain([f64::NAN])
        .any(|code| old.names[old.of_mark(code)] != new.names[new.of_mark(code)])
}

impl Groups {
    /// `None` without `group.by`. Fails if the sources cannot be grouped so.
    pub fn of(config: &Config, sources: &[&Source]) -> Result<Option<Self>> {
        let (Some(key), Some(by)) = (config.group.key(), &config.group.by) else {
            return Ok(None);
        };
        let labels = all_labels(sources);
        let groups = match (key, &config.group.edges) {
            (GroupKey::Component, _) => {
                let dims = sources
                    .first()
                    .map_or(0, |source| source.description.dims());
                Self {
                    names: (0..dims).map(|c| c.to_string()).collect(),
                    rule: Rule::Component,
                }
            }
            (GroupKey::File | GroupKey::Folder, _) => Self::by_source(config, key, sources)?,
            (GroupKey::Start(_), Some(edges)) => {
                if let Some((_, text)) = labels.iter().find(|(code, _)| is_text_code(*code)) {
                    return Err(config.error(
                        "group.edges",
                        format!("bins numbers, but `{by}` holds text such as `{text}`. Remove it"),
                    ));
                }
                Self::by_bins(edges)
            }
            (GroupKey::Start(_), None) => Self::by_labels(&labels),
        };
        let has_too_many_names = groups.names.len() > Labels::MOST + 1;
        let has_too_many_labels = config.group.edges.is_none() && labels.are_too_many();
        if has_too_many_names || has_too_many_labels {
            let remedy = if key == GroupKey::Start(Start::Label) {
                "Bin its numbers with group.edges"
            } else {
                "Choose something coarser"
            };
            return Err(config.error(
                "group.by",
                format!("gives over {} groups. {remedy}", Labels::MOST),
            ));
        }
        Ok(Some(groups))
    }

    fn by_source(config: &Config, key: GroupKey, sources: &[&Source]) -> Result<Self> {
        let name = |file: &lpod_formats::InputFile| match key {
            GroupKey::Folder => file
                .name
                .rsplit_once('/')
                .map_or(".", |(folder, _)| folder)
                .to_owned(),
            _ => file.name.clone(),
        };
        if let Some(mixed) = sources.iter().find(|source| {
            source
                .files
                .iter()
                .any(|file| name(file) != name(&source.files[0]))
        }) {
            let problem = format!(
                "cannot part {}, since they share their tracks. Group by something else",
                mixed.location()
            );
            return Err(config.error("group.by", problem));
        }
        let (names, places) = numbered(sources.iter().map(|source| name(&source.files[0])));
        Ok(Self {
            names,
            rule: Rule::Source(places),
        })
    }

    fn by_bins(edges: &[f64]) -> Self {
        let within = edges
            .windows(2)
            .map(|pair| format!("[{}, {})", pair[0], pair[1]));
        let below = format!("< {}", edges[0]);
        let above = format!("≥ {}", edges[edges.len() - 1]);
        let names = [below]
            .into_iter()
            .chain(within)
            .chain([above, MISSING.into()])
            .collect();
        Self {
            names,
            rule: Rule::Bins(edges.to_vec()),
        }
    }

    fn by_labels(labels: &Labels) -> Self {
        let mut sorted = labels.named();
        let rank = |label: &NamedLabel| label.number.unwrap_or(f64::INFINITY);
        sorted.sort_by(|a, b| rank(a).total_cmp(&rank(b)).then(a.name.cmp(&b.name)));
        let mut missing = String::from(MISSING);
        while sorted.iter().any(|label| label.name == missing) {
            missing = format!("({missing})");
        }
        // A number may have been stored in single precision in one file, and in double in another.
        let (names, places) = numbered(
            sorted
                .iter()
                .map(|label| label.name.clone())
                .chain([missing]),
        );
        Self {
            names,
            rule: Rule::Labels(
                sorted
                    .iter()
                    .map(|label| Labels::key(label.code))
                    .zip(places)
                    .collect(),
            ),
        }
    }

    /// Whether all components of a window are in one group.
    pub fn keep_windows_whole(&self) -> bool {
        !matches!(self.rule, Rule::Component)
    }

    /// The group of a window that starts with this label or coordinate.
    fn of_mark(&self, mark: f64) -> usize {
        let missing = self.names.len() - 1;
        match &self.rule {
            Rule::Bins(edges) if is_present(mark) => {
                edges.partition_point(|&edge| reaches(mark, edge))
            }
            Rule::Labels(places) => places.get(&Labels::key(mark)).copied().unwrap_or(missing),
            _ => missing,
        }
    }

    /// The group of each signal of some windows.
    pub fn of_signals(&self, origins: &[Origin], dims: usize) -> Vec<usize> {
        let group = |origin: &Origin, component: usize| match &self.rule {
            Rule::Component => component,
            Rule::Source(places) => places[origin.source],
            Rule::Bins(_) | Rule::Labels(_) => self.of_mark(origin.mark.unwrap_or(f64::NAN)),
        };
        origins
            .iter()
            .flat_map(|origin| (0..dims).map(move |component| group(origin, component)))
            .collect()
    }
}
