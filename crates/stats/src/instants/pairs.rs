//! The structure functions of pairs of particles, by their separation.

use std::array::from_fn;
use std::collections::{BTreeMap, BTreeSet};

use lpod_core::ResultTable;
use lpod_core::declaration::Dimension::{Dissipation, Length, Velocity};
use lpod_core::declaration::{TableKind, column, figure};
use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCKS, jackknife};
use crate::statistic::{ACCELERATION, finite};

/// The structure functions of pairs of particles, by their separation.
pub const PAIRS: TableKind = TableKind {
    path: "stats/pairs.parquet",
    columns: &[
        column("lower", Length(1), &[]),
        column("upper", Length(1), &[]),
        column("separation", Length(1), &[]),
        column("s2_longitudinal", Velocity(2), &[]),
        column("s2_transverse", Velocity(2), &[]),
        column("s3_longitudinal", Velocity(3), &[]),
        column("velocity_acceleration", Dissipation, ACCELERATION),
    ],
    figures: &[figure("pairs", &[])],
};

const BINS_AN_OCTAVE: f64 = 4.0;
const BINS: usize = 48;
/// Pairs are sought as far as a particle has about so many neighbours.
const NEIGHBOURS: f64 = 100.0;

/// The sums of one bin, after the count.
pub const SEPARATION: usize = 1;
pub const LONGITUDINAL: usize = 2;
const COLUMNS: [&str; 5] = [
    "separation",
    "s2_longitudinal",
    "s2_transverse",
    "s3_longitudinal",
    "velocity_acceleration",
];
type Bins = [[f64; 1 + COLUMNS.len()]; BINS];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Particle {
    /// It follows from the source and the id.
    pub rank: u64,
    pub block: u8,
    pub time: f64,
    pub position: [f64; 3],
    pub velocity: [f64; 3],
    pub acceleration: [f32; 3],
}

pub fn extent<'a>(particles: impl Iterator<Item = &'a Particle>) -> [[f64; 2]; 3] {
    particles.fold([[f64::INFINITY, f64::NEG_INFINITY]; 3], |range, own| {
        from_fn(|c| {
            [
                range[c][0].min(own.position[c]),
                range[c][1].max(own.position[c]),
            ]
        })
    })
}

#[derive(Clone, Debug, PartialEq)]
pub struct Pairs {
    pub dims: usize,
    /// Zero along a direction that is not periodic.
    pub period: [f64; 3],
    /// The upper edge of the last bin.
    reach: f64,
    all: Bins,
    /// For each block of tracks, the pairs that have one of its particles.
    by_block: Vec<Bins>,
}

/// The longest separation: an edge of a bin, and no more than a third of any period.
fn reach(instants: &[Vec<Particle>], dims: usize, period: [f64; 3]) -> f64 {
    let extent = extent(instants.iter().flatten());
    let sides = (0..dims)
        .map(|c| {
            if period[c] > 0.0 {
                period[c]
            } else {
                extent[c][1] - extent[c][0]
            }
        })
        .filter(|&side| side > 0.0);
    let crowd = instants.iter().map(Vec::len).max().unwrap_or(0) as f64;
    let spread = sides.clone().count().max(1);
    let unit_ball = [2.0, std::f64::consts::PI, 4.19][spread - 1];
    let filled = (NEIGHBOURS * sides.clone().product::<f64>() / (crowd * unit_ball))
        .powf(1.0 / spread as f64);
    let longest = period
        .iter()
        .filter(|&&side| side > 0.0)
        .fold(sides.fold(0.0, f64::max), |longest, side| {
            longest.min(side / 3.0)
        });
    ((filled.min(longest).log2() * BINS_AN_OCTAVE).floor() / BINS_AN_OCTAVE).exp2()
}

impl Pairs {
    pub fn of(instants: &[Vec<Particle>], dims: usize, period: [f64; 3]) -> Self {
        let empty = [[0.0; 1 + COLUMNS.len()]; BINS];
        let mut pairs = Self {
            dims,
            period,
            reach: reach(instants, dims, period),
            all: empty,
            by_block: vec![empty; BLOCKS],
        };
        if pairs.reach.is_normal() {
            instants
                .iter()
                .for_each(|particles| pairs.add_instant(particles, period));
        }
        pairs
    }

    /// By a cell list: a particle's partners are in its own cell, or in one next to it.
    fn add_instant(&mut self, particles: &[Particle], period: [f64; 3]) {
        let around: [i64; 3] = period.map(|side| (side / self.reach) as i64);
        let wrapped = |cell: [i64; 3]| {
            from_fn::<_, 3, _>(|c| {
                if around[c] > 0 {
                    cell[c].rem_euclid(around[c])
                } else {
                    cell[c]
                }
            })
        };
        let size: [f64; 3] = from_fn(|c| {
            if around[c] > 0 {
                period[c] / around[c] as f64
            } else {
                self.reach
            }
        });
        let mut cells: BTreeMap<[i64; 3], Vec<&Particle>> = BTreeMap::new();
        for particle in particles {
            cells
                .entry(wrapped(from_fn(|c| {
                    (particle.position[c] / size[c]).floor() as i64
                })))
                .or_default()
                .push(particle);
        }
        for (cell, own) in &cells {
            let next: BTreeSet<[i64; 3]> = (0..27)
                .map(|way| {
                    wrapped(from_fn(|c| {
                        cell[c].saturating_add(way / [1, 3, 9][c] % 3 - 1)
                    }))
                })
                .collect();
            for (other, others) in next
                .range(*cell..)
                .filter_map(|other| Some((other, cells.get(other)?)))
            {
                for (at, a) in own.iter().enumerate() {
                    others[if other == cell { at + 1 } else { 0 }..]
                        .iter()
                        .for_each(|b| self.add_pair(a, b, period));
                }
            }
        }
    }

    fn add_pair(&mut self, a: &Particle, b: &Particle, period: [f64; 3]) {
        let dot = |x: [f64; 3], y: [f64; 3]| x[0] * y[0] + x[1] * y[1] + x[2] * y[2];
        let apart: [f64; 3] = from_fn(|c| {
            let plain = b.position[c] - a.position[c];
            if period[c] > 0.0 {
                plain - period[c] * (plain / period[c]).round()
            } else {
                plain
            }
        });
        if dot(apart, apart) >= self.reach * self.reach {
            return;
        }
        let separation = dot(apart, apart).sqrt();
        let Some(bin) =
            (BINS - 1).checked_sub((BINS_AN_OCTAVE * (self.reach / separation).log2()) as usize)
        else {
            return;
        };
        let velocity: [f64; 3] = from_fn(|c| b.velocity[c] - a.velocity[c]);
        let along = dot(velocity, apart) / separation;
        let across = (dot(velocity, velocity) - along * along) / (self.dims - 1) as f64;
        let terms = [
            1.0,
            separation,
            along * along,
            across,
            along.powi(3),
            dot(
                velocity,
                from_fn(|c| f64::from(b.acceleration[c] - a.acceleration[c])),
            ),
        ];
        let add = |bins: &mut Bins| {
            bins[bin]
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term)
        };
        add(&mut self.all);
        add(&mut self.by_block[usize::from(a.block)]);
        if b.block != a.block {
            add(&mut self.by_block[usize::from(b.block)]);
        }
    }

    /// The bins that have pairs, from the nearest on.
    pub fn bins(&self) -> impl Iterator<Item = usize> + Clone {
        (0..BINS).filter(|&bin| self.count(bin) > 0)
    }

    pub fn count(&self, bin: usize) -> usize {
        self.all[bin][0] as usize
    }

    /// The blocks that have pairs.
    pub fn blocks(&self) -> impl Iterator<Item = usize> {
        (0..BLOCKS).filter(|&block| self.by_block[block].iter().any(|sums| sums[0] > 0.0))
    }

    /// The mean of one of the sums, perhaps without the tracks of one block.
    pub fn mean(&self, bin: usize, sum: usize, without: Option<usize>) -> f64 {
        let left = |sum: usize| {
            self.all[bin][sum] - without.map_or(0.0, |block| self.by_block[block][bin][sum])
        };
        left(sum) / left(0)
    }

    pub fn stderr(&self, bin: usize, sum: usize) -> Option<f64> {
        jackknife(self.blocks(), |block| self.mean(bin, sum, Some(block)))
    }

    fn lower_edge(&self, bin: usize) -> f64 {
        self.reach * ((bin as f64 - BINS as f64) / BINS_AN_OCTAVE).exp2()
    }

    /// The first edge of a bin within which there are so many pairs.
    pub fn separation_of_nearest(&self, pairs: usize) -> Option<f64> {
        let last = (0..BINS)
            .find(|&last| (0..=last).map(|bin| self.count(bin)).sum::<usize>() >= pairs)?;
        Some(self.lower_edge(last + 1))
    }

    /// The longitudinal structure function of all pairs within an edge of a bin.
    pub fn longitudinal_within(&self, edge: f64) -> f64 {
        let bins = self
            .bins()
            .filter(|&bin| self.mean(bin, SEPARATION, None) < edge);
        let total = |sum: usize| bins.clone().map(|bin| self.all[bin][sum]).sum::<f64>();
        total(LONGITUDINAL) / total(0)
    }

    pub fn table(&self) -> ResultTable {
        let edge = |bin: usize| self.lower_edge(bin);
        let mut table = ResultTable::new(&PAIRS)
            .numbers("lower", self.bins().map(edge))
            .numbers("upper", self.bins().map(|bin| edge(bin + 1)))
            .counts("count", self.bins().map(|bin| self.count(bin)));
        for (sum, name) in (1..).zip(COLUMNS) {
            table = table.numbers(
                name,
                self.bins().map(|bin| finite(self.mean(bin, sum, None))),
            );
            if sum != SEPARATION {
                table = table.numbers(
                    &format!("{name}_stderr"),
                    self.bins().map(|bin| self.stderr(bin, sum)),
                );
            }
        }
        table
    }
}
