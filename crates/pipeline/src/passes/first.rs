//! Pass 1: the covariance, pooled and for each group.

use std::collections::BTreeMap;

use lpod_core::calculus::add_to;
use lpod_core::schema::StoredType;
use lpod_core::{Normalization, Result, Shape, Threshold};
use lpod_covariance::{Accumulator, Centre, Covariance, DifferenceAccumulator};
use lpod_reader::{Detail, Tally};
use serde::{Deserialize, Serialize};

use super::fold::Sum;
use super::front::{Front, Normalized, PassInput};
use super::pass::Pass;
use crate::plan::Piece;

/// Pass 1 gathers signals itself, so its batches need only be worth a call, and can stay in the L1 cache.
const FIRST_BATCH_SAMPLES: usize = 512;

/// A smaller input takes so little time that it may as well have all digits.
const SINGLE_PRECISION_FROM: Threshold<u64> = Threshold::new(1 << 24, 1 << 12);

pub struct FirstPass<'a>(pub PassInput<'a>);

impl FirstPass<'_> {
    /// Whether products in f32 lose nothing that the input has. Only standardised signals are sure to be within its range.
    fn takes_single_precision(&self) -> bool {
        let PassInput { config, .. } = &self.0;
        let sources = self.0.sources();
        let is_single = |source: &&lpod_import::Source| {
            let velocity = &source.description.schema.velocity;
            !velocity.is_empty()
                && velocity
                    .iter()
                    .all(|field| field.stored_type == StoredType::Float(32))
        };
        config.pod.normalize == Normalization::Standardize
            && config.pod.signal.is_none()
            && sources.iter().all(is_single)
            && sources
                .iter()
                .map(|source| source.rows(source.all()))
                .sum::<u64>()
                >= SINGLE_PRECISION_FROM.get()
    }
}

enum Products {
    Double(Accumulator),
    Single(DifferenceAccumulator),
}

#[derive(Serialize, Deserialize)]
pub struct FirstSum {
    pub tally: Tally,
    pub covariance: Covariance,
    /// By name. They add up to `covariance`, so no signal is multiplied twice.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub groups: BTreeMap<String, Covariance>,
}

impl Sum for FirstSum {
    fn merge(&mut self, later: Self) {
        self.tally.merge(&later.tally);
        self.covariance.merge(&later.covariance);
        for (name, part) in later.groups {
            self.groups
                .entry(name)
                .and_modify(|sum| sum.merge(&part))
                .or_insert(part);
        }
    }
}

/// The signals of one group, or of all, in the current unit.
struct Running {
    products: Products,
    is_used: bool,
    /// For the ensemble normalisation, each component's signals added up.
    totals: Vec<Centre>,
}

impl Running {
    fn new(Shape { length, dims }: Shape, how: Normalization, is_single: bool) -> Self {
        let totals = vec![
            Centre {
                signals: 0,
                mean: vec![0.0; length]
            };
            if how == Normalization::Ensemble {
                dims
            } else {
                0
            }
        ];
        Self {
            products: if is_single {
                Products::Single(DifferenceAccumulator::new(length))
            } else {
                Products::Double(Accumulator::new(length))
            },
            is_used: false,
            totals,
        }
    }

    fn add(&mut self, signal: &[f64], scale: f64, component: usize) {
        match &mut self.products {
            Products::Double(own) => own.add_one(signal, scale),
            Products::Single(own) => own.add_one(signal, scale),
        }
        self.is_used = true;
        if let Some(total) = self.totals.get_mut(component) {
            total.signals += 1;
            add_to(&mut total.mean, signal);
        }
    }

    /// `shift` was taken off the signals in place of their mean, which is not known yet.
    fn drain(&mut self, shift: &[f64]) -> Option<Covariance> {
        let mut covariance =
            std::mem::take(&mut self.is_used).then(|| match &mut self.products {
                Products::Double(own) => own.drain(),
                Products::Single(own) => own.drain(),
            })?;
        let mean = |total: &mut Centre| {
            let Centre {
                signals,
                mean: sums,
            } = total;
            let mean = sums
                .iter_mut()
                .map(|sum| std::mem::take(sum) / (*signals).max(1) as f64)
                .collect();
            Centre {
                signals: std::mem::take(signals),
                mean,
            }
        };
        covariance.centre(shift, self.totals.iter_mut().map(mean).collect());
        Some(covariance)
    }
}

impl Pass for FirstPass<'_> {
    type Sum = FirstSum;

    const DETAIL: Detail = Detail::Velocities;

    fn input(&self) -> &PassInput<'_> {
        &self.0
    }

    fn worker(&self) -> impl FnMut(&mut Front<'_>, &[Piece]) -> Result<FirstSum> {
        let shape @ Shape { length, dims } = self.0.signal_shape();
        let how = self.0.config.pod.normalize;
        let is_single = self.takes_single_precision();
        let mut running = BTreeMap::<usize, Running>::new();
        move |front, unit| {
            // The unit's first window is near enough to the mean that a large one costs no digits.
            front.centre.clear();
            let tally = front.stream(
                unit,
                FIRST_BATCH_SAMPLES.div_ceil(length),
                None,
                |Normalized {
                     subject, signals, ..
                 }| {
                    let groups = self.0.groups_of(subject);
                    for (at, (signal, &scale)) in signals
                        .values
                        .chunks_exact(length)
                        .zip(&signals.scale)
                        .enumerate()
                    {
                        let group = groups.get(at).copied().unwrap_or(0);
                        running
                            .entry(group)
                            .or_insert_with(|| Running::new(shape, how, is_single))
                            .add(signal, scale, at % dims);
                    }
                    Ok(())
                },
            )?;
            let mut parts = running
                .iter_mut()
                .filter_map(|(&group, running)| Some((group, running.drain(&front.centre)?)));
            let Some(names) = self.0.groups.as_ref().map(|groups| &groups.names) else {
                let covariance = parts
                    .next()
                    .map_or_else(|| Covariance::empty(length), |(_, all)| all);
                return Ok(FirstSum {
                    tally,
                    covariance,
                    groups: BTreeMap::new(),
                });
            };
            let mut covariance = Covariance::empty(length);
            let mut groups = BTreeMap::new();
            for (group, part) in parts {
                covariance.merge(&part);
                groups.insert(names[group].clone(), part);
            }
            Ok(FirstSum {
                tally,
                covariance,
                groups,
            })
        }
    }
}
