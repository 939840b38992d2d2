//! The keys that name further columns: `input.carry`, `pod.signal` and the table `[group]`.

use std::collections::BTreeMap;

use lpod_core::schema::Role;
use lpod_formats::ExtraColumn;
use lpod_reader::WindowKey;
use serde::{Deserialize, Serialize};

/// The value of `pod.signal`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected \"velocity\", \"acceleration\", or a list of columns such as [\"temp\"]"
)]
pub enum Signal {
    /// What follows from the motion.
    Motion(Motion),
    /// Columns of the input.
    Columns(Vec<String>),
}

/// A signal that every track has.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Motion {
    /// The default.
    Velocity,
    /// The derivative of each window's velocity.
    Acceleration,
}

impl Signal {
    pub const VELOCITY: Self = Self::Motion(Motion::Velocity);

    pub fn columns(&self) -> &[String] {
        match self {
            Self::Motion(_) => &[],
            Self::Columns(names) => names,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Group {
    pub by: Option<GroupBy>,
    pub edges: Option<Edges>,
}

/// The value of `group.by`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a name, or a list of names")]
pub enum GroupBy {
    One(String),
    Several(Vec<String>),
}

/// The value of `group.edges`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a list of numbers, or such lists by key, as in { x0 = [0, 0.5] }"
)]
pub enum Edges {
    /// For the only key, or for the only one that needs bins.
    Only(Vec<f64>),
    ByKey(BTreeMap<String, Vec<f64>>),
}

/// What a key of `group.by` stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum GroupKey {
    Component,
    File,
    Folder,
    Window(WindowKey),
}

/// One key of `group.by`.
pub struct Grouping<'a> {
    pub name: &'a str,
    pub key: GroupKey,
    pub edges: Option<&'a [f64]>,
}

/// Whether a name stands for a number that hardly two windows share.
pub fn needs_bins(name: &str, carry: &[String]) -> bool {
    !matches!(
        WindowKey::named(name, carry),
        None | Some(WindowKey::Column(_))
    )
}

impl Group {
    pub fn is_empty(&self) -> bool {
        self.by.is_none() && self.edges.is_none()
    }

    pub fn names(&self) -> &[String] {
        match &self.by {
            None => &[],
            Some(GroupBy::One(name)) => std::slice::from_ref(name),
            Some(GroupBy::Several(names)) => names,
        }
    }

    /// Gives settings that mean the same one spelling, so that they compare equal.
    pub fn simplify(&mut self) {
        match self.names().to_vec().as_slice() {
            [] => self.by = None,
            [only] => self.by = Some(GroupBy::One(only.clone())),
            _ => {}
        }
    }

    fn edges_of(&self, name: &str, carry: &[String]) -> Option<&[f64]> {
        match self.edges.as_ref()? {
            Edges::Only(edges) => {
                (self.names().len() == 1 || needs_bins(name, carry)).then_some(edges)
            }
            Edges::ByKey(all) => all.get(name).map(Vec::as_slice),
        }
    }

    /// All extra columns to read, and what each key of `group.by` stands for among them.
    pub fn resolve(
        &self,
        carry: &[String],
        signal: &[String],
    ) -> (Vec<ExtraColumn>, Vec<Grouping<'_>>) {
        let column = |name: &String, role| ExtraColumn {
            name: name.clone(),
            role,
        };
        let mut extra: Vec<ExtraColumn> = carry
            .iter()
            .map(|name| column(name, Role::Carried))
            .collect();
        extra.extend(signal.iter().map(|name| column(name, Role::Signal)));
        let mut groupings = Vec::new();
        for name in self.names() {
            let edges = self.edges_of(name, carry);
            let key = match (&**name, WindowKey::named(name, carry)) {
                ("component", _) => GroupKey::Component,
                ("file", _) => GroupKey::File,
                ("folder", _) => GroupKey::Folder,
                (_, Some(key)) if edges.is_some() || needs_bins(name, carry) => {
                    GroupKey::Window(key)
                }
                // Labels are told apart more strictly than carried values are, so even a carried column is read again.
                _ => {
                    extra.push(column(
                        name,
                        if edges.is_some() {
                            Role::Binned
                        } else {
                            Role::Label
                        },
                    ));
                    GroupKey::Window(WindowKey::Column(extra.len() - 1))
                }
            };
            groupings.push(Grouping { name, key, edges });
        }
        (extra, groupings)
    }
}
