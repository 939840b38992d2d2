//! Each group's own modes, and how far they are from the pooled ones.

use std::path::Path;

use lpod_core::{Basis, Cancel, Result, Workers, in_order};
use lpod_covariance::Covariance;
use lpod_eigensolver::Eigenproblem;
use lpod_stats::{COMPARED_MODES, Sums, angles_between};
use lpod_store::{Table, names, read_modes};

use crate::passes::FirstSum;

/// With more groups, only neighbours are compared.
const MOST_GROUPS_PAIRED: usize = 32;

/// The pooled modes.
pub struct FinishedModes<'a> {
    pub kept: &'a Basis,
    /// The table of all of them.
    pub path: &'a Path,
}

struct Group<'a> {
    name: &'a str,
    signals: u64,
    basis: Basis,
    /// The energy along each of the pooled modes that are kept.
    along_pooled: Vec<f64>,
    /// In degrees, for K = 1, 2, ….
    angles: Vec<f64>,
    noise: Vec<Option<f64>>,
    /// The rms angle by sampling alone between its modes and its true ones.
    own_noise: Vec<Option<f64>>,
    /// The standard error of the share of its energy in its own first K modes.
    share_errors: Vec<f64>,
}

impl Group<'_> {
    fn share(&self, modes: usize) -> f64 {
        self.basis.eigenvalues[..modes].iter().sum::<f64>()
            / self.basis.eigenvalues.iter().sum::<f64>()
    }
}

/// What pass 1 found of a group.
pub struct OwnSpectrum {
    pub name: String,
    pub signals: u64,
    pub eigenvalues: Vec<f64>,
}

impl OwnSpectrum {
    /// The fewest of its own modes that hold this share of its energy.
    pub fn modes_for_energy(&self, share: f64) -> Option<usize> {
        let total: f64 = self.eigenvalues.iter().sum();
        running_sums(&self.eigenvalues)
            .iter()
            .position(|held| held / total >= share)
            .map(|at| at + 1)
    }
}

/// Writes the tables of the groups that have signals into `folder`, in the order of `names`.
pub fn write(
    names: &[String],
    first: &FirstSum,
    second: &Sums,
    pooled: FinishedModes<'_>,
    folder: &Path,
    threads: usize,
    cancel: &Cancel,
) -> Result<Vec<OwnSpectrum>> {
    let length = pooled.kept.length;
    let mean = first.covariance.mean();
    let compared = COMPARED_MODES.min(length - 1);
    let leading = read_modes(pooled.path, length, compared)?;
    let present: Vec<(&String, &Covariance)> = names
        .iter()
        .filter_map(|name| {
            Some((
                name,
                first.groups.get(name).filter(|sum| sum.signals() > 0)?,
            ))
        })
        .collect();
    let solve = |job: usize| {
        let name = present[job].0;
        let covariance = present[job].1.about(&mean);
        let problem = Eigenproblem::new(length, covariance.lower_triangle());
        let basis = problem.leading(pooled.kept.count().max(compared)).solve()?;
        // Past its number of signals, a group's modes are arbitrary.
        let known = compared.min(covariance.signals() as usize);
        Ok(Group {
            name,
            signals: covariance.signals(),
            along_pooled: covariance.along(&pooled.kept.modes),
            angles: angles_between(&basis.modes[..known * length], &leading, length),
            noise: second.noise_of_group(name, length),
            own_noise: second
                .blocks_of_group(name)
                .map(|blocks| blocks.noise(length))
                .unwrap_or_default(),
            share_errors: second
                .blocks_of_group(name)
                .map(|blocks| blocks.share_errors())
                .unwrap_or_default(),
            basis,
        })
    };
    let mut groups = Vec::new();
    in_order(
        present.len(),
        Workers {
            threads,
            jobs_ahead: 1,
        },
        cancel,
        |_| solve,
        |done| {
            groups.extend(done.map(|(_, group)| group));
            Ok(())
        },
    )?;
    let [spectrum_path, modes_path, angles_path] =
        names::GROUP_TABLES.map(|name| folder.join(name));
    spectrum(&groups).write(&spectrum_path)?;
    pairs(&groups, length).write(&folder.join(names::GROUP_PAIRS))?;
    let modes = groups
        .iter()
        .flat_map(|group| &group.basis.modes)
        .copied()
        .collect();
    numbered(&groups, "mode", |group| group.basis.count())
        .lists("values", length, modes)
        .write(&modes_path)?;
    numbered(&groups, "modes", |group| group.angles.len())
        .numbers(
            "angle_degrees",
            groups.iter().flat_map(|group| group.angles.clone()),
        )
        .numbers(
            "noise_degrees",
            groups
                .iter()
                .flat_map(|group| group.noise[..group.angles.len()].to_vec()),
        )
        .write(&angles_path)?;
    Ok(groups
        .iter()
        .map(|group| OwnSpectrum {
            name: group.name.into(),
            signals: group.signals,
            eigenvalues: group.basis.eigenvalues.clone(),
        })
        .collect())
}

/// A table with some rows for each group, which the column `counter` numbers from 1.
fn numbered(groups: &[Group<'_>], counter: &str, rows: fn(&Group<'_>) -> usize) -> Table {
    Table::default()
        .texts(
            "group",
            groups
                .iter()
                .flat_map(|group| std::iter::repeat_n(group.name, rows(group))),
        )
        .counts(counter, groups.iter().flat_map(|group| 1..=rows(group)))
}

fn spectrum(groups: &[Group<'_>]) -> Table {
    let column = |values: fn(&Group<'_>) -> Vec<f64>| {
        groups.iter().flat_map(move |group| {
            let values = values(group);
            let total = group.basis.eigenvalues.iter().sum::<f64>();
            (0..group.basis.length).map(move |k| {
                values
                    .get(k)
                    .map(|value| value / total)
                    .filter(|share| share.is_finite())
            })
        })
    };
    numbered(groups, "mode", |group| group.basis.length)
        .numbers(
            "eigenvalue",
            groups
                .iter()
                .flat_map(|group| group.basis.eigenvalues.clone()),
        )
        .numbers("energy", column(|group| group.basis.eigenvalues.clone()))
        .numbers(
            "cumulative",
            column(|group| running_sums(&group.basis.eigenvalues)),
        )
        .numbers(
            "captured",
            column(|group| running_sums(&group.along_pooled)),
        )
}

/// Each group against each later one, for every K that both have. The groups are taken as independent.
fn pairs(groups: &[Group<'_>], length: usize) -> Table {
    let partners = if groups.len() <= MOST_GROUPS_PAIRED {
        groups.len()
    } else {
        1
    };
    let mut rows = Vec::new();
    for (at, a) in groups.iter().enumerate() {
        for b in groups.iter().skip(at + 1).take(partners) {
            let known = a.angles.len().min(b.angles.len()) * length;
            rows.extend(
                (1..)
                    .zip(angles_between(
                        &a.basis.modes[..known],
                        &b.basis.modes[..known],
                        length,
                    ))
                    .map(|(modes, angle)| (a, b, modes, angle)),
            );
        }
    }
    let rows = || rows.iter().copied();
    Table::default()
        .texts("group_a", rows().map(|(a, ..)| a.name))
        .texts("group_b", rows().map(|(_, b, ..)| b.name))
        .counts("modes", rows().map(|(_, _, modes, _)| modes))
        .numbers("angle_degrees", rows().map(|(.., angle)| angle))
        .numbers(
            "noise_degrees",
            rows().map(|(a, b, modes, _)| {
                Some((*a.own_noise.get(modes - 1)?)?.hypot((*b.own_noise.get(modes - 1)?)?))
            }),
        )
        .numbers(
            "cumulative_a",
            rows().map(|(a, _, modes, _)| a.share(modes)),
        )
        .numbers(
            "cumulative_b",
            rows().map(|(_, b, modes, _)| b.share(modes)),
        )
        .numbers(
            "difference_stderr",
            rows().map(|(a, b, modes, _)| {
                Some(
                    a.share_errors
                        .get(modes - 1)?
                        .hypot(*b.share_errors.get(modes - 1)?),
                )
            }),
        )
}

fn running_sums(values: &[f64]) -> Vec<f64> {
    let sums = values.iter().scan(0.0, |sum, value| {
        *sum += value;
        Some(*sum)
    });
    sums.collect()
}
