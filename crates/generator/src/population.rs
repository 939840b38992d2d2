//! The windows of a run that a model is fitted to: all of them, or those of one group.

use std::path::PathBuf;

use lpod_core::{Coefficients, Control, Error, Event, Result};
use lpod_stats::CONVERGENCE;
use lpod_store::{FinishedRun, GroupSummary, Table, names};

/// The most names that a message lists.
const NAMES_SHOWN: usize = 12;

/// The folder of the groups' models, within that of the generator.
pub const GROUP_MODELS: &str = "groups";

#[derive(Clone, Copy)]
pub struct Population<'a> {
    pub run: &'a FinishedRun,
    pub group: Option<&'a str>,
    pub windows: u64,
}

fn listed(groups: &[GroupSummary]) -> String {
    let names: Vec<String> = groups
        .iter()
        .take(NAMES_SHOWN)
        .map(|group| format!("`{}`", group.name))
        .collect();
    names.join(", ")
        + if groups.len() > NAMES_SHOWN {
            ", …"
        } else {
            ""
        }
}

impl<'a> Population<'a> {
    /// Fails if the run has no such group of whole windows. Warns if all windows are a mixture of groups.
    pub fn new(
        run: &'a FinishedRun,
        group: Option<&'a str>,
        control: &Control<'_>,
    ) -> Result<Self> {
        let summary = &run.summary;
        let folder = run.folder.display();
        let keys = summary.group_by.as_deref().unwrap_or_default();
        let parts_windows = keys.split(" | ").any(|key| key == "component");
        let Some(name) = group else {
            if summary.groups.len() > 1 && !parts_windows {
                (control.observer)(Event::Warning(&format!(
                    "the run has {} groups by {keys}, so these tracks imitate their mixture, and \
                     none of them. For one group, give --group with one of {}",
                    summary.groups.len(),
                    listed(&summary.groups)
                )));
            }
            return Ok(Self {
                run,
                group,
                windows: summary.windows,
            });
        };
        let problem = match summary.groups.iter().find(|own| own.name == name) {
            _ if summary.groups.is_empty() => {
                "has no groups. Set group.by, and repeat its `lpod run` with --restart".into()
            }
            _ if parts_windows => {
                "is grouped by component, and a model draws all components together. Leave --group out".into()
            }
            None => format!(
                "has no group `{name}`. Choose one of {}",
                listed(&summary.groups)
            ),
            Some(GroupSummary { windows: None, .. }) => {
                "does not say which group each window is in. Repeat its `lpod run` with --restart"
                    .into()
            }
            Some(&GroupSummary {
                windows: Some(windows),
                ..
            }) => {
                return Ok(Self {
                    run,
                    group,
                    windows,
                });
            }
        };
        Err(Error::Usage(format!("{folder} {problem}")))
    }

    /// What messages call it.
    pub fn name(&self) -> String {
        let folder = self.run.folder.display();
        self.group.map_or(folder.to_string(), |group| {
            format!("the group `{group}` of {folder}")
        })
    }

    /// Where its models are. A group's name may be any text, so its folder has its place among the groups.
    pub fn model_folder(&self) -> PathBuf {
        let folder = self.run.folder.join(names::GENERATOR);
        match self
            .run
            .summary
            .groups
            .iter()
            .position(|own| Some(&*own.name) == self.group)
        {
            Some(place) => folder.join(GROUP_MODELS).join(place.to_string()),
            None => folder,
        }
    }

    /// The acceleration's variance in the original windows, and then with each number of modes.
    pub fn acceleration_variances(&self) -> Result<Vec<f64>> {
        let levels = self.run.summary.modes + 1;
        let Some(group) = self.group else {
            return self
                .run
                .table(CONVERGENCE.path)?
                .get_exactly("acceleration_variance", levels);
        };
        let table = self
            .run
            .table(&names::of_groups(CONVERGENCE.path).expect("it is a statistic"))?;
        let is_own = table
            .get_texts("group")?
            .into_iter()
            .map(|name| name == group);
        table
            .filtered(is_own)
            .get_exactly("acceleration_variance", levels)
    }

    /// Streams its rows of the table of coefficients.
    pub fn tables(&self, chunk: &mut dyn FnMut(&Table) -> Result<()>) -> Result<()> {
        self.run.coefficient_tables_of(self.group, chunk)
    }

    /// Streams the numbers in those rows.
    pub fn coefficients(&self, chunk: &mut dyn FnMut(&Coefficients) -> Result<()>) -> Result<()> {
        self.tables(&mut |table| chunk(&self.run.coefficients_in(table, &[])?))
    }
}
