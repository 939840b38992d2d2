//! Which groups a run has, and which of them a signal is in. Sums know a group by its name, which added files keep.

use std::collections::{HashMap, HashSet};

use lpod_core::schema::Role;
use lpod_core::{Error, Origin, Result};
use lpod_formats::{ColumnLabels, Labels, NamedLabel, is_present};
use lpod_import::Source;
use lpod_reader::{WindowKey, reaches};

use super::carried::all_labels;
use crate::config::{Config, GroupKey, Grouping};

/// The group of windows whose label is missing.
const MISSING: &str = "(missing)";

/// Stands between the keys of `group.by`, and between the parts of a group's name.
pub const KEY_SEPARATOR: &str = " | ";

enum Rule {
    Component,
    /// The group of each source.
    Source(Vec<usize>),
    /// A bin below the first edge, one from each edge on, and the missing ones.
    Bins(Vec<f64>),
    /// The group of each label. The last group is that of the missing ones.
    Labels(HashMap<u64, usize>),
}

/// How one key of `group.by` divides the signals.
struct Division {
    names: Vec<String>,
    rule: Rule,
}

/// A group for each combination of the keys' values.
pub struct Groups {
    /// In the order of the tables, in which the last key changes fastest. Some may stay empty.
    pub names: Vec<String>,
    divisions: Vec<Division>,
    /// For each mark of a window, the extra column that it is the first value of. `None` unless all marks are such values.
    marked_columns: Option<Vec<usize>>,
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

/// Whether a label that both have belongs to a group of another name in the second.
pub fn are_renamed(before: &Labels, after: &Labels) -> bool {
    let [old, new] = [before, after].map(Division::by_labels);
    let in_both = before
        .iter()
        .map(|(code, _)| code)
        .filter(|code| after.iter().any(|(other, _)| other == *code));
    in_both
        .chain([f64::NAN])
        .any(|code| old.names[old.of_mark(code)] != new.names[new.of_mark(code)])
}

fn too_many(config: &Config, remedy: &str) -> Error {
    config.error(
        "group.by",
        format!("gives over {} groups. {remedy}", Labels::MOST),
    )
}

impl Groups {
    /// `None` without `group.by`. Fails if the sources cannot be grouped so.
    pub fn of(config: &Config, sources: &[&Source]) -> Result<Option<Self>> {
        let groupings = config.groupings();
        if groupings.is_empty() {
            return Ok(None);
        }
        let labels = all_labels(sources);
        let divisions: Vec<Division> = groupings
            .iter()
            .map(|grouping| Division::of(config, grouping, sources, &labels))
            .collect::<Result<_>>()?;
        // The group of missing values is mostly empty, so it does not count against the limit.
        let filled = divisions
            .iter()
            .map(|division| division.names.len() - usize::from(division.uses_mark()));
        if filled.fold(1, usize::saturating_mul) > Labels::MOST {
            return Err(too_many(config, "Choose something coarser"));
        }
        let mut names = divisions[0].names.clone();
        for division in &divisions[1..] {
            names = names
                .iter()
                .flat_map(|first| {
                    division
                        .names
                        .iter()
                        .map(move |last| format!("{first}{KEY_SEPARATOR}{last}"))
                })
                .collect();
        }
        if names.iter().collect::<HashSet<_>>().len() < names.len() {
            return Err(config.error(
                "group.by",
                format!("gives two groups the same name, since some values contain `{KEY_SEPARATOR}`. Use one key"),
            ));
        }
        let marked_columns = groupings
            .iter()
            .filter_map(|grouping| match grouping.key {
                GroupKey::Window(WindowKey::Column(column)) => Some(Some(column)),
                GroupKey::Window(_) => Some(None),
                _ => None,
            })
            .collect();
        Ok(Some(Self {
            names,
            divisions,
            marked_columns,
        }))
    }

    /// Whether all components of a window are in one group.
    pub fn keep_windows_whole(&self) -> bool {
        !self
            .divisions
            .iter()
            .any(|division| matches!(division.rule, Rule::Component))
    }

    /// The component that a group has, or 0 if groups have all.
    pub fn component_of(&self, name: &str) -> usize {
        let mut group = self.names.iter().position(|own| own == name).unwrap_or(0);
        for division in self.divisions.iter().rev() {
            if matches!(division.rule, Rule::Component) {
                return group % division.names.len();
            }
            group /= division.names.len();
        }
        0
    }

    /// The extra columns whose values in a row serve as its marks. `None` if only a window has a group, and a row has none.
    pub fn marked_columns(&self) -> Option<&[usize]> {
        self.marked_columns.as_deref()
    }

    /// The group of one component of a window, or of a row.
    pub fn of_component(
        &self,
        source: usize,
        marks: impl IntoIterator<Item = f64>,
        component: usize,
    ) -> usize {
        let mut marks = marks.into_iter();
        self.divisions.iter().fold(0, |group, division| {
            group * division.names.len()
                + match &division.rule {
                    Rule::Component => component,
                    Rule::Source(places) => places[source],
                    Rule::Bins(_) | Rule::Labels(_) => {
                        division.of_mark(marks.next().unwrap_or(f64::NAN))
                    }
                }
        })
    }

    /// The group of each signal of some windows.
    pub fn of_signals(&self, origins: &[Origin], dims: usize) -> Vec<usize> {
        origins
            .iter()
            .flat_map(|origin| {
                (0..dims).map(|component| {
                    self.of_component(origin.source, origin.marks.iter().copied(), component)
                })
            })
            .collect()
    }

    /// The name of a window's group. `None` if its components are in several.
    pub fn name_of_window(&self, origin: &Origin) -> Option<&str> {
        self.keep_windows_whole().then(|| {
            &*self.names[self.of_component(origin.source, origin.marks.iter().copied(), 0)]
        })
    }
}

impl Division {
    fn of(
        config: &Config,
        grouping: &Grouping<'_>,
        sources: &[&Source],
        labels: &ColumnLabels,
    ) -> Result<Self> {
        let key = match grouping.key {
            GroupKey::Window(key) => key,
            GroupKey::File | GroupKey::Folder => {
                return Self::by_source(config, grouping.key, sources);
            }
            GroupKey::Component => {
                let names = match config.signal().columns() {
                    [] => (0..sources
                        .first()
                        .map_or(0, |source| source.description.dims()))
                        .map(|c| c.to_string())
                        .collect(),
                    columns => columns.to_vec(),
                };
                return Ok(Self {
                    names,
                    rule: Rule::Component,
                });
            }
        };
        let labels = key.column().map(|column| labels.of(column));
        if let Some(edges) = grouping.edges {
            return match labels.and_then(Labels::some_text) {
                Some(text) => Err(config.error(
                    "group.edges",
                    format!(
                        "bins numbers, but `{}` holds text such as `{text}`. Remove it",
                        grouping.name
                    ),
                )),
                None => Ok(Self::by_bins(edges)),
            };
        }
        let labels = labels.expect("a coordinate has edges");
        if labels.are_too_many(Role::Label) {
            return Err(too_many(config, "Bin its numbers with group.edges"));
        }
        Ok(Self::by_labels(labels))
    }

    fn uses_mark(&self) -> bool {
        matches!(self.rule, Rule::Bins(_) | Rule::Labels(_))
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
}
